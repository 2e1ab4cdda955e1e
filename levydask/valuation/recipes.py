"""A one-asset trade as a sum of readings from recursions over its dates, for time stepping."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self
from weakref import WeakKeyDictionary

import numpy as np

from levydask.models.increments import step_lengths
from levydask.models.law import LevyLaw
from levydask.numerics.arrays import Floats
from levydask.products.barrier import Barrier
from levydask.products.exercise import Exercisable
from levydask.products.knocks import Knocked
from levydask.products.linear import Asian, LinearPayoff
from levydask.products.lookback import Lookback
from levydask.products.payoff import ROUNDING
from levydask.products.scripts.machine import EACH
from levydask.stepping.average import Average
from levydask.stepping.extremes import EscrowedExcess, Excess, touch
from levydask.stepping.induction import FAR, Induction
from levydask.stepping.recursion import Recursion
from levydask.stepping.walk import Walk
from levydask.valuation.case import Case
from levydask.valuation.events import events_of
from levydask.valuation.monitoring import INSTANT

_MOST_GAIN = 20.0  # times the forward: a call that is knocked out before it pays this needs no numeraire
_NAMES: WeakKeyDictionary[LevyLaw, str] = WeakKeyDictionary()  # of their models, which are slow to spell


class Reading(NamedTuple):
    weight: float
    recursion: Recursion
    point: float
    peak: float  # the most that it could add to the price


class Recipe(NamedTuple):
    """Undiscounted, the price is the larger of `now` and `known` plus the weighted readings."""

    known: float = 0.0
    readings: tuple[Reading, ...] = ()
    now: float = 0.0  # what exercise would bring at once


def recipe_of(case: Case, fineness: int = 1) -> Recipe | None:
    """None unless the trade's future depends on one number on each date."""
    contract, product = case.contract, case.contract.product
    single = len(contract.weights) == 1 and contract.weights[0] > 0 and isinstance(case.market.law, LevyLaw)
    if not single or contract.expiry <= 0 or contract.continuous or (case.starts_later and not case.origin):
        return None
    if isinstance(product, Asian):
        return _asian(case, product)
    if isinstance(product, Exercisable):
        return _exercise(_Path.of(case, fineness), product)
    if isinstance(product, Knocked):
        return _knocked(_Path.of(case, fineness), product)
    return _lookback(_Path.of(case, fineness), product) if isinstance(product, Lookback) else None


def _walk(case: Case, tilt: float = 0.0, side: float = 1.0) -> Walk:
    law = case.market.law
    assert isinstance(law, LevyLaw)
    if (name := _NAMES.get(law)) is None:
        name = _NAMES[law] = repr(case.market.model)
    return Walk(law, name, tilt, side)


@dataclass(frozen=True, eq=False)
class _Path:
    """On each date to come, the level is growth × exp(x) + escrow, where x = log(spot) + X."""

    case: Case
    spot: float  # weighted, and without the escrow
    lengths: Floats
    growth: Floats
    escrows: Floats
    seen: Floats  # 1 where it is observed
    overshoots: Floats
    to_expiry: Floats
    past: Floats  # the level on each observation so far
    past_to_expiry: Floats

    @classmethod
    def of(cls, case: Case, fineness: int) -> Self:
        events = events_of(case, fineness)
        ahead, behind, seen = slice(events.past, None), slice(events.past), events.runs & EACH > 0
        growth, lengths = case.growth(events.days[ahead])[:, 0], step_lengths(events.times)
        overshoots = np.zeros(len(growth))
        if events.overshoots is not None and events.covariances is not None:
            overshoots = events.overshoots[ahead, 0] * math.sqrt(max(events.covariances[0, 0], 0.0))
        before_ex = np.isin(events.days[ahead][:-1], case.market.ex_days - INSTANT)
        lengths[1:][before_ex] = 0.0
        spot = float(events.forwards[-1, 0] / growth[-1])
        future = events.escrows[ahead, 0], seen[ahead].astype(np.float64)
        past = events.forwards[behind, 0][seen[behind]], events.to_expiry[behind][seen[behind]]
        return cls(case, spot, lengths, growth, *future, overshoots, events.to_expiry[ahead], *past)

    def paying(self, sign: float, strike: float, dates: Floats, ceiling: float = np.inf) -> Reading | None:
        """An option that may be exercised where `dates` are not 0, and then pays that many times over."""
        slopes, intercepts = sign * dates * self.growth, sign * dates * (self.escrows - strike)
        if sign < 0 or ceiling < _MOST_GAIN * self.spot * self.growth[-1]:
            return self.reading(slopes, intercepts, float(intercepts.max()) if sign < 0 else ceiling)
        # Over the price, a call that dividends alone put in the money is unbounded.
        return (
            None if intercepts.max() > 0 else self.reading(slopes, intercepts, self.spot * slopes.max(), 1.0)
        )

    def reading(self, slopes: Floats, intercepts: Floats, peak: float, tilt: float = 0.0) -> Reading:
        none, far = np.zeros(len(slopes)), np.full(len(slopes), FAR)
        continuous = self.case.contract.monitored_from is not None
        induction = Induction(
            _walk(self.case, tilt), self.lengths, slopes, intercepts, -far, far, none, continuous
        )
        return Reading(1.0, induction, math.log(self.spot), abs(peak))

    def within(
        self, corridor: tuple[float, float], reading: Reading, beyond: Floats | None = None
    ) -> Reading:
        lower, upper = (
            np.log(np.clip((level - self.escrows) / self.growth, 1e-300, 1e300)) for level in corridor
        )
        lower, upper = (
            np.where(self.seen, b + s * self.overshoots, -s * FAR) for b, s in ((lower, 1), (upper, -1))
        )
        free = reading.recursion
        assert isinstance(free, Induction)
        beyond = free.beyond if beyond is None else beyond
        return reading._replace(recursion=replace(free, lower=lower, upper=upper, beyond=beyond))

    @property
    def at_expiry(self) -> Floats:
        return np.append(np.zeros(len(self.lengths) - 1), 1.0)


def _exercise(path: _Path, product: Exercisable) -> Recipe | None:
    reading = path.paying(
        product.sign, product.strike, np.maximum(path.seen, path.at_expiry) * path.to_expiry
    )
    now = np.max(product.sign * (path.past - product.strike) * path.past_to_expiry, initial=0.0)
    return reading and Recipe(0.0, (reading,), float(now))


def _knocked(path: _Path, product: Knocked) -> Recipe | None:
    (lower, upper), last = product.corridor, path.at_expiry
    hit = ((path.past <= lower + ROUNDING * abs(lower)) | (path.past >= upper - ROUNDING * abs(upper))).any()
    option = product if isinstance(product, Barrier) else None
    if hit and not (option and product.knocks_in):
        return Recipe(path.case.payoff().certain)
    readings = []
    if option:
        ceiling = upper - option.strike if path.seen[-1] and not product.knocks_in else np.inf
        if not (alive := path.paying(option.sign, option.strike, last, ceiling)):
            return None
        if product.knocks_in:  # it is the European less the knock-out
            whole = path.lengths.sum(keepdims=True), path.growth[-1:], path.escrows[-1:]
            unwatched = replace(path, lengths=whole[0], growth=whole[1], escrows=whole[2])
            readings.append(unwatched.paying(option.sign, option.strike, np.ones(1)) or alive)
        if hit:
            return Recipe(0.0, tuple(readings))
        readings.append(
            path.within(product.corridor, alive)._replace(weight=-1.0 if product.knocks_in else 1.0)
        )
    if cash := option.rebate if option else 1.0:
        # A knock-in's rebate is a no-touch, and a knock-out's a one-touch.
        if product.knocks_in == bool(option):
            untouched = path.within(product.corridor, path.reading(0 * last, last, cash))
            return Recipe(0.0, (*readings, untouched._replace(weight=cash)))
        paid = np.ones(len(last)) if product.payment_at == "expiry" else path.to_expiry
        touched = path.within(product.corridor, path.reading(0 * last, 0 * last, cash * paid.max()), paid)
        readings.append(touched._replace(weight=cash))
    return Recipe(0.0, tuple(readings))


def _lookback(path: _Path, product: Lookback) -> Recipe | None:
    """A last price that may be beyond the extreme would make a floating strike depend on two numbers."""
    strike, dates = product.strike, int(path.seen.sum())
    if not dates or (strike == "floating" and not path.seen[-1]):
        return None
    side = product.side
    forwards, walk = path.spot * path.growth + path.escrows, _walk(path.case, float(side > 0))
    levels = side * np.append(path.past, [] if strike == "floating" else strike)
    hurdle, spot, lengths = side * float(levels.max(initial=-np.inf)), path.spot, path.lengths[:dates]
    growth, escrows = (path.growth * np.exp(side * path.overshoots))[:dates], path.escrows[:dates]
    if hurdle <= 0 > side:
        return None
    recursion: Recursion
    if escrows.any():
        likely = side * float((side * forwards[:dates]).max())
        if hurdle == np.inf:
            # Any level will do that the first observation is sure to be under.
            hurdle = float(forwards[0]) * math.exp(_walk(path.case, 1.0).reach(lengths[0], 25)[1])
        hurdle = max(hurdle, 0.0)
        spread = max(math.sqrt(lengths.sum() * walk.law.variances()[0]) / 2, 1e-6)
        # Rounded, so that bumped spots have the same levels.
        usual, point, weight = spread * round(math.log(likely) / spread), math.log(spot), 1.0
        recursion = EscrowedExcess(walk, lengths, growth, escrows, hurdle, usual, spread)
    else:
        if abs(hurdle / spot - 1) < ROUNDING:
            # The spot is the extreme so far. It stands as a first date, and has that date's overshoot.
            lengths, hurdle = np.append(0.0, lengths), 0.0
            growth = np.append(growth[0] / path.growth[0], growth)
        if not 0 < hurdle < np.inf:
            # The first observation sets the extreme, and what follows is in proportion to it. Any hurdle
            # short of it will do. One well short keeps the reading clear of the barrier, where values jump.
            spot, lengths, growth = spot * float(growth[0]), np.append(0.0, lengths[1:]), growth / growth[0]
            hurdle = spot * math.exp(-side * min(sum(walk.reach(lengths.sum(), 2.0)), 3.0))
        recursion = touch(Excess, walk, lengths, -np.log(growth))
        point, weight = math.log(spot / hurdle), spot
    reading = Reading(weight, recursion, point, max(float(forwards.max()), spot, hurdle * (side < 0)))
    return Recipe(side * (hurdle - (float(forwards[-1]) if strike == "floating" else strike)), (reading,))


def _asian(case: Case, product: Asian) -> Recipe | None:
    payoff, contract = case.payoff(), case.contract
    if not isinstance(payoff, LinearPayoff) or len(payoff.times) < 2:
        return None
    weights, lengths = payoff.weights[:, 0], step_lengths(payoff.times)
    # Amounts are written without the spot, so that bumped spots have the same recursion.
    growth = case.growth(contract.observations[contract.observations > 0])[:, 0]
    strike, sign, mean, walk = payoff.strike, payoff.sign, float(weights.sum()), _walk(case)
    if product.strike == "floating":
        # Seen from expiry, with the asset as numeraire, the average over the last price has a fixed strike.
        strike, sign, mean = float(weights[-1]), -sign, payoff.strike - float(weights[:-1].sum())
        growth = np.append(growth[: len(weights) - 1][::-1], payoff.strike * growth[0] / -weights[0])
        growth, lengths, walk = np.trim_zeros(growth, "b"), lengths[::-1].copy(), _walk(case, 1.0, -1.0)
    if strike <= 0 or growth[-1] < 0:
        return None
    reading = Reading(strike, Average(walk, lengths[: len(growth)], growth), math.log(strike / mean), strike)
    return Recipe((sign > 0) * (mean - strike), (reading,))
