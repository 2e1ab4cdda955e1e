"""A positive variable from one uniform: its logarithm is a piecewise polynomial in the normal score."""

import functools
import math
from collections.abc import Callable

import numpy as np
from numpy import uint64
from numpy.polynomial import chebyshev
from scipy import special

from levydask.numerics.arrays import LANES, Floats
from levydask.numerics.elementary import exp
from levydask.numerics.gamma import LOG_SMALLEST
from levydask.numerics.gaussian import PROBABILITY_ERROR, fill_scores
from levydask.numerics.intrinsics import fma
from levydask.numerics.jit import routine

_PIECES, _TERMS, _REACH = 32, 12, 8.25  # the last is in deviations, and beyond any uniform
TABLE_SIZE = _PIECES * _TERMS
_WIDTH = 2 * _REACH / _PIECES
_NODES = chebyshev.chebpts1(_TERMS)
_MIDDLES = -_REACH + _WIDTH * (np.arange(_PIECES) + 0.5)
_SCORES = _MIDDLES[:, None] + _WIDTH / 2 * np.append(_NODES, 1.0)  # a piece errs most at its end
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _TERMS - 1)).T
_TO_POWERS = np.array(
    [np.pad(chebyshev.cheb2poly([0] * n + [1]), (0, _TERMS - 1 - n)) for n in range(_TERMS)]
)


@functools.lru_cache(maxsize=4096)
def gamma_table(shape: float) -> Floats | None:
    """Of unit scale."""

    def logs(scores: Floats) -> Floats:
        tails, low = special.ndtr(-np.abs(scores)), scores < 0
        draws = np.empty_like(scores)
        draws[low], draws[~low] = (
            special.gammaincinv(shape, tails[low]),
            special.gammainccinv(shape, tails[~low]),
        )
        tiny = (special.log_ndtr(scores) + math.lgamma(shape + 1)) / shape
        return np.where(tiny < -40, tiny, np.log(draws))

    return table_of(logs) if shape > 0 else None


@functools.lru_cache(maxsize=4096)
def inverse_gaussian_table(dispersion: float) -> Floats | None:
    """Of mean 1, and this variance."""
    root = 2 / math.sqrt(dispersion)

    def logs(scores: Floats) -> Floats:
        """By Newton's method on the normal score of the distribution function, which is close to linear."""
        found = 2 * np.arcsinh(scores / root)
        for _ in range(60):
            near, far = root * np.sinh(found / 2), root * np.cosh(found / 2)
            side = np.where(near < 0, 1.0, -1.0)
            ratios = special.erfcx(np.abs(near) / math.sqrt(2)) + side * special.erfcx(far / math.sqrt(2))
            score = side * special.ndtri_exp(np.log(ratios / 2) - near**2 / 2)
            step = (scores - score) * np.exp((near**2 - score**2 + found) / 2) * 2 / root
            found += np.clip(step, -2.0, 2.0)
            if np.abs(scores - score).max() < 1e-9:
                return found
        return np.full_like(scores, np.nan)

    return table_of(logs)


def table_of(logs: Callable[[Floats], Floats]) -> Floats | None:
    """None unless it is exact to PROBABILITY_ERROR."""
    with np.errstate(all="ignore"):
        values = logs(_SCORES)
        series = values[:, :-1] @ _TO_SERIES
        masses = np.diff(special.ndtr(-_REACH + _WIDTH * np.arange(_PIECES + 1)))
        error = masses @ (np.abs(series.sum(axis=1) - values[:, -1]) / series[:, 1])
    return np.asarray(series @ _TO_POWERS).ravel() if 0 <= error < PROBABILITY_ERROR else None


@routine
def fill_quantiles(table: Floats, uniforms: Floats, out: Floats) -> None:
    fill_scores(uniforms, out)
    for lane in range(LANES):
        out[lane] = fma(out[lane], 1 / _WIDTH, _PIECES / 2)
    for lane in range(LANES):
        piece = uint64(int(out[lane]))
        place, first = 2.0 * (out[lane] - piece) - 1.0, piece * uint64(_TERMS)
        even, odd, square = 0.0, 0.0, place * place
        for term in range(_TERMS - 2, -1, -2):
            even = fma(even, square, table[first + uint64(term)])
            odd = fma(odd, square, table[first + uint64(term + 1)])
        out[lane] = fma(odd, place, even)
    for lane in range(LANES):
        out[lane] = 0.0 if out[lane] < LOG_SMALLEST else exp(out[lane])
