"""Scrambled Sobol' points under the best design so far, where a pilot shows that they pay."""

from levydask.estimators.estimator import Estimator
from levydask.estimators.problem import Problem
from levydask.estimators.trial import Trial, bridged, retried, worth_a_bridge


class Sobol(Estimator):
    """Its trial keeps the method of the one that it improves."""

    def applies(self, problem: Problem, best: Trial | None) -> bool:
        sampling = best.design.sampling if best else None
        if not (best and sampling and problem.request.may_use_sobol):
            return False
        return not sampling.sobol and worth_a_bridge(best)

    def prepare(self, problem: Problem, best: Trial | None) -> Trial | None:
        assert best is not None
        assert best.design.sampling is not None
        sampling = bridged(problem, best.design.sampling, sobol=True, line=best.design.sampling.line)
        return retried(problem, best, sampling) if sampling else None
