"""Normal draws, a row of lanes at a time."""

import math

from levydask.numerics.arrays import LANES, Floats, Words
from levydask.numerics.elementary import log, sin_cos
from levydask.numerics.intrinsics import fma
from levydask.numerics.jit import inline, routine
from levydask.numerics.streams import next_word, uniform

_HALF = LANES // 2


@inline
def radius_of(draw: float) -> float:
    """Box-Muller's radius from a uniform. Times the cosine of a uniform angle, it is a standard normal."""
    return math.sqrt(-2.0 * log(draw))


@routine
def fill_normal(state: Words, out: Floats) -> None:
    """One standard normal in each lane. Lanes share a pair, so each spends exactly one word."""
    for lane in range(LANES):
        out[lane] = uniform(next_word(state, lane))
    for lane in range(_HALF):
        out[lane] = radius_of(out[lane])
    for lane in range(_HALF):
        sine, cosine = sin_cos(out[lane + _HALF])
        radius = out[lane]
        out[lane], out[lane + _HALF] = radius * cosine, radius * sine


@routine
def fill_correlated(state: Words, factor: Floats, out: Floats) -> None:
    """Fill the rows of `out` with normals of covariance factor @ factor.T, for a lower triangular factor."""
    for row in range(len(factor)):
        fill_normal(state, out[row])
    # From the last row up, because a row needs the independent draws above it.
    for row in range(len(factor) - 1, -1, -1):
        target = out[row]
        scale = factor[row, row]
        for lane in range(LANES):
            target[lane] *= scale
        for column in range(row):
            source, scale = out[column], factor[row, column]
            for lane in range(LANES):
                target[lane] = fma(scale, source[lane], target[lane])
