"""One fit, from placed quotes to a changed market; and again, until American quotes' premiums settle."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from levydask.calibration.doubts import require_enough_quotes
from levydask.calibration.early_exercise import (
    Premium,
    as_european,
    is_exercised,
    needs_a_premium,
    premiums_of,
)
from levydask.calibration.market_document import MarketDocument
from levydask.calibration.parity import Forward, dividends_for, forwards_by_parity, pairs_in
from levydask.calibration.problem import Problem
from levydask.calibration.search import Fit, best_fit
from levydask.calibration.selection import Placed, Selection, asset_of, in_the_money, select
from levydask.errors import InputError
from levydask.fourier.surface import surface
from levydask.inputs.quotes_file import Quote
from levydask.models.parameters import affine_law_of
from levydask.numerics.arrays import Floats

_MOST_ROUNDS = 12
_UNBID = "it has no bid, so its ask only bounds its price; outside trading hours none may have one"
_EXERCISED = "it is worth no more than exercising it now, which says nothing of volatility"

Premiums = Mapping[int, Premium | str]  # by row


@dataclass(frozen=True)
class Round:
    document: MarketDocument  # with all that is fitted
    parameters: dict[str, Any]
    selection: Selection
    problem: Problem
    fit: Fit
    forwards: dict[str, list[Forward]]  # by underlying, as is the next
    dividends: dict[str, dict[str, float]]
    used: frozenset[int]  # the rows that the fit or a forward may have read
    premiums: tuple[Premium, ...] = ()
    settled: bool = True


def fitted(placed: Placed, document: MarketDocument, model: str, activity: bool, implied: bool) -> Round:
    """`implied` takes the forwards from the quotes."""
    american = {
        name: {index: quote for index, quote in quotes.items() if needs_a_premium(quote)}
        for name, quotes in placed.live.items()
    }
    premiums: dict[int, Premium | str] = {}
    for name, quotes in american.items():
        spot = asset_of(document.market, name).spot
        premiums |= {index: _EXERCISED for index, quote in quotes.items() if is_exercised(quote, spot)}
    exercised = set(premiums)
    for _ in range(_MOST_ROUNDS):
        latest, found = _round(placed, premiums, document, model, activity, implied), dict(premiums)
        for name, quotes in american.items():
            if wanted := {i: quote for i, quote in quotes.items() if i in latest.used and i not in exercised}:
                found |= premiums_of(wanted, name, latest.document.market)
        taken = tuple(p for index, p in premiums.items() if index in latest.used and isinstance(p, Premium))
        if not any(_moves(premiums, found)):
            return replace(
                latest, premiums=taken or tuple(p for p in found.values() if isinstance(p, Premium))
            )
        premiums = found
    return replace(latest, premiums=taken, settled=False)


def _moves(old: Premiums, new: Premiums) -> Iterator[bool]:
    for index, premium in new.items():
        before = old.get(index, Premium(0.0, 0.0, 0.0))
        if isinstance(premium, str) or isinstance(before, str):
            yield premium != before
        else:
            yield abs(premium.value - before.value) > premium.unfelt


def _round(
    placed: Placed, premiums: Premiums, document: MarketDocument, model: str, activity: bool, implied: bool
) -> Round:
    today, forwards, dividends, live, used = document.market.date, {}, {}, {}, set[int]()
    reasons = {index: premium for index, premium in premiums.items() if isinstance(premium, str)}
    for name, given in placed.live.items():
        asset, pairs = asset_of(document.market, name), pairs_in(given, today)
        quotes = {i: _european(quote, premiums.get(i)) for i, quote in given.items() if i not in reasons}
        if found := forwards_by_parity(asset, quotes, pairs):
            forwards[name] = found
        if implied and (curve := dividends_for(asset, found, today)):
            dividends[name], document = curve, document.changed("underlyings", name, {"dividend": curve})
        spared = in_the_money(placed, name, document.market)
        reasons |= {
            index: _UNBID for index, quote in given.items() if placed.rows[index].chain and not quote.bid
        }
        live[name] = {i: quote for i, quote in quotes.items() if i not in spared and i not in reasons}
        used |= live[name].keys() | {index for each in pairs.values() for pair in each for index in pair}
        reasons = {index: reason for index, reason in reasons.items() if index not in spared}
    selection = select(replace(placed, live=live, left_out=placed.left_out | reasons), document.market)
    if implied and not forwards:
        raise InputError(
            "implied forwards need a call and a put of one strike and expiry, both with a price or a bid"
        )
    problem = Problem(selection.smiles, today, activity)
    require_enough_quotes(problem)
    fit = best_fit(problem)
    parameters = _tidy_parameters(problem, fit.vector, document, model)
    after = document.changed("models", model, parameters)
    return Round(after, parameters, selection, problem, fit, forwards, dividends, frozenset(used))


def _european(quote: Quote, premium: Premium | str | None) -> Quote:
    return as_european(quote, premium.value) if isinstance(premium, Premium) else quote


def _tidy_parameters(problem: Problem, vector: Floats, document: MarketDocument, name: str) -> dict[str, Any]:
    """Six digits, unless that moves the prices, as it does when NIG's alpha and beta nearly cancel."""

    def prices(digits: int) -> Floats:
        market, found = document.changed("models", name, problem.parameters(vector, digits)).market, []
        for smiles in problem.smiles:
            if isinstance(asset := market.assets[smiles.asset.name], str):
                return np.array(np.nan)
            times = asset.activity.model_time(smiles.years)
            found.append(surface(affine_law_of(asset.model, asset.name), times, smiles.moneyness).prices)
        return np.concatenate(found)

    exact = prices(17)
    enough = (digits for digits in (6, 9, 12) if np.allclose(prices(digits), exact, rtol=1e-4, atol=1e-12))
    return problem.parameters(vector, next(enough, 17))
