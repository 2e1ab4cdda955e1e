"""Points in time, as users write them and as days from the market date. All times are ACT/365F."""

import datetime
import functools
import re

from dateutil.relativedelta import relativedelta

DAYS_IN_YEAR = 365.0
# Times are rounded to a billionth of a day, so that 1/12 and 0.0833333333333333 are the same contract.
DAY_DECIMALS = 9
MOST_YEARS = 100
MOST_DAYS = (MOST_YEARS + 1) * DAYS_IN_YEAR

# A date, a tenor from the market date such as "6M", or a number of years. As written, a date may be a
# Timestamp, which must become a day before anything counts from it.
When = datetime.date | str | float

_TENOR = re.compile(r"([+-]?)(?:(\d{1,9})Y)?(?:(\d{1,9})M)?(?:(\d{1,9})W)?(?:(\d{1,9})D)?")


@functools.lru_cache(maxsize=4096)
def parse_tenor(text: str) -> relativedelta | None:
    """The calendar period of a tenor such as "6M", "1y 6m" or "-2W", or None if it is not one."""
    match = _TENOR.fullmatch("".join(text.split()).upper())
    if match is None or not any(match.groups()[1:]):
        return None
    sign = -1 if match[1] == "-" else 1
    years, months, weeks, days = (sign * int(part or 0) for part in match.groups()[1:])
    return relativedelta(years=years, months=months, weeks=weeks, days=days)


@functools.lru_cache(maxsize=4096)
def days_from(today: datetime.date, when: When) -> float:
    if isinstance(when, str):
        period = parse_tenor(when)
        assert period is not None, "schemas accept only valid tenors"
        when = today + period
    if isinstance(when, datetime.date):
        return float((when - today).days)
    return round(when * DAYS_IN_YEAR, DAY_DECIMALS)


def tenor_of(expiry: When, today: datetime.date) -> str:
    """As a curve's point. A date would make the curve invalid once the market's own date had passed it."""
    return f"{(expiry - today).days}D" if isinstance(expiry, datetime.date) else str(expiry)


def describe_day(today: datetime.date, day: float) -> str:
    """The date, or the years from today for a time that is not a whole day."""
    if day == round(day):
        return (today + datetime.timedelta(days=round(day))).isoformat()
    return f"{day / DAYS_IN_YEAR:.6g} years"
