"""Heston or Bates on one asset, where every path has a transform."""

import copy
import functools
import math
from collections.abc import Sequence
from typing import Self

import numpy as np

from levydask.models import exact_variance, riccati
from levydask.models.black_scholes import BlackScholesLaw
from levydask.models.drivers import driven_outline
from levydask.models.grid_error import marginal_error
from levydask.models.law import AffineLaw, Curvature, Exponent, LevyLaw, Sampler, Substeps
from levydask.models.merton import MertonLaw
from levydask.models.outline import Knots, Outline
from levydask.models.riccati import Variance, exact_step, folded
from levydask.models.stochastic_volatility import MOST_SUBSTEPS, StochasticVolatility
from levydask.numerics.arrays import Floats, Numbers

_REACHES = np.geomspace(1e-12, 1e12, 17)  # of the largest tilt
_REFINEMENTS = 4  # of an edge, each to a sixteenth
_FAITHFUL = 0.1  # the gap between the grid's cumulant and the model's, under any tilt that is drawn
_OF_DECAY = 1.5  # a contour at half the cone still decays 2.4 times this far on the wrong side of the drift


class HestonLaw(StochasticVolatility, AffineLaw):
    work_rows = exact_variance.WORK_ROWS

    def __init__(self, variances: Sequence[Variance], correlation: Floats, jumps: MertonLaw | None) -> None:
        super().__init__(variances, correlation, jumps)
        (self.variance,) = variances
        self._added: LevyLaw | None = jumps  # to X, with no regard to the variance
        self.cone, self.intensity = (jumps.cone, jumps.intensity) if jumps else (self.cone, 0.0)

    def at(self, time: float) -> tuple[Exponent, float]:
        return _at_time(self, time), 1.0

    def path_cumulant(self, dt: Floats, psi: Numbers) -> Numbers:
        own = folded(exact_step(self.variance, dt, psi[..., 0]), self.variance.shape).total(self.variance.v0)
        return np.asarray(own + self._added.path_cumulant(dt, psi) if self._added else own)

    def path_derivatives(self, dt: Floats, psi: Floats) -> tuple[Floats, Curvature]:
        means, curvature = riccati.slopes(self.variance, dt, psi[..., 0])
        if not self._added:
            return means[..., None], lambda rows: curvature(rows[..., 0])[..., None]
        more, bent = self._added.path_derivatives(dt, psi)
        return means[..., None] + more, lambda rows: curvature(rows[..., 0])[..., None] + bent(rows)

    def path_reach(self, dt: Floats, origin: Floats, direction: Floats) -> tuple[float, float]:
        """Moments explode in finite time, so the domain narrows as the path grows longer."""
        return _reach(self.variance, *(np.asarray(x, float).tobytes() for x in (dt, origin, direction)))

    def path_revival(self, dt: Floats, psi: Numbers) -> Floats:
        return self._added.path_revival(dt, psi) if self._added else np.zeros(psi.shape[:-2])

    def path_drift(self, dt: Floats, psi: Floats) -> float:
        """As near 0 as the far decay allows, since the transform is Gaussian long before it is linear."""
        v0, kappa, theta, xi, rho = self.variance
        masses = (kappa * theta * dt + v0 * (np.arange(len(dt)) == (dt > 0).argmax())) / xi
        drift = -rho * masses @ psi[:, 0] + (self._added.path_drift(dt, psi) if self._added else 0.0)
        slack = _OF_DECAY * math.sqrt(1 - rho**2) * masses @ np.abs(psi[:, 0])
        return float(np.clip(0.0, drift - slack, drift + slack))

    def dated_cumulants(self, dt: Floats, psi: Numbers, power: Floats, asset: int) -> Numbers:
        early, late = (exact_step(self.variance, dt, each[..., 0]) for each in (psi + power, psi))
        own = riccati.spliced(early, late, self.variance)
        return np.asarray(own + self._added.dated_cumulants(dt, psi, power, asset) if self._added else own)

    def between_jumps(self) -> AffineLaw | None:
        if not self.jumps:
            return None
        law = copy.copy(self)
        law._added, law.intensity = BlackScholesLaw(np.zeros(1), np.zeros((1, 1))), 0.0
        law._added.drift = self.jumps.drift
        return law

    def on_grid(self, dt: Floats, psi: Floats, substeps: Substeps) -> Self:
        """A far tilt drives the variance up, and then needs more of them."""
        law = super().on_grid(dt, psi, substeps)
        while not substeps and psi.any() and 2 * sum(law.substeps) < MOST_SUBSTEPS + len(dt):
            if np.abs(law._strays(dt, psi)).max() < _FAITHFUL:
                break
            law.substeps = tuple(2 * count for count in law.substeps)
        return law

    def grid_error(self, begin: float, length: float, substep: float, sharp: bool = True) -> float:
        return marginal_error(self.variance, begin, length, substep, sharp)

    def _strays(self, dt: Floats, psi: Floats) -> Floats:
        """The grid's cumulant less the model's, at each of some tilts."""
        variance = self.variance
        exact = folded(exact_step(variance, dt, psi[..., 0]), variance.shape).total(variance.v0)
        with np.errstate(invalid="ignore"):
            return np.asarray(self._on_grid(dt, psi) - exact)

    def log_transform(self, dt: Floats, psi: Floats) -> float:
        if not psi.any():
            return 0.0
        return float(self._on_grid(dt, psi)) + (self.jumps.log_transform(dt, psi) if self.jumps else 0.0)

    def _on_grid(self, dt: Floats, psi: Floats) -> Floats:
        steps = exact_variance.substeps_of(self.variance, dt, psi[..., 0], self.counts(dt))
        return folded(steps, exact_variance.simulated(self.variance).shape).total(self.variance.v0)

    def sampler(self) -> tuple[Sampler, Floats]:
        factor = self.jumps.jump_factor if self.jumps else None
        return exact_variance.sample, exact_variance.constants_of(self.variance, factor, self._usual)

    def step_table(self, dt: Floats, psi: Floats) -> Floats:
        own = exact_variance.columns_of(self.variance, dt, psi[:, 0], self.counts(dt))
        return np.hstack([self.jump_columns(dt, psi), own])

    def path_cost(self, dt: Floats) -> float:
        substeps = int(self.counts(dt).sum())
        return substeps * exact_variance.substep_cost(self.variance) + 1.6 * len(dt) + self.jump_cost(dt)

    def outline(self, dt: Floats, psi: Floats, knots: Knots) -> Outline:
        jumps = self.jump_rates(dt, psi)
        factor, counts = np.array([[math.sqrt(self._usual)]]), self.counts(dt)
        outline = driven_outline(exact_variance.draw_outline, factor, jumps, counts, drivers=1)
        return outline._replace(cost=outline.cost + counts.sum() * exact_variance.substep_cost(self.variance))

    @functools.cached_property
    def _usual(self) -> float:
        """The variance for a unit of an outline's clock."""
        return float(min(self.usual_variances(time)[0] for time in (0.1, 1.0)))


class _AtTime(Exponent):
    def __init__(self, law: HestonLaw, time: float) -> None:
        self._law, self._dt, self.cone = law, np.array([time]), law.cone
        self.drift = np.array([law.path_drift(self._dt, np.ones((1, 1)))])

    def cumulant(self, psi: Numbers) -> Numbers:
        return self._law.path_cumulant(self._dt, psi[..., None, :])

    def derivatives(self, psi: Floats) -> tuple[Floats, Curvature]:
        means, curvature = self._law.path_derivatives(self._dt, psi[:, None])
        return means[:, 0], lambda rows: curvature(rows[:, None])[:, 0]

    def reach(self, origin: Floats, direction: Floats) -> tuple[float, float]:
        return self._law.path_reach(self._dt, origin, direction)

    def revival(self, psi: Numbers) -> Floats:
        return self._law.path_revival(self._dt, psi[..., None, :])


_at_time = functools.lru_cache(maxsize=256)(_AtTime)


@functools.lru_cache(maxsize=256)
def _reach(variance: Variance, *arrays: bytes) -> tuple[float, float]:
    dt, origin, direction = map(np.frombuffer, arrays)
    if not direction.any():
        return -np.inf, np.inf
    sizes, sides = np.array([-_REACHES, _REACHES]) / np.abs(direction).max(), np.arange(2)
    for refinement in range(1 + _REFINEMENTS):
        steps = exact_step(variance, dt, origin + sizes[..., None] * direction)
        inside = np.isfinite(folded(steps, variance.shape).total(variance.v0))
        if not refinement:
            endless = inside.all(axis=1)
        first = np.clip(np.logical_and.accumulate(inside, axis=1).sum(axis=1), 1, len(_REACHES) - 1)
        sizes = np.geomspace(sizes[sides, first - 1], sizes[sides, first], len(_REACHES), axis=1)
    low, high = np.where(endless, [-np.inf, np.inf], sizes[:, 0]).tolist()
    return low, high
