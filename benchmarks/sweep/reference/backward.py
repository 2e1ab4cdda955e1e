"""One asset's early exercise, barriers and touches, by induction from expiry on a lattice of X.

What may happen at any time is the limit of ever more dates. A call is valued with the asset as numeraire, so
that every value on the lattice is bounded.
"""

import math
from collections.abc import Callable

import numpy as np

from benchmarks.sweep.reference import carry, knocks
from benchmarks.sweep.reference.aliases import Array, Table
from benchmarks.sweep.reference.ladder import Ladder
from benchmarks.sweep.reference.lattice import Lattice, beyond, cores, gap_orders, reach, tilted
from benchmarks.sweep.reference.single import Single, single_of
from benchmarks.sweep.reference.terms import EARLY, is_watched

_FEWEST_NODES, _FEWEST_STEPS = 256, 8
_WORK, _WORK_OF_LIMIT = 2**23, 2**24  # nodes × dates at the last level


def ladder(spec: Table) -> Ladder | None:
    if not (single := single_of(spec, *EARLY, *knocks.PRODUCTS)):
        return None
    cash = single.parts(np.array([single.origin, single.expiry]))[1].max()
    if single.sign > 0 and 2 * cash > single.trade.get("strike", np.inf):
        return None  # a call might pay without bound in units of the asset
    early = single.trade["product"] in EARLY
    alive = not early and not len(knocks.past_hits(single))
    steps = _FEWEST_STEPS * (single.trade["product"] == "american" or (alive and is_watched(spec)))
    days = np.union1d(single.ahead(steps), single.expiry)
    nodes = fewest_nodes(single, days, bool(steps), alive)

    def price(spec: Table, level: int) -> float:
        induction = Induction(Single(spec), nodes << level, steps << level)
        return induction.exercised() if early else knocks.price(induction.single, induction)

    if not steps:
        last = int(math.log2(min(_WORK / len(days), 2**17) / nodes))
        return Ladder("induction", price, 0, last, 1e-8, 2e-11, erratic=True, top=last + 1)
    last = int(math.log2(_WORK_OF_LIMIT / len(days) / nodes) / 2)
    found = Ladder("limit", price, 0, last, 1e-6, 1e-10, erratic=True, top=last + 1)
    if (
        early
        and single.unseen_retreat(_FEWEST_STEPS << 2)
        and single.sign * (single.spot - single.trade["strike"]) > 0
    ):
        # The first date's value may be cut off at 0 on coarse levels, which then say nothing of the limit.
        now = single.sign * (single.spot - single.trade["strike"])
        first = next((k for k in range(last + 1) if price(spec, k) > now / 2), last + 1)
        found = found._replace(first=first)
    if early:
        return found._replace(orders=(1.0,), smooth=lambda: _is_clear(single, nodes))
    return found._replace(first=single.halvings(single.times(days)[0]), orders=gap_orders(spec))


def fewest_nodes(single: Single, days: Array, any_time: bool, may_hit: bool) -> int:
    """Grids that are all too coarse to see a feature agree with each other, and are all wrong."""
    law, times = single.law, single.times(days)
    low, high = reach(law.cumulant, law.strip(), times)
    detail, core = law.deviations[0] * np.sqrt(times[-1]) / 4, cores(law, times)
    if any_time:
        detail = max(core[-1], detail) / 8
    elif may_hit:
        gaps = np.abs(np.array(_edges(single, days)) - law.drift[0] * times)
        detail = min(detail, np.maximum(core, gaps).min())
    return _FEWEST_NODES << max(math.ceil(math.log2((high - low) / max(detail, 1e-12) / _FEWEST_NODES)), 0)


def _is_clear(single: Single, nodes: int) -> bool:
    """Whether the spot is well away from any edge of exercise, across which dates smear gamma's jump."""
    induction = Induction(single, nodes << 4, _FEWEST_STEPS << 4)
    induction.exercised()
    step = single.law.deviations[0] * np.sqrt(induction.steps[0])
    return single.starts_later or induction.clearance > 2 * step


def _edges(single: Single, days: Array) -> tuple[Array, Array]:
    """The X between which there is no hit on each day. The instant before an ex-date may count too."""
    (low, high), (moving, cash) = knocks.corridor(single.trade), single.parts(days)
    before = single.parts(days, is_watched(single.spec))[1]
    return np.log(np.maximum(low - cash, 1e-300) / moving), np.log(np.maximum(high - before, 1e-300) / moving)


class Induction:
    def __init__(self, single: Single, nodes: int, steps: int) -> None:
        """With `steps`, so many dates stand for every instant."""
        self.single, self.nodes, self.any_time = single, nodes, bool(steps)
        self.observed = single.ahead(steps)
        self.days = np.union1d(self.observed, single.expiry)
        self.steps = np.diff(single.times(self.days), prepend=0.0)
        self.discounts = carry.discounts(single.spec, self.days, self.any_time)
        self.clearance = np.inf  # in X, between the spot and the edge of exercise on the first date

    def _lattice(self, tilt: float) -> Lattice:
        """Of -X, so that a step takes the mean of values one date on."""
        times = np.cumsum(self.steps)[:: -(len(self.steps) // 32 + 1)]
        return Lattice(
            tilted(self.single.law, tilt, -1.0)[0], *reach(*tilted(self.single.law, tilt), times), self.nodes
        )

    def _gains(self, before: bool = False) -> tuple[Lattice, Callable[[int], Array]]:
        """What exercise on a date is worth today, and less than 0 out of the money."""
        single, call = self.single, self.single.sign > 0
        grid, (moving, cash) = self._lattice(float(call)), single.parts(self.days, before and call)
        gets, gives = (
            self.discounts * x for x in (moving, single.trade["strike"] - cash)[:: 1 if call else -1]
        )
        growth = np.exp(np.minimum(-single.sign * grid.points, 600))
        return grid, lambda date: np.maximum(gets[date] - gives[date] * growth, -abs(gets[date]))

    def _rounds(self, grid: Lattice) -> Array:
        """Whether to round each date's kink or jump. That overshoots, so a limit's steps must smooth it."""
        return (-self.steps * self.single.law.cumulant(1j / grid.spacing).real > 1) | (not self.any_time)

    def exercised(self) -> float:
        single, (grid, gains) = self.single, self._gains(self.any_time)
        values, smooth = np.zeros(self.nodes), self._rounds(grid)
        for date in reversed(range(len(self.days))):
            excess = gains(date) - values
            values = grid.step(
                values + (_ramp(excess) if smooth[date] else np.maximum(excess, 0.0)), self.steps[date]
            )
        crossings = np.flatnonzero(np.diff(excess > 1e-11 * single.spot))
        self.clearance = np.abs(grid.points[crossings]).min(initial=np.inf)
        # Leaving out an American's first instant changes no limit, and lets the dates' error show.
        days, levels = single.known()
        now = (days >= 0) & (not self.any_time)
        gain = single.sign * (levels[now] - single.trade["strike"]) * carry.discounts(single.spec, days[now])
        return float(gain.max(initial=values[grid.zero]))

    def option(self, knocks_out: bool) -> float:
        grid, gains = self._gains()
        if knocks_out:
            return self._survived(grid, _ramp(gains(-1)), 0.0)
        return grid.step(_ramp(gains(-1)), self.steps.sum())[grid.zero]

    def cash(self, unhit: float, hit: float) -> float:
        return self._survived(self._lattice(0.0), np.full(self.nodes, unhit * self.discounts[-1]), hit)

    def _survived(self, grid: Lattice, values: Array, hit: float) -> float:
        edges = np.clip((np.array(_edges(self.single, self.days)) - grid.points[0]) / grid.spacing, -99, 1e7)
        places, smooth = np.arange(self.nodes), self._rounds(grid)
        for date in reversed(range(len(self.days))):
            paid = hit * self.discounts[date]
            for side, edge in zip((1, -1), edges[:, date], strict=True) if date < len(self.observed) else ():
                start, stop = (min(max(int(edge) + k, 0), self.nodes) for k in (-12, 14))
                inside = side * (places[start:stop] - edge)
                kept = beyond(inside) if smooth[date] else np.clip(inside + 0.5, 0, 1)
                values[start:stop] = paid + kept * (values[start:stop] - paid)
                values[slice(start) if side > 0 else slice(stop, None)] = paid
            values = grid.step(values, self.steps[date])
        return values[grid.zero]


def _ramp(values: Array) -> Array:
    """The positive part, with each kink rounded as `beyond` rounds a jump."""
    found, slopes = np.maximum(values, 0.0), np.abs(values[2:] - values[:-2]) / 2
    near = np.flatnonzero(np.abs(values[1:-1]) < 12 * slopes)
    found[near + 1] = values[near + 1] * beyond(values[near + 1] / slopes[near])
    return found
