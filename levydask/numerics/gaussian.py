"""The normal distribution function and its inverse, without branches or calls, so that loops vectorise.

The coefficients are weighted least-squares fits at Chebyshev nodes, made in 50-digit arithmetic.
"""

from levydask.numerics.arrays import LANES, Floats
from levydask.numerics.elementary import log
from levydask.numerics.intrinsics import polynomial
from levydask.numerics.jit import inline, routine

# A bound on what either function, or a `quantile_table`, can misplace of a probability.
PROBABILITY_ERROR = 1e-11
_FARTHEST = 8.0  # deviations, beyond which lies under 1e-15
# The 16th root of the tail beyond x.
_ROOT = (
    *(0.9576032806985737, -0.04775355456660259, -0.017860229909648175, -0.0012444592910097199),
    *(0.0005607230030940277, 1.9428453112351704e-05, -1.877520072379845e-05, 2.84696238460746e-06),
    *(1.4790489583367692e-07, -2.506878687441423e-07, 8.914679868183096e-08, -1.9776860272033665e-08),
    *(3.0625358242071155e-09, -3.340337532772564e-10, 2.4604829879754665e-11, -1.1006433231458312e-12),
    2.2578872358854266e-14,
)
# The quantile of u over 2u - 1, as a ratio of polynomials in -log(4u(1 - u)).
_ABOVE = (
    *(1.2533141373154937, 0.4854507045200832, 0.13316414782953395, 0.02575171786152655),
    *(0.003758104820343282, 0.00042573649093282116, 3.725611949741422e-05, 2.480181603438391e-06),
    *(1.2376227708090577e-07, 4.517043912541008e-09, 2.2708049568985597e-11),
)
_BELOW = (
    *(1.0, 0.12553423436777927, 0.06035279495892463, 0.005745486537820299),
    *(0.0011830982968766967, 7.964282542215705e-05, 8.43451702291646e-06, 3.621053588447781e-07),
    *(2.075703131791999e-08, 3.054304513820606e-10, 3.590910975600237e-13),
)


@inline
def normal_cdf(x: float) -> float:
    tail = polynomial(min(abs(x), _FARTHEST), _ROOT)
    tail *= tail
    tail *= tail
    tail *= tail
    tail = tail * tail if abs(x) < _FARTHEST else 0.0
    return 1.0 - tail if x > 0.0 else tail


@inline
def normal_mass(low: float, high: float) -> float:
    """Between two levels, or 0 if they cross. It keeps its digits in either tail."""
    sign = -1.0 if low > 0.0 else 1.0
    return max(sign * (normal_cdf(sign * high) - normal_cdf(sign * low)), 0.0)


@routine
def fill_scores(uniforms: Floats, out: Floats) -> None:
    """Normal quantiles, of numbers at least 2**-53 from 0 and from 1. Short loops overlap better."""
    for lane in range(LANES):
        out[lane] = -log(4.0 * uniforms[lane] * (1.0 - uniforms[lane]))
    for lane in range(LANES):
        out[lane] = (
            (2.0 * uniforms[lane] - 1.0) * polynomial(out[lane], _ABOVE) / polynomial(out[lane], _BELOW)
        )
