"""The scenarios of a table by trade, with their totals."""

from collections.abc import Callable
from functools import partial
from typing import Any, Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from xarray.backends import BackendArray
from xarray.core import indexing

from levydask.errors import NO_PRICE
from levydask.pricing.table_stages import Tabled
from levydask.results.columns import text
from levydask.store.encoding import is_bulky
from levydask.valuation.positions import Positions

_BY_TRADE = {"scenario_pnl": "values", "scenario_stderr": "stderrs", "scenario_message": "messages"}
_CELLS_AT_ONCE = 5_000_000


def with_the_table(named: xr.Dataset | None, positions: Positions, tabled: Tabled) -> xr.Dataset:
    """The variables along `scenario`. The table's follow those of the job's own scenarios."""
    shocks, totals = tabled.table.shocks, tabled.totals
    count, missing = len(shocks.names), totals.holes + tabled.holdings.unpriced[:, None]
    dataset = xr.Dataset(
        {"scenario_untouched": ("scenario", text([shocks.untouched] * count))},
        {"scenario": text(shocks.names)},
    )
    for name, values in (("pnl", totals.pnl), ("stderr", totals.stderrs), ("missing", missing)):
        dataset[f"book_scenario_{name}"] = ("scenario", "book"), values[1:].T
        dataset[f"portfolio_scenario_{name}"] = "scenario", values[0]
    if named is not None:
        dataset = xr.concat([named.drop_vars(list(_BY_TRADE)), dataset], "scenario", data_vars="all")
        dataset["scenario"] = text(dataset["scenario"].values.astype(object))
    rows = dataset.sizes["scenario"]
    dataset["scenario_in_table"] = "scenario", np.arange(rows) >= rows - count
    columns = _Columns(positions, tabled)
    for name, field in _BY_TRADE.items():
        above = None if named is None else named[name].values
        cells = _Cells(partial(columns.of, field), above, (rows, len(positions)), field == "messages")
        variable = xr.Variable(("scenario", "trade"), indexing.LazilyIndexedArray(cells))
        dataset[name] = variable if is_bulky(variable.shape) else variable.load()
    return dataset


class _Columns:
    def __init__(self, positions: Positions, tabled: Tabled) -> None:
        self._table = tabled.table
        self._sections, self._places = tabled.table.places_of(positions.contract)
        self._sizes, self._expired = positions.quantity * positions.fx, positions.expired

    def of(self, field: str, trades: NDArray[np.intp]) -> NDArray[Any]:
        """One field of a `Sheet` for these positions, as (scenario, trade)."""
        is_text, sections = field == "messages", self._sections[trades]
        columns = np.empty((len(self._table.shocks.names), len(trades)), object if is_text else float)
        columns[:] = NO_PRICE if is_text else np.nan
        columns[:, self._expired[trades]] = "" if is_text else 0.0
        for number in np.unique(sections[sections >= 0]):
            own = trades[sections == number]
            cells = getattr(self._table.sheet(self._table.sections[number]), field)[self._places[own]].T
            sizes = np.abs(self._sizes[own]) if field == "stderrs" else self._sizes[own]
            columns[:, sections == number] = cells if is_text else cells * sizes + 0.0
        return columns


class _Cells(BackendArray):
    """A variable by scenario and trade, of which only the trades that are asked for are read."""

    def __init__(
        self,
        read: Callable[[NDArray[np.intp]], NDArray[Any]],
        above: NDArray[Any] | None,
        shape: tuple[int, int],
        is_text: bool,
    ) -> None:
        self._read, self._above = read, above
        self.shape, self.dtype = shape, np.dtype(object if is_text else float)

    def __deepcopy__(self, _: object) -> Self:
        return self  # it never changes, and holds the whole run

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._part)

    def _part(self, key: tuple[Any, Any]) -> NDArray[Any]:
        rows, trades = (np.arange(size)[each] for size, each in zip(self.shape, key, strict=True))
        pieces = []
        for some in np.array_split(np.atleast_1d(trades), 1 + trades.size * self.shape[0] // _CELLS_AT_ONCE):
            columns = self._read(some)
            columns = columns if self._above is None else np.vstack([self._above[:, some], columns])
            pieces.append(columns[np.atleast_1d(rows)])
        return np.hstack(pieces).reshape(rows.shape + trades.shape)
