"""How many paths a scenario gets, beside those that the job's accuracy would take."""

from typing import NamedTuple

from levydask.valuation.design import Design
from levydask.valuation.request import Goal
from levydask.valuation.sizing import doubled

_FIRST_SHARE, _GROWTH = 1 / 16, 4
_LEAST_OF_THE_BIAS = 1 / 64


class Effort(NamedTuple):
    """To rank scenarios takes few paths. Each level above 0 about halves the errors of the one before."""

    level: int | None = None  # None is the job's own accuracy

    def blocks(self, design: Design, usual: int, goal: Goal) -> int:
        if self.level is None or design.sampling is None:
            return usual
        first = doubled(max(_FIRST_SHARE * usual, design.tail.least_paths / design.block_paths, 1))
        return min(first * self.growth, design.most_blocks(goal))

    @property
    def growth(self) -> int:
        return int(_GROWTH ** (self.level or 0))

    @property
    def of_the_bias(self) -> float:
        """The share of what the job allows a grid. Grids gain faster than paths."""
        return max(1 / self.growth, _LEAST_OF_THE_BIAS)
