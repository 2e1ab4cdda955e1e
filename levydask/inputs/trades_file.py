"""From a trades file to the rows of a book."""

import math
from collections.abc import Collection
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from levydask.inputs.table import read_table
from levydask.inputs.trade import Row, Trade
from levydask.schema import explain

_TEXT = ("id", "book", "underlyings")


def read_trades(path: Path, carry: Collection[str] = (), names: Collection[str] = ()) -> list[Row]:
    rows = []
    for number, cells in read_table(path):
        terms = {key: _value(key, text) for key, text in cells.items() if key in Trade.model_fields}
        extras = {key: text for key, text in cells.items() if key not in terms}
        origin = f"{path.name} row {number}"
        try:
            trade = Trade.model_validate(terms)
            rows.append(Row(trade.id, trade.book, trade.quantity, origin, trade, extras))
        except ValidationError as error:
            rows.append(Row(cells.get("id", origin), cells.get("book", ""), math.nan, origin, explain(error)))
    return rows


def _value(column: str, text: str) -> Any:
    if "|" in text:
        return [_value(column, item.strip()) for item in text.split("|")]
    try:
        return text if column in _TEXT else float(text)
    except ValueError:
        return text
