"""The rule that picks an estimator.

Those that the job allows are asked in the order below. An exact answer ends the search. Under `auto`, each of
the others runs a pilot if it could beat the best so far, and the lowest `Rank` wins. Otherwise the first that
finds a design is taken. Costs come from a model and never from a clock, so the choice repeats.

Under `auto`, `planner` gives a vanilla its Fourier price from shared tables, and does not come here. Nor does
it for a trade on one asset whose time stepping settles sooner than a run could be planned. At a loose error,
`quick` may end the search before the first pilot.
"""

from dataclasses import replace

from levydask.estimators.closed_form import ClosedForm
from levydask.estimators.control_variate import ControlVariate
from levydask.estimators.esscher import Esscher
from levydask.estimators.estimator import Estimator
from levydask.estimators.fitted_tilt import FittedTilt
from levydask.estimators.fourier_integral import FourierIntegral
from levydask.estimators.least_squares import LeastSquares
from levydask.estimators.plain import Plain
from levydask.estimators.problem import Problem
from levydask.estimators.quick import quick_design
from levydask.estimators.regression import Regression
from levydask.estimators.smoothing import Smoothing, Stratification
from levydask.estimators.sobol import Sobol
from levydask.estimators.trial import Trial, sized
from levydask.valuation.design import Design
from levydask.valuation.request import EstimatorName

ALLOWED: dict[EstimatorName, tuple[Estimator, ...]] = {
    "auto": (
        ClosedForm(),  # if it never pays, is certain, or is linear
        FourierIntegral(),  # if it is one integral
        Esscher(),  # if its exercise regions are known, and its model has a transform
        Plain(),  # if there is no tilt, or it gains little
        Smoothing(Esscher, Plain),  # if it has thresholds or one date, and the run can repay a bridge
        ControlVariate(),  # if the best so far would take longer than planning one
        FittedTilt(),  # these three if its regions are not known, and the run can repay a fit
        Smoothing(FittedTilt),
        Regression(),
        Sobol(),  # under whichever leads
        Stratification(),  # for a user's script with thresholds, in a long run
    ),
    "esscher": (ClosedForm(), Esscher(), FittedTilt(), Plain()),
    "plain": (ClosedForm(), Plain()),
}
_EXERCISED = (LeastSquares(),)  # whatever the job allows: no other can follow a rule
BY_NAME = {type(each).__name__: each for allowed in (*ALLOWED.values(), _EXERCISED) for each in allowed}


def choose(problem: Problem) -> Design:
    best: Trial | None = None
    for estimator in (
        _EXERCISED if _EXERCISED[0].applies(problem, None) else ALLOWED[problem.request.estimator]
    ):
        if isinstance(estimator, Esscher) and (design := quick_design(problem)):
            return design
        trial = estimator.prepare(problem, best) if estimator.applies(problem, best) else None
        if trial and (best is None or trial.rank < best.rank):
            best = trial._replace(design=replace(trial.design, estimator=type(estimator).__name__))
        if best and (best.is_exact or problem.request.estimator != "auto"):
            break
    assert best is not None  # plain Monte Carlo always applies
    return sized(problem, best)
