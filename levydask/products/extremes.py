"""What barriers and lookbacks share: the running extreme of a basket over its observations."""

from dataclasses import dataclass

import numpy as np

from levydask.numerics.arrays import LANES, Floats
from levydask.numerics.jit import routine
from levydask.products.forms import Form, spread_over
from levydask.products.payoff import CONTROL, RUNNING, Payoff, add_basket


@dataclass(frozen=True, eq=False)
class ExtremePayoff(Payoff):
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

    def _watched(self, observations: int) -> list[Form]:
        """The basket on a few dates that stand for this many observations."""
        return [Form.on_date(self.weights, date) for date in spread_over(observations)]


@routine
def track_extreme(tile: Floats, table: Floats, side: float, carry: Floats) -> None:
    """Keep the largest side × basket in row RUNNING, and leave the latest basket in row CONTROL."""
    basket, extreme, assets = carry[CONTROL], carry[RUNNING], table.shape[1] - 1
    for step in range(len(table)):
        basket[:] = 0.0
        add_basket(tile[step * assets :], table[step, :assets], basket)
        if table[step, assets]:
            for lane in range(LANES):
                extreme[lane] = max(extreme[lane], side * basket[lane])
