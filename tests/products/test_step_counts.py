"""The law at expiry does not depend on the steps that lead to it."""

import pytest

from tests.models.formulas import put_price
from tests.models.support import ONE_ASSET
from tests.pricing import market_of, price

# Each model's cumulant is finite down to this tilt, at least.
LOWEST_TILT = -3.0


@pytest.mark.parametrize("estimator", ["esscher", "plain"])
@pytest.mark.parametrize(
    "model", ["black_scholes", "variance_gamma", "nig", "merton", "kou", "cgmy 0.5", "cgmy 1.7"]
)
def test_a_barrier_out_of_reach_is_the_european_on_any_number_of_dates(model, estimator):
    put = {"product": "barrier", "option": "put", "strike": 0.9, "expiry": 1}
    trades = [put | {"barrier": 1e6, "barrier_type": "up_out", "observations": n} for n in (1, 2, 13, 100)]
    results = price(
        market_of(ONE_ASSET[model], 1.0), trades, estimator=estimator, accuracy={"paths": 100_000}
    )
    expected = put_price(ONE_ASSET[model], 1.0, 0.9, LOWEST_TILT)
    assert (results.paths > 0).all()
    assert (abs(results.price - expected) <= 4.5 * results.stderr).all()
    assert (results.stderr < 0.01 * expected).all()
