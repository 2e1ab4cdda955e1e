"""A drawn trade as numbers, read afresh from the manual's rules for dates, curves and fixings.

A `spec` is plain data: `market`, `trade`, and `past`, the assets' fixings by day. Every time in it is a whole
number of days, written as a tenor. Greeks add `elapsed`, in days, and `scale`, for each asset's X.
"""

import datetime
from dataclasses import dataclass

import numpy as np

from benchmarks.sweep.reference.aliases import Array, Table, Values
from benchmarks.sweep.reference.heston.law import HestonLaw
from benchmarks.sweep.reference.laws import Law, law_of

TODAY = datetime.date(2026, 12, 21)
EARLY = "american", "bermudan"


@dataclass(frozen=True)
class Terms:
    trade: Table
    law: Law | HestonLaw
    discount: float
    weights: Array
    days: Array  # the dates to come; the last is expiry
    steps: Array  # of the model's time, to each
    forwards: Array  # (date, asset)
    shares: Array  # of each date in an average; 0 for an expiry that is not observed
    past: Array  # (observation, asset)
    past_shares: Array

    @property
    def sign(self) -> float:
        return -1.0 if self.trade.get("option") == "put" else 1.0

    @property
    def floating(self) -> bool:
        return self.trade["strike"] == "floating"

    @property
    def legs(self) -> Array:
        """The weighted forwards, as (date, asset)."""
        return self.forwards * self.weights

    @property
    def past_baskets(self) -> Array:
        return self.past @ self.weights

    @property
    def barrier_side(self) -> float:
        return 1.0 if self.trade["barrier_type"].startswith("up") else -1.0

    @property
    def touched(self) -> bool:
        return bool(np.any(self.barrier_side * (self.past_baskets - self.trade["barrier"]) >= 0))


def day_of(tenor: str) -> float:
    return float(tenor.removesuffix("D"))


def weekdays(first: float, last: float) -> Array:
    days = np.arange(first, last + 1)
    return days[(TODAY.weekday() + days) % 7 < 5]


def is_continuous(spec: Table) -> bool:
    return spec["trade"].get("observations") == "continuous"


def is_watched(spec: Table) -> bool:
    """Whether a barrier or an extreme counts at every instant."""
    trade = spec["trade"]
    extreme = is_continuous(spec) and not trade["product"].endswith("asian")
    return extreme or trade.get("barrier_observations") == "continuous"


def needs_steps(spec: Table) -> bool:
    """Whether payments on sampled dates cannot give the price."""
    return spec["trade"]["product"] in EARLY or is_watched(spec)


def is_structured(spec: Table) -> bool:
    return "set_at" in spec


def expires_today(spec: Table) -> bool:
    return day_of(spec["trade"]["expiry"]) == 0


def spots_of(spec: Table) -> Array:
    return np.array([underlying["spot"] for underlying in spec["market"]["underlyings"].values()])


def size_of(spec: Table) -> float:
    trade = spec["trade"]
    if trade["product"] in (
        "digital",
        "touch",
        "cliquet",
        "variance_swap",
        "autocallable",
        "range_accrual",
        "rebound",
    ):
        return 1.0
    performances = np.ones(len(trade["weights"]))
    return float(np.abs(trade["weights"]) @ (performances if "initial_fixing" in trade else spots_of(spec)))


def accrued(curve: Values, years: Values) -> Values:
    """The zero rate times the time."""
    if not isinstance(curve, dict):
        return curve * years
    knots, rates = np.array([day_of(point) / 365 for point in curve]), np.array(list(curve.values()))
    inside = np.interp(years, [0, *knots], [0, *(knots * rates)])
    return np.where(years > knots[-1], years * rates[-1], inside)


def model_time(model: Table, years: Values) -> Values:
    activity = model.get("activity", {"1D": 1.0})
    starts = np.array([0, *(day_of(point) / 365 for point in activity)])[:-1]
    spent = np.clip(np.asarray(years)[..., None] - starts, 0, np.append(np.diff(starts), np.inf))
    return spent @ list(activity.values())


def observation_days(trade: Table) -> Array:
    """Of continuous observations, only the past ones."""
    start, expiry = day_of(trade.get("start", "0D")), day_of(trade["expiry"])
    match observations := trade.get("observations"):
        case None:
            return np.array([expiry])
        case "continuous":
            return np.union1d(start, weekdays(start, 0)) if start < 0 else np.zeros(0)
        case "daily":
            days = np.append(weekdays(start + 1, expiry - 1), expiry)
        case int():
            days = start + (expiry - start) * np.arange(1, observations + 1) / observations
        case _:
            days = np.array([day_of(tenor) for tenor in observations])
    return np.unique(np.append(days, start)) if trade.get("include_start") else days


def terms_of(spec: Table, steps: int = 4) -> Terms:
    """`steps`, a multiple of 4, is about how many continuous observations take."""
    market, trade, elapsed = spec["market"], spec["trade"], spec.get("elapsed", 0.0)
    model, spots, expiry = market["models"]["m"], spots_of(spec), day_of(trade["expiry"])
    observed = observation_days(trade)
    seen, days = observed[observed <= 0], observed[observed > 0]
    # Only today may have no fixing, and then it is the spot.
    past = np.array([spec["past"].get(f"{day + 0:.0f}D", spots) for day in seen]).reshape(-1, len(spots))
    if is_continuous(spec):
        start = day_of(trade.get("start", "0D"))
        days = even_days(max(start, elapsed), expiry, _pillars(market) + elapsed, steps)
        past_shares, shares = _trapezoid(seen) / (expiry - start), _trapezoid(days) / (expiry - start)
        if start <= 0:
            past = np.vstack([past, spots])
            past_shares = np.append(past_shares, shares[0] + elapsed / (expiry - start))
            days, shares = days[1:], shares[1:]
    else:
        past_shares, shares = np.full(len(seen), 1 / len(observed)), np.full(len(days), 1 / len(observed))
        if not len(days) or days[-1] < expiry:
            days, shares = np.append(days, expiry), np.append(shares, 0.0)
    years = (days - elapsed) / 365
    interest = accrued(market["rate"], years)
    payouts = np.column_stack([accrued(u["dividend"], years) for u in market["underlyings"].values()])
    return Terms(
        trade=trade,
        law=law_of(model, spec.get("scale", 1.0)),
        discount=float(np.exp(-interest[-1])),
        weights=np.array(trade["weights"]),
        days=days,
        steps=np.diff(model_time(model, years), prepend=0.0),
        forwards=spots * np.exp(interest[:, None] - payouts),
        shares=shares,
        past=past,
        past_shares=past_shares,
    )


def _pillars(market: Table) -> Array:
    dividends = (underlying["dividend"] for underlying in market["underlyings"].values())
    curves = [market["rate"], market["models"]["m"].get("activity"), *dividends]
    return np.unique([day_of(point) for curve in curves if isinstance(curve, dict) for point in curve])


def even_days(first: float, last: float, pillars: Array, steps: int, fewest: int = 4) -> Array:
    """With a node on each pillar, or the error would not fall evenly as the steps halve."""
    ends = np.array([first, *pillars[(first < pillars) & (pillars < last)], last])
    # The odd offset keeps whole days away from the edge of the rounding, which theta would cross.
    counts = np.maximum(fewest * np.diff(ends) / (last - first) + 0.45678, 1).astype(int) * (steps // fewest)
    return np.interp(np.arange(counts.sum() + 1), np.append(0, np.cumsum(counts)), ends)


def _trapezoid(points: Array) -> Array:
    gaps = np.diff(points)
    return (np.append(gaps, 0.0) + np.append(0.0, gaps))[: len(points)] / 2
