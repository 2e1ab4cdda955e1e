"""Each step's law as a matrix on the modes at each frequency: the Galerkin projection of its expectation.

A projection never makes a function larger, so no number of steps is unstable. Variance gamma over a day is
nearly an atom, whose transform never fades. So the part that has not faded by the last alias is taken out as
a pure shift, whose projection is known exactly.
"""

import functools
from collections.abc import Iterator

import numba
import numpy as np

from levydask.numerics.arrays import Floats, Numbers, aligned
from levydask.numerics.elementary import exp, sin_cos
from levydask.numerics.intrinsics import fma
from levydask.numerics.jit import CUBE, MATRIX, compiled, routine
from levydask.stepping.convolution import ALIASES, CUT_OFF, PADDING, SYMBOL_ROWS, circle_of, pair_row
from levydask.stepping.legendre import MODES, NODES, WEIGHTS, fill_shift
from levydask.stepping.walk import Walk

# Steps whose shifts differ by less than a share of a cell have one kernel, and a small shift after it. The
# share is the first of these that leaves few enough kernels.
_SAME_SHIFTS = 1 / 256, 1 / 16, np.inf
_MOST_KERNELS = 48
_BATCH = 64  # frequencies, whose tables then stay in the cache
_CELLS_AT_ONCE, _FEWEST_AT_ONCE = 2**15, 4  # of kernels, which take 300 bytes a cell


def classes_of(lengths: Floats, shifts: Floats) -> tuple[Floats, Floats]:
    """The distinct (length, shift) among some steps, and each step's. A step of no length has -1."""
    classes, moving = np.full(len(lengths), -1.0), np.flatnonzero(lengths > 0)
    for share in _SAME_SHIFTS:
        keys = np.log(lengths[moving]).round(9) + 1j * (shifts[moving] / share).round()
        _, first, classes[moving] = np.unique(keys, return_index=True, return_inverse=True)
        if len(first) <= _MOST_KERNELS:
            break
    return np.column_stack([lengths, shifts])[moving[first]], classes


def spells(classes: Floats, cells: int) -> "Iterator[slice[int, int, None]]":
    """Runs of steps, from the last back, each with no more classes than are worth holding at once."""
    most, stop = max(_CELLS_AT_ONCE // cells, _FEWEST_AT_ONCE), len(classes)
    seen: set[float] = set()
    for step in range(len(classes) - 1, -1, -1) if classes.max(initial=0) >= most else ():
        if classes[step] not in seen and len(seen) == most:
            yield slice(step + 1, stop)
            stop, seen = step + 1, set()
        seen.add(classes[step])
    yield slice(0, stop)


def kernels_for(
    walk: Walk, width: float, cells: int, steps: Floats, classes: Floats
) -> tuple[Floats, Floats]:
    """The symbols of these classes of `steps`, and the place of each among them."""
    used = np.flatnonzero(np.bincount(classes.astype(np.intp) + 1)[1:])
    places = np.where(classes < 0, -1.0, used.searchsorted(classes))
    return _symbols(walk, width, cells, steps[used]), places


@functools.lru_cache(maxsize=8)
def exponents_on(walk: Walk, width: float, cells: int) -> tuple[Numbers, Numbers]:
    """At the circle's waves, and at nodes for a mean over the further ones, which weigh as 1 / angle²."""
    angles = circle_of(cells).angles
    exponents = walk.exponent(np.append(angles, CUT_OFF / NODES) / width)
    return exponents[:-MODES].reshape(angles.shape), exponents[-MODES:]


def _symbols(walk: Walk, width: float, cells: int, steps: Floats) -> Floats:
    """For each row of `steps`: a length, and a shift in cells that stands in for the drift."""
    circle, out = circle_of(cells), aligned(len(steps) * SYMBOL_ROWS, cells // 2 + PADDING, None)
    out = out.reshape(len(steps), SYMBOL_ROWS, cells // 2 + PADDING)
    if not len(steps):
        return out
    near, far = exponents_on(walk, width, cells)
    atoms = np.exp(steps[:, :1] * far).real @ WEIGHTS
    waves, work = (
        np.stack([circle.angles, near.real, near.imag, circle.window]),
        np.empty((4 * ALIASES + 4, cells // 2 + PADDING)),
    )
    arguments = np.column_stack([steps, atoms]), waves, circle.bessels, work, np.empty((MODES + 2, 2 * MODES))
    compiled(fill_symbols, _SIGNATURE)(*arguments, out)
    return out


_SIGNATURE = numba.void(MATRIX, CUBE, CUBE, MATRIX, MATRIX, CUBE)


def fill_symbols(
    steps: Floats, waves: Floats, bessels: Floats, work: Floats, shift: Floats, out: Floats
) -> None:
    count = waves.shape[2]
    for step in range(len(steps)):
        offset = steps[step, 1]
        fill_shift(offset - np.floor(offset), shift, shift[MODES:])
        for first in range(0, count, _BATCH):
            places = range(np.uint64(first), np.uint64(min(first + _BATCH, count)))
            _fill_transform(steps[step], waves, places, work)
            for mode in range(MODES):
                for other in range(mode + 1):
                    _fill_pair(work, bessels, mode, other, places, out[step])
                    _add_atom(
                        work[4 * ALIASES :], shift[mode, other:], places, out[step][pair_row(mode, other) :]
                    )


@routine
def _add_atom(phases: Floats, shift: Floats, places: range, pair: Floats) -> None:
    own, next_cell = shift[0], shift[MODES]
    for part in range(2):
        row, here, there = pair[part], phases[part], phases[2 + part]
        for place in places:
            row[place] = fma(own, here[place], fma(next_cell, there[place], row[place]))


@routine
def _fill_transform(step: Floats, waves: Floats, places: range, work: Floats) -> None:
    """Two rows for each alias, without the atom. Then the atom's phase in each of the cells that it meets."""
    length, offset, atom = step[0], step[1], step[2]
    scale = 1 / waves.shape[2]  # for the transform's way back
    for alias in range(2 * ALIASES):
        angles, fading, turning, window = waves[0, alias], waves[1, alias], waves[2, alias], waves[3, alias]
        real, imaginary = work[2 * alias], work[2 * alias + 1]
        for place in places:
            size = exp(length * fading[place])
            sine, cosine = sin_cos(length * turning[place] / (2 * np.pi))
            a, b = scale * window[place] * fma(size, cosine, -atom), scale * window[place] * size * sine
            sine, cosine = sin_cos(offset * angles[place] / (2 * np.pi))
            real[place], imaginary[place] = fma(a, cosine, -b * sine), fma(a, sine, b * cosine)
    for side in range(2):
        real, imaginary, angles = (
            work[4 * ALIASES + 2 * side],
            work[4 * ALIASES + 2 * side + 1],
            waves[0, ALIASES],
        )
        for place in places:
            sine, cosine = sin_cos((np.floor(offset) + side) * angles[place] / (2 * np.pi))
            real[place], imaginary[place] = scale * atom * cosine, scale * atom * sine


@routine
def _fill_pair(work: Floats, bessels: Floats, mode: int, other: int, places: range, symbol: Floats) -> None:
    """The sum over aliases, times i^(mode - other)."""
    quarters, row = (mode - other) % 4, pair_row(mode, other)
    swapped, signs = quarters % 2, (-1.0 if quarters in (1, 2) else 1.0, -1.0 if quarters >= 2 else 1.0)
    real, imaginary = symbol[row + swapped], symbol[row + 1 - swapped]
    one, another = bessels[mode], bessels[other]
    for place in places:
        total_real, total_imaginary = 0.0, 0.0
        for alias in range(2 * ALIASES):
            weight = one[alias, place] * another[alias, place]
            total_real = fma(weight, work[2 * alias, place], total_real)
            total_imaginary = fma(weight, work[2 * alias + 1, place], total_imaginary)
        real[place], imaginary[place] = signs[swapped] * total_real, signs[1 - swapped] * total_imaginary
