"""One step's expectation on a circle of cells, by a fast Fourier transform of each mode.

A pass makes hundreds of transforms of a hundred points, where a library's call costs more than its
arithmetic. This one is Pease's, whose stages are all alike and vectorise. Its frequencies come out in
bit-reversed order and stay so. A function changes sign once round the circle, which lets M real numbers be
M / 2 complex ones with no untangling.
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy.special import spherical_jn

from levydask.numerics.arrays import Floats, aligned
from levydask.numerics.intrinsics import fma
from levydask.numerics.jit import inline, routine
from levydask.stepping.legendre import MODES, NORMS

ALIASES = 8  # on each side: the waves that cells cannot tell from one of the transform's
CUT_OFF = 0.76 * 2 * np.pi * ALIASES  # the angle at which the window has, in effect, closed
# Rows of frequencies are this much longer than they need be. A power of two would put them all in one set of
# the processor's cache, which makes a fine grid three times slower.
PADDING = 8
SYMBOL_ROWS = MODES * (MODES + 1)
_BATCH = 32  # frequencies, whose rows stay in the cache


class Circle(NamedTuple):
    """Tables for a number of cells."""

    twiddles: Floats  # pairs of rows, cosines and sines: the first twist, and then each stage's
    angles: Floats  # in radians a cell, as (alias, frequency)
    bessels: Floats  # as (mode, alias, frequency): the size of each wave in each polynomial
    # The last waves fade smoothly, or a step that is nearly an atom would ring from end to end.
    window: Floats


@functools.lru_cache(maxsize=16)
def circle_of(cells: int) -> Circle:
    places, stages = np.arange(cells // 2), cells.bit_length() - 2
    order = sum((places >> bit & 1) << (stages - 1 - bit) for bit in range(stages)) + 0 * places
    turns = np.pi / cells * np.array([places, *(4 * (places >> stage << stage) for stage in range(stages))])
    twiddles = aligned(2 * len(turns), len(places))
    twiddles[::2], twiddles[1::2] = np.cos(turns), -np.sin(turns)
    angles = np.pi * (4 * order + 1) / cells + 2 * np.pi * np.arange(-ALIASES, ALIASES)[:, None]
    modes, halves = np.arange(MODES)[:, None, None], angles / 2
    bessels = NORMS[modes] * spherical_jn(modes, np.abs(halves)) * np.sign(halves) ** modes
    return Circle(
        twiddles,
        angles,
        np.pad(bessels, ((0, 0), (0, 0), (0, PADDING))),
        np.exp(-36 * (angles / (2 * np.pi * ALIASES)) ** 16),
    )


def spectra_for(cells: int) -> Floats:
    """Room for two, each the real parts of the modes and then the imaginary."""
    return aligned(4 * MODES, cells // 2 + PADDING, None)


@routine
def transform(values: Floats, twiddles: Floats, work: Floats) -> tuple[Floats, Floats]:
    """The half of `work` that holds the spectrum, and the half that is free."""
    one, other, cosines, sines = work[: 2 * MODES], work[2 * MODES :], twiddles[0], twiddles[1]
    half = len(cosines)
    for mode in range(MODES):
        low, high, real, imaginary = values[mode], values[mode][half:], one[mode], one[MODES + mode]
        for place in range(half):
            real[place], imaginary[place] = times(low[place], -high[place], cosines[place], sines[place])
    for stage in range(1, len(twiddles) // 2):
        for mode in range(MODES):
            _split(one[mode], one[MODES + mode], twiddles[2 * stage :], other[mode], other[MODES + mode])
        one, other = other, one
    return one, other


@routine
def convolve(values: Floats, symbol: Floats, twiddles: Floats, work: Floats, out: Floats) -> None:
    """`symbol` has what one mode adds to another at each frequency, in the rows that `pair_row` gives."""
    stages, (one, other) = len(twiddles) // 2 - 1, transform(values, twiddles, work)
    half, cosines, sines = len(twiddles[0]), twiddles[0], twiddles[1]
    for first in range(0, half, _BATCH):
        _multiply(symbol, one, range(np.uint64(first), np.uint64(min(first + _BATCH, half))), other)
    for stage in range(stages, 0, -1):
        for mode in range(MODES):
            _join(other[mode], other[MODES + mode], twiddles[2 * stage :], one[mode], one[MODES + mode])
        one, other = other, one
    for mode in range(MODES):
        low, high, real, imaginary = out[mode], out[mode][half:], other[mode], other[MODES + mode]
        for place in range(half):
            low[place], high[place] = times(real[place], -imaginary[place], cosines[place], sines[place])


@inline
def times(a: float, b: float, c: float, d: float) -> tuple[float, float]:
    """(a + ib)(c + id)."""
    return fma(a, c, -b * d), fma(a, d, b * c)


@inline
def _split(
    real: Floats, imaginary: Floats, twiddles: Floats, new_real: Floats, new_imaginary: Floats
) -> None:
    half, cosines, sines = twiddles.shape[1] // 2, twiddles[0], twiddles[1]
    far_real, far_imaginary = real[half:], imaginary[half:]
    for place in range(half):
        a, b, c, d = real[place], imaginary[place], far_real[place], far_imaginary[place]
        turned_real, turned_imaginary = times(a - c, b - d, cosines[place], sines[place])
        even, odd = np.uint64(2 * place), np.uint64(2 * place + 1)
        new_real[even], new_real[odd] = a + c, turned_real
        new_imaginary[even], new_imaginary[odd] = b + d, turned_imaginary


@inline
def _join(real: Floats, imaginary: Floats, twiddles: Floats, new_real: Floats, new_imaginary: Floats) -> None:
    half, cosines, sines = twiddles.shape[1] // 2, twiddles[0], twiddles[1]
    far_real, far_imaginary = new_real[half:], new_imaginary[half:]
    for place in range(half):
        even, odd = np.uint64(2 * place), np.uint64(2 * place + 1)
        a, b = real[even], imaginary[even]
        c, d = times(real[odd], imaginary[odd], cosines[place], -sines[place])
        new_real[place], new_imaginary[place] = a + c, b + d
        far_real[place], far_imaginary[place] = a - c, b - d


@inline
def pair_row(mode: int, other: int) -> int:
    """Of the real part, for `other` up to `mode`. The other way round, an odd difference changes the sign."""
    return mode * (mode + 1) + 2 * other


@inline
def _multiply(symbol: Floats, spectrum: Floats, places: range, out: Floats) -> None:
    for mode in range(MODES):
        real, imaginary = out[mode], out[MODES + mode]
        for place in places:
            total_real, total_imaginary = 0.0, 0.0
            for other in range(MODES):
                row = np.uint64(pair_row(max(mode, other), min(mode, other)))
                sign = -1.0 if (other > mode) & ((other - mode) & 1) else 1.0
                a, b = sign * spectrum[other, place], sign * spectrum[MODES + other, place]
                c, d = symbol[row, place], symbol[row + np.uint64(1), place]
                total_real = fma(-b, d, fma(a, c, total_real))
                total_imaginary = fma(b, c, fma(a, d, total_imaginary))
            real[place], imaginary[place] = total_real, total_imaginary
