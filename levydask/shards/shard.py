"""Some contracts as one piece of work. A worker takes each through the same stages as the client would."""

import hashlib
import zlib
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import msgpack
import numpy as np
from numpy.typing import NDArray

from levydask.numerics.arrays import Floats, Integers
from levydask.pricing.brief import Brief
from levydask.pricing.codec import CODEC, ShardReport
from levydask.pricing.prices import digest_of
from levydask.pricing.stages import work_through
from levydask.results.findings import tables
from levydask.results.findings.tables import Findings, findings_of
from levydask.runtime.at_once import AtOnce, Reach
from levydask.runtime.packed import Packed
from levydask.runtime.tasks import clock
from levydask.runtime.work import AnyEntry, Entry, Ledger, OneGo
from levydask.valuation.case import Case

LONGEST = 15.0  # measured seconds, after which it takes up no further contract


class Batch(NamedTuple):
    cases: Packed[list[Case]]
    keys: NDArray[np.bytes_]  # of their prices
    costs: Floats  # modelled seconds to plan those


class Shard(NamedTuple):
    """Some of a batch."""

    batch: Batch
    places: Integers  # in the batch
    numbers: Integers  # in the book

    @property
    def keys(self) -> list[str]:
        return list(map(bytes.decode, self.batch.keys[self.places].tolist()))

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.batch.keys[self.places].tobytes()).hexdigest()

    def cases(self) -> list[Case]:
        cases = self.batch.cases.unpacked()
        return [cases[place] for place in self.places.tolist()]

    def part(self, rows: Integers) -> Self:
        return self._replace(places=self.places[rows], numbers=self.numbers[rows])


class Bulk(NamedTuple):
    """Of a shard's entry."""

    entries: bytes  # of each contract that it reached, by the key of its price
    findings: bytes  # of those that it finished

    @classmethod
    def of(cls, data: bytes) -> Self:
        return cls(*msgpack.unpackb(data))

    def tables(self) -> Findings:
        return tables.unpacked(self.findings)


def of_contracts(entries: Mapping[str, bytes]) -> bytes:
    """The `entries` of a bulk, from each contract's own."""
    return zlib.compress(msgpack.packb(entries), 1)


def by_contract(entries: bytes) -> dict[str, bytes]:
    return dict(msgpack.unpackb(zlib.decompress(entries)))


def entries_among(stored: Iterable[bytes], keys: Set[str]) -> dict[str, AnyEntry]:
    """Of these contracts, from the `entries` of some bulks. A later bulk's replace an earlier one's."""
    entries: dict[str, AnyEntry] = {}
    for key, packed in (pair for data in stored for pair in by_contract(data).items()):
        if key in keys:
            entries |= CODEC.unpack(packed)
    return entries


class Errand(NamedTuple):
    """What all the shards of one pass are to do."""

    name: str  # the same for the same settings, market and code
    brief: Packed[Brief]
    reach: Reach
    items: int  # that each contract has at first
    turn: int


@dataclass(frozen=True, eq=False)
class ShardWork(OneGo[ShardReport]):
    shard: Shard
    errand: Errand
    # These two are no part of its key.
    earlier: Iterable[bytes] = ()  # as `entries_among` takes them
    held: frozenset[str] = frozenset()  # the prices that the client is working on, which are left to it

    @cached_property
    def key(self) -> str:
        errand = self.errand
        return digest_of(self.shard.digest, errand.name, errand.items, errand.reach.value)

    @property
    def units(self) -> int:
        return len(self.shard.places)

    @property
    def planning_cost(self) -> float:
        return min(float(self.shard.batch.costs[self.shard.places].sum()) * self.errand.items, LONGEST)

    @np.errstate(all="ignore")
    def start(self, earlier: Entry[ShardReport] | None) -> Entry[ShardReport]:
        brief, reach, keys = self.errand.brief.unpacked(), self.errand.reach, self.shard.keys
        ledger, until = Ledger(entries_among(self.earlier, set(keys))), clock() + LONGEST
        entries, finished, left = {}, [], []
        for place, (key, case) in enumerate(zip(keys, self.shard.cases(), strict=True)):
            if place and reach is not Reach.NOTHING and clock() > until:
                break
            if key in self.held:
                left.append(place)
                continue
            work = work_through([case], None, brief, ledger, AtOnce(ledger, reach).finish)
            sound = [each for each in work.keys if each not in ledger.faults]
            own = {each: ledger.entries[each] for each in sound if each in ledger.entries}
            entries[key] = CODEC.pack(own)
            # A checkpoint keeps no fault, so that the next run tries again.
            if len(sound) < len(work.keys) or (work.unfinished and reach is not Reach.NOTHING):
                left.append(place)
            else:
                finished.append((work.prices[0], work))
        reached, cut_short = len(finished) + len(left), any(work.unfinished for _, work in finished)
        digests, risk = bytes.fromhex("".join(keys[:reached])), self.errand.items > 1
        report = ShardReport(reached, digests, tuple(left), risk, self.errand.turn, cut_short)
        bulk = Bulk(of_contracts(entries), tables.packed(findings_of(finished, brief)))
        return Entry(report, bulk=msgpack.packb(bulk))


def split(shard: Shard, report: ShardReport) -> tuple[Shard, Shard, list[Shard]]:
    """What is finished and what is left; and what was not reached, in pieces that should now be."""
    reached, left = report.reached, np.array(report.left, np.intp)
    rest = np.arange(reached, len(shard.places))
    pieces = np.array_split(rest, min(-(-2 * len(rest) // reached), len(rest))) if len(rest) else []
    return shard.part(np.delete(np.arange(reached), left)), shard.part(left), list(map(shard.part, pieces))
