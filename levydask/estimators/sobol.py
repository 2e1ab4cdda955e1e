"""Scrambled Sobol' points under the best design so far, where a pilot shows that they pay."""

from levydask.estimators.estimator import Estimator
from levydask.estimators.problem import Problem
from levydask.estimators.trial import Trial, bridged, retried, worth_a_bridge

_CLEAR_GAIN = 0.6  # of the time. Their pilot is the noisier, and a miss doubles their run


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
        trial = retried(problem, best, sampling) if sampling else None
        close = trial and best.design.goal.has_target and trial.seconds > _CLEAR_GAIN * best.seconds
        return None if close and not best.rank.too_long else trial
