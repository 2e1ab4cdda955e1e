"""One asset's early exercise, and its continuous barriers and touches, by finite differences.

Values are in today's money. A price on the plane is exp(X) times the spot's move since the mesh was laid, so
that a bump moves no kink across a node. Beside a barrier it also grows with the forward, and the barrier
stays still.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.interpolate import RectBivariateSpline

from benchmarks.sweep.reference import carry, knocks
from benchmarks.sweep.reference.aliases import Array, Table
from benchmarks.sweep.reference.heston.mesh import Mesh, mesh_of
from benchmarks.sweep.reference.heston.plane import Plane
from benchmarks.sweep.reference.ladder import Ladder
from benchmarks.sweep.reference.single import Single, single_of
from benchmarks.sweep.reference.terms import EARLY, is_watched

_STEPS, _MOST_STEPS = 16, 200  # at level 0
_TODAY = np.zeros(1)


def ladder(spec: Table) -> Ladder | None:
    single = single_of(spec, *EARLY, *knocks.PRODUCTS * is_watched(spec))
    if not single or (single.start > 0 and (single.starts_later or single.trade["product"] != "bermudan")):
        return None
    early, time = single.trade["product"] in EARLY, float(single.times(single.expiry))
    if not early and len(carry.ex_days(spec)):
        return None  # the barrier would move across the plane
    stops = single.ahead() if single.trade["product"] == "bermudan" else carry.ex_days(spec)
    stops = np.union1d(stops[stops < single.expiry], single.expiry)
    # Splitting is least accurate beside a barrier. Jumps are explicit, so a step must seldom have one.
    total = max(_STEPS * (1 if early else 3), 2 * single.law.intensity * time)
    counts = np.ceil(total * np.diff(single.times(stops), prepend=0.0) / time - 1e-9).clip(1).astype(int)
    if counts.sum() > _MOST_STEPS:
        return None
    moving = single.parts(np.linspace(0.0, single.expiry, 9))[0]
    mesh, unit = mesh_of(single.law, time, 0.0 if early else np.ptp(np.log(moving))), moving[0]

    def price(spec: Table, level: int) -> float:
        solver = _Solver(Single(spec), mesh, unit, stops, counts, level)
        return solver.exercised() if early else knocks.price(solver.single, solver)

    top = 2 if counts.sum() > 2 * _STEPS else 3
    return Ladder("splitting", price, 0, 2, 1e-3, 1e-6, erratic=True, top=top, noise=1e-12)


class _Solver:
    def __init__(
        self, single: Single, mesh: Mesh, unit: float, stops: Array, counts: Array, level: int
    ) -> None:
        """It takes `counts` steps to each of the `stops` at level 0. `unit` is the level at a price of 1."""
        self.single, self.mesh, self.unit, self.level = single, mesh, unit, level
        self.stops, self.counts = stops, counts << level
        self.variances, self.spot = mesh.variances(level), single.parts(_TODAY)[0][0] / unit

    def _stretches(self) -> Iterator[Array]:
        """The days of each, backward. Steps are shortest just before a stop, where values have a kink."""
        starts = np.append(self.single.origin, self.stops[:-1])
        for start, stop, count in zip(starts[::-1], self.stops[::-1], self.counts[::-1], strict=True):
            yield stop - (stop - start) * np.linspace(0.0, 1.0, count + 1) ** 1.25

    def _today(self, prices: Array, values: Array) -> float:
        spline = RectBivariateSpline(self.variances, prices, values)
        return float(spline(self.single.law.v0[0], self.spot)[0, 0])

    def exercised(self) -> float:
        single, prices = self.single, self.mesh.prices(self.level)
        american = single.trade["product"] == "american"
        plane = Plane(single.law, self.variances, prices, (False, False))

        def gains(days: Array, before: bool = False) -> Array:
            moving, cash = single.parts(days, before)
            margins = np.outer(moving / self.spot, prices) + (cash - single.trade["strike"])[:, None]
            return single.sign * carry.discounts(single.spec, days, american)[:, None] * margins

        values = np.zeros((len(self.variances), len(prices)))
        pressure = np.zeros(values.shape)  # Ikonen and Toivanen's: the rate at which exercise adds value
        for days in self._stretches():
            now = gains(days, before=american)
            values += _ramp(np.maximum(now[0], gains(days[:1])[0]) - values)
            for time, gain in zip(-np.diff(single.times(days)), gains(days[1:]), strict=True):
                values = plane.step(values, time, 0.0, time * pressure)
                if american:
                    held = values - time * pressure
                    values = np.maximum(held, gain)
                    pressure = (values - held) / time
        days, levels = (_TODAY + single.origin, np.array([single.spot])) if american else single.known()
        paid = single.sign * (levels - single.trade["strike"]) * carry.discounts(single.spec, days, american)
        return float(paid[days >= 0].max(initial=self._today(prices, values)))

    def option(self, knocks_out: bool) -> float:
        single = self.single
        prices, walls = self._between(*(knocks.corridor(single.trade) if knocks_out else (0.0, math.inf)))
        paid = single.discount * _ramp(single.sign * (self.unit * prices - single.trade["strike"]))
        return self._survived(prices, walls, paid, 0.0)

    def cash(self, unhit: float, hit: float) -> float:
        prices, walls = self._between(*knocks.corridor(self.single.trade))
        return self._survived(prices, walls, np.full(len(prices), unhit * self.single.discount), hit)

    def _between(self, low: float, high: float) -> tuple[Array, tuple[bool, bool]]:
        """The prices between these levels, and whether each end is on one."""
        walls = bool(low > 0), bool(high < math.inf)
        mesh = self.mesh._replace(low=math.log(low / self.unit)) if walls[0] else self.mesh
        mesh = mesh._replace(high=math.log(high / self.unit)) if walls[1] else mesh
        return mesh.prices(self.level, walls), walls

    def _survived(self, prices: Array, walls: tuple[bool, bool], paid: Array, hit: float) -> float:
        single, (days,) = self.single, self._stretches()
        plane = Plane(single.law, self.variances, prices, walls)
        hits = hit * carry.discounts(single.spec, days, any_time=True)
        values = np.tile(np.where(plane.inside, paid, hits[0]), (len(self.variances), 1))
        times, growths = -np.diff(single.times(days)), -np.diff(np.log(single.parts(days)[0]))
        for time, growth, change in zip(times, growths, np.diff(hits), strict=True):
            values = plane.step(values, time, growth, change * (1 - plane.inside))
        return self._today(prices, values)


def _ramp(values: Array) -> Array:
    """The positive part, averaged over each cell, so that the error does not depend on where a kink is."""
    slopes = np.abs(np.gradient(values, axis=-1))
    return np.maximum(values, 0.0) + np.maximum(slopes / 2 - np.abs(values), 0.0) ** 2 / (2 * slopes + 1e-300)
