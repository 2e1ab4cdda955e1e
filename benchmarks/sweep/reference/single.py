"""One leg of a trade, whatever its terms: on each day, a multiple of exp(X) plus cash."""

import math
from dataclasses import replace

import numpy as np

from benchmarks.sweep.reference import carry
from benchmarks.sweep.reference.aliases import Array, Table, Values
from benchmarks.sweep.reference.laws import law_of
from benchmarks.sweep.reference.terms import (
    Terms,
    day_of,
    even_days,
    is_continuous,
    is_watched,
    observation_days,
    spots_of,
    terms_of,
)


class Single:
    def __init__(self, spec: Table, asset: int = 0) -> None:
        self.spec, self.trade, self.asset = spec, spec["trade"], asset
        self.law = law_of(spec["market"]["models"]["m"], spec.get("scale", 1.0))
        self.sign = -1.0 if self.trade.get("option") == "put" else 1.0
        self.start, self.expiry = day_of(self.trade.get("start", "0D")), day_of(self.trade["expiry"])
        self.discount = float(carry.discounts(spec, self.expiry))
        # X counts from `origin`, when the level is known to be `spot`.
        self.origin, price = spec.get("elapsed", 0.0), spots_of(spec)[asset]
        initial = self.trade.get("initial_fixing", [1.0] * (asset + 1))
        if initial != "start":
            fixing = initial[asset]
        elif self.start > 0:
            self.origin = self.start
            price = fixing = carry.parts(spec, asset, np.array([self.start]))[0][0]
        else:
            fixing = spec["past"].get(self.trade.get("start", "0D"), spec["set_at"])[asset]
        self.unit = self.trade["weights"][asset] / fixing
        self.spot = self.unit * price

    @property
    def starts_later(self) -> bool:
        """Whether it is over a fixing to come."""
        return self.origin == self.start > 0

    @property
    def fixes_on_cash(self) -> bool:
        """Whether that fixing is partly of cash, so that the level depends on X at two times."""
        return self.starts_later and bool((carry.ex_days(self.spec) > self.start).any())

    def parts(self, days: Array, before: bool = False) -> tuple[Array, Array]:
        moving, cash = carry.parts(self.spec, self.asset, days, before)
        return self.unit * moving, self.unit * cash

    def times(self, days: Values) -> Values:
        """Of the model, from the origin."""
        return carry.clock(self.spec, days) - carry.clock(self.spec, self.origin)

    def ahead(self, steps: int = 0) -> Array:
        """The observations after the origin; or about `steps` days, to stand for every instant."""
        if steps:
            days = even_days(max(self.start, self.origin), self.expiry, carry.ex_days(self.spec), steps, 8)
        else:
            days = observation_days(self.trade)
        return days[days > self.origin]

    def known(self) -> tuple[Array, Array]:
        """The days of the observations up to the origin, and their levels."""
        days, fixings = observation_days(self.trade), self.spec["past"]
        now = bool(is_watched(self.spec) and self.start <= self.origin)
        days = np.union1d(days[days <= self.origin], [0.0] * (now and self.start <= 0))
        tenors = (f"{day + 0:.0f}D" for day in days)
        levels = [
            self.unit * fixings[tenor][self.asset] if tenor in fixings else self.spot for tenor in tenors
        ]
        return np.append(days, [max(self.start, 0.0)] * now), np.array(levels + [self.spot] * now)

    @property
    def side(self) -> float:
        """Of a lookback: 1 if it is on the maximum, and -1 on the minimum."""
        return -self.sign if self.trade["strike"] == "floating" else self.sign

    def hurdle(self, with_spot: bool = True) -> float:
        """What a lookback's extreme must pass: the furthest of its strike and past levels, or NaN."""
        levels, strike = self.known()[1], self.trade["strike"]
        levels = np.append(levels[with_spot | (levels != self.spot)], [] if strike == "floating" else strike)
        return self.side * (self.side * levels).max() if len(levels) else math.nan

    def lookback(self, hurdle: float, excess: float) -> float:
        """Its price, from the mean of how far the extreme goes beyond a hurdle."""
        strike, forward = self.trade["strike"], np.sum(self.parts(np.array([self.expiry])))
        return self.discount * (self.side * (hurdle - (forward if strike == "floating" else strike)) + excess)

    def room(self) -> float:
        """How far the log level must move to meet a level that is watched now."""
        if not is_watched(self.spec) or self.start > self.origin:
            return np.inf
        levels = self.trade.get("barrier") or self.hurdle(with_spot=False)
        return float(np.nan_to_num(np.abs(np.log(np.divide(levels, self.spot))).min(), nan=np.inf))

    def halvings(self, step: float) -> int:
        """How often a step must be halved for it seldom to cross that room."""
        spread = self.law.deviations[0] * np.sqrt(step) / max(self.room(), 1e-12)
        return math.ceil(2 * math.log2(max(spread, 1.0)))

    def unseen_retreat(self, steps: int) -> float:
        """Where the drift outruns the noise over a step, no such dates see the log level go back on it."""
        days = even_days(max(self.start, self.origin), self.expiry, np.zeros(0), 8)
        times, variance = np.diff(self.times(days)), self.law.deviations[self.asset] ** 2
        drifts = np.abs(np.diff(np.log(self.parts(days)[0]))) / times
        outrun = drifts**2 * times.sum() / steps > variance / 4
        return float(np.max(variance / drifts[outrun], initial=0.0))

    def is_flat(self) -> bool:
        """Whether the log level has one law of motion, and is watched from the origin."""
        market = self.spec["market"]
        (own,) = market["underlyings"].values()
        curves = market["rate"], own["dividend"], market["models"]["m"].get("activity")
        listed = (carry.ex_days(self.spec) > self.origin).any()
        return not (listed or self.start > self.origin or any(isinstance(curve, dict) for curve in curves))

    def terms(self, steps: int) -> Terms:
        """As if it had no terms but weights of 1. Cash is taken from the strike, as suits an average."""
        terms, trade = terms_of(self.spec, steps), self.trade
        ahead, past = terms.days > self.origin, self.known()[1]
        if is_continuous(self.spec) and not is_watched(self.spec) and self.start <= self.origin:
            past = np.append(past, self.spot)  # the average to come sets out from it
        moving, cash = self.parts(terms.days[ahead])
        if cash.any():
            trade = trade | {"strike": trade["strike"] - terms.shares[ahead] @ cash}
        shares = np.append(terms.past_shares, terms.shares[~ahead])
        return replace(
            terms,
            trade=trade,
            discount=self.discount,
            weights=np.ones(1),
            days=terms.days[ahead],
            steps=np.diff(self.times(terms.days[ahead]), prepend=0.0),
            forwards=moving[:, None],
            shares=terms.shares[ahead],
            past=past[:, None],
            past_shares=np.resize(shares, len(past)),
        )


def single_of(spec: Table, *products: str) -> Single | None:
    """The only leg of a trade in one of these products."""
    if len(spec["trade"]["weights"]) > 1 or spec["trade"]["product"] not in products:
        return None
    single = Single(spec)
    return None if single.fixes_on_cash else single
