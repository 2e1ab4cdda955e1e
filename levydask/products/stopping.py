"""An option that is exercised by a rule: when what it pays beats a fitted value of going on.

The rule is columns that the estimator adds to the table. It also holds a hedge in the assets and in any
stochastic variances, whose gains have a mean of 0 and take most of the noise out of the payoff. With no rule,
the option waits for expiry.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from levydask.numerics.arrays import LANES, Floats
from levydask.numerics.intrinsics import fma
from levydask.numerics.jit import inline, routine
from levydask.products.payoff import PAYOFF, RUNNING, Fold, Payoff
from levydask.products.scripts.events import Events
from levydask.products.scripts.machine import EACH, END

STRIKE, SIGN, SIDE, ASSETS, MOST_HELD, _PER_USUAL = range(
    6
)  # the terms; the last is 0, or one for each asset
# A date's row has these, each leg's forward and escrow, any `reversions`, and then the rule. WORTH is what 1
# from exercise is worth at expiry, or 0 if there is none that day. FIXED is the level, if a fixing has set
# it.
WORTH, FIXED, PRICES = range(3)
# The rule has the unit of a level, the knots, and then coefficients: of the value, and of the three hedges.
KNOTS, _MOST_NAMED = 12, 10  # the second is of legs that have features of their own
# The rows that `describe` writes begin with these. Then come each leg's two shares, and the features.
ALIVE, PAYS, GAIN, CLIPPED, _SECOND, _THIRD, _TOTAL, _SPARE, SHARES = range(RUNNING, RUNNING + 9)
_OF_VOLATILITY, _HIGHEST_VOLATILITY = 9, 4.0  # features; and over the usual one
_FIRST_STEP = 1e-12  # of the model's time, to the date that stands for now


def feature_count(assets: int, volatile: bool) -> int:
    """A value uses all but the first KNOTS, and a hedge all but the last KNOTS + 1, which are unbounded."""
    return 2 * KNOTS + 2 + (10 + 2 * min(assets, _MOST_NAMED)) * (assets > 1) + _OF_VOLATILITY * volatile


_feature_count = inline(feature_count)


@dataclass(frozen=True, eq=False)
class StoppingPayoff(Payoff):
    escrows: Floats
    worths: Floats
    fixed: float  # the level on the first date, or NaN
    terms: tuple[float, float, float]
    usual: Floats  # volatilities
    # For each date, the next one's mean variances are the first half of these × its own, plus the second.
    reversions: Floats

    @classmethod
    def of(
        cls, events: Events, strike: float, sign: float, legs_now: tuple[Floats, Floats], reversions: Floats
    ) -> Self:
        """Its first date is now, so that the hedge starts at once."""
        worths, first = events.to_expiry * (events.runs & (EACH | END) > 0), events.past
        now, legs, side = worths[first - 1] if first else 0.0, events.forwards[first - 1], events.side
        level = side * (side * legs).max() if side else legs.sum()
        forwards, escrows = (
            np.vstack([a, b[first:]])
            for a, b in zip(legs_now, (events.forwards, events.escrows), strict=True)
        )
        times = np.append(0.0, events.times) + _FIRST_STEP
        fixed = level if now and not np.allclose(legs, forwards[0] + escrows[0], 1e-12, 0) else np.nan
        worths, terms = np.append(now, worths[first:]), (strike, sign, side)
        return cls(times, forwards, escrows, worths, fixed, terms, events.volatilities, reversions)

    @property
    def volatilities(self) -> Floats:
        return self.usual

    def fold(self) -> tuple[Fold, Floats]:
        # No true hedge holds more than all of a leg. A fitted one may, in a state unlike those that it saw.
        per_usual = 1 / self.usual if len(self.usual) else [0.0]
        return fold, np.array([*self.terms, self.weights.shape[1], 1.5 * self.worths.max(), *per_usual])

    @property
    def table(self) -> Floats:
        fixed = np.append(self.fixed, np.full(len(self.times) - 1, np.nan))
        return np.column_stack([self.worths, fixed, self.weights, self.escrows, self.reversions])

    @property
    def carry_rows(self) -> int:
        assets = self.weights.shape[1]
        return int(SHARES + 3 * assets + len(self.usual) + feature_count(assets, bool(len(self.usual))))

    @property
    def fold_cost(self) -> float:
        return 0.35 * self.carry_rows * len(self.times)


def fold(tile: Floats, table: Floats, terms: Floats, first: bool, last: bool, carry: Floats) -> None:
    assets, paid, alive, pays = int(terms[ASSETS]), carry[PAYOFF], carry[ALIVE], carry[PAYS]
    volatile = terms[_PER_USUAL] > 0
    count, held = _feature_count(assets, volatile), carry[len(carry) - assets :]
    variances_held = carry[len(carry) - assets * (1 + volatile) : len(carry) - assets]
    features, on_leader, on_others = carry[SHARES + 2 * assets :], carry[_SECOND], carry[_THIRD]
    if first:
        paid[:], alive[:], held[:], variances_held[:] = 0.0, 1.0, 0.0, 0.0
    for step in range(len(table)):
        moves, date, ends = tile[step * assets :], table[step], last and step == len(table) - 1
        rule, worth, volatilities = date[rule_column(terms) :], date[WORTH], moves[len(tile) // 2 :]
        _add_hedge(moves, held, -1.0, paid)
        for asset in range(len(variances_held)):
            _add_variance_hedge(volatilities[asset], variances_held[asset], -1.0, 0.0, paid)
        describe(moves, volatilities, date, terms, carry)
        going_on, hedging = carry[_SPARE], count - KNOTS - 1
        going_on[:] = 0.0 if ends else np.inf
        if len(rule) and not ends:
            _combine(features[KNOTS:count], rule[1 + KNOTS :], going_on)
            _combine(features[:hedging], rule[1 + count :], on_leader)
            _combine(features[: hedging * (assets > 1)], rule[1 + count + hedging :], on_others)
        for lane in range(LANES):
            stops = (worth * pays[lane] > max(going_on[lane], 0.0)) & (alive[lane] != 0.0)
            paid[lane] += worth * pays[lane] if stops else 0.0
            alive[lane] = 0.0 if stops else alive[lane]
        for asset in range(assets if len(rule) and not ends else 0):
            leads, share, amount = carry[SHARES + asset], carry[SHARES + assets + asset], held[asset]
            forward, most = date[PRICES + asset], terms[MOST_HELD]
            for lane in range(LANES):
                position = fma(leads[lane], on_leader[lane], share[lane] * on_others[lane])
                amount[lane] = alive[lane] * forward * min(max(position, -most), most)
        if not ends:
            _add_hedge(moves, held, 1.0, paid)
        if volatile and len(rule) and not ends:
            _combine(features[:hedging], rule[len(rule) - hedging :], on_leader)
            for asset in range(assets):
                share, amount = carry[SHARES + assets + asset], variances_held[asset]
                scale, reversion = terms[_PER_USUAL + asset] ** 2, date[PRICES + 2 * assets + asset :]
                for lane in range(LANES):
                    amount[lane] = (
                        alive[lane] * scale * (share[lane] if assets > 1 else 1.0) * on_leader[lane]
                    )
                _add_variance_hedge(volatilities[asset], amount, reversion[0], reversion[assets], paid)


@inline
def rule_column(terms: Floats) -> int:
    return PRICES + int(terms[ASSETS]) * (4 if terms[_PER_USUAL] > 0 else 2)


@inline
def _add_variance_hedge(roots: Floats, held: Floats, factor: float, constant: float, paid: Floats) -> None:
    for lane in range(LANES):
        paid[lane] = fma(held[lane], fma(factor * roots[lane], roots[lane], constant), paid[lane])


@inline
def _add_hedge(moves: Floats, held: Floats, sign: float, paid: Floats) -> None:
    for asset in range(len(held)):
        move, amount = moves[asset], held[asset]
        for lane in range(LANES):
            paid[lane] = fma(sign * amount[lane], move[lane], paid[lane])


@inline
def _combine(features: Floats, coefficients: Floats, out: Floats) -> None:
    for lane in range(LANES):
        out[lane] = 0.0
    for index in range(len(features)):
        feature, coefficient = features[index], coefficients[index]
        for lane in range(LANES):
            out[lane] = fma(coefficient, feature[lane], out[lane])


@routine
def describe(moves: Floats, volatilities: Floats, date: Floats, terms: Floats, carry: Floats) -> None:
    """What exercise pays; and if the date has a rule's unit and knots, the features of the state.

    They are a quadratic spline in the gain, and on several assets bounded measures of how the legs stand.
    """
    assets, side, pays, gain = int(terms[ASSETS]), terms[SIDE], carry[PAYS], carry[GAIN]
    rule, features, clipped = date[rule_column(terms) :], carry[SHARES + 2 * assets :], carry[CLIPPED]
    _rank(moves, date, assets, side, carry)
    level, fixed, strike, sign = carry[_SPARE], date[FIXED], terms[STRIKE], terms[SIGN]
    for lane in range(LANES):
        pays[lane] = sign * ((level[lane] if fixed != fixed else fixed) - strike)
    if not len(rule):
        return
    count, scale, low, high = _feature_count(assets, terms[_PER_USUAL] > 0), 1 / rule[0], rule[1], rule[KNOTS]
    ones, linear = features[KNOTS], features[count - KNOTS - 1]
    for lane in range(LANES):
        gain[lane] = sign * (level[lane] - strike) * scale
        ones[lane], linear[lane] = 1.0, gain[lane] - low
    for lane in range(LANES):
        clipped[lane] = min(max(gain[lane], low), high)
    for index in range(KNOTS):
        knot, ramp, square = rule[1 + index], features[index], features[count - KNOTS + index]
        for lane in range(LANES):
            rise = max(clipped[lane] - knot, 0.0)
            ramp[lane], square[lane] = rise, rise * fma(2.0, max(gain[lane] - high, 0.0), rise)
    if assets > 1:
        _describe_legs(assets, side, scale, (low + high) / 2, carry)
    else:
        carry[SHARES][:], carry[SHARES + 1][:] = 1.0, 0.0
    if terms[_PER_USUAL] > 0:
        _describe_volatility(volatilities, terms[_PER_USUAL:], carry, features[: count - KNOTS - 1])


@routine
def _describe_volatility(volatilities: Floats, per_usual: Floats, carry: Floats, features: Floats) -> None:
    """The last of these features: that of the legs that count most, and its square, times some ramps."""
    assets, rows, total = len(per_usual), features[len(features) - _OF_VOLATILITY :], carry[_TOTAL]
    excess, square = rows[0], rows[1]
    excess[:], total[:] = 0.0, 0.0
    for asset in range(assets):
        own, share, scale = volatilities[asset], carry[SHARES + assets + asset], per_usual[asset]
        for lane in range(LANES):
            weight = share[lane] + 1e-9
            excess[lane] = fma(weight, min(scale * own[lane], _HIGHEST_VOLATILITY), excess[lane])
            total[lane] += weight
    for lane in range(LANES):
        excess[lane] = excess[lane] / total[lane] - 1
        square[lane] = excess[lane] * excess[lane]
    for index, power, knot in ((2, 0, 0), (3, 0, 3), (4, 0, 5), (5, 0, 7), (6, 0, 9), (7, 1, 0), (8, 1, 6)):
        product, left, ramp = rows[index], rows[power], features[knot]
        for lane in range(LANES):
            product[lane] = left[lane] * ramp[lane]


@inline
def _rank(moves: Floats, date: Floats, assets: int, side: float, carry: Floats) -> None:
    """Leave the legs among the shares, the level, the next two legs times the side, and the legs' size."""
    level, second, third, total = carry[_SPARE], carry[_SECOND], carry[_THIRD], carry[_TOTAL]
    level[:], second[:], third[:], total[:] = -1e300 if side else 0.0, -1e300, -1e300, 1e-300
    for asset in range(assets):
        move, leg, forward, escrow = (
            moves[asset],
            carry[SHARES + asset],
            date[PRICES + asset],
            date[PRICES + assets + asset],
        )
        for lane in range(LANES):
            leg[lane] = fma(forward, move[lane], escrow)
            total[lane] += abs(leg[lane])
        for lane in range(LANES if side else 0):
            value, best, next_best = side * leg[lane], level[lane], second[lane]
            third[lane] = max(third[lane], min(value, next_best))
            second[lane], level[lane] = max(next_best, min(value, best)), max(best, value)
        for lane in range(0 if side else LANES):
            level[lane] += leg[lane]
    for lane in range(LANES if side else 0):
        level[lane] *= side


@routine
def _describe_legs(assets: int, side: float, scale: float, middle: float, carry: Floats) -> None:
    """A leg's shares are whether it is in the level, and how near it is to leading or how much of a sum."""
    level, second, third, total, clipped = (
        carry[_SPARE],
        carry[_SECOND],
        carry[_THIRD],
        carry[_TOTAL],
        carry[CLIPPED],
    )
    rows = carry[SHARES + 2 * assets + KNOTS + 1 :]
    near, nearish, crowd = rows[0], rows[1], rows[2]
    crowd[:] = 0.0
    for asset in range(assets):
        leg, share = carry[SHARES + asset], carry[SHARES + assets + asset]
        for lane in range(LANES):
            gap = abs(level[lane] - leg[lane]) * scale
            share[lane] = 1 / fma(gap, 1.5 + gap, 1.0) if side else abs(leg[lane]) / total[lane]
            leg[lane] = 1.0 if gap == 0.0 or not side else 0.0
        for lane in range(LANES):
            crowd[lane] = fma(share[lane], share[lane], crowd[lane])
        if asset < _MOST_NAMED:
            own, tilted = rows[10 + 2 * asset], rows[11 + 2 * asset]
            for lane in range(LANES):
                own[lane], tilted[lane] = share[lane], share[lane] * (clipped[lane] - middle)
    for lane in range(LANES):
        gap, far = (side * level[lane] - second[lane]) * scale, (side * level[lane] - third[lane]) * scale
        near[lane] = 1 / (1 + gap) if side else crowd[lane] * crowd[lane]
        nearish[lane] = 1 / (1 + far) if side and assets > 2 else 0.0
    for index in range(3):
        feature, tilted = rows[index], rows[3 + index]
        for lane in range(LANES):
            tilted[lane] = feature[lane] * (clipped[lane] - middle)
    for index, one, other in ((6, 0, 0), (7, 6, 0), (8, 0, 1), (9, 3, 3)):
        product, left, right = rows[index], rows[one], rows[other]
        for lane in range(LANES):
            product[lane] = left[lane] * right[lane]
