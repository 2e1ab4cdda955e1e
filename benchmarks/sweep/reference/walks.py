"""One asset's Asians and lookbacks on a lattice.

Every sum is of a bounded payoff. One that grows with the price is taken with the asset as numeraire, where
the cumulant is G(1 + z).
"""

import math

import numpy as np

from benchmarks.sweep.reference.aliases import Table
from benchmarks.sweep.reference.ladder import Ladder
from benchmarks.sweep.reference.lattice import Lattice, gap_orders, reach, tilted
from benchmarks.sweep.reference.single import Single, single_of
from benchmarks.sweep.reference.terms import Terms, is_continuous, is_watched

_FEWEST_NODES = 256
_WORK = 2**20  # nodes × dates at the last level


def ladder(spec: Table) -> Ladder | None:
    if not (single := single_of(spec, *_PRICES)):
        return None
    product = single.trade["product"]
    if single.parts(single.ahead(8))[1].any() and (
        product == "lookback" or single.trade["strike"] == "floating"
    ):
        return None
    terms = single.terms(16)
    if product == "lookback" and terms.floating and not terms.shares[-1]:
        return None
    first = _first_level(terms)
    work = _WORK / (len(terms.steps) + 4) / (4 if product == "asian" else 1)
    last = first + 2 if is_continuous(spec) else min(int(math.log2(work / _FEWEST_NODES)), 8)
    if first > last + 2:
        return None

    def price(spec: Table, level: int) -> float:
        terms = Single(spec).terms(8 << (level - first))
        return terms.discount * _PRICES[product](terms, _FEWEST_NODES << level)

    if is_watched(spec):
        last = (first + int(math.log2(2 * _WORK / _FEWEST_NODES))) // 2
        start = first + single.halvings(terms.steps.sum() / 8)
        floor = 1e-10 + single.unseen_retreat(64) * max(terms.legs.max() / single.spot, 1.0)
        return Ladder(
            "limit", price, start, last, 1e-6, floor, orders=gap_orders(spec), erratic=True, top=last + 1
        )
    second_order = product != "asian" or is_continuous(spec)
    return Ladder("lattice", price, first, last, 1e-5 if is_continuous(spec) else 1e-6, 1e-10, second_order)


def _first_level(terms: Terms) -> int:
    """Grids that are all too coarse to see a feature agree with each other, and are all wrong."""
    law, times = terms.law, np.cumsum(terms.steps)
    drifts = 0.0 if terms.trade["product"] == "asian" else np.log(terms.legs[:, 0] / terms.legs[0, 0])
    low, high = reach(law.cumulant, law.strip(), times, drifts)
    detail = law.deviations[0] * np.sqrt(times[-1]) / 4
    return max(math.ceil(math.log2((high - low) / max(detail, 1e-12) / _FEWEST_NODES)), 0)


def _asian(terms: Terms, nodes: int) -> float:
    amounts, banked = terms.shares * terms.legs[:, 0], terms.past_shares @ terms.past_baskets
    if terms.floating:
        # Seen backwards from expiry, the average over the last price is an average with a fixed strike.
        strike, sign = terms.legs[-1, 0] - amounts[-1], -terms.sign
        amounts, steps = np.append(amounts[-2::-1], banked), terms.steps[::-1]
        cumulant, strip = tilted(terms.law, 1.0, -1.0)
    else:
        strike, sign, steps = terms.trade["strike"] - banked, terms.sign, terms.steps
        cumulant, strip = tilted(terms.law, 0.0)
    mean = amounts.sum()
    if strike <= 0 or not mean:
        return max(sign * (mean - strike), 0.0)
    amounts = np.trim_zeros(amounts, "b")
    grid = Lattice(cumulant, *reach(cumulant, strip, np.cumsum(steps)), nodes)
    # The law of the log of what is still to be averaged, over its mean, from the last date back.
    masses, remaining = grid.start(steps[len(amounts) - 1]), np.cumsum(amounts[::-1])[::-1]
    growth = np.exp(np.minimum(grid.points, 700))
    for date in range(len(amounts) - 2, -1, -1):
        share = amounts[date] / remaining[date]
        masses = grid.step(grid.deposit(masses, np.log(share + (1 - share) * growth)), steps[date])
    return strike * masses @ grid.put(np.log(strike / mean)) + (sign > 0) * (mean - strike)


def _lookback(terms: Terms, nodes: int) -> float:
    side = -terms.sign if terms.floating else terms.sign  # 1 for a maximum
    levels = [*terms.past_baskets, *([] if terms.floating else [terms.trade["strike"]])]
    hurdle = side * max(side * np.array(levels)) if levels else None
    extreme = _mean_extreme(terms, side, hurdle, nodes) if terms.shares.any() else hurdle
    return side * (extreme - (terms.legs[-1, 0] if terms.floating else terms.trade["strike"]))


def _mean_extreme(terms: Terms, side: float, hurdle: float | None, nodes: int) -> float:
    """By Lindley's recursion from the last date back: the excess of the maximum of side × log price over its
    value on one date is the positive part of the next step plus the next date's excess."""
    legs, steps = terms.legs[terms.shares > 0, 0], terms.steps[terms.shares > 0]
    tilt, drifts = float(side > 0), side * np.diff(np.log(legs))
    cumulant, strip = tilted(terms.law, tilt, side)
    low = reach(cumulant, strip, steps, np.append(0.0, drifts))[0]
    high = reach(cumulant, strip, np.cumsum(steps))[1] + np.maximum(drifts, 0.0).sum()
    grid = Lattice(cumulant, low, high, nodes)
    above, untilt = grid.points > 0, np.exp(-tilt * np.maximum(grid.points, 0.0))
    masses = 1.0 * (grid.points == 0)
    for time, drift in zip(steps[:0:-1], drifts[::-1], strict=True):
        masses = grid.step(masses, time, drift) * above * np.exp(tilt * drift)
        masses[grid.zero] = 1 - masses @ untilt
    mean = legs[0] * (masses.sum() if side > 0 else masses @ np.exp(-np.maximum(grid.points, 0.0)))
    if hurdle is None:
        return mean
    option = grid.step(masses, steps[0]) @ grid.put(side * np.log(hurdle / legs[0]), -1.0)
    return hurdle + legs[0] * option if side > 0 else hurdle * (1 - option)


_PRICES = {"asian": _asian, "lookback": _lookback}
