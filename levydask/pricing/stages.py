"""A run's stages in order: prices, the portfolio's error, risk, smaller bumps, a table, cash flows."""

from collections.abc import Callable, Sequence, Set
from dataclasses import dataclass
from typing import NamedTuple

from levydask.pricing.cash_flow_work import CashFlowWork
from levydask.pricing.greek_rounds import GreekRounds
from levydask.pricing.portfolio import allocation_rounds
from levydask.pricing.prices import PriceWork
from levydask.pricing.risk_work import RiskItems, risk_items
from levydask.pricing.table import Table
from levydask.pricing.table_totals import Holdings, Totals
from levydask.pricing.tail_rounds import TailRounds
from levydask.risk.effort import Effort
from levydask.risk.shocks import Scenario, ShockTable
from levydask.runtime.work import AnyItem, Ledger
from levydask.valuation.book import Book, net_positions
from levydask.valuation.request import Request

# It works through the items of a named stage, and returns the keys of those that the deadline cut short.
Finish = Callable[[str, Sequence[AnyItem]], Set[str]]


class Brief(NamedTuple):
    """What a job asks of its book."""

    name: str  # the same for the same inputs
    request: Request
    greeks: Sequence[str]
    scenarios: Sequence[Scenario]
    cashflows: bool = False
    table: ShockTable | None = None
    confidences: Sequence[float] = ()  # of value at risk, over the table
    var_error: float = 0.0


class Tabled(NamedTuple):
    table: Table
    holdings: Holdings
    totals: Totals
    var_error: float  # 0 if none was aimed at


@dataclass(frozen=True)
class Work:
    brief: Brief
    prices: list[PriceWork]
    risk: RiskItems
    rounds: GreekRounds
    cash_flows: dict[str, CashFlowWork]  # by contract key, of those that need paths for them
    tabled: Tabled | None
    ledger: Ledger
    keys: list[str]  # of every item
    unfinished: set[str]  # those that the deadline cut short


def work_through(book: Book, brief: Brief, ledger: Ledger, finish: Finish) -> Work:
    goal, net = brief.request.goal, net_positions(book.positions)
    prices = [
        PriceWork(case, brief.request._replace(goal=goal.for_position(net[case.contract.key], len(net))))
        for case in book.cases
    ]
    unfinished = set(finish("prices", prices))
    if goal.portfolio_error and not unfinished:
        exposures = {item: net[item.case.contract.key] for item in prices}
        for _ in allocation_rounds(exposures, ledger, goal, f"{brief.name} {goal}"):
            unfinished |= finish("portfolio", [item for item in prices if item.key not in ledger.faults])
            if unfinished:
                break
    if not unfinished:
        ledger.drop_superseded(item.key for item in prices)
    risk = risk_items(prices, ledger, brief.greeks, brief.scenarios)
    risks, rounds = risk.all(), GreekRounds(brief.greeks, ledger)
    unfinished |= finish("risk", risks)
    latest = [item for items in risk.greeks.values() for item in items]
    while latest := rounds.after(latest):
        unfinished |= finish("risk", latest)
        risks += latest
    if not unfinished:
        ledger.drop_superseded(item.key for item in risks)
    tabled = _tabled(book, brief, prices, ledger, finish, unfinished)
    flows = {
        price.case.contract.key: item
        for price in (prices if brief.cashflows else ())
        if (entry := ledger.result_of(price))
        and (item := CashFlowWork(price, entry.plan, entry.sums.blocks)).flows.blocks(entry.sums.blocks)
    }
    if flows:
        unfinished |= finish("cashflows", list(flows.values()))
    items: list[AnyItem] = [*prices, *risks, *flows.values(), *(tabled.table.tiles if tabled else ())]
    unfinished |= {
        i.key for i in items if (entry := ledger.entry_of(i)) and i.best_so_far(entry) is not entry
    }
    return Work(brief, prices, risk, rounds, flows, tabled, ledger, [item.key for item in items], unfinished)


def _tabled(
    book: Book,
    brief: Brief,
    prices: Sequence[PriceWork],
    ledger: Ledger,
    finish: Finish,
    unfinished: set[str],
) -> Tabled | None:
    if brief.table is None:
        return None
    ranked = bool(brief.confidences)
    var_error = brief.var_error if ranked and brief.request.goal.has_target else 0.0
    table = Table(brief.table, prices, ledger, Effort(0 if var_error else None))
    holdings = Holdings(book.positions, table)
    rounds = TailRounds(table, holdings, brief.confidences, var_error)
    unfinished |= finish("table", table.tiles)
    totals = Totals.of(table, holdings, ranked)
    while var_error and not unfinished and (tiles := rounds.after(totals)):
        unfinished |= finish("tail", tiles)
        totals = Totals.of(table, holdings, ranked)
    return Tabled(table, holdings, totals, var_error)
