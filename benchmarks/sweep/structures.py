"""Random notes and scripts, and terms that any product may have: performances, lags, quantos, dividends."""

from collections.abc import Callable

import numpy as np

from benchmarks.sweep.dice import Dice, rounded
from benchmarks.sweep.reference.aliases import Table
from benchmarks.sweep.reference.structured import days_of
from benchmarks.sweep.reference.terms import day_of, is_watched, observation_days, spots_of, terms_of
from benchmarks.sweep.trades import PRODUCTS, exercise_terms, fixings_on, schedule_of
from tests.reference.payments import level_of

Level = Callable[[float, float], float]  # a random one, between two numbers of deviations from today's


def features_of(spec: Table) -> list[str]:
    """Tags for `--only`."""
    trade, underlyings = spec["trade"], spec["market"]["underlyings"].values()
    found = [key for key in ("payoff_on", "initial_fixing", "payment_lag", "rebate") if key in trade]
    found += [key for key in ("quanto", "cash_dividends") if any(key in each for each in underlyings)]
    found += ["continuous"] * is_watched(spec)
    return found + ["double"] * trade.get("barrier_type", "").startswith("double")


def structured_spec(dice: Dice, product: str, market: Table, expiry: int, corners: set[str]) -> Table:
    kind, spots = PRODUCTS[product], spots_of({"market": market})
    trade: Table = {
        "product": dice.pick(*_SCRIPTS) if product == "script" else product,
        "expiry": f"{expiry}D",
    }
    spec = {"market": market, "trade": trade, "past": {}, "set_at": spots.tolist()}
    _dress_market(dice, market, trade, expiry)
    if kind.observed:
        dated = kind._replace(continuous=0.0) if kind.averaged else kind
        trade |= schedule_of(dice, dated, expiry, max(len(spots), dice.pick(1, 2)), corners)
    if len(spots) > 1 and not kind.each_leg and dice.chance(0.6):
        trade["payoff_on"] = dice.pick("worst", "worst", "best", "sum")
    if product == "autocallable" and dice.chance(0.5):
        many = expiry - day_of(trade["start"]) < 150
        trade["barrier_observations"] = "daily" if many else trade["observations"]
        trade |= {"barrier_observations": "continuous"} if dice.chance(0.2) else {}
    if dice.chance(0.3):
        trade["initial_fixing"] = [rounded(spot * dice.between(0.9, 1.1)) for spot in spots]
    elif product == "autocallable" or dice.chance(0.4):
        trade["initial_fixing"] = "start"
        trade.setdefault(
            "start", f"{dice.pick(0, -dice.whole(1, 300), dice.whole(1, expiry + 1) - 1 - (expiry > 1))}D"
        )
    summed = level_of(trade, np.ones((1, len(spots)))) > 1
    shares = np.ones(len(spots)) / (len(spots) if summed else 1)
    trade["weights"] = [rounded(x) for x in shares * (1.0 if "initial_fixing" in trade else spots[0] / spots)]
    if not isinstance(trade.get("observations"), int) and dice.chance(0.4):
        trade["payment_lag"] = dice.whole(1, 30)
    spec["past"] = fixings_on(dice, spec, days_of(trade))
    level = _levels(dice, spec, corners)
    trade |= _TERMS.get(trade["product"], _option)(dice, spec, level)
    if kind.early:
        trade |= exercise_terms(dice, spec, level(0, 0), corners)
    return spec


def _dress_market(dice: Dice, market: Table, trade: Table, expiry: int) -> None:
    underlyings = list(market["underlyings"].values())
    for own in underlyings if dice.chance(0.3) else ():
        days = {dice.whole(1, 1.3 * expiry + 1) for _ in range(dice.whole(1, 6))} | {
            dice.pick(expiry, 1, 2 * expiry)
        }
        own["cash_dividends"] = {
            f"{d}D": rounded(own["spot"] * dice.scale(0.003, 0.03)) for d in sorted(days)
        }
    if dice.chance(0.25):
        market["currencies"] = {"EUR": {"rate": dice.between(-0.01, 0.06), "fx": 1.1}}
        trade["currency"] = "USD"
        for own in underlyings[: dice.pick(1, None)]:
            quanto = {"fx_vol": dice.between(0.05, 0.25), "correlation": dice.between(-0.9, 0.9)}
            own |= {"currency": "EUR", "quanto": {"USD": quanto}}


def _levels(dice: Dice, spec: Table, corners: set[str]) -> Level:
    trade, terms = spec["trade"], terms_of(spec)
    usual = level_of(trade, (terms.weights * (1.0 if "initial_fixing" in trade else spots_of(spec)))[None])[0]
    move = min(terms.law.moves(terms.steps.sum()).mean(), 0.5) + 1e-4
    move *= 2.5 if "far_strike" in corners else 0.1 if "beside_barrier" in corners else 1.0
    return lambda low, high: rounded(usual * np.exp(min(dice.between(low, high) * move, 2.5)), 7)


def _option(dice: Dice, spec: Table, level: Level) -> Table:
    kind = PRODUCTS[spec["trade"]["product"]]
    strike = "floating" if kind.floating and dice.chance(0.3) else level(-1.2, 1.2)
    terms = {"option": dice.pick("call", "put"), "strike": strike}
    if kind.barrier:
        terms |= {"rebate": rounded(level(0, 0) * dice.scale(0.002, 0.2))} if dice.chance(0.7) else {}
        terms |= _touch(dice, spec, level)
    return {key: term for key, term in terms.items() if key not in kind.lacks}


def _touch(dice: Dice, spec: Table, level: Level) -> Table:
    side, levels = dice.pick("down", "up", "double"), [level(-2, -0.3), level(0.3, 2)]
    terms = {"barrier": {"down": levels[0], "up": levels[1]}.get(side, levels)}
    terms["barrier_type"] = f"{side}_{dice.pick('in', 'out')}"
    return terms | dice.pick({}, {"payment_at": "hit"}, {"payment_at": "expiry"})


def _some(dice: Dice, terms: Table) -> Table:
    return {key: term for key, term in terms.items() if dice.chance(0.6)}


def _cliquet(dice: Dice, spec: Table, level: Level) -> Table:
    local = {"local_floor": -dice.scale(0.005, 0.1), "local_cap": dice.scale(0.005, 0.1)}
    return _some(
        dice, local | {"floor": dice.pick(0.0, -dice.scale(0.01, 0.3)), "cap": dice.scale(0.02, 0.6)}
    )


def _variance_swap(dice: Dice, spec: Table, level: Level) -> Table:
    terms, trade = terms_of(spec), spec["trade"]
    years = (day_of(trade["expiry"]) - day_of(trade["start"])) / 365
    strike = rounded(min(terms.law.deviations.mean() * dice.between(0.5, 1.5), 1.5) + 1e-3)
    yearly = {"observations_per_year": rounded(len(observation_days(trade)) / years)}
    optional = {"cap": rounded(strike * dice.between(1.2, 2.5)), "option": dice.pick("call", "put")}
    return {"strike": strike} | _some(dice, optional) | yearly


def _autocallable(dice: Dice, spec: Table, level: Level) -> Table:
    count, first, last = len(observation_days(spec["trade"])), level(-0.1, 0.5), level(-0.8, 0.1)
    calls: list[float | str] = [rounded(x, 7) for x in np.linspace(first, last, count)]
    calls[: count // 3] = ["-"] * (count // 3)
    coupon = dice.scale(0.02, 0.3) / count
    terms = {
        "coupon_barrier": level(-1.5, 0.2),
        "coupon_memory": True,
        "strike": level(-1, 0),
        "autocall_barrier": dice.pick(first, first, calls),
    }
    terms = _some(dice, terms) | {
        "coupon": dice.pick(coupon, [rounded(coupon * (1 + j / count)) for j in range(count)])
    }
    protected = "barrier_observations" in spec["trade"] or dice.chance(0.8)
    return terms | ({"barrier": level(-2.2, -0.4)} if protected else {})


def _target_note(dice: Dice, spec: Table, level: Level) -> Table:
    count, strike = len(observation_days(spec["trade"])), level(-1, 0.2)
    target = rounded(count * (level(0.1, 0.8) - level(0, 0)))
    return {"strike": dice.pick(strike, [level(-1, 0.2) for _ in range(count)]), "target": target}


# By their names in `tests.reference.scripts`.
_SCRIPTS: dict[str, Callable[[Dice, Table, Level], Table]] = {
    "accumulator": lambda dice, _, level: {"strike": level(-1, 0), "barrier": level(0.1, 1), "gearing": 2.0},
    "target_note": _target_note,
    "range_accrual": lambda dice, _, level: {"low": level(-1.5, 0), "high": level(0.1, 1.5), "coupon": 0.3},
    "rebound": lambda dice, _, level: {"low": level(-0.8, 0), "high": level(0, 0.8)},
    "strip": lambda dice, _, level: {"strike": level(-2, 0.5)},
}
_TERMS = {
    "touch": _touch,
    "cliquet": _cliquet,
    "variance_swap": _variance_swap,
    "autocallable": _autocallable,
}
_TERMS |= _SCRIPTS


def must_be_structured(product: str) -> bool:
    return product in (*_TERMS, "script")
