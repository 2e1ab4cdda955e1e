"""Part of a scenario table as a piece of work: some contracts, each under some scenarios."""

import io
import json
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from levydask.errors import MACHINE_FAULTS, fault_of
from levydask.numerics.arrays import Floats, Integers
from levydask.numerics.sobol import SCRAMBLINGS
from levydask.pricing.prices import digest_of
from levydask.risk.effort import Effort
from levydask.risk.revaluation import Cells, Revaluation
from levydask.risk.shocks import ShockTable
from levydask.runtime.work import Done, Entry, OneGo
from levydask.valuation.positions import numbered

# A cell's sets of errors are kept as bytes, in units of its stderr over this. None exceeds √32 stderrs.
PER_STDERR = 22


class Strip(NamedTuple):
    """One contract under some of a table's scenarios."""

    contract: Revaluation
    basis: str  # a digest of its price's run
    rows: Sequence[int]
    effort: Effort
    cost: float  # modelled seconds


class Sheet(NamedTuple):
    """`Cells` in little room. The leading axes of all its arrays are the same."""

    values: Floats
    stderrs: Floats
    lasting: Floats
    messages: NDArray[np.object_]
    errors: NDArray[np.int8]

    @classmethod
    def missing(cls, shape: tuple[int, ...], reason: str) -> Self:
        numbers = np.full(shape, np.nan), np.full(shape, np.nan), np.zeros(shape)
        return cls(*numbers, np.full(shape, reason, object), np.zeros((*shape, SCRAMBLINGS), np.int8))

    @classmethod
    def of(cls, cells: Cells) -> Self:
        units = np.nan_to_num(PER_STDERR * cells.errors / np.maximum(cells.stderrs, 1e-300)[:, None])
        lasting, messages = cells.lasting, np.array(cells.messages, object)
        return cls(
            cells.values, cells.stderrs, lasting, messages, units.clip(-127, 127).round().astype(np.int8)
        )

    def packed(self) -> bytes:
        names, codes = numbered(self.messages)
        texts, file = np.frombuffer(json.dumps(names).encode(), np.uint8), io.BytesIO()
        for array in (self.values, self.stderrs, self.lasting, codes.astype(np.uint32), texts, self.errors):
            np.save(file, array)
        return zlib.compress(file.getvalue(), 1)

    @classmethod
    def unpacked(cls, data: bytes) -> Self:
        file = io.BytesIO(zlib.decompress(data))
        values, stderrs, lasting, codes, texts, errors = (np.load(file) for _ in range(6))
        return cls(values, stderrs, lasting, np.array(json.loads(texts.tobytes()), object)[codes], errors)


@dataclass(frozen=True, eq=False)
class TileWork(OneGo[Done]):
    """Its entry's bulk is a `Sheet` of its strips end to end."""

    strips: tuple[Strip, ...]
    table: ShockTable
    trimmed: bool = False  # the table has only what the strips read

    @cached_property
    def key(self) -> str:
        strips = [(strip.basis, strip.rows, strip.effort) for strip in self._renumbered()]
        return digest_of(strips, self._own_table().digest)

    @property
    def planning_cost(self) -> float:
        return sum(strip.cost for strip in self.strips)

    def start(self, earlier: Entry[Done] | None) -> Entry[Done]:
        table = self._own_table()
        sheets = [_priced(strip, table) for strip in self._renumbered()]
        return Entry(Done(), bulk=Sheet(*map(np.concatenate, zip(*sheets, strict=True))).packed())

    def split(self, whole: Sheet) -> Iterator[tuple[Strip, Sheet]]:
        ends = np.cumsum([len(strip.rows) for strip in self.strips]).tolist()
        for strip, end in zip(self.strips, ends, strict=True):
            yield strip, Sheet._make(array[end - len(strip.rows) : end] for array in whole)

    def __reduce__(self) -> tuple[type, tuple[tuple[Strip, ...], ShockTable, bool]]:
        """The client keeps one table for all tiles, and a worker is sent only what it reads."""
        return TileWork, (self.strips, self._own_table(), True)

    def _own_table(self) -> ShockTable:
        names = {name for strip in self.strips for name in strip.contract.case.contract.underlyings}
        return self.table if self.trimmed else self.table.part(self._rows().tolist(), names)

    def _renumbered(self) -> list[Strip]:
        """With their rows in its own table."""
        rows = self._rows()

        def renumbered(own: Sequence[int]) -> Sequence[int]:
            if isinstance(own, range):  # it stays one, so that a key costs by the strip and not by the cell
                return range(first := int(rows.searchsorted(own.start)), first + len(own))
            return list(rows.searchsorted(own).tolist())

        return [strip._replace(rows=renumbered(strip.rows)) for strip in self.strips]

    def _rows(self) -> Integers:
        distinct = {
            strip.rows if isinstance(strip.rows, range) else tuple(strip.rows) for strip in self.strips
        }
        return np.unique(np.concatenate([np.asarray(rows) for rows in distinct]))


def _priced(strip: Strip, table: ShockTable) -> Sheet:
    try:
        return Sheet.of(strip.contract.cells(table, strip.rows, strip.effort))
    except MACHINE_FAULTS:
        raise
    except Exception as error:
        return Sheet.missing((len(strip.rows),), fault_of(error))
