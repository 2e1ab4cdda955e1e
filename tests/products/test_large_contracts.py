"""Contracts with many assets or many dates, against figures that share no code with the package."""

import numpy as np
import pytest

from tests.pricing import TODAY, market_of, price
from tests.reference.closed_forms import geometric_asian
from tests.reference.payoffs import log_paths, mean_and_error

MODEL = {"type": "black_scholes", "sigma": 0.2}
every_estimator = pytest.mark.parametrize("estimator", ["auto", "esscher", "plain"])


def assert_agrees(result, mean, error):
    assert result.status == "ok"
    assert float(result.price) == pytest.approx(mean, abs=4.5 * np.hypot(error, result.stderr.item()) + 1e-8)
    assert max(error, result.stderr) < 0.02 * mean


@pytest.fixture(scope="module")
def basket():
    """Fifty unlike assets on one factor. Their names do not sort in the model's order."""
    rng = np.random.default_rng(4)
    spots, dividends, loadings = rng.uniform(10, 300, 50), rng.uniform(0, 0.05, 50), rng.uniform(0.2, 0.9, 50)
    correlation = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
    model = {"type": "variance_gamma", "nu": 0.3, "correlation": correlation.tolist()}
    model |= {"sigma": rng.uniform(0.1, 0.5, 50).tolist(), "theta": rng.uniform(-0.3, 0, 50).tolist()}
    weights = 100 * rng.dirichlet(np.ones(50)) / spots
    forwards = weights * spots * np.exp(0.03 - dividends)
    levels = np.concatenate(
        [np.exp(log_paths(model, [1.0], 50_000, seed))[:, 0] @ forwards for seed in range(4)]
    )
    # The basket's mean is known, which takes out most of the noise.
    put = np.maximum(100 - levels, 0) + 0.5 * (levels - forwards.sum())
    trade = {"product": "european", "option": "put", "strike": 100, "expiry": 1, "weights": weights}
    return (
        market_of(model, spots.tolist(), dividends.tolist(), 0.03),
        trade,
        mean_and_error(np.exp(-0.03) * put),
    )


@every_estimator
def test_a_basket_of_fifty(basket, estimator):
    market, trade, reference = basket
    assert_agrees(price(market, trade, estimator=estimator, accuracy={"paths": 100_000}), *reference)


@pytest.fixture(scope="module")
def daily_asian():
    """The geometric average has a formula, so only its small distance from the arithmetic is simulated."""
    dates = np.arange(np.datetime64(TODAY), np.datetime64("2036-12-23"))
    times = np.flatnonzero(np.is_busday(dates))[1:] / 365
    gaps = []
    for seed in range(10):
        logs = np.log(100) + 0.02 * times + log_paths(MODEL, times, 500, seed)[..., 0]
        means = np.exp(logs).mean(axis=1), np.exp(logs.mean(axis=1))
        gaps.append(np.maximum(110 - means[0], 0) - np.maximum(110 - means[1], 0))
    geometric = geometric_asian("put", 100, 110, 0.02, MODEL["sigma"], times)
    discount = np.exp(-0.03 * times[-1])
    return discount * geometric, mean_and_error(discount * (geometric + np.concatenate(gaps)))


@every_estimator
def test_a_ten_year_daily_asian(daily_asian, estimator):
    put = {"option": "put", "strike": 110, "start": TODAY, "expiry": "2036-12-22", "observations": "daily"}
    trades = [put | {"product": product} for product in ("geometric_asian", "asian")]
    results = price(
        market_of(MODEL, 100.0, 0.01, 0.03), trades, estimator=estimator, accuracy={"paths": 16_000}
    )
    assert_agrees(results.isel(trade=0), daily_asian[0], 0.0)
    assert_agrees(results.isel(trade=1), *daily_asian[1])
