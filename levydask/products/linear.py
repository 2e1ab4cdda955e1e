"""Options on a weighted sum of prices: vanillas, baskets and arithmetic Asians are all this one payoff."""

from dataclasses import dataclass

import numpy as np

from levydask.numerics.arrays import LANES, Floats
from levydask.numerics.elementary import exp
from levydask.numerics.intrinsics import fma
from levydask.products.payoff import CONTROL, PAYOFF, Fold, Payoff


@dataclass(frozen=True, eq=False)
class LinearPayoff(Payoff):
    """(sign × (A - strike))+ with A = Σ weights × exp(X). The sign is 1 for a call and -1 for a put."""

    strike: float
    sign: float

    @property
    def forward(self) -> float:
        """The mean of sign × (A - strike)."""
        return self.sign * (float(self.weights.sum()) - self.strike)

    def fold(self) -> tuple[Fold, Floats]:
        return fold, np.array([self.strike, self.sign])


def fold(tile: Floats, weights: Floats, terms: Floats, first: bool, last: bool, carry: Floats) -> None:
    total, assets = carry[CONTROL], weights.shape[1]
    if first:
        total[:] = 0.0
    for step in range(len(weights)):
        for asset in range(assets):
            row, weight = tile[step * assets + asset], weights[step, asset]
            for lane in range(LANES):
                total[lane] = fma(weight, exp(row[lane]), total[lane])
    if last:
        strike, sign = terms[0], terms[1]
        for lane in range(LANES):
            total[lane] = sign * (total[lane] - strike)
            carry[PAYOFF, lane] = max(total[lane], 0.0)
