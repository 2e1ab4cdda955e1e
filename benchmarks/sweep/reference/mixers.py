"""The laws of clocks and jump counts: as a quadrature rule, and as a function of a normal score.

A rule must also serve integrands that grow as exp(growth × m), as prices do.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from benchmarks.sweep.reference.aliases import Array

_NEGLIGIBLE = 34.0  # in logarithms


@dataclass(frozen=True)
class Count:
    mean: float

    def cumulant(self, z: Array) -> Array:
        return self.mean * np.expm1(z)

    def _log_masses(self, growth: float) -> tuple[Array, Array]:
        largest = self.mean * np.exp(max(growth, 0.0))
        counts = np.arange(int(largest + 10 * np.sqrt(largest) + 20))
        return counts, special.xlogy(counts, self.mean) - self.mean - special.gammaln(counts + 1)

    def rule(self, growths: Sequence[float] | Array, _: object) -> tuple[Array, Array]:
        counts, logs = self._log_masses(max(growths))
        kept = _matters(counts, logs, growths)
        return counts[kept], logs[kept]

    def at_scores(self, scores: Array) -> Array:
        _, logs = self._log_masses(0.0)
        return np.searchsorted(np.cumsum(np.exp(logs)), special.ndtr(scores))


@dataclass(frozen=True)
class _Clock(ABC):
    time: float
    nu: float

    @abstractmethod
    def _log_density(self, clock: Array) -> Array:
        """Of the clock's logarithm."""

    @abstractmethod
    def _cdf(self, clock: Array) -> Array: ...

    def _span(self, growths: Sequence[float] | Array, shortest: float) -> tuple[float, float]:
        logs = np.linspace(np.log(shortest * self.time), np.log(50 * self.time + 1e4 * self.nu), 1500)
        kept = logs[_matters(np.exp(logs), self._log_density(np.exp(logs)), growths)]
        return kept[0], kept[-1]

    def rule(self, growths: Sequence[float] | Array, fineness: float) -> tuple[Array, Array]:
        """The trapezoid rule in the logarithm. Clocks too short for it leave their mass on the first node."""
        low, high = self._span(growths, 1e-12)
        logs, step = np.linspace(low, high, int(fineness * max(14, high - low)), retstep=True)
        masses = self._log_density(np.exp(logs)) + np.log(step)
        if masses[0] > masses.max() - _NEGLIGIBLE + 5:
            masses[0] = np.log(max(1 - np.exp(masses[1:]).sum(), 1e-300))
        return np.exp(logs), masses - special.logsumexp(masses)

    def at_scores(self, scores: Array) -> Array:
        """Interpolated, to about one part in a million."""
        logs = np.linspace(*self._span([0.0], 1e-14), 4000)
        table = special.ndtri(np.clip(self._cdf(np.exp(logs)), 1e-15, 1 - 1e-15))
        return np.exp(np.interp(scores, table, logs))


class GammaClock(_Clock):
    def cumulant(self, z: Array) -> Array:
        return -self.time / self.nu * np.log1p(-self.nu * z)

    def _log_density(self, clock: Array) -> Array:
        shape = self.time / self.nu
        return shape * np.log(clock / self.nu) - clock / self.nu - special.gammaln(shape)

    def _cdf(self, clock: Array) -> Array:
        return special.gammainc(self.time / self.nu, clock / self.nu)


class InverseGaussianClock(_Clock):
    def cumulant(self, z: Array) -> Array:
        return 2 * self.time * z / (1 + np.sqrt(1 - 2 * self.nu * z))

    def _log_density(self, clock: Array) -> Array:
        spread = self.nu * clock
        return np.log(self.time / np.sqrt(2 * np.pi * spread)) - (clock - self.time) ** 2 / (2 * spread)

    def _cdf(self, clock: Array) -> Array:
        root = np.sqrt(self.nu * clock)
        mirrored = 2 * self.time / self.nu + special.log_ndtr(-(clock + self.time) / root)
        return special.ndtr((clock - self.time) / root) + np.exp(mirrored)


Mixer = Count | GammaClock | InverseGaussianClock


def _matters(points: Array, log_masses: Array, growths: Sequence[float] | Array) -> Array:
    weighted = log_masses + np.outer([0.0, *growths], points)
    return (weighted > weighted.max(axis=1, keepdims=True) - _NEGLIGIBLE).any(axis=0)
