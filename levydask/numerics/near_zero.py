"""exp(x) - 1 and log(1 + x) for compiled loops, without branches and with all their digits near 0."""

import math

from levydask.numerics.elementary import exp, log
from levydask.numerics.intrinsics import polynomial
from levydask.numerics.jit import inline

_EXPM1_SERIES = tuple(1 / math.factorial(k) for k in range(1, 13))


@inline
def expm1(x: float) -> float:
    return x * polynomial(x, _EXPM1_SERIES) if abs(x) < 0.25 else exp(x) - 1.0


@inline
def log1p(x: float) -> float:
    """For a finite x above -1. Anything else gives a meaningless value."""
    rounded = 1.0 + x
    return log(rounded) + (x - (rounded - 1.0)) / rounded
