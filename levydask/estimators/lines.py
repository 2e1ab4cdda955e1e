"""The line along which a payoff is smoothed. Any line leaves the price unbiased."""

import numpy as np

from levydask.models.increments import step_lengths
from levydask.models.law import Law
from levydask.montecarlo.bridge import MOST_TERMS
from levydask.montecarlo.line import direction_of, shares_of
from levydask.montecarlo.plan import Line
from levydask.numerics.arrays import Floats
from levydask.products.crossings import EVERY_ASSET, LinePayoff
from levydask.products.payoff import Payoff
from levydask.products.probe import line_holds

_LEAST_SHARE = 0.01  # of the largest variance, that the line must carry
_NEAR = 2.0  # deviations, within which a threshold matters to a price
_EARLY = 0.26  # of the time to expiry


def line_for(law: Law, payoff: Payoff, within: float = _NEAR) -> Line | None:
    """It moves the path as a whole, unless a threshold matters early: then most of all up to that date."""
    times, variances, weights = payoff.times, law.variances(), payoff.weights[-1]
    # A spread rises only with its long legs, and the one that moves it most is taken.
    asset = EVERY_ASSET if (payoff.weights > 0).all() else int((weights * np.sqrt(variances)).argmax())
    if payoff.weights.size > MOST_TERMS or not times.any() or not (smoothed := payoff.on_a_line(asset)):
        return None
    if not _loading(law, payoff, asset) ** 2 > _LEAST_SHARE * variances.max():
        return None
    if not line_holds(payoff, smoothed, variances):
        return None
    near = (np.abs(distances_of(smoothed)) < within * np.sqrt(variances.max() * times)[:, None]).any(axis=1)
    ends = [int(near.argmax())] if near.any() and times[near.argmax()] < _EARLY * times[-1] else []
    while ends and (later := 1.9 * times[ends[-1]]) < times[-1] / 1.4:
        ends.append(int(times.searchsorted(later)))
    return Line(tuple(end + 1 for end in dict.fromkeys([*ends, len(times) - 1])), asset)


def distances_of(smoothed: LinePayoff) -> Floats:
    """As (date, threshold): the least move in some asset's X that takes the level there, or NaN."""
    legs, side = smoothed.weights + smoothed.escrows, smoothed.side
    levels = (side * (side * legs).max(axis=1) if side else legs.sum(axis=1))[:, None]
    with np.errstate(invalid="ignore", divide="ignore"):
        if (legs > 0).all():
            return np.asarray(np.log(smoothed.thresholds / levels))
        return np.asarray(np.log1p(np.abs(smoothed.thresholds - levels) / np.abs(legs).sum(axis=1)[:, None]))


def first_reach(law: Law, payoff: Payoff, line: Line) -> float:
    """How far X moves for a deviation along the line, by the end of its first stretch, on the usual clock."""
    time = payoff.times[line.ends[0] - 1]
    return float(_loading(law, payoff, line.asset) * shares_of(line, payoff.times)[0] * np.sqrt(time))


def _loading(law: Law, payoff: Payoff, asset: int) -> float:
    outline = law.outline(step_lengths(payoff.times[-1:]), np.zeros((1, 1, law.assets)), (1,))
    return float(direction_of(outline.factor, asset)[1].max()) if outline else 0.0
