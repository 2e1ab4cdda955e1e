"""The mean of a path's extreme, as the integral over levels of the chance to touch each."""

import math
from dataclasses import dataclass

import numpy as np

from levydask.numerics.arrays import Floats
from levydask.stepping.induction import FAR, Induction
from levydask.stepping.profile import Profile
from levydask.stepping.recursion import Frame, Recursion
from levydask.stepping.walk import Walk


def touch(kind: type[Induction], walk: Walk, lengths: Floats, barriers: Floats) -> Induction:
    """It pays 1 above the barriers if the asset is the walk's numeraire, and else below them."""
    none, far = np.zeros(len(lengths)), np.full(len(lengths), FAR)
    lower, upper = (-far, barriers) if walk.tilt else (barriers, far)
    return kind(walk, lengths, none, none, lower, upper, none + 1)


@dataclass(frozen=True, eq=False)
class Excess(Induction):
    """What the extreme of a path passes a level of 1 by, over the spot.

    Touching a level that is twice as high is touching this one from half the spot, so one pass has them all.
    """

    def frame(self, first: float, last: float, tail: float) -> Frame:
        (down, up), (step_down, step_up) = self._reaches(tail)
        if self.walk.tilt:
            low, high = self.upper.min() - up, max(self.upper.max(), last) + step_up
            return Frame(low, high, high - low + step_down)
        low, high = min(self.lower.min(), first) - step_down, self.lower.max() + down
        return Frame(low, high, high - low + step_up)

    def read(self, profile: Profile, frame: Frame, points: Floats) -> Floats:
        if self.walk.tilt:
            return profile.integral(0.0, frame.low, np.maximum(points, frame.low))
        return -profile.integral(-1.0, frame.high, np.minimum(points, frame.high))

    def detail(self, point: float) -> float:
        return math.inf


@dataclass(frozen=True, eq=False)
class EscrowedExcess(Recursion):
    """What the extreme of growth × exp(x) + escrow passes a hurdle by.

    Escrows do not scale with the spot, so each level of a quadrature has a pass of its own.
    """

    growth: Floats
    escrows: Floats
    hurdle: float
    usual: float  # the log of the likely extreme, and how far that spreads. The levels crowd there
    spread: float

    def frame(self, first: float, last: float, tail: float) -> Frame:
        down, up = self.walk.reach(self.span, tail)
        return Frame(first - down, last + up, last - first + down + up)

    def run(self, frame: Frame, cells: int) -> Profile:
        side = 1.0 if self.walk.tilt else -1.0
        reached = side * (side * (np.exp([[frame.low], [frame.high]]) * self.growth + self.escrows)).max(
            axis=1
        )
        # Up to the first of these a touch is sure, and beyond the second there is none.
        ends = np.log(side * np.maximum(side * reached[:: int(side)], side * self.hurdle))
        first, last = np.arcsinh((ends - self.usual) / self.spread)
        nodes, weights = np.polynomial.legendre.leggauss(self._levels(cells))
        angles = first + (last - first) * (nodes + 1) / 2
        levels = np.exp(self.usual + self.spread * np.sinh(angles))
        weights = abs(last - first) / 2 * weights * self.spread * np.cosh(angles) * levels
        weights = np.append(weights, abs(math.exp(ends[0]) - self.hurdle))
        barriers = np.log(np.maximum(levels[:, None] - self.escrows, 1e-300) / self.growth)
        barriers = np.vstack([barriers, np.full(len(self.growth), -side * FAR)])
        return Profile.blend(
            [touch(Induction, self.walk, self.lengths, each).run(frame, cells) for each in barriers], weights
        )

    def read(self, profile: Profile, frame: Frame, points: Floats) -> Floats:
        return np.exp(self.walk.tilt * points) * profile.at(points)

    def cost(self, cells: int) -> float:
        return self._levels(cells) * super().cost(cells)

    def _levels(self, cells: int) -> int:
        """They grow with the cells, so that refining shows their error too."""
        return round(3 * math.sqrt(cells))
