"""CGMY: the difference of two tempered stable processes, one for the jumps on each side.

With w = 1 + psi / G or 1 - psi / M, a side's cumulant is a (w^Y - 1) / (Y (Y - 1)), where a is
C Γ(2 - Y) G^Y or C Γ(2 - Y) M^Y. Any linear term may be added, since the drift takes it back. From Y = 1/2 up
we use w^Y - w, so that what is divided by a small number is always an expm1.
"""

import math
from collections.abc import Sequence
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from levydask.models.law import Law, Sampler
from levydask.models.one_asset import OneAssetLaw, OneAssetModel
from levydask.models.outline import Canvas, Knots, Outline
from levydask.models.parameters import Parameters
from levydask.models.search_space import Axis, SearchSpace, Shape, Values
from levydask.numerics.arrays import LANES, Floats, Numbers, Words
from levydask.numerics.elementary import log
from levydask.numerics.intrinsics import float_of
from levydask.numerics.jit import routine
from levydask.numerics.logarithm import log1p
from levydask.numerics.quantile_table import TABLE_SIZE, fill_quantiles
from levydask.numerics.rows import fill
from levydask.numerics.sobol import DIMENSIONS
from levydask.numerics.streams import next_two_words, uniform
from levydask.numerics.tempered_envelope import (
    SCALE,
    SMALLEST_VARIANCE,
    VARIANCE,
    best_envelopes,
    exponents,
    longest_short_step,
)
from levydask.numerics.tempered_short import add_short, constants_for, enqueue_short, retry_short
from levydask.numerics.tempered_stable import add_tempered_stable
from levydask.numerics.tempered_table import tempered_table
from levydask.schema import NonNegative, Positive

# A row of steps holds the mean, and then each side's envelope and scale.
_SIDE_COLUMNS = SCALE + 1
# The rows of uniforms that `sample_from` takes for a step.
UNIFORM_ROWS = 4
_SERVED_STEPS = DIMENSIONS // UNIFORM_ROWS
# An outline's table is one row: whether it has the quantiles of a path of one step, and then those.
_TABULATED, _QUANTILES = range(2)
# Rows of scratch: a side's two uniforms, the word for its tests and retries, and then room to work.
_MAIN, _SECOND, _WORD, _WORK = range(4)
# The sampler's test has a rounding error of 1e-16 times dt × a. This limits a, under any tilt.
_LARGEST_WEIGHT = 1e10


class _Space(SearchSpace):
    """C's axis is about the volatility, since at a fixed C that swings with each of the others."""

    axes = (
        Axis("C", 1e-3, 4.9),
        Axis("G", 0.01, 500.0),
        Axis("M", 1.05, 500.0),
        Axis("Y", 0.0, 1.95, logarithmic=False),
    )
    typical: ClassVar[Values] = {"C": 0.3, "G": 5.0, "M": 15.0, "Y": 0.7}

    def parameters(self, point: Values) -> Values:
        return point | {"C": point["C"] ** 2 / self._variance_over_c(point)}

    def point(self, parameters: Values) -> Values:
        return parameters | {"C": math.sqrt(parameters["C"] * self._variance_over_c(parameters))}

    def starts(self, shape: Shape) -> list[Values]:
        starts, tilt = [], 1.8**shape.lean
        for index, reach in ((0.3, 1.5), (0.3, 4.0), (0.9, 1.2), (1.5, 0.6)):
            rate = reach / (shape.volatility * math.sqrt(shape.time))
            starts.append({"C": shape.volatility, "G": rate * tilt, "M": 1 + rate / tilt, "Y": index})
        return starts

    @staticmethod
    def _variance_over_c(values: Values) -> float:
        # With G + 1, because prices hardly feel the far tail that makes the true variance explode as G → 0.
        power = values["Y"] - 2
        return math.gamma(-power) * float(np.sum(np.array([values["G"] + 1, values["M"]]) ** power))


class CGMY(OneAssetModel):
    """Jumps of density C exp(-G |x|) / |x|^(1 + Y) below 0, and the same with M above."""

    type: Literal["cgmy"] = "cgmy"
    C: Positive
    G: Positive
    M: Positive
    Y: Annotated[NonNegative, Field(lt=2)]

    _search_space = _Space

    def _check(self) -> None:
        if self.M <= 1:
            raise ValueError(
                f"{self.underlyings[0]} has no finite forward: M is {self.M:g} and must be above 1"
            )
        if math.log(self.C * math.gamma(2 - self.Y)) + self.Y * math.log(self.G + self.M) > math.log(
            _LARGEST_WEIGHT
        ):
            raise ValueError(
                "there are too many tiny jumps to simulate accurately: C * Gamma(2 - Y) * (G + M)^Y must be "
                f"below {_LARGEST_WEIGHT:g}; lower G, M or Y, or use black_scholes"
            )

    def _scaled(self, factors: Floats) -> Parameters:
        return {"C": self.C * factors[0] ** self.Y, "G": self.G / factors[0], "M": self.M / factors[0]}

    def _law(self, assets: Sequence[int]) -> Law:
        return CGMYLaw(self.C, np.array([-self.G, self.M]), self.Y)


class CGMYLaw(OneAssetLaw):
    """For Y > 0, G is finite on the edge of its domain. No variance is, so the edge counts as outside."""

    near_atom = True

    def __init__(self, activity: float, ends: Floats, index: float) -> None:
        self.ends, self.index = ends, index
        self.y, self.b = exponents(index)
        self.activity = activity * math.gamma(2 - index)
        self.side_weights = self.activity * np.abs(ends) ** index
        self.linear = -self._jumps(np.ones((1, 1)))
        self.drift = self._far_drift()

    def _far_drift(self) -> Floats:
        y, b, down, up = self.y, self.b, -self.ends[0], self.ends[1]
        if y < 0.5:
            return self.linear
        if y < 1.5:
            return np.asarray(
                self.linear + self.activity * up**-b * np.expm1(b * np.log(up / down)) / (y * b)
            )
        # Here |psi|^Y outgrows any linear term, and the next power is itself nearly linear. The mean is the
        # slope that tells which way a contour should bend.
        return np.asarray(self.moments(np.zeros((1, 1)))[0][0])

    def _jumps(self, psi: Numbers) -> Numbers:
        """G without its linear term."""
        share = psi / self.ends
        outside = False if np.iscomplexobj(share) else share >= 1
        log_room = log1p(np.where(outside, 0.0, -share))
        sides = np.expm1(self.y * log_room) if self.y < 0.5 else (1 - share) * np.expm1(-self.b * log_room)
        sides = np.where(outside, np.inf, sides * (self.side_weights / (-self.y * self.b)))
        return np.asarray(sides[..., 0] + sides[..., 1])

    def cumulant(self, psi: Numbers) -> Numbers:
        return np.asarray(psi @ self.linear + self._jumps(psi))

    def moments(self, psi: Floats) -> tuple[Floats, Floats]:
        y, b, log_room = self.y, self.b, np.log((self.ends - psi) / self.ends)
        slopes = np.exp(-b * log_room) / b if y < 0.5 else np.expm1(-b * log_room) / b - 1 / y
        mean = self.linear + slopes @ (self.side_weights / self.ends)
        variance = np.exp((y - 2) * log_room) @ (self.side_weights / self.ends**2)
        return mean[:, None], variance[:, None]

    def path_cost(self, dt: Floats) -> float:
        # Longer steps reject more often, and past the short envelope's limit each attempt costs more too.
        variances, limit = dt[:, None] * self.side_weights, longest_short_step(self.index)
        short, long = 2.4 + 5.0 * variances / (limit or 1.0), 7.2 + 2.8 * np.minimum(3 * variances, 1.0)
        return float(np.sum(np.where(variances <= limit, short, long)))

    def sampler(self) -> tuple[Sampler, Floats]:
        return sample, constants_for(self.y, self.b)

    @np.errstate(divide="ignore", invalid="ignore")
    def step_table(self, dt: Floats, psi: Floats) -> Floats:
        rates = self.ends - psi
        variances = dt[:, None] * self.activity * np.abs(rates) ** self.index
        scales = np.where(variances < SMALLEST_VARIANCE, 0.0, 1 / rates)
        sides = best_envelopes(self.index, np.maximum(variances, SMALLEST_VARIANCE).ravel())
        sides = np.column_stack([sides, scales.ravel()]).reshape(len(dt), -1)
        return np.column_stack([dt[:, None] * self.moments(psi)[0], sides])

    def outline(self, dt: Floats, psi: Floats, knots: Knots) -> Outline:
        tables = np.zeros((len(psi), 1, _QUANTILES + TABLE_SIZE))
        if len(dt) == 1:
            for table, rates in zip(tables, self.ends - psi[:, 0], strict=True):
                variances = dt * self.activity * np.abs(rates) ** self.index
                if (quantiles := tempered_table(self.index, tuple(variances), tuple(1 / rates))) is not None:
                    table[0] = 1, *quantiles
        # Below 0, and so ahead of the bridge's own points, which move nothing here.
        ranks = (-2.0, -2.0, -1.0, -1.0) * min(len(dt), _SERVED_STEPS)
        cost = 5.0 if tables[:, 0, _TABULATED].all() else self.path_cost(dt)
        return Outline(draw_outline, np.zeros((1, 1)), tables, ranks, cost)


def sample(
    streams: Words, constants: Floats, steps: Floats, tile: Floats, scratch: Floats, queue: Floats
) -> None:
    sample_from(streams, constants, steps, scratch[:0], tile, scratch, queue)


def draw_outline(streams: Words, constants: Floats, steps: Floats, table: Floats, canvas: Canvas) -> None:
    for step in range(len(steps)):
        fill(canvas.clocks[step], 1.0)  # any will do, with no Brownian motion to run on it
    if table[0, _TABULATED]:
        row, mean = canvas.path[0], steps[0, 0]
        fill_quantiles(table[0][_QUANTILES:], canvas.points[0], row)
        for lane in range(LANES):
            row[lane] = mean + log(row[lane])
    else:
        given = canvas.points[: UNIFORM_ROWS * min(len(steps), _SERVED_STEPS)]
        sample_from(streams, constants, steps, given, canvas.path, canvas.scratch, canvas.queue)


@routine
def sample_from(  # noqa: PLR0917
    streams: Words,
    constants: Floats,
    steps: Floats,
    given: Floats,
    tile: Floats,
    scratch: Floats,
    queue: Floats,
) -> None:
    """`sample`, with the uniforms of the first attempt given for as many steps as there are rows for.

    A step takes UNIFORM_ROWS rows in (0, 1): the main one of the falls and of the rises, and then their
    second ones. They are left as they were. Tests and retries still come from `streams`.
    """
    y, b, words, work, waiting = constants[0, 0], constants[0, 1], scratch[_WORD], scratch[_WORK:], 0
    for step in range(len(steps)):
        row, mean, first = tile[step], steps[step, 0], UNIFORM_ROWS * step
        for lane in range(LANES):
            row[lane] = mean
        for side in range(2):
            main, second, column = scratch[_MAIN], scratch[_SECOND], 1 + side * _SIDE_COLUMNS
            for lane in range(LANES):
                word, other = next_two_words(streams, lane)
                words[lane], main[lane], second[lane] = float_of(word), uniform(word), uniform(other)
            if first < len(given):
                main, second = given[first + side], given[first + 2 + side]
            envelope = steps[step][column:]
            if envelope[VARIANCE]:
                add_tempered_stable(y, b, envelope, main, second, words, row, work)
            else:
                add_short(constants, envelope, main, second, words, row, work)
                waiting = enqueue_short(envelope, step, column, words, work, queue, waiting)
        # Between steps only full rows are retried, which also keeps the queue short.
        while waiting >= (LANES if step + 1 < len(steps) else 1):
            waiting = retry_short(constants, steps, tile, work, queue, waiting)
