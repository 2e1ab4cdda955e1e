"""Greeks as finite differences: a stencil along each axis, placed where every variant is valid."""

import contextlib
from collections.abc import Iterator
from itertools import chain

import numpy as np

from levydask.risk.axes import Axis, Kind, axes_of
from levydask.risk.differences import Difference, Differences, Terms
from levydask.risk.refinement import NO_DERIVATIVE
from levydask.risk.stencils import (
    CENTRAL,
    CENTRAL_RATIO,
    ONE_SIDED,
    SECOND,
    SECOND_OF_JUMPS,
    SMOOTHED_CENTRAL,
    SMOOTHED_SECOND,
    Stencil,
    Weights,
)
from levydask.valuation.case import Case

# Greeks of one family are simulated together.
FAMILY_OF = {
    "delta": "spot",
    "gamma": "spot",
    "vega": "vega",
    "rho": "rho",
    "theta": "theta",
    "model": "model",
}

Bumps = tuple[tuple[str, str, float], ...]  # (Greek, factor, bump)

_NEGLIGIBLE = 1e-12  # of a contract's size, as a change in its price over the first bump
_MOST_HALVINGS = 24  # to get clear of a barrier that is observed today
_TRIES_NEAR_A_BOUND = 4


def greek_differences(case: Case, family: str, kind: Kind, bumps: Bumps = ()) -> Differences:
    """Every Greek of the family at its first bump, or only those that `bumps` gives another."""
    differences, steps = Differences([case]), {(greek, factor): step for greek, factor, step in bumps}
    if family == "theta" and not case.contract.settlement:
        return Differences([case], [Difference("theta")])
    for axis in axes_of(case, family, kind):
        if not steps or (axis.greek, axis.factor) in steps:
            differences.asked.append(
                _difference(differences, axis, steps.get((axis.greek, axis.factor), axis.step), kind)
            )
    return differences


def _difference(differences: Differences, axis: Axis, step: float, kind: Kind) -> Difference:
    case = differences.variants[0]
    if FAMILY_OF[axis.greek] == "spot" and not (step := _clear_of_today(case, axis, step)):
        return Difference(axis.greek, axis.factor, fault=NO_DERIVATIVE)
    placings = _placings(axis, step, case.contract.product.discontinuous)
    if kind.is_smoothed and FAMILY_OF[axis.greek] == "spot":
        placings = chain([(SMOOTHED_SECOND if axis.greek == "gamma" else SMOOTHED_CENTRAL, step)], placings)
    for stencil, bump in placings:
        with contextlib.suppress(ValueError):
            variants = {offset: axis.at(offset * bump) if offset else case for offset in stencil.offsets}
            return _placed(differences, axis, stencil, bump, variants)
    return Difference(axis.greek, axis.factor, fault="the model is not valid on either side of this value")


def _placings(axis: Axis, step: float, discontinuous: bool) -> Iterator[tuple[Stencil, float]]:
    """In order of preference. Hard by a bound, a central stencil would be too narrow for paths to differ."""
    if axis.greek == "gamma":
        yield SECOND_OF_JUMPS if discontinuous else SECOND, step
        return
    for _ in range(_TRIES_NEAR_A_BOUND):
        yield from ((CENTRAL, step), (CENTRAL, step / CENTRAL_RATIO), (ONE_SIDED, step), (ONE_SIDED, -step))
        step /= CENTRAL_RATIO**2


def _placed(
    differences: Differences, axis: Axis, stencil: Stencil, bump: float, variants: dict[float, Case]
) -> Difference:
    case, scale = differences.variants[0], bump**-stencil.order

    def terms(weights: Weights) -> Terms:
        return tuple((differences.index(variants[offset]), scale * w) for offset, w in weights.items())

    return Difference(
        axis.greek,
        axis.factor,
        bump,
        terms(stencil.value),
        terms(stencil.curve),
        terms(stencil.kink),
        terms(stencil.probe),
        shift=axis.shift * abs(bump) / axis.step,
        small=axis.small * case.size,
        per_bend=axis.bend**-stencil.order,
        floor=_NEGLIGIBLE * case.size / axis.step**stencil.order,
    )


def _clear_of_today(case: Case, axis: Axis, step: float) -> float:
    """A bump that leaves the kind of payoff alone, or 0. The spot can cross a barrier observed today."""
    contract = case.contract
    if contract.monitored_from is not None and contract.expiry > 0:
        return _clear_of_barriers(case, axis, step)
    if not np.isnan(case.history.prices).any() or contract.continuous:
        return step

    def kind(move: float) -> tuple[type, bool]:
        payoff = (axis.at(move) if move else case).payoff()
        if not case.contract.product.triggers or case.contract.expiry or case.is_scripted:
            return type(payoff), bool(payoff.weights.any())
        # At expiry it pays only between the strike and the barrier, which a bump could step over.
        return type(payoff), any(r.pays.constant + r.pays.weights.sum() > 0 for r in payoff.regions())

    here, hair = kind(0.0), axis.step / 2**_MOST_HALVINGS
    if not kind(-hair) == here == kind(hair):
        return 0.0
    for _ in range(_MOST_HALVINGS):
        if kind(-CENTRAL_RATIO * step) == here == kind(CENTRAL_RATIO * step):
            return step
        step /= 2
    return 0.0


def _clear_of_barriers(case: Case, axis: Axis, step: float) -> float:
    """The same for a continuous barrier, which the spot itself would touch."""

    def sides(move: float) -> list[float]:
        level = (axis.at(move) if move else case).level
        return [np.sign(level - barrier) for barrier in case.contract.product.barriers]

    for _ in range(_MOST_HALVINGS if (case.contract.monitored_from or 0.0) <= 0 else 0):
        if sides(-2 * CENTRAL_RATIO * step) == sides(0.0) == sides(2 * CENTRAL_RATIO * step):
            return step
        step /= 2
    return step if (case.contract.monitored_from or 0.0) > 0 else 0.0
