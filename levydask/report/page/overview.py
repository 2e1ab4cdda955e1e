"""The top of the page: the portfolio, what needs attention, the books, the Greeks and the scenarios."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from levydask.report.days import MOST_DAYS, days_of
from levydask.report.grids import Grid, greek_grids, greek_totals, grid_of
from levydask.report.page.history import history
from levydask.report.page.totals import listed_totals, scenario_totals
from levydask.report.rows import rows_of
from levydask.report.summary import book_biases, portfolio_figure, portfolio_mark
from levydask.report.text import amount, book_name, with_error, with_errors
from levydask.results.totals import Total
from levydask.store.encoding import Groups

_MOST_TROUBLED, _MOST_BOOKS, _SCENARIOS_ABREAST = 12, 100, 3
_TROUBLES = ("failed", "unconverged")


def overview(groups: Groups) -> dict[str, Any]:
    results = groups["/"]
    books = results.isel(book=_largest(results["book_value"].values, _MOST_BOOKS))
    return {
        "value": portfolio_figure(results),
        "mark": portfolio_mark(results),
        "missing": int(results["portfolio_missing"]),
        "trades": results.sizes["trade"],
        "statuses": Counter(results["status"].values.tolist()),
        "accuracy": _accuracy(results.attrs["accuracy"]),
        "troubled": _troubled(results),
        "notes": int(((results["status"].values == "ok") & (results["message"].values != "")).sum()),
        "risk_faults": _risk_faults(groups),
        "books": _books(books),
        "book_count": results.sizes["book"],
        "greeks": _greeks(groups, books["book"].values.tolist()) if "/greeks" in groups else None,
        "scenarios": _scenarios(books),
        "history": history(books),
    }


def _largest(values: Any, most: int) -> Any:
    """Their places, in their own order."""
    return np.sort(np.argsort(-np.abs(values), kind="stable")[:most])


def _accuracy(asked: Mapping[str, float]) -> str:
    return ", ".join(f"{key} = {amount(value)}" for key, value in asked.items()) or "the default accuracy"


def _troubled(results: xr.Dataset) -> list[dict[str, Any]]:
    """Failures first, and then by the error that they bring."""
    places = np.flatnonzero(np.isin(results["status"].values, _TROUBLES))
    names = "trade", "trade_book", "status", "message", "value", "quantity", "stderr", "fx"
    rows = []
    for place, row in zip(places.tolist(), rows_of(results.isel(trade=places), *names), strict=True):
        trade, book, status, message, value, quantity, stderr, fx = row
        error = abs(quantity) * stderr * fx
        rank = _TROUBLES.index(status), -math.inf if math.isnan(error) else -error, place
        rows.append((rank, place, trade, book, status, message, with_error(value, error)))
    fields = "place", "id", "book", "status", "message", "value"
    return [dict(zip(fields, row[1:], strict=True)) for row in sorted(rows)[:_MOST_TROUBLED]]


def _risk_faults(groups: Groups) -> list[tuple[str, str, int]]:
    """Where, why and for how many trades, of those that have a price."""
    results = groups["/"]
    counts: Counter[tuple[str, str]] = Counter()
    if "/greeks" in groups:
        greeks = groups["/greeks"].isel(row=groups["/greeks"]["message"].values != "")
        cells = dict.fromkeys(rows_of(greeks, "greek", "message", "trade"))
        counts.update((greek, message) for greek, message, _ in cells)
    if "scenario" in results.dims:
        priced, days = ~np.isnan(results["price"].values), days_of(results)
        # Only those that the page names: a large table's cells take too long to read.
        shown = results["scenario_message"].isel(
            scenario=[*days.named, *days.unranked[:MOST_DAYS], *days.worst]
        )
        for name, messages in zip(shown["scenario"].values, shown.values, strict=True):
            counts.update((f"scenario {name}", text) for text in messages[priced].tolist() if text)
    return [(where, message, count) for (where, message), count in counts.most_common()]


def _books(results: xr.Dataset) -> list[dict[str, Any]]:
    sizes = Counter(results["trade_book"].values.tolist())
    books = rows_of(results, "book", "book_value", "book_stderr", "book_missing")
    totals = listed_totals([(book_name(book), *total, f"{sizes[book]:,}") for book, *total in books])
    for total, (_, value, stderr, _), bias in zip(totals, books, book_biases(results), strict=True):
        total["value"] = with_errors(value, stderr, bias)
    return totals


def _greeks(groups: Groups, books: Iterable[str]) -> dict[str, Any]:
    by_book, totals = defaultdict(list), groups["/book_greeks"]
    for book, row in zip(totals["book"].values.tolist(), greek_totals(totals), strict=True):
        by_book[book].append(row)
    return {
        "portfolio": greek_grids(greek_totals(groups["/portfolio_greeks"])),
        "books": [(book_name(book), greek_grids(by_book[book])) for book in books if book in by_book],
    }


def _scenarios(results: xr.Dataset) -> dict[str, Any] | None:
    """The job's named ones. A table's have a section of their own."""
    if not (named := days_of(results).named):
        return None
    return {
        "portfolio": scenario_totals(results, named),
        "books": list(_scenarios_by_book(results.isel(scenario=named))),
    }


def _scenarios_by_book(results: xr.Dataset) -> Iterator[Grid]:
    """In grids narrow enough to print."""
    names = results["scenario"].values.tolist()
    totals = [results[f"book_scenario_{name}"].values.T.tolist() for name in ("pnl", "stderr", "missing")]
    books = {
        book_name(book): list(zip(names, map(Total, *cells), strict=True))
        for book, *cells in zip(results["book"].values.tolist(), *totals, strict=True)
    }
    for start in range(0, len(names), _SCENARIOS_ABREAST):
        part = slice(start, start + _SCENARIOS_ABREAST)
        yield grid_of("book", {book: dict(cells[part]) for book, cells in books.items()})
