"""Totals laid out in rows and columns, for the terminal and the page alike."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import xarray as xr

from levydask.report.rows import rows_of
from levydask.report.text import left_out, noise_mark, two_digits, with_errors
from levydask.results.totals import Total

_BY_UNDERLYING = ("delta", "gamma", "vega")


class GridRow(NamedTuple):
    label: str
    cells: list[tuple[str, ...]]  # each value and its errors, or blanks
    note: str  # which of them are incomplete
    marks: list[str]  # for each cell: whether it is lost in its noise


class Grid(NamedTuple):
    heading: str
    columns: list[str]
    errors: tuple[str, ...]  # the names of what follows each value
    rows: list[GridRow]

    @property
    def marked(self) -> bool:
        return any(any(row.marks) for row in self.rows)


def grid_of(heading: str, totals: Mapping[str, Mapping[str, Total]], with_bias: bool = False) -> Grid:
    """`totals` is by row, and then by column."""
    columns = list(dict.fromkeys(column for row in totals.values() for column in row))
    errors = ("stderr", "bias") if with_bias else ("stderr",)

    def cell(total: Total | None) -> tuple[str, ...]:
        texts = (
            (*with_errors(total.value, total.stderr, total.bias)[:2], two_digits(total.bias))
            if total
            else ("", "", "")
        )
        return texts[: 1 + len(errors)]

    def row_of(label: str, row: Mapping[str, Total]) -> GridRow:
        # From the numbers and not from `message`, which earlier releases' stores lack.
        marks = [noise_mark(*row.get(column, Total())[:2]) for column in columns]
        return GridRow(label, [cell(row.get(column)) for column in columns], _note(row), marks)

    rows = [row_of(label, row) for label, row in totals.items()]
    return Grid(heading, columns, errors, rows)


def greek_totals(group: xr.Dataset) -> list[tuple[Any, ...]]:
    """The rows that `greek_grids` takes. Stores of the first release have no bias."""
    return rows_of(group, "greek", "factor", *(name for name in Total._fields if name in group))


def greek_grids(greeks: Iterable[tuple[Any, ...]]) -> list[Grid]:
    """From rows of greek, factor and the fields of a total: a grid by underlying, and a list of the rest."""
    by_underlying: dict[str, dict[str, Total]] = defaultdict(dict)
    others, with_bias = {}, False
    for greek, factor, *fields in greeks:
        with_bias = len(fields) == len(Total._fields)
        if greek in _BY_UNDERLYING:
            by_underlying[factor][greek] = Total(*fields)
        else:
            others[f"{greek} {factor}".rstrip()] = {"value": Total(*fields)}
    grids = grid_of("underlying", by_underlying, with_bias), grid_of("Greek", others, with_bias)
    return [grid for grid in grids if grid.rows]


def _note(row: Mapping[str, Total]) -> str:
    counts = {total.missing for total in row.values()}
    if len(counts) == 1:
        return left_out(counts.pop())
    return "; ".join(f"{column} {left_out(total.missing)}" for column, total in row.items() if total.missing)
