"""Continuous barriers and extremes by simulation, on one asset and on several."""

import numpy as np
import pytest
from scipy.special import zeta

from levydask.stepping.continuity import overshoots
from tests.pricing import price
from tests.risk.rows import greeks_of
from tests.stepping.support import (
    BLACK_SCHOLES,
    CONTINUOUS,
    KNOCK_OUT,
    PUT,
    RATE,
    assert_within_bias,
    knock_out,
    market,
    reflected,
)

PAIR, ACCURACY = (
    market(BLACK_SCHOLES | {"correlation": 0.0}, [100.0, 100.0]),
    {"accuracy": {"rel_error": 3e-3}},
)


def test_the_overshoot_of_brownian_motion_is_broadie_glasserman_and_kous():
    found = overshoots(lambda z: z * z / 2, np.array([1e-2, 1e-6]), np.zeros(2))
    np.testing.assert_allclose(found, -zeta(0.5) / np.sqrt(2 * np.pi) * np.array([1e-1, 1e-3]), rtol=1e-4)


def test_independent_assets_survive_independently():
    touch = {
        "product": "touch",
        "payoff_on": "worst",
        "barrier": 80,
        "barrier_type": "down_out",
        "expiry": 1.0,
    }
    result, one = price(PAIR, touch | CONTINUOUS, **ACCURACY), reflected(100, 80, 80, 1e30, -1, 0)
    assert 0 < result.bias < 3e-3 * result.price
    assert_within_bias(result, one**2 * np.exp(RATE))


def test_a_basket_of_twins_is_one_asset():
    twins, trade = market(BLACK_SCHOLES | {"correlation": 1.0}, [100.0, 50.0]), KNOCK_OUT | CONTINUOUS
    assert_within_bias(price(twins, trade | {"weights": [0.4, 1.2]}, **ACCURACY), knock_out())


@pytest.mark.parametrize("model", ["nig", "variance_gamma"])
@pytest.mark.parametrize(
    "trade", [KNOCK_OUT | {"rebate": 3}, PUT | {"product": "lookback", "strike": "floating"}]
)
def test_one_asset_agrees_with_time_stepping(model, trade):
    paying = market(model, cash_dividends={"200D": 5} if "rebate" in trade else {})
    right = price(paying, trade | CONTINUOUS, accuracy={"rel_error": 3e-4})
    result = price(paying, trade | CONTINUOUS, estimator="plain", **ACCURACY)
    assert (right.estimator, result.estimator) == ("stepping", "plain")
    assert_within_bias(result, right.price, right.bias)


def test_a_reverse_convertible_is_a_bond_less_a_knock_in_put():
    note = {"product": "autocallable", "underlyings": "A", "coupon": 0.02, "observations": 2, "expiry": 1.0}
    result = price(
        PAIR, note | {"barrier": 0.75, "barrier_observations": "continuous"}, accuracy={"rel_error": 3e-4}
    )
    put = price(market(), PUT | {"product": "european"}).price - reflected(100, 75, 75, 100, -100, -1)
    assert_within_bias(result, 0.02 * np.exp(-RATE / 2) + 1.02 * np.exp(-RATE) - put / 100)


def test_a_simulated_greek_inherits_the_bias_of_the_dates():
    row = greeks_of(market(), KNOCK_OUT | CONTINUOUS, ["delta"], estimator="plain", **ACCURACY)["delta", "A"]
    assert abs(row.value - (knock_out(100.01) - knock_out(99.99)) / 0.02) < 4 * row.stderr + row.bias < 0.05
    assert row.bias > 0
