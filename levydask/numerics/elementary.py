"""exp, log, sqrt, sin and cos without branches or calls, since a call to libm stops a loop from vectorising.

All but sqrt reduce their argument to a short interval and sum a polynomial there. Each is good to 3 units in
the last place.
"""

import math

from numpy import uint64

from levydask.numerics.intrinsics import bits_of, float_of, fma, polynomial
from levydask.numerics.jit import inline
from levydask.numerics.series import economised

_MANTISSA_BITS = uint64(52)
_MANTISSA = uint64(2**52 - 1)
_EXPONENT_BIAS = 1023
# Adding this rounds a small number to an integer, which then sits in the low bits of the sum.
_ROUNDER = 1.5 * 2.0**52
_LN2 = math.log(2)
_LN2_ROUNDING = 2.3190468138462996e-17  # log 2 minus its nearest double
# Split again so that the high part times an exponent is exact, even without a fused multiply-add.
_LN2_HIGH = math.floor(_LN2 * 2**32) / 2**32
_LN2_LOW = _LN2 - _LN2_HIGH + _LN2_ROUNDING
_ROOT_HALF = math.sqrt(0.5)
_RECIPROCAL_ROOT = uint64(0x5FE6EB50C7B537A9)

_SINE = [(-1) ** k * (math.pi / 2) ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(11)]
_COSINE = [(-1) ** k * (math.pi / 2) ** (2 * k) / math.factorial(2 * k) for k in range(1, 10)]
_EXP_SERIES = economised((1 / math.factorial(k) for k in range(1, 15)), -89 / 256, 89 / 256, 11)
_ATANH_SERIES = economised((2 / k for k in range(3, 25, 2)), 0, 121 / 4096, 7)
_WIDE_ATANH_SERIES = economised((2 / k for k in range(3, 27, 2)), 0, 83 / 2048, 7)
_SIN_SERIES = economised(_SINE, 0, 1 / 4, 7)
_COS_SERIES = economised(_COSINE, 0, 1 / 4, 7)
_QUARTER_SERIES = economised(_SINE, 0, 1, 9)

EXP_LOWEST = -708.0
EXP_HIGHEST = 709.0


@inline
def exp_parts(x: float) -> tuple[float, float]:
    """A power of 2 and a small number, with e**x = power × (1 + small), from EXP_LOWEST to EXP_HIGHEST."""
    rounded = fma(x, 1 / _LN2, _ROUNDER + _EXPONENT_BIAS)
    doublings = rounded - (_ROUNDER + _EXPONENT_BIAS)
    rest = fma(doublings, -_LN2_LOW, fma(doublings, -_LN2_HIGH, x))
    return float_of(bits_of(rounded) << _MANTISSA_BITS), rest * polynomial(rest, _EXP_SERIES)


@inline
def flushed_exp(x: float, lowest: float) -> float:
    """e**x for an x that cannot overflow, and 0 below `lowest`, which is at least EXP_LOWEST."""
    power, small = exp_parts(x)
    return 0.0 if x < lowest else fma(power, small, power)


@inline
def exp(x: float) -> float:
    """e**x. It is 0 below EXP_LOWEST, so never a slow denormal, and infinite above EXP_HIGHEST."""
    value = flushed_exp(x, EXP_LOWEST)
    return math.inf if x > EXP_HIGHEST else value


@inline
def log(x: float) -> float:
    """The logarithm of a positive, finite, normal number. Anything else gives a meaningless value."""
    # x = mantissa * 2**exponent, with the mantissa between √½ and √2.
    raised = bits_of(x) + (bits_of(1.0) - bits_of(_ROOT_HALF))
    mantissa = float_of((raised & _MANTISSA) + bits_of(_ROOT_HALF))
    exponent = float_of(bits_of(_ROUNDER) | (raised >> _MANTISSA_BITS)) - (_ROUNDER + _EXPONENT_BIAS)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    square = ratio * ratio
    return fma(exponent, _LN2, ratio * fma(square, polynomial(square, _ATANH_SERIES), 2.0))


@inline
def log_ratio(top: float, bottom: float) -> float:
    """log(top / bottom) for the cost of one `log`. Both, and their ratio, must be positive and normal."""
    # The difference of the bits is within 0.09 of the logarithm to base 2.
    raised = bits_of(top) - bits_of(bottom) + bits_of(1.5)
    scaled = float_of(bits_of(top) + bits_of(1.0) - (raised & ~_MANTISSA))
    exponent = float_of(bits_of(_ROUNDER) | (raised >> _MANTISSA_BITS)) - (_ROUNDER + _EXPONENT_BIAS)
    ratio = (scaled - bottom) / (scaled + bottom)
    square = ratio * ratio
    return fma(exponent, _LN2, ratio * fma(square, polynomial(square, _WIDE_ATANH_SERIES), 2.0))


@inline
def sqrt(x: float) -> float:
    """For 0 or a positive, finite, normal number. It spares the divider, which is slow on wide vectors."""
    # Halving the bits guesses the reciprocal root to 3.5%, and each of Goldschmidt's steps squares the error.
    guess = float_of(_RECIPROCAL_ROOT - (bits_of(x) >> uint64(1)))
    root, half = x * guess, 0.5 * guess
    for _ in range(3):
        miss = fma(-root, half, 0.5)
        root, half = fma(root, miss, root), fma(half, miss, half)
    return fma(fma(-root, root, x), half, root)


@inline
def quarter_sine(quarters: float) -> float:
    """The sine of up to a quarter turn either way, at half the cost of `sin_cos`."""
    return quarters * polynomial(quarters * quarters, _QUARTER_SERIES)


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
