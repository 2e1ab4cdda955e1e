"""One asset's lookbacks with cash dividends: an extreme's mean is the integral of the chance of a touch."""

import numpy as np

from benchmarks.sweep.reference.aliases import Table
from benchmarks.sweep.reference.backward import Induction, fewest_nodes
from benchmarks.sweep.reference.ladder import Ladder
from benchmarks.sweep.reference.lattice import reach
from benchmarks.sweep.reference.single import Single, single_of
from benchmarks.sweep.reference.terms import is_watched

_HIGHEST = 6.0  # beyond this X, the chances that a lattice drops would matter


def ladder(spec: Table) -> Ladder | None:
    single = single_of(spec, "lookback")
    if not single or is_watched(spec) or not len(days := single.ahead()) or not single.parts(days)[1].any():
        return None
    low, high = reach(single.law.cumulant, single.law.strip(), single.times(days))
    if (single.side > 0 and high > _HIGHEST) or (
        single.trade["strike"] == "floating" and days[-1] < single.expiry
    ):
        return None
    nodes = 2 * fewest_nodes(single, days, any_time=False, may_hit=False)

    def price(spec: Table, level: int) -> float:
        single = Single(spec)
        side, (moving, cash) = single.side, single.parts(days)
        ends = [(moving * np.exp(low) + cash).min(), (moving * np.exp(high) + cash).max()]
        # Every path passes `near`, or has already, and none passes `far`.
        near, far = ends[:: int(side)]
        near = side * np.fmax(side * near, side * single.hurdle())
        if side * far <= side * near:
            return single.lookback(near, 0.0)
        width = single.law.deviations[0] * np.sqrt(single.times(days[0]))
        first, last = np.arcsinh(np.log(np.array([near, far]) / single.spot) / width)
        points, weights = np.polynomial.legendre.leggauss(round(24 * 1.5**level))
        u = first + (last - first) * (points + 1) / 2
        levels = single.spot * np.exp(width * np.sinh(u))
        touch = spec["trade"] | {"barrier_type": "up_in" if side > 0 else "down_in"}
        missed = [
            Induction(Single(spec | {"trade": touch | {"barrier": each}}), nodes << level, 0).cash(1.0, 0.0)
            for each in levels
        ]
        chances = 1 - np.array(missed) / single.discount
        return single.lookback(
            near, abs(last - first) / 2 * width * (weights * np.cosh(u) * levels) @ chances
        )

    last = int(np.log2(2**20 / nodes / (len(days) + 8)) / 2)
    return Ladder("touches", price, 0, last, 1e-6, 1e-8, erratic=True, top=last + 1, noise=1e-13)
