"""Correlated Brownian motion with drift, run on a random clock: the base of several families.

With q = <psi, theta> + <psi, Σ psi> / 2, the cumulant is the drift term plus the clock's own cumulant at q.
Each family's sampler leaves each step's clock in that step's row of `scratch`.
"""

from abc import abstractmethod

import numpy as np

from levydask.models.law import Curvature, Edge, LevyLaw
from levydask.numerics.arrays import LANES, Floats, Numbers
from levydask.numerics.elementary import sqrt
from levydask.numerics.intrinsics import fma
from levydask.numerics.jit import inline


def triangular_factor(sigma: Floats, correlation: Floats) -> Floats:
    """A lower triangular F for which F @ F.T is the covariance, also when that is singular."""
    try:
        factor = np.linalg.cholesky(correlation)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(correlation)
        values[values < 1e-14 * len(values)] = 0.0
        factor = np.linalg.qr((vectors * np.sqrt(values)).T).R.T
        factor = factor * np.where(np.diagonal(factor) < 0, -1.0, 1.0)
    return np.ascontiguousarray(sigma[:, None] * factor, dtype=np.float64)


@inline
def run_on_clock(rows: Floats, clock: Floats, scale: float, roots: Floats, step: Floats) -> None:
    """Scale the clock, and turn correlated normals into increments.

    `step` is the clock's two numbers, drifts and thetas.
    """
    assets = len(rows)
    row, drift, theta = rows[0], step[2], step[2 + assets]
    for lane in range(LANES):
        clock[lane] = time = scale * clock[lane]
        roots[lane] = root = sqrt(time)
        row[lane] = fma(root, row[lane], fma(time, theta, drift))
    for asset in range(1, assets):
        row, drift, theta = rows[asset], step[2 + asset], step[2 + assets + asset]
        for lane in range(LANES):
            row[lane] = fma(roots[lane], row[lane], fma(clock[lane], theta, drift))


@inline
def drift_on_clocks(steps: Floats, clocks: Floats, path: Floats) -> None:
    """The increments without their normals. A row of `steps` is as in `run_on_clock`."""
    assets = len(path) // len(steps)
    for step in range(len(steps)):
        for asset in range(assets):
            row, clock = path[step * assets + asset], clocks[step]
            drift, theta = steps[step, 2 + asset], steps[step, 2 + assets + asset]
            for lane in range(LANES):
                row[lane] = fma(clock[lane], theta, drift)


class ClockedBrownian(LevyLaw):
    def __init__(self, theta: Floats, factor: Floats) -> None:
        self.theta = theta
        self.factor = factor
        self.covariance = factor @ factor.T
        self.drift = -self.clock_cumulant(theta + np.diagonal(self.covariance) / 2)

    @property
    @abstractmethod
    def clock_limit(self) -> float:
        """The q at which the domain ends."""

    @abstractmethod
    def clock_cumulant(self, q: Numbers) -> Numbers:
        """The cumulant of the clock at time 1; infinite for a real q beyond the limit."""

    @abstractmethod
    def clock_moments(self, q: Floats) -> tuple[Floats, Floats]:
        """The mean and variance of the clock at time 1, tilted by q."""

    @property
    def edge(self) -> Edge | None:
        limit = self.clock_limit
        return None if np.isinf(limit) else Edge(self.theta / limit, self.covariance / limit)

    def tilted(self, psi: Numbers) -> tuple[Numbers, Numbers]:
        """q, and the Brownian drift theta + Σ psi under the tilt."""
        shift = psi @ self.covariance
        return np.vecdot(psi.conj(), self.theta + shift / 2), self.theta + shift

    def cumulant(self, psi: Numbers) -> Numbers:
        return np.asarray(psi @ self.drift + self.clock_cumulant(self.tilted(psi)[0]))

    def derivatives(self, psi: Floats) -> tuple[Floats, Curvature]:
        q, theta = self.tilted(psi)
        mean, variance = self.clock_moments(q[:, None])

        def curvature(rows: Floats) -> Floats:
            along = variance * np.vecdot(rows, theta)[:, None]
            return np.asarray(mean * (rows @ self.covariance) + along * theta)

        return self.drift + mean * theta, curvature

    def reach(self, origin: Floats, direction: Floats) -> tuple[float, float]:
        if np.isinf(self.clock_limit):
            return -np.inf, np.inf
        q, theta = self.tilted(origin)
        room = self.clock_limit - q
        # The roots in 1 / z of  square z² + linear z = room.
        square = np.maximum(np.vecdot(direction, direction @ self.covariance), 0.0) / 2
        linear = np.vecdot(direction, theta)
        root = np.sqrt(linear**2 + 4 * square * room)
        below, above = np.max((root - linear) / room) / 2, np.max((root + linear) / room) / 2
        return (-1 / below if below > 0 else -np.inf), (1 / above if above > 0 else np.inf)

    def cumulant_along(self, psi: Floats, u: Numbers) -> tuple[Numbers, Numbers]:
        # q is a quadratic in u, so no matrix product is needed at each node.
        shift, nodes = psi @ self.covariance, u[:, None]
        q = nodes * (psi @ self.theta + nodes * np.vecdot(psi, shift) / 2)
        linear = nodes * (psi @ self.drift)
        q_by_asset = q[..., None] + nodes[..., None] * shift + self.theta + np.diagonal(self.covariance) / 2
        return linear + self.clock_cumulant(q), linear[..., None] + self.drift + self.clock_cumulant(
            q_by_asset
        )
