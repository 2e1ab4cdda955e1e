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

_TILTS = np.geomspace(0.25, 256.0, 21)
_BOUND_OVERSTATES = 10.0  # about how many times Chernoff's bound exceeds a chance of one in a few hundred

Curvature = Callable[[Floats], Floats]
Substeps = tuple[int, ...]  # how many each step is cut into


class Edge(NamedTuple):
    """A domain of the form <psi, linear> + <psi, square psi> / 2 < 1."""

    linear: Floats
    square: Floats


class Law(ABC):
    """The joint law of the assets that one contract uses. This much is enough for plain Monte Carlo."""

    initial_state: tuple[float, ...] = ()  # such as today's variance
    work_rows = 0  # of `scratch`, after those of the state
    # Whether its state is each asset's variance. Its sampler then fills the second half of a tile that has
    # one, with their roots on each date.
    stochastic_volatility = False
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
        """Of X over a year. Off the diagonal they only set the scale of bumps, so roughly will do."""

    @abstractmethod
    def log_moments(self, orders: Floats, times: Floats) -> Floats:
        """log E exp(order × X), as (order, time, asset). It is infinite where that moment is."""

    @abstractmethod
    def sampler(self) -> tuple[Sampler, Floats]:
        """The function that draws increments, and its `constants`, a matrix."""

    @abstractmethod
    def step_table(self, dt: Floats, psi: Floats) -> Floats:
        """The sampler's `steps`: a row for each step, under its own tilt. Only an `AffineLaw` is tilted."""

    @abstractmethod
    def path_cost(self, dt: Floats) -> float:
        """Rough nanoseconds to draw one path of these steps."""

    def outline(self, dt: Floats, psi: Floats, knots: Knots) -> Outline | None:
        """For Sobol' points and smoothing, if it can have them. `psi` is (part, step, asset)."""
        return None

    def on_grid(self, dt: Floats, psi: Floats, substeps: Substeps) -> "Law":
        """As it is simulated, if it cannot draw a step exactly. With no `substeps` it takes the fewest."""
        return self

    def log_transform(self, dt: Floats, psi: Floats) -> float:
        """log E exp(Σ <psi, increment>) as it is simulated, which turns a tilt into a likelihood ratio."""
        return math.nan if psi.any() else 0.0

    @property
    def scratch_rows(self) -> int:
        return SCRATCH_ROWS + len(self.initial_state) + self.work_rows

    def variances(self) -> Floats:
        return np.diagonal(self.covariances())

    def far_jumps(self) -> Floats:
        """A high and a low jump of each X, as (2, asset): those that a run may lack and would miss."""
        return np.zeros((2, self.assets))

    def record_jumps(self, years: Floats) -> Floats:
        """Roughly the highest and lowest jump of each X in so many years, as (years, 2, asset)."""
        return np.zeros((len(years), 2, self.assets))

    def later_moments(self, orders: Floats, spans: Floats) -> Floats:
        """As `log_moments`, of the move over each (begin, end); or none, if those of X cover them."""
        return np.zeros((len(orders), 0, self.assets))

    def explosion_times(self) -> Floats:
        """After which each price has no variance, to 1%. It is infinite if that is beyond 100 years."""
        times = np.geomspace(1e-3, 100.0, 1200)
        lost = np.isinf(self.log_moments(np.array([2.0]), times)[0])
        return np.asarray(np.where(lost.any(axis=0), times[lost.argmax(axis=0)], np.inf))

    def variances_by(self, times: Floats) -> Floats:
        """Of X, as (time, asset)."""
        return np.asarray(np.maximum(self.variances(), 0.0) * times[:, None])

    def local_covariances(self) -> Floats:
        """Of X over a year, at the pace of an instant; with stochastic volatility, for volatilities of 1."""
        return self.covariances()

    def reversions(self, dt: Floats) -> Floats:
        """For each step: every stochastic variance's factor in its own mean at the end, and then the rest."""
        return np.zeros((len(dt), 0))


class Exponent(ABC):
    """The cumulant generating function G of X at a time of 1."""

    # The transform E exp(u X) decays within this angle of the imaginary axis. At 0, a contour cannot bend.
    cone: float = np.pi / 4
    # The term of G that is linear far from the origin, one value for each asset.
    drift: Floats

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

    def revival(self, psi: Numbers) -> Floats:
        """How far the real part of G, at a complex tilt, may rise again further from the real axis.

        Jumps of nearly one size make the transform die away and come back, so an integral must not stop in
        between.
        """
        return np.zeros(psi.shape[:-1])

    @cached_property
    def _tail_rates(self) -> Floats:
        """Where the domain ends, above and below, as (2, asset)."""
        axes = np.eye(len(self.drift))
        return np.transpose([self.reach(0 * alone[None], alone[None])[::-1] for alone in axes])

    @cached_property
    def large_jump(self) -> float:
        """The rough size of a large jump in any asset, or 0: √(κ6 / κ4 / 2), of the cumulants."""
        angles, sizes = np.pi * (np.arange(8) + 0.5) / 8, [0.0]
        for alone, high, low in zip(np.eye(len(self.drift)), *self._tail_rates, strict=True):
            radius = min(-low / 2, high / 2, 2.0)
            # Cauchy's formula on a half circle gives the cumulant's Taylor terms at this radius.
            values = self.cumulant(radius * np.exp(1j * angles)[:, None] * alone)
            second, fourth, sixth = (
                float(np.mean(values * np.exp(-1j * n * angles)).real) for n in (2, 4, 6)
            )
            if fourth > 1e-11 * second > 0:
                sizes.append(np.sqrt(15 * max(sixth, 0.0) / fourth) / radius)
        return float(max(sizes))


class AffineLaw(Law):
    """Its increments over any steps have a joint transform, which is what tilts and exact means need.

    Below, `dt` is (..., step) and `psi` is (..., step, asset). A path's cumulant is log E exp(Σ <psi, ΔX>).
    Each `path_` method is like that of an `Exponent`.
    """

    cone: float = np.pi / 4
    intensity = math.inf  # jumps a year

    @abstractmethod
    def at(self, time: float) -> tuple[Exponent, float]:
        """X at this time, as a G and the multiple of it that is its cumulant."""

    @abstractmethod
    def path_cumulant(self, dt: Floats, psi: Numbers) -> Numbers: ...

    @abstractmethod
    def path_derivatives(self, dt: Floats, psi: Floats) -> tuple[Floats, Curvature]:
        """The gradient is each step's mean increment under the tilt."""

    @abstractmethod
    def path_reach(self, dt: Floats, origin: Floats, direction: Floats) -> tuple[float, float]: ...

    @abstractmethod
    def path_revival(self, dt: Floats, psi: Numbers) -> Floats: ...

    @abstractmethod
    def path_drift(self, dt: Floats, psi: Floats) -> float:
        """The level of Σ <psi, ΔX> above which a contour should bend right."""

    @abstractmethod
    def dated_cumulants(self, dt: Floats, psi: Numbers, power: Floats, asset: int) -> Numbers:
        """For each date, the path's cumulant with `power` × one asset's X on that date added."""

    def dated_along(self, dt: Floats, psi: Floats, u: Numbers) -> tuple[Numbers, Numbers]:
        """The path's cumulant at u psi, by node; and with a power of 1, as (node, date, asset)."""
        scaled = u[:, None, None] * psi
        dated = [self.dated_cumulants(dt, scaled, np.ones(()), asset) for asset in range(self.assets)]
        return self.path_cumulant(dt, scaled), np.stack(dated, axis=-1)

    def between_jumps(self) -> "AffineLaw | None":
        """The law of a path that meets no jump, if there are such paths and they move."""
        return None

    def log_moments(self, orders: Floats, times: Floats) -> Floats:
        psi = orders[:, None, None, None, None] * np.eye(self.assets)[:, None]
        return np.asarray(self.path_cumulant(np.maximum(times, 1e-300)[:, None, None], psi))


class LevyLaw(AffineLaw, Exponent):
    """Independent increments, whose cumulant generating function over a year is G."""

    # Whether G grows without bound towards the edge of its domain, so that no minimum lies on it.
    infinite_at_edge = False

    @property
    def assets(self) -> int:
        return len(self.drift)

    @property
    def edge(self) -> Edge | None:
        """Where the domain ends, if it does."""
        return None

    def cumulant_along(self, psi: Floats, u: Numbers) -> tuple[Numbers, Numbers]:
        """G(u psi) as (node, step), and G(u psi + e_i) as (node, step, asset)."""
        scaled = u[:, None, None] * psi
        return self.cumulant(scaled), np.stack([self.cumulant(scaled + e) for e in np.eye(self.assets)], -1)

    def covariances(self) -> Floats:
        _, curvature = self.derivatives(np.zeros((self.assets, self.assets)))
        return curvature(np.eye(self.assets))

    def log_transform(self, dt: Floats, psi: Floats) -> float:
        return float(dt @ self.cumulant(psi))

    def far_jumps(self) -> Floats:
        """The domain ends at each tail's rate. Of an exponential J, this squared is the RMS of J²."""
        return np.asarray(24**0.25 / self._tail_rates)

    @np.errstate(all="ignore")
    def record_jumps(self, years: Floats) -> Floats:
        """G's fourth difference in steps of h is the yearly sum of (exp(h J) - 1)⁴ over the jumps J.

        As in Chernoff's bound, each h then limits how often a jump goes beyond a level.
        """
        rates = self._tail_rates
        steps = np.sign(rates) * np.minimum(_TILTS[:, None, None], 0.9 * np.abs(rates)) / 4
        psi = np.multiply.outer(np.arange(5), steps)[..., None] * np.eye(self.assets)
        sums = np.maximum(np.diff(self.cumulant(psi), 4, axis=0)[0], 0.0)
        sizes = np.log1p((np.multiply.outer(years, sums) / _BOUND_OVERSTATES) ** 0.25) / np.abs(steps)
        return np.asarray(np.sign(rates) * np.nan_to_num(sizes, nan=np.inf).min(axis=1))

    def at(self, time: float) -> tuple[Exponent, float]:
        return self, time

    def path_cumulant(self, dt: Floats, psi: Numbers) -> Numbers:
        cumulants = self.cumulant(psi)
        return np.asarray(cumulants @ dt if dt.ndim == 1 else np.vecdot(dt, cumulants))

    def path_derivatives(self, dt: Floats, psi: Floats) -> tuple[Floats, Curvature]:
        (slope, curvature), lengths = self.derivatives(psi.reshape(-1, self.assets)), dt[..., None]
        return (
            lengths * slope.reshape(psi.shape),
            lambda rows: lengths * curvature(rows.reshape(slope.shape)).reshape(psi.shape),
        )

    def path_reach(self, dt: Floats, origin: Floats, direction: Floats) -> tuple[float, float]:
        return self.reach(origin, direction)

    def path_revival(self, dt: Floats, psi: Numbers) -> Floats:
        return np.asarray(self.revival(psi) @ dt)

    def path_drift(self, dt: Floats, psi: Floats) -> float:
        return float(dt @ psi @ self.drift)

    def dated_cumulants(self, dt: Floats, psi: Numbers, power: Floats, asset: int) -> Numbers:
        later = dt * self.cumulant(psi)
        after = np.zeros_like(later)
        after[..., :-1] = later[..., :0:-1].cumsum(axis=-1)[..., ::-1]
        up_to = dt * self.cumulant(psi + power * (np.arange(self.assets) == asset))
        return np.asarray(up_to.cumsum(axis=-1) + after)

    def dated_along(self, dt: Floats, psi: Floats, u: Numbers) -> tuple[Numbers, Numbers]:
        plain, shifted = self.cumulant_along(psi, u)
        whole = plain @ dt
        return whole, whole[:, None, None] + (dt[:, None] * (shifted - plain[..., None])).cumsum(axis=1)
