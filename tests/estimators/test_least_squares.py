"""Early exercise by simulation: its price is a lower bound, and its bias reaches an upper one."""

from dataclasses import replace

import numpy as np
import pytest

from levydask.estimators.estimator import plan_for
from levydask.montecarlo.blocks import simulate
from levydask.montecarlo.duality import gaps
from levydask.montecarlo.exercise_rule import plain_paths
from levydask.products.stopping import KNOTS
from levydask.valuation.estimate import estimate
from tests.pricing import case_of, price, run_case
from tests.reference.catalogue import MODELS
from tests.risk.rows import greeks_of
from tests.stepping.support import AMERICAN, BLACK_SCHOLES, PUT, market

BERMUDAN = PUT | {"product": "bermudan", "observations": 6}
TIGHT = {"accuracy": {"rel_error": 1e-5}}


def assert_brackets(result, right):
    assert result.estimator == "least_squares"
    assert -4 * result.stderr < right - result.price < 4 * result.stderr + result.bias
    assert result.bias + result.stderr < 0.02 * right


@pytest.mark.parametrize("model", ["black_scholes", "variance_gamma", "kou"])
def test_one_asset_agrees_with_time_stepping(model):
    paying, call = market(model, cash_dividends={"200D": 6}), BERMUDAN | {"option": "call", "payment_lag": 20}
    for trade in (BERMUDAN, call):
        result = price(paying, trade, estimator="plain", accuracy={"rel_error": 3e-3})
        assert_brackets(result, price(paying, trade, **TIGHT).price)


@pytest.mark.parametrize("terms", [{"payoff_on": "worst"}, {"weights": [0.3, 0.7]}])
def test_an_american_on_twins_is_one_on_either(terms):
    twins = market(BLACK_SCHOLES | {"correlation": 1.0}, [100.0, 100.0])
    assert_brackets(
        price(twins, AMERICAN | terms, accuracy={"rel_error": 1e-2}), price(market(), AMERICAN).price
    )


def test_greeks_keep_the_rule():
    simulated = greeks_of(
        market(), BERMUDAN, ["delta", "vega", "rho"], estimator="plain", accuracy={"paths": 200_000}
    )
    for label, right in greeks_of(market(), BERMUDAN, ["delta", "vega", "rho"], **TIGHT).items():
        row = simulated[label]
        assert abs(row.value - right.value) < 4 * row.stderr + row.bias < 0.2 * abs(right.value), label


def test_the_dual_bound_exposes_a_poor_rule():
    case, right = case_of(market(), BERMUDAN), price(market(), BERMUDAN, **TIGHT).price.item()
    design, _ = run_case(case, estimator="plain", paths=10_000)
    hasty = design.sampling.rule.copy()
    hasty[:, 1 + KNOTS] -= 3.0  # the constant in the value of going on
    design = replace(design, sampling=replace(design.sampling, rule=hasty))
    plan = plan_for(case, 1, design)
    lower = estimate(design, simulate(plan, 0, 50))
    found = design.discount * gaps(plan, plain_paths(plan.payoff, plan.law, 7, 0, 1), 0.01, 0)[0]
    noise = 4 * np.hypot(found.std() / np.sqrt(len(found)), lower.stderr)
    assert lower.price + 2 * noise < right < lower.price + found.mean() + noise
    assert found.mean() < 3 * (right - lower.price)


def test_a_gap_above_the_error_asked_is_not_ok():
    trade = AMERICAN | {"payoff_on": "best", "expiry": 0.25}
    result = price(market(MODELS["black_scholes"], [100.0, 100.0]), trade, accuracy={"rel_error": 1e-2})
    assert result.status == "unconverged"
    assert "its estimated bias" in result.message.item()


def test_a_greek_that_hangs_on_the_choice_today_says_so():
    """The rule exercises at once, which costs the price little and makes vega 0."""
    near, trade = market(spots=75.5), AMERICAN
    right = greeks_of(near, trade, ["vega"], **TIGHT)["vega", "A"].value
    row = greeks_of(near, trade, ["vega"], estimator="plain", accuracy={"paths": 50_000})["vega", "A"]
    assert right > 3
    assert abs(row.value - right) < 4 * row.stderr + row.bias
    assert "allow for `bias`" in row.message
