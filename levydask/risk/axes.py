"""What each Greek moves, and its first bump. That bump decides the speed and the noise, and not the bias."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from enum import Enum
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from levydask.market.dates import DAYS_IN_YEAR
from levydask.models.changes import CORRELATIONS, changed, parameters_of, scaled
from levydask.models.law import LevyLaw
from levydask.models.parameters import Model
from levydask.numerics.arrays import Floats
from levydask.risk.stencils import CENTRAL_RATIO, ONE_SIDED
from levydask.valuation.case import Case

# First bumps for a simulated price, each as a share of the scale on which the price bends.
_OF_PARAMETER, _OF_TIME, _OF_MOVE = 0.02, 0.02, 0.05
_OF_MOVE_TO_BARRIER, _OF_ROOM = 0.25, 1 / 16
_SPOT_SHIFTS, _CORRELATION_STEPS, _LARGEST_RATE_STEP = (1e-4, 1e-2), (2e-5, 0.01), 0.005
_SMALLEST_PARAMETER_SCALE = 0.05
# A bump in an intensity must bring jumps to enough paths, so its scale is at least this many until expiry.
_FEWEST_JUMPS = 0.25
_CLEAR = 0.9  # of the way to the next date or pillar, which theta's stencil may go
_SAME_DAY = 1e-6  # days


_SMALL, _SMALL_GAMMA = 0.01, 0.1  # for each 100% of spot, or each 1.00 of the rest


class Kind(Enum):
    """How a price is found, which decides its first bumps."""

    SIMULATED = "simulated"
    SMOOTHED = "smoothed"
    STRATIFIED = "stratified"  # smoothed, but for its kinks
    EXACT = "exact"

    @property
    def is_smoothed(self) -> bool:
        return self in (Kind.SMOOTHED, Kind.STRATIFIED)


_SCALES = {Kind.SMOOTHED: 0.25, Kind.EXACT: 0.1}  # of the first bumps, where less noise allows smaller ones


class Axis(NamedTuple):
    greek: str
    factor: str
    at: Callable[[float], Case]  # the case after a move; raises ValueError if that is not valid
    step: float  # the first bump
    shift: float  # the rough relative change that this bump makes to a path
    bend: float = 0.0  # the move over which the price bends
    small: float = _SMALL  # over the contract's size: a Greek below this counts as near 0


def axes_of(case: Case, family: str, kind: Kind) -> list[Axis]:
    # A continuous payoff's slope is no noisier for a smaller bump. Smoothed, it shares all of gamma's.
    wide = family == "spot" if kind.is_smoothed else case.contract.product.discontinuous
    share, scale = 1.0 if wide else 1 / CENTRAL_RATIO, _SCALES.get(kind, 1.0)
    # A change of law may still move a path across a threshold, which weighs the more for a small bump.
    if kind.is_smoothed and not wide and case.contract.product.discontinuous:
        scale = 1.0
    spot, rho = partial(_spot, slope_share=share), partial(_rho, slope_share=share)
    families: dict[str, Callable[[Case], Iterator[Axis]]]
    families = {"spot": spot, "vega": _vega, "rho": rho, "theta": _theta, "model": _model}
    return [
        a._replace(step=float(scale * a.step), shift=float(scale * a.shift), bend=float(a.step / _OF_MOVE))
        for a in families[family](case)
    ]


def _spot(case: Case, slope_share: float) -> Iterator[Axis]:
    spots, escrows = case.market.spots, case.market.escrows(np.zeros(1))[0].tolist()

    def moved(asset: int, step: float) -> Case:
        bumped = (*spots[:asset], spots[asset] + step, *spots[asset + 1 :])
        if bumped[asset] <= escrows[asset]:
            raise ValueError("cash dividends would leave nothing of the spot")
        return replace(case, market=case.market.moved(bumped, case.market.rate))

    for asset, (name, shift) in enumerate(zip(case.contract.underlyings, _shifts(case), strict=True)):
        # Delta and gamma share the variants that they have in common.
        at, slope_shift = cache(partial(moved, asset)), shift * slope_share
        spot, free = spots[asset], spots[asset] - escrows[asset]
        yield Axis("delta", name, at, slope_shift * free, slope_shift, small=_SMALL / spot)
        yield Axis("gamma", name, at, shift * free, shift, small=_SMALL_GAMMA / spot**2)


def _vega(case: Case) -> Iterator[Axis]:
    model, deviations = case.market.model, np.sqrt(case.market.law.variances())

    def widened(asset: int, step: float) -> Case:
        factors = np.ones(len(deviations))
        factors[asset] += step / deviations[asset]
        return _in_model(case, scaled(model, factors))

    for asset, name in enumerate(case.contract.underlyings):
        if deviations[asset]:
            at, scale = partial(widened, asset), deviations[asset]
        else:
            # There is nothing to scale, and a first volatility is Brownian.
            place = (asset,)[: parameters_of(model)["sigma"].ndim]
            at, scale = partial(_with_parameter, case, "sigma", place), _SMALLEST_PARAMETER_SCALE
        yield Axis("vega", name, at, _OF_PARAMETER * scale, _OF_PARAMETER)


def _rho(case: Case, slope_share: float) -> Iterator[Axis]:
    years = max(case.contract.settlement, 1.0) / DAYS_IN_YEAR
    step = min(min(_shifts(case)) * slope_share / years, _LARGEST_RATE_STEP)

    def shifted(move: float) -> Case:
        return replace(case, market=case.market.moved(case.market.spots, case.market.rate.shifted(move)))

    def shifted_abroad(currency: str, move: float) -> Case:
        foreign = tuple(
            each._replace(rate=each.rate.shifted(move)) if each and each.currency == currency else each
            for each in case.market.foreign
        )
        return replace(case, market=case.market.moved(case.market.spots, case.market.rate, foreign))

    yield Axis("rho", "", shifted, step, step * years)
    for currency in sorted({each.currency for each in case.market.foreign if each}):
        yield Axis("rho", currency, partial(shifted_abroad, currency), step, step * years)


def _theta(case: Case) -> Iterator[Axis]:
    """As time passes each date slides down the curves, and the price has a kink where one meets a pillar."""

    def later(years: float) -> Case:
        if years < 0:
            raise ValueError("time runs only forward")
        return replace(case, elapsed=years * DAYS_IN_YEAR)

    contract = case.contract
    days = np.concatenate([contract.days, contract.payment_days, case.market.ex_days])
    gaps = days[:, None] - DAYS_IN_YEAR * case.market.pillars
    room = min(days[days > 0].min(), gaps[gaps > _SAME_DAY].min(initial=np.inf))
    step = min(_OF_TIME * contract.settlement, _CLEAR * room / max(ONE_SIDED.offsets))
    yield Axis("theta", "", later, step / DAYS_IN_YEAR, step / contract.settlement)


def _model(case: Case) -> Iterator[Axis]:
    deviations = np.sqrt(case.market.law.variances()).tolist()
    for key, values in parameters_of(case.market.model).items():
        if key in CORRELATIONS:
            at = partial(_with_parameter, case, key, ~np.eye(len(values), dtype=bool))
            yield Axis("model", key, at, _correlation_step(values), _OF_PARAMETER)
            continue
        least = _SMALLEST_PARAMETER_SCALE
        if key == "intensity" and case.contract.expiry > 0:
            least = _intensity_scale(case)
        for place in np.ndindex(values.shape):
            factor = ".".join([key, *(case.contract.underlyings[asset] for asset in place)])
            # These are in the units of X, so a quiet asset's price bends on the scale of its own deviation.
            deviation = deviations[place[0] if place else 0] if values.ndim or key == "sigma" else 0.0
            step = _OF_PARAMETER * max(abs(float(values[place])), min(least, deviation or least))
            at, small = (
                partial(_with_parameter, case, key, place),
                _SMALL / max(abs(float(values[place])), 1.0),
            )
            yield Axis("model", factor, at, step, _OF_PARAMETER, small=small)


def _intensity_scale(case: Case) -> float:
    """Large enough to bring jumps to some paths, if the drift that makes up for them stays within a move."""
    law, time = case.market.law, _model_time(case, case.contract.expiry)
    scale = max(_SMALLEST_PARAMETER_SCALE, _FEWEST_JUMPS / time)
    with contextlib.suppress(ValueError):
        busier = _with_parameter(case, "intensity", (), scale).market.law
        if isinstance(law, LevyLaw) and isinstance(busier, LevyLaw):
            moves = np.sqrt((busier.between_jumps() or law).variances() * time)
            drifts = time * np.abs(busier.drift - law.drift) / np.maximum(moves, _SPOT_SHIFTS[0])
            scale /= max(drifts.max(), 1.0)
    return scale


def _correlation_step(matrix: Floats) -> float:
    """Near a singular matrix a price can bend as the square root of the lowest eigenvalue."""
    least, most = _CORRELATION_STEPS
    step = _OF_ROOM * float(np.linalg.eigvalsh(matrix)[0])
    return min(step, most) if step > least else most


def _shifts(case: Case) -> list[float]:
    """A relative move of each spot that is small beside the moves that are still to come."""
    contract, volatilities = case.contract, telling_volatilities(case)
    shifts = _OF_MOVE * volatilities * np.sqrt(_model_time(case, contract.expiry))
    coming = np.union1d(contract.observations, contract.watched)
    if (triggers := contract.product.triggers) and len(coming := coming[coming > 0]):
        legs = np.multiply(case.weights, case.market.spots)
        gaps = np.abs(np.subtract.outer(triggers, legs if contract.side else [legs.sum()])).min(axis=0)
        distances = gaps / np.maximum(np.abs(legs), 1e-300)
        first = coming[0] if contract.monitored_from is None else contract.monitored_from
        next_moves = volatilities * np.sqrt(_model_time(case, first))
        shifts = np.minimum(shifts, _OF_MOVE_TO_BARRIER * np.maximum(next_moves, distances))
    # With no move to come the price is piecewise linear, and a small bump would only add rounding.
    return list(map(float, np.clip(np.where(shifts > 0, shifts, np.inf), *_SPOT_SHIFTS)))


def telling_volatilities(case: Case) -> Floats:
    """Each asset's own, or if it is less, that of the basket or of its ratio to another asset."""
    covariances = case.market.law.covariances()
    own, legs = np.diagonal(covariances), np.multiply(case.weights, case.market.spots)
    if not case.contract.side and legs.all():
        shares = legs / np.abs(legs).max()
        joint = (shares @ covariances @ shares / shares**2)[:, None]
    else:
        joint = own[:, None] + own - 2 * covariances
    moving = joint > 1e-12 * own.max()
    return np.asarray(np.sqrt(np.minimum(own, np.where(moving, joint, np.inf).min(axis=1))))


def _model_time(case: Case, days: float) -> float:
    return float(case.market.activity.model_time(np.array(max(days, 0.0) / DAYS_IN_YEAR)))


def _in_model(case: Case, model: Model) -> Case:
    return replace(case, market=replace(case.market, model=model))


def _with_parameter(case: Case, key: str, place: tuple[int, ...] | NDArray[np.bool_], step: float) -> Case:
    values = parameters_of(case.market.model)[key]
    values[place] += step
    return _in_model(case, changed(case.market.model, **{key: values}))
