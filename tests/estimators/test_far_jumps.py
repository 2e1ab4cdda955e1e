"""Scripts on which one jump pays far more than their size, in runs that lack the largest jumps."""

import numpy as np
import pytest
from scipy.special import exp1
from scipy.stats import norm

from tests.models.support import law_from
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


def mean_variance(cumulant, parameters, h=1e-3):
    """The realised variance of 250 returns a year."""
    down, up, growth = (cumulant(u, **parameters) for u in (-h, h, 1.0))
    return (up + down) / h**2 + 0.004 * ((up - down) / (2 * h) - growth) ** 2


def mean_square(parameters, expiry):
    """Of a price's relative change in Merton."""
    return np.expm1(expiry * (merton(2, **parameters) - 2 * merton(1, **parameters)))


def assert_held(scores):
    assert np.mean(np.abs(scores) < 1.96) >= 0.92
    assert np.abs(scores).max() < 4


@pytest.mark.parametrize(
    ("cumulant", "parameters", "expiry", "paths", "seeds"),
    [
        (
            kou,
            {"sigma": 0.15, "intensity": 0.01, "p_up": 0.0, "eta_up": 10.0, "eta_down": 2.0},
            0.04,
            4096,
            RUNS,
        ),
        (merton, {"sigma": 0.15, "intensity": 0.01, "jump_mean": -0.7, "jump_std": 0.1}, 0.04, 4096, RUNS),
        (variance_gamma, {"sigma": 0.3, "theta": -0.2, "nu": 2.0}, 0.008, 4096, RUNS),
        (nig, {"sigma": 0.3, "theta": -0.2, "nu": 2.0}, 0.008, 4096, RUNS),
        (variance_gamma, {"sigma": 0.25, "theta": -0.2, "nu": 1.5}, 0.008, 65536, 5 * RUNS),
    ],
)
def test_a_short_variance_swap(cumulant, parameters, expiry, paths, seeds):
    """A jump J pays J² / expiry. A charge for paths of the swap's own size holds under 85%."""
    dates, right = round(expiry / 0.004), mean_variance(cumulant, parameters) - 0.1**2
    swap = {"product": "variance_swap", "strike": 0.1, "expiry": expiry, "observations": dates}
    swap |= {"observations_per_year": 250}
    market = market_of({"type": cumulant.__name__, **parameters})
    runs = [price(market, swap, seed=seed, accuracy={"paths": paths}) for seed in range(seeds)]
    assert_held([(run["price"] - right) / run["stderr"] for run in runs])


def test_the_delta_of_a_square():
    """After a jump it is steeper than it is large. A charge for a slope of its size holds under 80%."""
    parameters, expiry = {"sigma": 0.15, "intensity": 0.024, "jump_mean": 0.5, "jump_std": 0.3}, 0.02
    right = 2 * mean_square(parameters, expiry)
    market = market_of({"type": "merton", **parameters})
    square = {"product": "square", "strike": 100, "expiry": expiry, "observations": 1}
    settings = {"greeks": ["delta"], "sampling": "sobol", "accuracy": {"paths": 4096}}
    settings["payoffs"] = {"square": {"terms": ["strike"], "end": "pay((level - strike) ** 2 / 100)"}}
    runs = (groups_of(job_of(market, square, seed=seed, **settings))["/greeks"] for seed in range(RUNS))
    assert_held([((run["value"] - right) / run["stderr"]).item() for run in runs])


def test_a_square_in_a_run_that_meets_hundreds_of_jumps():
    """What it lacks is then beyond a usual far jump. A charge for that one holds under 90%."""
    parameters, expiry = {"sigma": 0.15, "intensity": 0.2, "jump_mean": 0.0, "jump_std": 0.5}, 0.02
    right = 100 * mean_square(parameters, expiry)
    market = market_of({"type": "merton", **parameters})
    square = {"product": "square", "expiry": expiry, "observations": 1}
    settings = {"sampling": "sobol", "accuracy": {"paths": 65536}}
    settings["payoffs"] = {"square": {"end": "pay((level - 100) ** 2 / 100)"}}
    runs = [price(market, square, seed=seed, **settings) for seed in range(3 * RUNS)]
    assert_held([(run["price"] - right) / run["stderr"] for run in runs])


@pytest.mark.parametrize(
    ("model", "beyond"),
    [
        (
            {"type": "merton", "sigma": 0.15, "intensity": 2.0, "jump_mean": -0.1, "jump_std": 0.3},
            lambda up, down: (2 * norm.sf(up, -0.1, 0.3), 2 * norm.cdf(down, -0.1, 0.3)),
        ),
        (
            {"type": "kou", "sigma": 0.15, "intensity": 2.0, "p_up": 0.5, "eta_up": 10.0, "eta_down": 5.0},
            lambda up, down: (np.exp(-10 * up), np.exp(5 * down)),
        ),
        (
            {"type": "variance_gamma", "sigma": 0.2, "theta": 0.0, "nu": 0.5},
            lambda up, down: (2 * exp1(10 * up), 2 * exp1(-10 * down)),
        ),
    ],
)
def test_about_one_jump_is_expected_beyond_a_record(model, beyond):
    years = np.array([30.0, 3e3, 3e5])
    records = law_from(model).record_jumps(years)[..., 0]
    counts = years * np.array(beyond(*records.T))
    assert counts.min() > 0.2
    assert counts.max() < 2.5


def test_a_variance_swap_is_not_charged_for_jumps_that_its_control_absorbs():
    """With the charge of its whole payoff it takes over 15 million paths."""
    parameters = {"sigma": 0.18, "theta": -0.13, "nu": 1.3}
    right = mean_variance(nig, parameters) - 0.2**2
    swap = {"product": "variance_swap", "strike": 0.2, "expiry": 0.08, "observations": 20}
    run = price(market_of({"type": "nig", **parameters}), swap | {"observations_per_year": 250})
    assert abs(run["price"] - right) < 3 * run["stderr"]
    assert run["status"] == "ok"
    assert run["paths"] < 4e6


def test_a_tilted_regression_is_charged_no_more_than_its_tilt():
    """Its controls absorb only part of a basket's jump. Charged for the rest, it takes 6 times the paths."""
    model = {"type": "nig", "sigma": 0.18, "theta": -0.13, "nu": 1.0, "correlation": 0.9}
    swap = {"product": "variance_swap", "underlyings": "A|B", "strike": 0.1, "expiry": 0.08}
    run = price(market_of(model, [100.0, 100.0]), swap | {"observations": 20, "observations_per_year": 250})
    assert run["status"] == "ok"
    assert run["paths"] < 1e7
