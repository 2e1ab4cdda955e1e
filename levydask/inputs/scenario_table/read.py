"""From a file or a frame to a table of shocks that suits the job."""

import logging
import math
import re

import numpy as np

from levydask.errors import InputError
from levydask.inputs.formats.table import Conventions, Source, Table
from levydask.inputs.job import Settings
from levydask.inputs.market import MarketData
from levydask.inputs.scenario_table.cells import Shocks, names_in, shocks_in
from levydask.inputs.scenario_table.columns import shock_columns, table_of
from levydask.inputs.scenario_table.units import doubt_of_units
from levydask.inputs.shock_rules import Shockable
from levydask.inputs.spelling.dates import is_date
from levydask.inputs.spelling.words import squeezed
from levydask.risk.shocks import Scenario, ShockTable, Target

log = logging.getLogger("levydask")

_STATISTIC = re.compile(r"total|sum|mean|average|median|min(imum)?|max(imum)?|std?(dev|ev)?")


def read_scenario_table(
    source: Source, market: MarketData, settings: Settings, conventions: Conventions
) -> ShockTable:
    table, shockable = table_of(source, market.assets), Shockable(market)
    columns = shock_columns(table, shockable)
    if not table.records:
        raise InputError(f"{table.source} has a header but no scenarios")
    names = names_in(table, settings.scenarios)
    shocks = shocks_in(table, columns, conventions)
    doubts = [doubt_of_units(shocks, names, conventions.date_order) or _doubt_of_statistics(table, names)]
    untouched = _untouched(shocks, shockable)
    if settings.var:
        doubts.append(_doubt_of_blanks(shocks, names, shockable))
        _warn_if_short(table.source, len(names), settings.var)
    for doubt in filter(None, doubts):
        log.warning("%s", doubt)
    places = {target: place for place, column in enumerate(columns) for target in column.targets}
    sizes, doubt = shocks.sizes.take(list(places.values()), axis=1), ". ".join(filter(None, doubts))
    return ShockTable(names, tuple(places), sizes, shockable.assets, market.currency, untouched, doubt)


def _doubt_of_statistics(table: Table, names: tuple[str, ...]) -> str:
    """A spreadsheet's summary below a history would be ranked as if it were days."""
    if is_date(names[0]):
        for record, name in zip(table.records[-10:], names[-10:], strict=True):
            if _STATISTIC.fullmatch(squeezed(name)):
                return f"{table.origin(record)}: {name} is read as a scenario; if it is a summary, remove it"
    return ""


def _untouched(shocks: Shocks, shockable: Shockable) -> str:
    """As for one scenario with the largest shock of each column."""
    largest = np.fmax.reduce(abs(shocks.sizes)).tolist()
    sizes = {
        target: size
        for column, size in zip(shocks.columns, largest, strict=True)
        for target in column.targets
        if not math.isnan(size)
    }
    try:
        return shockable.untouched(Scenario("", sizes, shockable.assets, shockable.market.currency))
    except ValueError as error:
        raise InputError(f"{shocks.table.source}: {error}") from None


def _doubt_of_blanks(shocks: Shocks, names: tuple[str, ...], shockable: Shockable) -> str:
    """A blank does no harm if other columns of its row shock all that it would."""
    blank = np.isnan(shocks.sizes)
    sharers: dict[Target, list[int]] = {}
    for place, column in enumerate(shocks.columns):
        for part in set().union(*(shockable.reach(*target) for target in column.targets)):
            sharers.setdefault((column.key, part), []).append(place)
    gaps = np.zeros_like(blank)
    for places in sharers.values():
        gaps[:, places] |= blank[:, places].all(axis=1, keepdims=True)
    if not gaps.any():
        return ""
    (row, place), count = np.argwhere(gaps)[0], gaps.sum()
    cells = "1 blank cell leaves" if count == 1 else f"{count:,} blank cells leave"
    return (
        f"{shocks.table.source}: {cells} something unshocked in {gaps.any(axis=1).sum():,} of "
        f"{len(names):,} scenarios, which may distort the value at risk; the first is "
        f"{shocks.columns[place].heading} in row {shocks.table.records[row].number} ({names[row]})"
    )


def _warn_if_short(source: str, count: int, confidences: tuple[float, ...]) -> None:
    # Rounded, since 1 - 0.9 is a little under a tenth.
    needs = {level: math.ceil(round(1 / (1 - level), 6)) for level in confidences}
    if short := [f"{level} needs at least {need:,}" for level, need in needs.items() if count < need]:
        log.warning("%s has too few scenarios for var (%s): %s", source, f"{count:,}", "; ".join(short))
