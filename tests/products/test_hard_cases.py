"""Valid trades at the edges of what the planner meets: short expiries, rare jumps and heavy tails."""

import numpy as np
import pytest

from tests.pricing import market_of, price
from tests.reference.closed_forms import merton


def fault(reason):
    return pytest.mark.xfail(strict=True, reason=reason)


@fault("the contour's anchor is too far out, where the transform is huge, and the integral is accepted")
@pytest.mark.parametrize(
    ("days", "parameters"),
    [
        (2, {"sigma": 0.14, "intensity": 0.15, "jump_mean": -0.3, "jump_std": 0.28}),
        (2, {"sigma": 0.2, "intensity": 0.41, "jump_mean": -0.26, "jump_std": 0.39}),
        (7, {"sigma": 0.057, "intensity": 0.034, "jump_mean": -0.36, "jump_std": 0.3}),
    ],
)
def test_a_merton_vanilla_days_from_expiry(days, parameters):
    put = {"product": "european", "option": "put", "strike": 100, "expiry": f"{days}D"}
    result = price(market_of({"type": "merton", **parameters}), put, accuracy={"rel_error": 1e-2})
    expected = merton("put", 100, 100, days / 365, **parameters)
    assert result.status == "ok"
    assert result.price.item() == pytest.approx(expected, abs=4.5 * result.stderr.item() + 1e-7)


HEAVY_UPSIDE = {"type": "cgmy", "C": 0.023, "G": 0.26, "M": 2.8, "Y": 0}
LOOKBACK = {"product": "lookback", "strike": 100, "expiry": "2D", "observations": 2}


@fault("the simulated payoffs overflow")
@pytest.mark.parametrize(
    ("estimator", "model", "terms"),
    [
        ("esscher", HEAVY_UPSIDE, {"product": "european", "strike": 90, "expiry": "7D"}),
        ("auto", {"type": "cgmy", "C": 0.2, "G": 0.1, "M": 2.4, "Y": 0.01}, LOOKBACK),
    ],
)
def test_a_call_tilted_towards_a_heavy_tail(estimator, model, terms):
    tilted, plain = (
        price(market_of(model), terms | {"option": "call"}, estimator=name, accuracy={"paths": 100_000})
        for name in (estimator, "plain")
    )
    assert abs(tilted.price - plain.price) <= 4.5 * (tilted.stderr + plain.stderr)


@fault("a spread that cannot pay in practice is unconverged, as no path pays and no bound is known")
def test_a_spread_barrier_far_out_of_the_money_is_worthless():
    market = market_of({"type": "black_scholes", "sigma": [0.06, 0.04], "correlation": 0.5}, [100.0, 80.0])
    trade = {"product": "barrier", "option": "put", "weights": [1, -1], "strike": -130, "expiry": "7D"}
    trade |= {"observations": 2, "barrier": 25, "barrier_type": "up_out"}
    result = price(market, trade, accuracy={"max_paths": 1_000_000})
    assert result.status == "ok"
    assert np.abs(result.price) < 1e-9
