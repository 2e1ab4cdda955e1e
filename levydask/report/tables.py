"""A run's results as flat tables, under the names that the store gives its variables."""

import json
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from levydask.errors import InputError
from levydask.schema import unknown_name
from levydask.store.encoding import Groups

Table = dict[str, NDArray[Any]]  # by column

_TRADE_COLUMNS = (
    *("trade", "trade_book", "product", "underlyings", "status", "quantity", "price", "stderr", "currency"),
    *("fx", "value", "message", "estimator", "paths", "variance_ratio", "tilt_sum"),
)
_GREEK_COLUMNS = ("trade", "book", "greek", "factor", "value", "stderr", "bias", "missing", "bump", "message")
CASH_FLOW_COLUMNS = ("trade", "date", "value", "stderr", "stop_probability", "message")
_RUN_KEYS = (
    *("market_date", "reporting_currency", "seed", "accuracy", "cut_short", "written", "levydask_version"),
)


def is_text(column: NDArray[Any]) -> bool:
    return column.dtype.kind in "OTU"


def length(table: Table) -> int:
    return len(next(iter(table.values())))


def table_names(groups: Groups) -> list[str]:
    """Those that this run has."""
    return [name for name in _TABLES if not _lacking(groups, name)]


def table_of(groups: Groups, name: str) -> Table:
    if name not in _TABLES:
        raise InputError(unknown_name("table", name, _TABLES))
    if lacking := _lacking(groups, name):
        raise InputError(f"there is no table {name}: the job asked for no {lacking}")
    return _TABLES[name](groups)


def _lacking(groups: Groups, name: str) -> str:
    if name.endswith("greeks") and "/greeks" not in groups:
        return "Greeks"
    if name == "cashflows" and "/cashflows" not in groups:
        return "cash flows"
    return "scenarios" if name.endswith("scenarios") and "scenario" not in groups["/"].dims else ""


def _flat(variables: Mapping[Any, xr.Variable], *names: str) -> Table:
    """Variables repeated to their common shape, with the first one's dimension outermost."""
    sizes = {dimension: size for name in names for dimension, size in variables[name].sizes.items()}

    def spread(variable: xr.Variable) -> NDArray[Any]:
        if variable.dims == tuple(sizes):
            return variable.values.ravel()
        shape = [variable.sizes.get(dimension, 1) for dimension in sizes]
        return np.broadcast_to(variable.values.reshape(shape), tuple(sizes.values())).ravel()

    return {name: spread(variables[name]) for name in names}


def trade_table(variables: Mapping[Any, xr.Variable]) -> Table:
    others = [str(name) for name, variable in variables.items() if variable.dims == ("trade",)]
    others.sort(key=lambda name: (name.startswith("input_"), name))
    return _flat(variables, *dict.fromkeys((*_TRADE_COLUMNS, *others)))


def _root(names: str, groups: Groups) -> Table:
    """Stores of the first release lack the totals' bias."""
    return _flat(groups["/"].variables, *(name for name in names.split() if name in groups["/"].variables))


def _greeks(path: str, groups: Groups) -> Table:
    return _flat(groups[path].variables, *(name for name in _GREEK_COLUMNS if name in groups[path]))


def _run(groups: Groups) -> Table:
    values = [groups["/"].attrs[key] for key in _RUN_KEYS]
    texts = [value if isinstance(value, str) else json.dumps(value) for value in values]
    return {"key": np.array(_RUN_KEYS, dtype=object), "value": np.array(texts, dtype=object)}


def _tilt(groups: Groups) -> Table:
    tilt = groups["/tilt"]
    names = {name: tilt[name].values[tilt[f"{name}_index"].values] for name in ("contract", "underlying")}
    return names | _flat(tilt.variables, "time", "tilt")


_TABLES: dict[str, Callable[[Groups], Table]] = {
    "trades": lambda groups: trade_table(groups["/"].variables),
    "books": partial(_root, "book book_value book_stderr book_missing book_bias"),
    "portfolio": partial(_root, "portfolio_value portfolio_stderr portfolio_missing portfolio_bias"),
    "greeks": partial(_greeks, "/greeks"),
    "book_greeks": partial(_greeks, "/book_greeks"),
    "portfolio_greeks": partial(_greeks, "/portfolio_greeks"),
    "scenarios": partial(_root, "scenario trade trade_book scenario_pnl scenario_stderr scenario_message"),
    "book_scenarios": partial(
        _root, "scenario book book_scenario_pnl book_scenario_stderr book_scenario_missing"
    ),
    "portfolio_scenarios": partial(
        _root,
        "scenario portfolio_scenario_pnl portfolio_scenario_stderr portfolio_scenario_missing "
        "scenario_untouched",
    ),
    "cashflows": lambda groups: _flat(groups["/cashflows"].variables, *CASH_FLOW_COLUMNS),
    "run": _run,
    "tilt": _tilt,
}
