"""A deterministic method is a ladder of ever finer levels, and its error is read from the last three."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

from benchmarks.sweep.reference.aliases import Table

_USEFUL = 1e-3  # a relative error for which a ladder goes up to two levels beyond its last


class Reference(NamedTuple):
    value: float
    bound: float  # on the error of a grid or an integral
    stderr: float
    method: str

    @property
    def error(self) -> float:
        return self.bound + self.stderr


NO_REFERENCE = Reference(math.nan, math.inf, 0.0, "none")
NO_DERIVATIVE = Reference(math.nan, 0.0, 0.0, "no derivative")  # any number is wrong


class Ladder(NamedTuple):
    name: str
    price: Callable[[Table, int], float]  # of a spec, at a level
    first: int  # the coarsest level that means anything
    last: int  # the finest that is worth its time
    tolerance: float  # relative
    floor: float  # rounding and truncation, as a share of the trade's size
    second_order: bool = False  # each level should have a quarter of the error of the one before
    orders: tuple[float, ...] = ()  # known powers of 1/2 by which errors fall at each level, to be removed
    erratic: bool = False  # the error may change sign from level to level, or fall slowly
    top: int = 99  # the finest level at any effort
    noise: float = 1e-14  # what rounding leaves, as a share of the trade's size
    smooth: Callable[[], bool] = lambda: True  # whether its levels' derivatives can be believed too

    @property
    def depth(self) -> int:
        """How many successive levels give a value and its error."""
        return 3 + len(self.orders)


def settle(ladder: Ladder, values: list[float]) -> tuple[float, float]:
    """The best value from the last of successive levels, and a bound on its error."""
    for order in ladder.orders:
        values = [fine + (fine - coarse) / (2**order - 1) for coarse, fine in pairwise(values)]
    coarse, middle, fine = values[-3:]
    before, change = middle - coarse, fine - middle
    if not math.isfinite(before + change):
        return math.nan, math.inf
    if ladder.second_order and change and 3.6 < before / change < 4.4:
        return fine + change / 3, abs(4 * change - before) / 3 + abs(change) / 30
    # Two levels can agree by chance, so the change before counts too.
    return fine, (3 * abs(change) + abs(before) if ladder.erratic else 2 * abs(change) + abs(before) / 4)


def climb(
    ladder: Ladder, at_level: Callable[[int], float], floor: float, effort: int = 0
) -> tuple[float, float, int]:
    """The value and its error at the first level that is good enough, and that level."""
    ready = ladder.first + ladder.depth - 1
    if ready > ladder.top:
        return math.nan, math.inf, ready
    values = [at_level(level) for level in range(ladder.first, ready)]
    last = max(ladder.last, ready) + 2 * effort
    value, error, before = math.nan, math.inf, None
    for level in range(ready, min(last + 2, ladder.top) + 1):
        values.append(at_level(level))
        if math.isnan(values[-1]) and math.isfinite(error):
            return value, error + floor, level - 1
        value, error = settle(ladder, values)
        # Three levels can look like second order by chance, so the next must bear out what they extrapolate.
        unconfirmed = ladder.second_order and before is None and level < last
        if ladder.second_order and before is not None and math.isfinite(value - before):
            error = max(error, abs(value - before))
        before = value
        tolerance = ladder.tolerance / 100**effort if level < last else _USEFUL
        if error <= max(tolerance * abs(value), floor) and not unconfirmed:
            break
    return value, error + floor, level
