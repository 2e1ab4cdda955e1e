"""Price trades in this process, by the units that workers run, for tests that are not about the cluster."""

import math

from levydask import Accuracy, Job
from levydask.inputs.book import resolve
from levydask.inputs.load import load
from levydask.inputs.record import Record
from levydask.planning.estimate import estimate
from levydask.planning.goal import Goal
from levydask.results.assemble import assemble
from levydask.risk.scenarios import scenarios_of
from levydask.work.agenda import Agenda, Ledger
from levydask.work.schedule import work_through
from levydask.work.tasks import Start, Task, perform
from levydask.work.units import PriceUnit

TODAY = "2026-12-21"


def market_of(model, spots=100.0, dividends=0.0, rate=0.0):
    """A market of one model, whose underlyings are A, B, C, ... or U0, U1, ... if there are many."""
    spots = spots if isinstance(spots, list | tuple) else [spots]
    dividends = dividends if isinstance(dividends, list | tuple) else [dividends] * len(spots)
    names = list("ABCDEFGH"[: len(spots)]) if len(spots) <= 8 else [f"U{i}" for i in range(len(spots))]
    underlyings = {n: {"spot": s, "dividend": d} for n, s, d in zip(names, spots, dividends, strict=True)}
    models = {"m": {**model, "underlyings": names}}
    return {"date": TODAY, "rate": rate, "underlyings": underlyings, "models": models}


def job_of(market, trades, **settings):
    """Trades are on all underlyings unless they say otherwise, and their ids are t0, t1, ..."""
    trades = [trades] if isinstance(trades, dict) else trades
    rows = [{"id": f"t{i}", "underlyings": list(market["underlyings"]), **t} for i, t in enumerate(trades)]
    return Job(market=market, trades=rows, **settings)


def case_of(market, trade, **settings):
    book = resolve(load(job_of(market, trade, **settings)))
    book.require_a_valid_trade()
    return book.cases[0]


def groups_of(job, ledger=None, cut=None):
    """`cut`, given a stage's name and progress, says whether a deadline has come."""
    inputs, ledger = load(job), ledger or Ledger()
    book, scenarios = resolve(inputs), scenarios_of(inputs.settings.scenarios, inputs.market)

    def finish(stage, units):
        agenda = Agenda(units, ledger, math.inf if cut else None)
        while not (cut and cut(stage, agenda.progress)) and (task := agenda.next_task(threads=1)):
            for order, report in zip(task.orders, perform(task), strict=True):
                agenda.take(order, report)
        return agenda.unfinished

    work = work_through(book, inputs.settings, scenarios, "", ledger, finish)
    return assemble(Record.of(inputs), book, scenarios, work)


def price(market, trades, **settings):
    """The results; for one trade given alone, its own row of them."""
    results = groups_of(job_of(market, trades, **settings))["/"]
    return results.isel(trade=0) if isinstance(trades, dict) else results


def run_case(case, seed=0, estimator="auto", **accuracy):
    """The design and the estimate of one contract, without the datasets around them."""
    unit = PriceUnit(case, seed, estimator, Goal.of(Accuracy(**accuracy)))
    ((entry, _),) = perform(Task((Start(unit, None),), spare=math.inf))
    assert not isinstance(entry, str), entry
    return entry.plan, estimate(entry.plan, entry.sums)
