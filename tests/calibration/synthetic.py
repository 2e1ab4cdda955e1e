"""Quotes from textbook formulas, which share no code with the package."""

import math
from statistics import NormalDist

import numpy as np

from tests.models.formulas import put_price

SPOT, RATE, DIVIDEND = 100.0, 0.03, 0.01
EXPIRIES = (0.1, 0.5, 2.0)
DEVIATIONS = (-2.2, -1.5, -0.8, -0.3, 0.2, 0.7, 1.3, 1.8)


def black(option, forward, strike, deviation):
    sign, cdf = 1 if option == "call" else -1, NormalDist().cdf
    upper = math.log(forward / strike) / deviation + deviation / 2
    return sign * (forward * cdf(sign * upper) - strike * cdf(sign * (upper - deviation)))


def quotes_of(spec, underlying="A", expiries=EXPIRIES, clock=lambda years: years):
    """Prices of calls and puts in turn, both in and out of the money."""
    quotes = []
    for years in expiries:
        forward = SPOT * math.exp((RATE - DIVIDEND) * years)
        for index, moneyness in enumerate(np.exp(0.22 * math.sqrt(years) * np.array(DEVIATIONS)).tolist()):
            put = put_price(spec, clock(years), moneyness, -0.05)
            option, value = ("put", put) if index % 2 else ("call", put + 1 - moneyness)
            terms = {"underlying": underlying, "expiry": years, "strike": forward * moneyness}
            quotes.append(terms | {"option": option, "price": math.exp(-RATE * years) * forward * value})
    return quotes


def flat(volatility, underlying="A", expiries=(0.5, 1.0)):
    return [
        {"underlying": underlying, "expiry": years, "strike": strike, "implied_vol": volatility}
        for years in expiries
        for strike in (80, 90, 100, 110, 120)
    ]
