"""How much smoothing lessens what an unseen path could add to a difference.

A path that would cross a threshold changes by only the share of its line that the bump covers. That share is
large on dates that the line hardly moves, which therefore count by the chance that a path comes near them.
"""

from collections.abc import Sequence
from functools import cache, partial

import numpy as np

from levydask.estimators.lines import distances_of, first_reach
from levydask.models.law import Law
from levydask.numerics.arrays import Floats
from levydask.products.crossings import LinePayoff
from levydask.risk.differences import Difference
from levydask.risk.plan import Variant
from levydask.valuation.case import Case
from levydask.valuation.design import Design
from levydask.valuation.estimate import UNSEEN_PATHS

_TILTS = np.geomspace(1.5, 3000.0, 56)
_MOST_DATES = 12
_OF_THE_DISTANCE = 0.2  # the widest scale on which a tail is taken to bend, since jumps may be of one size


def softened(
    asked: Sequence[Difference], variants: Sequence[Variant], case: Case, design: Design
) -> list[Difference]:
    """A change of law may still move a path far, unless it only scales an untilted X."""
    law, sampling, payoff = case.market.law, design.sampling, case.payoff(design.steps)
    smoothed = payoff.on_a_line(sampling.line.asset) if sampling and sampling.line else None
    if not (sampling and sampling.line and smoothed):
        return list(asked)
    reach_of, end = cache(partial(first_reach, law, payoff)), sampling.line.ends[0] - 1
    tilt = max(abs(p.scale) * np.abs(sampling.directions[p.direction]).sum() for p in sampling.parts)
    times, distances, chances, steepness = _early_thresholds(law, smoothed, end, tilt)

    def soft(difference: Difference) -> Difference:
        lines = {(own := variants[index].sampling) and own.line for index, _ in difference.terms}
        branches = difference.redraws and law.branches and (tilt or difference.measure != "vega")
        if len(lines) != 1 or not (line := lines.pop()) or branches:
            return difference
        shift = difference.shift if difference.redraws else difference.moved or difference.shift
        reach, power = max(reach_of(line), 1e-100), 1 + (difference.measure == "gamma")
        # Passing time takes a larger share of an early date's variance.
        sooner = distances * payoff.times[-1] / (2 * times) * (difference.measure == "theta")
        shifts, share = shift * np.maximum(sooner, 1.0), min(shift / reach, 1.0)
        shares = np.minimum(shifts * payoff.times[end] / (reach * times), 1.0) ** power
        rates = chances * (steepness * shifts) ** power / UNSEEN_PATHS
        early = tuple(zip(shares.tolist(), rates.tolist(), strict=True))
        return difference._replace(
            sudden=share**power, early=early, kinked=share if smoothed.is_exact else 1.0
        )

    return list(map(soft, asked))


@np.errstate(all="ignore")
def _early_thresholds(law: Law, smoothed: LinePayoff, end: int, tilt: float) -> Floats:
    """Of the nearest threshold on some dates before `end`: their times, its distance, a bound on the chance
    that a tilted path passes it, and how fast that chance falls with the distance.
    """
    gaps = np.nan_to_num(np.abs(distances_of(smoothed)[:end]), nan=np.inf, posinf=np.inf)
    gaps, times = gaps.min(axis=1, initial=np.inf), smoothed.times[:end]
    dates = np.flatnonzero(np.isfinite(gaps) & (times > 0))
    if len(dates) > _MOST_DATES:
        dates = dates[np.unique(np.geomspace(1, len(dates), _MOST_DATES).round().astype(int)) - 1]
    times, gaps = times[dates], np.maximum(gaps[dates], 1e-6)
    # Markov's inequality for exp(θX) - 1 - θ(exp(X) - 1). Chernoff's would not vanish at short times.
    tilts = np.array([_TILTS, -_TILTS])[..., None]
    logs = np.nan_to_num(law.log_moments(tilts.ravel(), times), nan=np.inf, posinf=np.inf)
    moves = np.sign(tilts) * gaps
    heights = np.expm1(np.minimum(tilts * moves, 600.0)) - tilts * np.expm1(moves)
    bounds = np.expm1(logs).sum(axis=2).reshape(heights.shape) / heights
    chances, slopes = bounds.min(axis=1), _TILTS[bounds.argmin(axis=1)]
    likelier, columns = chances.argmax(axis=0), np.arange(len(dates))
    steepness = np.maximum(slopes[likelier, columns], 1 / (_OF_THE_DISTANCE * gaps))
    return np.array([times, gaps, np.fmin(chances.sum(axis=0) * np.exp(tilt * gaps), 1.0), steepness])
