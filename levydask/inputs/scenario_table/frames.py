"""A table of scenarios that is given in Python, as cells."""

import datetime
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from levydask.inputs.formats.frames import Frame, cell_of, is_blank, is_frame, rows_in
from levydask.inputs.limits import MOST_SCENARIOS, MOST_SHOCKS
from levydask.inputs.spelling.cells import Cell
from levydask.inputs.spelling.names import undotted


def scenario_frame(table: Any) -> Frame:
    """From a DataFrame, a dict of columns or a list of dicts."""
    if isinstance(table, Frame):
        return table
    table = table.to_pandas() if hasattr(table, "to_pandas") else table
    if isinstance(table, Mapping) and all(
        isinstance(v, list) or hasattr(v, "__array__") for v in table.values()
    ):
        import pandas as pd

        table = pd.DataFrame(table)
    if not is_frame(table):
        rows = rows_in(table, "a list of dicts")
        if not rows or not all(isinstance(row, Mapping) for row in rows):
            raise ValueError("expected a dict for each scenario" if rows else "there are no scenarios")
        _check_size(len(rows), len(rows[0]))
        return Frame.of_rows([undotted(row) for row in rows])
    _check_size(*table.shape)
    if table.index.nlevels > 1:
        return Frame.of(table)
    # Whatever the index is called, it names the rows unless a column does.
    return replace(Frame.of(table.reset_index(drop=True)), labels=tuple(map(_label, table.index)))


def _label(value: Any) -> Cell:
    """With its time of day, which may be all that tells two rows apart."""
    return str(value) if isinstance(value, datetime.datetime) and not is_blank(value) else cell_of(value)


def _check_size(rows: int, columns: int) -> None:
    """Before the cells are converted, which takes a while."""
    if rows > MOST_SCENARIOS or rows * (columns - 1) > MOST_SHOCKS:
        raise ValueError(f"the limits are {MOST_SCENARIOS:,} scenarios and {MOST_SHOCKS:,} cells")
