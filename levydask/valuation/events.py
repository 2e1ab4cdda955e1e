"""A contract's dates as `Events`, for its script."""

from typing import NamedTuple

import numpy as np

from levydask.market.dates import DAYS_IN_YEAR
from levydask.numerics.arrays import Floats, Integers
from levydask.products.exercise import Exercisable
from levydask.products.scripts.events import Events
from levydask.products.scripts.machine import EACH, END, FIXES, START, WATCH
from levydask.valuation.monitoring import grid_of, overshoots_on
from levydask.valuation.outlook import Outlook


class _Rows(NamedTuple):
    days: Floats
    runs: Integers
    prices: Floats  # of those that are past
    paid_on: Floats
    overshoots: Floats | None = None


def events_of(case: Outlook, fineness: int = 0, stride: int = 1) -> Events:
    """`fineness` is that of continuous monitoring. With a `stride`, only so many of its dates are seen."""
    contract, start, rows = case.contract, case.contract.start or 0.0, _booked(case)
    if contract.monitored_from is not None and contract.expiry > 0:
        rows = _monitored(case, rows, fineness, stride)
    elif case.origin == rows.days[0] > 0:
        rows = rows._replace(prices=np.array([case.market.spots]))
    days, runs, prices, paid_on, overshoots = rows
    runs[0] |= START | FIXES * (case.starts_later and not case.origin)
    coming, past = days[len(prices) :], case.known(prices) * case.weights
    law, (forwards, escrows) = case.market.law, case.legs_ahead(coming)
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
        overshoots=overshoots,
        covariances=None if overshoots is None else law.local_covariances(),
        volatilities=np.sqrt(law.variances()) if law.stochastic_volatility else np.zeros(0),
    )


def _booked(case: Outlook) -> _Rows:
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
    return _Rows(days, runs, prices, contract.payment_days[contract.days.searchsorted(days)])


def _monitored(case: Outlook, booked: _Rows, fineness: int, stride: int) -> _Rows:
    """With a row for this instant, which sees the spots, and the dates of a grid."""
    contract, seen, begin = case.contract, len(booked.prices), max(case.contract.monitored_from or 0.0, 0.0)
    exercised, lag = isinstance(contract.product, Exercisable), contract.settlement - contract.expiry
    now, run = begin == case.origin, WATCH if len(contract.watched) else EACH
    fine, coarse = (grid_of(case, max(each, 1)) for each in (fineness, fineness // stride))
    days, pieces = fine.days()
    days, pieces = np.append(fine.edges[0], days), np.append(0, pieces)
    runs, paid_on = np.full(len(days), run), days + lag
    if stride > 1:
        kept = coarse.days()[0]
        runs[1:] *= np.abs(kept[kept.searchsorted(days[1:] - 1e-9)] - days[1:]) < 1e-9
    later = booked.days > begin
    places = days.searchsorted(booked.days[later])
    runs[places] |= booked.runs[later]
    paid_on[places] = booked.paid_on[later]
    if seen and not exercised:
        paid_on[0] = booked.paid_on[seen - 1]
    elif not now:
        runs[0] |= booked.runs[0]
    overshoots = None
    if not exercised:
        overshoots = overshoots_on(case, coarse)[pieces]
        overshoots = np.vstack([np.zeros((seen + now, len(contract.weights))), overshoots[int(now) :]])
    return _Rows(
        np.append(booked.days[:seen], days),
        np.append(booked.runs[:seen], runs),
        np.vstack([booked.prices, *[case.market.spots] * now]),
        np.append(booked.paid_on[:seen], paid_on),
        overshoots,
    )
