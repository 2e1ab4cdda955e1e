"""Prices and implied volatilities of vanillas on one asset, undiscounted and with a forward of 1."""

import numpy as np
from scipy.special import ndtr

from levydask.models.law import Law
from levydask.numerics.arrays import Floats
from levydask.planning.control import Slab, mean_on
from levydask.planning.fourier import NoConvergenceError
from levydask.planning.walk import Walk
from levydask.products.forms import Form


def out_of_the_money_prices(law: Law, time: float, strikes: Floats) -> Floats:
    """Puts below the forward, and calls from there up. NaN where the integral does not converge."""
    walk, one = Walk(law, np.array([time])), np.ones((1, 1))
    prices = np.full(len(strikes), np.nan)
    for index, strike in enumerate(strikes.tolist()):
        sign = 1.0 if strike >= 1 else -1.0
        try:
            slab = Slab(sign * one, sign * np.log(strike), np.inf, exact=True)
            prices[index] = mean_on(walk, Form(-strike, one) * sign, slab).value
        except NoConvergenceError:
            continue
    return prices


def black_prices(deviations: Floats, strikes: Floats) -> Floats:
    """Out-of-the-money prices for these standard deviations of the log price."""
    sign, upper = np.where(strikes >= 1, 1.0, -1.0), deviations / 2 - np.log(strikes) / deviations
    return np.asarray(sign * (ndtr(sign * upper) - strikes * ndtr(sign * (upper - deviations))))


def implied_volatilities(prices: Floats, years: float | Floats, strikes: Floats) -> Floats:
    """Of out-of-the-money prices. NaN outside the no-arbitrage bounds."""
    low, high = np.full(prices.shape, np.log(1e-8)), np.full(prices.shape, np.log(40.0))
    for _ in range(52):
        middle = (low + high) / 2
        below = black_prices(np.exp(middle), strikes) < prices
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    inside = (prices > 0) & (prices < np.minimum(strikes, 1.0))
    return np.where(inside, np.exp(low) / np.sqrt(years), np.nan)
