"""The exact design of a call or put on one asset, from tables that all vanillas of its law share.

It is what the general planner would give, some twenty times sooner. Books hold vanillas by the thousand.
"""

import functools
import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from levydask.fourier.surface import out_of_the_money_mean, surface
from levydask.models.increments import LOG_NEGLIGIBLE
from levydask.models.law import AffineLaw, Exponent
from levydask.numerics.arrays import Floats
from levydask.products.linear import European
from levydask.valuation.case import Case
from levydask.valuation.design import Design
from levydask.valuation.request import Goal

_REACHES = np.geomspace(1e-7, 1e7, 800)


class _Tilts(NamedTuple):
    """Increasing tilts beyond 1 for calls, or below 0 for puts."""

    tilts: Floats
    cumulants: Floats
    slopes: Floats  # of the cumulant
    levels: Floats  # log(θ / (θ - 1)): how far beyond the strike the likeliest paying path ends


def vanilla_terms(case: Case) -> European | None:
    product = case.contract.product
    single = len(case.contract.weights) == 1 and case.contract.expiry > 0 and not case.starts_later
    return product if single and isinstance(product, European) else None


def vanilla_design(case: Case, goal: Goal) -> Design | None:
    """None for one that the general planner must look at, such as a certain payoff."""
    law, terms = case.market.law, vanilla_terms(case)
    if terms is None or not isinstance(law, AffineLaw):
        return None
    years, time, forward, escrow, discount = case.at_expiry
    if not 1e-100 < (strike := (terms.strike - escrow) / forward) < 1e100:
        return None
    sign = terms.sign * math.copysign(1.0, forward)
    if (tilt := _optimal_tilt(*law.at(time), strike, sign)) is None:
        return None
    if (mean := out_of_the_money_mean(law, time, strike)) is None:
        return None
    value, scale = mean.value + max(sign * (1 - strike), 0.0), abs(forward)
    return Design(
        known=scale * value,
        bias=scale * (mean.error + math.ulp(value)),
        discount=discount,
        size=abs(case.weights[0]) * case.market.spots[0],
        times=np.array([years]),
        tilt=np.array([[tilt]]),
        goal=goal,
    )


def vanilla_prices(cases: Sequence[Case]) -> Floats:
    """Of one contract in many markets, to a small absolute error. NaN where the planner must look."""
    prices, by_law = np.full(len(cases), np.nan), defaultdict(list)
    for place, case in enumerate(cases):
        by_law[id(case.market.law)].append(place)
    for places in by_law.values():
        prices[places] = _prices(cases[places[0]], np.array([cases[place].at_expiry for place in places]))
    return prices


def rescaled_vanilla_prices(case: Case, factors: Floats) -> Floats:
    """The same, with its forward multiplied by each factor."""
    at_expiry = np.tile(case.at_expiry, (len(factors), 1))
    at_expiry[:, 2] *= factors
    return _prices(case, at_expiry)


def _prices(case: Case, at_expiry: Floats) -> Floats:
    (_, times, forwards, escrows, discounts), terms, law = at_expiry.T, vanilla_terms(case), case.market.law
    assert terms is not None
    strikes = (terms.strike - escrows) / forwards
    if not (isinstance(law, AffineLaw) and np.all((strikes > 1e-3) & (strikes < 1e3))):
        return np.full(len(strikes), np.nan)
    intrinsic = np.maximum(terms.sign * np.sign(forwards) * (1 - strikes), 0.0)
    return np.asarray(discounts * np.abs(forwards) * (surface(law, times, strikes).prices + intrinsic))


def _optimal_tilt(law: Exponent, time: float, strike: float, sign: float) -> float | None:
    """The root of  time × G'(θ) = log(strike × θ / (θ - 1)),  by a cubic through the four nearest tilts."""
    table, level = _tilts(law, sign), math.log(strike)
    logs = time * table.slopes - table.levels
    place = int(logs.searchsorted(level))
    if not 2 <= place <= len(logs) - 2:
        return None
    xs, ys = logs[place - 2 : place + 2].tolist(), table.tilts[place - 2 : place + 2].tolist()
    log_chance = time * table.cumulants[place] - level * ys[2]
    if not xs[0] < xs[1] < xs[2] < xs[3] or log_chance < LOG_NEGLIGIBLE / 2:
        return None
    for order in (1, 2, 3):  # Neville's scheme
        for i in range(4 - order):
            ys[i] += (ys[i + 1] - ys[i]) * (level - xs[i]) / (xs[i + order] - xs[i])
    return float(ys[0])


@functools.lru_cache(maxsize=128)
@np.errstate(all="ignore")
def _tilts(law: Exponent, sign: float) -> _Tilts:
    start = np.full((1, 1), max(sign, 0.0))
    room = law.reach(start, np.full((1, 1), sign))[1]
    tilts = np.sort(start[0] + sign * _REACHES / (1 + _REACHES / room))[:, None]
    cumulants, slopes = law.cumulant(tilts), law.derivatives(tilts)[0][:, 0]
    kept = np.isfinite(cumulants + slopes)
    tilts = tilts[kept, 0]
    return _Tilts(tilts, cumulants[kept], slopes[kept], -np.log1p(-1 / tilts))
