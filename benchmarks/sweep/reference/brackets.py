"""Early exercise, and watching at every instant, between two means of sampled payments. It is blunt."""

from dataclasses import replace

import numpy as np

from benchmarks.sweep.reference import carry, paths, sampling, structured
from benchmarks.sweep.reference.aliases import Array, Table
from benchmarks.sweep.reference.ladder import NO_REFERENCE, Reference
from benchmarks.sweep.reference.single import Single
from benchmarks.sweep.reference.terms import (
    EARLY,
    even_days,
    is_continuous,
    is_watched,
    observation_days,
    spots_of,
    terms_of,
)
from tests.reference.payments import Dated, level_of, payments

_STEPS, _POINTS = 64, 1024
# What more dates would still add, in units of what the last quadrupling did. It is 1 for a diffusion.
_MOST_LEFT = 2.5


def price(spec: Table, seed: int) -> Reference:
    days, instants = days_and_instants(spec)
    terms = replace(terms_of(spec), steps=structured.steps_to(spec, days))
    if (spec["trade"]["product"] not in structured.BOUNDED and sampling.is_wild(terms)) or paths.smears(
        terms
    ):
        return NO_REFERENCE
    if misses_retreats(spec):
        return NO_REFERENCE
    legs, weights = structured.legs_on(spec, days, np.random.default_rng(seed), _POINTS)
    middle, half = middle_and_half(spec, days, legs, weights, instants)
    bound = half @ weights / weights.sum()
    if not np.ptp(middle):
        return NO_REFERENCE  # it may be decided, or no path may have found what decides it
    found = sampling.mean_of(middle.reshape(-1, _POINTS), weights.reshape(-1, _POINTS), bound)
    return found._replace(method="bracket") if np.isfinite(found.error) else found


def misses_retreats(spec: Table) -> bool:
    legs = range(len(spec["trade"]["weights"]))
    return is_watched(spec) and any(Single(spec, asset).unseen_retreat(_STEPS) for asset in legs)


def days_and_instants(spec: Table) -> tuple[Array, Array]:
    """All the days of a path, and those of them that stand for every instant."""
    days = structured.days_of(spec["trade"])
    first = max(days[0], 0.0)
    instants = even_days(first, days[-1], carry.ex_days(spec), _STEPS)
    if spec["trade"]["product"] != "bermudan":
        # The last are the instants before ex-dates.
        days = np.unique(
            [*days, *instants, *(d - 1e-6 for d in carry.ex_days(spec) if first < d <= days[-1])]
        )
    return days, instants


def middle_and_half(
    spec: Table, days: Array, legs: Array, weights: Array, instants: Array
) -> tuple[Array, Array]:
    """Of each path's bracket."""
    product = spec["trade"]["product"]
    if days[0] <= 0 and product != "bermudan":
        # The spot comes just after any fixing of today.
        fixing = np.array(spec["past"].get("0D", spots_of(spec)))
        place = days.searchsorted(0) + 1
        legs = np.insert(legs, place, legs[place - 1] * (spots_of(spec) / fixing)[:, None], axis=0)
        days = np.insert(days, place, 1e-9)
    return (_exercised if product in EARLY else _watched)(spec, days, legs, weights, instants)


def _exercised(spec: Table, days: Array, legs: Array, weights: Array, _: Array) -> tuple[Array, Array]:
    """Between exercise on the best single date, and with perfect foresight."""
    trade, american = spec["trade"], spec["trade"]["product"] == "american"
    gains = (level_of(trade, legs) - trade["strike"]) * (1 if trade["option"] == "call" else -1)
    allowed = days > 0 if american else np.isin(days, [*observation_days(trade), days[-1]]) & (days >= 0)
    paid = (np.maximum(gains, 0.0) * carry.discounts(spec, days, american)[:, None])[allowed]
    low, high = paid[(paid @ weights).argmax()], paid.max(axis=0)
    return (low + high) / 2, (high - low) / 2


def _watched(spec: Table, days: Array, legs: Array, _: Array, instants: Array) -> tuple[Array, Array]:
    trade, discounts = spec["trade"], carry.discounts(spec, days)
    if is_continuous(spec):
        discounts = np.where(days > 1e-9, carry.discounts(spec, days, any_time=True), discounts)

    def paid(skipped: Array) -> Array:
        watched = np.flatnonzero(~np.isin(days, skipped))
        observed = watched if is_continuous(spec) else days.searchsorted(observation_days(trade))
        return discounts @ payments(trade, Dated(legs, observed, watched, days))[0]

    fine = paid(np.zeros(0))
    change = (fine - paid(instants[np.arange(len(instants)) % 4 > 0])) * _MOST_LEFT / 2
    return fine + change, np.abs(change)
