"""Passes over a book's shards, in which workers finish the quick contracts and leave the long ones."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from levydask.numerics.arrays import Integers
from levydask.pricing.brief import Brief, Finish
from levydask.pricing.codec import ShardReport
from levydask.results.findings.tables import Findings
from levydask.risk.greeks import FAMILY_OF
from levydask.runtime.at_once import Reach
from levydask.runtime.packed import Packed
from levydask.runtime.work import Ledger
from levydask.shards.archive import Archive
from levydask.shards.shard import Bulk, Errand, Shard, ShardWork, split
from levydask.valuation.case import Case


class Finished(NamedTuple):
    shard: Shard
    key: str  # of the entry that has its findings


@dataclass
class Sorted:
    """Shards, by what a pass made of them."""

    finished: list[Finished] = field(default_factory=list)
    long: list[Shard] = field(default_factory=list)  # or faulty; the client must share these out
    waiting: list[Shard] = field(default_factory=list)  # the deadline came first


class Passes:
    """Each shard follows from the reports of earlier ones, so a resumed run finds the same in its ledger."""

    def __init__(self, name: str, ledger: Ledger, finish: Finish, hurried: bool) -> None:
        """A run with a deadline is `hurried`: each contract then has a result before any is refined."""
        self._name, self._ledger, self._finish, self._hurried = name, ledger, finish, hurried
        self._archive = Archive(ledger)
        self.keys: list[str] = []  # of the entries that this run rests on
        self.cut_short = False

    def over(self, stage: str, shards: Sequence[Shard], brief: Brief) -> Sorted:
        first, quick = self._errand(brief, Reach.FIRST_RESULTS), self._errand(brief, Reach.QUICK_ITEMS)
        looked, passed_over = Sorted(), list[Shard]()
        while shards:
            # What an earlier run did is followed, whether or not that one was hurried.
            to_look_at: list[Shard] = []
            for shard in shards:
                look = self._has(shard, first) or (self._hurried and not self._has(shard, quick))
                (to_look_at if look else passed_over).append(shard)
            shards = self._round(stage, to_look_at, first, looked)
        found, shards = Sorted(looked.finished), [*looked.long, *passed_over, *looked.waiting]
        while shards:
            shards = self._round(stage, shards, quick, found)
        return found

    def give_up(self, found: Sorted, brief: Brief) -> None:
        """Report the waiting contracts as they are. That is done here, a shard at a time."""
        shards, found.waiting = found.waiting, []
        for item in self._fresh_items(shards, self._errand(brief, Reach.NOTHING)):
            entry = self._ledger.entries[item.key] = item.start(None)
            self._ledger.unsaved.add(item.key)
            self.cut_short |= entry.plan.cut_short
            self._sort(item, found)

    def taken_over(self, shards: Sequence[Shard]) -> tuple[Integers, list[Case]]:
        """Their numbers and cases. What workers have done on them joins the ledger."""
        self._archive.take_over(key for shard in shards for key in shard.keys)
        numbers = np.concatenate([np.zeros(0, np.intp), *(shard.numbers for shard in shards)])
        return numbers, [case for shard in shards for case in shard.cases()]

    def findings(self, finished: Sequence[Finished]) -> Iterator[tuple[Integers, Findings]]:
        return ((shard.numbers, Bulk.of(self._ledger.bulk_of(key)).tables()) for shard, key in finished)

    def _errand(self, brief: Brief, reach: Reach) -> Errand:
        count = 1 + len({FAMILY_OF[greek] for greek in brief.greeks}) + len(brief.scenarios) + brief.cashflows
        return Errand(self._name, Packed(brief), reach, count, self._archive.next_turn())

    def _has(self, shard: Shard, errand: Errand) -> bool:
        return ShardWork(shard, errand).key in self._ledger.entries

    def _round(self, stage: str, shards: Sequence[Shard], errand: Errand, found: Sorted) -> list[Shard]:
        """Return what they did not reach."""
        items = [ShardWork(shard, errand) for shard in shards]
        stored = [item for item in items if item.key in self._ledger.entries]
        fresh = self._fresh_items(
            [item.shard for item in items if item.key not in self._ledger.entries], errand
        )
        self._finish(stage, [*stored, *fresh])
        return [rest for item in items for rest in self._sort(item, found)]

    def _fresh_items(self, shards: Sequence[Shard], errand: Errand) -> list[ShardWork]:
        held = {key for key, entry in self._ledger.entries.items() if not isinstance(entry.plan, ShardReport)}
        return [
            ShardWork(shard, errand, earlier, frozenset(held.intersection(shard.keys) if held else ()))
            for shard, earlier in zip(shards, self._archive.earlier(shards), strict=True)
        ]

    def _sort(self, item: ShardWork, found: Sorted) -> list[Shard]:
        if (entry := self._ledger.entry_of(item)) is None:
            (found.long if item.key in self._ledger.faults else found.waiting).append(item.shard)
            return []
        self.keys.append(item.key)
        self._archive.add(item.key)
        finished, left, rest = split(item.shard, entry.plan)
        found.finished += [Finished(finished, item.key)] * bool(len(finished.places))
        found.long += [left] * bool(len(left.places))
        return rest
