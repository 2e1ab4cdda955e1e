"""Random terms of a trade in a given market."""

import math
from typing import NamedTuple

import numpy as np

from benchmarks.sweep.dice import Dice, rounded
from benchmarks.sweep.reference.aliases import Array, Table
from benchmarks.sweep.reference.terms import Terms, accrued, observation_days, spots_of, terms_of, weekdays


class Kind(NamedTuple):
    """How a product is drawn. Its payoff is in `tests.reference.payoffs`."""

    weight: float  # among products
    baskets: float  # the share on several assets
    spreads: bool = False  # weights may be negative
    each_leg: bool = False  # the strike is compared with single legs, not their sum
    observed: bool = False
    averaged: bool = False
    continuous: float = 0.0  # the share observed at every instant
    early: bool = False  # may be exercised before expiry
    floating: bool = False
    barrier: bool = False
    lacks: tuple[str, ...] = ()  # of an option's columns


PRODUCTS = {
    "european": Kind(3, 0.8, spreads=True),
    "digital": Kind(2.5, 0.75, spreads=True),
    "asian": Kind(3, 0.3, spreads=True, observed=True, averaged=True, continuous=0.15, floating=True),
    "geometric_asian": Kind(1.2, 0.3, observed=True, averaged=True, continuous=0.15, floating=True),
    "best_of": Kind(1, 1.0, each_leg=True),
    "worst_of": Kind(1, 1.0, each_leg=True),
    "barrier": Kind(3.5, 0.2, spreads=True, observed=True, continuous=0.25, barrier=True),
    "lookback": Kind(1.8, 0.15, spreads=True, observed=True, continuous=0.25, floating=True),
    "american": Kind(1.3, 0.2, spreads=True, early=True),
    "bermudan": Kind(1.1, 0.2, spreads=True, observed=True, early=True),
    "forward": Kind(0.4, 0.5, spreads=True, lacks=("option",)),
    "stock": Kind(0.15, 0.5, spreads=True, lacks=("option", "strike", "expiry")),
    # `structures` draws the terms of these.
    "touch": Kind(0.8, 0.3, observed=True, continuous=0.25, barrier=True),
    "cliquet": Kind(0.6, 0.25, observed=True),
    "variance_swap": Kind(0.6, 0.2, observed=True),
    "autocallable": Kind(2.2, 0.65, observed=True, barrier=True),
    "script": Kind(2.2, 0.35, observed=True),
}


def trade_and_past(
    dice: Dice, product: str, market: Table, expiry: int, corners: set[str]
) -> tuple[Table, Table]:
    kind, spec = PRODUCTS[product], {"market": market, "past": {}}
    calls = 0.85 if "negative_correlation" in corners else 0.5
    trade: Table = {
        "product": product,
        "option": "call" if dice.chance(calls) else "put",
        "weights": _weights(dice, kind, spots_of(spec), corners),
        "expiry": f"{expiry}D",
    }
    spec["trade"] = trade
    if kind.observed:
        trade |= schedule_of(dice, kind, expiry, len(trade["weights"]), corners)
        spec["past"] = fixings_on(dice, spec, observation_days(trade))
    terms = terms_of(spec, 4)
    floating = kind.floating and dice.chance(0.3)
    trade["strike"] = "floating" if floating else _strike(dice, kind, terms, corners)
    if "short" in corners and not floating and dice.chance(0.4):
        trade["strike"] = _at_the_money(kind, terms.weights * spots_of(spec))
    if "short" in corners and not (kind.observed or kind.early) and dice.chance(0.15):
        trade["expiry"] = "0D"
    if kind.early:
        trade |= exercise_terms(dice, spec, terms.weights @ spots_of(spec), corners)
    if kind.barrier:
        trade |= _barrier(dice, terms, spots_of(spec), corners)
    # The references take a product with no expiry to expire today.
    trade |= {"expiry": "0D"} if "expiry" in kind.lacks else {}
    return {k: v for k, v in trade.items() if k == "expiry" or k not in kind.lacks}, spec["past"]


def _weights(dice: Dice, kind: Kind, spots: Array, corners: set[str]) -> list[float]:
    if len(spots) == 1:
        return [dice.pick(1.0, 1.0, 1.0, rounded(1 / spots[0]))]
    shares = np.array([dice.between(0.9, 1.1) if kind.each_leg else dice.between(0.2, 1.0) for _ in spots])
    if "negative_correlation" in corners and not kind.each_leg:
        shares[0] *= dice.scale(1, 5)  # the calm asset leads, until the wild one takes over
    elif kind.spreads and dice.chance(0.3):
        shares[-1] *= -1
    return [rounded(weight) for weight in shares * spots[0] / spots]


def schedule_of(dice: Dice, kind: Kind, expiry: int, assets: int, corners: set[str]) -> Table:
    """Sampled references are sharp only with few dates, so baskets get few."""
    count = dice.whole(2, 12) if assets > 1 else dice.whole(2, dice.pick(24, 24, 60, 60, 360))
    if kind.barrier and assets == 1 and corners & {"beside_barrier", "tiny_volatility"}:
        count = dice.whole(12, 360)  # so that the first date is far nearer than expiry
    start = -dice.whole(1, min(2 * expiry, 400) + 1) if "mid_life" in corners else 0
    if not start and expiry > 3 and dice.chance(0.12):
        start = dice.whole(1, expiry - 2)
    if dice.chance(kind.continuous / (2 if assets > 1 and not kind.averaged else 1)):
        start = int(weekdays(max(start, -40) - 3, max(start, -40))[-1]) if start < 0 else start
        return {"start": f"{start}D", "observations": "continuous"}
    schedule: Table = {"start": f"{start}D"} | ({} if kind.early else {"include_start": dice.chance(0.2)})
    if 3 < expiry - start < (120 if assets == 1 else 15) and dice.chance(0.3):
        return schedule | {"observations": "daily"}
    if start >= 0 and (expiry - start < 3 or dice.chance(0.8)):
        return schedule | {"observations": count}
    # A list, which may leave out expiry, and may have today or tomorrow.
    days = {*dice.some(range(start + 1, expiry + 1), min(count, 30))}
    days |= {expiry} if dice.chance(0.85) else set()
    days |= {dice.pick(0, 1)} if start < 0 and dice.chance(0.4) else set()
    return schedule | {"observations": [f"{day}D" for day in sorted(days)]}


def fixings_on(dice: Dice, spec: Table, days: Array) -> Table:
    """A walk back from the spots."""
    days = days[days <= 0][::-1]
    deviations = terms_of(spec, 4).law.deviations
    moves = np.sqrt((0.2 - np.diff(days, prepend=0.0)) / 365)[:, None] * deviations
    prices = spots_of(spec) * np.exp(np.cumsum(moves * dice.rng.standard_normal(moves.shape), axis=0))
    return {
        f"{day + 0:.0f}D": [rounded(price, 6) for price in row]
        for day, row in zip(days, prices, strict=True)
        if day < 0 or dice.chance(0.5)
    }


def _moved(legs: Array, deviations: Array, score: float) -> float:
    """The basket when every leg has moved its way by `score` of its deviations, roughly."""
    return float(legs @ np.exp(np.sign(legs) * np.clip(score * deviations, -4, 4)))


def _strike(dice: Dice, kind: Kind, terms: Terms, corners: set[str]) -> float:
    outwards = dice.between(-1.0, 1.3)
    if "far_strike" in corners:
        outwards = dice.between(1.8, 4.5) * dice.pick(1, 1, 1, -1)
    elif "negative_correlation" in corners:
        outwards = dice.between(0.5, 2.8)
    elif terms.law.assets > 1:
        outwards *= 0.7  # legs do not all move together
    times, legs, banked = np.cumsum(terms.steps), terms.legs[-1], 0.0
    time = times[-1]
    if kind.averaged:
        legs, banked, time = (
            terms.shares @ terms.legs,
            float(terms.past_shares @ terms.past_baskets),
            0.6 * times.mean(),
        )
    if kind.each_leg:
        legs = legs / len(legs)
    return rounded(banked + _moved(legs, terms.law.moves(time), terms.sign * outwards), 6)


def exercise_terms(dice: Dice, spec: Table, level: float, corners: set[str]) -> Table:
    """The option and the strike that these corners ask of early exercise, given today's level."""
    terms, market = terms_of(spec), spec["market"]
    if not corners & {"beside_exercise", "negative_rates"} or terms.weights.min() < 0:
        return {}
    years, own = terms.days[-1] / 365, next(iter(market["underlyings"].values()))
    # A call is a put with the rate and the yield exchanged. Take the one that exercise would pay the more.
    rate, payout = (float(accrued(curve, years)) / years for curve in (market["rate"], own["dividend"]))
    sign, (earned, lost) = (1 if payout > rate else -1), sorted((rate, payout), reverse=True)
    deviation = max(terms.law.deviations.mean(), 1e-4)
    move = deviation * math.sqrt(years)
    if earned <= 0:
        depth = min(dice.between(0, 1.3) * math.log(lost / earned), 3 * move) if earned else move
    else:
        # Bjerksund and Stensland's edge, between the strike and that of a perpetual option.
        tilt = (earned - lost) / deviation**2 - 0.5
        perpetual = 1 / (tilt + math.sqrt(tilt**2 + 2 * earned / deviation**2))
        edge = math.log1p(-perpetual * math.expm1(-((earned - lost) * years + 2 * move) / perpetual))
        depth = edge * dice.between(0.8, 1.25)
    return {"option": "call" if sign > 0 else "put", "strike": rounded(level * math.exp(-sign * depth), 6)}


def _at_the_money(kind: Kind, legs: Array) -> float:
    """Where a short law has its peak, and a payoff its kink."""
    return float(legs[0] if kind.each_leg else legs.sum())


def _barrier(dice: Dice, terms: Terms, spots: Array, corners: set[str]) -> Table:
    side, legs, times = dice.pick(1, -1), terms.weights * spots, np.cumsum(terms.steps)
    effect, score, time = dice.pick("in", "out"), dice.between(0.3, 2.0), times[-1]
    continuous = terms.trade["observations"] == "continuous"
    if "beside_barrier" in corners:
        score, time = dice.scale(0.02, 1.5), times[0] / (10 if continuous else 1)
    elif "tiny_volatility" in corners and dice.chance(0.7):
        # Behind the drift, which soon carries the basket out of reach.
        side, effect = (-1 if terms.legs[-1].sum() > legs.sum() else 1), dice.pick("in", "in", "out")
        score, time = dice.between(1.0, 4.0), times[0] / (300 if continuous else 1)
        legs = legs if continuous else terms.legs[0]
    elif "far_strike" in corners and dice.chance(0.5):
        score = dice.between(2.0, 4.0)
    level = _moved(legs, terms.law.moves(time), side * score)
    return {"barrier": rounded(level, 8), "barrier_type": f"{'up' if side > 0 else 'down'}_{effect}"}
