"""A job's inputs as plain text: enough to repeat the run, and to tell whether two jobs are the same."""

import datetime
import hashlib
import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from levydask.inputs.job import Settings
from levydask.inputs.load import Inputs
from levydask.inputs.market import MarketData, market_data
from levydask.inputs.rows import PART, rows_read_by
from levydask.inputs.shock_rules import Shockable
from levydask.inputs.spelling.times import as_date
from levydask.inputs.trade import Fixings, Row, Trade
from levydask.risk.shocks import ShockTable

RowTexts = tuple[list[str], list[str]]  # the `trades` and `origins` of some rows


@dataclass(frozen=True)
class Record:
    """Each field is JSON. The cluster is left out: it is no part of a result, and may name secrets."""

    settings: str
    market: str
    fixings: str
    trades: list[str]
    origins: list[str]  # not JSON: where each trade was read
    scenario_table: str = ""  # empty if the job has none

    @classmethod
    def of(cls, inputs: Inputs, texts: RowTexts | None = None) -> Self:
        """`texts` are those of its rows, if they are known already."""
        settings = inputs.settings.model_dump_json(exclude={"cluster"}, exclude_none=True)
        series = {
            name: {str(day): v for day, v in days.items()} for name, days in inputs.fixings.values.items()
        }
        market, fixings = json.dumps(_plain(inputs.market.source)), json.dumps(series, sort_keys=True)
        trades, origins = texts or texts_of(inputs.rows)
        return cls(settings, market, fixings, trades, origins, _table(inputs.table) if inputs.table else "")

    @cached_property
    def identity(self) -> dict[str, str]:
        """A digest of each part that makes a job the job that it is."""
        settings = json.loads(self.settings)
        market = json.dumps(json.loads(self.market, parse_int=float), sort_keys=True)
        scripts = settings.get("payoffs", {})
        digests = {
            "market": _digest([market]),
            "trades": _digest([*self.trades, *(json.dumps(each) for each in sorted(scripts.items()))]),
            "fixings": _digest([self.fixings]),
        }
        # Left out at its default, as in the stores that were written before there was a choice.
        if (sampling := settings.get("sampling", "auto")) != "auto":
            digests["sampling"] = sampling
        return digests | {key: str(settings[key]) for key in ("seed", "estimator")}

    def inputs(self) -> Inputs:
        fixings = {
            name: {as_date(day): value for day, value in days.items()}
            for name, days in json.loads(self.fixings).items()
        }
        market = market_data(json.loads(self.market), "the stored market")
        return Inputs(
            Settings(**json.loads(self.settings)),
            market,
            rows_read_by(_restored_rows, self.trades, self.origins),
            Fixings("the stored fixings" if fixings else "", fixings),
            _restored_table(json.loads(self.scenario_table), market) if self.scenario_table else None,
        )


def texts_of(rows: Iterable[Row]) -> RowTexts:
    pairs = [(_row(row), row.origin) for row in rows]
    return [trade for trade, _ in pairs], [origin for _, origin in pairs]


def _row(row: Row) -> str:
    if isinstance(row.trade, str):
        table = {"id": row.id, "book": row.book, "quantity": row.quantity, "fault": row.trade}
    else:
        table = {key: value for key, value in vars(row.trade).items() if value is not None}
    table |= {key: value for key, value in (("extras", row.extras), ("note", row.note)) if value}
    return json.dumps(table, default=str, sort_keys=True)


def _restored_rows(trades: Sequence[str], origins: Sequence[str]) -> list[Row]:
    return [_restored(json.loads(row), origin) for row, origin in zip(trades, origins, strict=True)]


def _restored(table: dict[str, Any], origin: str) -> Row:
    extras, note = table.pop("extras", {}), table.pop("note", "")
    trade = table.get("fault") or Trade._of(table)
    return Row(table["id"], table["book"], table["quantity"], origin, trade, extras, note)


def _table(table: ShockTable) -> str:
    sizes = [[size if size == size else None for size in row] for row in table.sizes.tolist()]
    kept = {key: getattr(table, key) for key in ("names", "targets", "untouched", "doubt")}
    return json.dumps(kept | {"sizes": sizes}, separators=(",", ":"))


def _restored_table(kept: dict[str, Any], market: MarketData) -> ShockTable:
    return ShockTable(
        tuple(kept["names"]),
        tuple((key, name) for key, name in kept["targets"]),
        np.array(kept["sizes"], dtype=float),
        Shockable(market).assets,
        market.currency,
        kept["untouched"],
        kept["doubt"],
    )


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, datetime.datetime):
        value = as_date(value)
    return value if isinstance(value, str | int | float | None) else str(value)


def _digest(lines: Sequence[str]) -> str:
    digest = hashlib.sha256()
    for first in range(0, len(lines), PART):
        digest.update("\n".join([*lines[first : first + PART], ""]).encode())
    return digest.hexdigest()[:16]
