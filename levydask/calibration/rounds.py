"""One fit, from placed quotes to fitted assets; and again, until American quotes' premiums settle."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from levydask.calibration.doubts import require_enough_quotes
from levydask.calibration.early_exercise import (
    Premium,
    as_european,
    is_exercised,
    needs_a_premium,
    premiums_of,
)
from levydask.calibration.parity import Forward, dividends_for, forwards_by_parity, pairs_in
from levydask.calibration.problem import Problem
from levydask.calibration.search import Fit, best_fit
from levydask.calibration.selection import Placed, Selection, asset_of, in_the_money, select, with_assets
from levydask.fourier.surface import surface
from levydask.inputs.market import MarketData, Underlying
from levydask.inputs.quotes_file import Quote
from levydask.market.curve import Activity, Curve
from levydask.models.changes import changed
from levydask.models.parameters import affine_law_of
from levydask.numerics.arrays import Floats
from levydask.valuation.market import Asset

_MOST_ROUNDS = 12
_UNBID = "it has no bid, so its ask only bounds its price; outside trading hours none may have one"
_EXERCISED = "it is worth no more than exercising it now, which says nothing of volatility"

Premiums = Mapping[int, Premium | str]  # by row


class Reading(NamedTuple):
    """What the quotes say, before a model is fitted to them."""

    market: MarketData  # with any implied dividends
    selection: Selection
    forwards: dict[str, list[Forward]]  # by underlying, as is the next
    dividends: dict[str, dict[str, float]]
    used: frozenset[int]  # the rows that the fit or a forward may read


@dataclass(frozen=True)
class Round:
    reading: Reading
    market: MarketData  # its quoted assets have all that is fitted
    parameters: dict[str, Any]
    problem: Problem
    fit: Fit
    premiums: tuple[Premium, ...] = ()
    settled: bool = True


def first_reading(placed: Placed, market: MarketData, implied: bool) -> Reading:
    """`implied` takes the forwards from the quotes."""
    return _reading(placed, _exercised(placed, market), market, implied)


def fitted(placed: Placed, market: MarketData, activity: bool, implied: bool) -> Round:
    premiums = exercised = _exercised(placed, market)
    american = {
        name: {i: quote for i, quote in quotes.items() if needs_a_premium(quote) and i not in exercised}
        for name, quotes in placed.live.items()
    }
    for _ in range(_MOST_ROUNDS):
        latest, found = _round(_reading(placed, premiums, market, implied), activity), dict(premiums)
        used = latest.reading.used
        for name, quotes in american.items():
            if wanted := {index: quote for index, quote in quotes.items() if index in used}:
                found |= premiums_of(wanted, name, latest.market)
        taken = tuple(p for index, p in premiums.items() if index in used and isinstance(p, Premium))
        if not any(_moves(premiums, found)):
            return replace(
                latest, premiums=taken or tuple(p for p in found.values() if isinstance(p, Premium))
            )
        premiums = found
    return replace(latest, premiums=taken, settled=False)


def _exercised(placed: Placed, market: MarketData) -> Premiums:
    return {
        index: _EXERCISED
        for name, quotes in placed.live.items()
        for index, quote in quotes.items()
        if needs_a_premium(quote) and is_exercised(quote, asset_of(market, name).spot)
    }


def _moves(old: Premiums, new: Premiums) -> Iterator[bool]:
    for index, premium in new.items():
        before = old.get(index, Premium(0.0, 0.0, 0.0))
        if isinstance(premium, str) or isinstance(before, str):
            yield premium != before
        else:
            yield abs(premium.value - before.value) > premium.unfelt


def _reading(placed: Placed, premiums: Premiums, market: MarketData, implied: bool) -> Reading:
    today, forwards, dividends, live, used = market.date, {}, {}, {}, set[int]()
    reasons = {index: premium for index, premium in premiums.items() if isinstance(premium, str)}
    for name, given in placed.live.items():
        asset, pairs = asset_of(market, name), pairs_in(given, today)
        quotes = {i: _european(quote, premiums.get(i)) for i, quote in given.items() if i not in reasons}
        if found := forwards_by_parity(asset, quotes, pairs):
            forwards[name] = found
        if implied and (curve := dividends_for(asset, found, today)):
            points = Underlying.model_validate({"spot": asset.spot, "dividend": curve}).dividend
            dividends[name] = curve
            market = with_assets(market, [replace(asset, dividend=Curve.from_quotes(points, today))])
        spared = in_the_money(placed, name, market)
        reasons |= {
            index: _UNBID for index, quote in given.items() if placed.rows[index].chain and not quote.bid
        }
        live[name] = {i: quote for i, quote in quotes.items() if i not in spared and i not in reasons}
        used |= live[name].keys() | {index for each in pairs.values() for pair in each for index in pair}
        reasons = {index: reason for index, reason in reasons.items() if index not in spared}
    selection = select(replace(placed, live=live, left_out=placed.left_out | reasons), market)
    return Reading(market, selection, forwards, dividends, frozenset(used))


def _round(reading: Reading, activity: bool) -> Round:
    problem = Problem(reading.selection.smiles, reading.market.date, activity)
    require_enough_quotes(problem)
    fit = best_fit(problem)
    parameters = _tidy_parameters(problem, fit.vector)
    return Round(reading, with_assets(reading.market, _assets(problem, parameters)), parameters, problem, fit)


def _european(quote: Quote, premium: Premium | str | None) -> Quote:
    return as_european(quote, premium.value) if isinstance(premium, Premium) else quote


def _assets(problem: Problem, parameters: Mapping[str, Any]) -> list[Asset]:
    """The quoted ones, as a market with these parameters has them. Raises ValueError."""
    values, activity = dict(parameters), problem.smiles[0].asset.activity
    if speeds := values.pop("activity", None):
        activity = Activity(tuple(np.unique(problem.years).tolist()), tuple(speeds.values()))
    model = changed(problem.model, **values)
    return [replace(smiles.asset, model=model, activity=activity) for smiles in problem.smiles]


def _tidy_parameters(problem: Problem, vector: Floats) -> dict[str, Any]:
    """Six digits, unless that moves the prices, as it does when NIG's alpha and beta nearly cancel."""

    def prices(digits: int) -> Floats:
        try:
            assets, found = _assets(problem, problem.parameters(vector, digits)), []
        except ValueError:
            return np.array(np.nan)
        for smiles, asset in zip(problem.smiles, assets, strict=True):
            times = asset.activity.model_time(smiles.years)
            found.append(surface(affine_law_of(asset.model, asset.name), times, smiles.moneyness).prices)
        return np.concatenate(found)

    exact = prices(17)
    enough = (digits for digits in (6, 9, 12) if np.allclose(prices(digits), exact, rtol=1e-4, atol=1e-12))
    return problem.parameters(vector, next(enough, 17))
