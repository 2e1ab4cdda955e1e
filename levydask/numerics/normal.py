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
    _fill_scaled(state, 1.0, out)


@inline
def _fill_scaled(state: Words, scale: float, out: Floats) -> None:
    """`box_muller`, with the generator at work while the divider is busy."""
    for lane in range(_HALF):
        out[lane] = -2.0 * log(uniform(next_word(state, lane)))
    for lane in range(_HALF):
        out[lane], out[lane + _HALF] = _pair(scale, out[lane], uniform(next_word(state, lane + _HALF)))


@inline
def box_muller(out: Floats) -> None:
    """Turn a row of uniforms into standard normals."""
    for lane in range(_HALF):
        out[lane] = -2.0 * log(out[lane])
    for lane in range(_HALF):
        out[lane], out[lane + _HALF] = _pair(1.0, out[lane], out[lane + _HALF])


@inline
def _pair(scale: float, square: float, turns: float) -> tuple[float, float]:
    # The root overlaps with the sines here. After the logarithm it would lengthen a long chain.
    sine, cosine = sin_cos(turns)
    radius = scale * math.sqrt(square)
    return radius * cosine, radius * sine


@routine
def fill_correlated(state: Words, factor: Floats, out: Floats) -> None:
    """Fill the rows of `out` with normals of covariance factor @ factor.T, for a lower triangular factor."""
    for row in range(len(factor)):
        _fill_scaled(state, _scale_of(factor, row), out[row])
    # From the last row up, because a row needs the independent draws above it.
    for row in range(len(factor) - 1, -1, -1):
        target, own = out[row], factor[row, row] / _scale_of(factor, row)
        if own != 1.0:
            for lane in range(LANES):
                target[lane] *= own
        for column in range(0, row, 2):  # two at a time, to halve the stores
            second = min(column + 1, row - 1)
            source, share = out[column], factor[row, column] / _scale_of(factor, column)
            other, other_share = out[second], factor[row, second] / _scale_of(factor, second)
            other_share = other_share if second > column else 0.0
            for lane in range(LANES):
                target[lane] = fma(other_share, other[lane], fma(share, source[lane], target[lane]))


@inline
def _scale_of(factor: Floats, row: int) -> float:
    """A row is drawn at its own scale, which saves a pass, unless other rows could not divide by that."""
    return float(factor[row, row]) if factor[row, row] > 1e-100 else 1.0
