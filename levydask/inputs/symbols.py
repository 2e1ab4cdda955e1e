"""The symbols of options listed in the United States, in the three forms that CBOE has used."""

import calendar
import datetime
import re
from typing import NamedTuple

from levydask.inputs.spelling.dates import DateStyle

# SPX260417C01200000, with the strike in thousandths. A digit after the root marks an adjusted contract.
_PRESENT = re.compile(r"(?:O:)?\^?([A-Z][A-Z.]*)(\d?) *(\d\d)(\d\d)(\d\d)([CP])(\d{8})")
# 13 Dec 125.00 (IBM1327L125-E) from 2010, and 09 Jan 200.00 (SPV AD-E) before. -E is one exchange's quote.
_DESCRIBED = re.compile(r"(\d\d) ([A-Z]{3}) (\d+[.\d]*) \((.+?)(?:-(\w+))?\)")
_DATED = re.compile(r"([A-Z]+)(\d?)\d\d(\d\d)([A-X])[.\d]+")
_UNDATED = re.compile(r"\w+ ?([A-X])[A-Z]")
# Weeklies and others that have a root of their own.
_FAMILIES = {"SPXW": "SPX", "SPXQ": "SPX", "SPXPM": "SPX", "NDXP": "NDX", "RUTW": "RUT", "RUTQ": "RUT"}
EUROPEAN_ROOTS = {"SPX", "XSP", "NDX", "XND", "NQX", "RUT", "MRUT", "DJX", "XEO", "MXEA", "MXEF"}


class Symbol(NamedTuple):
    root: str  # empty in the oldest form, where it is only a code
    expiry: datetime.date
    option: str
    strike: float
    adjusted: bool = False  # it delivers something other than the usual number of shares
    exchange: str = ""  # empty for the best of all exchanges


def symbol_in(text: str) -> Symbol | None:
    text = text.upper()
    try:
        if match := _PRESENT.fullmatch(text):
            root, digit, year, month, day, side, strike = match.groups()
            expiry = _last_day(datetime.date(2000 + int(year), int(month), int(day)))
            option = "call" if side == "C" else "put"
            return Symbol(_FAMILIES.get(root, root), expiry, option, int(strike) / 1000, bool(digit))
        if match := _DESCRIBED.fullmatch(text):
            return _described(*match.groups(""))
    except ValueError:
        pass
    return None


def _described(year: str, month: str, strike: str, code: str, exchange: str) -> Symbol | None:
    first = DateStyle().date(f"1 {month} 20{year}")
    if match := _DATED.fullmatch(code):
        root, digit, day, letter = match.groups()
        expiry = _last_day(first.replace(day=int(day)))
    elif match := _UNDATED.fullmatch(code):
        root, digit, letter = "", "", match[1]
        expiry = first.replace(day=15 + (calendar.FRIDAY - first.weekday()) % 7)
    else:
        return None
    # The letters A to L are the months of calls, and M to X those of puts.
    option = "call" if letter < "M" else "put"
    return Symbol(_FAMILIES.get(root, root), expiry, option, float(strike), bool(digit), exchange)


def _last_day(expiry: datetime.date) -> datetime.date:
    """Until 2015 an option expired on the Saturday after its last price."""
    return expiry - datetime.timedelta(days=expiry.weekday() == calendar.SATURDAY)
