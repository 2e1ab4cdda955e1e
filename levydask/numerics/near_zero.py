"""exp(x) - 1 and log(1 + x) for compiled loops, without branches and with all their digits near 0."""

import math

from levydask.numerics.elementary import EXP_HIGHEST, exp_parts, log
from levydask.numerics.intrinsics import fma
from levydask.numerics.jit import inline

_LOST_BESIDE_ONE = -40.0


@inline
def expm1(x: float) -> float:
    power, small = exp_parts(max(x, _LOST_BESIDE_ONE))
    return math.inf if x > EXP_HIGHEST else fma(power, small, power - 1.0)


@inline
def log1p(x: float) -> float:
    """For a finite x above -1. Anything else gives a meaningless value."""
    rounded = 1.0 + x
    return log(rounded) + (x - (rounded - 1.0)) / rounded
