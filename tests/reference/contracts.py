"""Models and puts to test on, chiefly those of Genin and Tankov, and the way from a model to its law."""

import numpy as np

from levydask.models import FAMILIES
from levydask.models.parameters import law_of
from levydask.products.linear import LinearPayoff

BLOCK_PATHS = 4096  # as the manual gives it

PAPER_MODEL = {"type": "variance_gamma", "sigma": 0.2, "theta": -0.2, "nu": 1.0}
PAPER_BASKET_MODEL = PAPER_MODEL | {"correlation": 0.5}
# Nothing in it is symmetric, so a swapped asset or a transposed factor shows.
UNEVEN_MODEL = {
    "type": "variance_gamma",
    "sigma": [0.15, 0.3, 0.22],
    "theta": [-0.25, 0.05, -0.1],
    "nu": 0.4,
    "correlation": [[1.0, 0.6, -0.3], [0.6, 1.0, 0.1], [-0.3, 0.1, 1.0]],
}


def law_for(model, assets=1):
    names = [f"A{asset}" for asset in range(assets)]
    return law_of(FAMILIES[model["type"]](underlyings=names, **model), names)


def average_put(strike, expiry=1.0, dates=1, assets=1):
    """A put on the sum of assets with forwards of 1, averaged over evenly spaced dates."""
    times = expiry * np.arange(1, dates + 1) / dates
    return LinearPayoff(times, np.full((dates, assets), 1 / dates), float(strike), -1.0)


def uneven_put():
    """A put for UNEVEN_MODEL, whose steps and weights all differ."""
    times = np.array([0.01, 0.05, 0.06, 0.1, 0.4, 0.45, 1.2])
    weights = np.outer(np.arange(1, 8) / 28, [0.5, 0.2, 0.3])
    return LinearPayoff(times, weights, 0.95, -1.0)
