"""Whether weighted samples of an unbounded payoff have the moments that an error bar needs.

A payoff is at most a sum of terms exp(X), and a mixture's weight is at most a multiple of any one part's. So
it is enough that each term has some part under which E[exp(X)^p × weight^(p - 1)] is finite.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from levydask.models.increments import Increments, tail_sums
from levydask.models.law import Law
from levydask.montecarlo.arguments import HIGHEST_X
from levydask.numerics.arrays import Floats
from levydask.products.payoff import Payoff, Powers

_ORDERS = np.array([2.0, 3.0, 4.0])
_LIGHT_SPREAD = 2.0


class Tail(NamedTuple):
    moments: int = 4  # the highest that is known to be finite, up to 4
    spread: float = 0.0  # the log of the worst term's second moment over its squared mean

    @property
    def light(self) -> bool:
        return self.moments == 4 and self.spread <= _LIGHT_SPREAD

    @property
    def least_paths(self) -> float:
        """Roughly how many it takes to meet the paths that carry a lognormal's variance."""
        return float(30 * np.exp(min(2 * self.spread, 100.0)))


# Paths that the kernel caps would matter to such a payoff, so no error bar holds.
BEYOND_THE_KERNEL = Tail(moments=1)


def tail_of(law: Law, payoff: Payoff, tilts: Sequence[Floats] = (), growth: Floats | None = None) -> Tail:
    """Under a mixture of these tilts and an untilted part. `growth` replaces the payoff's own."""
    growth = payoff.growth if growth is None else growth
    linear = _summary(_best_moments(law, payoff.times, growth, tilts))
    steep = _steep_tail(law, payoff.times[-1:], payoff.powers)
    later = _summary(law.later_moments(_ORDERS, payoff.ratios).reshape(len(_ORDERS), -1))
    tails = linear, steep, later
    return Tail(min(tail.moments for tail in tails), max(tail.spread for tail in tails))


def _steep_tail(law: Law, expiry: Floats, powers: Powers) -> Tail:
    """Of what grows faster than a price, or as one falls. It counts on the untilted paths alone."""
    steep = [power for power in (powers.up * (powers.up > 1), -powers.down) if power]
    if not steep:
        return Tail()
    if not np.isfinite(steep).all():
        return Tail(moments=1)
    with np.errstate(all="ignore"):
        logs = law.log_moments(np.outer([1, *_ORDERS], steep).ravel(), expiry).reshape(1 + len(_ORDERS), -1)
        return _summary(np.nan_to_num(logs[1:] - _ORDERS[:, None] * logs[0], nan=np.inf, posinf=np.inf))


def beyond_the_kernel(law: Law, payoff: Payoff) -> bool:
    """Whether paths that the kernel caps could carry a part of an asset's forward, by Chernoff's bound."""
    excess = np.array([0.03, 0.1, 1.0])
    logs = law.log_moments(1 + excess, payoff.times[-1:])[:, 0] - excess[:, None] * HIGHEST_X
    return bool((logs.min(axis=0) > -16)[(payoff.growth > 0).any(axis=0)].any())


def tail_tilts_for(
    increments: Increments, growth: Floats, tilts: Sequence[Floats]
) -> tuple[list[Floats], Tail]:
    """Further tilts, each towards one asset on one date, that lighten a heavy tail; and the tail then."""
    best = _best_moments(increments.law, increments.dt.cumsum(), growth, tilts)
    tail_tilts: list[Floats] = []
    dates, assets = np.nonzero(growth > 0)
    while not _summary(best).light and len(tail_tilts) < increments.law.assets + 5:
        badness = _badness(best)
        # Of equally bad terms take the latest, whose tilt covers the earlier ones too.
        term = len(badness) - 1 - int(badness[::-1].argmax())
        alone = increments.origin
        alone[dates[term], assets[term]] = 1.0
        options = [
            (np.minimum(best, _log_moments(increments, growth, s * alone)), s) for s in (1.0, 0.75, 0.5, 0.25)
        ]
        better, scale = min(options, key=lambda option: _badness(option[0])[term])
        if _badness(better)[term] > badness[term] - 0.5:
            break
        best = better
        tail_tilts.append(scale * alone)
    return tail_tilts, _summary(best)


def _badness(log_moments: Floats) -> Floats:
    spread = np.clip(log_moments[0], _LIGHT_SPREAD, 500.0)
    return np.asarray(1000.0 * np.isinf(log_moments).sum(axis=0) + spread)


def _summary(log_moments: Floats) -> Tail:
    if not log_moments.size:
        return Tail()
    return Tail(1 + int(np.isfinite(log_moments).all(axis=1).sum()), float(log_moments[0].max()))


def _best_moments(law: Law, times: Floats, growth: Floats, tilts: Sequence[Floats]) -> Floats:
    best = law.log_moments(_ORDERS, times)[:, growth > 0]
    for tilt in filter(np.any, tilts):
        if _summary(best).light:
            break
        best = np.minimum(best, _log_moments(Increments.on(law, times), growth, tilt))
    return best


def _log_moments(increments: Increments, growth: Floats, tilt: Floats) -> Floats:
    """log E[exp(X)^p × weight^(p - 1)] under one tilt, as (order, growing term)."""
    orders = _ORDERS[:, None, None]
    against = (1 - orders) * tail_sums(tilt)
    moments = np.zeros((len(_ORDERS), *growth.shape))
    for asset in np.flatnonzero((growth > 0).any(axis=0)).tolist():
        moments[..., asset] = increments.law.dated_cumulants(increments.dt, against, orders, asset)
    return np.asarray(moments[:, growth > 0] + (_ORDERS[:, None] - 1) * increments.cumulant(tilt))
