"""Smoothing: the payoff is integrated along a line through each path, under the best tilt so far or none."""

from dataclasses import replace
from operator import attrgetter

from levydask.estimators.esscher import Esscher
from levydask.estimators.estimator import Estimator
from levydask.estimators.plain import Plain
from levydask.estimators.problem import Problem
from levydask.estimators.substeps import on_fine_enough_substeps
from levydask.estimators.trial import Trial, bridged, retried, spare_seconds, worth_a_bridge
from levydask.montecarlo.plan import NO_FIT, Line, Plan
from levydask.numerics.gaussian import PROBABILITY_ERROR
from levydask.products.crossings import EVERY_ASSET
from levydask.products.scripts.payoff import ScriptError
from levydask.products.scripts.strata import Strata
from levydask.valuation.design import Design

_TILT_THAT_STAYS = 30.0  # a variance ratio. Below it, plain paths may suit Sobol' points better
_LEAST_PRICE = 1e3 * PROBABILITY_ERROR  # of the size
_SECONDS_TO_STRATIFY = 0.02  # to find the thresholds, and for a pilot


class Smoothing(Estimator):
    method = "smoothing"

    def __init__(self, *after: type[Estimator]) -> None:
        """It builds on the trials of these."""
        self.after = [each.__name__ for each in after]

    def applies(self, problem: Problem, best: Trial | None) -> bool:
        if not (best and best.design.estimator in self.after and _may_pay(best)):
            return False
        return not _has_strata(problem) and problem.line is not None

    def prepare(self, problem: Problem, best: Trial | None) -> Trial | None:
        assert best is not None
        starts = [best]
        if best.design.estimator == Esscher.__name__ and not best.pilot.variance_ratio > _TILT_THAT_STAYS:
            starts.append(Plain().prepare(problem, None))
        trials = [trial for start in starts if (trial := _smoothed(problem, start))]
        return min(trials, key=attrgetter("rank"), default=None)


class Stratification(Estimator):
    """Smoothing for a script with no closed form. It runs the script many times, and so seldom wins."""

    method = "smoothing"

    def applies(self, problem: Problem, best: Trial | None) -> bool:
        if not (best and best.design.method != self.method and _may_pay(best)):
            return False
        if best.design.goal.has_target and spare_seconds(best) < _SECONDS_TO_STRATIFY:
            return False
        return _has_strata(problem) and problem.line is not None

    def prepare(self, problem: Problem, best: Trial | None) -> Trial | None:
        return _smoothed(problem, Plain().prepare(problem, None))


def _has_strata(problem: Problem) -> bool:
    return isinstance(problem.payoff.on_a_line(EVERY_ASSET), Strata)


def _may_pay(best: Trial) -> bool:
    return worth_a_bridge(best) and abs(best.pilot.price) >= _LEAST_PRICE * best.design.size


def _smoothed(problem: Problem, start: Trial) -> Trial | None:
    design = on_a_line(problem, start.design, problem.line) if problem.line else None
    if not design or design.sampling is None:
        return None
    try:
        return retried(problem, start._replace(design=design), design.sampling)
    except ScriptError:
        return None  # its strata go further than the price's paths


def on_a_line(problem: Problem, design: Design, line: Line) -> Design | None:
    """A smoothed sample is the mean of some that it replaces, so what is known of their size holds."""
    assert design.sampling is not None
    smoothed = problem.payoff.on_a_line(line.asset)
    if not smoothed or (design.sampling.directions.any() and not smoothed.is_exact):
        return None
    if not (sampling := bridged(problem, design.sampling, problem.request.may_use_sobol, line)):
        return None
    cost = Plan(problem.stream, problem.law, problem.payoff, sampling).block_cost
    return replace(design, method="smoothing").sampled_by(sampling, cost)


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
    design = on_a_line(problem, replace(start, sampling=sampling, known=start.certain + level), line)
    if design is None or not price.grid_bias:
        return design
    # Without its controls, more of the payoff feels the grid.
    asked = replace(
        design, blocks=price.blocks, expected=price.expected, deviation=price.deviation, order=price.order
    )
    return on_fine_enough_substeps(problem, asked)
