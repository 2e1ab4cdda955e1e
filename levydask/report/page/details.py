"""What the page shows of a chosen trade: its terms, its risk, its calls, its convergence and its θ*."""

import json
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from levydask.inputs.trade import COLUMNS
from levydask.report.days import days_of
from levydask.report.page.contracts import Contract
from levydask.report.page.convergence import convergences
from levydask.report.page.tilt_curves import tilt_curves
from levydask.report.rows import rows_of
from levydask.report.text import amount, inert, two_digits, with_error, with_errors
from levydask.store.encoding import Groups

# Details are many times the size of a row, so a large book's page holds them only for some trades.
MOST_DETAILED = 5000
_MOST_LISTED, _MOST_BARS = 12, 60
_TERMS = [name for name in COLUMNS if name not in ("id", "book", "quantity", "product", "underlyings")]
_RiskRow = tuple[str, ...]  # name, value, error and message, and then a bias if it has one


def details(groups: Groups, contracts: Sequence[Contract]) -> dict[str, Any]:
    places = _most_telling(groups["/"], contracts)
    chosen = groups["/"].isel(trade=places)
    terms = [json.loads(text) for text in groups["/inputs"]["trades"].values[places].tolist()]
    keys = chosen["contract"].values.tolist()
    parts: dict[str, Sequence[Any]] = {
        "terms": [_terms(trade) for trade in terms],
        "greeks": _greeks(groups["/greeks"], chosen) if "/greeks" in groups else [[]] * len(places),
        "scenarios": _scenarios(chosen),
        "stops": _stops(groups["/cashflows"], chosen) if "/cashflows" in groups else [[]] * len(places),
        "convergence": convergences(groups, chosen, terms),
        "tilt": tilt_curves(groups["/tilt"], keys),
    }
    return {
        "details": {
            place: dict(zip(parts, row, strict=True))
            for place, *row in zip(places, *parts.values(), strict=True)
        },
        "worst_days": len(days_of(chosen).worst),
        "first": max(contracts, key=lambda c: (c.error, c.paths)).trades[0] if contracts else 0,
    }


def _most_telling(results: xr.Dataset, contracts: Sequence[Contract]) -> list[int]:
    """The best placed by any of these: the error brought, the time taken, the value, being unconverged."""
    count = results.sizes["trade"]
    errors = np.zeros(count)
    errors[[contract.trades[0] for contract in contracts]] = [contract.error for contract in contracts]
    unconverged = results["status"].values == "unconverged"
    sizes = (
        errors,
        results["seconds"].values,
        np.abs(results["value"].values),
        np.where(unconverged, 1 + errors, 0),
    )
    ranks = [np.where(s > 0, np.argsort(np.argsort(-s, kind="stable")), count) for s in sizes]
    return sorted(np.argsort(np.min(ranks, axis=0), kind="stable")[:MOST_DETAILED].tolist())


def _terms(trade: dict[str, Any]) -> list[tuple[str, str]]:
    def shown(term: Any) -> str:
        if isinstance(term, list):
            more = f" and {len(term) - _MOST_LISTED:,} more" * (len(term) > _MOST_LISTED)
            return " | ".join(map(shown, term[:_MOST_LISTED])) + more
        return "true" if term is True else amount(term) if isinstance(term, float) else inert(term)

    terms = {name: trade.get(name, False) for name in _TERMS} | trade.get("script_terms", {})
    return [(inert(name), shown(term)) for name, term in terms.items() if term is not False]


def _greeks(greeks: xr.Dataset, chosen: xr.Dataset) -> list[list[_RiskRow]]:
    ids = chosen["trade"].values.tolist()
    wanted = set(ids)
    found: dict[str, list[_RiskRow]] = defaultdict(list)
    greeks = greeks.isel(
        row=[i for i, trade in enumerate(greeks["trade"].values.tolist()) if trade in wanted]
    )
    # Stores of the first release have no bias.
    names = "trade", "greek", "factor", "value", "stderr", "message", *({"bias"} & set(greeks))
    for trade, greek, factor, value, stderr, message, *bias in rows_of(greeks, *names):
        biases = [two_digits(size) for size in bias if not np.isnan(size)]
        found[trade].append(
            (inert(f"{greek} {factor}"), *with_errors(value, stderr, sum(bias))[:2], inert(message), *biases)
        )
    return [found[trade] for trade in ids]


def _stops(flows: xr.Dataset, chosen: xr.Dataset) -> list[list[tuple[str, float]]]:
    """The chance on each date, for a trade that has any. Many dates are added up in equal runs."""
    found: dict[str, list[tuple[str, float]]] = {trade: [] for trade in chosen["trade"].values.tolist()}
    for trade, date, chance in rows_of(flows, "trade", "date", "stop_probability"):
        if trade in found and not np.isnan(chance):
            found[trade].append((date, chance))

    def bars(dates: list[tuple[str, float]]) -> list[tuple[str, float]]:
        stride = -(-len(dates) // _MOST_BARS)
        runs = [dates[start : start + stride] for start in range(0, len(dates), stride)]
        return [(run[-1][0], round(sum(chance for _, chance in run), 6)) for run in runs]

    return [bars(dates) if any(chance for _, chance in dates) else [] for dates in found.values()]


def _scenarios(chosen: xr.Dataset) -> list[list[_RiskRow]]:
    """The named ones, and the portfolio's worst in a table."""
    days = days_of(chosen)
    if not (places := [*days.named, *days.worst]):
        return [[]] * chosen.sizes["trade"]
    chosen = chosen.isel(scenario=places)
    names = [inert(name) for name in chosen["scenario"].values.tolist()]
    cells = (chosen[f"scenario_{name}"].values.T.tolist() for name in ("pnl", "stderr", "message"))
    return [
        [
            (name, *with_error(pnl, stderr), inert(message))
            for name, pnl, stderr, message in zip(names, *trade, strict=True)
        ]
        for trade in zip(*cells, strict=True)
    ]
