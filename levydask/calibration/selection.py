"""Which quotes a model is fitted to, and why the others are left out."""

import functools
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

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

    rows: Mapping[int, QuoteRow]
    names: Collection[str]
    live: dict[str, dict[int, Quote]]  # for each underlying that has any, in the model's order
    faults: dict[int, str]
    left_out: dict[int, str]
    other_models: int
    strangers: int  # faults that are unknown underlyings

    def of(self, names: Sequence[str]) -> "Placed":
        """Only the live quotes of these."""
        live = {name: self.live[name] for name in names}
        return Placed({i: self.rows[i] for each in live.values() for i in each}, names, live, {}, {}, 0, 0)


@dataclass(frozen=True)
class Selection:
    smiles: list[Smiles]  # for each underlying that has a usable quote, in the model's order
    left_out: dict[int, str]  # by row: quotes that have expired or break a bound
    other_side: int  # a chain's quotes in the money


def place(rows: Mapping[int, QuoteRow], market: MarketData, names: Collection[str]) -> Placed:
    """`names` are the model's underlyings."""
    unknown = functools.cache(lambda name: unknown_name("underlying", name, market.assets))
    live: dict[str, dict[int, Quote]] = {name: {} for name in names}
    faults, left_out, other_models, strangers = {}, {}, 0, 0
    for index, (_, underlying, quote, _) in rows.items():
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
    if not found:
        others = f"; {placed.other_models:,} are for other models" if placed.other_models else ""
        headline = f"no quote of {some_of(placed.names)} can be used{others}"
        raise refusal(headline, listed(rows, faults | left_out))
    # Then the slip is in a whole column, and the rows that got through have it too.
    bad, own = len(faults) - placed.strangers, len(rows) - placed.other_models - placed.strangers
    if bad > own / 2:
        raise refusal(f"{bad:,} of {own:,} quotes cannot be read, so nothing is fitted", listed(rows, faults))
    used = sum(len(smiles.quotes) for smiles in found)
    return Selection(found, left_out, own - bad - len(left_out) - used)


def listed(rows: Mapping[int, QuoteRow], reasons: Mapping[int, str]) -> list[str]:
    """A chain's row holds a call and a put, which may have the same fault."""
    return list(dict.fromkeys(f"{rows[index].origin}: {reason}" for index, reason in sorted(reasons.items())))


def some_of(names: Collection[str]) -> str:
    more = f" and {len(names) - _MOST_LISTED:,} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(list(names)[:_MOST_LISTED]) + more


def asset_of(market: MarketData, name: str) -> Asset:
    if isinstance(asset := market.assets[name], str):
        raise InputError(asset)
    return asset


def with_assets(market: MarketData, assets: Iterable[Asset]) -> MarketData:
    return replace(market, assets=market.assets | {asset.name: asset for asset in assets})


def refusal(headline: str, reasons: list[str]) -> InputError:
    more = [f"and {len(reasons) - _MOST_LISTED:,} more"] if len(reasons) > _MOST_LISTED else []
    return InputError("\n  ".join([headline, *reasons[:_MOST_LISTED], *more]))
