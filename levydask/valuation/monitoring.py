"""The dates that stand for all times, in a continuous barrier, extreme or right to exercise."""

import math
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from levydask.market.dates import DAYS_IN_YEAR
from levydask.models.law import LevyLaw
from levydask.numerics.arrays import Floats, Integers, Numbers
from levydask.products.barrier import Barrier
from levydask.products.lookback import Lookback
from levydask.stepping.continuity import overshoots
from levydask.stepping.induction import NARROWEST
from levydask.valuation.outlook import Outlook

INSTANT = 1e-7  # days. A date this long before an ex-date still has the dividend
_STEPS = 4  # in the whole span, at the coarsest and before grading
_MOST_GRADES = 16  # each has one step at the coarsest
_NEAREST_HURDLE = 5e-4  # of a lookback, whose price is smooth there
_SAME_DAY = 1e-5
_Outlook = TypeVar("_Outlook", bound=Outlook)


class Grid(NamedTuple):
    """Pieces of even steps. Rates, the model's speed and the cash dividends to come are constant in each."""

    edges: Floats  # days
    counts: Integers
    paying: Floats  # the edges that are ex-dates

    def days(self) -> tuple[Floats, Integers]:
        """After the first edge, each with its piece. An ex-date has the piece that it begins."""
        pieces = np.arange(len(self.counts)).repeat(self.counts)
        left = self.counts.cumsum()[pieces] - 1 - np.arange(len(pieces))
        days = self.edges[pieces + 1] - left * (np.diff(self.edges) / self.counts)[pieces]
        if not len(self.paying):
            return days, pieces
        places = days.searchsorted(self.paying)
        days[places] -= INSTANT
        later = np.minimum(pieces[places] + 1, pieces[-1])
        return np.insert(days, places + 1, self.paying), np.insert(pieces, places + 1, later)


def grid_of(case: Outlook, fineness: int) -> Grid:
    """Twice the fineness halves every step, so the error falls evenly and can be extrapolated."""
    contract, market = case.contract, case.market
    begin, end = max(contract.monitored_from or 0.0, case.elapsed), contract.expiry
    early, late = ((end - begin) / 4.0 ** np.arange(count, 0, -1) for count in case.grading)
    paying = np.unique(market.ex_days[(market.ex_days > begin) & (market.ex_days <= end)])
    fixed = np.unique(
        np.concatenate([[begin, end], paying, contract.observations[contract.observations > begin]])
    )
    pillars = DAYS_IN_YEAR * market.pillars + case.elapsed
    pillars = pillars[(pillars > begin) & (pillars < end)]
    for others, near in ((pillars, _SAME_DAY), (begin + early, 0.1 * early), (end - late, 0.1 * late)):
        fixed = np.union1d(fixed, others[np.abs(others[:, None] - fixed).min(axis=1) > near])
    middles = (fixed[1:] + fixed[:-1]) / 2
    longest = np.minimum(_longest(early, middles - begin), _longest(late, end - middles))
    steps = np.diff(fixed) / np.minimum(longest, (end - begin) / _STEPS)
    return Grid(fixed, np.maximum(np.ceil(steps - 0.3), 1).astype(np.intp) * fineness, paying)


def _longest(grades: Floats, distances: Floats) -> Floats:
    """The first grade is from the end itself, and each later one reaches four times as far as the last."""
    return np.asarray(
        np.append(np.maximum(0.75 * grades, grades[:1]), np.inf)[grades.searchsorted(distances)]
    )


def overshoots_on(case: Outlook, grid: Grid) -> Floats:
    """As (piece, asset), in the form that `Events` has them."""
    law, legs = case.market.law, np.multiply(case.weights, case.market.spots)
    lengths = np.diff(case.market.activity.model_time(case.years(grid.edges))) / grid.counts
    drifts = np.diff(np.log(case.market.growth(case.years(grid.edges))), axis=0) / grid.counts[:, None]
    columns, covariances = [], law.covariances()
    for mix in np.eye(len(legs)) if case.contract.side else [legs / np.abs(legs).sum()]:
        variance = max(float(mix @ covariances @ mix), 0.0)

        def cumulant(z: Numbers, mix: Floats = mix, variance: float = variance) -> Numbers:
            return law.cumulant(z[:, None] * mix) if isinstance(law, LevyLaw) else variance * z * z / 2

        found = overshoots(cumulant, lengths, drifts @ mix)
        columns.append(found / math.sqrt(variance) if variance > 1e-14 * covariances.max() else 0 * found)
    return np.broadcast_to(np.column_stack(columns), drifts.shape)


def graded(case: _Outlook) -> _Outlook:
    """With steps at either end so short that none spans the gap from a barrier to the spot, or to the strike.

    Coarser grids could all miss that gap, and agree. Its bumped cases keep this grading.
    """
    contract, product = case.contract, case.contract.product
    if contract.monitored_from is None or contract.expiry <= 0:
        return case
    begin, legs = max(contract.monitored_from, 0.0), np.abs(np.multiply(case.weights, case.market.spots))
    spans = (contract.expiry - begin) / 4.0 ** np.arange(1, _MOST_GRADES)
    size = legs.max() if contract.side else legs.sum()

    def grades(end: float, direction: float, gap: float) -> int:
        days = end + direction * np.append(0.0, spans)
        times, logs = case.model_times(days), np.log(case.growth(days))
        moves = np.sqrt(np.abs(times[1:] - times[0]) * case.market.law.variances().max())
        return int(np.count_nonzero(moves + np.abs(logs[1:] - logs[0]).max(axis=1) > gap / size))

    # Where it begins later, the level is by then about its forward, and has spread a little.
    then, known = np.array([begin]), begin == case.origin or case.starts_later
    level = case.level if known else case.level_of(np.add(*case.legs_ahead(then))[0])
    spread = 0.1 * size * math.sqrt(case.model_times(then)[0] * case.market.law.variances().max())
    near = min((abs(level - barrier) for barrier in product.barriers), default=np.inf)
    if isinstance(product, Lookback):
        near = max(abs(level - _hurdle(case, product)), _NEAREST_HURDLE * size)
    early = 1 + grades(begin, 1.0, near + spread * (not case.starts_later))
    strip = product.strip if isinstance(product, Barrier) else np.inf
    late = grades(contract.expiry, -1.0, strip if strip > NARROWEST * size else np.inf)
    return replace(case, grading=(max(early, case.grading[0]), max(late, case.grading[1])))


def _hurdle(case: Outlook, product: Lookback) -> float:
    """What the extreme must pass, where gamma jumps; or infinity if the spot already has."""
    past = [case.level_of(legs) for legs in case.known(case.history.prices) * case.weights]
    levels = product.side * np.array(past + ([] if product.strike == "floating" else [product.strike]))
    return product.side * float(levels.max()) if (levels > product.side * case.level).any() else np.inf
