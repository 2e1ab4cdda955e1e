"""Merton: Black-Scholes, plus normal jumps in the log prices that hit every asset at once."""

import math
from collections.abc import Sequence
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import AfterValidator

from levydask.models.arrivals import STEPS, UNIFORMS, count_jumps, jump_outline, jump_steps, jump_uniforms
from levydask.models.black_scholes import BlackScholesLaw, diffusion_with
from levydask.models.brownian import triangular_factor
from levydask.models.law import Curvature, LevyLaw, Sampler
from levydask.models.outline import Canvas, Knots, Outline, drift_in_time
from levydask.models.parameters import Correlation, Model, Parameters, Volatility
from levydask.models.search_space import INTENSITY, SIGMA, Axis, SearchSpace, Shape, Values, jump_starts
from levydask.numerics.arrays import LANES, Floats, Numbers, Words
from levydask.numerics.elementary import sin_cos
from levydask.numerics.gaussian import fill_scores
from levydask.numerics.intrinsics import fma
from levydask.numerics.jit import inline
from levydask.numerics.normal import fill_correlated, radius_of
from levydask.numerics.padding import padded
from levydask.numerics.poisson import COUNT, EVENT_ROWS, SEED, add_to_lanes, list_events
from levydask.numerics.streams import side_uniform
from levydask.schema import NonNegative, Number, Several

# A jump this large multiplies the price by 148. Large falls stay valid, since they can stand for a default.
_HIGHEST_JUMP = 5.0


def _plausible_jump(mean: float) -> float:
    if mean >= _HIGHEST_JUMP:
        raise ValueError(f"that is a jump of {mean:.0%} in the log price; for {mean:g}% write {mean / 100:g}")
    return mean


JumpMean = Annotated[Number, AfterValidator(_plausible_jump)]
JUMP_AXES = INTENSITY, Axis("jump_mean", -3.0, 1.5, logarithmic=False), Axis("jump_std", 5e-3, 2.0)


class _Space(SearchSpace):
    axes = (SIGMA, *JUMP_AXES)
    typical: ClassVar[Values] = {"sigma": 0.15, "intensity": 0.5, "jump_mean": -0.15, "jump_std": 0.15}

    def starts(self, shape: Shape) -> list[Values]:
        return [
            start | {"jump_mean": 0.7 * shape.lean * size, "jump_std": 0.7 * size}
            for start, size in jump_starts(shape)
        ]


class Merton(Model):
    """`intensity` jumps a year, whose logarithms have `jump_mean`, `jump_std` and `jump_correlation`."""

    type: Literal["merton"] = "merton"
    sigma: Several[Volatility]
    intensity: NonNegative
    jump_mean: Several[JumpMean]
    jump_std: Several[Volatility]
    correlation: Correlation | None = None
    jump_correlation: Correlation | None = None

    _search_space = _Space

    def _check(self) -> None:
        for key in ("sigma", "jump_mean", "jump_std"):
            self._by_asset(key)
        self._check_correlation("correlation")
        self._check_correlation("jump_correlation")

    def _scaled(self, factors: Floats) -> Parameters:
        return self._times(factors, "sigma", "jump_mean", "jump_std")

    def _law(self, assets: Sequence[int]) -> LevyLaw:
        sigma, mean, std = (self._by_asset(key)[list(assets)] for key in ("sigma", "jump_mean", "jump_std"))
        factor = triangular_factor(sigma, self._matrix("correlation", assets))
        jump_factor = triangular_factor(std, self._matrix("jump_correlation", assets))
        return MertonLaw(factor, self.intensity, mean, jump_factor)


class MertonLaw(LevyLaw):
    """The domain has no edge, but G grows so fast that it overflows, quietly, to infinity."""

    def __init__(self, factor: Floats, intensity: float, jump_mean: Floats, jump_factor: Floats) -> None:
        if intensity == 0:
            # Jumps that never come must neither overflow nor narrow the cone.
            jump_mean, jump_factor = np.zeros_like(jump_mean), np.zeros_like(jump_factor)
        self.diffusion = BlackScholesLaw(np.zeros_like(jump_mean), factor)
        self.intensity, self.jump_mean, self.jump_factor = intensity, jump_mean, jump_factor
        self.jump_covariance = jump_factor @ jump_factor.T
        self.log_jump_growth = jump_mean + np.diagonal(self.jump_covariance) / 2
        self.compensator = intensity * np.expm1(self.log_jump_growth)
        self.drift = self.diffusion.drift - self.compensator
        self.cone = _cone(jump_mean, jump_factor)

    def far_jumps(self) -> Floats:
        # A square of the jump or of its growth pays more this far out than its root mean square.
        spread = 1.5 * np.sqrt(np.diagonal(self.jump_covariance))
        return np.stack([self.jump_mean + spread, self.jump_mean - spread])

    def _tilted_jump(self, psi: Numbers) -> tuple[Numbers, Numbers]:
        """The log of a jump's moment function, and a jump's mean under the tilt."""
        shift = psi @ self.jump_covariance
        return np.vecdot(psi.conj(), self.jump_mean + shift / 2), self.jump_mean + shift

    @np.errstate(over="ignore", invalid="ignore")
    def cumulant(self, psi: Numbers) -> Numbers:
        jumps = self.intensity * np.expm1(self._tilted_jump(psi)[0])
        return np.asarray(self.diffusion.cumulant(psi) - psi @ self.compensator + jumps)

    @np.errstate(over="ignore", invalid="ignore")
    def revival(self, psi: Numbers) -> Floats:
        exponent = self._tilted_jump(psi)[0]
        return np.asarray(self.intensity * np.exp(exponent.real) * (1 - np.cos(exponent.imag)))

    @np.errstate(over="ignore", invalid="ignore")
    def cumulant_along(self, psi: Floats, u: Numbers) -> tuple[Numbers, Numbers]:
        # Both exponents are quadratics in u, so no matrix product is needed at each node.
        plain, by_asset = self.diffusion.cumulant_along(psi, u)
        shift, nodes = psi @ self.jump_covariance, u[:, None]
        exponent = nodes * (psi @ self.jump_mean + nodes * np.vecdot(psi, shift) / 2)
        shifted = exponent[..., None] + nodes[..., None] * shift + self.log_jump_growth
        linear = nodes * (psi @ self.compensator)
        return (
            plain - linear + self.intensity * np.expm1(exponent),
            by_asset - linear[..., None] - self.compensator + self.intensity * np.expm1(shifted),
        )

    @np.errstate(over="ignore", invalid="ignore")
    def derivatives(self, psi: Floats) -> tuple[Floats, Curvature]:
        exponent, mean = self._tilted_jump(psi)
        rate, covariance = self.intensity * np.exp(exponent)[:, None], self.diffusion.covariance

        @np.errstate(over="ignore", invalid="ignore")
        def curvature(rows: Floats) -> Floats:
            jumps = rows @ self.jump_covariance + np.vecdot(rows, mean)[:, None] * mean
            return np.asarray(rows @ covariance + rate * jumps)

        return self.drift + psi @ covariance + rate * mean, curvature

    def reach(self, origin: Floats, direction: Floats) -> tuple[float, float]:
        return -np.inf, np.inf

    def between_jumps(self) -> LevyLaw | None:
        return diffusion_with(self.drift, self.diffusion.factor)

    def path_cost(self, dt: Floats) -> float:
        means, diffusion = self.intensity * dt, self.diffusion.path_cost(dt[:1])
        jumps = 2.0 * diffusion * np.minimum(3.0 * means, 1.0) + np.minimum(0.06 * means, 10.0)
        return float(np.sum(diffusion + 0.3 + jumps))

    def sampler(self) -> tuple[Sampler, Floats]:
        return sample, np.concatenate([self.diffusion.factor, self.jump_factor])

    @np.errstate(over="ignore", invalid="ignore")
    def step_table(self, dt: Floats, psi: Floats) -> Floats:
        exponent, mean = self._tilted_jump(psi)
        drift = dt[:, None] * (self.drift + psi @ self.diffusion.covariance)
        return np.column_stack([np.sqrt(dt), dt * self.intensity * np.exp(exponent), drift, mean])

    def outline(self, dt: Floats, psi: Floats, knots: Knots) -> Outline:
        means = np.array([self.step_table(dt, each)[None, :, 1] for each in psi])
        return jump_outline(draw_outline, self.diffusion.factor, means, self.assets)


def _cone(jump_mean: Floats, jump_factor: Floats) -> float:
    """The angle within which the jump's moment function, which sits in an exponent, swells by at most √e.

    At an angle φ from the imaginary axis its logarithm peaks at r² sin²φ / (2 cos 2φ), where r is the jump's
    mean over its standard deviation, here for the worst mix of assets. If some mix jumps by a fixed size,
    only the vertical line is safe, and the cone is 0.
    """
    scores = np.linalg.lstsq(jump_factor, jump_mean)[0]
    if np.abs(jump_factor @ scores - jump_mean).max() > 1e-12 * np.abs(jump_mean).max():
        return 0.0
    return math.asin(1 / math.hypot(math.sqrt(2), *scores))


def sample(
    streams: Words, factors: Floats, steps: Floats, tile: Floats, scratch: Floats, queue: Floats
) -> None:
    assets = factors.shape[1]
    for step in range(len(steps)):
        rows, root_dt = tile[step * assets : (step + 1) * assets], steps[step, 0]
        fill_correlated(streams, factors[:assets], rows)
        for asset in range(assets):
            row, drift = rows[asset], steps[step, 2 + asset]
            for lane in range(LANES):
                row[lane] = fma(root_dt, row[lane], drift)
        add_jumps(streams, factors[assets:], steps[step], rows, scratch)


@inline
def add_jumps(streams: Words, factor: Floats, step: Floats, rows: Floats, scratch: Floats) -> None:
    """Those of one step, whose numbers begin as in `step_table`, to each asset's row."""
    assets, counts, seeds, noise = len(rows), scratch[COUNT], scratch[SEED], scratch[EVENT_ROWS]
    entries = list_events(streams, step[1], scratch)
    for asset in range(assets):
        add_to_lanes(scratch, entries, step[2 + assets + asset], counts, rows[asset])
    # A column of the factor at a time, because `scratch` has no room for a row for each asset.
    for column in range(assets if entries else 0):
        for entry in range(padded(entries)):
            radius = radius_of(side_uniform(seeds[entry], 2 * column + 1))
            cosine = sin_cos(side_uniform(seeds[entry], 2 * column + 2))[1]
            noise[entry] = math.sqrt(counts[entry]) * radius * cosine
        for asset in range(column, assets):
            add_to_lanes(scratch, entries, factor[asset, column], noise, rows[asset])


def draw_outline(streams: Words, factors: Floats, steps: Floats, table: Floats, canvas: Canvas) -> None:
    drift_in_time(steps, 0, 2, canvas)
    add_path_jumps(streams, factors[factors.shape[1] :], steps, table, canvas)


@inline
def add_path_jumps(streams: Words, factor: Floats, steps: Floats, table: Floats, canvas: Canvas) -> None:
    assets, path, scores = len(factor), canvas.path, canvas.scratch[0]
    places, uniforms = canvas.scratch[STEPS], canvas.scratch[UNIFORMS]
    for jump in range(count_jumps(streams, table, 0, canvas)):
        jump_steps(table, 0, jump, canvas)
        for column in range(assets):
            jump_uniforms(table, 0, jump, 1 + column, canvas)
            fill_scores(uniforms, scores)
            for lane in range(LANES):
                step = int(places[lane])
                if step >= 0:
                    path[step * assets + column, lane] += steps[step, 2 + assets + column]
                    for asset in range(column, assets):
                        path[step * assets + asset, lane] += factor[asset, column] * scores[lane]
