"""Variance gamma: correlated Brownian motion with drift, on one gamma clock."""

import math
from collections.abc import Mapping, Sequence
from typing import ClassVar, Literal

import numpy as np
from numpy import uint64

from levydask.models.brownian import ClockedBrownian, drift_on_clocks, run_on_clock, triangular_factor
from levydask.models.clock_bridges import fill_gamma_clocks, gamma_stretches
from levydask.models.law import Law, Sampler
from levydask.models.outline import Canvas, Knots, Outline
from levydask.models.parameters import Correlation, Model, Parameters, Volatility
from levydask.models.search_space import SIGMA, Axis, SearchSpace, Shape, Values
from levydask.numerics.arrays import LANES, TILE_ROWS, Floats, Numbers, Words
from levydask.numerics.gamma import DRAW, POSITION, SEED, fill_gamma
from levydask.numerics.intrinsics import bits_of, fma
from levydask.numerics.jit import routine
from levydask.numerics.logarithm import log1p
from levydask.numerics.normal import fill_correlated
from levydask.numerics.rows import fill
from levydask.numerics.sparse_gamma import list_gammas, mostly_negligible
from levydask.schema import Number, Positive, Several


class VarianceGammaSpace(SearchSpace):
    """Theta's axis is squeezed so that pull × nu × (theta + sigma² / 2) < 1, for a finite forward."""

    pull = 1.0
    typical: ClassVar[Values] = {"sigma": 0.2, "theta": -0.15, "nu": 0.3}

    def __init__(self, given: Mapping[str, Floats], unquoted: Sequence[int] = ()) -> None:
        self.given = given
        growth = max((given["theta"][i] + given["sigma"][i] ** 2 / 2 for i in unquoted), default=0.0)
        highest = min(0.99 / (self.pull * growth), 50.0) if growth > 0 else 50.0
        nu = Axis("nu", min(1e-4, highest / 2), highest, shared=True)
        self.axes = (SIGMA, Axis("theta", -20.0, 20.0, logarithmic=False), nu)

    def parameters(self, point: Values) -> Values:
        growth = point["theta"] / (1 + self.pull * point["nu"] * max(point["theta"], 0.0))
        return point | {"theta": growth - point["sigma"] ** 2 / 2}

    def point(self, parameters: Values) -> Values:
        growth = parameters["theta"] + parameters["sigma"] ** 2 / 2
        return parameters | {"theta": growth / max(1 - self.pull * parameters["nu"] * max(growth, 0.0), 1e-9)}

    def starts(self, shape: Shape) -> list[Values]:
        volatility, lean, time = shape
        return [
            {"sigma": volatility, "theta": 0.6 * lean * volatility / math.sqrt(nu), "nu": nu}
            for nu in (0.1 * time, 0.6 * time, 3 * time)
        ]


class VarianceGamma(Model):
    """Brownian motion with drift `theta` and volatility `sigma`, on a gamma clock of variance rate `nu`."""

    type: Literal["variance_gamma"] = "variance_gamma"
    sigma: Several[Volatility]
    theta: Several[Number]
    nu: Positive
    correlation: Correlation | None = None

    _search_space = VarianceGammaSpace

    def _check(self) -> None:
        loads = self.nu * (self._by_asset("theta") + self._by_asset("sigma") ** 2 / 2)
        if loads.max() >= 1:
            raise ValueError(
                f"{self.underlyings[loads.argmax()]} has no finite forward: "
                f"nu * (theta + sigma^2 / 2) is {loads.max():.4g} and must be below 1"
            )
        self._check_correlation("correlation")

    def _scaled(self, factors: Floats) -> Parameters:
        return self._times(factors, "sigma", "theta")

    def _law(self, assets: Sequence[int]) -> Law:
        factor = triangular_factor(self._by_asset("sigma")[list(assets)], self._matrix("correlation", assets))
        return VarianceGammaLaw(self._by_asset("theta")[list(assets)], factor, self.nu)


class VarianceGammaLaw(ClockedBrownian):
    infinite_at_edge = near_atom = True

    def __init__(self, theta: Floats, factor: Floats, nu: float) -> None:
        self.nu = nu
        super().__init__(theta, factor)

    @property
    def clock_limit(self) -> float:
        return 1 / self.nu

    def clock_cumulant(self, q: Numbers) -> Numbers:
        return log1p(-self.nu * q) / -self.nu

    def clock_moments(self, q: Floats) -> tuple[Floats, Floats]:
        mean = 1 / (1 - self.nu * q)
        return mean, self.nu * mean**2

    def path_cost(self, dt: Floats) -> float:
        return len(dt) * (2.5 + self.assets * (1.2 + 0.05 * self.assets))

    def sampler(self) -> tuple[Sampler, Floats]:
        return sample, self.factor.copy()

    def step_table(self, dt: Floats, psi: Floats) -> Floats:
        q, theta = self.tilted(psi)
        return np.column_stack([dt / self.nu, self.nu / (1 - self.nu * q), dt[:, None] * self.drift, theta])

    def outline(self, dt: Floats, psi: Floats, knots: Knots) -> Outline:
        """A tilt only scales each step's clock."""
        table, ranks, cost = gamma_stretches(dt / self.nu, knots)
        return Outline(draw_outline, self.factor, np.array([table] * len(psi)), ranks, cost)


def draw_outline(streams: Words, factor: Floats, steps: Floats, table: Floats, canvas: Canvas) -> None:
    fill_gamma_clocks(streams, steps[:, 0], table, canvas)
    for step in range(len(steps)):
        clock, scale = canvas.clocks[step], steps[step, 1]
        for lane in range(LANES):
            clock[lane] *= scale
    drift_on_clocks(steps, canvas.clocks, canvas.path)


def sample(
    streams: Words, factor: Floats, steps: Floats, tile: Floats, scratch: Floats, queue: Floats
) -> None:
    assets, roots = len(factor), scratch[TILE_ROWS]
    if assets == 1 and mostly_negligible(steps[:, 0]):
        _sample_sparsely(streams, factor[0, 0], steps, tile, scratch, queue)
        return
    fill_gamma(streams, steps[:, 0], scratch, queue, scratch[TILE_ROWS:])
    for step in range(len(steps)):
        rows, clock, scale = tile[step * assets : (step + 1) * assets], scratch[step], steps[step, 1]
        fill_correlated(streams, factor, rows)
        run_on_clock(rows, clock, scale, roots, steps[step])


@routine
def _sample_sparsely(
    streams: Words, sigma: float, steps: Floats, tile: Floats, scratch: Floats, queue: Floats
) -> None:
    """On a daily step the clock of most lanes stands still, and they only drift."""
    ends = scratch[TILE_ROWS + 1]
    list_gammas(streams, steps[:, 0], queue, scratch[TILE_ROWS], ends)
    lanes, clocks, moves, start = queue[POSITION], queue[DRAW], queue[SEED], 0
    for step in range(len(steps)):
        row, clock, scale, drift = tile[step], scratch[step], steps[step, 1], steps[step, 2]
        slope, width = scale * steps[step, 3], sigma * math.sqrt(scale)
        fill(row, drift)
        fill(clock, 0.0)
        for entry in range(uint64(start), uint64(ends[step])):
            lane = bits_of(lanes[entry]) & uint64(LANES - 1)
            row[lane], clock[lane] = (
                fma(width, moves[entry], fma(slope, clocks[entry], drift)),
                scale * clocks[entry],
            )
        start = int(ends[step])
