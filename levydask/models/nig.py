"""Normal inverse Gaussian: correlated Brownian motion with drift, on one inverse Gaussian clock."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

from levydask.models.brownian import ClockedBrownian, drift_on_clocks, run_on_clock, triangular_factor
from levydask.models.clock_bridges import fill_inverse_gaussian_clocks, inverse_gaussian_splits
from levydask.models.law import Law, Sampler
from levydask.models.outline import Canvas, Knots, Outline
from levydask.models.parameters import Correlation, Model, Parameters, Volatility
from levydask.models.search_space import Values
from levydask.models.variance_gamma import VarianceGammaSpace
from levydask.numerics.arrays import TILE_ROWS, Floats, Numbers, Words
from levydask.numerics.inverse_gaussian import fill_inverse_gaussian
from levydask.numerics.normal import fill_correlated
from levydask.schema import Number, Positive, Several

_CLOCK_KEYS, _SHAPE_KEYS = ("sigma", "theta", "nu"), ("alpha", "beta", "delta")
_EITHER = "give sigma, theta and nu, or for one underlying alpha, beta and delta"
# Keeps the clock's dispersion finite on a step of no length, whose mean of 0 then makes every draw 0.
_SHORTEST_STEP = 1e-100


class _Space(VarianceGammaSpace):
    """It is fitted on the clock, whichever parametrisation the market has."""

    pull = 2.0

    def parameters(self, point: Values) -> Values:
        clock = super().parameters(point)
        if "alpha" not in self.given:
            return clock
        sigma, root = clock["sigma"], math.sqrt(clock["nu"])
        beta = clock["theta"] / sigma**2
        return {"alpha": math.hypot(1 / (sigma * root), beta), "beta": beta, "delta": sigma / root}

    def point(self, parameters: Values) -> Values:
        if "alpha" in parameters:
            sigma, theta, nu = _clock_of(parameters["alpha"], parameters["beta"], parameters["delta"])
            parameters = {"sigma": float(sigma[0]), "theta": float(theta[0]), "nu": nu}
        return super().point(parameters)


def _clock_of(alpha: float, beta: float, delta: float) -> tuple[Floats, Floats, float]:
    gamma = math.sqrt((alpha - beta) * (alpha + beta))
    variance = np.array([delta / gamma])
    return np.sqrt(variance), beta * variance, 1 / (delta * gamma)


class NIG(Model):
    """Brownian motion with drift `theta` and volatility `sigma`, on a clock of variance rate `nu`.

    One underlying may have the tail `alpha`, skew `beta` and scale `delta` instead.
    """

    type: Literal["nig"] = "nig"
    sigma: Several[Volatility] | None = None
    theta: Several[Number] | None = None
    nu: Positive | None = None
    correlation: Correlation | None = None
    alpha: Positive | None = None
    beta: Number | None = None
    delta: Positive | None = None

    _search_space = _Space

    def _check(self) -> None:
        clock, shape = (
            [key for key in keys if getattr(self, key) is not None] for keys in (_CLOCK_KEYS, _SHAPE_KEYS)
        )
        if clock and shape:
            raise ValueError(f"{clock[0]} and {shape[0]} belong to different parametrisations; {_EITHER}")
        if shape and len(self.underlyings) > 1:
            raise ValueError(f"{shape[0]} cannot describe {len(self.underlyings)} underlyings; {_EITHER}")
        for key in _SHAPE_KEYS if shape else _CLOCK_KEYS:
            if getattr(self, key) is None:
                raise ValueError(f"{key} is missing; {_EITHER}")
        if self.alpha is not None and self.beta is not None:
            self._check_skew(self.alpha, self.beta)
        sigma, theta, nu = self._on_clock()
        loads = 2 * nu * (theta + sigma**2 / 2)
        if loads.max() >= 1:
            raise ValueError(
                f"{self.underlyings[loads.argmax()]} has no finite forward: "
                f"nu * (2 * theta + sigma^2) is {loads.max():.4g} and must be below 1"
            )
        self._check_correlation("correlation")

    def _check_skew(self, alpha: float, beta: float) -> None:
        if abs(beta) >= alpha:
            raise ValueError(f"beta is {beta:g} and must lie between -alpha and alpha, which is {alpha:g}")
        if beta + 1 >= alpha:
            raise ValueError(
                f"{self.underlyings[0]} has no finite forward: "
                f"alpha - beta is {alpha - beta:.4g} and must be above 1"
            )

    def _on_clock(self) -> tuple[Floats, Floats, float]:
        """sigma, theta and nu, from either parametrisation."""
        if self.nu is not None:
            return self._by_asset("sigma"), self._by_asset("theta"), self.nu
        return _clock_of(*(getattr(self, key) for key in _SHAPE_KEYS))

    def _scaled(self, factors: Floats) -> Parameters:
        if self.alpha is None or self.beta is None or self.delta is None:
            return self._times(factors, "sigma", "theta")
        return {
            "alpha": self.alpha / factors[0],
            "beta": self.beta / factors[0],
            "delta": self.delta * factors[0],
        }

    def _law(self, assets: Sequence[int]) -> Law:
        sigma, theta, nu = self._on_clock()
        factor = triangular_factor(sigma[list(assets)], self._matrix("correlation", assets))
        return NIGLaw(theta[list(assets)], factor, nu)


class NIGLaw(ClockedBrownian):
    """G is finite on the edge of its domain, but the tilted law has no mean there. So the edge is outside."""

    def __init__(self, theta: Floats, factor: Floats, nu: float) -> None:
        self.nu = nu
        super().__init__(theta, factor)

    @property
    def clock_limit(self) -> float:
        return 0.5 / self.nu

    def clock_cumulant(self, q: Numbers) -> Numbers:
        room = 1 - 2 * self.nu * q
        if np.iscomplexobj(room):
            return np.asarray(2 * q / (1 + np.sqrt(room)))
        return np.where(room > 0, 2 * q / (1 + np.sqrt(np.maximum(room, 0.0))), np.inf)

    def clock_moments(self, q: Floats) -> tuple[Floats, Floats]:
        mean = 1 / np.sqrt(1 - 2 * self.nu * q)
        return mean, self.nu * mean**3

    def path_cost(self, dt: Floats) -> float:
        return len(dt) * (1.6 + self.assets * (1.2 + 0.05 * self.assets))

    def sampler(self) -> tuple[Sampler, Floats]:
        return sample, self.factor.copy()

    def step_table(self, dt: Floats, psi: Floats) -> Floats:
        q, theta = self.tilted(psi)
        # Outside the domain the row is not finite, which the plan refuses.
        with np.errstate(divide="ignore", invalid="ignore"):
            speed = self.clock_moments(q)[0]
            dispersion = self.nu * speed / np.maximum(dt, _SHORTEST_STEP)
            return np.column_stack([dt * speed, dispersion, dt[:, None] * self.drift, theta])

    def outline(self, dt: Floats, psi: Floats, knots: Knots) -> Outline:
        speeds = self.clock_moments(self.tilted(psi)[0])[0]
        tables = np.array([inverse_gaussian_splits(dt, self.nu, each, knots) for each in speeds])
        return Outline(
            draw_outline, self.factor, tables, tuple(range(len(knots))), 3.0 * (len(dt) + len(knots))
        )


def sample(
    streams: Words, factor: Floats, steps: Floats, tile: Floats, scratch: Floats, queue: Floats
) -> None:
    assets, roots = len(factor), scratch[TILE_ROWS]
    for step in range(len(steps)):
        rows, clock = tile[step * assets : (step + 1) * assets], scratch[step]
        fill_inverse_gaussian(streams, steps[step, 0], steps[step, 1], clock)
        fill_correlated(streams, factor, rows)
        run_on_clock(rows, clock, 1.0, roots, steps[step])


def draw_outline(streams: Words, factor: Floats, steps: Floats, table: Floats, canvas: Canvas) -> None:
    fill_inverse_gaussian_clocks(streams, steps, table, canvas)
    drift_on_clocks(steps, canvas.clocks, canvas.path)
