"""Tables as the sheets of a workbook, in which text is never a formula and numbers keep every bit."""

import math
import re
from collections.abc import Mapping
from functools import partial
from typing import Any, BinaryIO

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from levydask.errors import InputError
from levydask.report.csv_file import looks_like_a_formula
from levydask.report.tables import Table, is_text, length
from levydask.report.text import inert

SHEET_ROWS, _LONGEST_TEXT = 1_048_576, 32_767
# Excel reads _x001B_ as the character with that code.
_CHARACTER_CODE = re.compile(r"_(?=x[0-9A-Fa-f]{4}_)")


def fits_a_sheet(rows: int) -> bool:
    return rows < SHEET_ROWS


def too_long(name: str, rows: int) -> str:
    return (
        f"the table {name} has {rows:,} rows, and a sheet holds {SHEET_ROWS - 1:,}; "
        f"write it as .csv or .parquet with --table {name}"
    )


def write_xlsx(stream: BinaryIO, tables: Mapping[str, Table]) -> None:
    """Each table must fit a sheet, which is checked before it is read."""
    for name, table in tables.items():
        for heading, column in table.items():
            if is_text(column) and not all(map(_fits, column.tolist())):
                raise InputError(
                    f"a cell of {heading} in the table {name} is over the {_LONGEST_TEXT:,} characters "
                    f"that a sheet allows; write it as .csv or .parquet with --table {name}"
                )
    workbook = Workbook(write_only=True)
    for name, table in tables.items():
        _fill(workbook.create_sheet(name), table)
    workbook.save(stream)


def _fill(sheet: Any, table: Table) -> None:
    sheet.freeze_panes = "A2"
    sheet.auto_filter.ref = f"A1:{get_column_letter(len(table))}{length(table) + 1}"
    for place, (name, column) in enumerate(table.items(), 1):
        widest = max(map(len, column[:1000].tolist()), default=0) if is_text(column) else 12
        sheet.column_dimensions[get_column_letter(place)].width = min(max(widest, len(name) + 3) + 2, 60)
    header = [WriteOnlyCell(sheet, inert(name)) for name in table]
    for cell in header:
        cell.font = Font(name="Calibri", size=11, bold=True)
    sheet.append(header)
    columns = [map(partial(_text if is_text(c) else _number, sheet), c.tolist()) for c in table.values()]
    for row in zip(*columns, strict=True):
        sheet.append(row)


def _escaped(text: str) -> str:
    return _CHARACTER_CODE.sub("_x005F_", inert(text))


def _fits(text: str) -> bool:
    """A sheet counts in UTF-16, and no character grows to more than ten when it is escaped."""
    return len(text) <= _LONGEST_TEXT // 10 or len(_escaped(text).encode("utf-16-le")) <= 2 * _LONGEST_TEXT


def _text(sheet: Any, text: str) -> Any:
    text = _escaped(text)
    if not looks_like_a_formula(text) and not text.startswith("#"):
        return text or None
    # openpyxl would write a formula, or an error such as #N/A. The prefix keeps it text when it is edited.
    cell = WriteOnlyCell(sheet, text)
    cell.data_type, cell.quotePrefix = "s", True
    return cell


def _number(sheet: Any, number: float) -> Any:
    if not math.isfinite(number):
        return None if math.isnan(number) else str(number)
    if float(f"{number:.16g}") == number:
        return number
    # openpyxl writes 16 digits, and this number needs 17.
    cell = WriteOnlyCell(sheet, repr(number))
    cell.data_type = "n"
    return cell
