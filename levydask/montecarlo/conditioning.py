"""Conditional Monte Carlo for a control's remainder, when Y is Gaussian given the clock.

The remainder is not zero only between the control's level and the Y at which the payoff's form changes sign,
a gap that under 1% of paths fall in. Given the clock, a path can slide along Y and stay otherwise the same.
So each path slides to the level, one Newton step there measures its own gap, and Y is drawn again, mostly
inside that gap. The weight takes the ratio of the two densities of Y, so nothing is approximated.
"""

import math
from typing import NamedTuple

import numba
import numpy as np

from levydask.models.brownian import ClockedBrownian
from levydask.models.increments import step_lengths, tail_sums
from levydask.models.law import Law
from levydask.montecarlo.arguments import HIGHEST_X, KernelInputs, Workspace
from levydask.montecarlo.plan import Plan, Sampling
from levydask.numerics.arrays import LANES, Floats, Words, aligned
from levydask.numerics.elementary import exp
from levydask.numerics.intrinsics import fma
from levydask.numerics.jit import CUBE, MATRIX, VECTOR, inline, routine
from levydask.numerics.streams import next_word, uniform
from levydask.products.digital import cash_or_nothing
from levydask.products.payoff import CONTROL, PAYOFF, Payoff

# Columns of `terms`, which has a row for each date and asset. A loading is Cov(X, Y) for a unit of clock.
WEIGHT, TILT, LOADING = range(3)
# Rows of `lanes`, all given the clock. From _VARIANCE on, each direction has one: its own Y's covariance
# with the first direction's.
_MEAN, _SLIDE, _FORM, _SIZE, _SLOPE, _RATIO, _VARIANCE = range(7)

# This share of paths keeps its own Y. That bounds the ratio, and covers a gap that Newton's step misjudges.
_KEPT = 0.15
_WIDER = 1.15
_MOST_TERMS = 4000  # dates × assets: whole paths are kept, at 2 kB for each
_FARTHEST = 8.0  # deviations of Y, beyond which a path does not slide


class Conditioning(NamedTuple):
    terms: Floats
    rates: Floats  # Y's mean and variance for a unit of each step's clock; empty if there is no conditioning
    numbers: Floats  # the form's constant, Y's drift, and for a digital what it pays in a tie, or else -1
    paths: Floats  # X and Cov(X, Y). The first rows, one for each asset, are the start, and stay zero
    lanes: Floats


TYPE = numba.types.NamedTuple((MATRIX, MATRIX, VECTOR, CUBE, MATRIX), Conditioning)
NONE = Conditioning(*(np.zeros([0] * rank) for rank in (2, 2, 1, 3, 2)))


def can_condition(law: Law, payoff: Payoff, sampling: Sampling) -> bool:
    linear = payoff.single_form is not None and payoff.weights.size <= _MOST_TERMS
    return bool(isinstance(law, ClockedBrownian) and np.isfinite(sampling.y_range[0]) and linear)


def conditioning_for(plan: Plan) -> Conditioning:
    law, single_form, directions = plan.law, plan.payoff.single_form, plan.sampling.directions
    if not plan.sampling.conditioned:
        return NONE
    assert isinstance(law, ClockedBrownian)
    assert single_form is not None
    (form, tie), psi = single_form, tail_sums(directions[0])
    loadings, drift = psi @ law.covariance, step_lengths(plan.payoff.times) @ psi @ law.drift
    paths = aligned(2 * (psi.size + law.assets), LANES).reshape(2, -1, LANES)
    paths[:, : law.assets] = 0.0
    return Conditioning(
        terms=np.column_stack([form.weights.ravel(), directions[0].ravel(), loadings.ravel()]),
        rates=np.column_stack([psi @ law.theta, np.maximum(np.vecdot(psi, loadings), 0.0)]),
        numbers=np.array([form.constant, drift, -1.0 if tie is None else tie]),
        paths=paths,
        lanes=aligned(_VARIANCE + len(directions), LANES),
    )


@inline
def draw_again(inputs: KernelInputs, given: Conditioning, work: Workspace, part: int) -> None:
    """Draw Y again on the recorded paths, and leave in the carry what a fold would."""
    terms, _, numbers, paths, lanes = given
    level, projection, carry, tie = inputs.y_ranges[0, 0], work.projections[0], work.carries[0], numbers[2]
    _project(inputs.directions, inputs.mixture[part], paths, lanes, work.projections)
    _slide_to(level, projection, lanes)
    _evaluate(terms, numbers[0], paths, lanes)
    _redraw(work.streams, level, projection, lanes)
    _evaluate(terms, numbers[0], paths, lanes)
    _slide_others(lanes, work.projections)
    form, size, cash = lanes[_FORM], lanes[_SIZE], tie >= 0
    for lane in range(LANES):
        carry[PAYOFF, lane] = cash_or_nothing(form[lane], size[lane], tie) if cash else max(form[lane], 0.0)
        carry[CONTROL, lane] = 1.0 if cash else form[lane]


@inline
def reweigh(given: Conditioning, weights: Floats) -> None:
    ratio = given.lanes[_RATIO]
    for lane in range(LANES):
        weights[lane] *= ratio[lane]


@routine
def record(
    tile: Floats, clocks: Floats, start: int, stop: int, given: Conditioning, projection: Floats
) -> None:
    """Add a tile of increments to the paths."""
    terms, rates, numbers, paths, lanes = given
    assets, mean, variance = len(terms) // len(rates), lanes[_MEAN], lanes[_VARIANCE]
    if not start:
        mean[:] = numbers[1]
        variance[:] = 1e-200
    for step in range(start, stop):
        clock, mean_rate, variance_rate = clocks[step - start], rates[step, 0], rates[step, 1]
        for lane in range(LANES):
            mean[lane] = fma(mean_rate, clock[lane], mean[lane])
            variance[lane] = fma(variance_rate, clock[lane], variance[lane])
        for term in range(step * assets, (step + 1) * assets):
            increment, tilt, loading = tile[term - start * assets], terms[term, TILT], terms[term, LOADING]
            before, after = paths[0, term], paths[0, term + assets]
            for lane in range(LANES):
                after[lane] = before[lane] + increment[lane]
                projection[lane] = fma(tilt, after[lane], projection[lane])
            before, after = paths[1, term], paths[1, term + assets]
            for lane in range(LANES):
                after[lane] = fma(loading, clock[lane], before[lane])


@routine
def _project(directions: Floats, part: Floats, paths: Floats, lanes: Floats, projections: Floats) -> None:
    """Find the other directions' Y, and move the first one's mean to where this part's tilt puts it."""
    assets = paths.shape[1] - directions.shape[1]
    for direction in range(1, len(directions)):
        projection, shared = projections[direction], lanes[_VARIANCE + direction]
        projection[:] = 0.0
        shared[:] = 0.0
        for term in range(directions.shape[1]):
            tilt = directions[direction, term]
            level, covariance = paths[0, term + assets], paths[1, term + assets]
            for lane in range(LANES):
                projection[lane] = fma(tilt, level[lane], projection[lane])
                shared[lane] = fma(tilt, covariance[lane], shared[lane])
    mean, shared, scale = lanes[_MEAN], lanes[_VARIANCE + int(part[0])], part[1]
    for lane in range(LANES):
        mean[lane] = fma(scale, shared[lane], mean[lane])


@routine
def _slide_others(lanes: Floats, projections: Floats) -> None:
    for direction in range(1, len(projections)):
        projection, shared, slide = projections[direction], lanes[_VARIANCE + direction], lanes[_SLIDE]
        for lane in range(LANES):
            projection[lane] = fma(shared[lane], slide[lane], projection[lane])


@routine
def _evaluate(terms: Floats, constant: float, paths: Floats, lanes: Floats) -> None:
    """The form, and its slope, where X has moved by the slide times its covariance with Y."""
    slide, form, slope, assets = lanes[_SLIDE], lanes[_FORM], lanes[_SLOPE], paths.shape[1] - len(terms)
    size = lanes[_SIZE]
    form[:] = constant
    size[:] = 0.0
    slope[:] = 0.0
    for term in range(len(terms)):
        level, covariance, weight = paths[0, term + assets], paths[1, term + assets], terms[term, WEIGHT]
        for lane in range(LANES):
            value = weight * exp(min(fma(covariance[lane], slide[lane], level[lane]), HIGHEST_X))
            form[lane] += value
            size[lane] += abs(value)
            slope[lane] = fma(value, covariance[lane], slope[lane])


@routine
def _slide_to(level: float, projection: Floats, lanes: Floats) -> None:
    mean, variance, slide, sliding = lanes[_MEAN], lanes[_VARIANCE], lanes[_SLIDE], lanes[_RATIO]
    for lane in range(LANES):
        distance = level - mean[lane]
        near = distance * distance < _FARTHEST**2 * variance[lane]
        slide[lane] = (level - projection[lane]) / variance[lane] if near else 0.0
        sliding[lane] = 1.0 if near else 0.0


@routine
def _redraw(state: Words, level: float, projection: Floats, lanes: Floats) -> None:
    """An option's remainder falls linearly to 0 across the gap, and so does the new density of Y."""
    mean, variance, slide, ratio = lanes[_MEAN], lanes[_VARIANCE], lanes[_SLIDE], lanes[_RATIO]
    form, slope = lanes[_FORM], lanes[_SLOPE]
    for lane in range(LANES):
        slide[lane] = uniform(next_word(state, lane)) / (1 - _KEPT)
    for lane in range(LANES):
        deviation, own, draw = math.sqrt(variance[lane]), projection[lane], slide[lane]
        gap = -_WIDER * form[lane] * variance[lane] / slope[lane]
        # A gap beyond the reach of Y's own law, or one lost in rounding, is better left to that law.
        sliding = (ratio[lane] != 0.0) & (abs(gap) < 3 * deviation) & (abs(gap) > 1e-11)
        gap = gap if sliding else 1.0
        moved = level + gap * (1 - math.sqrt(max(1 - draw, 0.0)))
        new = moved if sliding & (draw < 1) else own
        across, distance = (new - level) / gap, new - mean[lane]
        triangle = 2 * (1 - across) / abs(gap) if (across >= 0) & (across < 1) else 0.0
        gaussian = exp(max(-0.5 * distance * distance / variance[lane], -300.0)) / deviation
        gaussian *= 1 / math.sqrt(2 * math.pi)
        ratio[lane] = gaussian / (_KEPT * gaussian + (1 - _KEPT) * triangle) if sliding else 1.0
        slide[lane], projection[lane] = (new - own) / variance[lane], new
