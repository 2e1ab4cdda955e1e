"""Every group of a run's results."""

import datetime
import hashlib
import json

import numpy as np
import xarray as xr

from levydask.inputs.record import Record
from levydask.pricing.stages import Work
from levydask.results.cash_flows import cash_flow_dataset
from levydask.results.prices import Variables, priced, root_variables
from levydask.results.ragged import inputs_dataset, record_in, sums_dataset, tilt_dataset
from levydask.results.risk import Risk
from levydask.results.scenario_table import with_the_table
from levydask.results.value_at_risk import var_dataset
from levydask.store.encoding import Groups
from levydask.store.layout import FORMAT_VERSION
from levydask.valuation.book import Book
from levydask.version import __version__, fingerprint


def request_of(record: Record) -> str:
    """Equal for two runs of one job that asked the same code for the same results."""
    return hashlib.sha256((record.settings + record.scenario_table + fingerprint()).encode()).hexdigest()[:16]


def outranks(earlier: Groups, cut_short: Groups) -> bool:
    """Whether results of the same job would be lost. A run builds on them only through their checkpoints."""
    old, new = earlier["/"], cut_short["/"]
    before, now = (record_in(groups["/inputs"]) for groups in (earlier, cut_short))
    other_code = old.attrs["request"] != request_of(before)
    lost = bool((np.isfinite(old["price"].values) & np.isnan(new["price"].values)).any())
    if now.scenario_table and now.scenario_table == before.scenario_table:
        lost |= _is_rougher(new, old)
    return lost or (other_code and not old.attrs["cut_short"])


def _is_rougher(new: xr.Dataset, old: xr.Dataset) -> bool:
    """Whether it lacks more of the same table's cells, or has a larger error in the same value at risk."""
    now, before = (each["portfolio_scenario_missing"][each["scenario_in_table"]].sum() for each in (new, old))
    if now != before or not all("confidence" in each.dims for each in (new, old)):
        return bool(now > before)
    errors = xr.align(new["portfolio_var_stderr"], old["portfolio_var_stderr"])
    return bool((errors[0] > errors[1]).any())


def price_variables(book: Book, work: Work) -> Variables:
    contracts = {item.case.contract.key: priced(item, work) for item in work.prices}
    target = work.brief.request.goal.portfolio_error
    return root_variables(book.positions, contracts, target)


def assemble(record: Record, book: Book, work: Work) -> Groups:
    variables, settings = price_variables(book, work), json.loads(record.settings)
    scenarios = work.brief.scenarios
    have_a_plan = set(variables["contract"].values[variables["estimator"].values != ""])
    items = [item for item in work.prices if item.case.contract.key in have_a_plan]
    entries = {item: entry for item in items if (entry := work.ledger.result_of(item))}
    planned = [(item.case, entry) for item, entry in entries.items()]
    groups = {
        "/": xr.Dataset(variables),
        "/tilt": tilt_dataset(planned),
        "/sums": sums_dataset(planned),
        "/inputs": inputs_dataset(record),
    }
    named = None
    if settings["greeks"] or scenarios:
        prices = {item.case.contract.key: item.result(entry) for item, entry in entries.items()}
        risk = Risk(book.positions, work, prices)
        if settings["greeks"]:
            groups |= risk.greek_groups(settings["greeks"])
        if scenarios:
            named = risk.scenario_dataset(scenarios)
    messages = _risk_messages(groups, named) + (work.tabled.totals.messages if work.tabled else 0)
    if shocked := with_the_table(named, book.positions, work.tabled) if work.tabled else named:
        groups["/"] = groups["/"].merge(shocked)
    if work.tabled and work.brief.confidences:
        groups["/"] = groups["/"].merge(var_dataset(book.positions, work.tabled, work.brief.confidences))
    if work.brief.cashflows:
        groups["/cashflows"] = cash_flow_dataset(book.positions, work, entries)
    groups["/"].attrs = {
        "format_version": FORMAT_VERSION,
        "levydask_version": __version__,
        "market_date": str(book.date),
        "reporting_currency": book.currency,
        "seed": str(settings["seed"]) if settings["seed"] >= 2**63 else settings["seed"],
        "accuracy": settings["accuracy"],
        "written": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        "risk_messages": messages,
        "cut_short": bool(work.unfinished),
        "inputs": record.identity,
        "request": request_of(record),
        "groups": list(groups),
    }
    return groups


def _risk_messages(groups: Groups, scenarios: xr.Dataset | None) -> int:
    """How many Greeks and scenario cells of priced trades have something to say."""
    priced, count = groups["/"]["price"].notnull().values, 0
    if "/greeks" in groups:
        count += int((groups["/greeks"]["message"].values != "").sum())
    if scenarios:
        count += int(((scenarios["scenario_message"].values != "") & priced).sum())
    return count
