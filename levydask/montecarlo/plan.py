"""Everything that decides a block's numbers. The estimators are different plans for one kernel."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from levydask.models.increments import step_lengths, tail_sums
from levydask.models.law import Law, Substeps
from levydask.models.outline import Knots, Outline
from levydask.montecarlo.bridge import bridge_cost
from levydask.numerics.arrays import LANES, Floats
from levydask.products.crossings import EVERY_ASSET
from levydask.products.payoff import Payoff

GROUPS = 32  # passes over the lanes in one block, unless a mixture of many parts needs more
NO_CONTROL = (np.inf, np.inf)


class Part(NamedTuple):
    """A share of each block, drawn under `scale` times one of the plan's directions."""

    direction: int
    scale: float
    groups: int


class Line(NamedTuple):
    """The direction along which each path is smoothed; see `line`."""

    ends: tuple[int, ...]  # of the stretches of steps that it moves, each as a whole
    asset: int = EVERY_ASSET


@dataclass(frozen=True, eq=False)
class Fit:
    """A control fitted to a pilot: a constant, options on exp(X), and each asset's sum of squared steps."""

    constant: float
    mean: float  # of all of it
    # A row is (date × assets + asset, strike, 1 for a call or -1 for a put, how many).
    options: Floats = field(default_factory=lambda: np.zeros((0, 4)))
    squares: Floats = field(default_factory=lambda: np.zeros(0))

    @property
    def key(self) -> tuple[float, bytes, bytes]:
        return self.constant, self.options.tobytes(), self.squares.tobytes()

    def pays(self, moves: Floats) -> Floats:
        """On paths of exp(X), as (date, asset, path)."""
        places, strikes, signs, counts = self.options.T
        prices = moves.reshape(-1, moves.shape[-1])[places.astype(int)]
        squares = (np.diff(np.log(moves), axis=0, prepend=0.0) ** 2).sum(axis=0)[: len(self.squares)]
        options = np.maximum(signs[:, None] * (prices - strikes[:, None]), 0.0)
        return np.asarray(self.constant + counts @ options + self.squares @ squares)


NO_FIT = Fit(0.0, 0.0)


@dataclass(frozen=True, eq=False)
class Sampling:
    """An estimator, as plain data. A path's sample is likelihood ratio × (payoff - control) / scale.

    The likelihood ratio is that of the whole mixture of parts. The control pays when Y, the sum of
    directions[0] × X, is strictly inside `y_range`. The `fit` is taken away on every path.
    """

    directions: Floats  # (direction, date, asset)
    parts: tuple[Part, ...]
    y_range: tuple[float, float] = NO_CONTROL
    sample_scale: float = 1.0  # the rough size of a sample, so that powers of a tiny one do not underflow
    conditioned: bool = False  # Y is drawn again given the clock; see `can_condition`
    fit: Fit = NO_FIT
    rule: Floats | None = None  # of exercise, as more columns for the payoff's table
    sobol: bool = False
    line: Line | None = None
    knots: Knots = ()  # of the bridge, which those two need
    substeps: Substeps = ()  # of a law that needs a time grid; a pilot leaves them to the law

    @classmethod
    def tilted(cls, tilt: Floats, sample_scale: float = 1.0) -> Self:
        """Every path under one tilt, with no control. A tilt of zero is plain Monte Carlo."""
        return cls(tilt[None], (Part(0, 1.0, GROUPS),), sample_scale=sample_scale)

    @property
    def groups(self) -> int:
        return sum(part.groups for part in self.parts)

    @property
    def block_paths(self) -> int:
        return self.groups * LANES

    @property
    def psi(self) -> Floats:
        """The Esscher parameters, as (part, step, asset)."""
        return np.array([part.scale * tail_sums(self.directions[part.direction]) for part in self.parts])

    @property
    def on_a_common_line(self) -> bool:
        return self.line is not None and self.line.asset == EVERY_ASSET

    @property
    def stepwise(self) -> Self:
        """The same tilts and controls on pseudo-random paths, not smoothed."""
        return replace(self, sobol=False, line=None, knots=())

    def padded(self, groups: int) -> Self:
        """With blocks of this many groups, the extra ones going to the last part."""
        *others, last = self.parts
        return replace(self, parts=(*others, last._replace(groups=last.groups + groups - self.groups)))

    def same_as(self, other: "Sampling") -> bool:
        names = "parts", "y_range", "sample_scale", "conditioned", "sobol", "line", "knots", "substeps"
        settings = all(getattr(self, name) == getattr(other, name) for name in names)
        arrays = [
            np.array_equal(getattr(self, name), getattr(other, name)) for name in ("directions", "rule")
        ]
        return settings and self.fit.key == other.fit.key and all(arrays)


@dataclass(frozen=True, eq=False)
class Plan:
    stream: int
    law: Law
    payoff: Payoff
    sampling: Sampling

    @cached_property
    def integrand(self) -> Payoff:
        """What the kernel folds."""
        if (line := self.sampling.line) is None:
            return self.payoff
        if (smoothed := self.payoff.on_a_line(line.asset)) is None:
            raise ArithmeticError("the payoff can no longer be smoothed")
        return smoothed

    @property
    def table(self) -> Floats:
        """What the fold needs for each date."""
        rule = self.sampling.rule
        return self.integrand.table if rule is None else np.hstack([self.payoff.table, rule])

    @cached_property
    def scheme(self) -> Law:
        """The law as it is simulated."""
        return self.law.on_grid(step_lengths(self.payoff.times), self._psi, self.sampling.substeps)

    @cached_property
    def _psi(self) -> Floats:
        return self.sampling.psi

    @cached_property
    def outline(self) -> Outline | None:
        """If it has knots, and its law has outlines. They keep no volatilities."""
        if not self.sampling.knots or len(self.payoff.volatilities):
            return None
        return self.scheme.outline(step_lengths(self.payoff.times), self._psi, self.sampling.knots)

    @cached_property
    def tables(self) -> tuple[Floats, Floats]:
        """For each part: the sampler's steps, and (direction, scale, offset).

        A part adds exp(scale × Y + offset) to the reciprocal of a sample's weight.
        """
        dt, sampling = step_lengths(self.payoff.times), self.sampling
        steps, mixture = [], []
        for part, psi in zip(sampling.parts, self._psi, strict=True):
            steps.append(self.scheme.step_table(dt, psi))
            share = sampling.sample_scale * part.groups / sampling.groups
            offset = np.log(share) - self.scheme.log_transform(dt, psi)
            mixture.append((part.direction, part.scale, offset))
        tables = np.ascontiguousarray(steps, np.float64), np.array(mixture)
        # The kernel has no checks, and a rejection sampler would loop for ever on a NaN.
        if not all(np.isfinite(table).all() for table in tables):
            raise ArithmeticError("the planned tilt is outside the model's domain")
        return tables

    @property
    def block_cost(self) -> float:
        """Rough seconds for one block. Plans are sized by this and never by a clock, so they repeat."""
        tilted_terms = int(np.count_nonzero(self.sampling.directions))
        path = 2.0 + 0.6 * len(self.sampling.parts) + 0.7 * self.payoff.weights.size + 0.1 * tilted_terms
        path += self.sampling.conditioned * (5.0 + 1.5 * self.payoff.weights.size)
        fit = self.sampling.fit
        path += self.integrand.fold_cost + 0.1 * (
            len(fit.options) + len(fit.squares) * len(self.payoff.times)
        )
        if self.outline:
            path += bridge_cost(len(self.payoff.times), self.sampling.knots, self.outline)
        else:
            path += self.scheme.path_cost(step_lengths(self.payoff.times))
        return float(path * 1e-9 * self.sampling.block_paths)
