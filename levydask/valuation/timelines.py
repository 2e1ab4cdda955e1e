"""A contract's observations as a `Timeline`, for a product that has a payoff with hints."""

import numpy as np

from levydask.market.dates import DAYS_IN_YEAR
from levydask.numerics.arrays import Floats
from levydask.products.terms import Timeline
from levydask.valuation.outlook import Outlook

_NODES, _SHARES = np.polynomial.legendre.leggauss(6)


def discrete_timeline(case: Outlook) -> Timeline:
    observations, past = case.contract.observations, case.known(case.history.prices) @ case.weights
    days, weight = observations[len(past) :], 1 / max(len(observations), 1)
    averaging = np.full(len(days), weight)
    if not len(days) or days[-1] < case.contract.expiry:
        days, averaging = np.append(days, case.contract.expiry), np.append(averaging, 0.0)
    return _timeline(case, past, np.full(len(past), weight), days, averaging)


def continuous_timeline(case: Outlook, steps: int) -> Timeline:
    (start, expiry), elapsed = case.contract.observations, case.elapsed
    past = case.known(case.history.prices) @ case.weights
    past_averaging = _trapezoid(case.history.days) / (expiry - start)
    if expiry <= 0:
        return _timeline(case, past, past_averaging, np.zeros(1), np.zeros(1))
    days = _grid(max(start, 0.0), expiry, DAYS_IN_YEAR * case.market.pillars, steps, elapsed)
    averaging = _trapezoid(days) / (expiry - start)
    escrow = _integral_of_escrows(case, days) / (expiry - start)
    if start <= 0 or case.origin:
        # The path to come sets out from the spot, whatever today's fixing was.
        past = np.append(past, np.dot(case.weights, case.market.spots))
        past_averaging = np.append(past_averaging, averaging[0] + elapsed * (start <= 0) / (expiry - start))
        escrow -= averaging[0] * case.legs_ahead(days[:1])[1].sum()
        days, averaging = days[1:], averaging[1:]
    return _timeline(case, past, past_averaging, days, averaging, escrow)


def _timeline(
    case: Outlook,
    past: Floats,
    past_averaging: Floats,
    days: Floats,
    averaging: Floats,
    escrow: float | None = None,
) -> Timeline:
    if case.contract.expiry > 0:
        forwards, escrows = case.legs_ahead(days)
    else:
        forwards, escrows = case.known(case.history.final)[None] * case.weights, np.zeros((1, 1))
    baskets, near_atom = escrows.sum(axis=1), case.has_near_atom(forwards[-1])
    escrowed = float(baskets[-1]), float(averaging @ baskets if escrow is None else escrow)
    return Timeline(past, past_averaging, case.model_times(days), forwards, averaging, near_atom, *escrowed)


def _integral_of_escrows(case: Outlook, days: Floats) -> float:
    """They drop on each ex-date, which the trapezoid rule would see late or early."""
    if not case.market.cash_dividends:
        return 0.0
    edges = np.unique(np.clip(np.append(days, case.market.ex_days), days[0], days[-1]))
    halves = np.diff(edges)[:, None] / 2
    escrows = case.legs_ahead((edges[:-1, None] + halves * (1 + _NODES)).ravel())[1]
    return float((halves * _SHARES).ravel() @ escrows.sum(axis=1))


def _grid(first: float, last: float, pillars: Floats, steps: int, elapsed: float) -> Floats:
    """About this many steps, with a node on each pillar. Only then does the error fall evenly."""
    inside, begin = np.unique(np.round(pillars, 6)), max(first, elapsed)
    inside = inside[(inside + elapsed > begin + 1e-6) & (inside + elapsed < last - 1e-6)]
    # Today's lengths set the counts, so that theta's variants have the same nodes and share their paths.
    eighths = np.maximum(np.ceil(8 * np.diff([first, *inside, last]) / (last - first) - 0.3), 1).astype(int)
    edges = np.array([begin, *(inside + elapsed), last])
    pieces = zip(edges[:-1], edges[1:], np.maximum(eighths * steps // 8, 1), strict=True)
    return np.concatenate([[begin], *(np.linspace(a, b, count + 1)[1:] for a, b, count in pieces)])


def _trapezoid(days: Floats) -> Floats:
    padded = np.concatenate([days[:1], days, days[-1:]])
    return (padded[2:] - padded[:-2]) / 2
