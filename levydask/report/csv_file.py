"""A table as CSV in UTF-8: text always in quotes, numbers never, and NaN as an empty cell."""

import unicodedata
from collections.abc import Iterable
from functools import cache
from typing import Any, BinaryIO

from numpy.typing import NDArray

from levydask.report.tables import Table, is_text, length
from levydask.report.text import inert

_ROWS_AT_ONCE = 50_000


def write_csv(stream: BinaryIO, pieces: Iterable[Table]) -> None:
    for place, table in enumerate(pieces):
        if not place:
            stream.write(f"{','.join(map(_quoted, table))}\r\n".encode())
        for start in range(0, length(table), _ROWS_AT_ONCE):
            columns = [_cells(column[start : start + _ROWS_AT_ONCE]) for column in table.values()]
            stream.write("".join(f"{','.join(row)}\r\n" for row in zip(*columns, strict=True)).encode())


def looks_like_a_formula(text: str) -> bool:
    # Some spreadsheets skip leading spaces, and read full-width signs as plain ones.
    return unicodedata.normalize("NFKC", text.lstrip()[:1]) in ("=", "+", "-", "@")


def _cells(column: NDArray[Any]) -> list[str]:
    if is_text(column):
        return list(map(cache(_quoted), column.tolist()))
    if column.dtype == bool:
        column = column.astype(int)
    return [repr(number) if number == number else "" for number in column.tolist()]


def _quoted(text: str) -> str:
    # Quotes alone do not stop a spreadsheet from running a formula.
    shown = inert(text).replace('"', '""')
    return f'"\'{shown}"' if looks_like_a_formula(shown) else f'"{shown}"'
