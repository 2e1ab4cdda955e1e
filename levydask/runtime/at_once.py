"""Work through items within one task, as far as that is quick. The clock decides only who does the rest."""

import math
from collections.abc import Sequence
from enum import Enum

from levydask.runtime.agenda import Agenda
from levydask.runtime.tasks import clock, perform
from levydask.runtime.work import AnyItem, Ledger

# Seconds for each item, and for all of a stage's. The client's cost for a longer one is small beside its own.
_QUICK, _LONGEST = 0.25, 4.0


class Reach(Enum):
    NOTHING = "nothing"  # the deadline has passed
    FIRST_RESULTS = "first results"  # it may come before all are finished
    QUICK_ITEMS = "quick items"


class AtOnce:
    def __init__(self, ledger: Ledger, reach: Reach) -> None:
        self._ledger, self._reach = ledger, reach

    def finish(self, stage: str, items: Sequence[AnyItem]) -> frozenset[str]:
        """Return the keys of those that are left. Later stages build on them, and so do nothing."""
        agenda = Agenda(items, self._ledger, math.inf if self._reach is Reach.FIRST_RESULTS else None)
        until = clock() + min(_QUICK * len(items), _LONGEST)
        while self._goes_on(agenda, until) and (task := agenda.next_task(threads=1)):
            agenda.take_all(task, perform(task))
        if not agenda.finished:
            self._reach = Reach.NOTHING
        return agenda.unfinished

    def _goes_on(self, agenda: Agenda, until: float) -> bool:
        if self._reach is Reach.NOTHING or agenda.finished:
            return False
        if (progress := agenda.progress).started < progress.items:
            return not progress.started or clock() < until
        return self._reach is Reach.QUICK_ITEMS and clock() + agenda.seconds_left < until
