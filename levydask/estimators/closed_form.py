"""Payoffs whose mean is plain arithmetic: those that never pay, are certain, or are linear in the prices."""

from levydask.estimators.estimator import Estimator
from levydask.estimators.problem import Problem
from levydask.estimators.trial import Trial, exact
from levydask.fourier.control_range import conditions_of
from levydask.fourier.transform import whole_mean
from levydask.montecarlo.tilts.dominating_points import can_happen
from levydask.products.payoff import PAYOFF


class ClosedForm(Estimator):
    method = "exact"

    def applies(self, problem: Problem, best: Trial | None) -> bool:
        return True

    def prepare(self, problem: Problem, best: Trial | None) -> Trial | None:
        payoff, base = problem.payoff, problem.base
        if problem.regions and not any(map(can_happen, problem.regions)):
            return exact(base, 0.0)
        if not payoff.times.any() or not problem.law.variances().any():
            return exact(base, float(payoff.folded(1.0)[PAYOFF, 0]))
        for form in (c.pays for c in problem.controls if not c.rest and not conditions_of(c)):
            if form.powers is None:
                return exact(base, float(form.constant + form.weights.sum()))
            if problem.is_affine:
                return exact(base, whole_mean(problem.increments, form))
        return None
