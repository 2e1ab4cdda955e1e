"""How a stable draw depends on its angle θ = π u, as two polynomials in s = u² that are exact to rounding.

The draw needs Q = sinc(b θ) / sinc(θ) and (P - 1) / b, with P = sinc(Y θ) / sinc(θ). Both have poles where u
is a whole number. Times (1 - s) (4 - s), which clears the nearest two, they are smooth enough for few terms.
"""

import functools
import math

import numpy as np
from scipy.special import zeta

from levydask.numerics.series import economised

TERMS = 12
_TAYLOR_TERMS = 22


@functools.lru_cache(maxsize=32)
def angle_polynomials(y: float, b: float) -> tuple[tuple[float, ...], ...]:
    """The coefficients for Q, and those for (P - 1) / b."""
    orders = np.arange(_TAYLOR_TERMS)
    sinc = np.array([(-(math.pi**2)) ** k / math.factorial(2 * k + 1) for k in range(_TAYLOR_TERMS)])
    # (1 - s) (4 - s) / sinc(θ) is 4 over the product of 1 - s / n² from n = 3 on.
    zetas, rest = zeta(2 * orders[1:], 3), np.full(_TAYLOR_TERMS, 4.0)
    for k in orders[1:]:
        rest[k] = math.fsum(zetas[:k] * rest[k - 1 :: -1]) / k
    # sinc(Y θ) - sinc(θ) has the factors Y^(2 k) - 1, and dividing by b leaves a geometric sum.
    sums = np.append(0.0, np.cumsum(y ** np.arange(2 * _TAYLOR_TERMS - 2))[1::2])
    return tuple(
        economised((math.fsum(series[: k + 1] * rest[k::-1]) for k in orders), 0, 1, TERMS)
        for series in (sinc * b ** (2 * orders), -sinc * sums)
    )
