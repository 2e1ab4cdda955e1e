"""Each Lévy model as a cumulant and, if it has many assets, as a mixture of Gaussians.

A family needs only `cumulant`, `strip` and, for parameters with a bound that can be reached, `bounds`. One of
many assets also needs a `mixer`: the law of the clock or count given which its steps are Gaussian.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from types import SimpleNamespace

import numpy as np

from benchmarks.sweep.reference import mixers
from benchmarks.sweep.reference.aliases import Array, Table, Values
from benchmarks.sweep.reference.heston.law import TYPES, HestonLaw


@dataclass(frozen=True)
class Family:
    cumulant: Callable[[SimpleNamespace, Values], Values]  # of one asset: log E exp(z X(1)), with any drift
    strip: Callable[[SimpleNamespace], tuple[float, float]]  # the real z between which that is finite
    bounds: dict[str, tuple[float, float]] = field(default_factory=dict)
    mixer: Callable[[SimpleNamespace, float], mixers.Mixer] | None = None  # over a time
    # Over a time, X has mean m × `a` and covariance `b` + m × `c`, given that the mixer is m.
    given: Callable[[SimpleNamespace, float], tuple[Array, Array, Array]] | None = None


def covariance(deviations: Array, correlation: Values) -> Array:
    count = len(deviations)
    matrix = np.array(np.broadcast_to(correlation, (count, count)), dtype=float)
    np.fill_diagonal(matrix, 1.0)
    return matrix * np.outer(deviations, deviations)


def _brownian(p: SimpleNamespace) -> Array:
    return covariance(p.sigma, getattr(p, "correlation", 0.0))


def _exponent(p: SimpleNamespace, z: Values) -> Values:
    return p.theta * z + (p.sigma * z) ** 2 / 2


def _where_exponent_is(p: SimpleNamespace, level: float) -> tuple[float, float]:
    root = math.sqrt(p.theta**2 + 2 * p.sigma**2 * level)
    return -2 * level / max(root - p.theta, 1e-300), 2 * level / max(root + p.theta, 1e-300)


def _on_clock(p: SimpleNamespace, _: object) -> tuple[Array, Array, Array]:
    return p.theta, 0 * _brownian(p), _brownian(p)


def _merton(p: SimpleNamespace, z: Values) -> Values:
    return (p.sigma * z) ** 2 / 2 + p.intensity * np.expm1(p.jump_mean * z + (p.jump_std * z) ** 2 / 2)


def _kou(p: SimpleNamespace, z: Values) -> Values:
    jumps = p.p_up * z / (p.eta_up - z) - (1 - p.p_up) * z / (p.eta_down + z)
    return (p.sigma * z) ** 2 / 2 + p.intensity * jumps


def _cgmy(p: SimpleNamespace, z: Values) -> Values:
    def side(rate: float, x: Values) -> Values:
        # Each form keeps its digits near the pole of the gamma function, at 0 or 1, that it serves.
        log = np.log1p(x)
        if p.Y < 0.5:
            shape = -np.expm1(p.Y * log) / p.Y if p.Y else -log
            return math.gamma(1 - p.Y) * rate**p.Y * shape
        shape = np.expm1((p.Y - 1) * log) / (p.Y - 1) if p.Y != 1 else log
        return math.gamma(2 - p.Y) / p.Y * rate**p.Y * ((1 + x) * shape - x)

    return p.C * (side(p.M, -z / p.M) + side(p.G, z / p.G))


_ANY, _NOT_NEGATIVE = (-math.inf, math.inf), (0.0, math.inf)
LAWS = {
    "black_scholes": Family(
        lambda p, z: (p.sigma * z) ** 2 / 2,
        lambda p: _ANY,
        {"sigma": _NOT_NEGATIVE},
        lambda p, time: mixers.Count(0.0),
        lambda p, time: (0 * p.sigma, time * _brownian(p), 0 * _brownian(p)),
    ),
    "variance_gamma": Family(
        lambda p, z: -np.log1p(-p.nu * _exponent(p, z)) / p.nu,
        lambda p: _where_exponent_is(p, 1 / p.nu),
        {"sigma": _NOT_NEGATIVE},
        lambda p, time: mixers.GammaClock(time, p.nu),
        _on_clock,
    ),
    "nig": Family(
        lambda p, z: 2 * _exponent(p, z) / (1 + np.sqrt(1 - 2 * p.nu * _exponent(p, z))),
        lambda p: _where_exponent_is(p, 0.5 / p.nu),
        {"sigma": _NOT_NEGATIVE},
        lambda p, time: mixers.InverseGaussianClock(time, p.nu),
        _on_clock,
    ),
    "merton": Family(
        _merton,
        lambda p: _ANY,
        dict.fromkeys(["sigma", "intensity", "jump_std"], _NOT_NEGATIVE),
        lambda p, time: mixers.Count(p.intensity * time),
        lambda p, time: (
            p.jump_mean,
            time * _brownian(p),
            covariance(p.jump_std, getattr(p, "jump_correlation", 0.0)),
        ),
    ),
    "kou": Family(
        _kou,
        lambda p: (-p.eta_down, p.eta_up),
        {"sigma": _NOT_NEGATIVE, "intensity": _NOT_NEGATIVE, "p_up": (0.0, 1.0)},
    ),
    "cgmy": Family(_cgmy, lambda p: (-p.G, p.M), {"Y": (0.0, 2.0)}),
}


def parameters_of(model: Table) -> Table:
    """A list is by asset, a list of lists is a correlation, and a number is shared."""
    return {key: value for key, value in model.items() if key not in ("type", "underlyings", "activity")}


def _nig_on_clock(alpha: Array, beta: Array, delta: Array) -> Table:
    gamma = np.sqrt(alpha**2 - beta**2)
    variance = np.atleast_1d(delta / gamma)
    return {"sigma": np.sqrt(variance), "theta": beta * variance, "nu": np.array(1 / (delta * gamma))}


class Law:
    """The law of X, with E exp(X) = 1, after each asset's X is multiplied by its `scale`."""

    def __init__(self, model: Table, scale: Values = 1.0) -> None:
        self.family, self.assets = LAWS[model["type"]], len(model["underlyings"])
        values = {key: np.array(value, dtype=float) for key, value in parameters_of(model).items()}
        values = _nig_on_clock(**values) if "alpha" in values else values
        self.scale = np.broadcast_to(scale, self.assets)
        self._all = SimpleNamespace(**{key: value[()] for key, value in values.items()})
        self._each = [
            SimpleNamespace(**{key: v[i] if v.ndim == 1 else v[()] for key, v in values.items()})
            for i in range(self.assets)
        ]
        self.drift = -np.array([self._raw(1.0, i) for i in range(self.assets)])

    def _raw(self, z: Values, asset: int) -> Values:
        return self.family.cumulant(self._each[asset], self.scale[asset] * z)

    def cumulant(self, z: Values, asset: int = 0) -> Values:
        return self._raw(z, asset) + self.drift[asset] * z

    def joint(self, z: Array) -> Array:
        """The cumulant of all the assets, which are on the last axis."""
        mean, *covariances = self.given(1.0)
        fixed, mixed = ((z @ each * z).sum(axis=-1) / 2 for each in covariances)
        return z @ self.drift + fixed + self.mixer(1.0).cumulant(z @ mean + mixed)

    def strip(self, asset: int = 0) -> Array:
        return np.array(self.family.strip(self._each[asset])) / self.scale[asset]

    @cached_property
    def deviations(self) -> Array:
        """Of each X(1), by Cauchy's integral for the cumulant's second derivative."""
        found = []
        for asset in range(self.assets):
            circle = min(1.0, *np.abs(self.strip(asset)) / 4) * np.exp(2j * np.pi * np.arange(32) / 32)
            found.append(2 * np.mean(self.cumulant(circle, asset) / circle**2).real)
        return np.sqrt(np.maximum(found, 0.0))

    def moves(self, time: float) -> Array:
        """How far each X usually goes."""
        return self.deviations * np.sqrt(time)

    def deviation_at(self, times: Values, asset: int) -> Values:
        return self.deviations[asset] * np.sqrt(times)

    def is_skewed(self, time: float, asset: int) -> bool:
        """Whether a sample of exp(X) would not show its variance."""
        return bool(self.strip(asset)[1] < 3 or self.cumulant(2.0, asset) * time > 2.5)

    def mixer(self, time: float) -> mixers.Mixer:
        assert self.family.mixer
        return self.family.mixer(self._all, time)

    def given(self, time: float) -> tuple[Array, Array, Array]:
        assert self.family.given
        mean, fixed, mixed = self.family.given(self._all, time)
        square = np.outer(self.scale, self.scale)
        return mean * self.scale, fixed * square, mixed * square


def law_of(model: Table, scale: Values = 1.0) -> Law | HestonLaw:
    return (HestonLaw if model["type"] in TYPES else Law)(model, scale)
