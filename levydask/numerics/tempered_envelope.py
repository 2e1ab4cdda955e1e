"""The envelope from which `tempered_stable` rejects, for any index 0 ≤ Y < 2 and any variance.

The Lévy density const × exp(-x) / x^(1 + Y) on x > 0 gives a law with one more parameter, its variance a.
Chambers, Mallows and Stuck (1976) write a stable variable as a function of a uniform angle θ in (0, π) and an
exponential, which we call a exp(Y t) / Y. With b = 1 - Y, the tempered variable less its mean is

    Z = a (R(θ) exp(-b t) - 1) / b,        R = sinc(Y θ) sinc(b θ)^(b / Y) / sinc(θ)^(1 / Y),

and tempering multiplies the density of (θ, t) by exp(-Z), which makes it proportional to

    exp(Y t - a (exp(Y t) - 1) / Y - a (exp(-b t) - 1) / b)  ×  exp(-a exp(-b t) (R(θ) - 1) / b).

All of this has limits at Y = 0 and Y = 1. Since (R - 1) / b ≥ k θ² / 2, the second factor is below 1 and
below a normal curve in θ. The first bound suits a small variance and the second a large one. What remains is
log-concave in v, which is t for Y ≤ 1 and (1 - exp(-b t)) / b above. So it lies below three tangents: a flat
top and two exponential tails.

A short step, whose variance is small beside Y, has a closer and cheaper envelope. In the exponential E itself
the density is exp(-E - Z), and -Z is at most a (1 - exp(-b t)) / b, which is concave in E. So it lies below a
tangent α + β E. We propose a unit exponential over 1 - β, and accept with the chance exp(-Z - α - β E).
"""

import functools
from collections.abc import Callable

import numpy as np

from levydask.numerics.arrays import Floats, Numbers

# POWER multiplies t in the log density of v. SPREAD is that of θ at t = 0, or 0 for a uniform θ.
# The top is at height TOP from LEFT to RIGHT, and the tails fall by a factor e over their scales.
ENVELOPE_COLUMNS = 8
VARIANCE, POWER, SPREAD, TOP, LEFT, RIGHT, LEFT_SCALE, RIGHT_SCALE = range(ENVELOPE_COLUMNS)
# On a short step VARIANCE is 0. For a unit exponential and its stable draw S, Z is STRETCH × S + SHIFT, and
# the tangent is SLOPE × the exponential + INTERCEPT.
STRETCH, SHIFT, SLOPE, INTERCEPT = range(1, 5)
# The samplers' rows have one more column, by which they multiply Z.
SCALE = ENVELOPE_COLUMNS
SMALLEST_VARIANCE = 1e-100
# Below this index, a stable draw that should be accepted could overflow.
_LOWEST_SHORT_INDEX = 0.1137
_NEWTON_STEPS = 3
# Stands in for 0 in (exp(0 x) - 1) / 0 and its like, and gives their limits to the last digit.
_ALMOST_ZERO = 1e-20
# Every root in t is within sinh of this, in units of the density's width.
_SEARCH_LIMIT = 64.0
_BISECTIONS = 40


def exponents(index: float) -> tuple[float, float]:
    """Y and 1 - Y, neither of them exactly 0."""
    return max(index, _ALMOST_ZERO), (1.0 - index) or _ALMOST_ZERO


def angle_curvature(index: float) -> float:
    """A k for which (R - 1) / b ≥ k θ² / 2. It is the best one up to Y = 1, and at 2, where R = cos θ."""
    return 1.0 - (1.0 - 4 / np.pi**2) * max(index - 1.0, 0.0)


def _widest_uniform_angle(y: float) -> float:
    # The two bounds on θ accept about as often as each other here. The value is not round, because a bump
    # across it loses the common random numbers.
    return 0.2113 + 0.7 / (1 + 2 * y) ** 2


def longest_short_step(index: float) -> float:
    """The variance at which the two envelopes accept about as often as each other."""
    return min(0.3137 * index, _widest_uniform_angle(index)) if index > _LOWEST_SHORT_INDEX else 0.0


def best_envelopes(index: float, variances: Floats) -> Floats:
    """As `envelopes`, but with a short step's envelope where that is better."""
    rows, short = np.zeros((len(variances), ENVELOPE_COLUMNS)), variances <= longest_short_step(index)
    if short.any():
        rows[short, STRETCH : INTERCEPT + 1] = _short_envelopes(index, variances[short])
    if not short.all():
        rows[~short] = envelopes(index, variances[~short])
    return rows


def _short_envelopes(index: float, a: Floats) -> Floats:
    # Any tangent is exact. The best touches at the proposal's mean, where Y β^Y = a (1 - β).
    (y, b), target = exponents(index), np.log(a / index)
    log_odds = target / y
    for _ in range(_NEWTON_STEPS):
        log_rest = -np.logaddexp(0, log_odds)
        miss = y * log_odds - b * log_rest - target
        log_odds = log_odds - miss / (1 - b * np.exp(log_rest))
    log_rest = -np.logaddexp(0, log_odds)
    log_slope, log_stretch = log_odds + log_rest, b / y * (target + log_rest)
    intercept = -a * (np.expm1(b * log_slope) / b + np.exp(b * log_slope) / y)
    rows = np.column_stack(
        [a * np.exp(log_stretch), a * np.expm1(log_stretch) / b, np.exp(log_odds), intercept]
    )
    return np.where(np.abs(rows) < SMALLEST_VARIANCE**2, 0.0, rows)  # or they would breed denormals


def envelopes(index: float, variances: Floats) -> Floats:
    """One row for each variance, none of which may be below SMALLEST_VARIANCE."""
    distinct, rows = np.unique(variances, return_inverse=True)
    return _envelopes(index, distinct.tobytes())[rows]


# A contract's pilots and its run ask for the same ones.
@functools.lru_cache(maxsize=32)
def _envelopes(index: float, variances: bytes) -> Floats:
    (y, b), a = exponents(index), np.frombuffer(variances)
    normal_angle = a > _widest_uniform_angle(y)
    power = min(y, 1.0) + np.where(normal_angle, b / 2, 0.0)
    width = 1 / np.sqrt(np.maximum(a, 1.0))

    def height(t: Floats) -> Floats:
        return np.asarray(power * t - a * (np.expm1(y * t) / y + np.expm1(-b * t) / b))

    def slope(t: Floats) -> Floats:
        return np.asarray(power + a * np.exp(y * t) * np.expm1(-t))

    # Far from the mode the terms overflow, and neither an infinity nor a NaN passes the comparisons.
    with np.errstate(over="ignore", invalid="ignore"):
        mode = _last_true(lambda t: slope(t) > 0, np.zeros_like(a), _SEARCH_LIMIT, width)
        top = height(mode)
        # Tangents where the density has fallen by a factor e enclose the least area.
        t = _last_true(lambda t: height(t) > top - 1, mode, np.array([[-1], [1]]) * _SEARCH_LIMIT, width)
        v, scales = (np.expm1(-b * t) / -b, np.exp(-b * t) / slope(t)) if b < 0 else (t, 1 / slope(t))
        corners = v + (top - height(t)) * scales
    spread = np.where(normal_angle, 1 / np.sqrt(angle_curvature(index) * a), 0.0)
    return np.column_stack([a, power, spread, top, *corners, *np.abs(scales)])


def _last_true(
    holds: Callable[[Floats], Numbers], start: Floats, end: Floats | float, unit: Floats
) -> Floats:
    """Bisect between `start`, where a condition holds, and unit × sinh(end), where it does not."""
    inside = np.arcsinh(start / unit)
    step = end - inside
    for _ in range(_BISECTIONS):
        step = step / 2
        inside = inside + step * holds(unit * np.sinh(inside + step))
    return np.asarray(unit * np.sinh(inside))
