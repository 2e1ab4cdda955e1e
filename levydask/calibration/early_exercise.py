"""American quotes as European ones: each loses what early exercise is worth in the fitted model."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from levydask.estimators.planner import design_for
from levydask.estimators.stepping import Stepping
from levydask.inputs.job import Settings
from levydask.inputs.load import Inputs
from levydask.inputs.market import MarketData
from levydask.inputs.quotes_file import Quote
from levydask.inputs.resolve import resolve
from levydask.inputs.trade import Fixings, Row, Trade
from levydask.market.dates import DAYS_IN_YEAR, days_from
from levydask.valuation.case import Case
from levydask.valuation.request import Goal, Request

_GOAL, _SECONDS = Goal(rel_error=3e-4), 0.1
_SETTLED = 2e-5  # of the spot, times √years: at the money, 0.005 volatility points


class Premium(NamedTuple):
    value: float
    bias: float
    unfelt: float  # a change that would move no fit


def needs_a_premium(quote: Quote) -> bool:
    """A vendor's volatility of an American option allows for early exercise already."""
    return quote.exercise == "american" and quote.implied_vol is None and (quote.ask or quote.price or 0) > 0


def is_exercised(quote: Quote, spot: float) -> bool:
    """Such a quote is the same at any volatility that is low enough."""
    intrinsic = (spot - quote.strike) * (1 if quote.option == "call" else -1)
    return intrinsic > 0 and (quote.bid or quote.price or 0.0) <= intrinsic + 1e-6 * spot


def premiums_of(quotes: Mapping[int, Quote], name: str, market: MarketData) -> dict[int, Premium | str]:
    """Or why a quote has none."""
    rows = []
    for quote in quotes.values():
        years = days_from(market.date, quote.expiry) / DAYS_IN_YEAR
        terms = {
            "id": "",
            "option": quote.option,
            "underlyings": name,
            "strike": quote.strike,
            "expiry": years,
        }
        trades = (Trade.model_validate(terms | {"product": kind}) for kind in ("american", "european"))
        rows += [Row("", "", 1.0, "as an American", trade) for trade in trades]
    positions = resolve(Inputs(Settings(), replace(market, warnings=[]), rows, Fixings("", {}))).positions
    return {
        index: _premium(american.case, european.case) if american.case and european.case else american.fault
        for index, american, european in zip(quotes, positions[::2], positions[1::2], strict=True)
    }


def as_european(quote: Quote, premium: float) -> Quote:
    prices = {key: getattr(quote, key) for key in ("price", "bid", "ask")}
    return quote.model_copy(update={key: p - premium for key, p in prices.items() if p is not None})


def _premium(american: Case, european: Case) -> Premium | str:
    stepping, exact = Stepping(american, _GOAL), design_for(european, Request(0, "auto", _GOAL))
    if not stepping.applies or not (design := stepping.within(_SECONDS) or stepping.so_far()):
        return "the fitted model cannot price its early exercise"
    value, bias = design.discount * design.known - exact.discount * exact.known, design.discount * design.bias
    unfelt = _SETTLED * american.size * math.sqrt(american.at_expiry[0]) + 2 * bias
    return Premium(max(value, 0.0), bias, unfelt)
