"""Forwards and discounts, with cash dividends, quantos and payment lags. Times are days from today."""

import numpy as np

from benchmarks.sweep.reference.aliases import Array, Table, Values
from benchmarks.sweep.reference.laws import law_of
from benchmarks.sweep.reference.terms import TODAY, accrued, day_of, model_time


def years_to(spec: Table, days: Values) -> Values:
    return np.maximum(days - spec.get("elapsed", 0.0), 0.0) / 365


def clock(spec: Table, days: Values) -> Values:
    return model_time(spec["market"]["models"]["m"], years_to(spec, days))


def ex_days(spec: Table) -> Array:
    underlyings = spec["market"]["underlyings"].values()
    return np.unique([day_of(tenor) for own in underlyings for tenor in own.get("cash_dividends", ())])


def parts(spec: Table, asset: int, days: Array, before: bool = False) -> tuple[Array, Array]:
    """Buehler's: a price is the first × exp(X), plus the second, which is the listed dividends to come.

    With `before`, an ex-date still has its dividend.
    """
    market, years = spec["market"], years_to(spec, days)
    own = list(market["underlyings"].values())[asset]
    rate = market["currencies"][own["currency"]]["rate"] if "currency" in own else market["rate"]

    def growth(years: Array) -> Array:
        return np.exp(accrued(rate, years) - accrued(own["dividend"], years))

    listed = own.get("cash_dividends", {})
    dates = np.array([day_of(tenor) for tenor in listed])
    today = np.array(list(listed.values())) / growth(years_to(spec, dates))
    moving = (own["spot"] - today.sum()) * growth(years)
    if quanto := own.get("quanto", {}).get("USD"):
        deviation = law_of(market["models"]["m"], spec.get("scale", 1.0)).deviation_at(
            clock(spec, days), asset
        )
        moving *= np.exp(-quanto["correlation"] * quanto["fx_vol"] * deviation * np.sqrt(years))
    return moving, growth(years) * ((dates > days[:, None] - 1e-9 * before) @ today)


def paid_on(trade: Table, days: Values) -> Values:
    if not (lag := trade.get("payment_lag")):
        return days
    dates = np.datetime64(TODAY) + np.rint(days).astype("timedelta64[D]")
    return (np.busday_offset(dates, lag, roll="backward") - np.datetime64(TODAY)).astype(float)


def discounts(spec: Table, days: Values, any_time: bool = False) -> Values:
    """Of what these days decide. What may happen at `any_time` is paid as long after it as expiry's is."""
    trade, expiry = spec["trade"], day_of(spec["trade"]["expiry"])
    paid = days + paid_on(trade, expiry) - expiry if any_time else paid_on(trade, days)
    return (paid >= 0) * np.exp(-accrued(spec["market"]["rate"], years_to(spec, paid)))
