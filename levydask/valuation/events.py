"""A contract's dates as `Events`, for its script."""

import numpy as np

from levydask.market.dates import DAYS_IN_YEAR
from levydask.products.scripts.events import Events
from levydask.products.scripts.machine import EACH, END, FIXES, START, WATCH
from levydask.valuation.outlook import Outlook


def events_of(case: Outlook) -> Events:
    """The start, if it is read, has a row of its own once it has come: its prices then stay put."""
    contract, history, start = case.contract, case.history, case.contract.start or 0.0
    days = np.unique(np.concatenate([contract.observations, contract.watched, [contract.expiry]]))
    runs = END * (days == contract.expiry)
    runs[days.searchsorted(contract.observations)] |= EACH
    runs[days.searchsorted(contract.watched)] |= WATCH
    # Prices that a stopped trade lacks decide nothing.
    prices = np.full((np.count_nonzero(days <= 0), len(contract.weights)), np.nan)
    prices[: len(history.days)] = history.prices
    if len(history.final):
        prices[-1] = history.final
    fixes = case.starts_later and not case.origin
    if (fixes or contract.product.program.starts_on_a_date) and not 0 < start == days[0]:
        days, runs = np.append(start, days), np.append(0, runs)
        prices = np.vstack([history.initial, prices]) if start <= 0 else prices
    runs[0] |= START | FIXES * fixes
    coming, past = days[len(prices) :], case.known(prices) * case.weights
    forwards, escrows = case.legs_ahead(coming)
    paid_on = contract.payment_days[contract.days.searchsorted(days)]
    discounts = np.exp(-case.market.rate.accrued(case.years(paid_on)))
    return Events(
        days=days,
        runs=runs,
        forwards=np.vstack([past, forwards]),
        escrows=np.vstack([np.zeros_like(past), escrows]),
        years=(days - start) / DAYS_IN_YEAR,
        paid_on=paid_on,
        # A payment before today is history, and one of today still counts.
        to_expiry=(paid_on >= 0) * discounts / discounts[-1],
        times=case.model_times(coming),
        weights=contract.weights,
        order=contract.order,
        side=contract.side,
        near_atom=bool(len(coming)) and case.has_near_atom(forwards[-1]),
    )
