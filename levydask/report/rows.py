"""A dataset's variables as rows of plain Python values."""

from typing import Any

import xarray as xr


def rows_of(dataset: xr.Dataset, *names: str) -> list[tuple[Any, ...]]:
    return list(zip(*(dataset[name].values.tolist() for name in names), strict=True))


def scenario_rows(results: xr.Dataset, places: list[int]) -> list[tuple[Any, ...]]:
    """The portfolio's totals: name, P&L, stderr, missing, and the models left alone."""
    totals = (f"portfolio_scenario_{name}" for name in ("pnl", "stderr", "missing"))
    rows = rows_of(results, "scenario", *totals, "scenario_untouched")
    return [rows[place] for place in places]
