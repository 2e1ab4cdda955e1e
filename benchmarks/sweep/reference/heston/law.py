"""The law of X in the models `heston` and `bates`."""

import math
from functools import cached_property

import numpy as np
from scipy.special import exprel

from benchmarks.sweep.reference.aliases import Array, Function, Table, Values
from benchmarks.sweep.reference.heston.riccati import Variance, log_transform

TYPES = "heston", "bates"
BOUNDS = dict.fromkeys(["v0", "kappa", "theta", "xi", "intensity", "jump_std"], (0.0, math.inf))
BOUNDS["rho"] = -1.0, 1.0
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(96)


def is_heston(spec: Table) -> bool:
    return spec["market"]["models"]["m"]["type"] in TYPES


class HestonLaw:
    """With E exp(X) = 1, after each asset's volatilities and jumps are multiplied by its `scale`."""

    def __init__(self, model: Table, scale: Values = 1.0) -> None:
        for key, (low, high) in BOUNDS.items():
            if not low <= np.min(model.get(key, 0.0)) <= np.max(model.get(key, 0.0)) <= high:
                raise ValueError(f"{key} is out of range")
        self.assets = len(model["underlyings"])

        def each(key: str, power: int) -> Array:
            return np.full(self.assets, model.get(key, 0.0), dtype=float) * np.power(scale, power)

        self.v0, self.theta, self.xi = each("v0", 2), each("theta", 2), each("xi", 1)
        self.kappa, self.rho = each("kappa", 0), each("rho", 0)
        self.intensity = float(model.get("intensity", 0.0))
        self.jump_mean, self.jump_std = each("jump_mean", 1), each("jump_std", 1)
        self.correlation, self.jump_correlation = (model.get(f"{k}correlation", 0.0) for k in ("", "jump_"))
        self.drift = -self.intensity * np.expm1(self.jump_mean + self.jump_std**2 / 2)

    def variance(self, asset: int) -> Variance:
        return Variance(*(float(getattr(self, key)[asset]) for key in Variance._fields))

    def transform(self, bases: Values, loads: Array, steps: Array, asset: int = 0) -> Function:
        """log E exp(Σ (base + z × load) × increment), as a function of an array of z."""
        bases, mean, std = bases + np.zeros(len(steps)), self.jump_mean[asset], self.jump_std[asset]
        loads = np.array(loads, dtype=float)

        def cumulant(z: Values) -> Values:
            found = log_transform(self.variance(asset), np.asarray(z, complex), bases, loads, steps)
            if self.intensity:
                u = bases + np.multiply.outer(z, loads)
                found += (
                    self.intensity * np.expm1(mean * u + (std * u) ** 2 / 2) + self.drift[asset] * u
                ) @ steps
            return found if np.iscomplexobj(z) else found.real

        return cumulant

    def strip(self, bases: Values, loads: Array, steps: Array, asset: int = 0) -> tuple[float, float]:
        """The real z between which that is finite. They are at least 0 to 1."""
        edges, sides, given = np.array([0.0, 1.0]), np.array([-1.0, 1.0]), bases + np.zeros(len(steps))
        inside, outside = np.full(2, -30.0), np.full(2, 17.0)  # logarithms of the distance from an edge
        for _ in range(24):
            middle = (inside + outside) / 2
            z = edges + sides * np.exp(middle) + 0j
            finite = np.isfinite(log_transform(self.variance(asset), z, given, loads, steps))
            inside, outside = np.where(finite, middle, inside), np.where(finite, outside, middle)
        low, high = edges + sides * np.exp(inside)
        return low, high

    def mean_variances(self, time: float) -> Array:
        """The mean of each v up to this time."""
        return self.theta + (self.v0 - self.theta) * exprel(-self.kappa * time)

    def turnovers(self, time: float) -> float:
        """About how often the liveliest variance changes by its own size, which sets a path's steps."""
        return float(time * np.max(self.kappa + self.xi**2 / self.mean_variances(time) / 4))

    def moves(self, time: float) -> Array:
        """How far each X usually goes. Rare bursts of variance can make its deviation far larger."""
        jumps = self.intensity * (self.jump_mean**2 + self.jump_std**2)
        return np.sqrt(time * (self.mean_variances(time) + jumps))

    def deviation_at(self, times: Values, asset: int) -> Values:
        """Of X. A shock dB moves it by rho at once, and by -xi / 2 for as long as v remembers the shock."""
        p, times = self.variance(asset), np.asarray(times)
        left = times[..., None] * (1 + _NODES) / 2
        mean = p.theta + (p.v0 - p.theta) * np.exp(-p.kappa * (times[..., None] - left))
        lasting = p.xi * left * exprel(-p.kappa * left)
        diffusion = (mean * (1 - p.rho * lasting + lasting**2 / 4)) @ _WEIGHTS / 2
        jumps = self.intensity * (self.jump_mean[asset] ** 2 + self.jump_std[asset] ** 2)
        return np.sqrt(times * (diffusion + jumps))

    @cached_property
    def deviations(self) -> Array:
        """Of each X(1)."""
        return np.array([self.deviation_at(1.0, asset) for asset in range(self.assets)])

    def is_skewed(self, time: float, asset: int) -> bool:
        """Whether a sample of exp(X) would not show its variance."""
        second, fourth = self.transform(0.0, np.ones(1), np.array([time]), asset)(np.array([2.0, 4.0]))
        return not (second < 2.5 and fourth < math.inf)
