"""Price trades in this process, by the items that workers run, for tests that are not about the cluster."""

import math
from functools import partial
from unittest import mock

from levydask import Accuracy, Job
from levydask.estimators.stepping import Stepping
from levydask.inputs.load import load
from levydask.inputs.resolve import resolve
from levydask.pricing.prices import PriceWork
from levydask.results.assemble import assemble
from levydask.runtime.agenda import Agenda
from levydask.runtime.tasks import Start, Task, perform
from levydask.runtime.work import Ledger
from levydask.shards.books import book_of
from levydask.valuation.estimate import estimate
from levydask.valuation.positions import Positions
from levydask.valuation.request import Goal, Request

TODAY = "2026-12-21"


def unstepped():
    """While it lasts, `auto` simulates one asset too, as it does where time stepping does not settle."""
    return mock.patch.object(Stepping, "applies", False)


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
    Positions.of(book.positions).require_a_valid_trade()
    return book.cases[0]


def groups_of(job, ledger=None, cut=None, hurried=False):
    """`cut`, given a stage's name and progress, says whether a deadline has come.

    A run is `hurried` if it knows that one may.
    """

    def finish(ledger, stage, items):
        agenda = Agenda(items, ledger, math.inf if cut else None)
        while not (cut and cut(stage, agenda.progress)) and (task := agenda.next_task(threads=1)):
            agenda.take_all(task, perform(task))
        return agenda.unfinished

    inputs, ledger, scratch = load(job), ledger or Ledger(), Ledger()
    brief = inputs.brief()
    book = book_of(inputs, brief, scratch, partial(finish, scratch))
    finishing = partial(finish, ledger)
    done = book.worked_through(brief, ledger, finishing, finishing if hurried else None)
    return assemble(book.record, inputs.market, done.outcome())


def price(market, trades, **settings):
    """The results; for one trade given alone, its own row of them."""
    results = groups_of(job_of(market, trades, **settings))["/"]
    return results.isel(trade=0) if isinstance(trades, dict) else results


def run_case(case, seed=0, estimator="auto", sampling="auto", **accuracy):
    """The design and the estimate of one contract, without the datasets around them."""
    item = PriceWork(case, Request(seed, estimator, Goal.of(Accuracy(**accuracy)), sampling))
    ((entry, _),) = perform(Task((Start(item, None),), spare=math.inf))
    assert not isinstance(entry, str), entry
    return entry.plan, estimate(entry.plan, entry.sums)
