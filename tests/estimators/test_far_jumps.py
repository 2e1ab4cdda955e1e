"""Scripts on which one jump pays far more than their size, in runs that meet only a few such jumps."""

import numpy as np
import pytest

from tests.pricing import groups_of, job_of, market_of, price

RUNS = 100


def variance_gamma(u, sigma, theta, nu):
    return -np.log(1 - nu * (theta * u + (sigma * u) ** 2 / 2)) / nu


def nig(u, sigma, theta, nu):
    return (1 - np.sqrt(1 - 2 * nu * (theta * u + (sigma * u) ** 2 / 2))) / nu


def merton(u, sigma, intensity, jump_mean, jump_std):
    return (sigma * u) ** 2 / 2 + intensity * np.expm1(jump_mean * u + (jump_std * u) ** 2 / 2)


def kou(u, sigma, intensity, p_up, eta_up, eta_down):
    return (sigma * u) ** 2 / 2 + intensity * u * (p_up / (eta_up - u) - (1 - p_up) / (eta_down + u))


def assert_held(scores):
    assert np.mean(np.abs(scores) < 1.96) >= 0.92
    assert np.abs(scores).max() < 4


@pytest.mark.parametrize(
    ("cumulant", "parameters", "expiry"),
    [
        (kou, {"sigma": 0.15, "intensity": 0.01, "p_up": 0.0, "eta_up": 10.0, "eta_down": 2.0}, 0.04),
        (merton, {"sigma": 0.15, "intensity": 0.01, "jump_mean": -0.7, "jump_std": 0.1}, 0.04),
        (variance_gamma, {"sigma": 0.3, "theta": -0.2, "nu": 2.0}, 0.008),
        (nig, {"sigma": 0.3, "theta": -0.2, "nu": 2.0}, 0.008),
    ],
)
def test_a_short_variance_swap(cumulant, parameters, expiry):
    """A jump J pays J² / expiry. A charge for paths of the swap's own size holds under 85%."""
    dates, h = round(expiry / 0.004), 1e-3
    down, up, growth = (cumulant(u, **parameters) for u in (-h, h, 1.0))
    right = (up + down) / h**2 + 0.004 * ((up - down) / (2 * h) - growth) ** 2 - 0.1**2
    swap = {"product": "variance_swap", "strike": 0.1, "expiry": expiry, "observations": dates}
    swap |= {"observations_per_year": 250}
    market = market_of({"type": cumulant.__name__, **parameters})
    runs = [price(market, swap, seed=seed, accuracy={"paths": 4096}) for seed in range(RUNS)]
    assert_held([(run["price"] - right) / run["stderr"] for run in runs])


def test_the_delta_of_a_square():
    """After a jump it is steeper than it is large. A charge for a slope of its size holds under 80%."""
    parameters, expiry = {"sigma": 0.15, "intensity": 0.024, "jump_mean": 0.5, "jump_std": 0.3}, 0.02
    right = 2 * np.expm1(expiry * (merton(2, **parameters) - 2 * merton(1, **parameters)))
    market = market_of({"type": "merton", **parameters})
    square = {"product": "square", "strike": 100, "expiry": expiry, "observations": 1}
    settings = {"greeks": ["delta"], "sampling": "sobol", "accuracy": {"paths": 4096}}
    settings["payoffs"] = {"square": {"terms": ["strike"], "end": "pay((level - strike) ** 2 / 100)"}}
    runs = (groups_of(job_of(market, square, seed=seed, **settings))["/greeks"] for seed in range(RUNS))
    assert_held([((run["value"] - right) / run["stderr"]).item() for run in runs])
