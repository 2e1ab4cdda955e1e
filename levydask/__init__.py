"""Monte Carlo pricing of option books in Lévy models, on Dask. Only the names here are public."""

import importlib
from typing import TYPE_CHECKING, Any

from levydask.errors import InputError, LevydaskError, RunError
from levydask.version import __version__

if TYPE_CHECKING:
    from levydask.calibration.calibrate import calibrate
    from levydask.calibration.result import Calibration
    from levydask.inputs.cluster import TLS, Cluster, Slurm
    from levydask.inputs.job import Accuracy, Job
    from levydask.inputs.market import Currency, Market, Underlying
    from levydask.inputs.quotes_file import Quote
    from levydask.inputs.trade import Fixing, Trade
    from levydask.models import CGMY, NIG, BlackScholes, Kou, Merton, VarianceGamma
    from levydask.pipeline import run, run_groups

__all__ = [
    "CGMY",
    "NIG",
    "TLS",
    "Accuracy",
    "BlackScholes",
    "Calibration",
    "Cluster",
    "Currency",
    "Fixing",
    "InputError",
    "Job",
    "Kou",
    "LevydaskError",
    "Market",
    "Merton",
    "Quote",
    "RunError",
    "Slurm",
    "Trade",
    "Underlying",
    "VarianceGamma",
    "__version__",
    "calibrate",
    "run",
    "run_groups",
]

# Loaded on first use, so that a worker or `levydask --help` imports only what it needs.
_HOMES = (
    "inputs.cluster",
    "inputs.trade",
    "models",
    "inputs.market",
    "inputs.job",
    "pipeline",
    "calibration.calibrate",
)


def __getattr__(name: str) -> Any:
    for home in _HOMES if name in __all__ else ():
        if hasattr(module := importlib.import_module(f"levydask.{home}"), name):
            return getattr(module, name)
    raise AttributeError(f"module 'levydask' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
