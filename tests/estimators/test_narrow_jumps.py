"""Merton jumps that are narrow and many deviations out, against sums over the jumps' counts."""

import numpy as np
import pytest
from scipy.stats import poisson

from tests.pricing import groups_of, job_of, market_of, price
from tests.reference.closed_forms import black, merton

pytestmark = pytest.mark.usefixtures("_simulated")
KEYS = "sigma", "intensity", "jump_mean", "jump_std"


def market(*parameters):
    return market_of({"type": "merton", **dict(zip(KEYS, parameters, strict=True))})


def on_a_geometric_mean(option, strike, step, loads, parameters):
    """Of exp(Σ loads × increments), which is lognormal given each step's count of jumps."""
    sigma, intensity, mean, std = parameters
    counts = np.stack(
        np.meshgrid(*[np.arange(8 + 4 * intensity * step + 20 * (len(loads) == 1))] * len(loads)), axis=-1
    ).reshape(-1, len(loads))
    drift = -(sigma**2) / 2 - intensity * np.expm1(mean + std**2 / 2)
    logs, variances = (drift * step + counts * mean) @ loads, (sigma**2 * step + counts * std**2) @ loads**2
    chances = poisson.pmf(counts, intensity * step).prod(axis=1)
    return chances @ black(option, np.exp(logs + variances / 2), strike, variances)


def test_exact_prices_do_not_alias():
    """The first two were 0.3% and 0.8% out. The others are drawn."""
    rng = np.random.default_rng(0)
    cases = [((0.018, 0.0051, -0.78, 0.051), 1, 2, 100.0), ((0.17, 0.0083, -3.0, 0.21), 1, 3, 100.0)]
    for sigma, intensity, size, share in np.exp(
        rng.uniform([-4.5, -6, -1, -3], [-1.5, -1, 1.5, -2], (150, 4))
    ):
        cases.append(((sigma, intensity, -size, size * share), rng.integers(1, 8), rng.integers(2, 4), 100.1))
    exact = 0
    for parameters, days, dates, strike in cases:
        put = {"product": "geometric_asian", "option": "put", "strike": strike, "expiry": f"{days}D"}
        result = price(market(*parameters), put | {"observations": int(dates)})
        loads = np.arange(dates, 0, -1) / dates
        right = 100 * on_a_geometric_mean("put", strike / 100, days / 365 / dates, loads, parameters)
        assert abs(result["price"] - right) < 5 * result["stderr"] + result["bias"] + 1e-10, parameters
        exact += result["estimator"].item() == "exact"
    assert exact > 0.9 * len(cases)


@pytest.mark.parametrize("product", ["european", "geometric_asian"])
def test_an_integral_does_not_stop_between_the_peaks_of_a_near_lattice(product):
    """The first was 0.014% out. The second's transform falls below 1e-250, and comes back."""
    rng = np.random.default_rng(1)
    cases = [(0.0012, 38, -0.023, 8.1e-5), (0.0002, 400, -0.01, 1e-6)]
    for sigma, intensity, size, share in np.exp(
        rng.uniform([-7, 1.5, -4.5, -6], [-4, 5, -2.5, -3], (100, 4))
    ):
        cases.append((sigma, intensity, size * rng.choice([-1, 1]), size * share))
    put = {"product": product, "option": "put", "strike": 100, "expiry": 1.0}
    put |= {"observations": 1} if product == "geometric_asian" else {}
    exact = 0
    for parameters in cases:
        result = price(market(*parameters), put, accuracy={"rel_error": 0.01})
        right = 100 * on_a_geometric_mean("put", 1.0, 1.0, np.ones(1), parameters)
        assert abs(result["price"] - right) < 5 * result["stderr"] + result["bias"] + 1e-9, parameters
        exact += result["estimator"].item() == "exact"
    assert exact > 0.9 * len(cases)


@pytest.mark.parametrize("seed", range(8))
def test_a_plain_delta_allows_for_a_jump_that_no_path_met(seed):
    """It is half of an option that starts in a week, so its delta is its price over the spot."""
    parameters = 0.005, 0.005, 0.3, 0.05
    call = {
        "product": "asian",
        "option": "call",
        "strike": "floating",
        "expiry": "8D",
        "observations": "7D|8D",
    }
    settings = {"estimator": "plain", "seed": seed, "greeks": ["delta"], "accuracy": {"paths": 50_000}}
    delta = groups_of(job_of(market(*parameters), call, **settings))["/greeks"].isel(row=0)
    right = on_a_geometric_mean("call", 1.0, 1 / 365, np.ones(1), parameters) / 2
    assert abs(delta["value"] - right) < 3 * delta["stderr"] < right


@pytest.mark.parametrize("sampling", ["random", "sobol"])
@pytest.mark.parametrize("jumps", [2, 4])
def test_a_plain_price_allows_for_meeting_fewer_jumps_than_usual(sampling, jumps):
    """A run meets so many on average, and they make its error. A charge for one holds under 90%."""
    parameters = 0.001, jumps / 4096 / 0.25, 0.3, 0.05
    call = {"product": "european", "option": "call", "strike": 90, "expiry": 0.25}
    settings = {"estimator": "plain", "sampling": sampling, "accuracy": {"paths": 4096}}
    right = merton("call", 100.0, 90.0, 0.25, *parameters)
    runs = [price(market(*parameters), call, seed=seed, **settings) for seed in range(100)]
    scores = np.array([abs(run["price"] - right) / run["stderr"] for run in runs])
    assert np.mean(scores < 1.96) >= 0.95
    assert scores.max() < 4


def test_a_grid_too_coarse_to_time_a_jump_does_not_pass_for_converged():
    """Grids of 4 to 32 steps look second order here, and extrapolate to 0.00300315."""
    model = {"type": "merton", **dict(zip(KEYS, (0.004793, 0.009433, -0.4895, 0.04238), strict=True))}
    put = {"product": "geometric_asian", "option": "put", "strike": 112.717, "expiry": "5D"}
    result = price(market_of(model, 113.1, 0.01498, 0.02862), put | {"observations": "continuous"})
    # The sweep's own Fourier inversion, on 1,024 steps.
    assert abs(result["price"] - 0.003003336) < result["bias"] < 3e-6
