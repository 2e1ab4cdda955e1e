"""Tilts for a payoff that says nothing of where it pays, from the second moment on a pilot's paths.

E[f² exp(-Y) E exp(Y)] is convex in the tilt, so Newton's method finds its least value (Jourdain and Lelong,
2009). A tilt here is one Esscher parameter for each asset in each of a few periods, as (period, asset).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from levydask.models.increments import Increments
from levydask.montecarlo.paths import Paths
from levydask.montecarlo.tilts.mixture import Component
from levydask.numerics.arrays import Floats, Integers
from levydask.numerics.rounding import rounded

_INSIDE = 0.9  # of the way to the edge of the domain, near which a tilted jump would overflow a script
_TURN_INSIDE = 0.91
_FARTHEST = 30.0  # of a tilt held to expiry: its relative entropy, and what it adds to the mean of X
_REACHES = (2.0, 4.0)  # of the explorers, in deviations at expiry
_MOST_TO_EXPLORE_ALONE, _MOST_PARAMETERS, _MOST_PERIODS = 6, 12, 4
_LEAST_WORTH = 0.02  # the share of the payoff that earns a tilt of its own
_PATHS_A_PARAMETER = 5
_NEWTON_STEPS = 12


class Aim(NamedTuple):
    tilt: Floats
    share: float  # of the tilted paths


@dataclass(frozen=True, eq=False)
class TiltFit:
    increments: Increments

    @cached_property
    def ends(self) -> Integers:
        """The last date of each period."""
        times = self.increments.dt.cumsum()
        periods = min(max(_MOST_PARAMETERS // self.increments.law.assets, 1), _MOST_PERIODS)
        ends = times.searchsorted(times[-1] * np.arange(1, periods) / periods * (1 - 1e-9))
        return np.unique(np.append(ends, len(times) - 1))

    @cached_property
    def periods(self) -> Increments:
        return Increments(self.increments.law, np.diff(self.increments.dt.cumsum()[self.ends], prepend=0.0))

    def explorers(self) -> list[Component]:
        """Up and down: for all assets together, for each alone, and for each against the others."""
        law, components = self.increments.law, []
        deviations = np.sqrt(np.maximum(law.variances(), 0.0))
        alone = np.diag(np.divide(1.0, deviations, out=0 * deviations, where=deviations > 1e-9))
        lines = [(alone.sum(axis=0), reach) for reach in _REACHES]
        if 1 < law.assets <= _MOST_TO_EXPLORE_ALONE:
            lines += [(line, sum(_REACHES) / 2) for line in alone]
            apart = alone[: 1 if law.assets == 2 else None] - alone.mean(axis=0)
            lines += [(line, sum(_REACHES) / 2) for line in apart]
        whole = Increments(law, self.periods.dt.sum(keepdims=True))
        for line, reach in lines:
            mean, variance = whole.moments(line[None], 0.0)
            for sign in (1.0, -1.0) if variance > 1e-9 * whole.dt[0] else ():
                tilt = whole.scale_for(line[None], mean + sign * reach * math.sqrt(variance)) * line
                components.append(self.component(Aim(self._inside(np.tile(tilt, (len(self.ends), 1))), 1.0)))
        return components

    def component(self, aim: Aim, tilted: float = 1.0) -> Component:
        direction, tilt = self.increments.origin, rounded(aim.tilt)
        direction[self.ends] = -np.diff(tilt, axis=0, append=0.0)
        return Component(direction, 1.0, tilted * aim.share)

    def aims(self, paths: Paths, excess: Floats) -> Iterator[list[Aim]]:
        """One tilt for all of the payoff; then one for each asset and side on which a part of it lies."""
        paid = np.flatnonzero(excess)
        logs, worth = paths.logs[..., paid], np.maximum(paths.weights[paid] * np.abs(excess[paid]), 1e-300)
        moves, heights = np.diff(logs, axis=0, prepend=0.0), np.log(worth) + np.log(np.abs(excess[paid]))
        worth, dt = worth / worth.sum(), self.periods.dt[:, None, None]
        variances = np.maximum(self.increments.law.variances(), 1e-18)[:, None]
        scores = logs / np.sqrt(np.maximum(dt.cumsum(axis=0) * variances, 1e-18))
        sides = np.concatenate([scores.max(axis=0), -scores.min(axis=0)]).argmax(axis=0)
        groups = [
            np.flatnonzero(sides == s) for s in np.flatnonzero(np.bincount(sides, worth) > _LEAST_WORTH)
        ]
        yield [Aim(self._least(moves, heights), 1.0)]
        if len(groups) > 1:
            shares = np.sqrt([worth[group].sum() for group in groups])
            tilts = [self._least(moves[..., group], heights[group]) for group in groups]
            yield list(map(Aim, tilts, shares / shares.sum()))

    def density(self, logs: Floats, aims: list[Aim]) -> Floats:
        """Of a mixture of tilts over that of the model, on paths with this X at the periods' ends."""
        moves, periods = np.diff(logs, axis=0, prepend=0.0), self.periods
        ratios = [np.tensordot(tilt, moves) - periods.law.path_cumulant(periods.dt, tilt) for tilt, _ in aims]
        return np.asarray([aim.share for aim in aims] @ np.exp(np.minimum(ratios, 600.0)))

    def _least(self, moves: Floats, heights: Floats) -> Floats:
        """`heights` are the logs of weight × f². Too few paths get one parameter for each asset."""
        law, dt, shape = self.periods.law, self.periods.dt, moves.shape[:2]
        if len(heights) < _PATHS_A_PARAMETER * moves[..., 0].size:
            moves, dt = moves.sum(axis=0, keepdims=True), dt.sum(keepdims=True)
        flat, tilt = moves.reshape(-1, len(heights)), np.zeros(moves.shape[:2])

        def objective(tilt: Floats) -> tuple[float, Floats]:
            logs = heights - tilt.ravel() @ flat
            shares = np.exp(logs - logs.max())
            return float(
                logs.max() + np.log(shares.sum()) + law.path_cumulant(dt, tilt)
            ), shares / shares.sum()

        value, shares = objective(tilt)
        units = [unit.reshape(tilt.shape) for unit in np.vsplit(np.eye(tilt.size), tilt.size)]
        for _ in range(_NEWTON_STEPS):
            mean, (slope, curvature) = flat @ shares, law.path_derivatives(dt, tilt)
            gradient = slope.ravel() - mean
            hessian = np.array([curvature(unit).ravel() for unit in units])
            hessian += (flat * shares) @ flat.T - np.outer(mean, mean)
            if not np.isfinite(hessian.sum() + gradient.sum()):
                break
            step = -np.linalg.lstsq(hessian, gradient, rcond=1e-9)[0].reshape(tilt.shape)
            for halvings in range(12):
                new_value, new_shares = objective(new := self._inside(tilt + step / 2**halvings))
                if new_value < value:
                    break
            else:
                break
            gain, tilt, value, shares = value - new_value, new, new_value, new_shares
            if gain < 0.01:
                break
        return np.broadcast_to(tilt, shape)

    def _inside(self, tilt: Floats) -> Floats:
        """Well inside the domain; and where that has no edge, short of jumps that would overflow a price."""
        law, dt = self.increments.law, self.increments.dt.sum(keepdims=True)
        rooms = [law.path_reach(dt, 0 * row[None], row[None])[1] if row.any() else np.inf for row in tilt]
        tilt = tilt * np.minimum(_INSIDE * np.array(rooms), 1.0)[:, None]
        for _ in range(200):
            held = tilt[:, None]
            means = law.path_derivatives(dt, held)[0][:, 0]
            divergences = (tilt * means).sum(axis=1) - law.path_cumulant(dt, held)
            near = np.maximum(divergences, np.abs(means - self._mean).max(axis=1)) < _FARTHEST
            # Where the variance moves, a turn from one period's tilt to the next can itself explode.
            near &= len(tilt) == 1 or np.isfinite(law.path_cumulant(self.periods.dt, tilt / _TURN_INSIDE))
            if near.all():
                return np.asarray(tilt)
            tilt = tilt * np.where(near, 1.0, 0.8)[:, None]
        raise ArithmeticError("no tilt is near the model")

    @cached_property
    def _mean(self) -> Floats:
        return self.periods.mean_path(self.periods.origin)[-1:]
