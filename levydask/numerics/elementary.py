"""exp, log, sin and cos without branches or calls, because a call to libm stops a loop from vectorising.

Each reduces its argument to a short interval and sums a Taylor series there, to within 3 units in the last
place.
"""

import math

from numpy import uint64

from levydask.numerics.intrinsics import bits_of, float_of, fma, polynomial
from levydask.numerics.jit import inline

_MANTISSA_BITS = uint64(52)
_EXPONENT_BIAS = 1023
# Adding this rounds a small number to an integer, which then sits in the low bits of the sum.
_ROUNDER = 1.5 * 2.0**52
_LN2 = math.log(2)
_LN2_ROUNDING = 2.3190468138462996e-17  # log 2 minus its nearest double
# Split again so that the high part times an exponent is exact, even without a fused multiply-add.
_LN2_HIGH = math.floor(_LN2 * 2**32) / 2**32
_LN2_LOW = _LN2 - _LN2_HIGH + _LN2_ROUNDING
_ROOT_HALF = math.sqrt(0.5)

_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(1, 13))
_ATANH_SERIES = tuple(2 / k for k in range(3, 21, 2))
_QUARTER_TURN = math.pi / 2
_SIN_SERIES = tuple((-1) ** k * _QUARTER_TURN ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(8))
_COS_SERIES = tuple((-1) ** k * _QUARTER_TURN ** (2 * k) / math.factorial(2 * k) for k in range(1, 9))

EXP_LOWEST = -708.0
EXP_HIGHEST = 709.0


@inline
def exp(x: float) -> float:
    """e**x. It is 0 below EXP_LOWEST, so never a slow denormal, and infinite above EXP_HIGHEST."""
    rounded = fma(x, 1 / _LN2, _ROUNDER + _EXPONENT_BIAS)
    doublings = rounded - (_ROUNDER + _EXPONENT_BIAS)
    rest = fma(doublings, -_LN2_LOW, fma(doublings, -_LN2_HIGH, x))
    value = fma(rest, polynomial(rest, _EXP_SERIES), 1.0) * float_of(bits_of(rounded) << _MANTISSA_BITS)
    value = 0.0 if x < EXP_LOWEST else value
    return math.inf if x > EXP_HIGHEST else value


@inline
def log(x: float) -> float:
    """The logarithm of a positive, finite, normal number. Anything else gives a meaningless value."""
    # x = mantissa * 2**exponent, with the mantissa between √½ and √2.
    biased = (bits_of(x) + (bits_of(1.0) - bits_of(_ROOT_HALF))) >> _MANTISSA_BITS
    mantissa = float_of(bits_of(x) + bits_of(1.0) - (biased << _MANTISSA_BITS))
    exponent = float_of(bits_of(_ROUNDER) | biased) - (_ROUNDER + _EXPONENT_BIAS)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    square = ratio * ratio
    return fma(exponent, _LN2, ratio * fma(square, polynomial(square, _ATANH_SERIES), 2.0))


@inline
def sin_cos(turns: float) -> tuple[float, float]:
    """The sine and cosine of 2π × turns, for |turns| below 2**48."""
    rounded = fma(turns, 4.0, _ROUNDER)
    rest = fma(turns, 4.0, _ROUNDER - rounded)
    square = rest * rest
    sine = rest * polynomial(square, _SIN_SERIES)
    cosine = fma(square, polynomial(square, _COS_SERIES), 1.0)
    quadrant = bits_of(rounded)
    odd = (quadrant & uint64(1)) != uint64(0)
    sign = (quadrant & uint64(2)) << uint64(62)
    return (
        float_of(bits_of(cosine if odd else sine) ^ sign),
        float_of(bits_of(-sine if odd else cosine) ^ sign),
    )
