"""The job as typed objects."""

import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, model_validator

from levydask.inputs.cluster import Cluster
from levydask.inputs.market import Market
from levydask.inputs.trade import Fixing, Trade
from levydask.schema import NO_FRAMES, NonNegative, Positive, Schema, Whole, unknown_name

Estimator = Literal["auto", "esscher", "plain"]
Greek = Literal["delta", "gamma", "vega", "rho", "theta", "model"]
Shock = float | dict[str, float]  # for everything, or by name
_Count = Annotated[Whole, Field(ge=1, le=10**15)]


def _fraction(value: float) -> float:
    if value >= 1:
        raise ValueError(f"that is {value:.0%} of the price; for {value:g}% write {value / 100:g}")
    return value


class Accuracy(Schema):
    """When to stop: at a standard error for each trade, a number of paths, or an error for the portfolio."""

    rel_error: Annotated[NonNegative, AfterValidator(_fraction)] | None = None
    abs_error: NonNegative | None = None
    max_paths: _Count | None = None
    paths: _Count | None = None
    portfolio_error: Positive | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        errors = [key for key in ("rel_error", "abs_error") if getattr(self, key) is not None]
        kinds = errors[:1] + [key for key in ("paths", "portfolio_error") if getattr(self, key) is not None]
        if len(kinds) > 1:
            raise ValueError(f"{kinds[0]} and {kinds[1]} are different ways to stop; give one of them")
        if errors and not self.rel_error and not self.abs_error:
            raise ValueError("no run can reach an error of 0; give a positive rel_error or abs_error")
        if self.paths and self.max_paths and self.paths > self.max_paths:
            raise ValueError(f"paths is above max_paths, which is {self.max_paths:,}")
        return self


def _path_or(schema: Any) -> PlainValidator:
    """A path, or the typed objects themselves. A plain union would report every fault twice."""

    def validate(value: Any) -> Any:
        if isinstance(value, str | Path):
            return Path(value)
        if schema is Market:
            return Market.model_validate(value)
        if hasattr(value, "to_csv"):
            raise ValueError(NO_FRAMES)
        if not isinstance(value, Iterable) or isinstance(value, Mapping | Schema):
            raise ValueError(f"expected a path, or a list of {schema.__name__}")
        return tuple(map(schema.model_validate, value))

    return PlainValidator(validate)


def _greeks(value: Any) -> Any:
    """Each once, in the usual order."""
    names = [str(name).strip().lower() for name in (value if isinstance(value, list | tuple) else [value])]
    for name in names:
        if name not in get_args(Greek):
            raise ValueError(unknown_name("Greek", name, get_args(Greek)))
    return [name for name in get_args(Greek) if name in names]


def _shock(value: Any) -> Any:
    for size in (value.values() or [None]) if isinstance(value, Mapping) else [value]:
        if isinstance(size, bool) or not isinstance(size, numbers.Real) or not math.isfinite(size):
            raise ValueError("expected a number such as -0.2, or numbers by name such as { ACME = -0.3 }")
    return value


class Settings(Schema):
    """The keys of a job other than its data."""

    seed: Annotated[Whole, Field(ge=0)] = 0
    estimator: Annotated[Estimator, BeforeValidator(lambda name: str(name).strip().lower())] = "auto"
    carry: Annotated[tuple[str, ...], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)] = ()
    greeks: Annotated[tuple[Greek, ...], BeforeValidator(_greeks)] = ()
    scenarios: dict[str, dict[str, Annotated[Shock, BeforeValidator(_shock)]]] = {}  # noqa: RUF012
    accuracy: Accuracy = Field(default_factory=Accuracy)
    cluster: Cluster = Field(default_factory=Cluster)


class Job(Settings):
    """A book to price. The market, the trades and the fixings are each a path or typed objects."""

    market: Annotated[Market | Path | str, _path_or(Market)]
    trades: Annotated[Sequence[Trade] | Path | str, _path_or(Trade)]
    fixings: Annotated[Sequence[Fixing] | Path | str, _path_or(Fixing)] | None = None
