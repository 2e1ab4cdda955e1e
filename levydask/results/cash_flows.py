"""The group of each trade's payments by date."""

import datetime
from collections.abc import Mapping, Sequence

import xarray as xr

from levydask.errors import CUT_SHORT
from levydask.numerics.partial_sums import PartialSums
from levydask.pricing.prices import PriceWork
from levydask.pricing.stages import Work
from levydask.results.columns import table
from levydask.results.prices import contract_key
from levydask.runtime.work import Entry
from levydask.valuation.book import Position
from levydask.valuation.cash_flows import CashFlows
from levydask.valuation.design import Design

_KINDS = {
    "trade": str,
    "date": str,
    "value": float,
    "stderr": float,
    "stop_probability": float,
    "message": str,
}


def cash_flow_dataset(
    positions: Sequence[Position], work: Work, entries: Mapping[PriceWork, Entry[Design]]
) -> xr.Dataset:
    rows = {price.case.contract.key: _rows(price, entry, work) for price, entry in entries.items()}
    return table("row", _KINDS, [(p.id, *row) for p in positions for row in rows.get(contract_key(p), ())])


def _rows(price: PriceWork, entry: Entry[Design], work: Work) -> list[tuple[str | float, ...]]:
    contract, message = price.case.contract, ""
    sums: PartialSums | None = PartialSums()
    if item := work.cash_flows.get(contract.key):
        sums = own.sums if (own := work.ledger.result_of(item)) else None
        message = work.ledger.faults.get(item.key, CUT_SHORT * (item.key in work.unfinished))
    return [
        (str(contract.today + datetime.timedelta(round(day))), *figures, message)
        for day, *figures in CashFlows(price.case, entry.plan).of(price.result(entry), sums)
    ]
