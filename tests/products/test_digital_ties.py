"""Digitals whose basket ends within rounding of the strike."""

import pytest

from tests.pricing import market_of, price

pytestmark = pytest.mark.parametrize("estimator", ["auto", "esscher", "plain"])
BLACK_SCHOLES = {"type": "black_scholes", "sigma": 0.2}
VARIANCE_GAMMA = {"type": "variance_gamma", "sigma": 0.2, "theta": -0.15, "nu": 0.4}
OUTPERFORMANCE = {"weights": [1, -1], "strike": 0}


def call_and_put(market, terms, estimator):
    trades = [{"product": "digital", "option": option} | terms for option in ("call", "put")]
    results = price(market, trades, estimator=estimator, accuracy={"paths": 50_000})
    assert set(results.status.values) == {"ok"}
    return results


@pytest.mark.parametrize(
    ("model", "spots", "terms"),
    [
        (BLACK_SCHOLES | {"sigma": 0}, [0.1], {"weights": [3], "strike": 0.3}),
        (BLACK_SCHOLES | {"correlation": 1}, [100.0, 100.0], OUTPERFORMANCE),
        (VARIANCE_GAMMA | {"correlation": 1}, [100.0, 100.0], OUTPERFORMANCE),
    ],
)
def test_a_basket_that_is_sure_to_end_at_the_strike_pays_nothing(model, spots, terms, estimator):
    results = call_and_put(market_of(model, spots), terms | {"expiry": 1}, estimator)
    assert results.price.values.tolist() == [0, 0]


@pytest.mark.parametrize("expiry", ["1D", "1W"])
def test_of_two_like_assets_each_is_as_likely_to_win_even_by_a_move_too_small_to_see(expiry, estimator):
    market = market_of(VARIANCE_GAMMA | {"correlation": 0.5}, [100.0, 100.0])
    results = call_and_put(market, OUTPERFORMANCE | {"expiry": expiry}, estimator)
    assert (abs(results.price - 0.5) <= 4.5 * results.stderr + 1e-6).all()


def test_prices_that_have_collapsed_are_not_a_tie(estimator):
    market = market_of(BLACK_SCHOLES | {"sigma": 2, "correlation": 0.5}, [100.0, 100.0])
    results = call_and_put(market, OUTPERFORMANCE | {"expiry": 30}, estimator)
    assert (abs(results.price - 0.5) <= 4.5 * results.stderr + 1e-6).all()
