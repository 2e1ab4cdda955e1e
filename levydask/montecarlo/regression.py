"""Controls by least squares on a pilot: a broken line in each asset's price on some dates, and squared steps.

A broken line is a sum of puts, so its mean is exact. Any coefficients leave the price unbiased, since the
pilot's paths are not in it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from levydask.fourier.surface import surface
from levydask.models.increments import step_lengths
from levydask.models.law import AffineLaw
from levydask.montecarlo.paths import Paths
from levydask.montecarlo.plan import Fit
from levydask.numerics.arrays import Floats, Integers
from levydask.numerics.rounding import rounded
from levydask.products.payoff import Payoff

_QUANTILES = np.array([0.03, 0.2, 0.5, 0.8, 0.97])
_MOST_STRIKES = 3
_RISER = 0.02  # deviations on each side of a strike, over which a line may climb as a digital jumps
_SURFACE_ERROR = 1e-12
_RIDGE = 0.1  # paths' worth of evidence that a coefficient is 0
_SQUARES_PAY = 0.7  # the share of the variance that they must bring it down to, since they have no bound


class Regression(NamedTuple):
    fit: Fit
    bias: float  # of its mean
    swing: float  # the most that its bounded terms move it from its constant, or from each other
    bounded: bool


class _Line(NamedTuple):
    place: int  # date × assets + asset
    knots: Floats  # from 0
    puts: Floats  # the mean of one at each knot
    ramps: Floats  # as (ramp, path). Each climbs from 0 to 1 between two knots; a further one is a call


def terms_a_date(payoff: Payoff) -> int:
    strikes = min(len(payoff.strikes(len(payoff.times) - 1)), _MOST_STRIKES)
    return int(payoff.weights.shape[1]) * (len(_QUANTILES) + 1 + 2 * strikes)


def regression(payoff: Payoff, marginals: Sequence[AffineLaw], dates: Integers, paths: Paths) -> Regression:
    """`paths` has X on these dates."""
    lines = [
        line
        for asset, law in enumerate(marginals)
        for line in _lines(payoff, law, asset, dates, paths.logs[:, asset])
    ]
    usual, ramps = paths.usual, [line.ramps for line in lines]
    values = paths.payoffs - usual
    weights = paths.weights / np.median(paths.weights[values != 0]) if values.any() else paths.weights
    weights = np.minimum(weights, 1e100)
    # Unweighted, a tilt's huge jumps would set the scale, and the ridge would then shrink these terms.
    spreads = (paths.squares * weights).std(axis=1)
    squares = np.divide(
        paths.squares, spreads[:, None], out=0 * paths.squares, where=spreads[:, None] > 1e-12
    )
    terms = np.vstack([np.ones(len(paths.weights)), *ramps, squares])
    solution = _solve(terms, values, weights, optional=len(squares))
    level, *heights, by_squares = np.split(solution, np.cumsum([1, *map(len, ramps)]))

    options, constant, mean, bias, swing = [np.zeros((0, 4))], usual + level.item(), 0.0, 0.0, 0.0
    for (place, knots, puts, _), climbs in zip(lines, heights, strict=True):
        steps, beyond = np.split(climbs, [len(knots) - 1])
        counts = np.diff(steps / np.diff(knots), append=0.0)
        options.append(np.column_stack([np.broadcast_to([place, 0, -1], (len(counts), 3)), counts]))
        options[-1][:, 1] = knots[1:]
        options += [np.array([[place, knots[-1], 1, count]]) for count in beyond]
        constant += steps.sum()
        mean += counts @ puts[1:] + beyond.sum() * (puts[-1] + 1 - knots[-1])
        bias += _SURFACE_ERROR * max(knots[-1], 1.0) * (np.abs(counts).sum() + np.abs(beyond).sum())
        swing += np.ptp(np.append(0.0, steps.cumsum())) + np.abs(beyond).sum()
    by_squares = rounded(by_squares / np.maximum(spreads, 1e-12))
    if by_squares.any():
        mean += float(by_squares @ [_mean_squares(law, payoff.times) for law in marginals])
    held = np.concatenate(options)
    fit = Fit(float(constant), float(constant + mean), held, by_squares[: len(marginals) * by_squares.any()])
    return Regression(fit, float(bias), float(swing), not by_squares.any() and (held[:, 2] < 0).all().item())


def _mean_squares(law: AffineLaw, times: Floats) -> float:
    """Each step is the second of a path of two."""
    dt = np.column_stack([np.append(0.0, times[:-1]), step_lengths(times)])
    second = np.broadcast_to([[0.0], [1.0]], (*dt.shape, 1))
    means, curvature = law.path_derivatives(dt, 0 * second)
    return float((means**2 + curvature(second))[:, 1].sum())


def _lines(payoff: Payoff, law: AffineLaw, asset: int, dates: Integers, logs: Floats) -> list[_Line]:
    """One asset's. A knot whose put has no Fourier price is left out."""
    found = []
    for date, row in zip(dates, logs, strict=True):
        spread = np.sort(row[:: 1 + len(row) // 2048])
        knots, riser = spread[(_QUANTILES * len(spread)).astype(int)], _RISER * spread.std()
        strikes = payoff.strikes(date)[:, asset]
        strikes = np.log(strikes[strikes > 0])
        strikes = strikes[(spread[0] < strikes) & (strikes < spread[-1])][:_MOST_STRIKES]
        knots = knots[(np.abs(np.subtract.outer(knots, strikes)) > 3 * riser).all(axis=1)]
        knots = np.sort(np.concatenate([knots, strikes - riser, strikes + riser]))
        usable = (np.diff(knots, prepend=-np.inf) > riser / 2) & (np.abs(knots) < 10) & (riser > 1e-7)
        found.append(np.exp(knots[usable]).astype(np.float32).astype(np.float64))
    counts, strikes = list(map(len, found)), np.concatenate(found)
    if not len(strikes):
        return []
    means = surface(law, payoff.times[dates].repeat(counts), strikes).prices + np.maximum(strikes - 1, 0)
    lines = []
    for date, row, knots, puts in zip(dates, logs, found, np.split(means, np.cumsum(counts)), strict=False):
        kept = np.isfinite(puts) & (np.diff(knots, prepend=0.0) > 0)
        if kept.any():
            knots, prices = np.append(0.0, knots[kept]), np.exp(np.minimum(row, 100.0))
            ramps = np.clip((prices - knots[:-1, None]) / np.diff(knots)[:, None], 0.0, 1.0)
            if payoff.growth[date, asset] > 0:
                ramps = np.vstack([ramps, np.maximum(prices - knots[-1], 0.0)])
            place = date * payoff.weights.shape[1] + asset
            lines.append(_Line(place, knots, np.append(0.0, puts[kept]), ramps))
    return lines


def _solve(terms: Floats, values: Floats, weights: Floats, optional: int) -> Floats:
    """For the least second moment of weight × remainder. The last few terms are used only if they pay."""
    scale = np.abs(values).max(initial=1e-300)
    terms *= weights
    values = weights * (values / scale)
    gram, right = terms @ terms.T, terms @ values
    gram[np.diag_indices_from(gram)] += _RIDGE + 1e-9 * np.diagonal(gram)
    fewer = slice(len(terms) - optional)
    without, whole = np.linalg.solve(gram[fewer, fewer], right[fewer]), np.linalg.solve(gram, right)
    pays = values @ values - whole @ right < _SQUARES_PAY * (values @ values - without @ right[fewer])
    return rounded(scale * (whole if pays else np.append(without, np.zeros(optional))))
