"""A slight change can move only a few paths, and move them far. A sample may hold none of them."""

import numpy as np
import pytest
from scipy import special

from tests.pricing import market_of, price
from tests.risk.closed_forms import derivative
from tests.risk.mixtures import gaussian_mixture
from tests.risk.rows import assert_right, greeks_of

RARE = {
    "type": "merton",
    "sigma": [0.05, 0.47],
    "intensity": 0.011,
    "jump_mean": [-0.44, -0.07],
    "jump_std": [0.67, 0.04],
    "correlation": -0.28,
    "jump_correlation": -0.86,
}
SPOTS = [100.0, 86.0]
SPREAD = {"product": "european", "weights": [1, -1], "option": "put", "strike": 29, "expiry": "7D"}


def worth(key, bump):
    """The spread with A's `key` bumped. Given B and the count of jumps, it is Black's put on A."""
    model = RARE | {key: [RARE[key][0] + bump, RARE[key][1]]}
    chances, means, covariances = gaussian_mixture(model, 7 / 365, 2)
    z, weights = special.roots_hermitenorm(200)
    mean_a, mean_b = (means + np.log(SPOTS)).T[..., None]
    std_b = np.sqrt(covariances[:, 1, 1, None])
    slope = covariances[:, 0, 1, None] / std_b
    std = np.sqrt(covariances[:, 0, 0, None] - slope**2)
    mean, strike = mean_a + slope * z, SPREAD["strike"] + np.exp(mean_b + std_b * z)
    d = (np.log(strike) - mean) / std
    puts = strike * special.ndtr(d) - np.exp(mean + std**2 / 2) * special.ndtr(d - std)
    return chances @ puts @ weights / weights.sum()


def assert_honest(scores):
    assert np.abs(scores).max() < 4.5
    assert np.mean(np.abs(scores) < 1.96) > 0.9


def test_a_small_shock_to_a_spread():
    """The right change is from quadrature, given each count of jumps."""
    settings = {"scenarios": {"s": {"vol": {"A": 0.001}}}, "accuracy": {"rel_error": 1e-2}}
    runs = [price(market_of(RARE, SPOTS), SPREAD, seed=seed, **settings) for seed in range(60)]
    assert_honest([(run["scenario_pnl"].item() - 7.05e-6) / run["scenario_stderr"].item() for run in runs])


def test_greeks_of_the_jumps():
    settings = {"estimator": "esscher", "accuracy": {"paths": 10_000}}
    runs = [greeks_of(market_of(RARE, SPOTS), SPREAD, ["model"], seed=seed, **settings) for seed in range(60)]
    for key in ("jump_mean", "jump_std"):
        expected = derivative("model", lambda bump, key=key: worth(key, bump), 1e-3)
        rows = [run["model", f"m.{key}.A"] for run in runs]
        assert_honest([(row.value - expected) / (row.stderr + row.bias) for row in rows])


def test_gamma_that_comes_from_paths_with_no_jump():
    """Jumps make nearly all of the price. The right values are from quadrature, given their count."""
    model = RARE | {"sigma": [0.23, 0.1656], "correlation": -0.5, "intensity": 0.004}
    model |= {"jump_mean": [-0.28, 0.73], "jump_std": [0.007, 0.004], "jump_correlation": -0.95}
    call = {"product": "european", "option": "call", "weights": [1, 2], "strike": 207, "expiry": "2D"}
    runs = [greeks_of(market_of(model, [100.0, 50.0]), call, ["gamma"], seed=seed) for seed in range(12)]
    assert_honest([(run["gamma", "A"].value - 1.128e-5) / run["gamma", "A"].stderr for run in runs])


def test_the_intensity_of_jumps_that_multiply_the_price():
    """The drift that makes up for a few more of them is many times a week's move."""
    model = {"type": "merton", "sigma": 0.246, "intensity": 1.4e-6, "jump_mean": 2.449, "jump_std": 0.046}
    put = {"product": "digital", "option": "put", "strike": 99.963, "expiry": "8D"}
    settings = {"estimator": "plain", "accuracy": {"rel_error": 0.01}}
    runs = [greeks_of(market_of(model, rate=0.03), put, ["model"], seed=s, **settings) for s in range(12)]
    rows = [run["model", "m.intensity"] for run in runs]
    assert_honest([(row.value - 2.5306) / (row.stderr + row.bias) for row in rows])


BROWNIAN = {"type": "black_scholes", "sigma": [0.2, 0.3], "correlation": 0.5}
NIG = BROWNIAN | {"type": "nig", "theta": [-0.15, -0.2], "nu": 0.5}
PAIR = {"weights": [1, 1.25], "strike": 110}
KNOCK_OUT = {"product": "barrier", "barrier": 75, "barrier_type": "down_out", "observations": 12}


@pytest.mark.parametrize(
    ("model", "trade", "shock", "expected"),
    [
        (BROWNIAN, PAIR | {"product": "digital", "option": "call", "expiry": 1}, {"spot": 0.004}, 1.5427e-4),
        (
            BROWNIAN,
            KNOCK_OUT | {"underlyings": "A", "option": "call", "strike": 50, "expiry": 0.25},
            {"spot": 0.004},
            0.407557,
        ),
        (NIG, PAIR | {"product": "best_of", "option": "put", "expiry": 0.005}, {"nu": 0.04}, 0.0033006),
    ],
    ids=["a digital that nearly always pays", "a remote knock-out", "a clock near expiry"],
)
def test_a_small_shock(model, trade, shock, expected):
    """Each right change is from quadrature, and agrees with conditional or likelihood-ratio Monte Carlo."""
    market = market_of(model, [100.0, 80.0], rate=0.02)
    runs = [price(market, trade, seed=seed, scenarios={"s": shock}) for seed in range(80)]
    assert_honest([(run["scenario_pnl"].item() - expected) / run["scenario_stderr"].item() for run in runs])


def test_a_small_shock_to_cgmy():
    """The exact prices take no paths."""
    market = market_of({"type": "cgmy", "C": 0.1, "G": 3, "M": 8, "Y": 0.5}, rate=0.02)
    put, shocks = {"product": "european", "option": "put", "strike": 101, "expiry": 0.01}, {"s": {"C": 0.01}}
    expected = price(market, put, scenarios=shocks)["scenario_pnl"].item()
    settings = {"estimator": "plain", "accuracy": {"paths": 16_384}, "scenarios": shocks}
    runs = [price(market, put, seed=seed, **settings) for seed in range(80)]
    assert_honest([(run["scenario_pnl"].item() - expected) / run["scenario_stderr"].item() for run in runs])


def test_rho_of_a_call_that_every_path_pays():
    """Each path has the same rho, so the sample has no noise. One that is not paid has none."""
    years, d2 = 7 / 365, 4.2
    strike = 100 * np.exp(0.01 * years - d2 * 0.2 * np.sqrt(years))
    market = market_of({"type": "black_scholes", "sigma": 0.2}, rate=0.03)
    call = {"product": "european", "option": "call", "strike": strike, "expiry": "7D"}
    expected = strike * years * np.exp(-0.03 * years) * special.ndtr(d2)
    settings = {"estimator": "plain", "accuracy": {"paths": 20_000}}
    for seed in range(10):
        (row,) = greeks_of(market, call, ["rho"], seed=seed, **settings).values()
        assert_right(row, expected, within=2e-4, digits=0.0)


def test_gamma_in_a_leg_that_is_rarely_the_worst():
    """Thousands of paths change with that leg, but all but one or two weigh next to nothing.

    The right value is from a closed form for each count of jumps, and agrees with quadrature.
    """
    jumps = {"intensity": 0.1, "jump_mean": [-0.3, -0.05], "jump_std": 0.1, "jump_correlation": 0.5}
    model = {"type": "merton", "sigma": [0.3, 0.31], "correlation": 0.9999, **jumps}
    market = market_of(model, [100.0, 100.0], rate=0.03)
    call = {"product": "worst_of", "option": "call", "weights": [1, 1], "strike": 102.6, "expiry": "1D"}
    for seed in range(12):
        row = greeks_of(market, call, ["gamma"], seed=seed)["gamma", "B"]
        assert abs(row.value + 5.1405e-4) < 4 * row.stderr + row.bias, seed
        assert row.stderr < 0.01
