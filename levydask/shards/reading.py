"""Resolve a large book's rows on the workers. Its cases come back packed, and stay so on the client."""

import math
import pickle
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from levydask.inputs.load import Inputs
from levydask.inputs.record import Record, RowTexts, texts_of
from levydask.inputs.resolve import Context, Doubts
from levydask.inputs.rows import in_parts
from levydask.inputs.trade import Row
from levydask.market.timestamps import Cause, Doubt
from levydask.pricing.brief import Finish
from levydask.pricing.prices import PriceWork
from levydask.runtime.packed import Packed
from levydask.runtime.work import Done, Entry, Ledger, OneGo
from levydask.shards.shard import Batch, Shard
from levydask.valuation.case import Case
from levydask.valuation.positions import Positions
from levydask.valuation.request import Request

_SECONDS_A_ROW = 2e-4
# A task costs the client about 5 ms, so a shard is long, unless that would leave a machine's cores idle.
SHARD_SECONDS, FEWEST_SHARDS = 24.0, 16  # the first is modelled, to plan its prices
# Each task carries the market and all fixings. For each so many bytes of those it takes another usual part,
# up to a limit. Past that, sending them would cost the client more than resolving does.
_BYTES_A_PART, _MOST_PARTS = 1_000_000, 10


class _Part(NamedTuple):
    positions: Positions
    texts: RowTexts
    doubts: Doubts
    batches: list[Batch]  # its distinct cases, in order


def read_in_parts(
    inputs: Inputs, request: Request, ledger: Ledger, finish: Finish
) -> tuple[Positions, Record, list[Shard]]:
    """The shards hold each contract once. Nothing here is worth a checkpoint, and `ledger` is left empty."""
    context = Context.of(inputs)
    sent = Packed(context)
    times = math.ceil(sent.size / _BYTES_A_PART)
    parts = in_parts(inputs.rows, times if times <= _MOST_PARTS else 1)
    items = [
        _ReadWork(number, rows, sent, request, math.ceil(FEWEST_SHARDS * len(rows) / len(inputs.rows)))
        for number, rows in enumerate(parts)
    ]
    if times <= _MOST_PARTS:
        finish("reading", items)
    # Even past a deadline, the results need every row.
    read: list[_Part] = [
        pickle.loads(entry.bulk or b"")
        if (entry := ledger.entries.pop(item.key, None))
        else item.read(context)
        for item in items
    ]
    context.warn([doubt for part in read for doubt in part.doubts])
    positions = Positions.joined([part.positions for part in read])
    trades, origins = ([text for part in read for text in part.texts[column]] for column in (0, 1))
    return positions, Record.of(inputs, (trades, origins)), list(_shards(positions, read))


def _shards(positions: Positions, parts: Sequence[_Part]) -> Iterator[Shard]:
    """A contract belongs to the first batch that has it."""
    row = known = 0
    for part in parts:
        numbers = positions.contracts.numbers[row : (row := row + len(part.positions))]
        numbers = numbers[np.sort(np.unique(numbers, return_index=True)[1])]
        numbers = numbers[numbers >= 0]
        for batch in part.batches:
            own, numbers = np.split(numbers, [len(batch.keys)])
            if len(places := np.flatnonzero(own >= known)):
                known += len(places)
                yield Shard(batch, places, own[places])


@dataclass(frozen=True, eq=False)
class _ReadWork(OneGo[Done]):
    number: int
    rows: Collection[Row]
    context: Packed[Context]
    request: Request
    fewest_batches: int

    @cached_property
    def key(self) -> str:
        return str(self.number)

    @property
    def units(self) -> int:
        return len(self.rows)

    @property
    def planning_cost(self) -> float:
        return _SECONDS_A_ROW * len(self.rows)

    def start(self, earlier: Entry[Done] | None) -> Entry[Done]:
        return Entry(Done(), bulk=pickle.dumps(self.read(self.context.unpacked()), pickle.HIGHEST_PROTOCOL))

    def read(self, context: Context) -> _Part:
        rows = list(self.rows)
        book, doubts = context.resolved(rows)
        # The warning shows only the first doubt of each cause, and counts the others.
        firsts: dict[Cause, tuple[str, Doubt]] = {}
        doubts = [firsts.setdefault(each[1].cause, each) for each in doubts]
        return _Part(Positions.of(book.positions), texts_of(rows), doubts, list(self._batches(book.cases)))

    def _batches(self, cases: Sequence[Case]) -> Iterator[Batch]:
        if not (items := [PriceWork(case, self.request) for case in cases]):
            return
        keys, costs = np.array([item.key for item in items], "S"), np.array([i.planning_cost for i in items])
        count = max(math.ceil(costs.sum() / SHARD_SECONDS), self.fewest_batches)
        shares = (costs.cumsum() - costs / 2) * count // costs.sum()
        for places in np.split(np.arange(len(items)), np.flatnonzero(np.diff(shares)) + 1):
            yield Batch(Packed([cases[place] for place in places]), keys[places], costs[places])
