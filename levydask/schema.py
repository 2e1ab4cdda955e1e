"""The base of every typed input: immutable, closed to unknown keys, and with errors in the user's terms."""

import difflib
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    ValidationError,
    model_validator,
)
from pydantic_core import ErrorDetails

from levydask.errors import InputError
from levydask.labels import by_label, is_labelled

Item = TypeVar("Item")
AS_IS = PlainSerializer(lambda value: value)


def _refuse_boolean(value: Any) -> Any:
    if isinstance(value, bool | str):
        kind = "true or false" if isinstance(value, bool) else "text in quotes"
        raise ValueError(f"expected a number, not {kind}")
    return value


def _as_tuple(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    return tuple(value) if isinstance(value, list | tuple) else (value,)


Number = Annotated[float, BeforeValidator(_refuse_boolean), Field(allow_inf_nan=False)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Whole = Annotated[int, BeforeValidator(_refuse_boolean)]
# A list, or one item that stands for a list of one.
Several = Annotated[tuple[Item, ...], BeforeValidator(_as_tuple), Field(min_length=1)]


class Schema(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        known = cls.__pydantic_fields__
        unknown = [key for key in data if key not in known]
        if unknown:
            raise ValueError("; ".join(unknown_name("key", key, known) for key in unknown))
        return by_label(data) if any(map(is_labelled, data.values())) else data


def nearest(name: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    by_folded = {option.casefold(): option for option in known}
    matches = difflib.get_close_matches(name.casefold(), by_folded, n=1, cutoff=cutoff)
    return by_folded[matches[0]] if matches else None


def unknown_name(kind: str, name: object, known: Iterable[str]) -> str:
    """A message for a name that is not among those accepted."""
    options = list(known)
    if match := nearest(str(name), options):
        return f"unknown {kind} {name!r} (did you mean {match!r}?)"
    listed = ", ".join(options[:20]) + (", ..." if len(options) > 20 else "")
    return f"unknown {kind} {name!r} (accepted: {listed or 'none'})"


def validated(schema: type[Item], data: Any, where: str) -> Item:
    """Build a schema, or raise an InputError that lists every fault after `where`."""
    assert issubclass(schema, BaseModel)
    try:
        return schema.model_validate(data)
    except ValidationError as error:
        raise InputError(f"{where}: {explain(error)}") from None


def explain(error: ValidationError) -> str:
    details = error.errors()
    # A list whose items failed is also reported as too short.
    details = [detail for detail in details if detail["type"] != "too_short"] or details
    return "; ".join(dict.fromkeys(map(_describe, details)))


def _describe(detail: ErrorDetails) -> str:
    key = ".".join(part for part in detail["loc"] if isinstance(part, str))
    if detail["type"] == "missing":
        return f"{key} is missing"
    if detail["type"] == "too_short":
        return f"{key} is empty"
    reason = detail["msg"].removeprefix("Value error, ").replace("Input should be", "expected", 1)
    if detail["type"] in ("model_type", "dict_type"):
        reason = "expected a table of keys"
    value = detail["input"]
    if not key:
        return reason
    if isinstance(value, Mapping) and detail["type"] == "value_error":
        return f"{key}: {reason}"
    shown = repr(value) if isinstance(value, str) else str(value)
    return f"{key} = {shown if len(shown) <= 60 else shown[:57] + '...'}: {reason}"
