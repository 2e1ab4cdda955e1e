"""What the kernel and the planner need from a model: the law of X, where prices are S = F exp(X).

F is the forward, so E exp(X) = 1 for every asset and date. `psi` is an Esscher tilt, with assets along its
last axis.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numba
import numpy as np

from levydask.models.outline import Knots, Outline
from levydask.numerics.arrays import TILE_ROWS, Floats, Numbers, Words
from levydask.numerics.jit import MATRIX, WORD_MATRIX

# sample(streams, constants, steps, tile, scratch, queue) takes one row of `steps` for each step, and writes
# that step's increments to the next `assets` rows of `tile`. Rows of `scratch` from SCRATCH_ROWS on are the
# model's state, which lasts from one call to the next along a path.
Sampler = Callable[[Words, Floats, Floats, Floats, Floats, Floats], None]
SAMPLER_SIGNATURE = numba.void(WORD_MATRIX, MATRIX, MATRIX, MATRIX, MATRIX, MATRIX)
SCRATCH_ROWS = TILE_ROWS + 2

Curvature = Callable[[Floats], Floats]


class Edge(NamedTuple):
    """A domain of the form <psi, linear> + <psi, square psi> / 2 < 1."""

    linear: Floats
    square: Floats


class Law(ABC):
    """The joint law of the assets that one contract uses. This much is enough for plain Monte Carlo."""

    initial_state: tuple[float, ...] = ()  # such as today's variance
    # Whether, over a few days, it often moves by less than a float can show. Digitals then meet ties.
    near_atom = False
    # Whether its sampler branches, on a count, a root or a rejection. A slight change of the law then moves a
    # few paths far.
    branches = True

    @property
    @abstractmethod
    def assets(self) -> int: ...

    @abstractmethod
    def covariances(self) -> Floats:
        """Of X over a year. They set the scale of bumps and of tests, so roughly will do."""

    @abstractmethod
    def finite_moments(self, time: float) -> int:
        """The highest order, up to 4, of a moment that every price has up to this time."""

    @abstractmethod
    def sampler(self) -> tuple[Sampler, Floats]:
        """The function that draws increments, and its `constants`, a matrix."""

    @abstractmethod
    def step_table(self, dt: Floats, psi: Floats) -> Floats:
        """The sampler's `steps`: a row for each step, under its own tilt. Only a `LevyLaw` is ever tilted."""

    @abstractmethod
    def path_cost(self, dt: Floats) -> float:
        """Rough nanoseconds to draw one path of these steps."""

    def outline(self, dt: Floats, psi: Floats, knots: Knots) -> Outline | None:
        """For Sobol' points and smoothing, if it can have them. `psi` is (part, step, asset)."""
        return None

    def log_transform(self, dt: Floats, psi: Floats) -> float:
        """log E exp(Σ <psi, increment>), which turns a tilt into a likelihood ratio."""
        return math.nan if psi.any() else 0.0

    def variances(self) -> Floats:
        return np.diagonal(self.covariances())


class LevyLaw(Law):
    """Independent increments, whose cumulant generating function over a year is G."""

    # The transform E exp(u X) decays within this angle of the imaginary axis. At 0, a contour cannot bend.
    cone: float = np.pi / 4
    # Whether G grows without bound towards the edge of its domain, so that no minimum lies on it.
    infinite_at_edge = False
    intensity = math.inf  # jumps a year
    # The term of G that is linear far from the origin, one value for each asset.
    drift: Floats

    @property
    def assets(self) -> int:
        return len(self.drift)

    @property
    def edge(self) -> Edge | None:
        """Where the domain ends, if it does."""
        return None

    @abstractmethod
    def cumulant(self, psi: Numbers) -> Numbers:
        """G(psi): infinite for a real tilt outside the domain, and analytic off the real axis."""

    @abstractmethod
    def derivatives(self, psi: Floats) -> tuple[Floats, Curvature]:
        """For each row of `psi`: the gradient of G, and a function that multiplies rows by its Hessian."""

    @abstractmethod
    def reach(self, origin: Floats, direction: Floats) -> tuple[float, float]:
        """The open interval of z in which every row of origin + z direction is in the domain.

        The origin's rows are in the domain themselves.
        """

    def log_transform(self, dt: Floats, psi: Floats) -> float:
        return float(dt @ self.cumulant(psi))

    def finite_moments(self, time: float) -> int:
        cumulants = self.cumulant(np.arange(2.0, 5.0)[:, None, None] * np.eye(self.assets))
        return 1 + int(np.isfinite(cumulants).all(axis=1).sum())

    def revival(self, psi: Numbers) -> Floats:
        """How far the real part of G, at a complex tilt, may rise again further from the real axis.

        Jumps of nearly one size make the transform die away and come back, so an integral must not stop in
        between.
        """
        return np.zeros(psi.shape[:-1])

    def between_jumps(self) -> "LevyLaw | None":
        """The law of a path that meets no jump, if there are such paths and they move."""
        return None

    def cumulant_along(self, psi: Floats, u: Numbers) -> tuple[Numbers, Numbers]:
        """G(u psi) as (node, step), and G(u psi + e_i) as (node, step, asset)."""
        scaled = u[:, None, None] * psi
        return self.cumulant(scaled), np.stack([self.cumulant(scaled + e) for e in np.eye(self.assets)], -1)

    @cached_property
    def large_jump(self) -> float:
        """The rough size of a large jump in any asset, or 0: √(κ6 / κ4 / 2), of the cumulants."""
        angles, sizes = np.pi * (np.arange(8) + 0.5) / 8, [0.0]
        for alone in np.eye(self.assets):
            low, high = self.reach(0 * alone[None], alone[None])
            radius = min(-low / 2, high / 2, 2.0)
            # Cauchy's formula on a half circle gives the cumulant's Taylor terms at this radius.
            values = self.cumulant(radius * np.exp(1j * angles)[:, None] * alone)
            second, fourth, sixth = (
                float(np.mean(values * np.exp(-1j * n * angles)).real) for n in (2, 4, 6)
            )
            if fourth > 1e-11 * second > 0:
                sizes.append(np.sqrt(15 * max(sixth, 0.0) / fourth) / radius)
        return float(max(sizes))

    def covariances(self) -> Floats:
        _, curvature = self.derivatives(np.zeros((self.assets, self.assets)))
        return curvature(np.eye(self.assets))
