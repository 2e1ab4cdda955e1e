"""What the estimators that learn from a pilot's paths share."""

import math
from abc import abstractmethod

import numpy as np

from levydask.estimators.estimator import Estimator
from levydask.estimators.problem import Problem
from levydask.estimators.trial import Candidate, Trial
from levydask.montecarlo.plan import Sampling
from levydask.montecarlo.tilts.mixture import weighted_bound
from levydask.montecarlo.tilts.survey import Unseen
from levydask.montecarlo.tilts.tails import tail_of
from levydask.products.scripts.payoff import ScriptError
from levydask.valuation.estimate import UNSEEN_PATHS


class Fitted(Estimator):
    @abstractmethod
    def fitted(self, problem: Problem, best: Trial | None) -> Trial | None: ...

    def prepare(self, problem: Problem, best: Trial | None) -> Trial | None:
        """A fit that breaks down costs only speed. Its paths go far, and are not the price's."""
        try:
            with np.errstate(all="ignore"):
                return self.fitted(problem, best)
        except ScriptError as error:
            problem.notes.append(f"on paths too rare for this run, {error}")
        except (ArithmeticError, np.linalg.LinAlgError):
            pass
        return None


def fitted_candidate(problem: Problem, sampling: Sampling, jump: float, swing: float = 0.0) -> Candidate:
    """Only the untilted paths are sure to go wherever it pays. `swing` is as in a `Regression`."""
    payoff, constant = problem.payoff, sampling.fit.constant
    tail = tail_of(problem.law, payoff, [p.scale * sampling.directions[p.direction] for p in sampling.parts])
    bound = weighted_bound(max(payoff.ceiling - constant, constant - payoff.floor) + swing, sampling)
    jump = max(jump, math.sqrt(UNSEEN_PATHS) * weighted_bound(swing, sampling))
    return Candidate(sampling, bound, tail, Unseen(), jump)
