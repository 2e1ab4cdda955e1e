"""The shapes in which past prices come, each as one row for each date and underlying."""

import logging
import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

from levydask.errors import InputError
from levydask.inputs.formats.table import Layout, NoHeader, Source, Table, read_table
from levydask.inputs.limits import MOST_FIXINGS
from levydask.inputs.meanings import ALIASES
from levydask.inputs.spelling.names import folded
from levydask.inputs.spelling.words import keyword

log = logging.getLogger("levydask")

_COLUMNS = ("date", "underlying", "value")
_LONG = Layout("fixings", _COLUMNS, _COLUMNS, MOST_FIXINGS, ALIASES)
_OTHER_NAMES = {
    # pandas gives an index no heading, and reads that back as "Unnamed: 0".
    "date": "dates datum datetime timestamp time asof asofdate tradedate observationdate index unnamed0 ",
    "underlying": "underlyings ticker symbol security name variable",
    # A close that is adjusted for later dividends is not the price that was fixed, so it is never read.
    "close": "closelast closingprice pxlast",
}
_ALIASES = {name: column for column, names in _OTHER_NAMES.items() for name in names.split(" ")}
# In order of trust. Beside a close, a value is the turnover. The loose ones yield to a wide table's names.
_PRICES, _LOOSE_PRICES = ("close", "value"), ("settle", "last", "price")


def fixings_table(source: Source, names: Collection[str], subject: str) -> Table:
    """Its columns are date, underlying and value, in that order."""
    # A frame's heading ("Close", "ACME") reads as close_acme.
    headings: dict[str, list[str]] = {}
    for name in names:
        for heading in (keyword(name), f"close_{keyword(name)}", f"{keyword(name)}_close"):
            headings.setdefault(heading, []).append(name)
    table, prices = _read(source, names, headings)
    wide = [column for column in table.columns if column in headings]
    price = next((c for c in (*prices, *(() if wide else _LOOSE_PRICES)) if c in table.columns), "")
    # For each price in a row: the column that holds it, and the column or the name of its underlying.
    places: dict[str, int | str]
    if price:
        places = {price: _owner(source, table, names, subject)}
    else:
        places = {column: _one_of(headings[column], table) for column in wide}
    if not places:
        raise InputError(f"{table.source} has only adjusted closes, which are not the prices that were fixed")
    if len(table.records) * len(places) > MOST_FIXINGS:
        raise InputError(f"{table.source} has more than {MOST_FIXINGS:,} fixings, the limit; split the job")
    dates = _date_columns(table.columns, places)
    _warn_of_others(table, {"underlying", *places, *dates.values()})
    triples = [(table.columns.index(dates[c]), of, table.columns.index(c)) for c, of in places.items()]
    records = [
        row._replace(cells=(row.cells[date], of if isinstance(of, str) else row.cells[of], row.cells[value]))
        for row in table.records
        for date, of, value in triples
    ]
    return replace(table, columns=list(_COLUMNS), records=records)


def _read(source: Source, names: Collection[str], headings: Collection[str]) -> tuple[Table, Sequence[str]]:
    """With the columns that may hold its prices."""
    try:
        return read_table(source, _LONG, names), ["value"]
    except InputError as error:
        known = {*_PRICES, *_LOOSE_PRICES, *headings, "adj_close", "adjusted_close"}
        loose = Layout("fixings", (*_COLUMNS, "close"), ["date"], MOST_FIXINGS, _ALIASES, known)
        try:
            return read_table(source, loose, names), _PRICES
        except NoHeader:
            advice = "; or else a date, with Close or with a column named after each underlying"
            raise InputError(f"{error}{advice}") from None


def _date_columns(columns: Sequence[str], prices: Collection[str]) -> dict[str, str]:
    """For each column of prices. Histories that stand side by side each bring their own dates."""
    found, latest = dict[str, str](), "date"
    for column in columns[columns.index("date") :]:
        if column in prices:
            found[column] = latest
        elif found and not {"date", "dates", "datum"}.isdisjoint(re.split(r"[_\d]+", column)):
            latest = column
    return dict.fromkeys(prices, "date") | found


def _warn_of_others(table: Table, used: Collection[str]) -> None:
    if others := [column for column in table.columns if column and column not in used]:
        log.warning("%s: these columns are ignored: %s", table.source, ", ".join(others))
    # yfinance's download has this shape, and by default it adjusts Close and drops Adj Close.
    stacked = any(column.startswith("volume_") or column.endswith("_volume") for column in others)
    if stacked and "close" not in table.columns and not any("adj_close" in column for column in others):
        log.warning(
            "%s: with no Adj Close beside it, Close may be adjusted; fixings must not be", table.source
        )


def _one_of(names: list[str], table: Table) -> str:
    if len(names) > 1:
        raise InputError(
            f"{table.source}: a column could be {' or '.join(map(repr, names))}; list them by row"
        )
    return names[0]


def _owner(source: Source, table: Table, names: Collection[str], subject: str) -> int | str:
    """The column that names each row's underlying, or the underlying of them all."""
    if "underlying" in table.columns:
        # A vendor's one ticker may be spelt unlike the name that the job gives it.
        tickers = {folded(str(cell)) for cell in table.distinct("underlying")}
        renamed = subject and len(tickers) == 1 and tickers.isdisjoint(map(folded, names))
        return subject if renamed else table.columns.index("underlying")
    stem = folded(source.stem) if isinstance(source, Path) else None
    if found := subject or next((name for name in names if folded(name) == stem), ""):
        return found
    if len(names) == 1:
        log.warning("%s names no underlying, so it is read as the history of %s", table.source, *names)
        return next(iter(names))
    file = source.name if isinstance(source, Path) else "FILE"
    raise InputError(
        f"{table.source} holds the prices of one underlying, and does not say which; write "
        f'fixings = {{ NAME = "{file}" }} in the job, or name the file after it'
    )
