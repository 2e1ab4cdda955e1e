import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

from levydask.estimators import control_variate
from levydask.fourier.control_range import ControlRange, mean_on
from levydask.fourier.transform import NoConvergenceError
from levydask.models.increments import Increments
from levydask.products.forms import Form
from tests.pricing import market_of, price
from tests.reference.catalogue import paper_basket
from tests.reference.contracts import PAPER_MODEL, UNEVEN_MODEL, law_for, uneven_put


def black(strike, deviation, sign, forward=1.0):
    upper = math.log(forward / strike) / deviation + deviation / 2
    return sign * (
        forward * stats.norm.cdf(sign * upper) - strike * stats.norm.cdf(sign * (upper - deviation))
    )


def vanilla(law, time, strike, sign):
    one = np.ones((1, 1))
    y_range = ControlRange(sign * one, sign * math.log(strike), np.inf, exact=True)
    return mean_on(Increments(law, np.array([time])), Form(-strike, one) * sign, y_range)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("deviations_out", [-25, -3, -0.1, 0, 1, 8, 25])
@pytest.mark.parametrize("deviation", [1e-4, 0.02, 0.3, 3.0])
def test_black_scholes_keeps_its_digits_far_into_the_tails(deviation, deviations_out, sign):
    strike = math.exp(sign * deviations_out * deviation)
    found = vanilla(law_for({"type": "black_scholes", "sigma": deviation}), 1.0, strike, sign)
    assert found.value == pytest.approx(black(strike, deviation, sign), rel=1e-7, abs=0)
    assert found.error < 1e-8 * found.value


@pytest.mark.parametrize("strike", [0.3, 0.97, 1.0, 1.6])
@pytest.mark.parametrize("time", [1 / 365, 0.1, 1.0, 10.0])
def test_variance_gamma_is_black_scholes_averaged_over_the_clock(time, strike):
    sigma, theta, nu = (PAPER_MODEL[key] for key in ("sigma", "theta", "nu"))
    growth = theta + sigma**2 / 2
    drift = math.log(1 - nu * growth) / nu * time
    at_rest = max(strike - math.exp(drift), 0.0)

    def excess(log_clock):
        clock = math.exp(log_clock)
        put = black(strike, sigma * math.sqrt(clock), -1, math.exp(drift + growth * clock))
        return (put - at_rest) * clock * stats.gamma.pdf(clock, time / nu, scale=nu)

    pieces = np.linspace(-70, 5, 26)
    expected = at_rest + sum(integrate.quad(excess, a, a + 3, epsabs=1e-14)[0] for a in pieces[:-1])
    assert vanilla(law_for(PAPER_MODEL), time, strike, -1).value == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("jump_std", [0.0, 0.01, 0.3])
@pytest.mark.parametrize("intensity", [0.5, 40.0])
def test_merton_is_his_own_series_even_for_jumps_of_one_size(intensity, jump_std):
    model = {"type": "merton", "sigma": 0.02, "intensity": intensity, "jump_mean": -0.1, "jump_std": jump_std}
    growth = -0.1 + jump_std**2 / 2
    expected = sum(
        stats.poisson.pmf(jumps, intensity)
        * black(
            0.9,
            math.sqrt(0.02**2 + jumps * jump_std**2),
            -1,
            math.exp(jumps * growth - intensity * math.expm1(growth)),
        )
        for jumps in range(150)
    )
    assert vanilla(law_for(model), 1.0, 0.9, -1).value == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("level", [-0.3, 0.0, 0.25])
def test_any_direction_and_level_over_uneven_dates_and_assets(level):
    model = {
        "type": "black_scholes",
        "sigma": UNEVEN_MODEL["sigma"],
        "correlation": UNEVEN_MODEL["correlation"],
    }
    put, sigma = uneven_put(), np.array(model["sigma"])
    direction = np.random.default_rng(0).normal(size=put.weights.shape) / 5
    covariance = np.kron(
        np.minimum.outer(put.times, put.times), np.outer(sigma, sigma) * model["correlation"]
    )
    mean, with_y = -covariance.diagonal() @ direction.ravel() / 2, covariance @ direction.ravel()
    deviation = math.sqrt(with_y @ direction.ravel())
    expected = put.strike * stats.norm.sf(level, mean, deviation)
    expected -= put.weights.ravel() @ stats.norm.sf(level, mean + with_y, deviation)

    increments = Increments.on(law_for(model, 3), put.times)
    assert mean_on(
        increments, put.form, ControlRange(direction, level, np.inf, False)
    ).value == pytest.approx(expected, abs=1e-13)


def test_a_law_on_a_lattice_fails_the_check_and_is_simulated_instead():
    model = {"type": "merton", "sigma": 0.0, "intensity": 2.0, "jump_mean": -0.1, "jump_std": 0.0}
    result = price(
        market_of(model, 1.0), {"product": "digital", "option": "put", "strike": 0.9, "expiry": 1.0}
    )
    fewest_jumps = math.ceil((-2 * math.expm1(-0.1) - math.log(0.9)) / 0.1)
    assert result["status"] == "ok"
    assert "Fourier integral did not converge" in result["message"].item()
    assert abs(result["price"] - stats.poisson.sf(fewest_jumps - 1, 2.0)) < 4 * result["stderr"]


def test_a_basket_falls_back_to_the_tilt_and_says_so(monkeypatch):
    def refuse(*_):
        raise NoConvergenceError

    controlled = price(*paper_basket(2.5), sampling="random", accuracy={"paths": 100_000})
    monkeypatch.setattr(control_variate, "mean_on", refuse)
    fallen = price(*paper_basket(2.5), sampling="random", accuracy={"paths": 100_000})
    assert (controlled["estimator"], fallen["estimator"]) == ("control", "esscher")
    assert "did not converge" in fallen["message"].item()
    assert abs(fallen["price"] - controlled["price"]) < 4 * fallen["stderr"]


def test_a_range_is_the_difference_of_two_half_spaces():
    increments, one = (
        Increments(law_for({"type": "black_scholes", "sigma": 0.3}), np.ones(1)),
        np.ones((1, 1)),
    )
    y_range = ControlRange(one, -0.1, 0.2, exact=True)
    chances = [
        mean_on(increments, Form(1.0, 0 * one), each).value
        for each in (y_range, replace(y_range, high=np.inf))
    ]
    assert chances == pytest.approx(
        stats.norm.cdf([0.2, np.inf], -0.045, 0.3) - stats.norm.cdf(-0.1, -0.045, 0.3)
    )


@pytest.mark.parametrize("strike", [0.5, 0.96, 1.0, 1.3])
@pytest.mark.parametrize("time", [1e-5, 1 / 365, 0.02])
def test_a_rare_large_jump_in_a_short_time(time, strike):
    model = {"type": "merton", "sigma": 0.14, "intensity": 0.5, "jump_mean": -0.18, "jump_std": 0.2}
    growth, mean = -0.18 + 0.02, 0.5 * time
    expected = sum(
        stats.poisson.pmf(n, mean)
        * black(
            strike, math.sqrt(0.14**2 * time + 0.04 * n), -1, math.exp(n * growth - mean * math.expm1(growth))
        )
        for n in range(20)
    )
    assert vanilla(law_for(model), time, strike, -1).value == pytest.approx(expected, rel=1e-7)
