"""Trades, fixings and quotes with each timestamp replaced by its day at the exchange.

Inputs keep their timestamps as written, and so does a store's record of them. A repeated run therefore
reads the same days, and has the same doubts.
"""

import datetime
import itertools
from collections.abc import Collection, Iterable
from dataclasses import dataclass

from levydask.inputs.market import MarketData
from levydask.inputs.quotes_file import Quote, QuoteRow
from levydask.inputs.spelling.names import folded
from levydask.inputs.trade import Fixings, Trade
from levydask.market.dates import When
from levydask.market.timestamps import Doubt, Exchanges, Timestamp, day_at, one_of_each, warnings_of
from levydask.valuation.market import Asset


def exchanges_of(names: Iterable[str], market: MarketData) -> Exchanges:
    """By the market's own spelling. A name that it cannot price has no calendar."""
    exchanges: dict[str, str | None] = {}
    for name in names:
        matches = market.names_like(name)
        asset = market.assets[matches[0]] if len(matches) == 1 else None
        exchanges |= {asset.name: asset.calendar} if isinstance(asset, Asset) else {name: None}
    return exchanges


def local_trade(trade: Trade, market: MarketData) -> tuple[Trade, list[Doubt]]:
    schedules = {name: getattr(trade, name) for name in ("observations", "barrier_observations")}
    lists = {name: listed for name, listed in schedules.items() if isinstance(listed, tuple)}
    if Timestamp not in map(type, itertools.chain((trade.expiry, trade.start), *lists.values())):
        return trade, []
    exchanges = exchanges_of(trade.underlyings, market)
    doubts: list[Doubt] = []

    def local(when: When | None, subject: str) -> When | None:
        if not isinstance(when, Timestamp):
            return when
        day, doubt = day_at(when, exchanges, subject)
        doubts.extend([doubt] if doubt else [])
        return day

    days = {
        "expiry": local(trade.expiry, "expiry"),
        "start": local(trade.start, "start"),
        **{name: tuple(local(when, "the observation") for when in each) for name, each in lists.items()},
    }
    return trade.model_copy(update=days), doubts


@dataclass(frozen=True)
class LocalFixings:
    """Both mappings are by folded name, and then by day."""

    source: str
    values: dict[str, dict[datetime.date, float | str]]
    doubts: dict[str, dict[datetime.date, Doubt]]
    warnings: list[str]

    def doubts_on(self, name: str, dates: Iterable[datetime.date]) -> list[Doubt]:
        doubts = self.doubts.get(folded(name))
        return one_of_each(doubts[date] for date in dates if date in doubts) if doubts else []


def local_fixings(fixings: Fixings, market: MarketData) -> LocalFixings:
    values, by_day, found = dict(fixings.values), {}, []
    for key, series in fixings.values.items():
        assets = [market.assets[name] for name in market.spellings.get(key, ())]
        exchanges = {asset.name: asset.calendar for asset in assets if isinstance(asset, Asset)}
        if exchanges and Timestamp in map(type, series):
            values[key], doubts = _local_series(series, exchanges)
            by_day[key] = _days_in_doubt(doubts, values[key])
            found += doubts
    return LocalFixings(fixings.source, values, by_day, warnings_of((fixings.source, d) for d in found))


def _days_in_doubt(doubts: list[Doubt], fixed: Collection[datetime.date]) -> dict[datetime.date, Doubt]:
    """Each fixing's own day, and a day beside it that has no fixing and may be the one that was meant."""
    beside = {
        datetime.date.fromordinal(ordinal): doubt
        for doubt in doubts
        for ordinal in (doubt.day.toordinal() - 1, doubt.day.toordinal() + 1)
        if 1 <= ordinal <= datetime.date.max.toordinal()
    }
    return {day: doubt for day, doubt in beside.items() if day not in fixed} | {d.day: d for d in doubts}


def _local_series(
    series: dict[datetime.date, float | str], exchanges: Exchanges
) -> tuple[dict[datetime.date, float | str], list[Doubt]]:
    name = next(iter(exchanges))
    values: dict[datetime.date, float | str] = {}
    firsts: dict[datetime.date, datetime.date] = {}
    doubts, subject = [], f"the fixing of {name} at"
    # In one order, whether they come from a file or from a store.
    for when in sorted(series, key=str):
        day, doubt = day_at(when, exchanges, subject) if isinstance(when, Timestamp) else (when, None)
        doubts += [doubt] if doubt else []
        value = series[when]
        first, earlier = firsts.setdefault(day, when), values.setdefault(day, value)
        if earlier != value and not isinstance(earlier, str):
            clash = f"{name} has different fixings on {day}, {earlier} at {first} and {value} at {when}"
            values[day] = value if isinstance(value, str) else clash
    return values, doubts


def local_quotes(
    rows: Iterable[QuoteRow], market: MarketData, names: Collection[str]
) -> tuple[list[QuoteRow], list[str]]:
    """The rows and their warnings. Those concern only the underlyings in `names`, which are being fitted."""
    local, doubts = list(rows), []
    for index, row in enumerate(local):
        if isinstance(quote := row.quote, Quote) and isinstance(quote.expiry, Timestamp):
            exchanges = exchanges_of([row.underlying], market)
            day, doubt = day_at(quote.expiry, exchanges, "expiry")
            local[index] = row._replace(quote=quote.model_copy(update={"expiry": day}))
            doubts += [(row.origin, doubt)] if doubt and exchanges.keys() <= set(names) else []
    return local, warnings_of(doubts)
