"""From quotes and a market, as files or as objects, to a fitted model and its files."""

import datetime
import logging
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Literal

import xarray as xr
from threadpoolctl import threadpool_limits

from levydask.calibration.doubts import notes_on, warnings_about
from levydask.calibration.early_exercise import unlisted_dividends
from levydask.calibration.market_document import MarketDocument
from levydask.calibration.parity import disagreement, oddity
from levydask.calibration.result import Calibration
from levydask.calibration.rounds import Round, fitted
from levydask.calibration.saving import save_all
from levydask.calibration.selection import Placed, asset_of, place
from levydask.calibration.smiles import Smiles, model_volatilities
from levydask.calibration.sources import Location, Quotes, gathered, sources_in
from levydask.errors import InputError
from levydask.inputs.local_days import local_quotes
from levydask.inputs.market import Market, MarketData
from levydask.inputs.spelling.words import keyword
from levydask.market.dates import days_from, describe_day
from levydask.models import FAMILIES
from levydask.models.changes import CORRELATIONS
from levydask.models.parameters import Model
from levydask.report.text import counted
from levydask.schema import unknown_name
from levydask.valuation.market import Asset

log = logging.getLogger("levydask")

_PLOT_FORMATS = ("png", "svg", "pdf")


def calibrate(
    quotes: Quotes,
    market: Location | Market,
    model: str,
    out: Location | None = None,
    *,
    activity: bool = False,
    plot: Location | None = None,
    implied_forwards: bool = False,
    exercise: Literal["european", "american"] | None = None,
) -> Calibration:
    """Fit the market's model of this name to quotes of options.

    `quotes` is a file or a DataFrame, a list of them, or `Quote` objects. `market` is a file or a `Market`.
    `out` is the market file to write, and may be the one that is read. `activity` fits the activity curve
    too. `plot` is a .png, .svg or .pdf file in which to draw the smiles. `implied_forwards` replaces each
    dividend yield by the curve that put-call parity gives. `exercise` is for quotes that give no style.

    Raises InputError, or RunError if the storage fails. No market file is changed then.
    """
    sources = sources_in(quotes)
    _check_outputs(sources, market, out, plot)
    if exercise not in (None, "european", "american"):
        raise InputError(unknown_name("exercise", exercise, ("european", "american")))
    document, fitted_from_nothing = _with_a_start(MarketDocument.of(market), model)
    before = document.market
    names = _model_in(before, model).underlyings
    rows, notes, doubts = gathered(sources, before, names, exercise)
    rows, doubtful_days = local_quotes(rows, before, names)
    placed = place(rows, before, names)
    # The matrices are small, so more threads only wait for each other.
    with threadpool_limits(1):
        last = fitted(placed, document, model, activity, implied_forwards)
    selection, after = last.selection, last.document.market
    quoted = [smiles.asset.name for smiles in selection.smiles]
    if fitted_from_nothing and (unquoted := [name for name in names if name not in quoted]):
        raise InputError(
            f"{document.where} [models.{model}] has no parameters, so {', '.join(unquoted)} needs quotes"
        )
    assets = [asset_of(after, name) for name in quoted]
    pairs = zip(selection.smiles, assets, strict=True)
    compared = xr.concat([_compared(*pair, after.date) for pair in pairs], "quote")
    slips = [smiles.slip for smiles in selection.smiles if smiles.slip]
    doubts += [*_doubts_of_forwards(last, before, quoted, implied_forwards), *doubtful_days, *slips]
    doubts += [
        doubt for asset in assets for doubt in unlisted_dividends(asset, placed.live[asset.name], after.date)
    ]
    doubts += ["the premiums for early exercise did not settle"] * (not last.settled)
    result = Calibration(
        name=model,
        model=_model_in(after, model),
        parameters=last.parameters,
        quotes=compared,
        converged=last.fit.converged and last.settled,
        faults=selection.faults + slips,
        left_out=selection.left_out,
        notes=[*notes, *_notes_on_quotes(placed, last), *notes_on(last.problem)],
        warnings=before.warnings + doubts + warnings_about(last.problem, last.fit, compared.model_vol.values),
        dividends=last.dividends,
        _source=after.source,
    )
    files = {} if out is None else {Path(out): last.document.file()}
    if plot is not None:
        from levydask.calibration.picture import picture

        files[Path(plot)] = picture(result, assets, _format(plot))
    save_all(files)
    for warning in result.warnings:
        log.warning("%s", warning)
    return result


def _doubts_of_forwards(
    last: Round, before: MarketData, quoted: Sequence[str], implied: bool
) -> Iterator[str]:
    for name in quoted:
        if forwards := last.forwards.get(name):
            yield from disagreement(asset_of(last.document.market, name), forwards, before.date, implied)
            yield from oddity(asset_of(before, name), forwards) if implied else ()
        elif implied:
            yield f"{name} has no call and put of one strike and expiry, so its dividends stay as given"


def _notes_on_quotes(placed: Placed, last: Round) -> Iterator[str]:
    if placed.other_models:
        yield f"Left out, as they are for other models: {counted(placed.other_models, 'quote')}."
    if last.selection.other_side:
        yield f"Not fitted, as they are the side in the money: {counted(last.selection.other_side, 'quote')}."
    if last.premiums:
        value, bias = (max(getattr(each, key) for each in last.premiums) for key in ("value", "bias"))
        yield (
            "American quotes are turned European. Early exercise is worth up "
            f"to {value:.3g} in the fitted model, with a bias of at most {bias:.1g}."
        )


def _format(plot: Location) -> str:
    return Path(plot).suffix.lower().removeprefix(".")


def _check_outputs(
    sources: Sequence[object], market: object, out: Location | None, plot: Location | None
) -> None:
    if out is not None and "://" in str(out):
        raise InputError("the market file to write must be a local path, not a URL")
    if plot is not None and _format(plot) not in _PLOT_FORMATS:
        raise InputError(f"cannot draw in {plot}: its name must end in .png, .svg or .pdf")
    clashes = (
        *((written, source, "quotes") for written in (out, plot) for source in sources),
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


def _with_a_start(document: MarketDocument, name: str) -> tuple[MarketDocument, bool]:
    """With a valid model of this name, and whether that was given no parameters and has typical ones."""
    market = document.market
    if name not in market.source["models"]:
        raise InputError(f"{document.where}: {unknown_name('model', name, market.source['models'])}")
    table = market.source["models"][name]
    blank = isinstance(table, dict) and table.keys() <= {"type", "underlyings", "activity", *CORRELATIONS}
    if blank:
        space = FAMILIES.get(keyword(str(table.get("type"))), Model)._search_space
        document = document.changed("models", name, space.typical if space else {})
        market = document.market
    if own := [fault for fault in market.faults if fault.startswith(f"{document.where} [models.{name}]:")]:
        raise InputError("\n".join(own))
    for fault in market.faults:
        log.warning("%s", fault)
    return document, blank


def _model_in(market: MarketData, name: str) -> Model:
    """With its activity curve, which an `Asset` keeps apart."""
    keys = market.source | {
        "currencies": {},
        "underlyings": {},
        "models": {name: market.source["models"][name]},
    }
    return Market.model_validate(keys).models[name]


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
