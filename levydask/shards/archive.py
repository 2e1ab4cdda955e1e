"""Which stored shard has each contract's entries, so that no work is lost however a book is cut next time."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from levydask.pricing.codec import ShardReport
from levydask.runtime.work import Ledger
from levydask.shards.shard import Bulk, Shard, by_contract, entries_among, of_contracts

# A stored shard is sent whole only to one that has this share of it. The others get a copy of their own
# contracts, or a book whose rows were shuffled would send each shard to all.
_WORTH_SENDING = 0.25


@dataclass(frozen=True, eq=False)
class _Earlier:
    """The `entries` of some bulks, oldest first. Those given by their keys are read as a task is sent."""

    ledger: Ledger
    sources: list[str | bytes]

    def __iter__(self) -> Iterator[bytes]:
        for each in self.sources:
            yield each if isinstance(each, bytes) else Bulk.of(self.ledger.bulk_of(each)).entries

    def __reduce__(self) -> tuple[type, tuple[list[bytes]]]:
        return list, (list(self),)


class Archive:
    """Contracts go by the keys of their prices."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        stored = [key for key, entry in ledger.entries.items() if isinstance(entry.plan, ShardReport)]
        self._unfiled = self._oldest_first(stored)
        self._filed: tuple[dict[str, str], dict[str, str]] = {}, {}
        self._turn = self._report(self._unfiled[-1]).turn if stored else 0

    def next_turn(self) -> int:
        self._turn += 1
        return self._turn

    def add(self, key: str) -> None:
        self._unfiled.append(key)

    def earlier(self, shards: Sequence[Shard]) -> list[Iterable[bytes]]:
        """For each shard, what `entries_among` needs."""
        wanted: dict[str, dict[int, list[str]]] = defaultdict(lambda: defaultdict(list))
        for number, shard in enumerate(shards):
            for homes in self._homes():
                for key in filter(homes.__contains__, shard.keys):
                    wanted[homes[key]][number].append(key)
        found = [_Earlier(self._ledger, []) for _ in shards]
        for source in self._oldest_first(wanted):
            enough, entries = _WORTH_SENDING * self._report(source).reached, None
            for number, keys in wanted[source].items():
                if len(keys) >= enough:
                    found[number].sources.append(source)
                    continue
                entries = entries or by_contract(Bulk.of(self._ledger.bulk_of(source)).entries)
                own = {key: entries[key] for key in keys if key in entries}
                found[number].sources.append(of_contracts(own))
        return list(found)

    def take_over(self, keys: Iterable[str]) -> None:
        """Put the entries of these contracts in the ledger, unless the client has worked on them since."""
        if not (self._unfiled or any(self._filed)):
            return
        wanted = {key for key in keys if key not in self._ledger.entries}
        sources = self._oldest_first(
            {homes[key] for key in wanted for homes in self._homes() if key in homes}
        )
        for key, entry in entries_among(_Earlier(self._ledger, [*sources]), wanted).items():
            if self._ledger.entries.setdefault(key, entry) is entry:
                self._ledger.unsaved.add(key)

    def _homes(self) -> list[dict[str, str]]:
        """Among shards of prices and among those of risk, the latest that has each contract.

        A first run of quick prices never asks, and so spends nothing on it.
        """
        for key in self._unfiled:
            report = self._report(key)
            self._filed[report.risk].update(dict.fromkeys(report.keys, key))
        self._unfiled.clear()
        return list(filter(None, self._filed))

    def _report(self, key: str) -> ShardReport:
        report: ShardReport = self._ledger.entries[key].plan
        return report

    def _oldest_first(self, keys: Iterable[str]) -> list[str]:
        return sorted(keys, key=lambda key: self._report(key).turn)
