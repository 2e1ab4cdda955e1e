"""A law seen on one contract's dates. Tilts here are measures θ on (date, asset), and Y = Σ θ × X."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from levydask.models.law import AffineLaw, Law
from levydask.numerics.arrays import Floats

# Tilts stop at this share of the way to the edge of the domain, where samplers and weights degenerate.
INSIDE = 0.999
# A way to be paid that is worth less than exp(this) of its gains is taken not to happen. That also ends the
# search for a tilt where it cannot happen at all, and there is no minimum.
LOG_NEGLIGIBLE = -250.0


@dataclass(frozen=True, eq=False)
class Increments:
    law: AffineLaw
    dt: Floats

    @classmethod
    def on(cls, law: Law, times: Floats) -> Self:
        if not isinstance(law, AffineLaw):
            raise ArithmeticError("this needs a model with a transform")
        return cls(law, step_lengths(times))

    @property
    def origin(self) -> Floats:
        return np.zeros((len(self.dt), self.law.assets))

    def cumulant(self, tilt: Floats) -> float:
        """log E exp(Y)."""
        return float(self.law.path_cumulant(self.dt, tail_sums(tilt)))

    def mean_path(self, tilt: Floats) -> Floats:
        """The mean of X under a tilt, which is also about its most likely path."""
        return np.asarray(self.law.path_derivatives(self.dt, tail_sums(tilt))[0].cumsum(axis=0))

    def moments(self, direction: Floats, scale: float) -> tuple[float, float]:
        """The mean and variance of the direction's Y, under `scale` times that direction."""
        psi = tail_sums(direction)
        means, curvature = self.law.path_derivatives(self.dt, scale * psi)
        return float(np.vdot(psi, means)), float(np.vdot(psi, curvature(psi)))

    def reach(self, psi: Floats, origin: Floats | None = None) -> tuple[float, float]:
        """The multiples of these Esscher parameters that may be added to the origin's."""
        return self.law.path_reach(self.dt, self.origin if origin is None else origin, psi)

    @property
    def large_jump(self) -> float:
        """A burst of volatility counts as one."""
        return self.law.at(float(self.dt.sum()))[0].large_jump

    def deviation(self, direction: Floats, scale: float) -> float:
        return math.sqrt(max(self.moments(direction, scale)[1], 1e-200))

    def scale_for(self, direction: Floats, level: float) -> float:
        """The multiple of a direction that puts the mean of its Y at `level`, or as near as can be."""
        low, high = (INSIDE * edge for edge in self.reach(tail_sums(direction)))
        scale = 0.0
        for _ in range(40):
            mean, variance = self.moments(direction, scale)
            if not np.isfinite(variance):
                low, high, scale = (
                    (low, scale, (low + scale) / 2) if scale > 0 else (scale, high, (high + scale) / 2)
                )
                continue
            if not variance > 1e-200 or abs(level - mean) < 0.01 * math.sqrt(variance):
                break
            low, high = (scale, high) if mean < level else (low, scale)
            if high - low < 1e-4 * abs(scale):
                break
            stride = max(3 / np.sqrt(variance), abs(scale))  # a jump's cumulant can grow exponentially
            newton = scale + float(np.clip((level - mean) / variance, -stride, stride))
            scale = newton if low < newton < high else 0.2 * scale + 0.8 * (high if mean < level else low)
        return scale


def tail_sums(tilt: Floats) -> Floats:
    """psi_j = θ_j + ... + θ_d: the Esscher parameter of each step, from the measure θ on the dates."""
    return tilt[..., ::-1, :].cumsum(axis=-2)[..., ::-1, :]


def step_lengths(times: Floats) -> Floats:
    return np.diff(times, prepend=0.0)
