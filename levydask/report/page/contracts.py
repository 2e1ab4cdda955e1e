"""The distinct contracts of a run. Errors and time belong to them, and not to the trades that share them."""

import math
from collections import defaultdict
from typing import NamedTuple

import xarray as xr

from levydask.report.rows import rows_of


class Contract(NamedTuple):
    key: str
    trades: list[int]  # by position in the results
    error: float  # of the net position, in the reporting currency
    product: str
    estimator: str
    paths: int
    seconds: float
    variance_ratio: float


def contracts_of(results: xr.Dataset) -> list[Contract]:
    """Those that have a price."""
    sharing = defaultdict(list)
    for place, (key, price) in enumerate(rows_of(results, "contract", "price")):
        if key and not math.isnan(price):
            sharing[key].append(place)
    quantities = results["quantity"].values.tolist()
    firsts = results.isel(trade=[trades[0] for trades in sharing.values()])
    rows = rows_of(firsts, "stderr", "fx", "product", "estimator", "paths", "seconds", "variance_ratio")
    return [
        Contract(key, trades, abs(math.fsum(quantities[t] for t in trades)) * stderr * fx, *others)
        for (key, trades), (stderr, fx, *others) in zip(sharing.items(), rows, strict=True)
    ]
