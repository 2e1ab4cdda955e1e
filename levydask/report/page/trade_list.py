"""Every trade, by column, for the page's script. Numbers go as rounded text, which is also the smallest."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import xarray as xr

from levydask.report.text import amount, book_name, inert, money, rough, with_error, with_errors

_TEXTS = ("trade", "product", "underlyings", "status", "currency", "estimator", "message")
_ROUGH = ("variance_ratio", "tilt_sum", "effective_paths", "bias", "seconds")


def trade_list(results: xr.Dataset) -> dict[str, Any]:
    def shown(name: str, form: Callable[[Any], str]) -> list[str]:
        return list(map(cache(form), results[name].values.tolist()))

    columns = {name: shown(name, inert) for name in _TEXTS} | {name: shown(name, rough) for name in _ROUGH}
    columns["book"] = shown("trade_book", lambda book: inert(book_name(book)))
    columns["quantity"], columns["paths"] = shown("quantity", amount), shown("paths", amount)
    stderr, bias = results["stderr"].values, results["bias"].values
    with np.errstate(invalid="ignore", over="ignore"):
        units = np.abs(results["quantity"].values) * results["fx"].values
        errors, biases = (np.where(each == 0, 0.0, units * each) for each in (stderr, bias))
    columns["price"], columns["stderr"] = _rounded(with_error, results["price"].values, stderr, bias)
    columns["value"], columns["value_stderr"] = _rounded(money, results["value"].values, errors, biases)
    carried = sorted(str(name) for name in results if str(name).startswith("input_"))
    return {
        "columns": columns,
        "carried": [(inert(name.removeprefix("input_")), shown(name, inert)) for name in carried],
    }


def _rounded(
    form: Callable[[float, float], tuple[str, str]], values: Any, errors: Any, biases: Any
) -> tuple[list[str], list[str]]:
    def pair(value: float, error: float, bias: float) -> tuple[str, str]:
        shown = with_errors(value, error, bias) if bias > error else ("", "", "")
        return shown[:2] if shown[2] else form(value, error)

    pairs = list(map(pair, values.tolist(), errors.tolist(), biases.tolist()))
    return [value for value, _ in pairs], [error for _, error in pairs]
