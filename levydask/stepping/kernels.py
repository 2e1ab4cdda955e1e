"""Each step's law as a matrix on the modes at each frequency: the Galerkin projection of its expectation.

A projection never makes a function larger, so no number of steps is unstable. Variance gamma over a day is
nearly an atom, whose transform never fades. So the part that has not faded by the last alias is taken out as
a pure shift, whose projection is known exactly.
"""

import functools
from collections.abc import Iterator

import numba
import numpy as np

from levydask.numerics.arrays import Floats, aligned
from levydask.numerics.elementary import exp, log, sin_cos
from levydask.numerics.intrinsics import fma
from levydask.numerics.jit import CUBE, MATRIX, VECTOR, routine
from levydask.stepping.convolution import ALIASES, CUT_OFF, PADDING, SYMBOL_ROWS, circle_of, pair_row
from levydask.stepping.entry import entry_point
from levydask.stepping.legendre import MODES, NODES, WEIGHTS, fill_shift
from levydask.stepping.walk import Walk

# Steps whose shifts differ by less than a share of a cell have one kernel, and a small shift after it. The
# share is the first of these that leaves few enough kernels.
_SAME_SHIFTS = 1 / 256, 1 / 16, np.inf
_MOST_KERNELS = 48
_FAR = CUT_OFF / NODES
_BATCH = 64  # frequencies, whose tables then stay in the cache
_CELLS_AT_ONCE, _FEWEST_AT_ONCE = 2**15, 4  # of kernels, which take 300 bytes a cell

# The circle's angles, the exponent's two parts at them, and the window. Then both parts at nodes for a mean
# over the further waves, which weigh as 1 / angle².
Waves = tuple[Floats, Floats, Floats, Floats, Floats]
WAVES = numba.types.UniTuple(MATRIX, 5)


def classes_of(lengths: Floats, shifts: Floats) -> tuple[Floats, Floats]:
    """The distinct (length, shift) among some steps, and each step's. A step of no length has -1."""
    classes, found = np.empty(len(lengths)), np.empty((len(lengths), 4))
    classify(np.array([lengths, shifts]), found, classes)
    return found[: int(classes.max(initial=-1.0)) + 1, :2].copy(), classes


@entry_point(MATRIX, MATRIX, VECTOR)
def classify(steps: Floats, found: Floats, classes: Floats) -> None:
    """A row of `found` is a class's first length and shift, and then both as they are compared."""
    for share in _SAME_SHIFTS:
        count = 0
        for step in range(len(classes)):
            length, shift, place = steps[0, step], steps[1, step], -1
            if length > 0:
                size, move, place = np.rint(1e9 * log(length)), np.rint(shift / share), count - 1
                while place >= 0 and (found[place, 2] != size or found[place, 3] != move):
                    place -= 1
                if place < 0:
                    place, count = count, count + 1
                    row = found[place]
                    row[0], row[1], row[2], row[3] = length, shift, size, move
            classes[step] = place
            if count > _MOST_KERNELS and share < np.inf:
                break
        if count <= _MOST_KERNELS:
            return


def kernels_at_once(cells: int) -> int:
    return max(_CELLS_AT_ONCE // cells, _FEWEST_AT_ONCE)


def spells(classes: Floats, cells: int) -> "Iterator[slice[int, int, None]]":
    """Runs of steps, from the last back, each with no more classes than are worth holding at once."""
    most, stop = kernels_at_once(cells), len(classes)
    seen: set[float] = set()
    for step in range(len(classes) - 1, -1, -1) if classes.max(initial=0) >= most else ():
        if classes[step] not in seen and len(seen) == most:
            yield slice(step + 1, stop)
            stop, seen = step + 1, set()
        seen.add(classes[step])
    yield slice(0, stop)


def kernels_for(
    walk: Walk, width: float, cells: int, steps: Floats, classes: Floats
) -> "Iterator[tuple[slice[int, int, None], Floats, Floats]]":
    """Each spell, the symbols of its classes of `steps`, and the place of each of its steps among them."""
    if len(steps) < kernels_at_once(cells):
        yield slice(0, len(classes)), _symbols(walk, width, cells, steps), classes
        return
    for spell in spells(classes, cells):
        own = classes[spell]
        used = np.flatnonzero(np.bincount(own.astype(np.intp) + 1)[1:])
        places = np.where(own < 0, -1.0, used.searchsorted(own))
        yield spell, _symbols(walk, width, cells, steps[used]), places


@functools.lru_cache(maxsize=8)
def exponents_on(walk: Walk, width: float, cells: int) -> Waves:
    circle = circle_of(cells)
    exponents = walk.exponent(np.concatenate([circle.angles.ravel(), _FAR]) / width)
    near, far = exponents[:-MODES].reshape(circle.angles.shape), exponents[-MODES:]
    return circle.angles, near.real.copy(), near.imag.copy(), circle.window, np.array([far.real, far.imag])


def _symbols(walk: Walk, width: float, cells: int, steps: Floats) -> Floats:
    """For each row of `steps`: a length, and a shift in cells that stands in for the drift."""
    row = cells // 2 + PADDING
    out = aligned(len(steps) * SYMBOL_ROWS, row, None).reshape(len(steps), SYMBOL_ROWS, row)
    if len(steps):
        tables = exponents_on(walk, width, cells), circle_of(cells).bessels
        work = np.empty((4 * ALIASES + 4, row)), np.empty((MODES + 2, 2 * MODES))
        fill_symbols(steps, *tables, *work, out)
    return out


@entry_point(MATRIX, WAVES, CUBE, MATRIX, MATRIX, CUBE)
def fill_symbols(
    steps: Floats, waves: Waves, bessels: Floats, work: Floats, shift: Floats, out: Floats
) -> None:
    count, far = waves[0].shape[1], waves[4]
    for step in range(len(steps)):
        length, offset, atom = steps[step, 0], steps[step, 1], 0.0
        for node in range(MODES):
            cosine = sin_cos(length * far[1, node] / (2 * np.pi))[1]
            atom = fma(WEIGHTS[node] * exp(length * far[0, node]), cosine, atom)
        fill_shift(offset - np.floor(offset), shift, shift[MODES:])
        for first in range(0, count, _BATCH):
            places = range(np.uint64(first), np.uint64(min(first + _BATCH, count)))
            _fill_transform((length, offset, atom), waves, places, work)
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
def _fill_transform(step: tuple[float, float, float], waves: Waves, places: range, work: Floats) -> None:
    """Two rows for each alias, without the atom. Then the atom's phase in each of the cells that it meets."""
    length, offset, atom = step
    scale = 1 / waves[0].shape[1]  # for the transform's way back
    for alias in range(2 * ALIASES):
        angles, fading, turning, window = waves[0][alias], waves[1][alias], waves[2][alias], waves[3][alias]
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
            waves[0][ALIASES],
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
