"""Heston's equation on a plane of variances and prices, stepped by Hundsdorfer and Verwer's splitting.

Values are arrays of (variance, price). Differences are in the price, not its log, so a forward is exact.
"""

import math

import numpy as np
from scipy.linalg import lapack
from scipy.special import ndtr

from benchmarks.sweep.reference.aliases import Array, Function, Values
from benchmarks.sweep.reference.heston.law import HestonLaw

_IMPLICIT = 0.5 + math.sqrt(3) / 6


class Plane:
    def __init__(self, law: HestonLaw, variances: Array, prices: Array, walls: tuple[bool, bool]) -> None:
        """At an end of the prices with a wall, values are given. Beyond any other they are straight."""
        p, v = law.variance(0), variances[:, None]
        self.law, self.inside = law, np.ones(len(prices))
        self.inside[[0, -1]] = np.logical_not(walls)
        (slope, curve), (self._rise, bend) = _differences(prices), _differences(variances)
        self._slope = slope * prices * self.inside
        self._diffusion = (curve * prices**2 / 2)[:, None] * v
        self._of_variance = p.kappa * (p.theta - variances) * self._rise + p.xi**2 / 2 * variances * bend
        self._mixed = p.rho * p.xi * v * (variances < variances[-1])[:, None]
        self._jumps = law.intensity * _jumps(law, prices, walls) * self.inside if law.intensity else None

    def step(self, values: Array, time: float, growth: float, source: Values) -> Array:
        """Back by this time of the model, in which the forward's log gains `growth` and values `source`."""
        of_price = time * self._diffusion + (growth + time * self.law.drift[0]) * self._slope[:, None]
        of_variance = time * self._of_variance
        by_price, by_variance = _solver(of_price.reshape(3, -1)), _solver(of_variance)

        def changes(u: Array) -> tuple[Array, Array, Array]:
            across, down = _times(of_price, u), _times(of_variance[:, None], u.T).T * self.inside
            rest = self._mixed * _times(self._rise[:, None], _times(self._slope[:, None], u).T).T
            if self._jumps is not None:
                rest += u @ self._jumps
            return across + down + time * rest + source, across, down

        def corrected(u: Array, across: Array, down: Array) -> Array:
            u = by_price((u - _IMPLICIT * across).ravel()).reshape(u.shape)
            return np.ascontiguousarray(by_variance(u - _IMPLICIT * down))

        first, *parts = changes(values)
        second, *parts = changes(corrected(values + first, *parts))
        return corrected(values + (first + second) / 2, *parts)


def _differences(nodes: Array) -> tuple[Array, Array]:
    """The first and the second, as weights of the node before, the node and the next. Ends are straight."""
    gaps = np.diff(nodes)
    before, after = gaps[:-1], gaps[1:]
    first, second = np.zeros((2, 3, len(nodes)))
    first[::2, 1:-1] = np.array([-after / before, before / after]) / (before + after)
    second[::2, 1:-1] = np.array([2 / before, 2 / after]) / (before + after)
    first[2, 0], first[0, -1] = 1 / gaps[0], -1 / gaps[-1]
    first[1], second[1] = -first.sum(axis=0), -second.sum(axis=0)
    return first, second


def _times(bands: Array, values: Array) -> Array:
    """Along the last axis."""
    found = bands[1] * values
    found[:, 1:] += bands[0, :, 1:] * values[:, :-1]
    found[:, :-1] += bands[2, :, :-1] * values[:, 1:]
    return found


def _solver(bands: Array) -> Function:
    """Of the implicit part, along the first axis."""
    bands = -_IMPLICIT * bands
    *factors, _ = lapack.dgttrf(bands[0, 1:], 1 + bands[1], bands[2, :-1])
    return lambda values: lapack.dgttrs(*factors, values)[0]


def _jumps(law: HestonLaw, prices: Array, walls: tuple[bool, bool]) -> Array:
    """What a jump adds to values that are straight between nodes, as (to, from). Each kink is a put."""
    mean, std = law.jump_mean[0], max(law.jump_std[0], 1e-12)
    forwards, strikes = prices * np.exp(mean + std**2 / 2), prices[:, None]
    score = (np.log(strikes / prices) - mean) / std
    puts = strikes * ndtr(score) - forwards * ndtr(score - std)
    puts[0] *= walls[0]
    puts[-1] = puts[-1] if walls[1] else prices[-1] - forwards
    below = np.diff(puts, axis=0) / np.diff(strikes, axis=0)
    return np.diff(below, axis=0, prepend=0.0, append=1.0) - np.eye(len(prices))
