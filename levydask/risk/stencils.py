"""Finite differences at two bump sizes, which give Richardson's correction and the size of what it leaves."""

import math
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

Weights = dict[float, float]  # by offset in bumps, for a bump of 1

# The wider difference is this many times as wide. Its lead makes the estimate of the bias quiet.
CENTRAL_RATIO, ONE_SIDED_RATIO = 4, 3


class Stencil(NamedTuple):
    order: int  # of the derivative
    value: Weights
    # The error of `value` if the plain difference's error falls only as the bump, and not as its square.
    # Where the price is smooth this overstates it many times.
    curve: Weights
    # The error from a kink in the place where both widths err alike, so that `curve` sees nothing.
    kink: Weights
    # What one bump does to a path. A second difference is that large on the few paths that meet a kink.
    probe: Weights

    @property
    def offsets(self) -> list[float]:
        return sorted({*self.value, *self.curve, *self.kink, *self.probe})


def _blend(*parts: tuple[float, Weights]) -> Weights:
    total: Weights = defaultdict(float)
    for factor, weights in parts:
        for offset, weight in weights.items():
            total[offset] += factor * weight
    return dict(total)


def _slope(width: float) -> Weights:
    return {width: 0.5 / width, -width: -0.5 / width}


def _curvature(width: int) -> Weights:
    return {width: width**-2, -width: width**-2, 0: -2 * width**-2}


def _secant(width: float) -> Weights:
    return {width: 1 / width, 0: -1 / width}


def _forward_slope(width: int) -> Weights:
    """Of second order."""
    near, far = _secant(width), _secant(ONE_SIDED_RATIO * width)
    return _blend((ONE_SIDED_RATIO / (ONE_SIDED_RATIO - 1), near), (-1 / (ONE_SIDED_RATIO - 1), far))


def _richardson(narrow: Weights, wide: Weights, ratio: int) -> tuple[Weights, Weights]:
    gap, correction = _blend((1, narrow), (-1, wide)), 1 / (ratio**2 - 1)
    return _blend((1, narrow), (correction, gap)), _blend((1 / (ratio - 1) - correction, gap))


def _second(third_width: float) -> Stencil:
    """Its test for a kink is a fifth difference, which takes a third width."""
    value, curve = _richardson(_curvature(1), _curvature(CENTRAL_RATIO), CENTRAL_RATIO)
    one, other = (_blend((1, _slope(w)), (-1, _slope(1))) for w in (third_width, CENTRAL_RATIO))
    fifth = _blend((1 / (third_width**2 - 1), one), (-1 / (CENTRAL_RATIO**2 - 1), other))

    def at_blind_spot(weights: Weights) -> float:
        place = CENTRAL_RATIO / (CENTRAL_RATIO + 1)
        return sum(weight * max(offset - place, 0.0) for offset, weight in weights.items())

    kink = _blend((at_blind_spot(value) / at_blind_spot(fifth), fifth))
    return Stencil(2, value, curve, kink, probe={1: 1.0, 0: -1.0})


def _one_sided() -> Stencil:
    """A price can be flat by a bound and then turn, so that wide secants agree. Its test looks closer in."""
    value, curve = _richardson(_forward_slope(1), _forward_slope(ONE_SIDED_RATIO), ONE_SIDED_RATIO)
    widths = ONE_SIDED_RATIO**-2, 1, ONE_SIDED_RATIO
    closer = [(math.prod(v / (v - w) for v in widths if v != w), _secant(w)) for w in widths]
    return Stencil(1, value, curve, kink=_blend(*closer, (-1, value)), probe={})


# A continuous payoff's third width is delta's own. Where the payoff jumps, one so narrow would be too noisy.
SECOND, SECOND_OF_JUMPS = _second(1 / CENTRAL_RATIO), _second(CENTRAL_RATIO / 2)
# A kink at the middle adds (its change of slope / width) to a second difference, and half of it is the error.
_KINK = 0.5 / (1 - 1 / CENTRAL_RATIO)
CENTRAL = Stencil(
    1,
    *_richardson(_slope(1), _slope(CENTRAL_RATIO), CENTRAL_RATIO),
    kink=_blend((_KINK, _curvature(1)), (-_KINK, _curvature(CENTRAL_RATIO))),
    probe={},
)
ONE_SIDED = _one_sided()


def _unsettled(difference: Callable[[int], Weights], error: Callable[[int], float], share: float) -> Weights:
    """How far Richardson's result moves if the narrow width is doubled, which a smooth price hardly feels.

    It is scaled to be a `share` of 1 where the plain difference at each width has this `error`.
    """
    half = CENTRAL_RATIO // 2

    def moved(of: Callable[[int], Weights]) -> Weights:
        narrow = _richardson(of(1), of(CENTRAL_RATIO), CENTRAL_RATIO)[0]
        return _blend((1, narrow), (-1, _richardson(of(half), of(CENTRAL_RATIO), 2)[0]))

    return _blend((share / moved(lambda width: {0: error(width)})[0], moved(difference)))


# Smoothed paths are so quiet that the overstatement in `curve` would always call for another round. These
# share a third width, which shows whether the error really falls only as the bump.
_LEFT = 1 - 1 / (CENTRAL_RATIO + 1)  # by Richardson's correction, of such an error
SMOOTHED_CENTRAL = CENTRAL._replace(
    curve=_unsettled(_slope, float, _LEFT), kink=_unsettled(_curvature, lambda width: 1 / width, 0.5)
)
SMOOTHED_SECOND = SECOND_OF_JUMPS._replace(curve=_unsettled(_curvature, float, _LEFT))
