"""A trade's dates, as days from the market date."""

import datetime
import functools
from typing import NamedTuple

import numpy as np

from levydask.errors import TradeError
from levydask.inputs.limits import MOST_OBSERVATIONS
from levydask.inputs.spelling.times import Observations
from levydask.inputs.trade import Trade
from levydask.market.calendars import Trading
from levydask.market.dates import MOST_DAYS, MOST_YEARS, When, days_from, describe_day
from levydask.market.schedules import LONGEST_CLOSURE, Calendar, equally_spaced
from levydask.numerics.arrays import Floats
from levydask.products.contract import Contract
from levydask.products.exercise import American, Exercisable
from levydask.products.terms import Dates, Product

_NO_DATES = np.zeros(0)


class TradeDates(NamedTuple):
    expiry: float
    start: float | None  # if anything depends on it
    observations: Floats = _NO_DATES
    watched: Floats = _NO_DATES
    monitored_from: float | None = None  # this and the next are as in a `Contract`
    booked: tuple[Floats, Floats] | None = None


def dates_of(
    trade: Trade, product: Product, today: datetime.date, calendars: frozenset[Trading], uses_start: bool
) -> TradeDates:
    expiry, start = days_from(today, trade.expiry or 0.0), days_from(today, trade.start or 0.0)
    if expiry > MOST_DAYS:
        raise TradeError(f"expiry = {trade.expiry} is more than {MOST_YEARS} years away")
    if has_expired(trade, today):
        return TradeDates(expiry, None)
    schedules = trade.observations, trade.barrier_observations
    counted = trade.include_start or any(isinstance(each, int | str) for each in schedules)
    if trade.start is None and (counted or uses_start):
        if expiry < 0 and not isinstance(trade.expiry, datetime.date):
            raise TradeError("start is missing: it has expired, and a payment may still be due")
        if isinstance(trade.expiry, datetime.date):
            raise TradeError(
                "start is missing: with a date for expiry, the trade would start afresh every night"
            )

    def days(observations: Observations | None, include_start: bool = False) -> Floats:
        if observations is None:
            return _NO_DATES
        return _observation_days(
            today, calendars, trade.start, trade.expiry or 0.0, observations, include_start
        )

    observations, watched = days(trade.observations, trade.include_start), days(trade.barrier_observations)
    if uses_start:
        days(1)  # which checks the start
        if (first := min([*observations[:1], *watched[:1], expiry])) < start:
            raise TradeError(f"start is missing: its observations began on {describe_day(today, first)}")
    if product.dates is Dates.RETURNS and not len(observations := observations[observations > start]):
        raise TradeError("it has no observation after start, and so no return")
    if product.script.watch and not len(watched):
        watched = np.array([expiry])
    dates = TradeDates(expiry, start + 0.0 if uses_start else None, observations, watched)
    if isinstance(product, American):
        return dates._replace(monitored_from=start)
    if isinstance(product, Exercisable):
        return dates._replace(observations=observations[observations >= 0], booked=(observations, watched))
    if "continuous" not in schedules or not product.can_be_monitored():
        return dates
    # Its past is its daily fixings.
    past = Calendar(today, calendars).open_days(start, min(expiry, 0.0)) if start < 0 else _NO_DATES
    daily = np.unique([start, *past, *[0.0] * (start <= 0 <= expiry), expiry])
    dates = dates._replace(monitored_from=start, booked=(observations, watched))
    return dates._replace(watched=daily) if product.script.watch else dates._replace(observations=daily)


def has_expired(trade: Trade, today: datetime.date) -> bool:
    """So long ago that no payment can be due.

    A past expiry with later dates is a slip, such as two swapped cells, and must not be worth 0.
    """
    expiry = days_from(today, trade.expiry or 0.0)
    if expiry >= -(2 * trade.payment_lag + LONGEST_CLOSURE if trade.payment_lag else 0):
        return False
    listed = trade.observations if isinstance(trade.observations, tuple) else ()
    for name, when in [("start", trade.start), *(("an observation", when) for when in listed)]:
        if isinstance(when, datetime.date) and days_from(today, when) > expiry:
            raise TradeError(f"{name}, {when}, is after expiry, {describe_day(today, expiry)}")
    return True


def written_days(trade: Trade, contract: Contract) -> Floats:
    """The past days that the trade gives as dates or tenors. Each needs a fixing of its own."""
    remembers = not isinstance(contract.product, Exercisable)
    schedules = (trade.observations, trade.barrier_observations) * remembers
    written = [when for each in schedules if isinstance(each, tuple) for when in each]
    if (trade.include_start and remembers and trade.observations != "continuous") or contract.reads_start:
        written.append(trade.start or 0.0)
    written += [trade.expiry or 0.0] if contract.expiry < 0 else []
    days = np.array([days_from(contract.today, when) for when in written if not isinstance(when, float)])
    return days[days < 0]


@functools.lru_cache(maxsize=4096)
def _observation_days(
    today: datetime.date,
    calendars: frozenset[Trading],
    start_at: When | None,
    expiry_at: When,
    observations: Observations,
    include_start: bool,
) -> Floats:
    start, expiry = days_from(today, start_at or 0.0), days_from(today, expiry_at)
    if start > expiry and (start_at is not None or not isinstance(observations, tuple) or include_start):
        raise TradeError(
            f"start, {describe_day(today, start)}, is after expiry, {describe_day(today, expiry)}"
        )
    if start < -MOST_DAYS:
        raise TradeError(f"start = {start_at} is more than {MOST_YEARS} years ago")
    if isinstance(observations, tuple):
        days = np.sort([days_from(today, when) for when in observations])
        _check_listed(today, days, -np.inf if start_at is None else start, expiry)
    elif start == expiry:
        days = np.array([expiry])
    elif observations == "continuous":
        days = np.array([start, expiry])
    elif isinstance(observations, int):
        days = equally_spaced(observations, start, expiry)
        days[-1] = expiry
    else:
        days = Calendar(today, calendars).schedule(observations, start, expiry)
    days = np.unique(np.append(days, start)) if include_start else days
    if len(days) > MOST_OBSERVATIONS + include_start:
        raise TradeError(f"it has {len(days):,} observations, and the limit is {MOST_OBSERVATIONS:,}")
    return np.asarray(days + 0.0)


def _check_listed(today: datetime.date, days: Floats, start: float, expiry: float) -> None:
    if days[-1] > expiry:
        last, end = describe_day(today, days[-1]), describe_day(today, expiry)
        raise TradeError(f"the observation at {last} is after expiry, {end}")
    if days[0] < -MOST_DAYS:
        first = describe_day(today, days[0])
        raise TradeError(f"the observation at {first} is more than {MOST_YEARS} years ago")
    if days[0] < start:
        first, beginning = describe_day(today, days[0]), describe_day(today, start)
        raise TradeError(f"the observation at {first} is before start, {beginning}")
    if len(repeats := days[1:][np.diff(days) == 0]):
        raise TradeError(f"observations lists {describe_day(today, repeats[0])} twice")
