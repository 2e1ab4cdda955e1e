"""Hand out tasks and take in their reports until every item has enough blocks.

Every item is started, and so has a first result, before any is refined. Refinement goes round the items.
"""

import math
import time
from collections import deque
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from levydask.errors import fault_of
from levydask.numerics.partial_sums import PartialSums
from levydask.runtime.tasks import Draw, Order, Report, Start, Task
from levydask.runtime.work import AnyEntry, AnyItem, Ledger

# Modelled seconds in a task. Long ones spare the scheduler, and short ones keep workers busy to the end.
_SHORTEST_TASK, _LONGEST_TASK = 0.05, 3.0
# On a large cluster tasks grow, up to a limit, to hold the client to these rates, in tasks a second.
_USUAL_RATE, _HIGHEST_RATE, _LIMIT = 50, 100, 30.0
_TASKS_PER_THREAD, _TASKS_BEFORE_DEADLINE = 6, 20
# Bounds on the measured seconds for each modelled one.
_FASTEST_PACE, _SLOWEST_PACE = 0.2, 20.0


class Progress(NamedTuple):
    items: int
    started: int
    finished: int
    share: float  # of the modelled work


def task_lengths(threads: int) -> tuple[float, float]:
    """The shortest and the longest."""
    longest = min(max(_LONGEST_TASK, threads / _USUAL_RATE), _LIMIT)
    return min(max(_SHORTEST_TASK, threads / _HIGHEST_RATE), longest), longest


def _bounded_pace(measured: float, modelled: float) -> float:
    return min(max((measured + 1) / (modelled + 1), _FASTEST_PACE), _SLOWEST_PACE)


class Agenda:
    def __init__(self, items: Sequence[AnyItem], ledger: Ledger, stop_at: float | None) -> None:
        """With a deadline, on the clock of `time.time`, each item's first result comes before all else."""
        self._ledger, self._stop_at, self._items = ledger, stop_at, sum(item.units for item in items)
        self._hurried = stop_at is not None
        self._starts: deque[Start] = deque()
        self._draws: deque[Draw] = deque()
        self._open: set[str] = set()
        self._unstarted = self._unfinished = 0  # units
        # Modelled seconds: of planning not yet reported, of draws not yet reported, and of all reported.
        self._planning = self._drawing = self._done = self._planned = 0.0
        self._planning_took = 0.0  # measured seconds
        self._draws_took = self._draws_modelled = 0.0
        for item in items:
            ledger.faults.pop(item.key, None)
            if (entry := ledger.entry_of(item)) and item.accepts(entry):
                self._review(item, entry, entry.sums.gaps(entry.target))
                continue
            self._starts.append(Start(item, entry))
            self._keep_open(item)
            self._unstarted += item.units
            self._planning += self._starts[-1].cost

    @property
    def finished(self) -> bool:
        return not self._open

    @property
    def unfinished(self) -> frozenset[str]:
        return frozenset(self._open)

    @property
    def progress(self) -> Progress:
        share = self._done / (self._done + self._remaining) if self._done else 0.0
        return Progress(self._items, self._items - self._unstarted, self._items - self._unfinished, share)

    @property
    def seconds_left(self) -> float:
        """Rough seconds of one thread's work."""
        return self._remaining + (self._pace - 1) * max(self._planning, 0.0)

    @property
    def _remaining(self) -> float:
        """Items that are not yet planned are taken to need as much, for their size, as those that are."""
        growth = (self._done + self._drawing) / self._planned if self._planned else 1.0
        return max(self._drawing + growth * self._planning, 0.0)

    @property
    def _pace(self) -> float:
        """The cost of planning is hard to model, so it is measured. This sizes tasks and nothing else."""
        return _bounded_pace(self._planning_took, self._planned)

    def next_task(self, threads: int) -> Task | None:
        shortest, longest = task_lengths(threads)
        if self._stop_at is not None:
            # Work that is under way at the deadline is lost.
            longest = min(max((self._stop_at - time.time()) / _TASKS_BEFORE_DEADLINE, shortest), longest)
        length = min(max(self.seconds_left / (_TASKS_PER_THREAD * threads), shortest), longest)
        orders: list[Order] = []
        room, spare = length, 0.0
        if self._starts:
            spare = 0.0 if self._hurried else 0.5 * length
            room = min((length - spare) / self._pace, self._planning / (2 * threads))
            while self._starts and (not orders or room >= self._starts[0].cost):
                orders.append(self._starts.popleft())
                room -= orders[-1].cost
        elif not (self._hurried and self._unstarted):
            room = length = min(length, longest / _bounded_pace(self._draws_took, self._draws_modelled))
            while self._draws and room > 0.2 * length:
                if self.wants(draw := self._draws.popleft()):
                    orders.append(self._cut(draw, room))
                    room -= orders[-1].cost
                else:
                    self._drawing -= len(draw.blocks) * draw.plan.block_cost
        return Task(tuple(orders), spare) if orders else None

    def wants(self, order: Order) -> bool:
        """False once its item has failed."""
        return order.item.key in self._open

    def take_all(self, task: Task, reports: Sequence[Report]) -> None:
        for order, report in zip(task.orders, reports, strict=True):
            self.take(order, report)

    def take(self, order: Order, report: Report) -> None:
        """Each order is reported once."""
        item, (outcome, seconds) = order.item, report
        if isinstance(order, Start):
            self._unstarted -= item.units
            self._planning -= order.cost
            self._planned += order.cost
            self._done += order.cost
        else:
            self._drawing -= len(order.blocks) * order.plan.block_cost
            self._done += len(order.blocks) * order.plan.block_cost
            self._draws_took += seconds
            self._draws_modelled += order.cost
        if not self.wants(order):
            return
        if isinstance(outcome, str):
            self._fail(item, outcome)
            return
        self._ledger.unsaved.add(item.key)
        if isinstance(outcome, PartialSums):
            entry = self._ledger.entries[item.key]
            entry.sums.merge(outcome)
            self._review(item, entry, [])
        else:
            entry = self._ledger.entries[item.key] = outcome
            drawn = entry.sums.blocks * entry.plan.block_cost
            self._done += drawn
            self._planning_took += max(seconds - drawn, 0.0)
            self._queue(item, entry, entry.sums.gaps(entry.target))
        entry.seconds += seconds

    def _review(self, item: AnyItem, entry: AnyEntry, gaps: Iterable[range]) -> None:
        """Queue its gaps, or once it has none, any more blocks that its result calls for."""
        if entry.complete and entry.target:
            try:
                entry.target = max(item.next_target(entry), entry.target)
            except Exception as error:
                self._fail(item, fault_of(error))
                return
            gaps = entry.sums.gaps(entry.target)
        self._queue(item, entry, gaps)

    def _queue(self, item: AnyItem, entry: AnyEntry, gaps: Iterable[range]) -> None:
        if entry.complete:
            self._close(item)
            return
        self._keep_open(item)
        for gap in gaps:
            self._draws.append(Draw(item, entry.plan, gap))
            self._drawing += len(gap) * entry.plan.block_cost

    def _keep_open(self, item: AnyItem) -> None:
        if item.key not in self._open:
            self._open.add(item.key)
            self._unfinished += item.units

    def _close(self, item: AnyItem) -> None:
        if item.key in self._open:
            self._open.remove(item.key)
            self._unfinished -= item.units

    def _fail(self, item: AnyItem, reason: str) -> None:
        self._ledger.faults[item.key] = reason
        self._close(item)

    def _cut(self, draw: Draw, seconds: float) -> Draw:
        """The first blocks of a draw. The rest goes to the back of the queue."""
        count = max(math.floor(seconds / draw.plan.block_cost), 1)
        # Whole subtrees come back as few sums.
        count -= count % (1 << max(count.bit_length() - 3, 0))
        if len(draw.blocks) <= 1.25 * count:
            return draw
        self._draws.append(Draw(draw.item, draw.plan, draw.blocks[count:]))
        return Draw(draw.item, draw.plan, draw.blocks[:count])
