"""Black-Scholes: correlated Brownian motion on the calendar's clock."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from levydask.models.brownian import ClockedBrownian, triangular_factor
from levydask.models.law import Law, Sampler
from levydask.models.outline import Canvas, Knots, Outline, drift_in_time
from levydask.models.parameters import Correlation, Model, Parameters, Volatility
from levydask.models.search_space import SearchSpace
from levydask.numerics.arrays import LANES, Floats, Numbers, Words
from levydask.numerics.intrinsics import fma
from levydask.numerics.normal import fill_correlated
from levydask.schema import Several


class BlackScholes(Model):
    """Lognormal prices with volatilities `sigma`."""

    type: Literal["black_scholes"] = "black_scholes"
    sigma: Several[Volatility]
    correlation: Correlation | None = None

    _search_space = SearchSpace

    def _check(self) -> None:
        self._by_asset("sigma")
        self._check_correlation("correlation")

    def _scaled(self, factors: Floats) -> Parameters:
        return self._times(factors, "sigma")

    def _law(self, assets: Sequence[int]) -> Law:
        factor = triangular_factor(self._by_asset("sigma")[list(assets)], self._matrix("correlation", assets))
        return BlackScholesLaw(np.zeros(len(assets)), factor)


class BlackScholesLaw(ClockedBrownian):
    branches = False

    @property
    def clock_limit(self) -> float:
        return np.inf

    def clock_cumulant(self, q: Numbers) -> Numbers:
        return q

    def clock_moments(self, q: Floats) -> tuple[Floats, Floats]:
        return np.ones_like(q), np.zeros_like(q)

    def path_cost(self, dt: Floats) -> float:
        return len(dt) * self.assets * (1.0 + 0.05 * self.assets)

    def sampler(self) -> tuple[Sampler, Floats]:
        return sample, self.factor.copy()

    def step_table(self, dt: Floats, psi: Floats) -> Floats:
        return np.column_stack([np.sqrt(dt), dt[:, None] * (self.drift + self.tilted(psi)[1])])

    def outline(self, dt: Floats, psi: Floats, knots: Knots) -> Outline:
        return Outline(draw_outline, self.factor, np.zeros((len(psi), 0, 0)), (), 0.0)


def diffusion_with(drift: Floats, factor: Floats) -> BlackScholesLaw | None:
    """The part of a jump diffusion that does not jump. Its drift makes up for the part that does."""
    law = BlackScholesLaw(np.zeros_like(drift), factor)
    law.drift = drift
    return law if factor.any() else None


def sample(
    streams: Words, factor: Floats, steps: Floats, tile: Floats, scratch: Floats, queue: Floats
) -> None:
    assets = len(factor)
    for step in range(len(steps)):
        rows = tile[step * assets : (step + 1) * assets]
        fill_correlated(streams, factor, rows)
        scratch[step] = steps[step, 0] ** 2
        for asset in range(assets):
            row, root_dt, mean = rows[asset], steps[step, 0], steps[step, 1 + asset]
            for lane in range(LANES):
                row[lane] = fma(root_dt, row[lane], mean)


def draw_outline(streams: Words, factor: Floats, steps: Floats, table: Floats, canvas: Canvas) -> None:
    drift_in_time(steps, 0, 1, canvas)
