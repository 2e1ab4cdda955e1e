"""What barriers and lookbacks share: the running extreme of a basket over its observations."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from levydask.numerics.arrays import LANES, Floats, Integers
from levydask.numerics.extrema import larger
from levydask.numerics.jit import routine
from levydask.products.forms import Form, Region
from levydask.products.payoff import CONTROL, RUNNING, OptionPayoff, add_basket


class ObservedBasket(NamedTuple):
    """For a region with a way for each observation: the basket then, and at expiry."""

    basket: Form
    final: Form
    dates: Integers


@dataclass(frozen=True, eq=False)
class ExtremePayoff(OptionPayoff):
    observations: int  # the first dates are observed: all of them, or all but expiry
    side: float  # 1 to watch the maximum, -1 the minimum

    @property
    def table(self) -> Floats:
        return np.column_stack([self.weights, np.arange(len(self.times)) < self.observations])

    @property
    def _final(self) -> Form:
        return Form.on_date(self.weights, -1)

    @property
    def _expiry_is_observed(self) -> bool:
        return self.observations == len(self.times)

    def _observed(self, observations: int) -> ObservedBasket:
        """Of this many of the first dates."""
        dates = np.column_stack([np.arange(observations), np.full(observations, len(self.times) - 1)])
        basket, final = (Form(0.0, self.weights[dates] * which[:, None]) for which in np.eye(2))
        return ObservedBasket(basket, final, dates)

    def _passing(self, level: float, observations: int) -> Region:
        """What the basket passes a level by, on any of this many of the first dates."""
        basket, _, dates = self._observed(observations)
        return Region((basket - level) * self.side, (), dates)


@routine
def track_extreme(tile: Floats, table: Floats, side: float, carry: Floats) -> None:
    """Keep the largest side × basket in row RUNNING, and leave the latest basket in row CONTROL."""
    basket, extreme, assets = carry[CONTROL], carry[RUNNING], table.shape[1] - 1
    for step in range(len(table)):
        basket[:] = 0.0
        add_basket(tile[step * assets :], table[step, :assets], basket)
        if table[step, assets]:
            for lane in range(LANES):
                extreme[lane] = larger(extreme[lane], side * basket[lane])
