"""One asset's X as time stepping sees it: perhaps reflected, and perhaps with the asset as numeraire."""

import functools
import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from levydask.models.law import LevyLaw
from levydask.numerics.arrays import Floats, Numbers

_TILTS = np.geomspace(1e-3, 1e7, 120)
_WAVES = np.geomspace(1e-2, 1e9, 74)
_CORES = np.append(1 / _WAVES, 0.0)
_LEAST_REACH = 1e-6  # a grid needs some width, even where nothing moves


class _Tables(NamedTuple):
    tilts: Floats  # as (down or up, tilt): their sizes
    cumulants: Floats
    blurs: Floats  # how fast each of `_WAVES` and all shorter ones fade
    variance: float


@dataclass(frozen=True)
class Walk:
    law: LevyLaw = field(compare=False)
    model: str  # the same for equal laws, so that they share tables and passes
    tilt: float = 0.0  # 1 for the asset as numeraire
    side: float = 1.0

    @functools.cached_property
    def drift(self) -> float:
        return self.side * float(self.law.drift[0])

    @property
    def variance(self) -> float:
        """Over a year, without the tilt."""
        return _tables(self).variance

    @property
    def reflected(self) -> "Walk":
        return Walk(self.law, self.model, self.tilt, -self.side)

    def exponent(self, waves: Floats) -> Numbers:
        """log E exp(i × wave × X) over a year, without the drift."""
        tilts = self.tilt + 1j * self.side * waves
        return np.asarray(self.law.cumulant(tilts[..., None]) - 1j * self.drift * waves)

    def reach(self, time: float, tail: float) -> tuple[float, float]:
        """How far down and up it gets within a time, but for a chance of exp(-tail), by Doob's inequality."""
        tables = _tables(self)
        with np.errstate(over="ignore"):  # the farthest tilts of normal jumps
            down, up = ((time * tables.cumulants + tail) / tables.tilts).min(axis=1).tolist()
        return max(down, _LEAST_REACH), max(up, _LEAST_REACH)

    def cores(self, times: Floats) -> Floats:
        """The width of the peak of its law at each time. With jumps that is far less than its deviation."""
        places = _tables(self).blurs.searchsorted(1 / np.maximum(times, 1e-300))
        return np.asarray(_CORES[places])


@functools.lru_cache(maxsize=256)
@np.errstate(all="ignore")
def _tables(walk: Walk) -> _Tables:
    below, above = walk.law.reach(np.full((1, 1), walk.tilt), np.full((1, 1), walk.side))
    tilts = _TILTS / (1 + _TILTS / np.array([[-below], [above]]))
    cumulants = walk.law.cumulant((walk.tilt + walk.side * tilts * [[-1], [1]])[..., None])
    revivals = walk.law.revival((walk.tilt + 1j * _WAVES)[:, None])
    blurs = np.minimum.accumulate((-walk.exponent(_WAVES).real - revivals)[::-1])[::-1]
    variance = max(float(walk.law.variances()[0]), 0.0)
    return _Tables(tilts, np.maximum(np.nan_to_num(cumulants, nan=math.inf), 0.0), blurs, variance)
