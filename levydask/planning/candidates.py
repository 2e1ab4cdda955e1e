"""The estimators that could price a payoff, before any pilot."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from levydask.numerics.arrays import Floats
from levydask.planning.control import Slab, conditions_of
from levydask.planning.design import Method
from levydask.planning.peaks import LOG_RARE, Peak, peaks_of
from levydask.planning.put_tilt import LOG_NEGLIGIBLE, optimal_put_tilt
from levydask.planning.tails import Tail, guards_for, tail_of
from levydask.planning.walk import Walk
from levydask.products.forms import Control, Form, Region
from levydask.products.linear import LinearPayoff
from levydask.products.payoff import Payoff
from levydask.simulation.plan import GROUPS, NO_SLAB, Part, Sampling

# Untilted paths in a mixture can pay far more than its peaks do, and their fourth powers must not overflow.
_LOG_SMALLEST_UNIT = -100.0
_SLIVER = 0.15  # deviations of Y, at a width of 1


class Candidate(NamedTuple):
    """Its fields are those of a `Design`."""

    method: Method
    sampling: Sampling
    bound: float
    tail: Tail = Tail()
    lurking: float = 0.0


class _Aim(NamedTuple):
    direction: Floats
    scale: float
    share: float


def main_peaks(walk: Walk, payoff: Payoff) -> list[Peak]:
    """θ* first. A put on a positive sum has the paper's own problem, which is solved to full precision."""
    if isinstance(payoff, LinearPayoff) and payoff.sign < 0 < payoff.strike and (payoff.weights > 0).all():
        optimum = optimal_put_tilt(walk.law, payoff)
        height = optimum.log_bound + math.log(payoff.strike)
        return [Peak(optimum.tilt, height, height, highest=True)] * (optimum.log_bound > LOG_NEGLIGIBLE)
    return peaks_of(walk, payoff.regions())


def plain(walk: Walk, payoff: Payoff, size: float) -> Candidate:
    sampling = Sampling.tilted(walk.origin, size)
    return Candidate("plain", sampling, payoff.ceiling, tail_of(walk, payoff.growth, []))


def tilted(walk: Walk, payoff: Payoff, peaks: Sequence[Peak], size: float) -> Candidate:
    """θ* alone where it bounds the weighted payoff, as in the paper. Otherwise a mixture."""
    main = peaks[0]
    if main.highest and len(payoff.regions()) == 1:
        height = math.exp(main.log_height)
        return Candidate("esscher", Sampling.tilted(main.tilt, height), height)
    aims = _aims_at(peaks, 0.875)
    unit = _unit(main.log_height, size)
    return _mixture("esscher", payoff.ceiling, walk, aims, payoff.growth, NO_SLAB, unit)


def controlled(walk: Walk, payoff: Payoff, control: Control, slab: Slab, size: float) -> Candidate | None:
    """A mixture for what remains of the payoff, or None if nothing can. The mean is still to add."""
    peaks, bound = peaks_of(walk, control.rest), control.gap
    growth = np.maximum(payoff.growth, np.abs(control.pays.weights))
    if slab.exact:
        if not peaks:
            return None
        aims, log_unit = [_Aim(slab.direction, 0.0, 0.0), *_aims_at(peaks, 0.875)], peaks[0].log_height
    else:
        # The slab and the region differ near their common boundary, so put the mean of Y on it.
        scale = walk.scale_for(slab.direction, slab.low)
        log_chance = walk.cumulant(scale * slab.direction) - scale * slab.low
        if log_chance < 1.5 * LOG_RARE and walk.law.assets > 1:
            peaks += _other_ways(walk, control, scale, slab)
        aims = [_Aim(slab.direction, scale, 0.5 if peaks else 0.75), *_aims_at(peaks, 0.25)]
        log_unit = max([log_chance + math.log(size), *(peak.log_height for peak in peaks)])
        bound = np.inf if growth.any() else payoff.ceiling
    if math.isfinite(bound):
        growth = np.zeros_like(growth)
    return _mixture("control", bound, walk, aims, growth, (slab.low, slab.high), _unit(log_unit, size))


def lurking(walk: Walk, sampling: Sampling) -> float:
    """A large jump bends a sum away from its tangent by about jump² / 8, which is far above the usual gap.

    Near expiry such paths can carry the remainder's variance, and yet be missing from a run of millions.
    """
    gap = min(walk.law.large_jump**2 / 8, 0.2)
    if sampling.conditioned:
        gap *= min(1.0, 0.4 * gap / _deviation(walk, sampling))
    return sampling.unit * gap


def _deviation(walk: Walk, sampling: Sampling) -> float:
    return math.sqrt(max(walk.moments(sampling.directions[0], sampling.parts[0].scale)[1], 1e-200))


def widened(walk: Walk, sampling: Sampling, width: float) -> Sampling:
    """With the level moved off the region's boundary, which leaves a sliver of frequent small hits.

    The variance is higher, but an error bar can be believed after far fewer paths.
    """
    inwards = 1.0 if sampling.parts[0].scale > 0 else -1.0
    return replace(
        sampling, slab=(sampling.slab[0] - inwards * width * _SLIVER * _deviation(walk, sampling), np.inf)
    )


def _other_ways(walk: Walk, control: Control, scale: float, slab: Slab) -> list[Peak]:
    """Peaks on the rare side of the boundary that the slab's own tilt would not find."""
    (form,) = conditions_of(control)
    rare = Region(Form(1.0, walk.origin), (form if scale > 0 else -form,))
    peaks = [
        peak for peak in peaks_of(walk, [rare]) if walk.distance(peak.tilt, scale * slab.direction) > 0.1
    ]
    return [replace(peak, log_height=-np.inf) for peak in peaks]


def _aims_at(peaks: Sequence[Peak], share: float) -> list[_Aim]:
    # In order of worth, a small bump could swap two parts and lose the common random numbers.
    peaks = sorted(peaks, key=lambda peak: peak.place)
    # Laplace's estimates are rough, so lean only half way towards them.
    leanings = np.exp([(peak.log_worth - max(p.log_worth for p in peaks)) / 2 for peak in peaks])
    return [_Aim(p.tilt, 1.0, share * lean / leanings.sum()) for p, lean in zip(peaks, leanings, strict=True)]


def _unit(log_size: float, size: float) -> float:
    return size * math.exp(min(max(log_size - math.log(size), _LOG_SMALLEST_UNIT), 20.0))


def _mixture(
    method: Method,
    bound: float,
    walk: Walk,
    aims: list[_Aim],
    growth: Floats,
    slab: tuple[float, float],
    unit: float,
) -> Candidate:
    """Add any guards that the tail needs, and an untilted part, which bounds the weights."""
    untilted_share = 1 - sum(aim.share for aim in aims)
    guards, tail = guards_for(walk, growth, [aim.scale * aim.direction for aim in aims if aim.share])
    aims = aims + [_Aim(guard, 1.0, 0.25 / len(guards)) for guard in guards]
    total = GROUPS * math.ceil(len(aims) / 16)
    untilted = round(untilted_share * total)
    shares = np.array([aim.share for aim in aims])
    spare = total - untilted - np.count_nonzero(shares)
    groups = (shares > 0) + np.diff(np.rint(spare * shares.cumsum() / shares.sum()), prepend=0.0)
    parts = [Part(index, aim.scale, int(groups[index])) for index, aim in enumerate(aims) if aim.share]
    sampling = Sampling(
        np.array([aim.direction for aim in aims]), (*parts, Part(0, 0.0, untilted)), slab, unit
    )
    return Candidate(method, sampling, bound * total / untilted, tail)
