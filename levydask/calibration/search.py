"""The best fit from several starts. Nothing here is random."""

from collections.abc import Sequence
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
_NEAR, _NEAR_IN_LOGS = 0.03, 0.3  # along every axis: points this close descend to one minimum
_ALL = slice(None)


class Fit(NamedTuple):
    vector: Floats
    error: float  # the root mean square of the weighted errors
    slopes: Floats
    converged: bool


def best_fit(problem: Problem) -> Fit:
    fits, starts = list[Fit](), problem.starts()
    for start in starts:
        if fit := _descend(problem, start, _SCOUTING_STEPS, _SCOUTING_GAIN, known=fits):
            if fit.error < _NEGLIGIBLE:
                return fit._replace(converged=True)
            fits.append(fit)
    if not fits:
        raise InputError("the model cannot price these quotes; check their strikes and expiries")
    best = min(fits, key=lambda fit: fit.error)
    if len(problem.smiles) > 1 and len(starts) > 2:
        best = best._replace(vector=_each_at_its_best(problem, best.vector, starts))
    for _ in range(_ROUNDS):
        before, best = best, _descend(problem, best.vector, _ROUND_STEPS, _FINAL_GAIN) or best
        if best.converged or before.error - best.error < _NEGLIGIBLE:
            return best._replace(converged=True)
    return best


def _each_at_its_best(problem: Problem, vector: Floats, starts: Sequence[Floats]) -> Floats:
    """No one start suits every underlying. So each tries them all, with what is shared held still."""
    vector, free = vector.copy(), np.array([not axis.shared for axis in problem.space.axes])
    for index, columns in enumerate(problem.columns):
        alone, points = problem.alone(index, vector), (vector, *starts)
        tried = (np.where(free, point[columns], vector[columns]) for point in points)
        fits: list[Fit] = []
        for start in tried:
            fits += filter(None, [_descend(alone, start, _SCOUTING_STEPS, _SCOUTING_GAIN, fits, free)])
        if best := min(fits, key=lambda fit: fit.error, default=None):
            vector[columns] = best.vector
    return vector


class _FruitlessError(Exception):
    pass


def _descend(
    problem: Problem,
    start: Floats,
    steps: int,
    gain: float,
    known: Sequence[Fit] = (),
    free: np.typing.NDArray[np.bool_] | slice = _ALL,
) -> Fit | None:
    """Until a step improves the fit by less than the share `gain`.

    None if the start has no prices, or only leads to a fit that is `known`.
    """
    near = np.array([_NEAR_IN_LOGS if axis.logarithmic else _NEAR for axis in problem.axes])
    latest: list[Floats] = []

    def moved(move: Floats) -> Floats:
        vector = start.copy()
        vector[free] = origin + move
        return np.clip(vector, problem.low, problem.high)

    def errors(move: Floats) -> Floats:
        values, slopes = problem.errors(vector := moved(move))
        if not np.isfinite(slopes).all():
            if not latest:
                raise _FruitlessError
            return np.full_like(values, np.nan)  # SciPy then tries a shorter step
        error = _error(problem, values)
        if any(fit.error <= error and (np.abs(vector - fit.vector) < near).all() for fit in known):
            raise _FruitlessError
        latest[:] = [slopes[:, free]]
        return values

    def jacobian(move: Floats, /) -> Floats:
        return latest[0]  # SciPy asks only at the point that it has just accepted

    # SciPy's first step is as long as its start vector, so make that about 1 whatever the parameters are.
    first = np.full(count := len(start[free]), count**-0.5)
    origin = start[free] - first
    bounds = np.minimum(problem.low[free] - origin, first), np.maximum(problem.high[free] - origin, first)
    try:
        result = least_squares(
            errors, first, jacobian, bounds, ftol=gain, xtol=1e-9, gtol=1e-14, max_nfev=steps
        )
    except _FruitlessError:
        return None
    # SciPy stays strictly inside the box, which would leave a Y of 1e-17 for one of 0.
    vector = moved(result.x)
    vector = np.select(
        [vector < problem.low + _ON_A_BOUND, vector > problem.high - _ON_A_BOUND],
        [problem.low, problem.high],
        vector,
    )
    return Fit(vector, _error(problem, result.fun), np.asarray(result.jac), result.status > 0)


def _error(problem: Problem, errors: Floats) -> float:
    return float(np.sqrt(np.sum(errors**2) / len(problem.years)))
