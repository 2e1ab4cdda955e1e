"""What the kernel needs from a product: a function of the path X, folded a tile at a time."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numba

from levydask.numerics.arrays import Floats
from levydask.numerics.jit import MATRIX, VECTOR

# fold(tile, weights, terms, first, last, carry) takes X on the dates whose rows of `weights` it is given.
# `first` and `last` mark the tiles that begin and end the path. After the last, `carry` holds the payoff in
# row PAYOFF, and in row CONTROL what the control pays inside its half-space.
Fold = Callable[[Floats, Floats, Floats, bool, bool, Floats], None]
FOLD_SIGNATURE = numba.void(MATRIX, MATRIX, VECTOR, numba.boolean, numba.boolean, MATRIX)
PAYOFF, CONTROL = 0, 1
CARRY_ROWS = 5


@dataclass(frozen=True, eq=False)
class Payoff(ABC):
    """An undiscounted payoff. Forwards are inside the weights, and the past is inside the other terms."""

    times: Floats  # the future dates that matter, in years, increasing
    weights: Floats  # (date, asset)

    @abstractmethod
    def fold(self) -> tuple[Fold, Floats]:
        """The function that folds tiles, and its `terms`."""
