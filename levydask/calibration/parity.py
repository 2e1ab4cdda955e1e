"""Forwards by put-call parity: a call less a put is worth the forward less the strike, discounted."""

import datetime
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from levydask.calibration.smiles import forwards_of
from levydask.inputs.quotes_file import Quote
from levydask.market.curve import Curve
from levydask.market.dates import DAYS_IN_YEAR, When, days_from, describe_day, tenor_of
from levydask.numerics.arrays import Floats
from levydask.valuation.market import Asset

_PAIRS = 7  # of an expiry, nearest the money, where both sides trade
# A forward that is out by the share x parts the volatilities of calls and puts by x / (0.4 √years).
_FELT = 0.4 * 0.0025
_HIGHEST_YIELD = 0.99  # that a market may hold
_ODD_YIELD, _ODD_FORWARD = 0.1, 0.01
_LONG_CHAIN, _HORIZON = 0.5, 30.0  # years

Pairs = dict[float, list[tuple[int, int]]]  # by days to expiry: the indexes of a call and its put


class Forward(NamedTuple):
    expiry: When
    years: float
    value: float
    error: float  # what the spreads and the scatter of its pairs leave open


def pairs_in(quotes: Mapping[int, Quote], today: datetime.date) -> Pairs:
    sides: dict[tuple[float, float], dict[str | None, list[int]]] = defaultdict(lambda: defaultdict(list))
    for index, quote in quotes.items():
        if (quote.price or 0) > 0 or 0 < (quote.bid or 0) <= (quote.ask or 0):
            sides[days_from(today, quote.expiry), quote.strike][quote.option].append(index)
    pairs: Pairs = defaultdict(list)
    for (days, _), side in sorted(sides.items()):
        pairs[days] += zip(side["call"], side["put"], strict=False)
    return {
        days: sorted(found, key=lambda pair: abs(_mid(quotes[pair[0]]) - _mid(quotes[pair[1]])))[:_PAIRS]
        for days, found in pairs.items()
        if found
    }


def forwards_by_parity(asset: Asset, quotes: Mapping[int, Quote], pairs: Pairs) -> list[Forward]:
    """Of European quotes, with the market's discount factors."""
    found = []
    for days, indexes in pairs.items():
        both = [(quotes[call], quotes[put]) for call, put in indexes if call in quotes and put in quotes]
        if both:
            growth = np.exp(asset.rate.accrued_at(days / DAYS_IN_YEAR))
            values = np.array([call.strike + growth * (_mid(call) - _mid(put)) for call, put in both])
            spreads = [growth * (_spread(call) + _spread(put)) / 2 for call, put in both]
            value = float(np.median(values))
            error = float(max(np.median(spreads), 2 * np.median(np.abs(values - value))))
            found.append(Forward(both[0][0].expiry, days / DAYS_IN_YEAR, value, error))
    return [forward for forward in found if forward.value > 0]


def dividends_for(asset: Asset, forwards: Sequence[Forward], today: datetime.date) -> dict[str, float]:
    """The yields that give these forwards, beside any cash dividends. None is of 100% a year or more."""
    if not forwards:
        return {}
    years, values = _arrays(forwards)
    yields = asset.dividend.accrued(years) / years
    # Cash dividends are discounted by the yield, so that one step is not exact.
    for _ in range(30 if asset.cash_dividends else 1):
        trial = replace(asset, dividend=Curve(tuple(years.tolist()), tuple(yields.tolist())))
        yields = yields + np.log(forwards_of(trial, years)[0] / values) / years
    if (np.abs(yields) > _HIGHEST_YIELD).any():
        possible = [each for each, q in zip(forwards, yields, strict=True) if abs(q) <= _HIGHEST_YIELD]
        return dividends_for(asset, possible, today)
    points = {tenor_of(f.expiry, today): q for f, q in zip(forwards, yields.tolist(), strict=True)}
    points |= _beyond(asset.dividend, float(years[-1]), float(yields[-1]))
    return {tenor: round(value, 7) + 0.0 for tenor, value in points.items()}


def _beyond(given: Curve, last: float, implied: float) -> dict[str, float]:
    """Points that go on from the last expiry as the market did. Left flat, the curve would repeat for years
    what is, over a few weeks, mostly the gap between the spot and the quotes.
    """
    if last >= _LONG_CHAIN and not any(given.rates):
        return {}
    pillars = given.times if len(given.times) > 1 else ()
    days = sorted({round(time * DAYS_IN_YEAR) for time in (*pillars, _HORIZON) if time > 1.1 * last + 0.01})
    gap = implied * last - given.accrued_at(last)
    return {f"{day}D": (given.accrued_at(day / DAYS_IN_YEAR) + gap) * DAYS_IN_YEAR / day for day in days}


def disagreement(
    asset: Asset, forwards: Sequence[Forward], today: datetime.date, implied: bool
) -> Iterator[str]:
    """If the market's forwards are outside the quotes' own spreads, by enough to bend a smile."""
    years, values = _arrays(forwards)
    ours, errors = forwards_of(asset, years)[0], np.array([forward.error for forward in forwards])
    excess = np.abs(ours - values) / np.maximum(errors, _FELT * values * np.sqrt(years))
    if wrong := int((excess > 1).sum()):
        worst = int(excess.argmax())
        day = describe_day(today, days_from(today, forwards[worst].expiry))
        advice = "" if implied else ", or take the quotes' with --implied-forwards (implied_forwards=True)"
        yield (
            f"{asset.name}: the market's forward disagrees with put-call parity at {wrong} of {len(years)} "
            f"expiries, most at {day}: {ours[worst]:.6g} against {values[worst]:.6g} ± {errors[worst]:.2g}; "
            f"check the spot, rate and dividends{advice}"
        )


def oddity(asset: Asset, forwards: Sequence[Forward]) -> Iterator[str]:
    """An implied yield absorbs a wrong spot. `asset` has the market's own dividends."""
    years, values = _arrays(forwards)
    gaps = np.log(values / forwards_of(asset, years)[0])
    if (odd := np.abs(gaps) > np.maximum(_ODD_YIELD * years, _ODD_FORWARD)).any():
        yield (
            f"{asset.name}: the quotes move a forward by {np.expm1(gaps[odd][0]):+.1%} within "
            f"{years[odd][0]:.2g} years, which is much for a dividend; check the spot"
        )


def _arrays(forwards: Sequence[Forward]) -> tuple[Floats, Floats]:
    return np.array([forward.years for forward in forwards]), np.array(
        [forward.value for forward in forwards]
    )


def _mid(quote: Quote) -> float:
    return ((quote.bid or 0.0) + (quote.ask or 0.0)) / 2 if quote.price is None else quote.price


def _spread(quote: Quote) -> float:
    return (quote.ask or 0.0) - (quote.bid or 0.0)
