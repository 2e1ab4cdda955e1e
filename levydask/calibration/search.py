"""The best fit from several starts. Nothing here is random."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from levydask.calibration.problem import Problem
from levydask.errors import InputError
from levydask.numerics.arrays import Floats

# Every start gets a short descent, and only the best goes on to the end.
_SCOUTING_STEPS, _ROUND_STEPS, _ROUNDS = 20, 40, 10
_SCOUTING_GAIN, _FINAL_GAIN = 1e-3, 1e-7
# A root mean square error in volatility, or a fall in one, that is not worth any more search.
_NEGLIGIBLE = 1e-6
_ON_A_BOUND = 1e-8


class Fit(NamedTuple):
    vector: Floats
    error: float  # the root mean square of the weighted errors
    slopes: Floats
    converged: bool


def best_fit(problem: Problem) -> Fit:
    fits = []
    for start in problem.starts():
        if fit := _descend(problem, start, _SCOUTING_STEPS, _SCOUTING_GAIN):
            if fit.error < _NEGLIGIBLE:
                return fit._replace(converged=True)
            fits.append(fit)
    if not fits:
        raise InputError("the model cannot price these quotes; check their strikes and expiries")
    best = min(fits, key=lambda fit: fit.error)
    for _ in range(_ROUNDS):
        before, best = best, _descend(problem, best.vector, _ROUND_STEPS, _FINAL_GAIN) or best
        if best.converged or before.error - best.error < _NEGLIGIBLE:
            return best._replace(converged=True)
    return best


class _UnpricedStartError(Exception):
    pass


def _descend(problem: Problem, start: Floats, steps: int, gain: float) -> Fit | None:
    """Until a step improves the fit by less than the share `gain`. None if the start has no prices."""
    latest: list[Floats] = []

    def errors(move: Floats) -> Floats:
        values, slopes = problem.errors(np.clip(origin + move, problem.low, problem.high))
        if not np.isfinite(slopes).all():
            if not latest:
                raise _UnpricedStartError
            return np.full_like(values, np.nan)  # SciPy then tries a shorter step
        latest[:] = [slopes]
        return values

    def jacobian(move: Floats, /) -> Floats:
        return latest[0]  # SciPy asks only at the point that it has just accepted

    # SciPy's first step is as long as its start vector, so make that about 1 whatever the parameters are.
    first = np.full(len(start), len(start) ** -0.5)
    origin = start - first
    bounds = np.minimum(problem.low - origin, first), np.maximum(problem.high - origin, first)
    try:
        result = least_squares(
            errors, first, jacobian, bounds, ftol=gain, xtol=1e-9, gtol=1e-14, max_nfev=steps
        )
    except _UnpricedStartError:
        return None
    # SciPy stays strictly inside the box, which would leave a Y of 1e-17 for one of 0.
    vector = origin + result.x
    vector = np.select(
        [vector < problem.low + _ON_A_BOUND, vector > problem.high - _ON_A_BOUND],
        [problem.low, problem.high],
        vector,
    )
    return Fit(vector, float(np.sqrt(np.mean(result.fun**2))), np.asarray(result.jac), result.status > 0)
