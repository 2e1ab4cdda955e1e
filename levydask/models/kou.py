"""Kou: Black-Scholes, plus jumps in the log price that are exponential on each side."""

from collections.abc import Sequence
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import AfterValidator

from levydask.models.arrivals import STEPS, UNIFORMS, count_jumps, jump_outline, jump_steps, jump_uniforms
from levydask.models.black_scholes import diffusion_with
from levydask.models.law import Law, LevyLaw, Sampler
from levydask.models.one_asset import OneAssetLaw, OneAssetModel
from levydask.models.outline import Canvas, Knots, Outline, drift_in_time
from levydask.models.parameters import Parameters, Volatility
from levydask.models.search_space import INTENSITY, SIGMA, Axis, SearchSpace, Shape, Values, jump_starts
from levydask.numerics.arrays import LANES, Floats, Numbers, Words
from levydask.numerics.elementary import log
from levydask.numerics.erlang import add_erlang
from levydask.numerics.intrinsics import fma
from levydask.numerics.normal import fill_normal
from levydask.numerics.poisson import EVENT_ROWS, list_events
from levydask.schema import NonNegative, Number, Positive, Several


def _probability(value: float) -> float:
    if not 0 <= value <= 1:
        hint = f"; for {value:g}% write {value / 100:g}" if 1 < value <= 100 else ""
        raise ValueError(f"expected a probability between 0 and 1{hint}")
    return value


class _Space(SearchSpace):
    axes = (
        SIGMA,
        INTENSITY,
        Axis("p_up", 0.0, 1.0, logarithmic=False),
        Axis("eta_up", 1.05, 500.0),
        Axis("eta_down", 0.1, 500.0),
    )
    typical: ClassVar[Values] = {
        "sigma": 0.15,
        "intensity": 2.0,
        "p_up": 0.3,
        "eta_up": 20.0,
        "eta_down": 10.0,
    }

    def starts(self, shape: Shape) -> list[Values]:
        tilt, p_up = 1.4**shape.lean, 0.5 + 0.2 * shape.lean
        return [
            start | {"p_up": p_up, "eta_up": 1 + 1.6 / (size * tilt), "eta_down": 1.6 * tilt / size}
            for start, size in jump_starts(shape)
        ]


class Kou(OneAssetModel):
    """`intensity` jumps a year, up with probability `p_up`. Their mean sizes are 1 / eta."""

    type: Literal["kou"] = "kou"
    sigma: Several[Volatility]
    intensity: NonNegative
    p_up: Annotated[Number, AfterValidator(_probability)]
    eta_up: Positive
    eta_down: Positive

    _search_space = _Space

    def _check(self) -> None:
        self._by_asset("sigma")
        if self.eta_up <= 1 and self.intensity * self.p_up > 0:
            raise ValueError(
                f"{self.underlyings[0]} has no finite forward: eta_up is {self.eta_up:g} and must be above 1 "
                "(it is 1 over the mean size of a jump up)"
            )

    def _scaled(self, factors: Floats) -> Parameters:
        rates = {"eta_up": self.eta_up / factors[0], "eta_down": self.eta_down / factors[0]}
        return self._times(factors, "sigma") | rates

    def _law(self, assets: Sequence[int]) -> Law:
        intensities = self.intensity * np.array([1 - self.p_up, self.p_up])
        return KouLaw(self.sigma[0], intensities, np.array([-self.eta_down, self.eta_up]))


class KouLaw(OneAssetLaw):
    def __init__(self, sigma: float, intensities: Floats, rates: Floats) -> None:
        """`intensities` and `rates` are (down, up), and the rate of jumps down is negative."""
        self.sigma, self.intensities, self.intensity = sigma, intensities, float(intensities.sum())
        # A side that never jumps puts no limit on the tilt.
        self.ends = np.where(intensities > 0, rates, np.copysign(np.inf, rates))
        self.drift = -self._without_drift(np.ones((1, 1)))

    def _without_drift(self, psi: Numbers) -> Numbers:
        share = psi / self.ends
        inside = True if np.iscomplexobj(share) else share < 1
        sides = np.divide(self.intensities * share, 1 - share, out=np.full_like(share, np.inf), where=inside)
        return np.asarray((self.sigma * psi[..., 0]) ** 2 / 2 + sides[..., 0] + sides[..., 1])

    def _tilted_jumps(self, psi: Floats) -> tuple[Floats, Floats]:
        """The intensity and the signed mean size of the jumps on each side."""
        return self.intensities / (1 - psi / self.ends), 1 / (self.ends - psi)

    def cumulant(self, psi: Numbers) -> Numbers:
        return np.asarray(psi @ self.drift + self._without_drift(psi))

    def moments(self, psi: Floats) -> tuple[Floats, Floats]:
        intensities, sizes = self._tilted_jumps(psi)
        mean = self.drift + self.sigma**2 * psi + np.vecdot(intensities, sizes)[:, None]
        return mean, self.sigma**2 + 2 * np.vecdot(intensities, sizes**2)[:, None]

    def between_jumps(self) -> LevyLaw | None:
        return diffusion_with(self.drift, np.array([[self.sigma]]))

    def path_cost(self, dt: Floats) -> float:
        means = dt[:, None] * self.intensities
        return float(1.3 * len(dt) + np.sum(np.minimum(6.0 * means, 5.0) + np.minimum(0.06 * means, 10.0)))

    def sampler(self) -> tuple[Sampler, Floats]:
        return sample, np.zeros((1, 1))

    @np.errstate(divide="ignore", invalid="ignore")
    def step_table(self, dt: Floats, psi: Floats) -> Floats:
        intensities, sizes = self._tilted_jumps(psi)
        drift = dt[:, None] * (self.drift + self.sigma**2 * psi)
        root = np.sqrt(dt)
        return np.column_stack([self.sigma * root, drift, dt[:, None] * intensities, sizes, root])

    def outline(self, dt: Floats, psi: Floats, knots: Knots) -> Outline:
        means = np.array([self.step_table(dt, each)[:, 2:4].T for each in psi])
        return jump_outline(draw_outline, np.array([[self.sigma]]), means, 1)


def sample(streams: Words, _: Floats, steps: Floats, tile: Floats, scratch: Floats, queue: Floats) -> None:
    for step in range(len(steps)):
        row, deviation, drift = tile[step], steps[step, 0], steps[step, 1]
        fill_normal(streams, row)
        for lane in range(LANES):
            row[lane] = fma(deviation, row[lane], drift)
        for side in range(2):
            entries = list_events(streams, steps[step, 2 + side], scratch)
            add_erlang(scratch, entries, steps[step, 4 + side], row, scratch[EVENT_ROWS])


def draw_outline(streams: Words, _: Floats, steps: Floats, table: Floats, canvas: Canvas) -> None:
    places, uniforms = canvas.scratch[STEPS], canvas.scratch[UNIFORMS]
    drift_in_time(steps, 6, 1, canvas)
    for side in range(2):
        for jump in range(count_jumps(streams, table, side, canvas)):
            jump_steps(table, side, jump, canvas)
            jump_uniforms(table, side, jump, 1, canvas)
            for lane in range(LANES):
                step = int(places[lane])
                if step >= 0:
                    canvas.path[step, lane] -= steps[step, 4 + side] * log(uniforms[lane])
