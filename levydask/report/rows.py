"""A dataset's variables as rows of plain Python values."""

from typing import Any

import xarray as xr


def rows_of(dataset: xr.Dataset, *names: str) -> list[tuple[Any, ...]]:
    return list(zip(*(dataset[name].values.tolist() for name in names), strict=True))
