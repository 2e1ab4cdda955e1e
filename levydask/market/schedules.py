"""Observation schedules, as days from the market date."""

import datetime
import math

import numpy as np

from levydask.errors import TradeError
from levydask.market.calendars import DAY, Dates, Trading, trading_days
from levydask.market.dates import DAY_DECIMALS
from levydask.numerics.arrays import Floats

_MONTH = np.timedelta64(1, "M")
_MONTHS = {"monthly": 1, "quarterly": 3, "month_end": 1, "quarter_end": 3}
# No exchange closes for longer, so the nearest trading day is within this many days.
LONGEST_CLOSURE = 40


class Calendar:
    """The days on which all of a trade's underlyings trade, counted from the market date."""

    def __init__(self, today: datetime.date, names: frozenset[Trading]) -> None:
        self.today, self.names = today, names

    def open_days(self, first: float, last: float) -> Floats:
        dates = (self.today + datetime.timedelta(days=day) for day in (math.ceil(first), math.floor(last)))
        return (trading_days(self.names, *dates) - np.datetime64(self.today)).astype(np.float64)

    def schedule(self, frequency: str, start: float, expiry: float) -> Floats:
        """The observations after `start`. Expiry is always the last, and is never rolled."""
        if frequency == "daily":
            days = self.open_days(start, expiry)
        else:
            days = self._counted_back(frequency, round(expiry), start)
            days = self._modified_following(days) if len(days) else days
        return np.append(np.unique(days[(days > start) & (days < expiry)]), expiry)

    def lagged(self, days: Floats, lag: int) -> Floats:
        """This many trading days after the date that is nearest to each."""
        dates, reach = np.floor(days + 0.5), math.ceil(1.4 * lag) + 4
        # A little further each time, since a calendar's record may end soon after.
        for further in (0, 10, LONGEST_CLOSURE + lag):
            open_days = self.open_days(dates[0], dates[-1] + reach + further)
            if (places := open_days.searchsorted(dates, "right") + lag - 1)[-1] < len(open_days):
                return np.asarray(open_days[places])
        raise TradeError("its underlyings have no trading day in common")

    def nearest_open(self, past: Floats) -> Floats:
        """For each past time, the nearest trading day that has come. Of two as near, the earlier."""
        days = self.open_days(past.min() - LONGEST_CLOSURE, 0)
        if not len(days):
            raise TradeError("its underlyings have no trading day in common")
        after = np.minimum(days.searchsorted(past), len(days) - 1)
        before = np.maximum(after - 1, 0)
        return np.where(past - days[before] <= np.abs(days[after] - past), days[before], days[after])

    def _counted_back(self, frequency: str, expiry: int, start: float) -> Floats:
        if frequency == "weekly":
            return np.arange(expiry - 7.0, start, -7.0)
        end = np.datetime64(self.today) + expiry * DAY
        step = _MONTHS[frequency]
        back = np.arange(step, (expiry - start) / 28 + 1, step, dtype=int)
        months = end.astype("datetime64[M]") - back * _MONTH
        day_of_month = end - end.astype("datetime64[M]").astype("datetime64[D]")
        month_ends = (months + _MONTH).astype("datetime64[D]") - DAY
        dates = np.minimum(months.astype("datetime64[D]") + day_of_month, month_ends)
        dates = month_ends if frequency.endswith("_end") else dates
        days = (dates - np.datetime64(self.today)).astype(np.float64)
        return np.asarray(days[days > start])

    def _modified_following(self, days: Floats) -> Floats:
        month_end = (self._month(np.array(days.max())) + _MONTH).astype("datetime64[D]") - DAY
        last = float((month_end - np.datetime64(self.today)).astype(np.float64))
        candidates = self.open_days(days.min() - LONGEST_CLOSURE, last)
        if not len(candidates):
            raise TradeError("its underlyings have no trading day in common")
        after = candidates.searchsorted(days)
        following, preceding = candidates[np.minimum(after, len(candidates) - 1)], candidates[after - 1]
        return np.where((self._month(following) == self._month(days)) | (after == 0), following, preceding)

    def _month(self, days: Floats) -> Dates:
        return np.asarray((np.datetime64(self.today) + days.astype(np.int64) * DAY).astype("datetime64[M]"))


def equally_spaced(count: int, start: float, expiry: float) -> Floats:
    """`count` times after `start` that end at expiry."""
    days = np.linspace(start, expiry, count + 1)[1:]
    # A time that is a date but for the rounding of its two ends is that date.
    return np.where(np.abs(days - days.round()) < 1e-7, days.round(), days.round(DAY_DECIMALS))
