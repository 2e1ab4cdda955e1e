"""A DataFrame, a list of dicts or a Parquet file as cells, to be read like any other table."""

import datetime
import decimal
import io
import numbers
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from levydask.errors import InputError
from levydask.inputs.meanings import ALIASES
from levydask.inputs.spelling.cells import Cell, Listed, StoredNumber, Unreadable
from levydask.inputs.spelling.words import items, squeezed
from levydask.labels import in_order, is_labelled
from levydask.schema import Schema


@dataclass(frozen=True)
class Frame:
    header: tuple[str, ...]
    rows: tuple[tuple[Cell, ...], ...] = field(repr=False)
    labels: tuple[Cell, ...] = field(default=(), repr=False)  # of an index of text or dates that has no name

    @classmethod
    def of(cls, table: Any) -> Self:
        """From a DataFrame, or anything with `to_pandas`."""
        if isinstance(table, cls):
            return table
        table = table.to_pandas() if hasattr(table, "to_pandas") else table
        index, header = table.index, [_heading(name) for name in table.columns]
        columns = [table.iloc[:, place].to_numpy() for place in range(len(header))]
        for level, name in enumerate(index.names):
            if name is not None and squeezed(str(name)) not in map(squeezed, header):
                header, columns = [*header, str(name)], [*columns, index.get_level_values(level).to_numpy()]
        unnamed = index.names == [None] and index.dtype.kind not in "iuf"
        return cls(tuple(header), _rows(header, columns), tuple(map(cell_of, index)) if unnamed else ())

    @classmethod
    def of_rows(cls, rows: Sequence[Mapping[Any, Any]]) -> Self:
        keys = list(dict.fromkeys(key for row in rows for key in row))
        header = tuple(map(str, keys))
        return cls(header, _rows(header, [[row.get(key) for row in rows] for key in keys]))


def is_frame(value: Any) -> bool:
    return hasattr(value, "columns")


def is_history(value: Any) -> bool:
    """A Series of prices, as against one that is a single row."""
    return is_labelled(value) and value.ndim == 1 and "date" not in map(str, getattr(value, "index", ()))


def rows_in(value: Any, expected: str) -> list[Any]:
    """Several rows, or one that stands for a list of one."""
    if isinstance(value, Mapping | Schema) or (is_labelled(value) and value.index.dtype.kind not in "iu"):
        value = [value]
    if not isinstance(value, Iterable):
        raise ValueError(f"expected a path, a DataFrame or {expected}")
    return [row.to_dict() if is_labelled(row) else row for row in value]


def is_parquet(data: bytes) -> bool:
    return data.startswith(b"PAR1\x15") or (data.startswith(b"PAR1") and data.endswith(b"PAR1"))


def parquet_frame(data: bytes, source: str, check_size: Callable[[int, int], None]) -> Frame:
    """`check_size` is given the numbers of rows and columns, before any is read."""
    import pyarrow
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(data))
        check_size(file.metadata.num_rows, file.metadata.num_columns)
        return Frame.of(file.read().to_pandas(integer_object_nulls=True))
    except InputError:
        raise
    except (pyarrow.ArrowException, OSError, ValueError):
        raise InputError(f"{source} is a damaged Parquet file; was it cut short?") from None


def is_blank(value: Any) -> bool:
    """None, empty text, and the NaN, NaT and NA of pandas."""
    if isinstance(value, str):
        return not value
    if isinstance(value, float | np.floating | np.datetime64 | datetime.datetime | decimal.Decimal):
        return bool(value != value)
    return value is None or type(value).__name__ == "NAType"


def cell_of(value: Any) -> Cell:
    if isinstance(value, str):
        return value.replace("\u200b", "").strip()
    if isinstance(value, float):
        return _number(float(value)) if value == value else ""
    if is_blank(value):
        return ""
    if isinstance(value, bool | np.bool_):
        return "TRUE" if value else "FALSE"
    if isinstance(value, np.timedelta64 | datetime.timedelta):
        return Unreadable(str(value), "a duration is not read; write a tenor such as 90D")
    if isinstance(value, numbers.Integral):
        return StoredNumber(float(value), str(value)) if abs(int(value)) < 1e300 else str(value)
    if isinstance(value, numbers.Real | decimal.Decimal):
        # By way of its text, so that 0.1 in single precision is 0.1.
        return _number(float(value if isinstance(value, numbers.Rational) else str(value)))
    if isinstance(value, np.datetime64):
        return str(value.astype("datetime64[D]"))
    if isinstance(value, datetime.datetime):
        return str(value.date()) if value.utcoffset() is None else value.isoformat()
    if isinstance(value, Iterable) and not isinstance(value, Mapping | bytes):
        values = np.asarray(value) if is_labelled(value) else value
        listed = tuple(map(cell_of, values.ravel() if isinstance(values, np.ndarray) else values))
        return Listed(listed) if listed else ""
    return str(value)


def _number(value: float) -> StoredNumber:
    return StoredNumber(value, str(int(value)) if value.is_integer() else repr(value))


def _heading(name: object) -> str:
    return " ".join(map(str, name)) if isinstance(name, tuple) else str(name)


def _rows(header: Sequence[str], columns: Sequence[Sequence[Any]]) -> tuple[tuple[Cell, ...], ...]:
    cells = [list(map(cell_of, column)) for column in columns]
    names = next((c for name, c in zip(header, cells, strict=True) if squeezed(name) in ALIASES), None)
    for column, converted in zip(columns, cells, strict=True):
        for row, value in enumerate(column if names and converted is not names else ()):
            if names and type(converted[row]) is Listed and is_labelled(value):
                converted[row] = _aligned(value, names[row])
    return tuple(zip(*cells, strict=True))


def _aligned(labelled: Any, underlyings: Cell) -> Cell:
    try:
        return cell_of(in_order(labelled, items(underlyings)))
    except ValueError as error:
        return Unreadable(str(cell_of(labelled)), str(error))
