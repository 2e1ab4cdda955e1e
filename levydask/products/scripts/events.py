"""A contract's dates as a script sees them: what runs on each, and the prices or forwards there."""

from dataclasses import dataclass, field

import numpy as np

from levydask.numerics.arrays import Floats, Integers


@dataclass(frozen=True, eq=False)
class Events:
    """Arrays have a row for each date, in order. A leg is worth forward × exp(X) + escrow.

    Both include the leg's weight, unless the initial fixing is among the dates to come. On a past date,
    `forwards` has the leg's price.
    """

    days: Floats  # from the market date
    runs: Integers  # the bits of `machine`
    forwards: Floats  # (date, asset)
    escrows: Floats
    years: Floats  # from the trade's start
    paid_on: Floats  # the day of a payment that is decided then
    to_expiry: Floats  # what 1 that is decided then is worth on the day of the last payment; 0 if it is paid
    times: Floats  # the model's time, of only the dates to come
    weights: tuple[float, ...]
    order: tuple[int, ...]  # the asset of each leg, as the trade lists them
    side: float  # 1 if the level is the best leg, -1 if the worst, and 0 if their sum
    near_atom: bool  # as in a `Timeline`
    # Where the dates stand for all times: how far each asset's X gets beyond its value on each, over its
    # deviation; or if the legs are summed, the same for the sum in every column. And the covariances of X.
    overshoots: Floats | None = None
    covariances: Floats | None = None
    # If volatility is stochastic, the usual one of each asset. The covariances are then for volatilities of
    # 1.
    volatilities: Floats = field(default_factory=lambda: np.zeros(0))

    @property
    def past(self) -> int:
        return len(self.days) - len(self.times)

    def on_coming(self, section: int, values: float | tuple[float, ...]) -> Floats:
        """For each date to come on which a section runs, one value or its own of a list; otherwise NaN."""
        runs = self.runs & section > 0
        return np.where(runs, np.take(values, runs.cumsum() - 1, mode="clip"), np.nan)[self.past :]
