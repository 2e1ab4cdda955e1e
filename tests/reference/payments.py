"""What notes, scripts and options pay on each date, on whole paths and in plain NumPy.

It shares no code with the package, and treats past and future dates alike.
"""

from typing import NamedTuple

import numpy as np

from tests.reference.payoffs import payoff


class Dated(NamedTuple):
    """A trade's dates in order. The first is its start and the last its expiry."""

    legs: np.ndarray  # (date, leg, path): weighted, and over any initial fixing
    observed: np.ndarray  # places among the dates
    watched: np.ndarray
    years: np.ndarray  # from the start


def level_of(trade, legs):
    usual = {"autocallable": "worst", "worst_of": "worst", "best_of": "best"}.get(trade["product"], "sum")
    return {"sum": np.sum, "worst": np.min, "best": np.max}[trade.get("payoff_on", usual)](legs, axis=1)


def payments(trade, dated):
    """What each date decides, and whether the trade stops on it. Both are (date, path)."""
    level = level_of(trade, dated.legs)
    paid, stops = np.zeros(level.shape), np.zeros(level.shape, bool)
    on_dates, stopping, at_expiry = _PRODUCTS.get(trade["product"], _option)(trade, level, dated)
    paid[dated.observed], stops[dated.observed] = on_dates, stopping
    alive = np.cumsum(stops, axis=0) - stops == 0
    paid, stops = paid * alive, stops & alive
    if trade.get("payment_at") == "expiry":
        paid[-1], paid[:-1] = paid.sum(axis=0), 0.0
    paid[-1] += at_expiry * ~stops.any(axis=0)
    return paid, stops


def _each(trade, name, dated, none=np.nan):
    """A term as a column with a row for each observation."""
    values = [none if value == "-" else value for value in np.array(trade.get(name, "-"), object).ravel()]
    return np.broadcast_to(np.array(values, float), len(dated.observed))[:, None]


def _option(trade, level, dated):
    product = "european" if trade["product"].endswith("_of") else trade["product"]
    terms = trade | {"product": product, "weights": [1.0]}
    return 0.0, False, payoff(terms, level[dated.observed].T[..., None], level[-1][:, None])


def _hits(trade, seen):
    kind, levels = trade["barrier_type"], np.ravel(trade["barrier"])
    return (seen <= levels[0]) & (not kind.startswith("up")) | (seen >= levels[-1]) & (
        not kind.startswith("down")
    )


def _barrier(trade, level, dated):
    hits, rebate = _hits(trade, level[dated.observed]), trade.get("rebate", 0.0)
    vanilla = _option(trade | {"product": "european"}, level, dated)[2]
    if trade["barrier_type"].endswith("in"):
        return 0.0, False, np.where(hits.any(axis=0), vanilla, rebate)
    return rebate * hits, hits, vanilla


def _touch(trade, level, dated):
    hits, knocks_in = _hits(trade, level[dated.observed]), trade["barrier_type"].endswith("in")
    return hits * knocks_in, hits, 1.0 - knocks_in


def _growths(level, dated):
    levels = level[np.union1d(0, dated.observed)]
    return levels[1:] / levels[:-1]


def _cliquet(trade, level, dated):
    returns = np.clip(_growths(level, dated) - 1, trade.get("local_floor", -1), trade.get("local_cap"))
    return 0.0, False, np.clip(returns.sum(axis=0), trade.get("floor", -np.inf), trade.get("cap"))


def _variance_swap(trade, level, dated):
    variance = trade.get("observations_per_year", 252) * (np.log(_growths(level, dated)) ** 2).mean(axis=0)
    gain = np.minimum(variance, trade.get("cap", np.inf) ** 2) - trade["strike"] ** 2
    return (
        0.0,
        False,
        {"call": np.maximum(gain, 0), "put": np.maximum(-gain, 0)}.get(trade.get("option"), gain),
    )


def _autocallable(trade, level, dated):
    seen = level[dated.observed]
    earns, coupons = (
        seen >= _each(trade, "coupon_barrier", dated, -np.inf),
        _each(trade, "coupon", dated, 0.0),
    )
    earned = coupons * earns
    if trade.get("coupon_memory"):
        earned = np.diff(np.maximum.accumulate(np.cumsum(coupons, axis=0) * earns), axis=0, prepend=0.0)
    called = seen >= _each(trade, "autocall_barrier", dated, np.inf)
    knocked_in = (level[dated.watched] <= trade.get("barrier", np.inf)).any(axis=0)
    return earned + called, called, np.where(knocked_in, np.minimum(level[-1] / trade.get("strike", 1), 1), 1)


def _accumulator(trade, level, dated):
    gain, out = level[dated.observed] - trade["strike"], level[dated.observed] >= trade["barrier"]
    return np.where(gain < 0, trade["gearing"] * gain, gain) * ~out, out, 0.0


def _target_note(trade, level, dated):
    gain = level[dated.observed] - _each(trade, "strike", dated)
    gained = np.minimum(np.cumsum(np.maximum(gain, 0), axis=0), trade["target"])
    return np.diff(gained, axis=0, prepend=0.0) + 2 * np.minimum(gain, 0), gained == trade["target"], 0.0


def _range_accrual(trade, level, dated):
    seen = level[dated.observed]
    return 0.0, False, 1 + trade["coupon"] * ((trade["low"] <= seen) & (seen <= trade["high"])).mean(axis=0)


def _rebound(trade, level, dated):
    return (
        0.0,
        False,
        1.0 * ((level[dated.observed].min(axis=0) < trade["low"]) & (level[-1] > trade["high"])),
    )


def _strip(trade, level, dated):
    shortfall = np.maximum(trade["strike"] - dated.legs[dated.observed, 0], 0)
    return shortfall * dated.years[dated.observed, None], False, 0.0


_PRODUCTS = {
    function.__name__[1:]: function
    for function in (
        *(_barrier, _touch, _cliquet, _variance_swap, _autocallable),
        *(_accumulator, _target_note, _range_accrual, _rebound, _strip),
    )
}
