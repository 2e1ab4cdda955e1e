"""Notes, scripts, and any trade with a lag, a quanto, cash dividends or performances, by sampling.

A spec of these has `set_at`: the spots as drawn, which stand for an initial fixing of today.
"""

from dataclasses import replace

import numpy as np

from benchmarks.sweep.reference import carry, paths, sampling
from benchmarks.sweep.reference.aliases import Array, Table
from benchmarks.sweep.reference.ladder import NO_REFERENCE, Reference
from benchmarks.sweep.reference.terms import day_of, observation_days, spots_of, terms_of
from tests.reference.payments import Dated, payments

_BATCHES, _WORK = 16, 2**21  # the second is paths × dates × assets
BOUNDED = ("digital", "touch", "autocallable", "range_accrual", "rebound", "strip", "variance_swap")


def watched_days(trade: Table) -> Array:
    return observation_days(
        trade | {"observations": trade.get("barrier_observations"), "include_start": False}
    )


def days_of(trade: Table) -> Array:
    ends = day_of(trade.get("start", "0D")), day_of(trade["expiry"])
    return np.unique([*ends, *observation_days(trade), *watched_days(trade)])


def combination(parts: list[tuple[float, Table]], seed: int, effort: int = 0) -> Reference:
    """The sum of coefficient × price over (coefficient, spec) pairs, all on the same random numbers."""
    trade, terms = parts[0][1]["trade"], terms_of(parts[0][1])
    bounded = trade["product"] in BOUNDED or {"cap", "local_cap"} & set(trade)
    steps = steps_to(parts[0][1], days_of(trade))
    if (not bounded and sampling.is_wild(terms)) or paths.smears(replace(terms, steps=steps)):
        return NO_REFERENCE
    size = len(days_of(trade)) * terms.law.assets
    points = int(np.clip(2 ** round(np.log2(_WORK / _BATCHES / size)), 256, paths.MOST_POINTS))
    samples, decided = 0.0, True
    for coefficient, spec in parts:
        rng = np.random.default_rng([seed, effort])
        values, weights, over = zip(*(_values(spec, rng, points) for _ in range(8**effort)), strict=True)
        samples, decided = samples + coefficient * np.reshape(values, (-1, points)), decided and all(over)
    if decided:
        return Reference(samples[0, 0], 1e-14 * sum(abs(c) for c, _ in parts), 0.0, "fixings")
    return sampling.mean_of(samples, np.reshape(weights, (-1, points)))


def steps_to(spec: Table, days: Array) -> Array:
    return np.diff(carry.clock(spec, days[days > 0]), prepend=0.0)


def legs_on(spec: Table, days: Array, rng: np.random.Generator, points: int) -> tuple[Array, Array]:
    """On paths that it draws; and each path's weight."""
    terms = replace(terms_of(spec), steps=steps_to(spec, days))
    logs, weights, _ = paths.draw(terms, rng, _BATCHES, points, leave_out=False)
    return legs_of(spec, days, logs), weights


def legs_of(spec: Table, days: Array, logs: Array) -> Array:
    """As (date, leg, path), from the start, given X on the days to come."""
    trade, weights = spec["trade"], np.array(spec["trade"]["weights"])
    past = np.reshape(
        [spec["past"].get(f"{d + 0:.0f}D", spots_of(spec)) for d in days[days <= 0]], (-1, logs.shape[1])
    )
    moving, cash = np.stack([carry.parts(spec, i, days[days > 0]) for i in range(logs.shape[1])], axis=2)
    ahead = moving[..., None] * np.exp(logs) + cash[..., None]
    prices = np.concatenate([past[..., None].repeat(logs.shape[2], axis=2), ahead])
    today = spec["past"].get("0D", spec.get("set_at", spots_of(spec)))
    start = prices[0] if days[0] else np.array(today)[:, None]
    initial = trade.get("initial_fixing", "start" if trade["product"] == "autocallable" else [1.0])
    if trade["product"] in ("cliquet", "variance_swap"):
        prices[0] = start
    return weights[:, None] * prices / (start if initial == "start" else np.array(initial)[:, None])


def _values(spec: Table, rng: np.random.Generator, points: int) -> tuple[Array, Array, bool]:
    """Each path's discounted payments and its weight; and whether the fixings have decided them."""
    legs, weights = legs_on(spec, days_of(spec["trade"]), rng, points)
    paid, decided = paid_on(spec, legs)
    return paid, weights, decided


def paid_on(spec: Table, legs: Array) -> tuple[Array, bool]:
    trade, days = spec["trade"], days_of(spec["trade"])
    observed, watched = (days.searchsorted(dates(trade)) for dates in (observation_days, watched_days))
    paid, stops = payments(trade, Dated(legs, observed, watched, (days - days[0]) / 365))
    return carry.discounts(spec, days) @ paid, bool(stops[days <= 0].any())
