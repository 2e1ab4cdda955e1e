"""Prices in one statement, in this process, as pandas tables."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from levydask.cluster.runner import Runner
from levydask.errors import InputError
from levydask.inputs.formats.frames import Frame, cell_of, is_frame, is_history, rows_in
from levydask.inputs.job import Job
from levydask.inputs.load import Inputs, load
from levydask.inputs.market import Market
from levydask.inputs.record import Record
from levydask.inputs.resolve import resolve
from levydask.inputs.typed_row import TypedRow
from levydask.pipeline import Location, rare_collections
from levydask.pricing.stages import work_through
from levydask.report.frames import SHOWN_GROUPS, Results
from levydask.report.progress import ProgressDisplay
from levydask.report.source import read_source
from levydask.results.assemble import Outcome, assemble
from levydask.results.findings.prices import price_rows
from levydask.results.prices import root_variables
from levydask.runtime.work import Ledger
from levydask.schema import validated
from levydask.valuation.positions import Positions


def price(
    trades: Any,
    market: Market | Mapping[str, Any] | Location,
    fixings: Any = None,
    *,
    progress: bool = False,
    **keys: Any,
) -> Results:
    """Price trades on this machine's cores, with no cluster and no store. The numbers are those of `run`.

    `trades` and `fixings` are each a DataFrame, a list of dicts or typed rows, or the path of a CSV, xlsx or
    Parquet file. `trades` may be one row, and ids are optional. `keys` are any others of a job, such as
    `greeks=["delta"]` or `accuracy={"rel_error": 1e-4}`. A `scenario_table` is given as the other tables
    are, and a DataFrame's index may name its scenarios.

    Raises InputError. A trade that cannot be priced among others raises nothing: see `status` and `message`.
    """
    keys |= {"market": market, "trades": _table("trades", trades), "fixings": _table("fixings", fixings)}
    job = validated(Job, keys, "price")
    if job.cluster.scheduler or job.cluster.slurm:
        raise InputError("price runs in this process; to use a cluster, give the job to run")
    with rare_collections():
        return _priced(load(job, ids_required=False), progress)


def open(store: Location) -> Results:
    """The results in a store, from its path or URL."""
    groups = read_source(os.fspath(store), SHOWN_GROUPS).groups
    return Results(groups["/"].variables, groups.copy)


def _priced(inputs: Inputs, progress: bool) -> Results:
    book, settings, ledger = resolve(inputs), inputs.settings, Ledger()
    positions = Positions.of(book.positions)
    positions.require_a_valid_trade()
    brief = inputs.brief()
    with (
        ProgressDisplay(progress) as display,
        Runner(settings.cluster, None, None, ledger, display.show, in_process=True) as runner,
    ):
        work = work_through(book.cases, positions, brief, ledger, runner.finish)
    prices, _ = price_rows([(item, work) for item in work.prices])
    return Results(
        root_variables(positions, prices, brief.request.goal.portfolio_error),
        lambda: assemble(Record.of(inputs), inputs.market, Outcome.of(positions, work)),
    )


def _table(name: str, table: Any) -> Any:
    """Rows are read like a file's, so a bad one fails alone and other columns are kept."""
    if isinstance(table, Mapping) and isinstance(table.get("product", table.get("value")), list):
        table = pd.DataFrame(table)
    if name == "trades" and isinstance(table, pd.DataFrame) and table.index.nlevels == 1:
        # Without ids, a frame's own index is what joins the results back to it.
        frame = Frame.of(table)
        return replace(frame, labels=tuple(map(cell_of, table.index))) if table.index.is_unique else frame
    if table is None or isinstance(table, str | os.PathLike) or is_frame(table):
        return table
    if name == "fixings" and (is_history(table) or (isinstance(table, Mapping) and "date" not in table)):
        return table
    try:
        rows = rows_in(table, "a list of dicts")
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None
    if not rows and name == "trades":
        raise InputError("there are no trades")
    return Frame.of_rows([_keys(name, row) for row in rows]) if rows else None


def _keys(name: str, row: Any) -> Mapping[str, Any]:
    if not isinstance(row, Mapping | TypedRow):
        raise InputError(f"{name}: a row is a dict or a typed row, not a {type(row).__name__}")
    keys = dict(row if isinstance(row, Mapping) else vars(row))
    terms = keys.pop("script_terms", None) if isinstance(row, TypedRow) else None
    return keys | (terms or {})
