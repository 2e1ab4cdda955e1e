"""Ways to be paid that a pilot seldom meets. Each is sampled or bounded, whatever the seed."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr

from levydask.estimators.estimator import plan_for
from levydask.models.increments import Increments
from levydask.montecarlo.blocks import simulate
from levydask.montecarlo.plan import Sampling
from levydask.montecarlo.tilts.survey import Survey
from levydask.valuation.estimate import estimate
from tests.pricing import case_of, market_of, price, run_case

pytestmark = pytest.mark.usefixtures("_simulated")


def pair(product, sigma, correlation, dividend, weight, strike, expiry, option="call"):
    model = {"type": "black_scholes", "sigma": sigma, "correlation": correlation}
    terms = {"product": product, "option": option, "strike": strike, "expiry": float(expiry)}
    return market_of(model, [100.0, 100.0], dividend, 0.03), {**terms, "weights": [weight, 1 - weight]}


def by_quadrature(market, trade):
    """Given the first asset, the second is lognormal."""
    model, expiry, sign = market["models"]["m"], trade["expiry"], 1 if trade["option"] == "call" else -1
    (first, second), rho = np.multiply(model["sigma"], math.sqrt(expiry)), model["correlation"]
    growth = math.exp((0.03 - market["underlyings"]["A"]["dividend"]) * expiry)
    forwards, z = 100 * growth * np.array(trade["weights"]), np.linspace(-12, 14, 200_001)
    strike = np.maximum(left := trade["strike"] - forwards[0] * np.exp(first * z - first**2 / 2), 1e-300)
    forward = forwards[1] * np.exp(rho * second * z - (rho * second) ** 2 / 2)
    deviation = second * math.sqrt(1 - rho**2)
    d2 = np.log(forward / strike) / deviation - deviation / 2
    paid = ndtr(sign * d2)
    if trade["product"] != "digital":
        paid = sign * (forward * ndtr(sign * (d2 + deviation)) - left * paid)
    return math.exp(-0.03 * expiry) * np.trapezoid(paid * np.exp(-z * z / 2), z) / math.sqrt(2 * math.pi)


EARLY_TOUCH = (
    market_of({"type": "black_scholes", "sigma": 0.01}, 100.0, 0.02, 0.08),
    {"product": "barrier", "option": "call", "strike": 100, "expiry": 30.0, "observations": 360}
    | {"barrier": 99.254, "barrier_type": "down_in"},
)
TWO_WAYS = {
    0.3160788: pair("european", [0.165, 0.365], -0.83, 0.0, 0.76, 515, 10),
    0.0129703: pair("digital", [0.18, 0.63], -0.43, 0.01, 0.6, 494.77, 10),
    0.0646389: pair("digital", [0.22, 0.67], -0.86, 0.01, 0.61, 133.85, 1),
    0.00035551: pair("digital", [0.143, 0.395], -0.46, 0.0, 0.88, 297, 5),
}


def scores(contract, right, seeds, estimator="auto", **accuracy):
    runs = [run_case(case_of(*contract), seed, estimator, **accuracy)[1] for seed in range(seeds)]
    return np.array([(run.price - right) / run.stderr for run in runs]), runs


@pytest.mark.parametrize("estimator", ["auto", "esscher"])
@pytest.mark.parametrize("right", TWO_WAYS)
def test_a_basket_that_either_asset_can_carry(right, estimator):
    assert by_quadrature(*TWO_WAYS[right]) == pytest.approx(right, rel=2e-5)
    found, runs = scores(TWO_WAYS[right], right, 24, estimator, rel_error=3e-3)
    assert np.abs(found).max() < 4.5
    assert abs(found.sum()) < 4 * math.sqrt(len(found))
    assert min(run.variance_ratio for run in runs) > 5


def test_a_rare_way_not_to_be_paid_far_from_the_controls_own_aim():
    contract = pair("digital", [0.137, 0.523], -0.916, 0.0, 0.869, 58.8, 5)
    found, runs = scores(contract, by_quadrature(*contract), 6, paths=100_000)
    assert np.abs(found).max() < 4.5
    assert min(run.stderr for run in runs) < 1e-8  # the way is worth 5.5e-8


# On Sobol' points a digital's error is mostly its charge for unseen paths, so its scores are narrower.
@pytest.mark.parametrize(("sampling", "least_spread"), [("random", 0.7), ("auto", 0.5)])
def test_random_baskets_of_unlike_assets_that_move_against_each_other(sampling, least_spread):
    dice, found = np.random.default_rng(0), []
    for _ in range(60):
        sigma, expiry = [dice.uniform(0.08, 0.3), dice.uniform(0.3, 0.7)], dice.choice([1, 5, 10])
        strike = 100 * math.exp(0.03 * expiry + dice.uniform(1, 3.5) * sigma[0] * math.sqrt(expiry))
        product, correlation = str(dice.choice(["european", "digital"])), dice.uniform(-0.9, -0.4)
        contract = pair(product, sigma, correlation, 0.0, dice.uniform(0.5, 0.92), strike, expiry)
        found += list(scores(contract, by_quadrature(*contract), 1, sampling=sampling, paths=50_000)[0])
    assert np.abs(found).max() < 4.5
    assert least_spread < np.std(found) < 1.3


@pytest.mark.parametrize("estimator", ["auto", "esscher"])
def test_a_knock_in_that_can_touch_only_on_its_first_dates(estimator):
    found, runs = scores(EARLY_TOUCH, 8.89e-4, 6, estimator)
    assert np.abs(found).max() < 4.5
    assert abs(found.sum()) < 4 * math.sqrt(len(found))
    assert max(run.stderr for run in runs) < 1e-4


def test_a_knock_in_that_can_touch_only_where_its_forward_dips():
    """The forward falls for 100 days, and then climbs so fast that no later date can touch."""
    market = market_of({"type": "black_scholes", "sigma": 0.002}, 100.0, {"100D": 0.3, "365D": -0.3})
    terms = {"product": "barrier", "option": "call", "strike": 100, "expiry": "365D", "observations": 365}
    lowest, deviation = 100 * math.exp(-0.3 * 100 / 365), 0.002 * math.sqrt(100 / 365)
    barrier = lowest * math.exp(-4.5 * deviation)
    result = price(
        market, terms | {"barrier": barrier, "barrier_type": "down_in"}, accuracy={"paths": 50_000}
    )
    right = 100 * math.exp(0.3) * ndtr(-4.5 - deviation / 2) - 100 * ndtr(-4.5 + deviation / 2)
    assert abs(result.price - right) < 4 * result.stderr < 0.2 * right


def test_a_mixture_that_misses_a_dominating_point_pays_for_it_in_its_error():
    """Only the lesser way is aimed at, so no path meets the greater. The error must still cover it."""
    contract = pair("digital", [0.15, 0.4], -0.8, 0.0, 0.8, 420, 2)
    case, right = case_of(*contract), by_quadrature(*contract)
    payoff = case.payoff()
    survey = Survey.of(Increments.on(case.market.law, payoff.times), payoff.regions())
    sampling = Sampling.tilted(np.array([[30.0, 0.0]]), right)
    design, _ = run_case(case, estimator="esscher", paths=1)
    design = replace(design, sampling=sampling, bound=np.inf, unseen_sample=0.0)
    sums = simulate(plan_for(case, 0, design), 0, 16)
    blind, told = (
        estimate(each, sums)
        for each in (design, replace(design, unseen_sample=survey.unseen_by(sampling).sample))
    )
    assert right - blind.price > 100 * blind.stderr
    assert right - told.price < told.stderr


def test_a_dominating_point_too_unlikely_to_aim_at_is_bounded_in_the_bias():
    model = {"type": "black_scholes", "sigma": [0.3, 0.05], "correlation": 0.0}
    case = case_of(
        market_of(model, [100.0] * 2), {"product": "best_of", "option": "call", "strike": 150, "expiry": 1.0}
    )
    design, _ = run_case(case, estimator="esscher", paths=1)
    d2 = math.log(100 / 150) / 0.05 - 0.025
    assert not design.sampling.directions[..., 1].any()
    assert 1 < design.bias / (100 * ndtr(d2 + 0.05) - 150 * ndtr(d2)) < 100


@pytest.mark.parametrize("model", ["black_scholes", "variance_gamma"])
def test_conditioning_with_several_aims_keeps_the_mean(model):
    market, trade = pair("european", [0.22, 0.5], -0.6, 0.0, 0.6, 125, 1)
    market["models"]["m"] |= {"type": model, "theta": -0.1, "nu": 0.3} if model != "black_scholes" else {}
    case = case_of(market, trade)
    design, _ = run_case(case, sampling="random", paths=100_000)
    assert (design.method, len(design.sampling.directions) > 1) == ("control", True)
    designs = [replace(design, sampling=replace(design.sampling, conditioned=flag)) for flag in (False, True)]
    plain, conditioned = (estimate(d, simulate(plan_for(case, s, d), 0, 1000)) for s, d in enumerate(designs))
    assert abs(plain.price - conditioned.price) < 4 * math.hypot(plain.stderr, conditioned.stderr)
    assert plain.stderr < 0.005 * (plain.price - design.discount * design.known)


@pytest.mark.parametrize("estimator", ["auto", "esscher", "plain"])
def test_an_exchange_of_legs_that_move_as_one_is_worthless(estimator):
    market = market_of({"type": "black_scholes", "sigma": 0.2, "correlation": 1.0}, [100.0] * 2, rate=0.03)
    trade = {"product": "european", "option": "call", "strike": 0, "weights": [1, -1], "expiry": 1.0}
    result = price(market, trade, estimator=estimator, accuracy={"paths": 4096})
    assert result["status"] != "failed"
    assert result["price"] == pytest.approx(0, abs=1e-12)
