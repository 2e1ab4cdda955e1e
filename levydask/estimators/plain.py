"""Plain Monte Carlo. It needs no hint from the product and no transform from the model."""

import numpy as np

from levydask.estimators.estimator import Estimator
from levydask.estimators.problem import Problem
from levydask.estimators.trial import Candidate, Trial, exact, pilot_run
from levydask.montecarlo.plan import Sampling
from levydask.montecarlo.tilts.survey import Unseen
from levydask.montecarlo.tilts.tails import tail_of

# A tilted path costs up to twice a plain one, and a plain run needs payments often enough to size itself.
_GAIN_THAT_PAYS, _LEAST_HIT_RATE = 2.0, 0.05


class Plain(Estimator):
    method = "plain"

    def applies(self, problem: Problem, best: Trial | None) -> bool:
        if best is None:
            return True
        pilot = best.pilot
        return not pilot.variance_ratio > _GAIN_THAT_PAYS and pilot.hits > _LEAST_HIT_RATE * pilot.paths

    def prepare(self, problem: Problem, best: Trial | None) -> Trial:
        payoff, size = problem.payoff, problem.base.size
        sampling = Sampling.tilted(np.zeros_like(payoff.weights), size)
        if problem.is_surveyed:
            unseen = problem.survey.unseen_by(sampling)
            jump = min(problem.largest * problem.increments.large_jump, payoff.bound)
            jump = max(jump, problem.unseen_payment(problem.lone_move))
        else:
            unseen, jump = Unseen(), problem.unseen_payment()
        tail = tail_of(problem.law, payoff)
        candidate = Candidate(sampling, payoff.bound, tail, unseen, jump, problem.unseen_growth)
        trial = pilot_run(problem, self.method, candidate)
        # Chernoff's bound puts every region under 1e-108 of its size, and no path says otherwise.
        negligible = problem.request.estimator != "plain" and problem.is_surveyed and not problem.best_tilt
        return exact(problem.base, 0.0) if negligible and not trial.pilot.hits else trial
