"""Which quotes a model is fitted to, and why the others are left out."""

import functools
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from levydask.calibration.smiles import Smiles, forwards_of, smiles_of
from levydask.errors import InputError
from levydask.inputs.market import MarketData
from levydask.inputs.quotes_file import Quote, QuoteRow
from levydask.market.dates import DAYS_IN_YEAR, MOST_DAYS, MOST_YEARS, days_from
from levydask.schema import unknown_name
from levydask.valuation.market import Asset

_MOST_LISTED = 10


@dataclass(frozen=True)
class Placed:
    """Each row under one of the model's underlyings, or with the reason why not. All by the row's index."""

    rows: Sequence[QuoteRow]
    names: Collection[str]
    live: dict[str, dict[int, Quote]]  # for each underlying that has any, in the model's order
    faults: dict[int, str]
    left_out: dict[int, str]
    other_models: int
    strangers: int  # faults that are unknown underlyings


@dataclass(frozen=True)
class Selection:
    smiles: list[Smiles]  # for each underlying that has a usable quote, in the model's order
    faults: list[str]  # rows that cannot be read or placed
    left_out: list[str]  # quotes that have expired or break a bound
    other_side: int  # a chain's quotes in the money


def place(rows: Sequence[QuoteRow], market: MarketData, names: Collection[str]) -> Placed:
    """`names` are the model's underlyings."""
    unknown = functools.cache(lambda name: unknown_name("underlying", name, market.assets))
    live: dict[str, dict[int, Quote]] = {name: {} for name in names}
    faults, left_out, other_models, strangers = {}, {}, 0, 0
    for index, (_, underlying, quote, _) in enumerate(rows):
        matches = market.names_like(underlying)
        if matches and not any(name in live for name in matches):
            other_models += 1
        elif underlying and not matches:
            faults[index], strangers = unknown(underlying), strangers + 1
        elif isinstance(quote, str):
            faults[index] = quote
        elif len(matches) != 1:
            faults[index] = f"underlying {underlying!r} could be {' or '.join(map(repr, matches))}"
        elif (days := days_from(market.date, quote.expiry)) <= 0:
            left_out[index] = f"expiry = {quote.expiry} is not after the market date, {market.date}"
        elif days > MOST_DAYS:
            faults[index] = f"expiry = {quote.expiry} is more than {MOST_YEARS} years away"
        else:
            live[matches[0]][index] = quote
    live = {name: quotes for name, quotes in live.items() if quotes}
    return Placed(rows, names, live, faults, left_out, other_models, strangers)


def in_the_money(placed: Placed, name: str, market: MarketData) -> set[int]:
    """The rows not to fit. Where a chain has both sides, this one is wide and often stale."""
    quotes = placed.live[name]
    listed = {i: days_from(market.date, quote.expiry) for i, quote in quotes.items() if placed.rows[i].chain}
    if not listed:
        return set()
    forwards = forwards_of(asset_of(market, name), np.array(list(listed.values())) / DAYS_IN_YEAR)[0]
    offered = {(days, quotes[index].option) for index, days in listed.items() if quotes[index].ask}
    wanted = (
        "call" if quotes[i].strike >= forward else "put" for i, forward in zip(listed, forwards, strict=True)
    )
    return {
        index
        for (index, days), option in zip(listed.items(), wanted, strict=True)
        if quotes[index].option != option and (days, option) in offered
    }


def select(placed: Placed, market: MarketData) -> Selection:
    """An InputError if most of the model's quotes are faulty."""
    rows, faults, left_out, found = placed.rows, placed.faults, dict(placed.left_out), []
    for name, live in placed.live.items():
        if order := sorted(live, key=lambda i: (days_from(market.date, live[i].expiry), live[i].strike)):
            smiles, reasons = smiles_of(asset_of(market, name), [live[index] for index in order], market.date)
            left_out |= {order[position]: reason for position, reason in reasons.items()}
            found += [smiles] if smiles.quotes else []

    def listed(reasons: dict[int, str]) -> list[str]:
        return [f"{rows[index].origin}: {reason}" for index, reason in sorted(reasons.items())]

    if not found:
        others = f"; {placed.other_models:,} are for other models" if placed.other_models else ""
        headline = f"no quote of {', '.join(placed.names)} can be used{others}"
        raise _refusal(headline, listed(faults | left_out))
    # Then the slip is in a whole column, and the rows that got through have it too.
    bad, own = len(faults) - placed.strangers, len(rows) - placed.other_models - placed.strangers
    if bad > own / 2:
        raise _refusal(f"{bad:,} of {own:,} quotes cannot be read, so nothing is fitted", listed(faults))
    used = sum(len(smiles.quotes) for smiles in found)
    return Selection(found, listed(faults), listed(left_out), own - bad - len(left_out) - used)


def asset_of(market: MarketData, name: str) -> Asset:
    if isinstance(asset := market.assets[name], str):
        raise InputError(asset)
    return asset


def _refusal(headline: str, reasons: list[str]) -> InputError:
    more = [f"and {len(reasons) - _MOST_LISTED:,} more"] if len(reasons) > _MOST_LISTED else []
    return InputError("\n  ".join([headline, *reasons[:_MOST_LISTED], *more]))
