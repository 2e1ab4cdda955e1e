"""Where the portfolio's error and the workers' time went, and what variance reduction gained."""

import bisect
import heapq
import math
import statistics
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import xarray as xr

from levydask.report.page.bars import bars
from levydask.report.page.contracts import Contract
from levydask.report.text import duration, rough, with_error

_MOST_CONTRACTS = 8
_RATIO_EDGES = (1, 3, 10, 100, 1e3, 1e4, 1e5, math.inf)
_RATIO_BANDS = (
    *("below 1", "1 to 3", "3 to 10", "10 to 100", "100 to 1,000", "1,000 to 10,000", "10,000 to 100,000"),
    *("100,000 or more", "infinite"),
)


def diagnostics(results: xr.Dataset, contracts: Sequence[Contract]) -> dict[str, Any]:
    simulated = [contract for contract in contracts if contract.paths]
    error, seconds = math.hypot(*(c.error for c in contracts)), math.fsum(c.seconds for c in contracts)

    def variance_share(contract: Contract) -> float:
        return (contract.error / error) ** 2 if 0 < error < math.inf else 0.0

    def time_share(contract: Contract) -> float:
        return contract.seconds / seconds if seconds else 0.0

    def breakdown(label: Callable[[Contract], str]) -> list[dict[str, Any]]:
        groups = defaultdict(list)
        for contract in contracts:
            groups[label(contract)].append(contract)
        return [
            {
                "name": name,
                "contracts": f"{len(members):,}",
                "paths": rough(sum(contract.paths for contract in members) / 1e6),
                "ratio": _median_ratio(members),
                "variance": sum(map(variance_share, members)),
                "time": sum(map(time_share, members)),
            }
            for name, members in sorted(groups.items(), key=lambda g: -sum(map(variance_share, g[1])))
        ]

    def leaders(share: Callable[[Contract], float], size: Callable[[Contract], str]) -> list[dict[str, Any]]:
        top = [contract for contract in heapq.nlargest(_MOST_CONTRACTS, contracts, share) if share(contract)]
        return [
            {
                "place": contract.trades[0],
                "id": results["trade"].values[contract.trades[0]],
                "others": len(contract.trades) - 1,
                "product": contract.product,
                "size": size(contract),
                "share": share(contract),
                "bar": bar,
            }
            for contract, bar in zip(top, bars([share(contract) for contract in top]), strict=True)
        ]

    return {
        "contracts": len(contracts),
        "simulated": len(simulated),
        "paths": f"{sum(contract.paths for contract in simulated):,}",
        "time": duration(seconds),
        "ratio": _median_ratio(simulated),
        "by_product": breakdown(lambda contract: contract.product),
        "by_estimator": breakdown(lambda contract: contract.estimator),
        "noisiest": leaders(variance_share, lambda contract: with_error(0.0, contract.error)[1]),
        "slowest": leaders(time_share, lambda contract: duration(contract.seconds)),
        "ratios": _ratio_counts(simulated),
    }


def _ratios(contracts: Sequence[Contract]) -> list[float]:
    return [contract.variance_ratio for contract in contracts if not math.isnan(contract.variance_ratio)]


def _median_ratio(contracts: Sequence[Contract]) -> str:
    return rough(statistics.median(_ratios(contracts) or [math.nan]))


def _ratio_counts(contracts: Sequence[Contract]) -> list[tuple[str, str, Any]]:
    """The bands from the lowest that is filled to the highest."""
    counts = Counter(bisect.bisect_right(_RATIO_EDGES, ratio) for ratio in _ratios(contracts))
    bands = range(min(counts, default=0), max(counts, default=-1) + 1)
    return [
        (_RATIO_BANDS[band], f"{counts[band]:,}", bar)
        for band, bar in zip(bands, bars([counts[band] for band in bands]), strict=True)
    ]
