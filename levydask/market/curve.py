"""Zero curves: continuously compounded, linear in the log discount factor, and flat beyond their ends."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from levydask.market.dates import DAYS_IN_YEAR, When, days_from
from levydask.numerics.arrays import Floats


@dataclass(frozen=True)
class Curve:
    times: tuple[float, ...]  # years, positive and increasing
    rates: tuple[float, ...]

    @classmethod
    def from_quotes(cls, quotes: float | Mapping[When, float], today: datetime.date) -> Self:
        if not isinstance(quotes, Mapping):
            return cls((1.0,), (quotes,))
        rates: dict[float, float] = {}
        for when, rate in quotes.items():
            time = days_from(today, when) / DAYS_IN_YEAR
            if time <= 0:
                raise ValueError(f"the point {when} is not after the market date")
            if rates.setdefault(time, rate) != rate:
                raise ValueError(f"the point {when} falls on the same day as another, with another rate")
        times = tuple(sorted(rates))
        return cls(times, tuple(rates[time] for time in times))

    def accrued(self, times: Floats) -> Floats:
        """The zero rate times the time: minus the logarithm of the discount factor."""
        knots = np.array([0.0, *self.times])
        inside = np.interp(times, knots, knots * (0.0, *self.rates))
        return np.where(times > knots[-1], times * self.rates[-1], inside)
