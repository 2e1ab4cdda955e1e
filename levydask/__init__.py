"""Books of derivatives under jumps or stochastic volatility, on Dask. Only the names here are public."""

import importlib
from typing import TYPE_CHECKING, Any

from levydask.errors import InputError, LevydaskError, RunError
from levydask.version import __version__

if TYPE_CHECKING:
    from levydask.calibration.calibrate import calibrate
    from levydask.calibration.compare import compare_families
    from levydask.calibration.result import Calibration
    from levydask.cluster.settings import TLS, Cluster, Slurm
    from levydask.inputs.job import Job
    from levydask.inputs.market import Currency, Market, Underlying
    from levydask.inputs.quotes_file import Quote
    from levydask.inputs.trade import Fixing, Trade
    from levydask.interactive import open as open
    from levydask.interactive import price
    from levydask.models import CGMY, NIG, Bates, BlackScholes, Heston, Kou, Merton, VarianceGamma
    from levydask.pipeline import run, run_groups
    from levydask.report.frames import Results
    from levydask.valuation.request import Accuracy

# `open` is public too. Listed here, it would hide the built-in from `from levydask import *`.
__all__ = [
    "CGMY",
    "NIG",
    "TLS",
    "Accuracy",
    "Bates",
    "BlackScholes",
    "Calibration",
    "Cluster",
    "Currency",
    "Fixing",
    "Heston",
    "InputError",
    "Job",
    "Kou",
    "LevydaskError",
    "Market",
    "Merton",
    "Quote",
    "Results",
    "RunError",
    "Slurm",
    "Trade",
    "Underlying",
    "VarianceGamma",
    "__version__",
    "calibrate",
    "compare_families",
    "price",
    "run",
    "run_groups",
]

# Loaded on first use, so that a worker or `levydask --help` imports only what it needs.
_HOMES = {
    "cluster.settings": ("TLS", "Cluster", "Slurm"),
    "inputs.trade": ("Fixing", "Trade"),
    "inputs.quotes_file": ("Quote",),
    "inputs.market": ("Currency", "Market", "Underlying"),
    "inputs.job": ("Job",),
    "valuation.request": ("Accuracy",),
    "models": ("CGMY", "NIG", "Bates", "BlackScholes", "Heston", "Kou", "Merton", "VarianceGamma"),
    "pipeline": ("run", "run_groups"),
    "interactive": ("open", "price"),
    "report.frames": ("Results",),
    "calibration.calibrate": ("calibrate",),
    "calibration.compare": ("compare_families",),
    "calibration.result": ("Calibration",),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"levydask.{home}"), name)
    raise AttributeError(f"module 'levydask' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "open"]
