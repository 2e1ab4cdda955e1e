"""The names and the numbers in a table's rows."""

import math
import re
import unicodedata
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from levydask.errors import InputError
from levydask.inputs.formats.table import Conventions, Table
from levydask.inputs.scenario_table.columns import NAME, Column
from levydask.inputs.spelling.cells import Cell, StoredNumber, cell_fault
from levydask.inputs.spelling.numbers import NumberStyle, is_number, plain_numbers
from levydask.inputs.spelling.words import text_of
from levydask.numerics.arrays import Floats

_STAMP = re.compile(r"(\d{4}-\d\d-\d\d)[T ]\d\d:\d\d:\d\d[-+:.\dZ]*")
_BASIS_POINTS = re.compile(r"\s*bps?$", re.IGNORECASE)
_UNITS = ("%", "％", "%)", "%-", "p", "P", "s", "S")  # how a number that has one may end


class Shocks(NamedTuple):
    """Both arrays are by row and column."""

    table: Table
    columns: Sequence[Column]
    sizes: Floats  # NaN for a blank
    has_unit: NDArray[np.bool_]  # such as -3%, which cannot be a percentage by mistake

    def fault(self, row: int, place: int, reason: str) -> str:
        record, column = self.table.records[row], self.columns[place]
        return (
            f"{self.table.origin(record)}: {cell_fault(column.heading, record.cells[column.place], reason)}"
        )


def names_in(table: Table, taken: Collection[str]) -> tuple[str, ...]:
    """`taken` are those of the job's other scenarios."""
    place, typed = table.columns.index(NAME), []
    for record in table.records:
        cell = record.cells[place]
        if fault := record.fault or ("" if cell else "the scenario has no name"):
            raise InputError(f"{table.origin(record)}: {fault}")
        try:
            typed.append(" ".join(unicodedata.normalize("NFC", text_of(cell)).split()))
        except ValueError as error:
            raise InputError(f"{table.origin(record)}: {cell_fault(NAME, cell, error)}") from None
    # A time of day stays only if it tells rows apart.
    days = [stamp[1] if (stamp := _STAMP.fullmatch(name)) else name for name in typed]
    names = days if len(set(days)) == len(set(typed)) else typed
    first_rows: dict[str, int] = {}
    for name, record in zip(names, table.records, strict=True):
        if (first := first_rows.setdefault(name, record.number)) != record.number:
            rows = f"{table.source} rows {first} and {record.number}"
            raise InputError(f"{rows}: two scenarios are named {name!r}; each needs its own name")
        if name in taken:
            raise InputError(f"{table.origin(record)}: the job has [scenarios.{name}] too; rename one")
    return tuple(names)


def shocks_in(table: Table, columns: Sequence[Column], conventions: Conventions) -> Shocks:
    places, shape = [column.place for column in columns], (len(table.records), len(columns))
    cells = [record.cells[place] for record in table.records for place in places]
    texts = [cell for cell in cells if isinstance(cell, str)]
    values, examples = plain_numbers(texts)
    others = {_BASIS_POINTS.sub("", text) for text in texts if text not in values}
    style, _ = table.styles([*examples, *others], (), conventions)
    values[""] = math.nan
    has_unit = np.array([str(cell).endswith(_UNITS) for cell in cells]).reshape(shape)
    shocks, sizes = Shocks(table, columns, np.empty(shape), has_unit), []
    try:
        for cell in cells:
            if isinstance(cell, StoredNumber) and math.isfinite(cell.value):
                sizes.append(cell.value)
            elif isinstance(cell, str):
                sizes.append(values[cell] if cell in values else values.setdefault(cell, _size(cell, style)))
            else:
                sizes.append(_size(cell, style))
    except ValueError as error:
        raise InputError(shocks.fault(*divmod(len(sizes), len(columns)), str(error))) from None
    shocks.sizes[:] = np.reshape(sizes, shape)
    for row in np.flatnonzero(np.isnan(shocks.sizes).all(axis=1)):
        raise InputError(
            f"{table.origin(table.records[row])}: the scenario has no shock; remove the row, "
            "or write 0 if nothing moves"
        )
    return shocks


def _size(cell: Cell, style: NumberStyle) -> float:
    text, in_points = _BASIS_POINTS.subn("", text_of(cell))
    if not is_number(text):
        raise ValueError("expected a change such as -0.03 or -3%, or a blank for none")
    return style.number(text) / 10_000 if in_points else style.number(text, percent=True)
