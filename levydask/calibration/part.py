"""The unit of work: underlyings that must be fitted together, and all that is to be said of their fit."""

import datetime
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from levydask.calibration.doubts import warnings_about
from levydask.calibration.early_exercise import Premium, unlisted_dividends
from levydask.calibration.parity import disagreement, oddity
from levydask.calibration.rounds import Round, fitted
from levydask.calibration.selection import Placed, asset_of
from levydask.calibration.smiles import Smiles, model_volatilities
from levydask.calibration.stand_in import needs_a_stand_in
from levydask.errors import InputError
from levydask.inputs.market import MarketData
from levydask.market.dates import days_from, describe_day
from levydask.valuation.market import Asset

Columns = dict[str, np.ndarray]


@dataclass(frozen=True)
class Part:
    placed: Placed
    market: MarketData  # of its own assets alone
    activity: bool
    implied: bool


@dataclass(frozen=True)
class Outcome:
    parameters: dict[str, object]
    count: int  # of the numbers that were free
    dividends: dict[str, dict[str, float]]
    compared: list[Columns]  # for each underlying: its quotes, beside the model
    converged: bool
    left_out: dict[int, str]
    other_side: int
    premiums: tuple[Premium, ...]
    approximated: bool  # those are of a stand-in for the model
    slips: list[str]  # these two are of the quotes, and name their underlying
    doubts: list[str]
    warnings: list[str]  # of the fit


def outcome_of(part: Part) -> Outcome | str:
    """Or why there is none."""
    try:
        last = fitted(part.placed, part.market, part.activity, part.implied)
    except InputError as error:
        return str(error)
    selection, today = last.reading.selection, part.market.date
    compared = [_compared(each, asset_of(last.market, each.asset.name), today) for each in selection.smiles]
    warnings = ["the premiums for early exercise did not settle"] * (not last.settled)
    warnings += warnings_about(last.problem, last.fit, np.concatenate([c["model_vol"] for c in compared]))
    return Outcome(
        parameters=last.parameters,
        count=len(last.problem.axes),
        dividends=last.reading.dividends,
        compared=compared,
        converged=last.fit.converged and last.settled,
        left_out=selection.left_out,
        other_side=selection.other_side,
        premiums=last.premiums,
        approximated=bool(last.premiums) and needs_a_stand_in(selection.smiles[0].asset),
        slips=[smiles.slip for smiles in selection.smiles if smiles.slip],
        doubts=[doubt for smiles in selection.smiles for doubt in _doubts(part, last, smiles.asset)],
        warnings=warnings,
    )


def _doubts(part: Part, last: Round, asset: Asset) -> Iterator[str]:
    today = part.market.date
    if forwards := last.reading.forwards.get(asset.name):
        yield from disagreement(asset, forwards, today, part.implied)
        yield from oddity(asset_of(part.market, asset.name), forwards) if part.implied else ()
    elif part.implied:
        yield f"{asset.name} has no call and put of one strike and expiry, so its dividends stay as given"
    yield from unlisted_dividends(asset, part.placed.live[asset.name], today)


def _compared(smiles: Smiles, fitted: Asset, today: datetime.date) -> Columns:
    return {
        "underlying": np.full(len(smiles.quotes), fitted.name),
        "expiry": np.array([describe_day(today, days_from(today, quote.expiry)) for quote in smiles.quotes]),
        "years": smiles.years,
        "strike": np.array([quote.strike for quote in smiles.quotes]),
        "moneyness": smiles.as_quoted[0],
        "weight": smiles.weights,
        "quoted_vol": smiles.as_quoted[1],
        "model_vol": model_volatilities(fitted, smiles.years, smiles.as_quoted[0]),
    }
