"""What a shock does to a contract, as a difference of two prices."""

import numpy as np

from levydask.market.dates import DAYS_IN_YEAR
from levydask.models.changes import parameters_of
from levydask.numerics.arrays import Floats
from levydask.risk.differences import Difference, Differences
from levydask.valuation.case import Case


def scenario_differences(case: Case, shocked: Case, fx_ratio: float) -> Differences:
    """The change in one unit's value, over the unshocked fx."""
    moved = float(np.abs(_shifts(case, shocked)).max()) + abs(fx_ratio - 1)
    pnl = Difference("pnl", terms=((1, fx_ratio), (0, -1.0)), jumps=True, moved=moved)
    return Differences([case, shocked], [pnl])


def _years(case: Case) -> Floats:
    return np.array([max(case.contract.expiry, 0.0) / DAYS_IN_YEAR])


def _shifts(case: Case, shocked: Case) -> Floats:
    """Of each forward's logarithm, today and at expiry."""
    times = 0 * _years(case), _years(case)
    return np.asarray(np.log([shocked.market.forwards(time) / case.market.forwards(time) for time in times]))


def is_small(case: Case, shocked: Case) -> bool:
    """Whether the price's own design will still do, which keeps the most of the common random numbers."""
    before, after = case.market, shocked.market
    moves = np.sqrt(before.law.variances() * before.activity.model_time(_years(case)))
    old, new = (
        [*parameters_of(market.model).values(), np.array(market.activity.speeds)]
        for market in (before, after)
    )
    similar = all(np.allclose(a, b, rtol=0.05, atol=0) for a, b in zip(old, new, strict=True))
    return similar and bool(np.all(np.abs(_shifts(case, shocked)) <= 0.1 * moves))
