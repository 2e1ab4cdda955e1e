"""Totals as the page lists them, each with its bar."""

from collections.abc import Sequence
from typing import Any

import xarray as xr

from levydask.report.page.bars import bars
from levydask.report.rows import scenario_rows
from levydask.report.text import noise_mark, with_error


def listed_totals(rows: Sequence[tuple[Any, ...]]) -> list[dict[str, Any]]:
    """From rows of name, value, stderr, missing and anything else."""
    return [
        {"name": name, "value": with_error(value, stderr), "missing": missing, "bar": bar, "other": other}
        | {"mark": noise_mark(value, stderr)}
        for (name, value, stderr, missing, other), bar in zip(rows, bars([r[1] for r in rows]), strict=True)
    ]


def scenario_totals(results: xr.Dataset, places: list[int]) -> list[dict[str, Any]]:
    return listed_totals(scenario_rows(results, places))
