"""The dominating points of what an estimator samples: which get a tilt, and what a mixture leaves to chance.

A mixture samples a point or it bounds it, and no pilot decides which. The largest weighted sample at any
sampled point joins the error, as if one more path had landed there. The others are so unlikely that
Chernoff's bound on their mean is far below any run's error, and that bound is reported as bias.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp

from levydask.models.increments import Increments
from levydask.montecarlo.plan import Sampling
from levydask.montecarlo.tilts.dominating_points import DominatingPoints, can_happen, dominating_points_of
from levydask.numerics.arrays import Floats
from levydask.products.forms import Region

# Points this far below the highest are bounded. A billion paths leave an error of about exp(-10) of it.
_LOG_BOUNDED = -17.0
# A point gets a tilt of its own if its samples are otherwise larger than the highest point's by exp(this).
_LOG_SLACK = 0.7
_SAME_LAW = 0.1  # as a Kullback-Leibler divergence
_LOG_MISJUDGED = 1.9
_LOG_REMOTE = 2.0  # as a rate: about one path in forty gets that far


class DominatingPoint(NamedTuple):
    tilt: Floats
    log_height: float
    log_worth: float


class Unseen(NamedTuple):
    """What a sample may lack. `Design` explains each field."""

    sample: float = 0.0
    slope: float = 0.0
    bias: float = 0.0
    kink: float = 0.0
    remote: float = 0.0  # the largest sample at a point that few paths come near


@dataclass(frozen=True, eq=False)
class Survey:
    increments: Increments
    regions: tuple[DominatingPoints, ...] = ()
    # Of a point between a half-space and the exercise boundary: that gap, over the spread of Y.
    log_thinness: tuple[Floats, ...] = ()

    @classmethod
    def of(cls, increments: Increments, regions: Iterable[Region]) -> Self:
        found = tuple(dominating_points_of(increments, region) for region in regions if can_happen(region))
        return cls(increments, found, tuple(np.zeros_like(points.rate) for points in found))

    def with_mismatch(self, points: DominatingPoints, deviation: float) -> Self:
        thinness = np.log(np.clip(points.depth / deviation, 1e-12, 1.0))
        return type(self)(self.increments, (*self.regions, points), (*self.log_thinness, thinness))

    def __len__(self) -> int:
        return int(np.count_nonzero(self._aimable))

    @cached_property
    def main(self) -> DominatingPoint:
        return self._point(int(self._worths.argmax()))

    def to_aim_at(self, given: Floats | None = None) -> list[DominatingPoint]:
        """The points that need a tilt beside a given one, or else the main point and those that it misses."""
        if not len(self):
            return []
        chosen = [int(self._worths.argmax())] if given is None else []
        nearest = np.maximum(self._log_density(self.main.tilt if given is None else given), 0.0)
        heights = np.where(self._aimable, self._heights + self._thinness, -np.inf)
        while len(chosen) < 12 + 2 * self.increments.law.assets:
            distance = self._rates - nearest
            excess = heights - heights.max()
            needy = (distance > _LOG_SLACK) & (excess + distance > _LOG_SLACK) & self._sampled
            # Ways of about the same height add up, so it pays to tell even near ones apart.
            needy |= (distance > _SAME_LAW) & (excess > -1.0) & (self._thinness == 0)
            if not needy.any():
                break
            # This is the one that adds most to the variance.
            chosen.append(int(np.where(needy, self._worths + heights + distance, -np.inf).argmax()))
            nearest = np.maximum(nearest, self._log_density(self._point(chosen[-1]).tilt))
            nearest[chosen[-1]] = np.inf
        # In order of worth, a small bump could swap two parts and lose the common random numbers.
        return [self._point(index) for index in sorted(chosen)]

    def unseen_by(self, sampling: Sampling) -> Unseen:
        if not len(self._heights):
            return Unseen()
        by_part = [
            np.log(part.groups / sampling.groups)
            + self._log_density(part.scale * sampling.directions[part.direction])
            for part in sampling.parts
        ]
        sizes = self._heights + self._rates - logsumexp(by_part, axis=0)
        # The conditioned kernel weighs paths down inside a thin gap, though less where it misjudges it.
        sizes += np.minimum(self._thinness + _LOG_MISJUDGED, 0.0) * sampling.conditioned
        largest = sizes[self._sampled].max()
        slopes = np.where(self._sampled, sizes + np.log(self._steepness), -np.inf)
        far = sizes[self._sampled & (~self._aimable | (sizes - self._heights > _LOG_REMOTE))]
        logs = largest, slopes.max(), slopes[~self._aimable].max(initial=-np.inf), far.max(initial=-np.inf)
        sample, slope, kink, remote = np.exp(np.minimum(logs, 300.0)).tolist()
        return Unseen(sample, slope, float(np.exp(self._heights[sizes > largest]).sum()), kink, remote)

    @cached_property
    def _aimable(self) -> NDArray[np.bool_]:
        return np.asarray(np.concatenate([[], *(points.between_jumps for points in self.regions)]) == 0)

    @cached_property
    def _heights(self) -> Floats:
        return np.concatenate([[], *(points.log_height for points in self.regions)])

    @cached_property
    def _thinness(self) -> Floats:
        return np.concatenate(self.log_thinness)

    @cached_property
    def _worths(self) -> Floats:
        worths = np.concatenate([points.log_worth for points in self.regions]) + self._thinness
        return np.where(self._aimable, worths, -np.inf)

    @cached_property
    def _rates(self) -> Floats:
        return np.concatenate([points.rate for points in self.regions])

    @cached_property
    def _steepness(self) -> Floats:
        """At a point, the tilt is the slope of the payoff's logarithm."""
        return np.concatenate([np.abs(points.psi).max(axis=(1, 2), initial=1.0) for points in self.regions])

    @cached_property
    def _sampled(self) -> NDArray[np.bool_]:
        return np.asarray(self._heights > (self._heights + self._thinness).max() + _LOG_BOUNDED)

    def _log_density(self, tilt: Floats) -> Floats:
        return np.concatenate([points.log_density(self.increments, tilt) for points in self.regions])

    def _point(self, index: int) -> DominatingPoint:
        ends = np.cumsum([len(points.rate) for points in self.regions])
        region = int(ends.searchsorted(index, side="right"))
        tilt = self.regions[region].tilt(self.increments, index - int(ends[region]))
        height = float(self._heights[index] + self._thinness[index])
        return DominatingPoint(tilt, height, float(self._worths[index]))
