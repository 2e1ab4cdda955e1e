"""The last resort, for any payoff: quasi Monte Carlo, with one factor in closed form where that is known.

It gives no reference at all when its own error bar could not be believed.
"""

from dataclasses import replace

import numpy as np

from benchmarks.sweep.reference import line, paths
from benchmarks.sweep.reference.aliases import Array, Table, Values
from benchmarks.sweep.reference.ladder import NO_REFERENCE, Reference
from benchmarks.sweep.reference.terms import Terms, is_continuous, terms_of
from tests.reference.payoffs import payoff

_BATCHES = 16
_WORK = 2**19  # paths × dates × assets
_LEAST_CARRIERS = 15
_TABLES = 3e-6  # the relative error of interpolated clocks and steps
_STEPS = 16  # of a continuous average
_CONTINUOUS = {"european", "asian", "geometric_asian", "best_of", "worst_of", "lookback"}  # payoffs


def price(spec: Table, seed: int, effort: int = 0) -> Reference:
    return combination([(1.0, spec)], seed, effort)


def combination(parts: list[tuple[float, Table]], seed: int, effort: int = 0) -> Reference:
    """The sum of coefficient × price over (coefficient, spec) pairs, all on the same random numbers."""
    terms = terms_of(parts[0][1], _STEPS << effort)
    parity = is_wild(terms)
    if (parity and not has_parity(terms)) or paths.smears(terms):
        return NO_REFERENCE
    points = int(np.clip(2 ** round(np.log2(_WORK / _BATCHES / terms.forwards.size)), 256, paths.MOST_POINTS))
    samples: Values = 0.0
    changes: Values = 0.0
    for coefficient, spec in parts:
        paid, change, weights = _discounted(spec, parity, smooths(terms), seed, effort, points)
        samples, changes = samples + coefficient * paid, changes + coefficient * change
    return mean_of(samples, weights, abs((changes * weights).mean()) / 2)


def mean_of(samples: Array, weights: Array, bound: float = 0.0) -> Reference:
    """Both are (batch, point)."""
    mean = (samples * weights).sum() / weights.sum()
    deviations = (samples - mean) * weights
    squares = deviations**2
    if not squares.sum() ** 2 > _LEAST_CARRIERS * (squares**2).sum():
        return NO_REFERENCE
    # Even points can all miss a small region, so allow for one more path as large as the largest.
    unseen = np.abs(deviations).max() / deviations.size
    stderr = np.hypot(deviations.mean(axis=1).std(ddof=1) / np.sqrt(len(deviations)), unseen)
    return Reference(mean, _TABLES * abs(mean) + bound, stderr, "sampling")


def _discounted(
    spec: Table, parity: bool, smooth: bool, seed: int, effort: int, points: int
) -> tuple[Array, Array, Array]:
    """What `_samples` gives, as (batch, point)."""
    terms, rng, known = terms_of(spec, _STEPS << effort), np.random.default_rng([seed, effort]), 0.0
    if parity:
        known, terms = as_put(terms)
    halved = (
        replace(terms_of(spec, _STEPS << effort >> 1), trade=terms.trade) if is_continuous(spec) else None
    )
    rounds = [_samples(terms, halved, smooth, rng, points) for _ in range(12**effort)]
    paid, changes, weights = (np.concatenate(part).reshape(-1, points) for part in zip(*rounds, strict=True))
    return terms.discount * (known + paid), terms.discount * changes, weights


def smooths(terms: Terms) -> bool:
    """Whether one normal factor is integrated in closed form."""
    if not terms.law.family.mixer or terms.trade["product"] not in _CONDITIONAL or terms.floating:
        return False
    # A factor that hardly moves the legs smooths nothing, and takes the place of one that does.
    _, fixed, mixed = terms.law.given(1.0)
    brownian = fixed if fixed.any() else mixed
    rising = line.rising_direction(brownian, np.sign(terms.weights))
    return bool((rising**2).sum() > 1e-3 * brownian.trace())


def derivatives(terms: Terms) -> int:
    """How many of a sample's derivatives have the mean of the price's: beyond those, a jump is missed."""
    return (terms.trade["product"] in _CONTINUOUS) + smooths(terms)


def has_parity(terms: Terms) -> bool:
    linear = terms.trade["product"] in ("european", "asian") and not terms.floating
    return linear and terms.weights.min() > 0


def as_put(terms: Terms) -> tuple[float, Terms]:
    """What a call pays beyond the put, on average, and that put."""
    level = terms.shares @ terms.legs.sum(axis=1) + terms.past_shares @ terms.past_baskets
    return level - terms.trade["strike"], replace(terms, trade=terms.trade | {"option": "put"})


def is_wild(terms: Terms) -> bool:
    """Whether the payoff is unbounded, and prices too skewed for a sample to show their variance."""
    law, product = terms.law, terms.trade["product"]
    if product == "digital" or (
        terms.sign < 0 and "strike" in terms.trade and not terms.floating and terms.weights.min() > 0
    ):
        return False
    return any(law.is_skewed(terms.steps.sum(), asset) for asset in range(law.assets))


def _samples(
    terms: Terms, halved: Terms | None, smooth: bool, rng: np.random.Generator, points: int
) -> tuple[Array, Array, Array]:
    """Each path's payoff, how much of that is extrapolation to a continuous average, and its weight."""
    logs, weights, slopes = paths.draw(terms, rng, _BATCHES, points, leave_out=smooth)
    pay = _CONDITIONAL[terms.trade["product"]] if smooth else plain
    fine = pay(terms, logs, slopes)
    if halved is None:
        return fine, np.zeros(len(fine)), weights
    kept = slice((len(logs) - 1) % 2, None, 2)
    change = (fine - pay(halved, logs[kept], slopes[kept] if smooth else slopes)) / 3
    return fine + change, change, weights


def plain(terms: Terms, logs: Array, _: object) -> Array:
    prices = (terms.forwards[..., None] * np.exp(logs)).transpose(2, 0, 1)
    seen = terms.shares > 0
    past = np.broadcast_to(terms.past, (len(prices), *terms.past.shape))
    observed = np.concatenate([past, prices[:, seen]], axis=1)
    return payoff(terms.trade, observed, prices[:, -1], np.append(terms.past_shares, terms.shares[seen]))


def _average(terms: Terms, logs: Array, slopes: Array) -> Array:
    """A European or a digital is an average over one date."""
    seen = terms.shares > 0
    if not seen.any():
        return plain(terms, logs, slopes)
    amounts = (terms.shares[:, None] * terms.legs)[seen].ravel()
    logs, slopes = (x[seen].reshape(len(amounts), -1) for x in (logs, slopes))
    strike = terms.trade["strike"] - terms.past_shares @ terms.past_baskets
    total = np.sign(amounts), logs + np.log(np.abs(amounts))[:, None], slopes, strike
    paid = _beyond(line.root(*total), terms.sign)
    return (
        line.chance(*paid) if terms.trade["product"] == "digital" else terms.sign * line.gain(*total, *paid)
    )


def _barrier(terms: Terms, logs: Array, slopes: Array) -> Array:
    signs, side = np.sign(terms.weights), terms.barrier_side
    logs = logs + np.log(np.abs(terms.legs))[..., None]
    # The factor touches the barrier beyond this point.
    edge = np.full(logs.shape[-1], -line.FAR if terms.touched else line.FAR)
    for date in np.flatnonzero(terms.shares):
        edge = np.minimum(edge, side * line.root(signs, logs[date], slopes[date], terms.trade["barrier"]))
    alive = _beyond(side * edge, side if terms.trade["barrier_type"].endswith("in") else -side)
    last = signs, logs[-1], slopes[-1], terms.trade["strike"]
    paid = _beyond(line.root(*last), terms.sign)
    return terms.sign * line.gain(*last, np.maximum(alive[0], paid[0]), np.minimum(alive[1], paid[1]))


def _beyond(point: Values, side: float) -> tuple[Values, Values]:
    return (point, line.FAR) if side > 0 else (-line.FAR, point)


_CONDITIONAL = {"european": _average, "digital": _average, "asian": _average, "barrier": _barrier}
