"""What a contract knows of its prices: the fixings behind it, and the forwards and discounts ahead."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from operator import mul

import numpy as np

from levydask.market.dates import DAYS_IN_YEAR
from levydask.models.law import LevyLaw
from levydask.numerics.arrays import Floats
from levydask.products.contract import Contract
from levydask.products.exercise import Exercisable
from levydask.products.payoff import ROUNDING
from levydask.valuation.market import MarketSlice


@dataclass(frozen=True, eq=False)
class History:
    """Prices as (observation, asset). NaN marks a price of today that has no fixing, and so is the spot.

    A trade that has stopped may lack those of later days.
    """

    days: Floats
    prices: Floats
    final: Floats  # empty unless expiry has come, or the contract has no dates
    initial: Floats = field(default_factory=lambda: np.zeros(0))  # at a start that has come, if it reads them


@dataclass(frozen=True, eq=False)
class Outlook:
    contract: Contract
    market: MarketSlice
    history: History
    elapsed: float = 0.0  # days that pass, for theta: less than it takes to reach any date of the contract
    # How many times the steps of continuous monitoring shorten towards its beginning, and towards its end.
    grading: tuple[int, int] = (0, 0)

    @property
    def starts_later(self) -> bool:
        """Whether its initial fixing is still to come."""
        return self.contract.rebased and not len(self.history.initial)

    @cached_property
    def origin(self) -> float:
        """The day from which X is measured. It is today, unless only the moves after a later start matter.

        A ratio of two prices then has the law of a fresh price, since increments are independent. Cash
        dividends spoil that, and a date on the start itself would be a step of no length.
        """
        contract, start = self.contract, self.contract.start or 0.0
        if not self.starts_later or not isinstance(self.market.law, LevyLaw):
            return 0.0
        # These kinds allow for a date on the start themselves.
        monitored, exercised = contract.monitored_from is not None, isinstance(contract.product, Exercisable)
        observed = contract.continuous or exercised or (monitored and not len(contract.watched))
        dates = [*contract.observations[observed:][:1], *contract.watched[monitored:][:1], contract.expiry]
        acts = not contract.product.has_payoff and contract.product.program.starts_on_a_date
        return 0.0 if acts or min(dates) == start or (self.market.ex_days > start).any() else start

    @property
    def weights(self) -> tuple[float, ...]:
        """Of today's prices. Where the initial fixing is to come, the spots stand for it."""
        if not self.contract.rebased:
            return self.contract.weights
        initial = self.market.spots if self.starts_later else self.history.initial.tolist()
        return tuple(weight / price for weight, price in zip(self.contract.weights, initial, strict=True))

    @property
    def level(self) -> float:
        """Today's, from the spots."""
        return self.level_of(list(map(mul, self.weights, self.market.spots)))

    def level_of(self, legs: Iterable[float]) -> float:
        side = self.contract.side
        return float(sum(legs) if not side else max(legs) if side > 0 else min(legs))

    def years(self, days: Floats) -> Floats:
        return np.maximum(days - self.elapsed, 0.0) / DAYS_IN_YEAR

    def model_times(self, days: Floats) -> Floats:
        times = self.market.activity.model_time(self.years(days))
        return times - self._time_of_origin if self.origin else times

    def years_at(self, model_times: Floats) -> Floats:
        return self.market.activity.years(model_times + self._time_of_origin if self.origin else model_times)

    def growth(self, days: Floats) -> Floats:
        """Of each forward since the origin. It does not depend on the spots."""
        growth = self.market.growth(self.years(days))
        return growth / self.market.growth(self.years(np.array([self.origin]))) if self.origin else growth

    def legs_ahead(self, days: Floats) -> tuple[Floats, Floats]:
        """The weighted forwards and escrows. Without an origin, those of a later start have no weights."""
        years, market = self.years(days), self.market
        if self.origin:
            return self.growth(days) * self.contract.weights, np.zeros((len(days), len(market.spots)))
        weights = 1.0 if self.starts_later else np.array(self.weights)
        return market.forwards(years, self.elapsed) * weights, market.escrows(years, self.elapsed) * weights

    def known(self, prices: Floats) -> Floats:
        return np.where(np.isnan(prices), self.market.spots, prices)

    def has_near_atom(self, forwards: Floats) -> bool:
        """Only a cash payoff can tell. The legs of a spread may also cancel, and never move at all."""
        law = self.market.law if self.contract.product.cash and self.contract.expiry > 0 else None
        if not (law and law.near_atom):
            return False
        return bool(forwards @ law.covariances() @ forwards > ROUNDING * (forwards**2 @ law.variances()))

    @property
    def _time_of_origin(self) -> Floats:
        return self.market.activity.model_time(self.years(np.array(self.origin)))
