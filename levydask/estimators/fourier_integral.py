"""One Fourier integral, for a payoff that is its own control on a range of Y, as a one-asset digital is."""

from levydask.estimators.estimator import Estimator
from levydask.estimators.problem import Problem
from levydask.estimators.trial import Trial, exact
from levydask.fourier.control_range import control_range_of, is_a_range_of_y, mean_on
from levydask.fourier.transform import NoConvergenceError

NO_INTEGRAL = "the control's Fourier integral did not converge, so it was left out"


class FourierIntegral(Estimator):
    method = "exact"

    def applies(self, problem: Problem, best: Trial | None) -> bool:
        return problem.is_affine

    def prepare(self, problem: Problem, best: Trial | None) -> Trial | None:
        controls = [problem.one_return] if problem.one_return else problem.controls
        for control in (c for c in controls if not c.rest and is_a_range_of_y(c)):
            if y_range := control_range_of(problem.increments, control):
                try:
                    mean = mean_on(problem.increments, control.pays, y_range)
                except NoConvergenceError:
                    problem.notes.append(NO_INTEGRAL)
                else:
                    return exact(problem.base if problem.bumped else problem.described, *mean)
        return None
