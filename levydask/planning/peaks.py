"""Tilts towards the most likely paying paths of a region, for any payoff.

A peak maximises the log-payoff minus the rate function. With h = log(gains / costs) for each form, the
log-payoff is log(gains) + log(1 - exp(-h)), and the region's other forms need h > 0. Replacing the logarithms
by their tangents g and a·X + b leaves a convex dual in one multiplier m > 0 for each form:

    Λ(g + Σ m a) + Σ m b + m0 log m0 - (1 + m0) log(1 + m0),        Λ(θ) = log E exp(Y).

Its minimum gives a tilt, whose mean path is where the next tangents are taken. For a put this is the problem
of Genin and Tankov.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from levydask.numerics.arrays import Floats
from levydask.planning.tangents import Tangent, boundary, log_tangent
from levydask.planning.walk import INSIDE, Walk
from levydask.products.forms import Form, Region
from levydask.simulation.plan import tail_sums

# A region worth less than exp(this) of its gains is taken not to happen.
_LOG_NEGLIGIBLE = -250.0
# Untilted paths find the other ways into a region unless its chance is below about exp(this).
LOG_RARE = -4.0
_SAME_LAW = 0.02


@dataclass(frozen=True)
class Peak:
    tilt: Floats
    log_height: float  # of the weighted payoff near the peak
    log_worth: float  # Laplace's estimate of the region's mean payoff
    highest: bool  # no path of the region has a weighted payoff above the height
    place: int = 0  # in the payoff's own order, which no bump changes


def peaks_of(walk: Walk, regions: Iterable[Region]) -> list[Peak]:
    """The distinct peaks that are worth sampling, the main one first. Empty if no region can happen."""
    found = [peak for region in regions if can_happen(region) for peak in _region_peaks(walk, region)]
    found = [replace(peak, place=place) for place, peak in enumerate(found)]
    kept: list[Peak] = []
    for peak in sorted(found, key=lambda peak: -peak.log_worth):
        if kept and peak.log_worth < kept[0].log_worth - 14:
            break
        # Comparing with every earlier peak would be quadratic, and twins have about the same worth.
        if all(walk.distance(peak.tilt, other.tilt) > _SAME_LAW for other in kept[-8:]):
            kept.append(peak)
    return kept


def can_happen(region: Region) -> bool:
    return all(form.gains.terms for form in (region.pays, *region.needs))


def _region_peaks(walk: Walk, region: Region) -> list[Peak]:
    main = _climb(walk, region, walk.origin)
    if main and main.log_height > log_tangent(region.pays.gains, walk.origin).intercept + 1.5 * LOG_RARE:
        return [main]
    # If a part of the region's conditions is already out of reach, no search of the whole is needed.
    simple = [form for form in (region.pays, *region.needs) if form.gains.terms == 1 and form.costs.terms]
    if region.needs and any(_climb(walk, Region(form), walk.origin) is None for form in simple):
        return []
    # A sum of gains can also be carried by one asset alone.
    gains = [form.gains for form in (region.pays, *region.needs)]
    carriers = np.any([form.weights.any(axis=0) & (form.terms > 1) for form in gains], axis=0)
    starts = [walk.origin + 3.0 * alone for alone in np.eye(walk.law.assets)[carriers]]
    others = [_climb(walk, region, start) for start in starts] if walk.law.assets > 1 else []
    return [peak for peak in (main, *others) if peak]


def _climb(walk: Walk, region: Region, path: Floats) -> Peak | None:
    conditions: list[Form] = [form for form in (region.pays, *region.needs) if form.costs.terms]
    gains, concave = region.pays.gains, all(form.gains.terms == 1 for form in (region.pays, *conditions))
    linear = concave and all(form.costs.terms == 1 for form in conditions)
    multipliers, previous = None, None
    for round_ in range(20):
        tangents = [boundary(form, path) for form in conditions]
        dual = _Dual(walk, log_tangent(gains, path), tangents, bool(region.pays.costs.terms))
        multipliers, height = dual.minimise(multipliers)
        if height < dual.floor and (concave or round_ >= 2):
            return None
        tilt = dual.tilt(multipliers)
        if linear or (previous is not None and walk.distance(tilt, previous) < 2e-4):
            break
        # Full steps overshoot where the log-payoff is concave.
        step = np.clip(walk.mean_path(tilt) - path, -3.0, 3.0)
        path, previous = path + (1.0 if round_ == 0 else 0.7 if round_ < 6 else 0.3) * step, tilt
    return Peak(tilt, height, height - np.log1p(max(walk.moments(tilt, 1.0)[1], 0.0)) / 2, concave)


class _Dual:
    def __init__(self, walk: Walk, gains: Tangent, conditions: list[Tangent], pays_first: bool) -> None:
        self.walk, self.gains, self.pays_first = walk, gains, pays_first
        self.floor = gains.intercept + _LOG_NEGLIGIBLE
        self.intercepts = np.array([tangent.intercept for tangent in conditions])
        self.slopes = np.array([tangent.slope for tangent in conditions]).reshape(-1, *gains.slope.shape)
        self.base = tail_sums(gains.slope)
        self.psis = self.slopes[:, ::-1].cumsum(axis=1)[:, ::-1]
        self.weighted = (walk.dt[:, None] * self.psis).reshape(len(conditions), gains.slope.size)
        # A weak logarithmic barrier keeps the multipliers of conditions positive.
        self.barrier = np.full(len(conditions), 0.1 / max(len(conditions), 1))
        self.barrier[:pays_first] = 0.0

    def tilt(self, multipliers: Floats) -> Floats:
        return np.asarray(self.gains.slope + np.tensordot(multipliers, self.slopes, 1))

    def minimise(self, start: Floats | None) -> tuple[Floats, float]:
        """The multipliers, and the log of the highest weighted payoff under their tilt."""
        m = np.ones(len(self.psis)) if start is None else start
        while not np.isfinite(value := self._value(m)):
            m = m * (0.9 if start is not None and m is start else 0.5)
            if not m.any():
                raise ArithmeticError("the payoff has no finite mean")
        for _ in range(100 if len(m) else 0):
            growth, decrement = self._newton_step(m)
            if decrement < 1e-7 or value < self.floor - 100:
                break
            length = min(1.0, 0.9 / max(-growth.min(), 0.9), 30 / max(growth.max(), 30))
            for _ in range(30):
                trial = self._value(m * (1 + length * growth))
                if trial < value - 0.05 * length * decrement:
                    break
                length /= 2
            else:
                break
            m, value, gain = m * (1 + length * growth), trial, value - trial
            if gain < 1e-4 and length < 0.1:  # pressed against the edge of the domain
                break
        return m, value + float(self.barrier @ np.log(m))

    def _shift(self, m: Floats) -> Floats:
        return np.asarray(m @ self.psis.reshape(self.weighted.shape)).reshape(self.base.shape)

    def _value(self, m: Floats) -> float:
        shift = self._shift(m)
        here, beyond = self.walk.law.cumulant(self.base + np.array([shift, shift / INSIDE])) @ self.walk.dt
        if not np.isfinite(beyond):
            return np.inf
        entropy = -m[0] * np.log1p(1 / m[0]) - np.log1p(m[0]) if self.pays_first else 0.0
        return float(self.gains.intercept + here + m @ self.intercepts + entropy - self.barrier @ np.log(m))

    def _newton_step(self, m: Floats) -> tuple[Floats, float]:
        """The relative change in the multipliers, and the Newton decrement."""
        slope, curvature = self.walk.law.derivatives(self.base + self._shift(m))
        gradient = m * (self.weighted @ slope.ravel() + self.intercepts) - self.barrier
        covariance = self.weighted @ np.array([curvature(psi).ravel() for psi in self.psis]).T
        hessian = m[:, None] * covariance * m + np.diag(self.barrier)
        if self.pays_first:
            gradient[0] -= m[0] * np.log1p(1 / m[0])
            hessian[0, 0] += m[0] / (1 + m[0])
        hessian += np.diag(1e-12 * np.abs(hessian.diagonal()))
        growth = np.linalg.solve(hessian, -gradient)
        return growth, -float(growth @ gradient)
