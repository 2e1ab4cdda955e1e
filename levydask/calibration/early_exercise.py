"""American quotes as European ones: each loses what early exercise is worth in the fitted model."""

import datetime
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from levydask.calibration.selection import asset_of, with_assets
from levydask.calibration.stand_in import needs_a_stand_in, stand_in
from levydask.errors import TradeError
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
from levydask.valuation.market import Asset
from levydask.valuation.request import Goal, Request

_GOAL, _SECONDS = Goal(rel_error=3e-4), 0.1
_SETTLED = 2e-5  # of the spot, times √years: at the money, 0.005 volatility points
_FELT_PAYOUT = 0.002  # of the spot
_LEAST_VALUE = 1e-6  # of the spot. Below it, a grid's error would be much of a value


class Premium(NamedTuple):
    value: float
    bias: float
    unfelt: float  # a change that would move no fit


class _Terms(NamedTuple):
    years: float
    option: str
    strike: float


def needs_a_premium(quote: Quote) -> bool:
    """A vendor's volatility of an American option allows for early exercise already."""
    return quote.exercise == "american" and quote.implied_vol is None and (quote.ask or quote.price or 0) > 0


def is_exercised(quote: Quote, spot: float) -> bool:
    """Such a quote is the same at any volatility that is low enough."""
    intrinsic = (spot - quote.strike) * (1 if quote.option == "call" else -1)
    return intrinsic > 0 and (quote.bid or quote.price or 0.0) <= intrinsic + 1e-6 * spot


def premiums_of(quotes: Mapping[int, Quote], name: str, market: MarketData) -> dict[int, Premium | str]:
    """Or why a quote has none."""
    terms = {
        index: _Terms(days_from(market.date, quote.expiry) / DAYS_IN_YEAR, str(quote.option), quote.strike)
        for index, quote in quotes.items()
    }
    found: dict[_Terms, Premium | str] = {}
    for _, group in groupby(sorted(set(terms.values())), key=lambda each: (each.years, each.option)):
        smile = list(group)
        try:
            found |= zip(smile, _along(smile, name, market), strict=True)
        except TradeError as error:
            found |= dict.fromkeys(smile, f"early exercise cannot be priced at its expiry: {error}")
    return {index: found[each] for index, each in terms.items()}


def unlisted_dividends(asset: Asset, quotes: Mapping[int, Quote], today: datetime.date) -> Iterator[str]:
    """A call is exercised just before a payment, which no yield can stand for."""
    calls = [quote for quote in quotes.values() if needs_a_premium(quote) and quote.option == "call"]
    years = np.array([days_from(today, quote.expiry) / DAYS_IN_YEAR for quote in calls])
    if calls and not asset.cash_dividends and asset.dividend.accrued(years).max() > _FELT_PAYOUT:
        yield (
            f"{asset.name} has a yield and no cash_dividends; if it pays dividends on set dates, list them, "
            "or its American calls give the wrong forwards and volatilities"
        )


def as_european(quote: Quote, premium: float) -> Quote:
    prices = {key: getattr(quote, key) for key in ("price", "bid", "ask")}
    return quote.model_copy(update={key: p - premium for key, p in prices.items() if p is not None})


def _cases(product: str, smile: Sequence[_Terms], name: str, market: MarketData) -> list[Case]:
    rows = []
    for years, option, strike in smile:
        trade = {"id": "", "product": product, "option": option, "strike": strike, "expiry": years}
        rows.append(
            Row("", "", 1.0, f"the {strike:g} {option}", Trade.model_validate(trade | {"underlyings": name}))
        )
    positions = resolve(Inputs(Settings(), replace(market, warnings=[]), rows, Fixings("", {}))).positions
    if faults := [position.fault for position in positions if position.fault]:
        raise TradeError(faults[0])
    return [position.case for position in positions if position.case]


def _value(european: Case) -> float:
    design = design_for(european, Request(0, "auto", _GOAL))
    return max(design.discount * design.known, _LEAST_VALUE * design.size)


def _stepped(terms: _Terms, name: str, market: MarketData) -> tuple[float, float]:
    """One premium, and its grid's bias."""
    if needs_a_stand_in(asset := asset_of(market, name)):
        market = with_assets(market, [stand_in(asset, terms.years, terms.strike)])
    (american,), (european,) = (
        _cases(product, [terms], name, market) for product in ("american", "european")
    )
    stepping = Stepping(american, _GOAL)
    if not stepping.applies or not (design := stepping.within(_SECONDS) or stepping.so_far()):
        raise TradeError("the fitted model is too sharp for a grid")
    return max(design.discount * design.known - _value(european), 0.0), design.discount * design.bias


def _along(smile: Sequence[_Terms], name: str, market: MarketData) -> list[Premium]:
    """A premium's share of the European's value is smooth in the strike, so few strikes are stepped.

    A gap between them is halved until a line across it foretells its middle.
    """
    strikes, europeans = [each.strike for each in smile], _cases("european", smile, name, market)
    values = np.array([_value(case) for case in europeans])
    unfelt = _SETTLED * europeans[0].size * math.sqrt(europeans[0].at_expiry[0])
    shares, biases = np.full(len(values), np.nan), np.zeros(len(values))

    def step(at: int) -> None:
        premium, biases[at] = _stepped(smile[at], name, market)
        shares[at] = premium / values[at]

    ends = sorted({0, len(values) // 2, len(values) - 1})
    for end in ends:
        step(end)
    gaps = list(pairwise(ends))
    while gaps:
        low, high = gaps.pop()
        if (middle := (low + high) // 2) > low:
            step(middle)
            foretold = np.interp(strikes[middle], (strikes[low], strikes[high]), shares[[low, high]])
            if (miss := abs(shares[middle] - foretold) * values[low : high + 1]).max() > unfelt:
                gaps += [(low, middle), (middle, high)]
            else:
                biases[low + 1 : high] = miss[1:-1] / 2 + biases[[low, middle, high]].max()
    stepped = ~np.isnan(shares)
    premiums = values * np.interp(strikes, np.array(strikes)[stepped], shares[stepped])
    return [
        Premium(value, bias, unfelt + bias)
        for value, bias in zip(premiums.tolist(), biases.tolist(), strict=True)
    ]
