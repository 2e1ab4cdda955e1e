"""The job as typed objects."""

import math
import numbers
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, StrictBool, model_validator

from levydask.cluster.settings import Cluster
from levydask.inputs.formats.frames import Frame, is_frame, is_history, rows_in
from levydask.inputs.market import Market
from levydask.inputs.payoffs import PayoffScript, with_free_names
from levydask.inputs.scenario_table.frames import scenario_frame
from levydask.inputs.spelling.names import undotted
from levydask.inputs.trade import Fixing, Trade
from levydask.inputs.typed_row import TypedRow
from levydask.labels import as_dict, is_labelled
from levydask.schema import Number, Schema, Several, Whole, unknown_name
from levydask.valuation.request import Accuracy, EstimatorName, SamplingName

Greek = Literal["delta", "gamma", "vega", "rho", "theta", "model"]
Shock = float | dict[str, float]  # for everything, or by name


def _market(value: Any) -> Market | Path:
    """A plain union would report every fault twice."""
    return Path(value) if isinstance(value, str | os.PathLike) else Market.model_validate(value)


def _table(value: Any, row: type[TypedRow]) -> Any:
    if isinstance(value, str | os.PathLike):
        return Path(value)
    if isinstance(value, Frame) or is_frame(value):
        return Frame.of(value)
    return tuple(map(row.model_validate, rows_in(value, f"a list of {row.__name__}")))


def _fixings(value: Any) -> Any:
    """One table, or a history for each underlying."""
    if is_history(value):
        value = value.to_pandas() if hasattr(value, "to_pandas") else value
        return Frame.of(value.to_frame(value.name or "value"))
    if not isinstance(value, Mapping) or "date" in value:
        return _table(value, Fixing)
    histories = {str(name): history for name, history in undotted(value).items()}
    for name, history in histories.items():
        if is_labelled(history) and history.ndim == 1:
            heading = "Adj Close" if re.search(r"\badj(usted)?.?close", str(history.name), re.I) else "value"
            history = history.rename(heading).rename_axis("date").to_frame()
        if not (isinstance(history, str | os.PathLike | Frame) or is_frame(history)):
            raise ValueError(f"{name}: expected the path of its history, or a DataFrame or Series")
        histories[name] = _table(history, Fixing)
    return histories


def _scenario_table(value: Any) -> Frame | Path | None:
    if value is None:
        return None
    return Path(value) if isinstance(value, str | os.PathLike) else scenario_frame(value)


def _confidences(levels: tuple[float, ...]) -> tuple[float, ...]:
    for level in levels:
        if 50 <= level < 100:
            raise ValueError(f"a confidence is a fraction; for {level:g}% write {level / 100:g}")
        if 0 < level < 0.5:
            raise ValueError(
                f"give the confidence, not the tail; for the worst {100 * level:g}% write {1 - level:g}"
            )
        if not 0 < level < 1:
            raise ValueError("expected a confidence of at least 0.5 and under 1, such as 0.99")
    return tuple(dict.fromkeys(levels))


def _none_if_empty(value: Any) -> Any:
    return None if isinstance(value, list | tuple) and not value else value


def _with_ids(trades: Any) -> Any:
    for place, trade in enumerate(trades if isinstance(trades, tuple) else ()):
        if not trade.id:
            raise ValueError(f"id is missing from the trade at position {place}")
    return trades


def _word(value: Any) -> str:
    return str(value).strip().lower().rstrip("'’")  # Sobol' is often written with its apostrophe


def _greeks(value: Any) -> Any:
    """Each once, in the usual order."""
    names = [str(name).strip().lower() for name in (value if isinstance(value, list | tuple) else [value])]
    for name in names:
        if name not in get_args(Greek):
            raise ValueError(unknown_name("Greek", name, get_args(Greek)))
    return [name for name in get_args(Greek) if name in names]


def _shock(value: Any) -> Any:
    value = undotted(as_dict(value) if is_labelled(value) else value)
    for size in (value.values() or [None]) if isinstance(value, Mapping) else [value]:
        if isinstance(size, bool) or not isinstance(size, numbers.Real) or not math.isfinite(size):
            raise ValueError("expected a number such as -0.2, or numbers by name such as { ACME = -0.3 }")
    return value


class Settings(Schema):
    """The keys of a job other than its data."""

    seed: Annotated[Whole, Field(ge=0)] = 0
    estimator: Annotated[EstimatorName, BeforeValidator(_word)] = "auto"
    sampling: Annotated[SamplingName, BeforeValidator(_word)] = "auto"
    carry: Annotated[tuple[str, ...], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)] = ()
    greeks: Annotated[tuple[Greek, ...], BeforeValidator(_greeks)] = ()
    scenarios: dict[str, dict[str, Annotated[Shock, BeforeValidator(_shock)]]] = {}  # noqa: RUF012
    # None when absent, so that it leaves no trace in the record of a job that does not use it.
    var: Annotated[
        Annotated[Several[Number], AfterValidator(_confidences)] | None, BeforeValidator(_none_if_empty)
    ] = None
    payoffs: Annotated[dict[str, PayoffScript], AfterValidator(with_free_names)] = {}  # noqa: RUF012
    cashflows: StrictBool = False
    accuracy: Accuracy = Field(default_factory=Accuracy)
    cluster: Cluster = Field(default_factory=Cluster)


class Job(Settings):
    """A book to price. The market is a path or a `Market`; each table is a path, a DataFrame or rows."""

    market: Annotated[Market | Path | str, PlainValidator(_market)]
    trades: Annotated[
        Sequence[Trade] | Frame | Path | str,
        PlainValidator(lambda value: _table(value, Trade)),
        AfterValidator(_with_ids),
    ]
    fixings: (
        Annotated[Sequence[Fixing] | Frame | Path | str | Mapping[str, Any], PlainValidator(_fixings)] | None
    ) = None
    scenario_table: Annotated[
        Sequence[Mapping[str, Any]] | Frame | Path | str | None, PlainValidator(_scenario_table)
    ] = None
    # For tables whose own cells leave these open.
    decimal_mark: Literal[".", ","] | None = None
    date_order: Annotated[Literal["dmy", "mdy", "ymd"], BeforeValidator(lambda v: str(v).lower())] | None = (
        None
    )

    @model_validator(mode="before")
    @classmethod
    def _series_as_a_column(cls, keys: Any) -> Any:
        """Any other Series is read as a dict."""
        table: Any = keys.get("scenario_table") if isinstance(keys, Mapping) else None
        return {**keys, "scenario_table": table.to_frame()} if hasattr(table, "to_frame") else keys

    @model_validator(mode="after")
    def _var_has_a_table(self) -> Self:
        if self.var and self.scenario_table is None:
            raise ValueError('var needs a table of scenarios to rank, as in scenario_table = "history.csv"')
        return self
