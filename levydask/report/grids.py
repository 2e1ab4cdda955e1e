"""Totals laid out in rows and columns, for the terminal and the page alike."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from levydask.report.text import left_out, with_error
from levydask.results.totals import Total

_BY_UNDERLYING = ("delta", "gamma", "vega")


class GridRow(NamedTuple):
    label: str
    cells: list[tuple[str, str]]  # each value and its error, or blanks
    note: str  # which of them are incomplete


class Grid(NamedTuple):
    heading: str
    columns: list[str]
    rows: list[GridRow]


def grid_of(heading: str, totals: Mapping[str, Mapping[str, Total]]) -> Grid:
    """`totals` is by row, and then by column."""
    columns = list(dict.fromkeys(column for row in totals.values() for column in row))
    rows = [
        GridRow(label, [with_error(*row[c][:2]) if c in row else ("", "") for c in columns], _note(row))
        for label, row in totals.items()
    ]
    return Grid(heading, columns, rows)


def greek_grids(greeks: Iterable[tuple[str, str, float, float, int]]) -> list[Grid]:
    """From rows of greek, factor, value, stderr and missing: a grid by underlying, and a list of the rest."""
    by_underlying: dict[str, dict[str, Total]] = defaultdict(dict)
    others = {}
    for greek, factor, value, stderr, missing in greeks:
        if greek in _BY_UNDERLYING:
            by_underlying[factor][greek] = Total(value, stderr, missing)
        else:
            others[f"{greek} {factor}".rstrip()] = {"value": Total(value, stderr, missing)}
    return [grid for grid in (grid_of("underlying", by_underlying), grid_of("Greek", others)) if grid.rows]


def _note(row: Mapping[str, Total]) -> str:
    counts = {total.missing for total in row.values()}
    if len(counts) == 1:
        return left_out(counts.pop())
    return "; ".join(f"{column} {left_out(total.missing)}" for column, total in row.items() if total.missing)
