"""What a calibration returns, and how it is printed."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from levydask.calibration.market_document import as_toml
from levydask.inputs.market import Market
from levydask.models.parameters import Model
from levydask.report.text import counted, inert, table
from levydask.schema import validated


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """A fitted model. Print it for the fit by expiry."""

    name: str
    model: Model
    parameters: dict[str, Any]  # the keys that were fitted, as in the market file
    # Along `quote`: underlying, expiry, years, strike, moneyness, weight, quoted_vol and model_vol.
    quotes: xr.Dataset
    converged: bool
    faults: list[str]  # rows that cannot be read or placed
    left_out: list[str]  # quotes that have expired or break a no-arbitrage bound
    notes: list[str]
    warnings: list[str]
    _source: dict[str, Any] = field(kw_only=True)

    @property
    def market(self) -> Market:
        """The whole market with the fitted model, for a `Job`. An InputError if another entry is bad."""
        return validated(Market, self._source, "market")

    @property
    def rms_error(self) -> float:
        """In implied volatility, without weights: 0.001 is a tenth of a point."""
        return float(np.sqrt((_errors(self.quotes) ** 2).mean()))

    def __repr__(self) -> str:
        unused = [*self.faults, *self.left_out]
        listing = [f"{counted(len(unused), 'quote')} left out:", *(f"  {line}" for line in unused)]
        count = counted(self.quotes.sizes["quote"], "quote")
        values = [f"{self.name} ({dict(self.model)['type']}), fitted to {count}:"]
        values += [f"  {key} = {as_toml(value)}" for key, value in self.parameters.items()]
        rows = [
            (name, expiry, *_statistics(smile))
            for name, own in grouped(self.quotes, "underlying")
            for expiry, smile in grouped(own, "expiry")
        ]
        header = ("underlying", "expiry", "quotes", "bias", "rms", "worst", "at strike")
        errors = table(header, [*rows, ("all", "", *_statistics(self.quotes))], "<<>>>>>")
        errors.insert(0, "Model less quote, in volatility points:")
        sections = listing * bool(unused), values, errors, self.notes
        return "\n\n".join("\n".join(map(inert, lines)) for lines in sections if lines)


def grouped(quotes: xr.Dataset, key: str) -> Iterator[tuple[str, xr.Dataset]]:
    """In order of appearance."""
    for label in dict.fromkeys(quotes[key].values.tolist()):
        yield label, quotes.isel(quote=quotes[key].values == label)


def _errors(quotes: xr.Dataset) -> xr.DataArray:
    return quotes["model_vol"] - quotes["quoted_vol"]


def _statistics(quotes: xr.Dataset) -> list[object]:
    points = 100 * _errors(quotes).values
    known = ~np.isnan(points)
    if not known.any():
        return [len(known), *"----"]
    points, strikes = points[known], quotes.strike.values[known]
    worst = np.abs(points).argmax()
    bias, extreme = (f"{round(value, 3) + 0.0:+.3f}" for value in (points.mean(), points[worst]))
    return [len(known), bias, f"{np.sqrt(np.mean(points**2)):.3f}", extreme, f"{strikes[worst]:g}"]
