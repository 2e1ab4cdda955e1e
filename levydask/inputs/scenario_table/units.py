"""Whether a table holds changes as fractions, and not percentages, ratios or levels.

Most such cells would pass as a single shock, so each column is judged as a whole.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from levydask.errors import InputError
from levydask.inputs.scenario_table.cells import Shocks
from levydask.inputs.shock_rules import ABSOLUTE, bounds_of, out_of_bounds, percent_advice, queried_from
from levydask.inputs.spelling.dates import DateStyle, UnclearDate
from levydask.numerics.arrays import Floats

_FEWEST = 3  # numbers, to judge a column by
_LONG = 20  # days: more than the worst of a crisis, or than a run of rises
_PRICES = ("spot", "fx")
_IF_MEANT = "If it is meant, write it with a % sign"


class _Large(NamedTuple):
    """Sizes, of either sign, from which a column is in doubt or is refused."""

    median: float
    daily_median: float
    daily_median_refused: float
    daily_move: float


_LARGE = dict.fromkeys(_PRICES, _Large(0.5, 0.1, 0.25, 0.5))
_LARGE |= dict.fromkeys(ABSOLUTE, _Large(0.05, 0.003, 0.01, 0.02))
_OTHERWISE = _Large(2.0, 0.25, 0.5, 2.0)


class _Finding(NamedTuple):
    certain: bool
    item: int  # of the numbers that were judged, the one to show
    reason: str


def doubt_of_units(shocks: Shocks, names: Sequence[str], date_order: str | None) -> str:
    """What is suspicious, if anything. Raises InputError for what is certainly wrong."""
    daily, doubts = _is_daily(names, date_order), []
    for place, column in enumerate(shocks.columns):
        sizes, has_unit = shocks.sizes[:, place], shocks.has_unit[:, place]
        lowest, highest = bounds_of(column.key)
        for row in np.flatnonzero(has_unit & ((sizes <= lowest) | (sizes >= highest))):
            reason = f"expected a change above {lowest:.0%} and below {highest:.0%}"
            raise InputError(shocks.fault(int(row), place, reason))
        rows = np.flatnonzero(~has_unit & ~np.isnan(sizes))
        if rows.size and (found := _finding(column.key, sizes[rows], daily)):
            doubts.append(shocks.fault(int(rows[found.item]), place, found.reason))
            if found.certain:
                raise InputError(doubts[-1])
    if len(doubts) > 1:
        return f"{doubts[0]} ({len(doubts):,} columns are in doubt, and this is the first)"
    return "".join(doubts)


def _is_daily(names: Sequence[str], order: str | None) -> bool:
    """Whether the first rows are named by dates at most a week apart. A list of famous crashes is not."""
    style, days = DateStyle.shown_by(first := names[:50], order), []
    for name in first:
        try:
            days.append(style.date(name).toordinal())
        except UnclearDate as error:
            # A spreadsheet's serial number has one reading.
            days += [day.toordinal() for day in error.candidates if len(error.candidates) == 1]
        except ValueError:
            continue
    return len(days) >= max(_FEWEST, len(first) / 2) and bool(np.median(np.diff(sorted(days))) <= 7)


def _finding(key: str, sizes: Floats, daily: bool) -> _Finding | None:
    lowest, highest = bounds_of(key)
    outside = np.flatnonzero((sizes <= lowest) | (sizes >= highest))
    whole = _of_the_whole(key, sizes, daily) if len(sizes) >= _FEWEST else None
    if outside.size:
        size = sizes[item := int(outside[0])]
        reason = f"that is {out_of_bounds(key, size)}"
        if size == -1 and key in _PRICES:
            reason += f"; {percent_advice(key, size)}"
        elif sizes.min() > 0:
            reason += f". If the column holds levels, {_changes(key)}"
        return _Finding(True, item, reason)
    large = (sizes >= queried_from(key)) | (sizes < -1)
    if daily:
        large |= abs(sizes) >= _LARGE.get(key, _OTHERWISE).daily_move
    if whole or not large.any():
        return whole
    size = sizes[item := int(large.argmax())]
    return _Finding(False, item, f"that is a change of {size:.0%}; {percent_advice(key, size)}. {_IF_MEANT}")


def _of_the_whole(key: str, sizes: Floats, daily: bool) -> _Finding | None:
    large, least, most = _LARGE.get(key, _OTHERWISE), float(sizes.min()), float(sizes.max())
    item = int(np.argsort(abs(sizes))[len(sizes) // 2])
    size, median = sizes[item], float(np.median(abs(sizes)))
    long = len(sizes) >= _LONG
    daily = daily and (long or key in _LARGE)
    span = f"the column runs from {least:g} to {most:g}"
    # A volatility may well rise by half or more in each of a few stresses.
    if least > 0.5 and most < 1.5 and (key in _PRICES or long):
        reason = f"{span}, as ratios or levels do; a shock is a change, so for a ratio of 1.02 write 0.02"
        return _Finding(key in _PRICES or daily, item, f"{reason}. {_IF_MEANT}")
    if daily:
        certain = median >= large.daily_median_refused
        suspicious = certain or (median >= large.daily_median and (long or key in ABSOLUTE))
    else:
        suspicious = median >= large.median
        certain = suspicious and key in _PRICES and most > 1
    if suspicious:
        kind = "percentage points" if key in ABSOLUTE else "percent"
        reason = (
            f"the column's typical move is {median:.1%}{' in a daily history' * daily}, so it seems to be "
            f"in {kind}; {percent_advice(key, size)}"
        )
        levels = f". If it holds levels, {_changes(key)}" * (least > 0)
        return _Finding(certain, item, f"{reason}{levels}. {_IF_MEANT}")
    if daily and long and 0 < least < most:
        return _Finding(False, item, f"{span} and is never negative; if it holds levels, {_changes(key)}")
    return None


def _changes(key: str) -> str:
    return f"give their {'differences' if key in ABSOLUTE else 'relative changes'}"
