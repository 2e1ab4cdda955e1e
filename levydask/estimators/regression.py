"""Regression controls for a payoff with no hints, on top of the best tilt so far."""

from dataclasses import replace

import numpy as np

from levydask.estimators.fitted import Fitted, fitted_candidate
from levydask.estimators.problem import Problem
from levydask.estimators.trial import Candidate, Trial, pilot_run, spare_seconds
from levydask.montecarlo.paths import draw
from levydask.montecarlo.plan import Plan
from levydask.montecarlo.regression import regression, terms_a_date
from levydask.montecarlo.tilts.mixture import weighted_bound
from levydask.montecarlo.tilts.survey import Unseen
from levydask.numerics.arrays import Integers
from levydask.valuation.design import ByRunLength

_MOST_TERMS, _PATHS_A_TERM, _MOST_BLOCKS = 400, 40, 8
_FIRST_BLOCK = 1 << 21  # of the pilot's stream


class Regression(Fitted):
    method = "regression"

    def applies(self, problem: Problem, best: Trial | None) -> bool:
        return best is not None and best.design.method != "smoothing" and problem.can_be_regressed

    def fitted(self, problem: Problem, best: Trial | None) -> Trial | None:
        if best is None or best.design.sampling is None or (pilot := _pilot(problem, best)) is None:
            return None
        (dates, blocks), sampling = pilot, best.design.sampling
        plan = Plan(problem.stream, problem.law, problem.payoff, sampling)
        paths = draw(plan, _FIRST_BLOCK, _FIRST_BLOCK + blocks, dates)
        if not 0 < np.ptp(paths.payoffs) < 1e100:
            return None
        found = regression(problem.payoff, problem.marginals(), dates, paths)
        if not np.isfinite(found.fit.mean + found.swing):
            return None
        candidate = fitted_candidate(
            problem, replace(sampling, fit=found.fit), best.design.unseen_sample, found.swing
        )
        candidate = candidate._replace(growth=best.design.unseen_growth)
        candidate = candidate._replace(past_fit=_past_fit(problem, candidate, found.swing))
        bound = candidate.bound if found.bounded else np.inf
        trial = pilot_run(
            problem, self.method, candidate._replace(bound=bound, unseen=Unseen(bias=found.bias))
        )
        return trial._replace(design=replace(trial.design, tilt=best.design.tilt))


def _past_fit(problem: Problem, candidate: Candidate, swing: float) -> ByRunLength:
    """A fit may absorb a jump, or overshoot a capped payment."""
    sampling = candidate.sampling
    left = problem.by_run_length(sampling.fit, swing)
    if candidate.growth or not (left and candidate.jump):
        return left
    # A tilt has already shrunk the charge, which is not done twice, and it leads to the payoff's own growth.
    shrunk = max(weighted_bound(problem.unseen_payment(), sampling) / candidate.jump, 1.0)
    pairs = zip(left, problem.unseen_growth, strict=True)
    return tuple(max(each / whole, min(each * shrunk, 1.0)) for each, whole in pairs)


def _pilot(problem: Problem, best: Trial) -> tuple[Integers, int] | None:
    """The most dates that the run can repay, spread back from expiry, and the blocks to fit them on."""
    paying, each, design = problem.payoff.paying_dates, terms_a_date(problem.payoff), best.design
    spare = spare_seconds(best)
    for count in range(min(len(paying), _MOST_TERMS // each), 0, -1):
        terms = count * each
        fixed = 1e-3 * (1 + problem.law.assets) + 4e-5 * terms + design.block_cost
        block = design.block_cost + 1e-9 * design.block_paths * terms * (6 + terms / 25)
        blocks = min(int((spare - fixed) / block), _MOST_BLOCKS)
        if blocks * design.block_paths >= _PATHS_A_TERM * terms:
            return paying[len(paying) * np.arange(1, count + 1) // count - 1], blocks
    return None
