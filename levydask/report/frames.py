"""A run's results as pandas tables, for a notebook."""

import html
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import pandas as pd
import xarray as xr

from levydask.report.days import days_of
from levydask.report.summary import footnote, headline, portfolio_value, portfolio_var, summary
from levydask.report.tables import CASH_FLOW_COLUMNS, VAR_COLUMNS, Table, table_names, table_of, trade_table
from levydask.report.text import inert, noise_mark
from levydask.results.totals import LOST_GREEK, LOST_VALUE
from levydask.store.encoding import Groups

SHOWN_GROUPS = ("/", "/greeks", "/book_greeks", "/portfolio_greeks", "/cashflows")

_FIRST = ("price", "stderr", "value", "status", "message", "implied_vol", "book")
_NAMES = {
    "trade_book": "book",
    "scenario_pnl": "pnl",
    "scenario_stderr": "stderr",
    "scenario_message": "message",
}
_GREEKS = ("trade", "greek", "factor", "value", "stderr", "bias", "bump", "message")
_TOTAL_GREEKS = ("greek", "factor", "value", "stderr", "bias", "missing", "message")

_WORST = "The worst of the scenario table"
# A notebook's tables of totals: the column that may be lost in its noise, and what is then said.
_LOST = {
    "Books": ("value", LOST_VALUE),
    "Greeks of the portfolio": ("value", LOST_GREEK),
    "Scenarios": ("pnl", LOST_VALUE),
    _WORST: ("pnl", LOST_VALUE),
}


class Results:
    """What `price` and `open` return. A table that the job did not ask for has no rows."""

    def __init__(self, variables: Mapping[Any, xr.Variable], groups: Callable[[], Groups]) -> None:
        """The root's variables. Making datasets takes longer than a vanilla's price, so `groups` waits."""
        self._variables, self._make_groups = variables, groups

    @cached_property
    def _groups(self) -> Groups:
        groups = self._make_groups()
        self._make_groups = groups.copy  # which lets go of the plans and sums
        return groups

    def __reduce__(self) -> tuple[Any, ...]:
        return Results, (dict(self.dataset.variables), self._groups.copy)

    @property
    def dataset(self) -> xr.Dataset:
        """What `run` returns, with the totals of the portfolio and of scenarios."""
        return self._groups["/"]

    @cached_property
    def trades(self) -> pd.DataFrame:
        """A row for each trade, by id."""
        table = _renamed(trade_table(self._variables))
        ids = pd.Index(table.pop("trade"), name="id")
        return pd.DataFrame({name: table[name] for name in _FIRST if name in table} | table, ids)

    @cached_property
    def books(self) -> pd.DataFrame:
        """The value of each book, by name."""
        table = {
            name.removeprefix("book_"): column for name, column in table_of(self._groups, "books").items()
        }
        return pd.DataFrame(table).set_index("book")

    @cached_property
    def greeks(self) -> pd.DataFrame:
        """A row for each trade, Greek and factor, for one unit."""
        return self._frame("greeks", _GREEKS)

    @cached_property
    def book_greeks(self) -> pd.DataFrame:
        """A row for each book, Greek and factor, weighted by quantity."""
        return self._frame("book_greeks", ("book", *_TOTAL_GREEKS))

    @cached_property
    def portfolio_greeks(self) -> pd.DataFrame:
        """A row for each Greek and factor, weighted by quantity."""
        return self._frame("portfolio_greeks", _TOTAL_GREEKS)

    @cached_property
    def scenarios(self) -> pd.DataFrame:
        """A row for each scenario and trade, with the position's profit and loss. It is all in memory."""
        return self._frame("scenarios", ("scenario", "trade", "book", "pnl", "stderr", "message"))

    @cached_property
    def var(self) -> pd.DataFrame:
        """Value at risk and expected shortfall, for the portfolio and each book at each confidence."""
        return self._frame("var", VAR_COLUMNS)

    @cached_property
    def cashflows(self) -> pd.DataFrame:
        """A row for each trade and date of payment, for one unit."""
        return self._frame("cashflows", CASH_FLOW_COLUMNS)

    def __repr__(self) -> str:
        return summary(self.dataset, greeks=self._groups.get("/portfolio_greeks"))

    def _repr_html_(self) -> str:
        shown = [name for name in (*_FIRST[:-1], "quantity") if name in self.trades]
        trades = self.trades[shown].dropna(axis="columns", how="all")
        tables = {"Trades": trades, "Books": self.books if list(self.books.index) != [""] else None}
        greeks = self.portfolio_greeks.set_index(["greek", "factor"])
        tables["Greeks of the portfolio"] = greeks.drop(columns="message", errors="ignore")
        days = days_of(self.dataset)
        if "scenario" in self.dataset.dims:
            totals = pd.DataFrame(table_of(self._groups, "portfolio_scenarios")).set_index("scenario")
            totals = totals.drop(columns="scenario_in_table", errors="ignore")
            totals = totals.rename(columns=lambda name: name.rpartition("_")[2])
            tables |= {"Scenarios": totals.iloc[days.named], _WORST: totals.iloc[days.worst]}
        lines = [headline(self.dataset), portfolio_value(self.dataset), *portfolio_var(self.dataset)]
        lines += [days.unranked_title] * bool(days.unranked)
        parts = [f"<p>{html.escape(inert(line))}</p>" for line in lines]
        for title, table in tables.items():
            if table is not None and len(table):
                parts.append(f"<h4>{title}</h4>{_html_of(table, _LOST.get(title))}")
        # A notebook would set text between two dollar signs as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'

    def _frame(self, name: str, columns: tuple[str, ...]) -> pd.DataFrame:
        asked = name in table_names(self._groups)
        return (
            pd.DataFrame(_renamed(table_of(self._groups, name)))
            if asked
            else pd.DataFrame(columns=list(columns))
        )


def _html_of(table: pd.DataFrame, lost: tuple[str, str] | None) -> str:
    note = ""
    if lost and any(marks := list(map(noise_mark, table[lost[0]], table["stderr"]))):
        table, note = table.assign(**{"": marks}), f"<p>{html.escape(footnote(lost[1]))}</p>"
    return str(table.to_html(max_rows=20, na_rep="", float_format="{:,.6g}".format, border=0)) + note


def _renamed(table: Table) -> Table:
    return {_NAMES.get(name, name): column for name, column in table.items()}
