"""From quotes and a market, as files or as objects, to a fitted model and its files."""

import datetime
import logging
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from levydask.calibration.doubts import notes_on, require_enough_quotes, warnings_about
from levydask.calibration.market_document import MarketDocument
from levydask.calibration.problem import Problem
from levydask.calibration.result import Calibration
from levydask.calibration.saving import save_all
from levydask.calibration.search import best_fit
from levydask.calibration.selection import asset_of, select
from levydask.calibration.smiles import Smiles, model_volatilities
from levydask.errors import InputError
from levydask.fourier.surface import surface
from levydask.inputs.formats.frames import Frame, is_frame
from levydask.inputs.local_days import local_quotes
from levydask.inputs.market import Market, MarketData
from levydask.inputs.quotes_file import Quote, QuoteRow, read_quotes
from levydask.inputs.spelling.words import keyword
from levydask.market.dates import days_from, describe_day
from levydask.models import FAMILIES
from levydask.models.changes import CORRELATIONS
from levydask.models.parameters import Model, levy_law_of
from levydask.numerics.arrays import Floats
from levydask.report.text import counted
from levydask.schema import unknown_name, validated
from levydask.valuation.market import Asset

log = logging.getLogger("levydask")

Location = str | os.PathLike[str]

_PLOT_FORMATS = ("png", "svg", "pdf")


def calibrate(
    quotes: Location | Iterable[Quote | Mapping[str, Any]],
    market: Location | Market,
    model: str,
    out: Location | None = None,
    *,
    activity: bool = False,
    plot: Location | None = None,
) -> Calibration:
    """Fit the market's model of this name to quotes of European options.

    `quotes` is a file, a DataFrame or `Quote` objects. `market` is a file or a `Market`. `out` is the market
    file to write, and may be the one that is read. `activity` fits the activity curve too. `plot` is a
    .png, .svg or .pdf file in which to draw the smiles.

    Raises InputError, or RunError if the storage fails. No market file is changed then.
    """
    _check_outputs(quotes, market, out, plot)
    document = MarketDocument.of(market)
    before, fitted_from_nothing = _starting_market(document, model)
    names = _model_in(before, model).underlyings
    rows, doubtful_days = local_quotes(_rows(quotes, before), before, names)
    selection = select(rows, before, names)
    quoted = [smiles.asset.name for smiles in selection.smiles]
    if fitted_from_nothing and (unquoted := [name for name in names if name not in quoted]):
        raise InputError(
            f"{document.where} [models.{model}] has no parameters, so {', '.join(unquoted)} needs quotes"
        )
    problem = Problem(selection.smiles, before.date, activity)
    require_enough_quotes(problem)
    # The matrices are small, so more threads only wait for each other.
    with threadpool_limits(1):
        fit = best_fit(problem)
        parameters = _tidy_parameters(problem, fit.vector, document, model)
    after = document.market_with(model, parameters)
    assets = [asset_of(after, name) for name in quoted]
    pairs = zip(selection.smiles, assets, strict=True)
    compared = xr.concat([_compared(*pair, after.date) for pair in pairs], "quote")
    others = f"Left out, as they are for other models: {counted(selection.other_models, 'quote')}."
    slips = [smiles.slip for smiles in selection.smiles if smiles.slip]
    result = Calibration(
        name=model,
        model=_model_in(after, model),
        parameters=parameters,
        quotes=compared,
        converged=fit.converged,
        faults=selection.faults + slips,
        left_out=selection.left_out,
        notes=[others] * bool(selection.other_models) + notes_on(problem),
        warnings=before.warnings
        + doubtful_days
        + slips
        + warnings_about(problem, fit, compared.model_vol.values),
        _source=after.source,
    )
    files = {} if out is None else {Path(out): document.file_with(model, parameters)}
    if plot is not None:
        from levydask.calibration.picture import picture

        files[Path(plot)] = picture(result, assets, _format(plot))
    save_all(files)
    for warning in result.warnings:
        log.warning("%s", warning)
    return result


def _format(plot: Location) -> str:
    return Path(plot).suffix.lower().removeprefix(".")


def _check_outputs(quotes: object, market: object, out: Location | None, plot: Location | None) -> None:
    if out is not None and "://" in str(out):
        raise InputError("the market file to write must be a local path, not a URL")
    if plot is not None and _format(plot) not in _PLOT_FORMATS:
        raise InputError(f"cannot draw in {plot}: its name must end in .png, .svg or .pdf")
    clashes = (
        (out, quotes, "quotes"),
        (plot, quotes, "quotes"),
        (plot, market, "market"),
        (plot, out, "new market"),
    )
    for written, other, kind in clashes:
        if (
            written
            and isinstance(other, str | os.PathLike)
            and Path(written).resolve() == Path(other).resolve()
        ):
            raise InputError(f"{written} is the {kind} file; write to another")


def _starting_market(document: MarketDocument, name: str) -> tuple[MarketData, bool]:
    """With a valid model of this name, and whether that was given no parameters and has typical ones."""
    market = document.market
    if name not in market.source["models"]:
        raise InputError(f"{document.where}: {unknown_name('model', name, market.source['models'])}")
    table = market.source["models"][name]
    blank = isinstance(table, dict) and table.keys() <= {"type", "underlyings", "activity", *CORRELATIONS}
    if blank:
        space = FAMILIES.get(keyword(str(table.get("type"))), Model)._search_space
        market = document.market_with(name, space.typical if space else {})
    if own := [fault for fault in market.faults if fault.startswith(f"{document.where} [models.{name}]:")]:
        raise InputError("\n".join(own))
    for fault in market.faults:
        log.warning("%s", fault)
    return market, blank


def _model_in(market: MarketData, name: str) -> Model:
    """With its activity curve, which an `Asset` keeps apart."""
    keys = market.source | {
        "currencies": {},
        "underlyings": {},
        "models": {name: market.source["models"][name]},
    }
    return Market.model_validate(keys).models[name]


def _rows(quotes: Location | Iterable[Quote | Mapping[str, Any]], market: MarketData) -> list[QuoteRow]:
    if isinstance(quotes, str | os.PathLike):
        return read_quotes(Path(quotes), market.assets)
    if is_frame(quotes):
        return read_quotes(Frame.of(quotes), market.assets)
    rows = []
    for number, given in enumerate(quotes, 1):
        quote = validated(Quote, given, f"quote {number}")
        rows.append(QuoteRow(f"quote {number}", quote.underlying, quote))
    return rows


def _tidy_parameters(problem: Problem, vector: Floats, document: MarketDocument, name: str) -> dict[str, Any]:
    """Six digits, unless that moves the prices, as it does when NIG's alpha and beta nearly cancel."""

    def prices(digits: int) -> Floats:
        market, found = document.market_with(name, problem.parameters(vector, digits)), []
        for smiles in problem.smiles:
            if isinstance(asset := market.assets[smiles.asset.name], str):
                return np.array(np.nan)
            times = asset.activity.model_time(smiles.years)
            found.append(surface(levy_law_of(asset.model, asset.name), times, smiles.moneyness).prices)
        return np.concatenate(found)

    exact = prices(17)
    enough = (digits for digits in (6, 9, 12) if np.allclose(prices(digits), exact, rtol=1e-4, atol=1e-12))
    return problem.parameters(vector, next(enough, 17))


def _compared(smiles: Smiles, fitted: Asset, today: datetime.date) -> xr.Dataset:
    columns = {
        "underlying": [fitted.name] * len(smiles.quotes),
        "expiry": [describe_day(today, days_from(today, quote.expiry)) for quote in smiles.quotes],
        "years": smiles.years,
        "strike": [quote.strike for quote in smiles.quotes],
        "moneyness": smiles.as_quoted[0],
        "weight": smiles.weights,
        "quoted_vol": smiles.as_quoted[1],
        "model_vol": model_volatilities(fitted, smiles.years, smiles.as_quoted[0]),
    }
    return xr.Dataset({key: ("quote", values) for key, values in columns.items()})
