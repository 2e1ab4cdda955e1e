"""Notes, scripts, and any trade with a lag, a quanto, cash dividends or performances, by sampling.

A spec of these has `set_at`: the spots as drawn, which stand for an initial fixing of today.
"""

from dataclasses import replace

import numpy as np

from benchmarks.sweep.reference import paths, sampling
from benchmarks.sweep.reference.aliases import Array, Table
from benchmarks.sweep.reference.ladder import NO_REFERENCE, Reference
from benchmarks.sweep.reference.terms import (
    TODAY,
    accrued,
    day_of,
    model_time,
    observation_days,
    spots_of,
    terms_of,
)
from tests.reference.payments import Dated, payments

_BATCHES, _WORK = 16, 2**21  # the second is paths × dates × assets
_BOUNDED = ("digital", "touch", "autocallable", "range_accrual", "rebound", "strip", "variance_swap")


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
    bounded = trade["product"] in _BOUNDED or {"cap", "local_cap"} & set(trade)
    if (not bounded and sampling.is_wild(terms)) or paths.smears(replace(terms, steps=_steps(parts[0][1]))):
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


def _years(spec: Table, days: Array) -> Array:
    return np.maximum(days - spec.get("elapsed", 0.0), 0.0) / 365


def _steps(spec: Table) -> Array:
    days = days_of(spec["trade"])
    return np.diff(model_time(spec["market"]["models"]["m"], _years(spec, days[days > 0])), prepend=0.0)


def _values(spec: Table, rng: np.random.Generator, points: int) -> tuple[Array, Array, bool]:
    """Each path's discounted payments and its weight; and whether the fixings have decided them."""
    trade, days, terms = spec["trade"], days_of(spec["trade"]), replace(terms_of(spec), steps=_steps(spec))
    logs, weights, _ = paths.draw(terms, rng, _BATCHES, points, leave_out=False)
    past = np.reshape(
        [spec["past"].get(f"{d + 0:.0f}D", spots_of(spec)) for d in days[days <= 0]], (-1, logs.shape[1])
    )
    ahead = [_prices(spec, asset, days[days > 0], logs[:, asset]) for asset in range(logs.shape[1])]
    prices = np.concatenate([past[..., None].repeat(len(weights), axis=2), np.stack(ahead, axis=1)])
    start = prices[0] if days[0] else np.array(spec["past"].get("0D", spec["set_at"]))[:, None]
    initial = trade.get("initial_fixing", "start" if trade["product"] == "autocallable" else [1.0])
    observed = days.searchsorted(observation_days(trade))
    if trade["product"] in ("cliquet", "variance_swap"):
        prices[0] = start
    legs = terms.weights[:, None] * prices / (start if initial == "start" else np.array(initial)[:, None])
    dated = Dated(legs, observed, days.searchsorted(watched_days(trade)), (days - days[0]) / 365)
    paid, stops = payments(trade, dated)
    paid_on = days
    if lag := trade.get("payment_lag"):
        dates = np.datetime64(TODAY) + np.rint(days).astype("timedelta64[D]")
        paid_on = (np.busday_offset(dates, lag, roll="backward") - np.datetime64(TODAY)).astype(float)
    discounts = (paid_on >= 0) * np.exp(-accrued(spec["market"]["rate"], _years(spec, paid_on)))
    return discounts @ paid, weights, bool(stops[days <= 0].any())


def _prices(spec: Table, asset: int, days: Array, logs: Array) -> Array:
    """Buehler's: only what is left of the forward after the listed dividends moves."""
    market, years = spec["market"], _years(spec, days)
    own = list(market["underlyings"].values())[asset]
    rate = market["currencies"][own["currency"]]["rate"] if "currency" in own else market["rate"]

    def growth(years: Array) -> Array:
        return np.exp(accrued(rate, years) - accrued(own["dividend"], years))

    listed = own.get("cash_dividends", {})
    ex_days = np.array([day_of(tenor) for tenor in listed])
    today = np.array(list(listed.values())) / growth(_years(spec, ex_days))
    forwards = (own["spot"] - today.sum()) * growth(years)
    if quanto := own.get("quanto", {}).get("USD"):
        variance = terms_of(spec).law.deviations[asset] ** 2 * model_time(market["models"]["m"], years)
        forwards *= np.exp(-quanto["correlation"] * quanto["fx_vol"] * np.sqrt(years * variance))
    return forwards[:, None] * np.exp(logs) + (growth(years) * ((ex_days > days[:, None]) @ today))[:, None]
