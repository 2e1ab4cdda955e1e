"""Prices of vanillas on one asset, undiscounted and with a forward of 1.

With k the log of the strike, an out-of-the-money price is

    min(strike, 1) + 1 / (2πi) ∫ exp(time G(u) - k (u - 1)) du / (u (u - 1))

on a contour through 1/2, which is inside the domain of every law with a forward. So all strikes and times
share two hyperbolas: one bends right, for strikes above the drift, and one left.
"""

import contextlib
import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from levydask.fourier.contour import hyperbola
from levydask.fourier.control_range import ControlRange, mean_on
from levydask.fourier.transform import Mean, NoConvergenceError
from levydask.models.increments import Increments
from levydask.models.law import AffineLaw, Exponent, LevyLaw
from levydask.numerics.arrays import Floats, Numbers
from levydask.products.forms import Form

_NARROWINGS = 4
_LATER = 1e-7  # of a time, for a slope in it
_SCOUTING_STRIDE = 4.0  # nodes, times the angle: from one to the next, u grows by about √e
_NARROWEST_CONE = 2e-3
_MOST_NODES = 8000
_FARTHEST_NODE = 1e17  # the integrand falls at least as 1 / u²
_LOG_NEGLIGIBLE = -40.0
_NUMBERS_AT_ONCE = 100_000
# The shared contours' error is absolute, so a small price does better on a contour of its own.
_SMALLEST_SHARED, _SMALLEST_USABLE = 1e-6, 1e-11
_ROUNDING, _LARGEST_RELATIVE_ERROR = 1e-15, 1e-8


class Surface(NamedTuple):
    """Out-of-the-money prices, with their slopes. A row is NaN where the integral does not converge."""

    prices: Floats
    by_time: Floats
    changes: Floats  # to first order, as (option, nearby law)


def surface(law: AffineLaw, times: Floats, strikes: Floats, nearby: Sequence[AffineLaw] = ()) -> Surface:
    """Many options at once, each at its own model time, to a small absolute error."""
    levels, sums = np.log(strikes), np.full((len(strikes), 2 + len(nearby)), np.nan)
    integrals: Callable[[float, Floats, Floats], Floats]
    if isinstance(law, LevyLaw):
        integrals = functools.partial(_in_proportion, law, [other.at(1.0)[0] for other in nearby])
        drifts = times * law.drift[0]
    else:
        integrals = functools.partial(_by_expiry, law, nearby)
        expiries, each = np.unique(times, return_inverse=True)
        drifts = np.array([law.path_drift(dt, np.ones((1, 1))) for dt in expiries[:, None]])[each]
    # A law that is nearly normal can swell along a wide contour before it decays.
    for cone in law.cone / 2.0 ** np.arange(_NARROWINGS):
        for side, on_side in ((1.0, levels > drifts), (-1.0, levels <= drifts)):
            rows = np.flatnonzero(on_side & np.isnan(sums[:, 0]))
            if len(rows) and cone > _NARROWEST_CONE:
                sums[rows] = integrals(side * cone / 2, times[rows], levels[rows])
    return Surface(np.minimum(strikes, 1.0) + sums[:, 0], sums[:, 1], sums[:, 2:])


@functools.lru_cache(maxsize=32)
def _nodes(angle: float) -> tuple[Numbers, Numbers]:
    """The upper half of a contour, and the logs of its trapezoid weights over u (u - 1)."""
    step, width = abs(angle) / 8, 0.45 / abs(np.sin(angle))
    count = min(int(np.arcsinh(_FARTHEST_NODE / width) / step), _MOST_NODES)
    points, speeds = hyperbola(angle, step * np.arange(count, dtype=float))
    u = 0.5 + width * points
    weights = step / np.pi * width * speeds / (u * (u - 1))
    weights[0] /= 2
    return u, np.log(weights)


@np.errstate(all="ignore")
def _in_proportion(
    law: Exponent, nearby: Sequence[Exponent], angle: float, times: Floats, levels: Floats
) -> Floats:
    """Each option's integral, its slope in time, and its change to every nearby law."""
    u, log_weights = _nodes(angle)
    cumulant, revival = law.cumulant(u[:, None]), law.revival(u[-1:])
    # An option's row times a node's column is the log of a term.
    options = np.column_stack([times, levels, np.ones(len(times))])
    exponents = np.array([cumulant, 1 - u, log_weights])
    chunks = np.array_split(options, 1 + len(options) * len(u) // _NUMBERS_AT_ONCE)
    negligible = np.all([(chunk @ exponents.real < _LOG_NEGLIGIBLE).all(axis=0) for chunk in chunks], axis=0)
    count = np.flatnonzero(~negligible).max(initial=0) + 1
    changes = [other.cumulant(u[:count, None]) - cumulant[:count] for other in nearby]
    factors = np.column_stack([np.ones(count), cumulant[:count], *changes])
    results = []
    for chunk in chunks:
        powers = chunk @ exponents[:, :count]
        terms, sound = _terms(powers, chunk[:, 1])
        ended = chunk @ exponents[:, -1].real + chunk[:, 0] * revival < _LOG_NEGLIGIBLE
        results.append(np.where((sound & ended)[:, None], (terms @ factors).real, np.nan))
    sums = np.concatenate(results)
    sums[:, 2:] *= times[:, None]
    return sums


@np.errstate(all="ignore")
def _by_expiry(
    law: AffineLaw, nearby: Sequence[AffineLaw], angle: float, times: Floats, levels: Floats
) -> Floats:
    """The same for a cumulant that is not in proportion to time. It is dear, so a few nodes find the end."""
    (u, log_weights), (expiries, each) = _nodes(angle), np.unique(times, return_inverse=True)
    dt, sums = expiries[:, None, None], np.full((len(times), 2 + len(nearby)), np.nan)
    few = np.append(np.arange(0, len(u) - 1, math.ceil(_SCOUTING_STRIDE / abs(angle))), len(u) - 1)
    ceilings = law.path_cumulant(dt, u[few, None, None]).real
    ceilings = ceilings + expiries[:, None] * law.path_revival(np.ones(1), u[few, None, None])
    felt = ~(ceilings[each] + levels[:, None] * (1 - u[few].real) + log_weights[few].real < _LOG_NEGLIGIBLE)
    ended = ~felt[:, -1]
    count = few[np.flatnonzero(felt[ended].any(axis=0)).max(initial=0) + 1]
    psi = u[:count, None, None]
    cumulants = law.path_cumulant(dt, psi)
    # Every other node is enough for a slope.
    others = [law.path_cumulant(dt * (1 + _LATER), psi[::2])]
    others += [other.path_cumulant(dt, psi[::2]) for other in nearby]
    factors = 2 * (np.stack(others, axis=-1) - cumulants[:, ::2, None])
    cumulants, live = cumulants + log_weights[:count], np.flatnonzero(ended)
    for rows in np.array_split(live, 1 + len(live) * count // _NUMBERS_AT_ONCE):
        terms, sound = _terms(levels[rows, None] * (1 - u[:count]) + cumulants[each[rows]], levels[rows])
        sums[rows[sound], 0] = terms.real.sum(axis=1)[sound]
        for expiry in set(each[rows].tolist()):
            own = sound & (each[rows] == expiry)
            sums[rows[own], 1:] = (terms[own, ::2] @ factors[expiry]).real
    sums[:, 1] /= times * _LATER
    return sums


def _terms(powers: Numbers, levels: Floats) -> tuple[Numbers, np.typing.NDArray[np.bool_]]:
    """From their logs, with a row for each option; and whether each row's sum can be trusted."""
    terms = np.exp(powers, out=np.zeros_like(powers), where=~(powers.real < _LOG_NEGLIGIBLE))
    # Every other node gives an error near the square root of that of them all.
    settled = np.abs(2 * terms.real[:, ::2].sum(axis=1) - terms.real.sum(axis=1)) < 1e-9
    little_cancels = powers.real.max(axis=1) < np.maximum(levels, 0.0) + 2
    return terms, settled & little_cancels


def out_of_the_money_prices(law: AffineLaw, times: float | Floats, strikes: Floats) -> Floats:
    """Puts below the forward, and calls from there up, to a small relative error.

    NaN where the integral does not converge.
    """
    each_time = np.broadcast_to(times, strikes.shape)
    prices = surface(law, each_time, strikes).prices
    for index in np.flatnonzero(~(prices > _SMALLEST_SHARED)):
        if mean := _on_its_own_contour(law, float(each_time[index]), float(strikes[index])):
            prices[index] = mean.value
        elif not prices[index] > _SMALLEST_USABLE:
            prices[index] = np.nan
    return prices


def out_of_the_money_mean(law: AffineLaw, time: float, strike: float) -> Mean | None:
    """One such price with its error. Unlike a row of a surface, its bits depend on no other option."""
    level, (exponent, multiple) = math.log(strike), law.at(time)
    if law.cone > _NARROWEST_CONE:
        angle = math.copysign(law.cone / 2, level - multiple * exponent.drift[0])
        cumulants, slopes, log_weights, revival = _exponents(exponent, angle)
        powers = multiple * cumulants + level * slopes + log_weights
        (counted,) = (~(powers.real < _LOG_NEGLIGIBLE)).nonzero()
        if len(counted) and powers[-1].real + multiple * revival < _LOG_NEGLIGIBLE:
            terms = np.exp(powers[: counted[-1] + 1]).real
            total, size = float(terms.sum()), float(np.abs(terms).sum())
            # Every other node gives an error near the square root of that of them all.
            gap, value = abs(2 * float(terms[::2].sum()) - total), min(strike, 1.0) + total
            error = gap**1.5 + _ROUNDING * (size + min(strike, 1.0)) if gap < 1e-9 else math.inf
            if error < _LARGEST_RELATIVE_ERROR * value:
                return Mean(value, error)
    return _on_its_own_contour(law, time, strike)


@functools.lru_cache(maxsize=128)
@np.errstate(all="ignore")
def _exponents(law: Exponent, angle: float) -> tuple[Numbers, Numbers, Numbers, float]:
    u, log_weights = _nodes(angle)
    return law.cumulant(u[:, None]), 1 - u, log_weights, float(law.revival(u[-1:]))


def _on_its_own_contour(law: AffineLaw, time: float, strike: float) -> Mean | None:
    sign, one = 1.0 if strike >= 1 else -1.0, np.ones((1, 1))
    with contextlib.suppress(NoConvergenceError):
        y_range = ControlRange(sign * one, sign * np.log(strike), np.inf, exact=True)
        mean = mean_on(Increments(law, np.array([time])), Form(-strike, one) * sign, y_range)
        if mean.error <= 1e-6 * mean.value:
            return mean
    return None
