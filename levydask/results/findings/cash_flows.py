"""Each contract's payments by date."""

import datetime
from collections.abc import Sequence

from levydask.errors import CUT_SHORT
from levydask.numerics.partial_sums import PartialSums
from levydask.results.columns import OWNER, Columns, columns_of
from levydask.results.findings.prices import Planned
from levydask.valuation.cash_flows import CashFlows

_KINDS = {OWNER: int, "date": str, "value": float, "stderr": float, "stop_probability": float, "message": str}


def cash_flow_rows(planned: Sequence[Planned]) -> Columns:
    return columns_of(_KINDS, [row for each in planned for row in _rows(each)])


def _rows(planned: Planned) -> list[tuple[str | float, ...]]:
    number, price, entry, result, work = planned
    contract, message = price.case.contract, ""
    sums: PartialSums | None = PartialSums()
    if item := work.cash_flows.get(contract.key):
        sums = own.sums if (own := work.ledger.result_of(item)) else None
        message = work.ledger.faults.get(item.key, CUT_SHORT * (item.key in work.unfinished))
    return [
        (number, str(contract.today + datetime.timedelta(round(day))), *figures, message)
        for day, *figures in CashFlows(price.case, entry.plan).of(result, sums)
    ]
