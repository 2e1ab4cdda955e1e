"""The quantiles of a sum of two tempered stable variables, by Fourier inversion of each of its tails."""

import functools
import math
from collections.abc import Callable

import numpy as np
from scipy import special

from levydask.numerics.arrays import Floats, Numbers
from levydask.numerics.gamma import LOG_SMALLEST
from levydask.numerics.logarithm import log1p
from levydask.numerics.quantile_table import table_of
from levydask.numerics.tempered_envelope import exponents

_BLOCK = 64  # the transform is summed as up to this many blocks of this many terms
_ALIASING = 50.0  # the trapezoid rule errs by about exp(-this)
_NEWTON_STEPS = 8
# Beyond these, rounding in the transform, or in the exp of a tiny draw, could pass the table's own error.
_LARGEST_VARIANCE, _LEAST_DEVIATION = 1e6, 1e-3

Pair = tuple[float, float]


@functools.lru_cache(maxsize=256)
def tempered_table(index: float, variances: Pair, scales: Pair) -> Floats | None:
    """Of exp(Σ scale × Z), for the Z of `tempered_envelope`. The first scale is below 0, the second above.

    None if the transform dies away too slowly, as it does on a short step or at a low index.
    """
    (y, b), weights, sizes = exponents(index), np.array(variances), np.array(scales)
    deviation = math.sqrt(weights @ sizes**2)
    if weights.max() > _LARGEST_VARIANCE or deviation < _LEAST_DEVIATION or not sizes.all():
        return None

    def cumulant(sign: float, s: Numbers) -> Numbers:
        z = sign * s[:, None] * sizes
        logs = log1p(-z)
        sides = (np.expm1(y * logs) / y + z) / -b if y < 0.5 else (z - (1 - z) * np.expm1(-b * logs) / b) / y
        return np.asarray(sides @ weights)

    def quantiles(scores: Floats) -> Floats:
        found = np.empty_like(scores)
        for sign, size, chosen in ((-1.0, -sizes[0], scores < 0), (1.0, sizes[1], scores >= 0)):
            tails = special.ndtr(-np.abs(scores[chosen]))
            found[chosen] = sign * _levels(functools.partial(cumulant, sign), size, deviation, tails)
        return np.where(np.abs(found) < -LOG_SMALLEST - 1, found, np.nan)

    return table_of(quantiles)


def _levels(cumulant: Callable[[Numbers], Numbers], size: float, deviation: float, tails: Floats) -> Floats:
    """Those above which a variable of mean 0 has these chances, or NaNs. Its transform ends at 1 / size."""
    # Off the imaginary axis the transform keeps the digits of a far tail.
    damping = min(1 / (3 * size), 2 / deviation)
    period, start = _ALIASING / damping, -2 * deviation
    spacing = 2 * np.pi / period
    sizes = cumulant(damping + 1j * spacing * _BLOCK * np.arange(_BLOCK + 1)).real
    if not (lost := sizes < sizes[0] - 37).any():
        return np.full_like(tails, np.nan)
    s = damping + 1j * spacing * np.arange(_BLOCK * lost.argmax())
    terms = np.exp(cumulant(s)) * (2 / period)
    terms[0] /= 2

    grid = start + period / (4 * len(s)) * np.arange(4 * len(s))
    rough = np.fft.fft(terms / s * np.exp(-1j * s.imag * start), len(grid)).real * np.exp(-damping * grid)
    levels = np.interp(-np.log(tails), -np.log(np.minimum.accumulate(np.maximum(rough, 1e-20))), grid)

    blocks = np.array([terms / s, terms]).reshape(2, -1, _BLOCK)
    for _ in range(_NEWTON_STEPS):
        within = _powers(spacing * levels, _BLOCK)
        between = _powers(_BLOCK * spacing * levels, blocks.shape[1])
        chances, densities = (blocks @ within * between).sum(axis=1).real * np.exp(-damping * levels)
        misses = np.log(chances / tails)
        levels = levels + misses * chances / densities
        if (np.abs(misses) < np.minimum(1e-8 / np.sqrt(tails), 0.01)).all():
            return np.asarray(levels)  # the last step has squared the miss
    return np.full_like(tails, np.nan)


def _powers(angles: Floats, count: int) -> Numbers:
    """exp(-i n angle), as (n, angle)."""
    return np.vander(np.exp(-1j * angles), count, increasing=True).T
