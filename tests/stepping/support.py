"""Trades, markets and closed forms for tests of time stepping, early exercise and continuous monitoring."""

import numpy as np
from scipy.special import ndtr

from tests.pricing import market_of
from tests.reference.catalogue import MODELS

SIGMA, RATE, DIVIDEND = 0.25, 0.05, 0.02
BLACK_SCHOLES = {"type": "black_scholes", "sigma": SIGMA}
PUT = {"option": "put", "strike": 100, "expiry": 1.0}
AMERICAN = PUT | {"product": "american"}
KNOCK_OUT = PUT | {"product": "barrier", "option": "call", "barrier": 90, "barrier_type": "down_out"}
CONTINUOUS = {"observations": "continuous"}


def market(model="black_scholes", spots=100.0, dividend=DIVIDEND, rate=RATE, **own):
    found = market_of(
        BLACK_SCHOLES if model == "black_scholes" else MODELS.get(str(model), model), spots, dividend, rate
    )
    for underlying in found["underlyings"].values():
        underlying |= own
    return found


def assert_within_bias(result, expected, slack=0.0):
    assert result.status == "ok", result.message
    assert abs(result.price - expected) <= 4 * result.stderr + 2 * result.bias + slack, (result, expected)


def between(spot, low, high, strike=0.0, slope=0.0, sigma=SIGMA, rate=RATE, years=1.0):
    """The value of slope × price - strike, paid where the price ends between two levels."""
    deviation, forward = sigma * np.sqrt(years), spot * np.exp((rate - DIVIDEND) * years)
    scores = np.log(forward / np.array([low, high])) / deviation - deviation / 2
    return np.exp(-rate * years) * np.subtract(
        *(slope * forward * ndtr(scores + deviation) - strike * ndtr(scores))
    )


def reflected(spot, barrier, low, high, strike, slope, sigma=SIGMA, rate=RATE, years=1.0):
    """The same, unless a continuous barrier is hit: the method of images."""
    terms, power = (low, high, strike, slope, sigma, rate, years), 2 * (rate - DIVIDEND) / sigma**2 - 1
    return between(spot, *terms) - (barrier / spot) ** power * between(barrier**2 / spot, *terms)


def knock_out(spot=100.0, **changes):
    """`KNOCK_OUT`, monitored continuously."""
    return reflected(spot, 90, 100, 1e30, 100, 1, **changes)
