"""The fixings that a contract needs."""

import bisect
import datetime
from collections.abc import Hashable, Sequence

import numpy as np
from numpy.typing import NDArray

from levydask.errors import TradeError
from levydask.inputs.local_days import LocalFixings
from levydask.inputs.market import MarketData
from levydask.inputs.spelling.names import folded
from levydask.market.schedules import Calendar
from levydask.market.timestamps import Doubt
from levydask.numerics.arrays import Floats
from levydask.products.contract import Contract
from levydask.products.terms import Dates
from levydask.valuation.market import Asset
from levydask.valuation.outlook import History


class Histories:
    def __init__(self, market: MarketData, fixings: LocalFixings) -> None:
        self.market, self.fixings = market, fixings
        self.doubts: dict[History, list[Doubt]] = {}
        self._shared: dict[Hashable, History] = {}

    def of(self, contract: Contract, assets: Sequence[Asset], until: float = 0.0) -> History:
        """Up to a day. Raises TradeError."""
        days = (
            np.union1d(contract.observations, contract.watched)
            if len(contract.watched)
            else contract.observations
        )
        past = days[: days.searchsorted(until, "right")]
        start = contract.start if contract.reads_start and (contract.start or 0.0) <= 0 else None
        dated, final = (
            contract.product.dates is not Dates.NONE,
            contract.expiry if contract.expiry <= until else None,
        )
        key = contract.underlyings, contract.continuous, past.tobytes(), start, final, dated
        if key not in self._shared:
            self._shared[key] = self._history(contract, assets, past, start, final)
        return self._shared[key]

    def so_far(self, contract: Contract, assets: Sequence[Asset]) -> tuple[History, float]:
        """Up to the last day before a fixing is lacking, and that day."""

        def lacks(day: float) -> bool:
            try:
                self.of(contract, assets, day)
            except TradeError:
                return True
            return False

        days = contract.days[contract.days <= 0].tolist()
        last = days[max(bisect.bisect_left(days, True, key=lacks) - 1, 0)]
        return self.of(contract, assets, last), last

    def require(self, assets: Sequence[Asset], days: Floats) -> None:
        for asset in assets if len(days) else ():
            self._fixings(asset.name, days)

    def _history(
        self,
        contract: Contract,
        assets: Sequence[Asset],
        past: Floats,
        start: float | None,
        final: float | None,
    ) -> History:
        calendar = Calendar(contract.today, frozenset(asset.trading for asset in assets))
        if contract.continuous and len(past):
            end = min(contract.expiry, 0.0)
            between = calendar.open_days(past[0], end) if past[0] else past[:0]
            past = np.concatenate([past[:1], between[(between > past[0]) & (between < end)], [end]])
            past = past if past[0] else past[:0]
        dated = contract.product.dates is not Dates.NONE
        ends = [[day] if day is not None else [] for day in (start, final if dated else None)]
        days = np.concatenate([ends[0], past, ends[1]])
        # A time that is no date has no fixing, and nor has a count's time that falls on a closed day.
        fixing_days, unfixed = days.copy(), ~self._are_fixed(assets, days)
        if unfixed.any():
            fixing_days[unfixed] = calendar.nearest_open(days[unfixed])
        prices = np.column_stack([self._fixings(asset.name, fixing_days) for asset in assets])
        first, prices, last = np.split(prices, [len(ends[0]), len(ends[0]) + len(past)])
        # A start of today with no fixing is set at the spot, and then stays put.
        initial = np.where(np.isnan(first), [asset.spot for asset in assets], first).ravel()
        # A contract with no dates is valued at the spot, whatever today's fixing is.
        history = History(past, prices, last.ravel() if dated else np.full(len(assets), np.nan), initial)
        used = self._dates(np.concatenate([days[days == days.round()], fixing_days]))
        self.doubts[history] = [d for asset in assets for d in self.fixings.doubts_on(asset.name, used)]
        return history

    def _are_fixed(self, assets: Sequence[Asset], days: Floats) -> NDArray[np.bool_]:
        """Whether each time is today, or a date with a fixing of every asset."""
        series = [self.fixings.values.get(folded(asset.name), {}) for asset in assets]
        listed = [all(date in known for known in series) for date in self._dates(days)]
        return np.asarray((days == 0) | ((days == days.round()) & np.array(listed, dtype=bool)))

    def _dates(self, days: Floats) -> list[datetime.date]:
        return list((np.datetime64(self.market.date) + days.astype("timedelta64[D]")).tolist())

    def _fixings(self, name: str, days: Floats) -> Floats:
        known = self.fixings.values.get(folded(name), {})
        if known and len(days) and len(twins := self.market.spellings[folded(name)]) > 1:
            raise TradeError(f"fixings cannot tell {' from '.join(map(repr, twins))}; rename one")
        dates = self._dates(days)
        missing = sorted({date for date in dates if date not in known} - {self.market.date})
        if missing:
            others = f" and {len(missing) - 1:,} later dates, to {missing[-1]}" if len(missing) > 1 else ""
            place = f"in {self.fixings.source}" if self.fixings.source else "(the job has no fixings)"
            moved = "".join(f"; {doubt}" for doubt in self.fixings.doubts_on(name, missing)[:1])
            raise TradeError(f"no fixing of {name} on {missing[0]}{others} {place}{moved}")
        values = [known.get(date, np.nan) for date in dates]
        for value in values:
            if isinstance(value, str):
                raise TradeError(value)
        return np.array(values, dtype=np.float64)
