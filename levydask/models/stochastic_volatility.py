"""What Heston's laws of one asset and of many share: moments, jumps, and the time grid.

Over a substep of length h, the variance's integral I is taken from its two ends. Given those ends, the part
of the price's motion that drove the variance is known, and the rest of the increment is Gaussian.
"""

import copy
from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from levydask.models.law import Law, Substeps
from levydask.models.merton import MertonLaw
from levydask.models.riccati import Variance, exact_step
from levydask.numerics.arrays import Floats, Integers

MOST_SUBSTEPS = 2**15  # in a path, beyond one for each date
# No substep is longer than these over xi, over kappa, and times the whole path. The first keeps the mean of
# exp(X) finite. The others let a pilot see about the right law.
_OF_XI, _OF_KAPPA, _OF_PATH = 0.25, 1.0, 0.2501
_NODES, _SHARES = np.polynomial.legendre.leggauss(10)
_PANELS = np.unique([0.0, *(0.5 / 3.0 ** np.arange(10)), *(1 - 0.5 / 3.0 ** np.arange(10)), 1.0])


class Substep(NamedTuple):
    """I = `by_ends` × (v + v_end) + `fixed`, which is exact on the variance's mean path."""

    decay: Floats  # of the variance's distance from theta
    faded: Floats  # the integral of that decay
    by_ends: Floats
    fixed: Floats
    lever: Floats  # of X on the variance's surprise over xi, without what I adds
    share: Floats  # the variance of X given both ends, over I, with what I's own noise between them adds

    @classmethod
    def of(cls, variance: Variance, lengths: Floats) -> Self:
        _, kappa, theta, xi, rho = variance
        half = kappa * lengths / 2
        # (1 - tanh(x) / x) / x², which is 1/3 at 0
        safe = np.maximum(half, 1e-2)
        bend = np.where(half < 1e-2, 1 / 3 - 2 * half**2 / 15, (1 - np.tanh(safe) / safe) / safe**2)
        by_ends, rest = lengths * (1 - half**2 * bend) / 2, bend * lengths**2 / 4
        fixed, lever = theta * lengths * half**2 * bend, rho * (1 + kappa * by_ends)
        share = 1 - rho**2 + (rho * kappa - xi / 2) ** 2 * rest
        return cls(np.exp(-2 * half), variance.faded(lengths), by_ends, fixed, lever, share)


class StochasticVolatility(Law):
    stochastic_volatility = True
    substeps: Substeps = ()

    def __init__(self, variances: Sequence[Variance], correlation: Floats, jumps: MertonLaw | None) -> None:
        """`jumps` has no diffusion."""
        self.each, self.correlation, self.jumps = variances, correlation, jumps
        self.initial_state = tuple(variance.v0 for variance in variances)

    @property
    def assets(self) -> int:
        return len(self.each)

    def covariances(self) -> Floats:
        return self._covariances

    @cached_property
    def _covariances(self) -> Floats:
        deviations = np.sqrt([_variances_by(variance, np.ones(1))[0] for variance in self.each])
        jumps = self.jumps.covariances() if self.jumps else 0.0
        return np.asarray(self.correlation * np.outer(deviations, deviations) + jumps)

    def variances_by(self, times: Floats) -> Floats:
        jumps = self.jumps.variances_by(times) if self.jumps else 0.0
        return np.asarray(np.column_stack([_variances_by(variance, times) for variance in self.each]) + jumps)

    def far_jumps(self) -> Floats:
        return self.jumps.far_jumps() if self.jumps else super().far_jumps()

    def record_jumps(self, years: Floats) -> Floats:
        return self.jumps.record_jumps(years) if self.jumps else super().record_jumps(years)

    def local_covariances(self) -> Floats:
        return self.correlation

    def reversions(self, dt: Floats) -> Floats:
        decays = [np.exp(-each.kappa * dt) for each in self.each]
        return np.column_stack([*decays, *(each.kappa * each.theta * each.faded(dt) for each in self.each)])

    def log_moments(self, orders: Floats, times: Floats) -> Floats:
        own = [exact_step(variance, times, orders[:, None]).total(variance.v0) for variance in self.each]
        jumps = self.jumps.log_moments(orders, times) if self.jumps else 0.0
        return np.asarray(np.stack(own, axis=-1) + jumps)

    @np.errstate(all="ignore")
    def later_moments(self, orders: Floats, spans: Floats) -> Floats:
        """They can explode before those of X, since the variance may be high when a move begins."""
        (begins, ends), own = spans.T, []
        for each in self.each:
            move = exact_step(each, ends - begins, orders[:, None])
            own.append(exact_step(each, begins, np.zeros(())).then(move, each.shape).total(each.v0))
        jumps = self.jumps.log_moments(orders, ends - begins) if self.jumps else 0.0
        return np.asarray(np.stack(own, axis=-1) + jumps)

    @abstractmethod
    def grid_error(self, begin: float, length: float, substep: float, sharp: bool = True) -> float:
        """The rough bias of a payoff on this return, over its deviation. A `sharp` one jumps."""

    def usual_variances(self, time: float) -> Floats:
        """The mean of each over this long."""
        times = max(time, 1e-9) * (1 + _NODES) / 2
        return np.array([variance.mean(times) @ _SHARES / 2 for variance in self.each])

    def counts(self, dt: Floats) -> Integers:
        """Of each step's substeps."""
        if self.substeps:
            return np.array(self.substeps)
        pace = max(max(each.xi / _OF_XI, each.kappa / _OF_KAPPA) for each in self.each)
        time = max(float(dt.sum()), 1e-9)
        pace = min(max(pace, 1 / (_OF_PATH * time)), MOST_SUBSTEPS / 2 / time)
        return np.maximum(np.ceil(pace * dt), 1).astype(np.intp)

    def on_grid(self, dt: Floats, psi: Floats, substeps: Substeps) -> Self:
        law = copy.copy(self)
        law.substeps = substeps or tuple(self.counts(dt).tolist())
        return law

    def jump_columns(self, dt: Floats, psi: Floats) -> Floats:
        """The first of each row of `steps`, as Merton's sampler reads them."""
        return self.jumps.step_table(dt, psi) if self.jumps else np.zeros((len(dt), 2 + 2 * self.assets))

    def jump_rates(self, dt: Floats, tilts: Floats) -> Floats:
        """The mean count of jumps, as (tilt, kind of jump, step). Heston has no kind, and Bates one."""
        return np.array([self.jump_columns(dt, psi)[None, :, 1][: bool(self.jumps)] for psi in tilts])

    def jump_cost(self, dt: Floats) -> float:
        return self.jumps.path_cost(dt) - self.jumps.diffusion.path_cost(dt) if self.jumps else 0.0


def _variances_by(variance: Variance, times: Floats) -> Floats:
    """Of X, which at each instant also takes from the variance what the later drift will make of it."""
    halves = np.diff(_PANELS)[:, None] / 2
    shares, places = (halves * _SHARES).ravel(), (_PANELS[:-1, None] + halves * (1 + _NODES)).ravel()
    echo = variance.xi * variance.faded(times[:, None] * (1 - places))
    rates = variance.mean(times[:, None] * places) * (1 - variance.rho * echo + echo**2 / 4)
    return np.asarray(times * (rates @ shares))
