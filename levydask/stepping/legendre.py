"""Polynomials on a cell [0, 1], as coefficients of the Legendre polynomials that are orthonormal there."""

import numpy as np

from levydask.numerics.arrays import Floats
from levydask.numerics.intrinsics import fma
from levydask.numerics.jit import inline, routine

MODES = 8  # degree 7. A lower one needs more cells for six digits, and a higher one gains nothing at a kink
NODES, WEIGHTS = (
    np.add(*each) / 2 for each in zip(np.polynomial.legendre.leggauss(MODES), (1, 0), strict=True)
)
NORMS = np.sqrt(2.0 * np.arange(MODES + 1) + 1)  # each polynomial's value at 1, which is its largest
_RISE = NORMS[1:] * NORMS[:-1] / np.arange(1, MODES + 1)
_FALL = np.append(0.0, _RISE[1:] / _RISE[:-1])
_SAMPLES = 12  # of a polynomial's sign in a cell


def polynomials_at(points: Floats) -> Floats:
    """As (point, mode)."""
    return np.asarray(np.polynomial.legendre.legvander(2 * points - 1, MODES - 1) * NORMS[:MODES], np.float64)


_AT_NODES = polynomials_at(NODES) * WEIGHTS[:, None]


def exponential(rate: float) -> Floats:
    """The coefficients of exp(rate × x)."""
    return np.asarray(np.exp(rate * NODES) @ _AT_NODES)


@inline
def next_polynomial(mode: int, x: float, now: float, before: float) -> float:
    return fma(_RISE[mode] * (2 * x - 1), now, -_FALL[mode] * before)


@inline
def fill_basis(x: float, out: Floats) -> None:
    before, now = 0.0, 1.0
    for mode in range(MODES):
        out[mode] = now
        before, now = now, next_polynomial(mode, x, now, before)


@routine
def value_at(coefficients: Floats, x: float) -> float:
    before, now, total = 0.0, 1.0, 0.0
    for mode in range(MODES):
        total = fma(coefficients[mode], now, total)
        before, now = now, next_polynomial(mode, x, now, before)
    return total


@routine
def add_between(values: Floats, cell: int, extra: Floats, begin: float, end: float, basis: Floats) -> None:
    """Add to a cell the projection of a polynomial that is kept only from `begin` to `end`."""
    for node in range(MODES):
        x = begin + (end - begin) * NODES[node]
        fill_basis(x, basis)
        mass = (end - begin) * WEIGHTS[node] * value_at(extra, x)
        for mode in range(MODES):
            values[mode, cell] = fma(mass, basis[mode], values[mode, cell])


@routine
def add_positive_part(values: Floats, cell: int, extra: Floats, basis: Floats) -> None:
    begin, left = 0.0, value_at(extra, 0.0)
    for sample in range(_SAMPLES):
        right = value_at(extra, (sample + 1) / _SAMPLES)
        if (left > 0.0) != (right > 0.0):
            root = _root(extra, sample / _SAMPLES, (sample + 1) / _SAMPLES, left, right)
            if left > 0.0:
                add_between(values, cell, extra, begin, root, basis)
            begin = root
        left = right
    if left > 0.0:
        add_between(values, cell, extra, begin, 1.0, basis)


@inline
def _root(coefficients: Floats, low: float, high: float, at_low: float, at_high: float) -> float:
    """By false position. What an error here costs is of second order."""
    root = low
    for _ in range(5):
        root = low + (high - low) * at_low / (at_low - at_high)
        found = value_at(coefficients, root)
        if (found > 0.0) == (at_low > 0.0):
            low, at_low = root, found
        else:
            high, at_high = root, found
    return root


@routine
def fill_shift(share: float, out: Floats, spare: Floats) -> None:
    """What a cell takes from its own polynomial and from the next cell's, when f(x) becomes f(x + share).

    `out` is (mode, mode of either), and the share is from 0 to 1.
    """
    own, moved = spare[0], spare[1]
    for mode in range(MODES):
        for other in range(2 * MODES):
            out[mode, other] = 0.0
    for side in range(2):
        begin, width = (1 - share, share) if side else (0.0, 1 - share)
        for node in range(MODES):
            x = begin + width * NODES[node]
            fill_basis(x, own)
            fill_basis(x + share - side, moved)
            for mode in range(MODES):
                weight = width * WEIGHTS[node] * own[mode]
                for other in range(MODES):
                    out[mode, side * MODES + other] += weight * moved[other]
