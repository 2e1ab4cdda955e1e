"""How a price approached its result, as far as the store's partial sums tell."""

import json
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from levydask.inputs.market import MarketData, market_data
from levydask.inputs.trade import unaliased
from levydask.montecarlo.sums import FREEDOM
from levydask.products import PRODUCTS
from levydask.report.rows import rows_of
from levydask.store.encoding import Groups
from levydask.valuation.market import Asset
from levydask.valuation.request import Accuracy, Goal

Point = tuple[int, float, float]  # paths, price and stderr


def convergences(
    groups: Groups, trades: xr.Dataset, terms: Sequence[Mapping[str, Any]]
) -> list[dict[str, Any] | None]:
    """For each trade that was simulated: its measured points, and the error that was asked of it."""
    running = running_estimates(groups["/sums"], set(trades["contract"].values.tolist()))
    sizes = dict(rows_of(groups["/sums"], "contract", "size")) if "size" in groups["/sums"] else {}
    goal = Goal.of(Accuracy(**groups["/"].attrs["accuracy"]))
    market = market_data(json.loads(groups["/inputs"]["market"].values[0]), "the stored market")

    def convergence(key: str, last: Point, trade: Mapping[str, Any], sobol: bool) -> dict[str, Any] | None:
        _, price, stderr = last
        if key not in running or not math.isfinite(price) or not 0 < stderr < math.inf:
            return None
        # Beside the sample's own error is a charge for unseen paths, which falls as 1 / n and not as 1 / √n.
        paths, _, own = running[key][-1]
        charge = paths * math.sqrt(max(stderr * stderr - own * own, 0.0))
        sampled = charge < paths * own and not sobol
        earlier = [(n, p, math.hypot(e, charge / n)) for n, p, e in running[key][:-1] if sampled and e > 0]
        target = goal.target(price, sizes.get(key) or _size(trade, market))
        found = {"points": [*earlier, last], "sampled": sampled, "target": target if goal.per_trade else None}
        return found | {"sobol": sobol}

    rows = rows_of(trades, "contract", "paths", "price", "stderr")
    # Stores of earlier releases have no `sampling`.
    sobol = (trades["sampling"].values == "sobol").tolist() if "sampling" in trades else [False] * len(terms)
    return [
        convergence(row[0], row[1:], trade, flag) for row, trade, flag in zip(rows, terms, sobol, strict=True)
    ]


def running_estimates(sums: xr.Dataset, keys: set[str]) -> dict[str, list[Point]]:
    """By contract, the estimate after each of its subtrees, with the sample's own error."""
    sums = sums.isel(row=np.array([key in keys for key in sums["contract"].values.tolist()], bool))
    points: dict[str, list[Point]] = defaultdict(list)
    totals: dict[str, tuple[int, float, float]] = {}
    names = "contract", "discount", "known", "unit", "paths", "samples", "squares"
    for key, discount, known, unit, *node in rows_of(sums, *names):
        paths, samples, squares = (a + b for a, b in zip(totals.get(key, (0, 0, 0)), node, strict=True))
        totals[key] = paths, samples, squares
        stderr = discount * unit * math.sqrt(squares / FREEDOM) / paths
        points[key].append((paths, discount * (known + unit * samples / paths), stderr))
    return dict(points)


def _size(trade: Mapping[str, Any], market: MarketData) -> float:
    """Stores of the first release do not keep it."""
    assets = [market.assets[market.names_like(name)[0]] for name in trade["underlyings"]]
    spots = [asset.spot for asset in assets if isinstance(asset, Asset)]
    return PRODUCTS[unaliased(trade["product"])].size(trade.get("weights") or [1.0] * len(spots), spots)
