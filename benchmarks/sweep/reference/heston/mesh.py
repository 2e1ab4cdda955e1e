"""Where a plane has its nodes. They are closest at the spot, at a barrier and at a variance of 0."""

from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from benchmarks.sweep.reference.aliases import Array
from benchmarks.sweep.reference.heston.law import HestonLaw

_PRICES, _VARIANCES = 48, 16  # cells at level 0
_CLOSER = 30  # how much narrower a wall's core is than the spot's
_TAIL, _FURTHEST = 14.0, 14.0  # the log of a chance that is too small to count, and the most that X may reach


class Mesh(NamedTuple):
    low: float  # of the price's log over today's
    high: float
    core: float  # within which those nodes are about even
    highest: float  # of the variance
    usual: float

    def prices(self, level: int, walls: tuple[bool, bool] = (False, False)) -> Array:
        """Over today's. An end with a wall has close nodes too, since a payoff may jump there."""
        ends = np.array([self.low, self.high])
        logs = self.core * np.sinh(np.linspace(*np.arcsinh(ends / self.core), 2**15))
        places = np.arcsinh(logs / self.core)
        places += sum(np.arcsinh(_CLOSER * (logs - end) / self.core) / 2 for end in ends[list(walls)])
        cells = _PRICES * (2 + sum(walls)) // 2 << level
        return np.exp(np.interp(np.linspace(places[0], places[-1], cells + 1), places, logs))

    def variances(self, level: int) -> Array:
        end = np.arcsinh(np.sqrt(self.highest / self.usual))
        return self.usual * np.sinh(np.linspace(0.0, end, (_VARIANCES << level) + 1)) ** 2


def mesh_of(law: HestonLaw, time: float, growth: float) -> Mesh:
    """With room for the forward's log to move by `growth`, either way."""
    p, move = law.variance(0), law.moves(time)[0]
    z = np.geomspace(0.02, 30 / move, 80)
    cumulant = law.transform(0.0, np.ones(1), np.array([time]))
    # Chernoff's bounds. The upper is under the asset's own measure, as a call needs.
    down, up = (np.nanmin((cumulant(each) + _TAIL) / z, initial=_FURTHEST) + growth for each in (-z, 1 + z))
    level, tail = max(p.v0, p.theta), p.xi**2 / 2 * time * exprel(-p.kappa * time)
    usual = law.mean_variances(time)[0]
    return Mesh(
        -down, up, np.sqrt(usual * time) / 2, (np.sqrt(2 * level) + np.sqrt(_TAIL * tail)) ** 2, usual
    )
