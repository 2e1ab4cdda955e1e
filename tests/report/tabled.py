"""The sample runs with a table of made-up scenarios, and its value at risk."""

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from levydask.risk.value_at_risk import tail_size
from tests.report import samples

LEVELS = [0.99, 0.975]
CELLS = ("scenario_pnl", "scenario_stderr", "scenario_message")
LEFT_OUT, LACKING = "it leaves out the trades with no price", "some scenarios lack a cell"


def with_table(groups=None, days=200, gaps=(), names=(), scale=100.0, named=True, var=True):
    """On the days in `gaps` the first trade has no cell, and the others lose more than on any other day."""
    groups = dict(groups or samples.desk())
    results, random = groups["/"], np.random.default_rng(1)
    priced = ~np.isnan(results["price"].values)
    pnl = scale * (random.standard_t(4, (days, 1)) + random.normal(size=(days, len(priced))))
    pnl[list(gaps)] = -100 * scale
    pnl[list(gaps), 0] = pnl[:, ~priced] = np.nan
    dates = np.arange("2025-01-01", days, dtype="datetime64[D]").astype(str).tolist()
    by_trade = "scenario", "trade"
    table = xr.Dataset(
        {
            "scenario_pnl": (by_trade, pnl),
            "scenario_stderr": (by_trade, 0 * pnl + scale / 100),
            "scenario_message": (by_trade, np.where(np.isnan(pnl), "no cell", "").astype(object)),
            "scenario_untouched": ("scenario", np.full(days, "", object)),
        },
        {"scenario": np.array([*names, *dates[len(names) :]], object)},
    )
    books = [results["trade_book"].values == book for book in results["book"].values]
    for name, add in {
        "pnl": lambda cells: np.nansum(cells, axis=1),
        "stderr": lambda cells: scale / 100 * np.sqrt(np.isfinite(cells).sum(axis=1)),
        "missing": lambda cells: np.isnan(cells).sum(axis=1),
    }.items():
        table[f"portfolio_scenario_{name}"] = "scenario", add(pnl)
        table[f"book_scenario_{name}"] = ("scenario", "book"), np.transpose([add(pnl[:, b]) for b in books])
    parts = [results[list(table)].drop_vars(["trade", "book"])] * named
    joined = xr.concat([*parts, table], "scenario")
    joined["scenario_in_table"] = "scenario", np.isin(joined["scenario"].values, table["scenario"].values)
    results = results.drop_dims("scenario").assign(joined)
    return groups | {"/": _with_var(results, table) if var else results}


def _with_var(results, table):
    def tail(level, pnl, stderr, missing, unpriced):
        if (missing > unpriced).any():
            return np.nan, np.nan, np.nan, np.nan, "", LACKING
        worst = np.argsort(pnl)[: tail_size(level, len(pnl))]
        figures = -pnl[worst[-1]], stderr[worst[-1]], -pnl[worst].mean(), stderr[worst].mean()
        return *figures, table["scenario"].values[worst[-1]], LEFT_OUT * bool(unpriced)

    results = results.assign_coords(confidence=LEVELS)
    for owner, dims in (("portfolio", ()), ("book", ("book",))):
        totals = [np.atleast_2d(table[f"{owner}_scenario_{n}"].T) for n in ("pnl", "stderr", "missing")]
        totals.append(np.atleast_1d(results[f"{owner}_missing"]))
        tails = np.array([[tail(c, *own) for own in zip(*totals, strict=True)] for c in LEVELS], object)
        for place, name in enumerate(("var", "var_stderr", "es", "es_stderr", "var_scenario", "var_message")):
            column = tails[..., place].astype(float if place < 4 else object)
            results[f"{owner}_{name}"] = ("confidence", *dims), column if dims else column[:, 0]
    return results


class _Watched(BackendArray):
    def __init__(self, values, reads):
        self.values, self.reads, self.shape, self.dtype = values, reads, values.shape, values.dtype

    def __getitem__(self, key):
        part = indexing.NumpyIndexingAdapter(self.values)
        part = part.oindex[key] if isinstance(key, indexing.OuterIndexer) else part[key]
        self.reads.append(np.size(part))
        return part


def watched(groups):
    """With lazy cells, as a large store has, and a list that gets the size of each read of them."""
    results, reads = groups["/"].copy(), []
    for name in CELLS:
        cells = indexing.LazilyIndexedArray(_Watched(results[name].values, reads))
        results[name] = xr.Variable(results[name].dims, cells)
    return groups | {"/": results}, reads
