"""The quoted and the fitted smiles: a panel for each underlying, and a colour for each expiry."""

import io
import math
import warnings
from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from levydask.calibration.result import Calibration, grouped
from levydask.calibration.selection import asset_of
from levydask.calibration.smiles import model_volatilities
from levydask.inputs.market import MarketData
from levydask.report.text import inert
from levydask.valuation.market import Asset

_CURVE_POINTS = 61
_LEGEND_ROWS = 12


def picture(results: Sequence[Calibration], market: MarketData, file_format: str) -> bytes:
    """`market` has the fitted models."""
    panels = [panel for result in results for panel in grouped(result.quotes, "underlying")]
    columns = math.ceil(math.sqrt(len(panels)))
    rows = math.ceil(len(panels) / columns)
    figure = Figure(figsize=(7 * columns, 4.5 * rows), dpi=min(130, 600 / columns), layout="constrained")
    first, *others = results
    title = f"{first.name}: quotes (dots) and fit (lines), rms error {100 * first.rms_error:.2f} points"
    figure.suptitle("Quotes (dots) and fits (lines)" if others else inert(title), parse_math=False)
    for index, (name, quotes) in enumerate(panels, 1):
        _draw(figure.add_subplot(rows, columns, index), quotes, asset_of(market, name))
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(buffer, format=file_format)
    return buffer.getvalue()


def _draw(axes: Axes, quotes: xr.Dataset, asset: Asset) -> None:
    smiles = dict(grouped(quotes, "expiry"))
    colours = colormaps["viridis"](np.linspace(0.0, 0.85, len(smiles)))
    for (expiry, smile), colour in zip(smiles.items(), colours, strict=True):
        quoted = smile.moneyness.values
        grid = np.linspace(0.995 * quoted.min(), 1.005 * quoted.max(), _CURVE_POINTS)
        fitted = model_volatilities(asset, np.full(len(grid), smile.years.values[0]), grid)
        axes.plot(grid, fitted, color=colour, linewidth=1.3, label=expiry)
        axes.plot(quoted, smile.quoted_vol.values, "o", color=colour, markersize=3.5)
    axes.set_title(inert(asset.name), parse_math=False)
    axes.set(xlabel="strike over forward", ylabel="implied volatility")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(PercentFormatter(1.0))
    axes.grid(alpha=0.25)
    axes.legend(title="expiry", fontsize="small", ncols=math.ceil(len(smiles) / _LEGEND_ROWS))
