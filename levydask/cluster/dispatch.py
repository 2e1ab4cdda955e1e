"""Keep a cluster fed with an agenda's tasks, whatever happens to its workers.

No call here waits on the cluster. Answers arrive through a queue, so the loop can always checkpoint and stop.
"""

import asyncio
import logging
import pickle
import queue
import time
import uuid
from collections import deque
from collections.abc import Awaitable, Callable
from concurrent.futures import CancelledError
from dataclasses import dataclass, field
from typing import Any

from distributed import Future, KilledWorker

from levydask.cluster.worker import CODE, run_task
from levydask.errors import RunError
from levydask.work.agenda import Agenda
from levydask.work.tasks import Task

logger = logging.getLogger("levydask")

_CENSUS_SECONDS = 1.0
_OVERDUE_SECONDS, _OVERDUE_FACTOR = 30.0, 20
# Workers that answer the scheduler but finish nothing for this many overdue periods are given up.
_STALLED_PERIODS = 60


@dataclass(eq=False)
class _Errand:
    """A task, with each copy of it that is on the cluster. The first to answer counts."""

    task: Task
    kills: int = 0  # of workers, while it was the only task running
    errors: int = 0
    alone: bool = False
    due: float = 0.0
    copies: list[Future[Any]] = field(default_factory=list)


class Dispatcher:
    def __init__(self, client: Any, patience: float, expected_threads: int = 1) -> None:
        """`expected_threads` keeps enough tasks queued for an adaptive cluster to grow to that size."""
        self._client, self._patience, self._expected_threads = client, patience, expected_threads
        self._events: queue.SimpleQueue[tuple[Callable[[Any], None], Any]] = queue.SimpleQueue()
        self._threads: dict[str, int] = {}  # by worker
        self._refused: dict[str, str] = {}  # workers with other code
        self._shunned: set[str] = set()  # workers that sit on a task
        self._out: set[_Errand] = set()
        self._again: deque[_Errand] = deque()
        self._suspects: deque[_Errand] = deque()

    def run(self, agenda: Agenda, carry_on: Callable[[], bool]) -> None:
        """Return when the agenda is finished, or when `carry_on`, which is called often, says no."""
        self._agenda, self._warned = agenda, False
        self._answered = self._staffed = self._reported = time.monotonic()
        next_census = 0.0
        try:
            while not agenda.finished and carry_on():
                if time.monotonic() >= next_census:
                    next_census = time.monotonic() + _CENSUS_SECONDS
                    self._check_health()
                self._fill()
                self._handle_events()
        finally:
            for errand in list(self._out):
                self._recall(errand)
            self._again.clear()
            self._suspects.clear()

    def _handle_events(self) -> None:
        try:
            for waited in range(100):
                handle, outcome = self._events.get(block=not waited, timeout=0.1)
                handle(outcome)
        except queue.Empty:
            pass

    def _ask(self, question: Callable[[], Awaitable[Any]], handle: Callable[[Any], None]) -> None:
        """Await something on the client's own loop, and queue its result or its exception."""

        async def relay() -> None:
            try:
                outcome = await question()
            except (Exception, asyncio.CancelledError) as error:
                outcome = error
            self._events.put((handle, outcome))

        self._client.loop.add_callback(relay)

    def _usable(self) -> list[str]:
        sound = [worker for worker in self._threads if worker not in self._refused]
        return [worker for worker in sound if worker not in self._shunned] or sound

    def _fill(self) -> None:
        if self._client.status != "running" or any(errand.alone for errand in self._out):
            return
        usable = self._usable()
        restricted = usable if len(usable) < len(self._threads) else None
        threads = max(sum(self._threads[worker] for worker in usable), self._expected_threads)
        if restricted == []:
            return
        if self._suspects:
            if not self._out:
                self._send(self._suspects.popleft(), restricted)
            return
        while len(self._out) < 2 * threads + 1:
            if self._again:
                self._send(self._again.popleft(), restricted)
            elif task := self._agenda.next_task(threads):
                self._send(_Errand(task), restricted)
            else:
                break

    def _send(self, errand: _Errand, workers: list[str] | None) -> None:
        payload = pickle.dumps(errand.task, pickle.HIGHEST_PROTOCOL)
        try:
            # A fresh key each time: Dask takes tasks with equal keys for the same task.
            future = self._client.submit(
                run_task, CODE, payload, key=f"levydask-{uuid.uuid4().hex}", workers=workers
            )
        except Exception:
            if self._client.status == "running":
                raise
            self._out.discard(errand)
            self._again.append(errand)
            return
        errand.copies.append(future)
        errand.due = time.monotonic() + self._overdue + _OVERDUE_FACTOR * errand.task.cost
        self._out.add(errand)
        self._ask(lambda: future, lambda outcome: self._receive(errand, future, outcome))

    @property
    def _overdue(self) -> float:
        return min(_OVERDUE_SECONDS, self._patience)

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
            self._again.append(errand)
        elif isinstance(outcome, Exception):
            errand.errors += 1
            if errand.errors > 3:
                raise RunError(
                    f"the cluster cannot run a task: {type(outcome).__name__}: {outcome}. "
                    f"The scheduler and every worker need {CODE}"
                )
            self._again.append(errand)
        elif outcome[1] != CODE:
            self._refuse(outcome[0], outcome[1])
            self._again.append(errand)
        else:
            self._shunned.discard(outcome[0])
            self._reported = time.monotonic()
            for order, report in zip(errand.task.orders, pickle.loads(outcome[2]), strict=True):
                self._agenda.take(order, report)

    def _after_a_kill(self, errand: _Errand, kills: int) -> None:
        """Dask blames every task on a dead worker. Only one that kills when run alone is guilty."""
        task = errand.task
        errand.kills += kills if errand.alone else 0
        if errand.kills >= 2:
            self._agenda.take(
                task.orders[0], ("it killed each worker that ran it; they may lack the memory", 0.0)
            )
        elif len(task.orders) > 1 or not errand.errors:
            self._again.extend(_Errand(Task((order,)), errors=1) for order in task.orders)
        else:
            errand.alone = True
            self._suspects.append(errand)

    def _refuse(self, worker: str, code: str) -> None:
        if worker not in self._refused:
            logger.warning("worker %s is refused: it has %s, and this client has %s", worker, code, CODE)
        self._refused[worker] = code

    def _check_health(self) -> None:
        now, patience = time.monotonic(), self._patience
        if self._client.status in ("closing", "closed") or now - self._answered > max(patience, 5.0):
            raise RunError("the scheduler has stopped answering")
        if now - self._staffed > max(patience, 2 * _CENSUS_SECONDS):
            raise RunError(f"the cluster has had no workers for {patience:g} s")
        if now - self._staffed > 5 and not self._warned:
            logger.warning("the cluster has no workers, or does not answer; waiting up to %g s", patience)
            self._warned = True
        if self._threads and not self._usable():
            found = "; ".join(f"{worker} has {self._refused[worker]}" for worker in self._threads)
            raise RunError(f"every worker has other code than this client's {CODE}: {found}")
        longest = max((errand.task.cost for errand in self._out), default=0.0)
        if now - self._reported > max(_STALLED_PERIODS * _OVERDUE_SECONDS + 100 * longest, 2 * patience):
            raise RunError(f"no worker has finished a task for {now - self._reported:.0f} s")
        self._ask(lambda: self._client.scheduler.ncores(), self._take_census)
        if any(errand.due < now for errand in self._out):
            self._ask(lambda: self._client.scheduler.processing(), self._resend_overdue)

    def _take_census(self, threads: Any) -> None:
        if isinstance(threads, dict):
            self._threads, self._answered = threads, time.monotonic()
            self._staffed = self._answered if threads else self._staffed

    def _resend_overdue(self, processing: Any) -> None:
        """A frozen worker keeps its tasks until the scheduler gives it up, and a hung one for ever."""
        if not isinstance(processing, dict):
            return
        holders = {key: worker for worker, keys in processing.items() for key in keys}
        overdue = [errand for errand in self._out if errand.due < time.monotonic()]
        self._shunned |= {
            holders[copy.key] for errand in overdue for copy in errand.copies if copy.key in holders
        }
        if others := [worker for worker in self._usable() if worker not in self._shunned]:
            for errand in overdue:
                self._send(errand, others)
