"""A control variate whose mean is one Fourier integral. Only the remainder is simulated, under tilts."""

import math
from dataclasses import replace
from operator import attrgetter

from levydask.estimators.estimator import Estimator
from levydask.estimators.fourier_integral import NO_INTEGRAL
from levydask.estimators.problem import Problem
from levydask.estimators.trial import Candidate, Trial, exact, pilot_run, with_pilot
from levydask.fourier.control_range import ControlRange, control_range_of, mean_on
from levydask.fourier.transform import NoConvergenceError
from levydask.montecarlo.conditioning import can_condition
from levydask.montecarlo.plan import GROUPS, Part, Sampling
from levydask.montecarlo.tilts.remainder import Remainder, remainders
from levydask.montecarlo.tilts.survey import Unseen
from levydask.montecarlo.tilts.tails import Tail
from levydask.products.forms import Control
from levydask.valuation.sizing import LEAST_BLOCKS, paths_to_trust

# These five decide only the speed. `benchmarks.efficiency` and `benchmarks.products` measure them.
_WIDENING, _NARROWEST = 0.15, 0.1  # deviations of Y at a width of 1, and the least width worth a pilot
_LONG_PILOT = 4  # blocks, for a remainder that is rarely large
_HARMLESS = 40  # deviations: the largest sample at which further tilts are not worth their cost
_SHORT_RUN = 24  # blocks, which no further pilot could repay
_OVERFLOW = "a control overflowed, so it was left out"
_RANK = attrgetter("rank")


class ControlVariate(Estimator):
    method = "control"

    def applies(self, problem: Problem, best: Trial | None) -> bool:
        """Whether planning, piloting and running one could take less time than the best so far."""
        if best is None or problem.best_tilt is None:
            return False
        if not problem.request.goal.has_target or not best.rank.sound or best.rank.too_long:
            return True
        planning = 1.5e-3 + 1e-4 * problem.payoff.weights.size
        return best.seconds > planning + (1 + LEAST_BLOCKS) * best.design.block_cost

    def prepare(self, problem: Problem, best: Trial | None) -> Trial | None:
        """The payoff's controls in turn. A mean is integrated only for one that leads."""
        assert best is not None
        rival = best
        for index, control in enumerate(problem.controls):
            try:
                y_range = control_range_of(problem.increments, control)
                trial = _best_use(problem, control, y_range, best.pilot.price) if y_range else None
                if not y_range or not trial or trial.rank >= best.rank:
                    continue
                best = _with_mean(problem, trial, index, y_range)
            except ArithmeticError as error:
                problem.notes.append(NO_INTEGRAL if isinstance(error, NoConvergenceError) else _OVERFLOW)
                continue
            # Later controls are cruder than one that matches the payoff.
            if best.is_exact or (not control.rest and best.rank.sound):
                break
        return None if best is rival else best


def _best_use(problem: Problem, control: Control, y_range: ControlRange, price: float) -> Trial | None:
    def tried(candidate: Candidate, blocks: int = 1) -> Trial:
        return pilot_run(problem, "control", candidate, blocks, price)

    found = remainders(problem.increments, problem.payoff, control, y_range, problem.base.size)
    if not found:
        # The survey found no way for the payoff to differ from the control. Let paths confirm it.
        sides = y_range.low, y_range.high
        check = Sampling(y_range.direction[None], (Part(0, 0.0, GROUPS),), sides, problem.base.size)
        differs = tried(Candidate(check, control.rest_bound, Tail(), Unseen())).pilot.effective_paths
        return None if differs else exact(problem.described, 0.0)
    if y_range.exact:
        sampling, bound, tail, survey = found[0]
        return tried(Candidate(sampling, bound, tail, survey.unseen_by(sampling)))
    for remainder in found:
        best = tried(_on_a_half_space(remainder, width=1.0))
        if best.design.discount * best.design.unseen_sample < _HARMLESS * best.pilot.deviation:
            break
    has_target = problem.request.goal.has_target
    if has_target and best.wanted > 2 * LEAST_BLOCKS:
        # A layer's variance goes as the cube of its width, and its hits as the width. Balance the two.
        trust = paths_to_trust(best.design, best.pilot) / best.design.block_paths
        if _NARROWEST < (width := (trust / best.wanted) ** 0.25) < 0.8:
            best = min(best, tried(_on_a_half_space(remainder, width), 2), key=_RANK)
    if has_target and not best.rank.too_long and best.wanted <= _SHORT_RUN:
        return best
    conditioned = not problem.bumped and can_condition(problem.law, problem.payoff, remainder.sampling)
    return min(best, tried(_on_a_half_space(remainder, 0.0, conditioned), _LONG_PILOT), key=_RANK)


def _on_a_half_space(remainder: Remainder, width: float, conditioned: bool = False) -> Candidate:
    """`width` moves the level off the exercise boundary, which leaves a thin layer of frequent small hits.

    The variance is then higher, but an error bar can be believed after far fewer paths.
    """
    sampling, bound, tail, survey = remainder
    scale = sampling.parts[0].scale
    deviation = survey.increments.deviation(sampling.directions[0], scale)
    level = sampling.y_range[0] - (1.0 if scale > 0 else -1.0) * width * _WIDENING * deviation
    sampling = replace(sampling, y_range=(level, math.inf), conditioned=conditioned)
    # A large jump bends a sum away from its tangent by about jump² / 8, far above the usual gap. Near expiry
    # such paths can carry the remainder's variance, and yet be missing from a run of millions.
    gap = 0.0 if math.isfinite(bound) else min(survey.increments.large_jump**2 / 8, 0.2)
    gap *= min(1.0, 0.4 * gap / deviation) if conditioned else 1.0
    return Candidate(sampling, bound, tail, survey.unseen_by(sampling), sampling.sample_scale * gap)


def _with_mean(problem: Problem, trial: Trial, index: int, y_range: ControlRange) -> Trial:
    design = trial.design
    y_range = replace(y_range, low=design.sampling.y_range[0]) if design.sampling else y_range
    mean = mean_on(problem.increments, problem.controls[index].pays, y_range)
    if trial.is_exact:
        return exact(problem.described, *mean)
    known, bias = design.certain + mean.value, design.bias + mean.error
    return with_pilot(replace(design, known=known, bias=bias, control=index), trial.sums)
