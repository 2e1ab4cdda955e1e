"""Keep a cluster fed with an agenda's tasks, whatever happens to its workers.

No call here waits on the cluster, so the loop can always checkpoint and stop.
"""

import asyncio
import pickle
from collections import deque
from collections.abc import Callable
from concurrent.futures import CancelledError
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from distributed import Future, KilledWorker

from levydask.cluster.fleet import Fleet
from levydask.cluster.link import Link
from levydask.cluster.roster import Roster
from levydask.cluster.worker import CODE
from levydask.errors import RunError
from levydask.runtime.agenda import Agenda
from levydask.runtime.tasks import Task

_ROUND_SECONDS = 0.25
_OVERDUE_SECONDS, _OVERDUE_FACTOR = 30.0, 20
# So that a task which hangs cannot tie up every worker.
_MOST_COPIES = 4
# Workers that answer the scheduler but finish nothing for this long are given up.
_STALLED_SECONDS = 1800.0
# Rounds in which a task may raise. That is time enough to find and refuse a worker that is to blame.
_MOST_ERRORS = 40


@dataclass(eq=False)
class _Errand:
    """A task, with each copy of it that is on the cluster. The first to answer counts."""

    task: Task
    suspect: bool = False  # it was on a worker that died
    alone: bool = False  # nothing else may run beside it
    kills: int = 0  # of workers, while alone
    errors: int = 0
    due: float = 0.0
    kept_to: list[str] | None = None  # the workers that its latest copy may run on
    copies: list[Future[Any]] = field(default_factory=list)


class Dispatcher:
    def __init__(self, client: Any, patience: float, fleet: Fleet) -> None:
        self._link, self._fleet = Link(client), fleet
        self._roster = Roster(self._link, patience, max(patience, fleet.startup_seconds))
        self._overdue = min(_OVERDUE_SECONDS, patience)
        self._out: set[_Errand] = set()
        self._again: deque[_Errand] = deque()
        self._to_isolate: deque[_Errand] = deque()
        self._resting: list[_Errand] = []  # until the next round
        self._looking = False

    def run(self, agenda: Agenda, carry_on: Callable[[], bool]) -> None:
        """Return when the agenda is finished, or when `carry_on`, which is called often, says no."""
        self._agenda = agenda
        self._reported = next_round = self._link.now
        try:
            while not agenda.finished and carry_on():
                if self._link.now >= next_round:
                    next_round = self._link.now + _ROUND_SECONDS
                    self._make_round()
                self._fill()
                self._link.listen()
        finally:
            for errand in list(self._out):
                self._recall(errand)
            for waiting in (self._again, self._to_isolate, self._resting):
                waiting.clear()

    def close(self) -> None:
        self._roster.close()

    def _fill(self) -> None:
        roster, workers = self._roster, self._roster.restriction
        if not roster.counted or workers == [] or any(errand.alone for errand in self._out):
            return
        if self._to_isolate:
            if not self._out:
                self._send(self._to_isolate.popleft(), workers)
            return
        # One task waits with no workers at all, so that a user's adaptive cluster has a reason to start.
        for _ in range(2 * roster.threads + 1 - len(self._out) - len(self._resting)):
            if self._again:
                self._send(self._again.popleft(), workers)
            elif task := self._agenda.next_task(max(roster.threads, self._fleet.threads, 1)):
                self._send(_Errand(task), workers)
            else:
                break

    def _send(self, errand: _Errand, workers: list[str] | None) -> None:
        if not any(map(self._agenda.wants, errand.task.orders)):
            self._recall(errand)
            for order in errand.task.orders:
                self._agenda.take(order, ("", 0.0))
        elif future := self._link.submit(errand.task, workers, partial(self._receive, errand)):
            errand.copies.append(future)
            errand.due, errand.kept_to = self._due(errand), workers
            self._out.add(errand)
        elif not errand.copies:
            self._resting.append(errand)

    def _due(self, errand: _Errand) -> float:
        return self._link.now + self._overdue + _OVERDUE_FACTOR * errand.task.cost

    def _recall(self, errand: _Errand) -> None:
        self._out.discard(errand)
        while errand.copies:
            errand.copies.pop().release()

    def _receive(self, errand: _Errand, future: Future[Any], outcome: Any) -> None:
        if not any(future is copy for copy in errand.copies):
            return
        self._recall(errand)
        if isinstance(outcome, KilledWorker):
            self._after_a_kill(errand, outcome.allowed_failures + 1)
        elif isinstance(outcome, CancelledError | asyncio.CancelledError):
            self._resting.append(errand)
        elif isinstance(outcome, BaseException):
            errand.errors += 1
            if errand.errors > _MOST_ERRORS:
                raise RunError(f"the cluster cannot run a task: {type(outcome).__name__}: {outcome}")
            self._resting.append(errand)
        elif outcome[1] != CODE:
            self._roster.refuse(outcome[0], outcome[1])
            self._resting.append(errand)
        else:
            self._reported = self._link.now
            self._agenda.take_all(errand.task, pickle.loads(outcome[2]))

    def _after_a_kill(self, errand: _Errand, kills: int) -> None:
        """Dask blames every task on a dead worker. Only one that kills when run alone is guilty."""
        orders = errand.task.orders
        errand.kills += kills if errand.alone else 0
        if errand.kills >= 2:
            self._agenda.take(orders[0], ("it killed each worker that ran it; they may lack the memory", 0.0))
        elif errand.suspect:
            errand.alone = True
            self._to_isolate.append(errand)
        else:
            self._again.extend(_Errand(Task((order,)), suspect=True) for order in orders)

    def _make_round(self) -> None:
        now, roster = self._link.now, self._roster
        self._fleet.tend(self._agenda.seconds_left)
        roster.refresh()
        for errand in list(self._out):
            if errand.kept_to and not any(map(roster.can_run_on, errand.kept_to)):
                self._recall(errand)
                self._resting.append(errand)
            elif not roster.usable or self._fleet.compiling:
                errand.due = self._due(errand)
        while self._resting:
            errand = self._resting.pop()
            (self._to_isolate if errand.alone else self._again).append(errand)
        if not roster.usable:
            self._reported = now
        if now - self._reported > _STALLED_SECONDS and all(errand.due < now for errand in self._out):
            raise RunError(f"no worker has finished a task for {now - self._reported:.0f} s")
        if not self._looking and self._late_errands():
            self._looking = True
            self._link.ask(lambda: self._link.client.scheduler.processing(), self._resend_late)

    def _late_errands(self) -> list[_Errand]:
        return [e for e in self._out if e.due < self._link.now and len(e.copies) < _MOST_COPIES]

    def _resend_late(self, processing: Any) -> None:
        """A frozen worker keeps its tasks until the scheduler gives it up, and a hung one for ever."""
        self._looking = False
        if isinstance(processing, BaseException):
            return
        holders = {key: worker for worker, keys in processing.items() for key in keys}
        late = self._late_errands()
        for errand in late:
            if holder := holders.get(errand.copies[-1].key):
                self._roster.shun(holder)
        if others := self._roster.responsive:
            for errand in late:
                self._send(errand, others)
