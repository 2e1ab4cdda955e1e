"""Smoothing: the payoff is integrated along a line through each path, under the best tilt so far or none."""

from dataclasses import replace
from operator import attrgetter

from levydask.estimators.esscher import Esscher
from levydask.estimators.estimator import Estimator
from levydask.estimators.plain import Plain
from levydask.estimators.problem import Problem
from levydask.estimators.trial import Trial, bridged, retried, worth_a_bridge
from levydask.montecarlo.plan import NO_FIT, Line, Plan
from levydask.numerics.gaussian import PROBABILITY_ERROR
from levydask.products.scripts.payoff import ScriptError
from levydask.valuation.design import Design

_TILT_THAT_STAYS = 30.0  # a variance ratio. Below it, plain paths may suit Sobol' points better
_LEAST_PRICE = 1e3 * PROBABILITY_ERROR  # of the size


class Smoothing(Estimator):
    method = "smoothing"

    def __init__(self, *after: type[Estimator]) -> None:
        """It builds on the trials of these."""
        self.after = [each.__name__ for each in after]

    def applies(self, problem: Problem, best: Trial | None) -> bool:
        return best is not None and best.design.estimator in self.after and worth_a_bridge(best)

    def prepare(self, problem: Problem, best: Trial | None) -> Trial | None:
        assert best is not None
        if not (line := problem.line) or abs(best.pilot.price) < _LEAST_PRICE * best.design.size:
            return None
        starts = [best]
        if best.design.estimator == Esscher.__name__ and not best.pilot.variance_ratio > _TILT_THAT_STAYS:
            starts.append(Plain().prepare(problem, None))
        trials = [trial for start in starts if (trial := _smoothed(problem, start, line))]
        return min(trials, key=attrgetter("rank"), default=None)


def _smoothed(problem: Problem, start: Trial, line: Line) -> Trial | None:
    if not (design := on_a_line(problem, start.design, line)) or design.sampling is None:
        return None
    try:
        return retried(problem, start._replace(design=design), design.sampling)
    except ScriptError:
        return None  # its strata go further than the price's paths


def on_a_line(problem: Problem, design: Design, line: Line) -> Design | None:
    """A smoothed sample is the mean of some that it replaces, so what is known of their size and tail holds."""
    assert design.sampling is not None
    smoothed = problem.payoff.on_a_line(line.asset)
    if not smoothed or (design.sampling.directions.any() and not smoothed.is_exact):
        return None
    if not (sampling := bridged(problem, design.sampling, problem.request.may_use_sobol, line)):
        return None
    cost = Plan(problem.stream, problem.law, problem.payoff, sampling).block_cost
    return replace(design, method="smoothing", sampling=sampling, block_cost=cost)


def smoothed_for_greeks(problem: Problem, price: Design, line: Line) -> Design | None:
    """The price's tilts, without its controls. A price may be too short a run for smoothing; no Greek is."""
    assert price.sampling is not None
    smoothed, start = problem.payoff.on_a_line(line.asset), price
    if smoothed and not smoothed.is_exact and price.sampling.directions.any():
        start = Plain().prepare(problem, None).design
    elif price.method == "control":
        start = Esscher().prepare(problem, None).design
    if start.sampling is None:
        return None
    level = start.expected - start.certain if start.method == "regression" else start.sampling.fit.constant
    sampling = replace(start.sampling, fit=replace(NO_FIT, constant=level, mean=level))
    return on_a_line(problem, replace(start, sampling=sampling, known=start.certain + level), line)
