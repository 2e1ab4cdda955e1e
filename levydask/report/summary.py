"""A run's results for the terminal."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from levydask.report.text import counted, inert, left_out, plus_minus, rough, table, with_error

_MOST_TRADES, _MOST_NOTES, _MOST_BOOKS = 50, 20, 50
_STATUSES = ("failed", "unconverged", "ok", "expired")


def needs_attention(results: xr.Dataset) -> bool:
    troubled = np.isin(results["status"].values, ("failed", "unconverged")).any()
    return bool(troubled or results.attrs["cut_short"])


def headline(results: xr.Dataset) -> str:
    counts = Counter(results["status"].values.tolist())
    statuses = ", ".join(f"{counts[status]:,} {status}" for status in _STATUSES if counts[status])
    cut = "; cut short by its deadline" if results.attrs["cut_short"] else ""
    return f"{counted(results.sizes['trade'], 'trade')} on {results.attrs['market_date']}: {statuses}{cut}"


def summary(results: xr.Dataset, everything: bool = False) -> str:
    """The portfolio comes last, where a terminal leaves it in view."""
    sections = [_trades(results, everything), _notes(results, everything), _books(results, everything)]
    value = plus_minus(float(results["portfolio_value"]), float(results["portfolio_stderr"]))
    missing = left_out(int(results["portfolio_missing"]))
    portfolio = f"Portfolio value: {value} {inert(results.attrs['reporting_currency'])}".rstrip()
    sections.append([headline(results), f"{portfolio} ({missing})" if missing else portfolio])
    return "\n\n".join("\n".join(section) for section in sections if section)


def unfinished_run(note: Mapping[str, Any]) -> str:
    """From the note that a run leaves at each checkpoint."""
    lines = [f"A run is unfinished. Its last checkpoint was at {inert(note.get('time'))}."]
    if "stage" in note:
        lines.append(
            f"{inert(note['stage']).capitalize()}: {note['finished']:,} of {note['units']:,} finished, "
            f"{note['started']:,} started, about {note['share']:.0%} of the work."
        )
    return "\n".join([*lines, "If it is no longer running, the same `levydask run` command resumes it."])


def _trades(results: xr.Dataset, everything: bool) -> list[str]:
    count, shown = results.sizes["trade"], results
    if count > _MOST_TRADES and not everything:
        largest = np.argsort(-np.abs(np.nan_to_num(results["value"].values)), kind="stable")[:_MOST_NOTES]
        shown = results.isel(trade=np.sort(largest))
    names = (
        "trade",
        "price",
        "stderr",
        "quantity",
        "status",
        "estimator",
        "paths",
        "variance_ratio",
        "tilt_sum",
    )
    rows = [
        (
            trade,
            *with_error(price, error),
            f"{quantity:,.10g}",
            status,
            method,
            f"{paths:,}",
            rough(ratio),
            rough(mass),
        )
        for trade, price, error, quantity, status, method, paths, ratio, mass in _columns(shown, *names)
    ]
    lines = table(names, rows, "<>>><<>>>")
    if len(rows) < count:
        lines.append(
            f"These are the {len(rows)} largest positions; `levydask show --all` lists all {count:,}."
        )
    return lines


def _notes(results: xr.Dataset, everything: bool) -> list[str]:
    noted = [row for row in _columns(results, "status", "trade", "message") if row[2]]
    noted.sort(key=lambda row: _STATUSES.index(row[0]))
    shown = noted if everything else noted[:_MOST_NOTES]
    lines = [
        inert(f"{trade}: {'note' if status == 'ok' else status}: {text}") for status, trade, text in shown
    ]
    return lines + [f"and {len(noted) - len(shown):,} more messages"] * (len(shown) < len(noted))


def _books(results: xr.Dataset, everything: bool) -> list[str]:
    books = _columns(results, "book", "book_value", "book_stderr", "book_missing")
    if [book for book, *_ in books] == [""]:
        return []
    shown = books if everything else books[:_MOST_BOOKS]
    rows = [
        (book or "(none)", *with_error(value, error), left_out(missing))
        for book, value, error, missing in shown
    ]
    lines = table(("book", "value", "stderr", ""), rows, "<>><")
    return lines + [f"and {len(books) - len(shown):,} more books"] * (len(shown) < len(books))


def _columns(results: xr.Dataset, *names: str) -> list[tuple[Any, ...]]:
    return list(zip(*(results[name].values.tolist() for name in names), strict=True))
