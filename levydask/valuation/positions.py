"""The rows of a book as columns, in which a million of them take little room and little time."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from itertools import chain
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from levydask.errors import InputError
from levydask.numerics.arrays import Floats, Integers
from levydask.valuation.book import Position

Texts = NDArray[np.object_]
_AS_THEY_ARE = "id", "book", "product", "currency", "model", "fault", "note"


class Numbered(NamedTuple):
    names: list[str]  # each once, in order of first appearance
    numbers: Integers  # of each row's name, among those


def numbered(texts: Iterable[str]) -> Numbered:
    places: dict[str, int] = {}
    numbers = np.array([places.setdefault(text, len(places)) for text in texts], np.intp)
    return Numbered(list(places), numbers)


def netted(groups: Integers, sizes: Floats) -> tuple[Integers, Floats]:
    """For each group in increasing order, its first row and its sum. No order of the rows changes that."""
    order, edges = groups.argsort(kind="stable"), np.ones(len(groups) + 1, bool)
    groups, sizes = groups[order], sizes[order]
    edges[1:-1] = groups[1:] != groups[:-1]
    bounds = edges.nonzero()[0]
    nets = sizes[bounds[:-1]]
    for group in (bounds[1:] - bounds[:-1] > 1).nonzero()[0].tolist() if len(nets) < len(sizes) else ():
        nets[group] = math.fsum(sizes[bounds[group] : bounds[group + 1]].tolist())
    return order[bounds[:-1]], nets


@dataclass(frozen=True, eq=False)
class Positions:
    """The columns are the fields of a `Position`."""

    id: Texts
    book: Texts
    product: Texts
    underlyings: Texts  # joined by |
    currency: Texts
    model: Texts
    fault: Texts
    note: Texts
    contract: Texts  # its key, or empty if the row has no case
    quantity: Floats
    fx: Floats
    extras: dict[str, Texts]

    @classmethod
    def of(cls, positions: Sequence[Position]) -> Self:
        shared: dict[tuple[str, ...], str] = {}
        columns: dict[str, list[str]] = {name: [getattr(p, name) for p in positions] for name in _AS_THEY_ARE}
        columns["underlyings"] = [
            shared.setdefault(p.underlyings, "|".join(p.underlyings)) for p in positions
        ]
        columns["contract"] = [p.case.contract.key if p.case else "" for p in positions]
        names = dict.fromkeys(name for position in positions for name in position.extras)
        return cls(
            **{name: np.array(column, object) for name, column in columns.items()},
            quantity=np.array([p.quantity for p in positions], float),
            fx=np.array([p.fx for p in positions], float),
            extras={name: np.array([p.extras.get(name, "") for p in positions], object) for name in names},
        )

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        names = [each.name for each in fields(cls) if each.name != "extras"]
        extras = {
            name: np.concatenate([part.extras.get(name, np.full(len(part), "", object)) for part in parts])
            for name in dict.fromkeys(name for part in parts for name in part.extras)
        }
        return cls(
            **{name: np.concatenate([getattr(p, name) for p in parts]) for name in names}, extras=extras
        )

    def __len__(self) -> int:
        return len(self.id)

    def require_a_valid_trade(self) -> None:
        if all(self.fault):
            more = [f"and {len(self) - 10:,} more"] if len(self) > 10 else []
            raise InputError("\n  ".join(["no trade can be priced", *self.fault[:10], *more]))

    @cached_property
    def contracts(self) -> Numbered:
        """In the order of a book's cases. A row with no case has the number -1."""
        names, numbers = numbered(chain([""], self.contract))
        return Numbered(names[1:], numbers[1:] - 1)

    @cached_property
    def books(self) -> Numbered:
        return numbered(self.book)

    @property
    def expired(self) -> NDArray[np.bool_]:
        return np.asarray((self.contracts.numbers < 0) & (self.fault == ""))

    @property
    def rates(self) -> Floats:
        """What turns a figure into the reporting currency. A row with no case may have no `fx`."""
        return np.where(self.contracts.numbers < 0, 1.0, self.fx)

    @property
    def nets(self) -> Floats:
        """Quantity × fx for each contract."""
        held = self.contracts.numbers >= 0
        return netted(self.contracts.numbers[held], self.quantity[held] * self.fx[held])[1]
