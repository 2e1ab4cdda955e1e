"""What the kernel and the planner need from a product: a function of the path X, folded a tile at a time."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numba
import numpy as np

from levydask.numerics.arrays import LANES, Floats, Integers
from levydask.numerics.intrinsics import fma
from levydask.numerics.jit import MATRIX, VECTOR, compiled, routine
from levydask.products.forms import Control, Form, Region

if TYPE_CHECKING:
    from levydask.products.crossings import LinePayoff

# fold(tile, table, terms, first, last, carry) takes exp(X) on the dates whose rows of the table it is
# given. `first` and `last` mark the tiles that begin and end the path. After the last, `carry` holds the
# payoff in row PAYOFF, and in row CONTROL what its controls pay. From RUNNING on, the rows are its state.
# For a payoff that has `volatilities`, the second half of the tile has those on the same dates.
Fold = Callable[[Floats, Floats, Floats, bool, bool, Floats], None]
FOLD_SIGNATURE = numba.void(MATRIX, MATRIX, VECTOR, numba.boolean, numba.boolean, MATRIX)
PAYOFF, CONTROL, RUNNING = range(3)
# Levels this close, relative to their size, are equal: 0.1 × 3 touches a barrier of 0.3.
ROUNDING = 1e-12
_ROWS_AT_ONCE = 1024


class Powers(NamedTuple):
    """A payoff grows at most as these powers of a price that soars, and of 1 over one that sinks."""

    up: float = 1.0
    down: float = 0.0


@dataclass(frozen=True, eq=False)
class Payoff(ABC):
    """A path's payments, of either sign, each carried forward to the last one's day at the currency's rates.

    Forwards are inside the weights, and the past is inside the other terms. Only the fold is required. The
    rest are hints, which make a price quicker to find. Their defaults claim nothing, and `probe` tests them.
    """

    times: Floats  # the future dates that matter, in the model's time, increasing
    weights: Floats  # (date, asset)
    certain: float = field(default=0.0, kw_only=True)  # paid on top, whatever happens now

    @abstractmethod
    def fold(self) -> tuple[Fold, Floats]:
        """The function that folds tiles, and its `terms`."""

    @property
    def table(self) -> Floats:
        """What the fold needs for each date."""
        return self.weights

    @property
    def volatilities(self) -> Floats:
        """Each asset's usual one, if its fold reads a stochastic volatility; otherwise none."""
        return np.zeros(0)

    @property
    def carry_rows(self) -> int:
        return RUNNING + 1

    @property
    def fold_cost(self) -> float:
        """Rough nanoseconds a path, beyond those of a sum over its dates."""
        return 0.0

    def check(self, terms: Floats) -> None:  # noqa: B027
        """Raise ArithmeticError if the fold has left word of a fault in its `terms`."""

    def regions(self) -> list[Region]:
        """Its exercise regions: on any path, its size is at most what one of them pays. None, if unknown."""
        return []

    def controls(self) -> list[Control]:
        return []

    @property
    def floor(self) -> float:
        return -np.inf

    @property
    def ceiling(self) -> float:
        return np.inf

    @property
    def bound(self) -> float:
        """On its size."""
        return max(self.ceiling, -self.floor)

    @property
    def growth(self) -> Floats:
        """Positive for each (date, asset) whose exp(X) can carry an unbounded payoff up with it."""
        return np.abs(self.weights)

    @property
    def powers(self) -> Powers:
        return Powers()

    @property
    def ratios(self) -> Floats:
        """A row for each two times whose prices' ratio can carry it up."""
        return np.zeros((0, 2))

    @property
    def sized_by_probe(self) -> bool:
        """Whether only its test paths can say how much it pays."""
        return False

    def forced_terms(self) -> Iterator[Floats]:
        """Its fold's `terms`, with the outcomes of its comparisons dictated in some ways."""
        return iter(())

    @property
    def paying_dates(self) -> Integers:
        """Those on which a regression's controls are best placed."""
        return np.arange(len(self.times))

    def strikes(self, date: int) -> Floats:
        """As (strike, asset), the values of exp(X) at which it is known to bend or jump on a date."""
        return np.zeros((0, self.weights.shape[1]))

    @property
    def grid_proxy(self) -> Control:
        """A control on which the grid of a continuous average has the same effect as on the payoff."""
        return self.controls()[0]

    @property
    def single_form(self) -> tuple[Form, float | None] | None:
        """If it pays where one weighted sum is positive: that form, and what it pays in a tie.

        The second is None for a payoff that pays the form itself, and not 1.
        """
        return None

    def on_a_line(self, moving: int) -> "LinePayoff | None":
        """Its smoothed form, if it has one, along a line that moves this asset or EVERY_ASSET."""
        return None

    def folded(self, moves: Floats | float, checked: bool = True, terms: Floats | None = None) -> Floats:
        """The carry after a path in each lane. `moves` is exp(X), as (date, asset, lane)."""
        (fold, own), table = self.fold(), np.ascontiguousarray(self.table)
        terms = own if terms is None else terms
        carry, step = np.zeros((self.carry_rows, LANES)), max(_ROWS_AT_ONCE // self.weights.shape[1], 1)
        paths = np.broadcast_to(moves, (*self.weights.shape, LANES))
        for start in range(0, len(table), step):
            tile, last = paths[start : start + step].copy().reshape(-1, LANES), start + step >= len(table)
            if len(usual := self.volatilities):
                tile = np.vstack([tile, np.resize(usual, len(tile))[:, None].repeat(LANES, axis=1)])
            compiled(fold, FOLD_SIGNATURE)(tile, table[start : start + step], terms, start == 0, last, carry)
        if checked:
            self.check(terms)
        return carry


class OptionPayoff(Payoff):
    @property
    def floor(self) -> float:
        return 0.0


@routine
def add_basket(rows: Floats, weights: Floats, total: Floats) -> None:
    """Add the basket of one date, whose exp(X) is in the first rows."""
    for asset in range(len(weights)):
        row, weight = rows[asset], weights[asset]
        for lane in range(LANES):
            total[lane] = fma(weight, row[lane], total[lane])
