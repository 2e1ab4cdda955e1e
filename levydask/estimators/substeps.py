"""The time grid of a law that cannot draw a step exactly, and the bias that it leaves.

The law says how far a grid moves a return's distribution. Times the spread of the samples, that is the bias:
so a control, whose mean is the model's own, leaves the grid only its remainder. No paths are compared, since
their noise would hide a bias of a quarter of the error.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from levydask.estimators.problem import Problem
from levydask.models.increments import step_lengths
from levydask.models.law import AffineLaw, Law
from levydask.models.stochastic_volatility import MOST_SUBSTEPS, StochasticVolatility
from levydask.montecarlo.blocks import simulate
from levydask.montecarlo.plan import NO_FIT, Plan, Sampling
from levydask.montecarlo.sums import RAW_SQUARES, SQUARES
from levydask.numerics.arrays import Floats, Integers
from levydask.valuation.design import Design

_OF_ERROR = 0.24
_OF_GUIDE = 0.1  # under a portfolio's error: biases add up, where noise adds in quadrature
_OF_REMAINDER = 2.0  # what is left of a payoff changes sign often, and so feels more of a gap between laws
_USUAL_GREEK = 0.1  # times the move over which the price bends, in deviations of a sample
_MOST_SUBSTEPS_A_ROUND, _LEAST_SUBSTEPS_A_ROUND = 4.0, 1.15
_MOST_WORK = MOST_SUBSTEPS // 2  # substeps × assets, beyond those of the coarsest grid


class _Return(NamedTuple):
    """Over steps first, ..., end - 1, with how much a payoff may depend on it."""

    first: int
    end: int
    weight: float


def on_fine_enough_substeps(problem: Problem, design: Design, greek_error: float = 0.0) -> Design:
    """With their bias in its own. Its pilot ran on the coarsest grid."""
    law, sampling = problem.law, design.sampling
    if sampling is None or not isinstance(law, StochasticVolatility):
        return design
    plan, dt = Plan(problem.stream, law, problem.payoff, sampling), step_lengths(problem.payoff.times)
    assert isinstance(plan.scheme, StochasticVolatility)
    counts, (deviation, size) = plan.scheme.counts(dt), _spread(plan, design)
    if len(problem.substeps) == len(dt):
        counts = np.maximum(counts, problem.substeps)
    sharp = problem.discontinuous
    returns, allowed, most = _returns(problem), _allowed(design), counts.sum() + _MOST_WORK / law.assets
    if greek_error and deviation:
        allowed = min(allowed, _OF_ERROR * greek_error * _USUAL_GREEK * deviation)
    while True:
        errors = deviation * np.array(
            [each.weight * _error(law, dt, counts, each, sharp) for each in returns]
        )
        of_tilts = size * _tilted_error(law, dt, counts, sampling)
        finer = counts.astype(np.float64)
        for (first, end, _), error in zip(returns, errors + of_tilts, strict=True):
            if error > allowed:
                factor = np.clip(math.sqrt(error / allowed), _LEAST_SUBSTEPS_A_ROUND, _MOST_SUBSTEPS_A_ROUND)
                substep = _usual_substep(dt[first:end], counts[first:end]) / factor
                finer[first:end] = np.maximum(finer[first:end], np.ceil(dt[first:end] / substep))
        if finer.sum() == counts.sum() or counts.sum() >= most:
            break
        counts = np.ceil(counts + (finer - counts) * min((most - counts.sum()) / (finer - counts).sum(), 1))
        counts = counts.astype(np.intp)
    sampling = replace(sampling, substeps=tuple(counts.tolist()))
    bias, cost = float(errors.max(initial=0.0) + of_tilts), replace(plan, sampling=sampling).block_cost
    if not math.isfinite(bias):
        raise ArithmeticError("the bias of its time grid cannot be estimated")
    return replace(
        design, sampling=sampling, block_cost=cost, grid_bias=bias, bias=design.bias - design.grid_bias + bias
    )


def for_differences(problem: Problem, design: Design, greek_error: float) -> Design:
    """On a grid that is fine enough without a regression, which a difference of prices drops."""
    assert design.sampling is not None
    bare = design
    if design.method == "regression":
        bare = replace(design, method="plain", sampling=replace(design.sampling, fit=NO_FIT))
    bare = on_fine_enough_substeps(problem, bare, greek_error)
    assert bare.sampling is not None
    sampling = replace(design.sampling, substeps=bare.sampling.substeps)
    return replace(design, sampling=sampling, bias=bare.bias, grid_bias=bare.grid_bias)


def _allowed(design: Design) -> float:
    """Undiscounted. If `paths` or `max_paths` leaves a larger error than is asked, that one counts."""
    if design.no_error_bar(goal := design.goal):
        return math.inf
    paths = design.block_paths * (design.most_blocks(goal) if goal.has_target else design.blocks)
    noise = (
        design.deviation
        / math.sqrt(paths)
        * (design.blocks * design.block_paths / paths) ** (design.order / 2 - 0.5)
    )
    error = _OF_ERROR * math.hypot(noise, design.discount * design.unseen_in_price(paths) / paths)
    if goal.portfolio_error:
        error = max(error, _OF_GUIDE * goal.guide)
    elif goal.has_target:
        error = max(error, _OF_ERROR * goal.target(design.discount * design.expected, design.size))
    return max(error / design.discount, 1e-12 * design.size)


def _spread(plan: Plan, design: Design) -> tuple[float, float]:
    """The deviation and the root mean square of a sample before smoothing, which hides none of the bias."""
    sampling = plan.sampling.stepwise
    sums = simulate(replace(plan, sampling=sampling), 0, 1).total()
    unseen = min(design.unseen_sample, design.bound) / math.sqrt(design.blocks * design.block_paths)
    deviation, size = sampling.sample_scale * np.sqrt(sums[[SQUARES, RAW_SQUARES]] / sampling.block_paths)
    remainder = design.method in ("control", "regression", "least_squares")
    return math.hypot(deviation, unseen) * (_OF_REMAINDER if remainder else 1.0), float(size)


def _returns(problem: Problem) -> list[_Return]:
    """From the start to expiry, and to ever earlier dates; and single steps, if each is paid on."""
    times = np.append(0.0, problem.payoff.times)
    first = min(int(times.searchsorted(problem.start * (1 + 1e-9), "right")) - 1, len(times) - 2)
    since = times[first + 1 :] - times[first]
    ends = np.unique(since.searchsorted(since[-1] / 4.0 ** np.arange(5 if problem.discontinuous else 2)))
    weights = (since[ends] / max(since[-1], 1e-300)) ** (0.25 if problem.discontinuous else 0.5)
    found = [_Return(first, first + 1 + int(end), weight) for end, weight in zip(ends, weights, strict=True)]
    found += [_Return(0, first, 0.5)] * (first > 0)
    if problem.feels_steps:
        # A sum over many steps is steady, so an error in their variance stands out the more.
        found.append(_Return(first, len(times) - 1, math.sqrt(len(since))))
        found += [_Return(step, step + 1, problem.feels_steps) for step in range(first, len(times) - 1)]
    return [each for each in found if times[each.end] - times[each.first] > 1e-9]


def _usual_substep(dt: Floats, counts: Integers) -> float:
    return math.sqrt(float(dt @ (dt / counts) ** 2 / dt.sum()))


def _error(law: StochasticVolatility, dt: Floats, counts: Integers, each: _Return, sharp: bool) -> float:
    steps = slice(each.first, each.end)
    begin, length = float(dt[: each.first].sum()), float(dt[steps].sum())
    # Rounded, so that a long run of like steps shares a few answers.
    begin = math.exp(round(4 * math.log(begin)) / 4) if begin else 0.0
    length, substep = (float(f"{x:.6g}") for x in (length, _usual_substep(dt[steps], counts[steps])))
    return law.grid_error(begin, length, substep, sharp)


def _tilted_error(law: Law, dt: Floats, counts: Integers, sampling: Sampling) -> float:
    """The relative error in the chance of the paths that the tilts lead to."""
    if not isinstance(law, AffineLaw):
        return 0.0
    psi = sampling.psi
    scheme = law.on_grid(dt, psi, tuple(counts.tolist()))
    gaps = np.abs([scheme.log_transform(dt, each) for each in psi] - law.path_cumulant(dt, psi))
    return float(np.fmin(gaps, 10.0) @ [part.groups for part in sampling.parts] / sampling.groups)
