"""A CSV file, a workbook or a frame as a table: a header, and the rows below it lined up with it."""

import functools
import itertools
import logging
import math
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from levydask.errors import InputError
from levydask.inputs.formats.delimited import delimited_sheets
from levydask.inputs.formats.frames import Frame, is_parquet, parquet_frame
from levydask.inputs.formats.text import as_text, read_bytes
from levydask.inputs.formats.workbook import is_workbook, workbook_sheets
from levydask.inputs.spelling.cells import Cell, Sheet
from levydask.inputs.spelling.dates import DateStyle
from levydask.inputs.spelling.numbers import NumberStyle, is_number
from levydask.inputs.spelling.words import column_named, keyword
from levydask.schema import nearest

log = logging.getLogger("levydask")

Source = Path | Frame

_ROWS_SEARCHED = 1000
# What desks often call our columns. These only prompt a question, since each may mean something else.
_USUAL_NAMES = {
    **dict.fromkeys(("maturity", "expiration", "tenor"), "expiry"),
    **dict.fromkeys(("call_put", "put_call", "cp", "c_p"), "option"),
}
_FALSE_FRIENDS = {"volume"}  # near to a name of ours, and never meant as it
_TOTAL = re.compile(r"(grand_|sub_?|net_)?(totals?|sum|summe|gesamt(summe)?|totale|totaal)(?P<rest>_\w+)?")
_SPLIT_NUMBER = re.compile(r"(^|[,|])[-+(]?[\d.]+,\d[\d.]*($|[,|)])")


@dataclass(frozen=True)
class Layout:
    """What a kind of table holds."""

    kind: str  # such as "trades", which is also the name of its sheet in a workbook with several
    columns: Sequence[str]
    required: Sequence[str]
    most_rows: int
    aliases: Mapping[str, str] = field(default_factory=dict)  # other names of columns that a header lacks
    one_of: Collection[str] = ()  # a header must also have one of these
    stand_ins: Collection[str] = ()  # each of these columns says all that the required ones would
    renamed: Callable[[list[str]], list[str]] = list  # for headings whose meaning depends on their place
    headings: Callable[[Sequence[str]], list[str]] | None = None  # reads them as typed, and not as keywords
    most_cells: float = math.inf  # beside the first column
    free_names: bool = False  # a row is named by any words, such as "Total collapse"


class NoHeader(InputError):
    """No row names the columns that a layout needs."""


class Conventions(NamedTuple):
    """What a job says of how its tables are written."""

    decimal_mark: str | None = None
    date_order: str | None = None


class Record(NamedTuple):
    number: int  # as a spreadsheet shows it
    cells: tuple[Cell, ...]  # one for each column
    fault: str  # why the cells may be under the wrong columns, or empty


@dataclass(frozen=True)
class Table:
    source: str  # the file's name
    separator: str  # empty for a workbook
    columns: list[str]  # keywords, spelt as in the layout if it has them; empty for a blank column
    records: list[Record]
    titles: Sequence[Sequence[Cell]] = ()  # the rows above the header

    def origin(self, record: Record) -> str:
        return f"{self.source} row {record.number}"

    def distinct(self, *columns: str) -> set[Cell]:
        """The filled cells of those columns that the table has, from rows that line up."""
        indexes = [index for index, column in enumerate(self.columns) if column in columns]
        return {row.cells[index] for index in indexes for row in self.records if not row.fault} - {""}

    def styles(
        self, numbers: Iterable[Cell], dates: Iterable[Cell], given: Conventions
    ) -> tuple[NumberStyle, DateStyle]:
        """From the cells that may hold numbers, and those that may hold dates."""
        date_style = DateStyle.shown_by(dates, given.date_order)
        # Those who put the month first do not write decimal commas, whatever separates their cells.
        american = self.separator == ";" and {"mdy"} in date_style.orders.values()
        style = NumberStyle.shown_by(numbers, "" if american else self.separator, given.decimal_mark)
        if style.assumed:
            log.warning(
                "%s: %s is read as %.15g, as usual with %r between cells; decimal_mark in a job settles it",
                *(
                    self.source,
                    style.assumed,
                    style.number(style.assumed, percent=True, money=True),
                    self.separator,
                ),
            )
        return style, date_style


@dataclass(frozen=True)
class _Header:
    sheet: Sheet
    number: int
    cells: Sequence[Cell]
    columns: list[str]
    missing: list[str]


def read_table(origin: Source, layout: Layout, names: Collection[str] = ()) -> Table:
    """`names` may appear in the file, which tells code pages apart."""
    if isinstance(origin, Frame):
        return _frame_table(origin, layout, f"the table of {layout.kind}")
    data, source = read_bytes(origin), origin.name
    if is_parquet(data):
        frame = parquet_frame(data, source, functools.partial(_check_size, source, layout))
        return _frame_table(frame, layout, source)
    if is_workbook(data):
        sheets = workbook_sheets(data, source)
    else:
        sheets = delimited_sheets(as_text(data, source, names), source)
    header = _choose_header(sheets, layout, source)
    _check_size(source, layout, header.sheet.count_filled() - header.number, len(header.columns))
    records = list(itertools.islice(_records(header, layout, source), layout.most_rows + 1))
    _check_size(source, layout, len(records), len(header.columns))
    columns = [
        column or (f"column_{index + 1}" if any(record.cells[index] for record in records) else "")
        for index, column in enumerate(header.columns)
    ]
    _require_distinct(columns, f"{source} row {header.number}")
    titles = [cells for cells in itertools.islice(header.sheet.rows(), header.number - 1) if any(cells)]
    return Table(source, header.sheet.separator, columns, _without_total(records, layout, source), titles)


def _frame_table(frame: Frame, layout: Layout, source: str) -> Table:
    """Its rows count from 0, as in pandas. Text in it writes numbers as a file with commas would."""
    _check_size(source, layout, len(frame.rows), len(frame.header))
    columns = _columns(frame.header, layout)
    columns = [name or f"column_{index + 1}" for index, name in enumerate(columns)]
    rows = [
        (number, cells[: len(columns)])
        for number, cells in enumerate(frame.rows)
        if any(cells) or (layout.free_names and frame.labels and layout.columns[0] not in columns)
    ]
    # An index without a name stands for the first column, as ids and dates often do.
    if frame.labels and layout.columns[0] not in columns:
        columns, rows = [*columns, layout.columns[0]], [(n, (*cells, frame.labels[n])) for n, cells in rows]
    if missing := _missing(columns, layout):
        raise NoHeader(f"{source} {_lacks(missing, columns, layout)}")
    _require_distinct(columns, source)
    records = [Record(number, cells, "") for number, cells in rows]
    return Table(source, ",", columns, _without_total(records, layout, source))


def _without_total(records: list[Record], layout: Layout, source: str) -> list[Record]:
    """A last row that has the word Total, and otherwise only numbers, is a spreadsheet's sum."""
    words = [str(cell) for cell in records[-1].cells if cell and not is_number(cell)] if records else []
    total = _TOTAL.fullmatch(keyword(words[0])) if len(words) == 1 else None
    if total and not (layout.free_names and total["rest"]):
        log.info("%s row %d is a total, and is skipped", source, records[-1].number)
        return records[:-1]
    return records


def _require_distinct(columns: Sequence[str], where: str) -> None:
    for column, count in Counter(filter(None, columns)).most_common(1):
        if count > 1:
            raise InputError(f"{where}: {count} columns are named {column}; give each its own name")


def _check_size(source: str, layout: Layout, rows: int, columns: int) -> None:
    sizes = (rows, layout.most_rows, layout.kind), (rows * (columns - 1), layout.most_cells, "cells")
    for size, most, kind in sizes:
        if size > most:
            raise InputError(f"{source} has more than {most:,} {kind}, the limit; split the job")


def _choose_header(sheets: list[Sheet], layout: Layout, source: str) -> _Header:
    headers, faults = [], []
    for sheet in sheets:
        try:
            headers += _best_header(sheet, layout)
        except InputError as error:  # quotes need not pair up under the wrong separator
            faults.append(error)
    complete = [header for header in headers if not header.missing]
    if faults and not (complete and complete[0].sheet.separator):
        raise faults[0]
    if len(complete) > 1 and not complete[0].sheet.separator:
        titles = ", ".join(repr(header.sheet.name) for header in complete)
        complete = [header for header in complete if keyword(header.sheet.name) == layout.kind]
        if len(complete) != 1:
            raise InputError(
                f"{source}: the sheets {titles} all hold {layout.kind}; name the one to read {layout.kind!r}"
            )
        log.warning("%s: of the sheets %s, only %r is read", source, titles, complete[0].sheet.name)
    if complete:
        return min(complete, key=lambda header: _is_comment(header.cells))
    needed = ", ".join(layout.required)
    if not headers:
        raise NoHeader(
            f"{source} has no header: expected a row that names the columns {needed}, "
            "separated by commas, semicolons or tabs"
        )
    header = min(headers, key=lambda header: len(header.missing))
    lack = _lacks(header.missing, header.columns, layout)
    raise NoHeader(f"{source} row {header.number}: the header {lack}")


def _lacks(missing: Sequence[str], columns: Sequence[str], layout: Layout) -> str:
    others = [column for column in columns if column not in layout.columns]
    named = ", ".join(
        f"{column} (is it {match!r}?)" if (match := _likely_meant(column, others)) else column
        for column in missing
    )
    return f"lacks {named}; it needs {', '.join(layout.required)}"


def _likely_meant(column: str, others: list[str]) -> str | None:
    related = (name for name in others if column in (*name.split("_"), _USUAL_NAMES.get(name)))
    return nearest(column, set(others) - _FALSE_FRIENDS, 0.7) or next(related, None)


def _best_header(sheet: Sheet, layout: Layout) -> list[_Header]:
    """The row that comes nearest to a header, if any does."""
    found = []
    for number, cells in enumerate(_with_stacked_header(sheet.rows()), 1):
        columns = _columns(cells, layout)
        missing = _missing(columns, layout)
        if len(columns) > 1 and len(missing) < len(layout.required) + bool(layout.one_of):
            found.append(_Header(sheet, number, cells, columns, missing))
            if not missing and not _is_comment(cells):
                break
    # A comment may list the columns, so it is the header only if no other row comes near.
    plain = [header for header in found if not _is_comment(header.cells)]
    if any(len(header.missing) <= len(layout.required) / 2 for header in plain):
        found = plain
    return sorted(found, key=lambda header: len(header.missing))[:1]


def _with_stacked_header(rows: Iterator[Sequence[Cell]]) -> Iterator[Sequence[Cell]]:
    """pandas writes two levels of headings as two rows, and the name of the index alone below them."""
    above: list[Sequence[Cell]] = []
    for cells in itertools.islice(rows, _ROWS_SEARCHED):
        stacked = len(above) == 2 and len(above[0]) == len(above[1]) > 1 and all(above[1][1:])
        if stacked and len(_without_blank_end(cells)) == 1:
            yield [cells[0], *(f"{upper} {lower}" for upper, lower in list(zip(*above, strict=True))[1:])]
        else:
            yield cells
        above = [*above[-1:], _without_blank_end(cells)]


def _columns(cells: Sequence[Cell], layout: Layout) -> list[str]:
    if layout.headings:
        return layout.headings([str(cell) for cell in _without_blank_end(cells)])
    columns = [column_named(str(cell), tuple(layout.columns)) for cell in _without_blank_end(cells)]
    for place, column in enumerate(columns):
        meant = layout.aliases.get(column.replace("_", ""))
        if meant and meant in layout.columns and meant not in columns and (column or not place):
            columns[place] = meant
    return layout.renamed(columns)


def _missing(columns: Sequence[str], layout: Layout) -> list[str]:
    valueless = bool(layout.one_of and not any(name in layout.one_of for name in columns))
    return _missing_required(columns, layout) + ["value"] * valueless


def _missing_required(columns: Sequence[str], layout: Layout) -> list[str]:
    if any(name in columns for name in layout.stand_ins):
        return []
    return [column for column in layout.required if column not in columns]


def _without_blank_end(cells: Sequence[Cell]) -> Sequence[Cell]:
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def _is_comment(cells: Sequence[Cell]) -> bool:
    return isinstance(cells[0], str) and cells[0].startswith("#")


def _records(header: _Header, layout: Layout, source: str) -> Iterator[Record]:
    sheet, width = header.sheet, len(header.columns)
    keys = [name for name in (*layout.required, *layout.stand_ins) if name in header.columns]
    titles = {*keys, *(header.cells[header.columns.index(name)] for name in keys)} - {""}
    rows = itertools.islice(enumerate(sheet.rows(), 1), header.number, None)
    marked: dict[str, int] = {}
    full_rows, short_rows, last = 0, 0, None
    for number, cells in rows:
        if not any(cells) or (
            not titles.isdisjoint(cells) and _repeats(header, cells, number, layout, source)
        ):
            continue
        if _is_comment(cells):
            filled = len(cells) - cells.count("")
            if filled == 1 or str(cells[0]).startswith(("# ", "##")):
                if filled >= len(layout.required):
                    marked.setdefault("is skipped as a comment", number)
                continue
            marked.setdefault("starts with # but is read; to make it a comment, put a space after #", number)
        if last:
            yield last
        full_rows, short_rows = full_rows + (len(cells) >= width), short_rows + (len(cells) < width)
        fault = _overflow(cells, header) if len(cells) > width else ""
        last = Record(number, (*cells[:width], *[""] * (width - len(cells))), fault)
    if last and sheet.ends_mid_line and full_rows and short_rows == 1 and 0 < len(cells) < width:
        last = last._replace(fault=f"the file ends after {len(cells)} of {width} cells; was it cut short?")
    if last:
        yield last
    for note, number in marked.items():
        log.warning("%s row %d, like any other such row, %s", source, number, note)


def _repeats(header: _Header, cells: Sequence[Cell], number: int, layout: Layout, source: str) -> bool:
    """Whether a row is the header again, as in files that were joined."""
    columns = _columns(cells, layout)
    if _is_comment(cells) or _missing_required(columns, layout):
        return False
    if columns != header.columns:
        raise InputError(f"{source} row {number} is a second header, unlike row {header.number}; keep one")
    return True


def _overflow(cells: Sequence[Cell], header: _Header) -> str:
    width, separator = len(header.columns), header.sheet.separator
    filled = _without_blank_end(cells)
    if len(filled) > width:
        count = len(filled)
    elif (
        separator == ","
        and len(cells) > len(header.cells)
        and _SPLIT_NUMBER.search(",".join(map(str, filled)))
    ):
        # An unquoted 1,000 pushes the rest of its row along, even when the last cell is empty.
        count = len(cells)
    else:
        return ""
    hint = f"a value that holds {separator!r} needs quotes" if separator else "give each column a name"
    return f"the row has {count} cells, but the header has {width}; {hint}"
