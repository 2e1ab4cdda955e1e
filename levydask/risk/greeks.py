"""Greeks as finite differences. They are central where both sides are valid, and always of second order."""

import contextlib
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from levydask.inputs.case import Case
from levydask.market.dates import DAYS_IN_YEAR
from levydask.models.changes import CORRELATIONS, changed, parameters_of, scaled
from levydask.numerics.arrays import Floats
from levydask.risk.questions import Question, Questions

# Greeks of one family are simulated together.
FAMILY_OF = {
    "delta": "spot",
    "gamma": "spot",
    "vega": "vega",
    "rho": "rho",
    "theta": "theta",
    "model": "model",
}

# Bumps are about this share of their natural scale: large enough that few paths are not all that differ, and
# small enough that a difference is a derivative to about 1 part in 10,000. Exact prices have no noise.
_SIMULATED, _EXACT = 0.02, 0.002
_SMALLEST_PARAMETER_SCALE = 0.05

Bumped = Callable[[float], Case]  # raises ValueError if the bump is not valid


def greek_questions(case: Case, family: str, exact: bool) -> Questions:
    questions = Questions([case])
    {"spot": _spot, "vega": _vega, "rho": _rho, "theta": _theta, "model": _model}[family](
        questions, case, _EXACT if exact else _SIMULATED
    )
    return questions


def _spot(questions: Questions, case: Case, share: float) -> None:
    spots = case.quotes.spots
    for asset, (name, shift) in enumerate(zip(case.contract.underlyings, _shifts(case, share), strict=True)):
        step = shift * spots[asset]
        up, down = (
            questions.index(_requoted(case, spots=(*spots[:asset], spots[asset] + move, *spots[asset + 1 :])))
            for move in (step, -step)
        )
        questions.asked += [
            Question("delta", name, step, ((up, 0.5 / step), (down, -0.5 / step)), shift),
            Question("gamma", name, step, ((up, step**-2), (down, step**-2), (0, -2 * step**-2)), shift),
        ]


def _vega(questions: Questions, case: Case, share: float) -> None:
    model, deviations = case.quotes.model, np.sqrt(case.quotes.law.variances())

    def widened(asset: int, step: float) -> Case:
        factors = np.ones(len(deviations))
        factors[asset] += step / deviations[asset]
        return _requoted(case, model=scaled(model, factors))

    for asset, name in enumerate(case.contract.underlyings):
        if deviations[asset]:
            _derivative(questions, "vega", name, partial(widened, asset), share * deviations[asset], share)
        else:
            # There is nothing to scale, and a first volatility is Brownian.
            place = (asset,)[: parameters_of(model)["sigma"].ndim]
            bumped = partial(_with_parameter, case, "sigma", place)
            _derivative(questions, "vega", name, bumped, share * _SMALLEST_PARAMETER_SCALE, share)


def _rho(questions: Questions, case: Case, share: float) -> None:
    years, shift = max(case.contract.expiry, 1.0) / DAYS_IN_YEAR, min(_shifts(case, share))
    step = min(shift / years, share / 2)
    _derivative(
        questions, "rho", "", lambda h: _requoted(case, rate=case.quotes.rate.shifted(h)), step, shift
    )


def _theta(questions: Questions, case: Case, share: float) -> None:
    days = np.append(case.contract.observations, case.contract.expiry)
    if not case.contract.expiry:
        questions.asked.append(Question("theta"))
        return
    step = min(share * case.contract.expiry, 10 * share * days[days > 0].min()) / DAYS_IN_YEAR
    _derivative(questions, "theta", "", lambda h: replace(case, elapsed=h * DAYS_IN_YEAR), step, share)


def _model(questions: Questions, case: Case, share: float) -> None:
    for key, values in parameters_of(case.quotes.model).items():
        if key in CORRELATIONS:
            pairs = ~np.eye(len(values), dtype=bool)
            _derivative(questions, "model", key, partial(_with_parameter, case, key, pairs), share / 2, share)
            continue
        for place in np.ndindex(values.shape):
            factor = ".".join([key, *(case.contract.underlyings[asset] for asset in place)])
            step = share * max(abs(float(values[place])), _SMALLEST_PARAMETER_SCALE)
            _derivative(questions, "model", factor, partial(_with_parameter, case, key, place), step, share)


def _derivative(questions: Questions, greek: str, factor: str, at: Bumped, step: float, shift: float) -> None:
    central, one_sided = ((1, 0.5), (-1, -0.5)), ((1, 2.0), (2, -0.5), (0, -1.5))
    for stencil, h in ((central, step), (central, step / 10), (one_sided, step), (one_sided, -step)):
        with contextlib.suppress(ValueError):
            variants = [at(steps * h) if steps else questions.variants[0] for steps, _ in stencil]
            terms = tuple(
                (questions.index(v), float(c / h)) for v, (_, c) in zip(variants, stencil, strict=True)
            )
            questions.asked.append(Question(greek, factor, float(h), terms, shift))
            return
    questions.asked.append(
        Question(greek, factor, fault="the model is not valid on either side of this value")
    )


def _shifts(case: Case, share: float) -> list[float]:
    """A relative move of each spot that is small beside the moves that are still to come."""
    time = case.quotes.activity.model_time(np.array(case.contract.expiry / DAYS_IN_YEAR))
    moves: Floats = np.sqrt(case.quotes.law.variances() * time)
    return list(map(float, np.clip(2.5 * share * moves, share / 200, share / 2)))


def _requoted(case: Case, **changes: Any) -> Case:
    return replace(case, quotes=case.quotes.changed(**changes))


def _with_parameter(case: Case, key: str, place: Any, step: float) -> Case:
    values = parameters_of(case.quotes.model)[key]
    values[place] += step
    return _requoted(case, model=changed(case.quotes.model, **{key: values}))
