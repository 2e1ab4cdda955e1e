"""Option chains as CBOE and yfinance save them, unfolded into a table with one quote in each row."""

import contextlib
import datetime
import re
from dataclasses import dataclass, replace

from levydask.errors import InputError
from levydask.inputs.formats.table import Record, Table
from levydask.inputs.spelling.cells import Cell, StoredNumber, cell_fault
from levydask.inputs.spelling.dates import DateStyle
from levydask.inputs.symbols import Symbol, symbol_in

SYMBOL_COLUMNS = ("contract_symbol", "calls", "puts")
STAND_INS = ("contract_symbol", "calls_ask")  # a header with one of these needs no expiry or strike
_COLUMNS = ["underlying", "expiry", "strike", "option", "bid", "ask", "exercise"]
_DAY = re.compile(r"[A-Za-z]{3,9} \d\d?,? \d{4}")
_LAST = re.compile(r"(?:Last: *)?(\d+(?:\.\d+)?)")
_TICKER = re.compile(r"\^?([A-Z.]+) \(.*")


@dataclass(frozen=True, eq=False)
class Chain:
    """What a download says of itself."""

    source: str
    date: datetime.date | None
    spot: float | None
    has_roots: bool  # its underlyings are the roots of its symbols, and no column of the user's
    adjusted: int  # contracts that are left out
    undated: bool  # its symbols give only the month


def by_side(columns: list[str]) -> list[str]:
    """CBOE's headings are the same under Calls and under Puts."""
    if "calls" not in columns or "puts" not in columns:
        symbols = ("contractsymbol", "optionsymbol", "option_symbol")
        return ["contract_symbol" if column in symbols else column for column in columns]
    side, named = "", []
    for column in columns:
        side = column if column in SYMBOL_COLUMNS else side
        named.append(f"{side}_{column}" if side and columns.count(column) > 1 and column else column)
    return named


def is_chain(table: Table) -> bool:
    """A table that also spells its quotes out is read like any other."""
    columns = set(table.columns)
    spelt_out = {"underlying", "expiry", "strike"} <= columns and columns & {"option", "implied_vol"}
    return not spelt_out and ("contract_symbol" in columns or {"calls", "puts", "calls_ask"} <= columns)


def unfolded(table: Table) -> tuple[Table, Chain]:
    prefixes = {c: f"{c}_" * (f"{c}_ask" in table.columns) for c in SYMBOL_COLUMNS if c in table.columns}
    if not all(f"{prefix}{key}" in table.columns for prefix in prefixes.values() for key in ("bid", "ask")):
        raise InputError(f"{table.source} is an option chain, but lacks its bids or asks")
    ticker = _TICKER.fullmatch(str(table.titles[-2][0])) if len(table.titles) > 1 else None
    found: list[tuple[Symbol | None, Record]] = []
    for record in table.records:
        row = dict(zip(table.columns, record.cells, strict=True))
        for column, prefix in prefixes.items():
            if not (row[column] or row[f"{prefix}ask"] or record.fault):
                continue
            symbol, fault = symbol_in(str(row[column])), record.fault
            terms: tuple[Cell, ...] = ("",) * 4
            if symbol:
                name = row.get("underlying") or symbol.root or (ticker[1] if ticker else "?")
                terms = (
                    name,
                    str(symbol.expiry),
                    StoredNumber(symbol.strike, f"{symbol.strike:g}"),
                    symbol.option,
                )
            elif not fault:
                fault = cell_fault(column, row[column], "expected a symbol such as SPX260417C05000000")
            cells = *terms, row[f"{prefix}bid"], row[f"{prefix}ask"], row.get("exercise", "")
            found.append((symbol, Record(record.number, cells, fault)))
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
        has_roots="underlying" not in table.columns,
        adjusted=sum(symbol.adjusted for symbol in symbols),
        undated=any(not symbol.root for symbol in symbols),
    )
    return replace(table, columns=_COLUMNS, records=records), chain


def _date_of(table: Table) -> datetime.date | None:
    with contextlib.suppress(ValueError):
        if table.titles and (match := _DAY.search(str(table.titles[-1][0]))):
            return DateStyle().date(match[0])
    return None


def _spot_of(table: Table) -> float | None:
    cells = table.titles[-2][1:2] if len(table.titles) > 1 else ()
    return next((float(match[1]) for cell in cells if (match := _LAST.fullmatch(str(cell)))), None)
