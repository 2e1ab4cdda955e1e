"""A row of a table as a Python object, which takes the spellings that a file does."""

import contextlib
import functools
import numbers
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Self

from pydantic import ValidationInfo, model_validator

from levydask.inputs.formats.frames import cell_of, is_blank
from levydask.inputs.meanings import ALIASES, Readers
from levydask.inputs.spelling.dates import DateStyle
from levydask.inputs.spelling.numbers import NumberStyle
from levydask.inputs.spelling.words import column_named
from levydask.schema import Schema

_READ = "already read"
_LABELS = ("id", "book", "underlying")  # any text, kept as typed


class TypedRow(Schema):
    _readers: ClassVar[Callable[..., Readers]]  # from the styles of numbers and of dates

    @classmethod
    def _of(cls, fields: Mapping[str, Any]) -> Self:
        """From fields that have been read from a file or a store."""
        return cls.model_validate(fields, context=_READ)

    @model_validator(mode="before")
    @classmethod
    def _as_in_a_file(cls, data: Any, info: ValidationInfo) -> Any:
        if info.context is _READ or not isinstance(data, Mapping):
            return data
        columns, fields, others = tuple(cls.__pydantic_fields__), dict[str, Any](), dict[str, Any]()
        for key, value in data.items():
            column = column_named(str(key), columns)
            column = column if column in columns else ALIASES.get(column, column)
            if column in fields:
                raise ValueError(f"{column} is given twice")
            if column not in columns:
                others[key] = value
            elif not is_blank(value):
                fields[column] = field_of(cls, column, value)
        return cls._with_others(fields, others)

    @classmethod
    def _with_others(cls, fields: dict[str, Any], others: dict[str, Any]) -> dict[str, Any]:
        """With the keys that are no columns, which the schema will refuse."""
        return fields | others


def field_of(row: type[TypedRow], column: str, value: Any) -> Any:
    if column in _LABELS:
        return _label(value)
    if isinstance(value, str):
        return _meaning(row, column, value)
    if isinstance(value, list | tuple) and any(isinstance(item, str) and "%" in item for item in value):
        return _meaning(row, column, "|".join(map(str, value)))
    if column == "underlyings":
        value = value.tolist() if hasattr(value, "tolist") else value
        return list(map(_label, value)) if isinstance(value, list | tuple) else _label(value)
    return value


def _label(value: Any) -> Any:
    return str(cell_of(value)) if isinstance(value, numbers.Real) and not isinstance(value, bool) else value


@functools.lru_cache(maxsize=4096)
def _meaning(row: type[TypedRow], column: str, text: str) -> Any:
    """Text that a file would refuse is left for the field to judge."""
    cell = cell_of(text)
    with contextlib.suppress(ValueError, KeyError):
        return row._readers(NumberStyle.shown_by([cell], ","), DateStyle.shown_by([cell]))[column](cell)
    return text
