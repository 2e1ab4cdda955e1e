"""Option chains as CBOE and yfinance save them, unfolded into a table with one quote in each row."""

import contextlib
import datetime
import re
from dataclasses import dataclass, replace

from levydask.errors import InputError
from levydask.inputs.formats.table import Record, Table
from levydask.inputs.spelling.cells import Cell, StoredNumber, cell_fault
from levydask.inputs.spelling.dates import DateStyle
from levydask.inputs.symbols import EUROPEAN_ROOTS, Symbol, symbol_in

SYMBOL_COLUMNS = ("contract_symbol", "calls", "puts")
STAND_INS = ("contract_symbol", "calls_ask")  # a header with one of these needs no expiry or strike
_COLUMNS = ["underlying", "expiry", "strike", "option", "exercise", "bid", "ask"]
_DAY = re.compile(r"[A-Za-z]{3,9} \d\d?,? \d{4}")
_LAST = re.compile(r"(?:Last: *)?(\d+(?:\.\d+)?)")
_TICKER = re.compile(r"\^?([A-Z.]+) \(.*")
_TITLE = re.compile(r"Date:|.* @ |.*,Last:|\^?[A-Z.]+ \(")


@dataclass(frozen=True, eq=False)
class Chain:
    """What a download says of itself."""

    source: str
    date: datetime.date | None
    spot: float | None
    adjusted: int  # contracts that are left out
    undated: bool  # its symbols give only the month


def by_side(columns: list[str]) -> list[str]:
    """CBOE's headings are the same under Calls and under Puts, where pandas adds .1 to them."""
    if "calls" not in columns or "puts" not in columns:
        return list(columns)
    side, named, columns = "", [], [column.removesuffix("_1") for column in columns]
    for column in columns:
        side = column if column in SYMBOL_COLUMNS else side
        named.append(f"{side}_{column}" if side and columns.count(column) > 1 and column else column)
    return named


def is_chain(table: Table) -> bool:
    """A table that also spells its quotes out is read like any other."""
    columns = set(table.columns)
    spelt_out = {"underlying", "expiry", "strike"} <= columns and (
        "option" in columns or "ask" not in columns
    )
    return not spelt_out and ("contract_symbol" in columns or {"calls", "puts", "calls_ask"} <= columns)


def unfolded(table: Table) -> tuple[Table, Chain]:
    prefixes = {c: f"{c}_" * (f"{c}_ask" in table.columns) for c in SYMBOL_COLUMNS if c in table.columns}
    if not all(f"{prefix}{key}" in table.columns for prefix in prefixes.values() for key in ("bid", "ask")):
        raise InputError(f"{table.source} is an option chain, but lacks its bids or asks")
    ticker = _TICKER.fullmatch(str(table.titles[-2][0])) if len(table.titles) > 1 else None
    found: list[tuple[Symbol | None, Record]] = []
    for record in table.records:
        row = dict(zip(table.columns, record.cells, strict=True))
        # Files that were joined repeat their titles.
        if "calls" in prefixes and _TITLE.match(",".join(map(str, record.cells[:2]))):
            continue
        for column, prefix in prefixes.items():
            if row[column] or row[f"{prefix}ask"] or record.fault:
                symbol, fault = symbol_in(str(row[column])), record.fault
                if not symbol and not fault:
                    fault = cell_fault(column, row[column], "expected a symbol such as SPX260417C05000000")
                terms = _terms(symbol, row, ticker[1] if ticker else "?") if symbol else ("",) * 5
                found.append(
                    (symbol, Record(record.number, (*terms, row[f"{prefix}bid"], row[f"{prefix}ask"]), fault))
                )
    symbols = [symbol for symbol, _ in found if symbol]
    best = {symbol for symbol in symbols if not symbol.exchange}
    # Older files follow the best quote with that of each exchange.
    records = [
        record
        for symbol, record in found
        if not (symbol and (symbol.adjusted or (symbol.exchange and symbol._replace(exchange="") in best)))
    ]
    chain = Chain(
        table.source,
        _date_of(table),
        _spot_of(table),
        adjusted=sum(symbol.adjusted for symbol in symbols),
        undated=any(not symbol.root for symbol in symbols),
    )
    return replace(table, columns=_COLUMNS, records=records), chain


def _terms(symbol: Symbol, row: dict[str, Cell], ticker: str) -> tuple[Cell, ...]:
    root, strike = symbol.root or ticker, StoredNumber(symbol.strike, f"{symbol.strike:g}")
    exercise = row.get("exercise") or "european" * (root in EUROPEAN_ROOTS)
    return row.get("underlying") or root, str(symbol.expiry), strike, symbol.option, exercise


def _date_of(table: Table) -> datetime.date | None:
    with contextlib.suppress(ValueError):
        if table.titles and (match := _DAY.search(str(table.titles[-1][0]))):
            return DateStyle().date(match[0])
    return None


def _spot_of(table: Table) -> float | None:
    cells = table.titles[-2][1:2] if len(table.titles) > 1 else ()
    return next((float(match[1]) for cell in cells if (match := _LAST.fullmatch(str(cell)))), None)
