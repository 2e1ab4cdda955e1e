"""A model with state and no transform, which only the tests have. Its prices are mixtures of Black's."""

import math
from typing import Literal

import numpy as np
import pytest

import levydask
from levydask.models import FAMILIES
from levydask.models.law import SCRATCH_ROWS, Law
from levydask.models.one_asset import OneAssetModel
from levydask.numerics.arrays import LANES
from levydask.numerics.normal import fill_normal
from tests.pricing import groups_of, job_of, market_of, price
from tests.reference.closed_forms import black


class Regimes(OneAssetModel):
    """A coin is tossed today, and the volatility is `calm` or `wild` for ever."""

    type: Literal["regimes"] = "regimes"
    calm: float
    wild: float

    def _check(self):
        pass

    def _scaled(self, factors):
        return {"calm": self.calm * factors[0], "wild": self.wild * factors[0]}

    def _law(self, assets):
        return RegimesLaw(self.calm, self.wild)


class RegimesLaw(Law):
    assets, initial_state = 1, (0.0,)

    def __init__(self, calm, wild):
        self.volatilities = np.array([[calm, wild]])

    def covariances(self):
        return np.mean(self.volatilities**2, keepdims=True)

    def log_moments(self, orders, times):
        exponents = np.multiply.outer(np.outer(orders * (orders - 1) / 2, times), self.volatilities**2)
        return np.log(np.exp(exponents).mean(axis=-1))

    def sampler(self):
        return sample, self.volatilities

    def step_table(self, dt, psi):
        return np.sqrt(dt)[:, None]

    def path_cost(self, dt):
        return 2.0 * len(dt)


def sample(streams, volatilities, steps, tile, scratch, queue):
    coin, volatility = scratch[0], scratch[SCRATCH_ROWS]
    if not volatility[0]:
        fill_normal(streams, coin)
        for lane in range(LANES):
            volatility[lane] = volatilities[0, int(coin[lane] > 0)]
    for step in range(len(steps)):
        fill_normal(streams, tile[step])
        for lane in range(LANES):
            deviation = volatility[lane] * steps[step, 0]
            tile[step, lane] = deviation * (tile[step, lane] - deviation / 2)


MODEL = {"type": "regimes", "calm": 0.1, "wild": 0.5}
MARKET, DATES = market_of(MODEL), 50  # of several tiles, across which the state must last
ASIAN = {"product": "geometric_asian", "option": "call", "strike": 120, "expiry": 1.0, "observations": DATES}


@pytest.fixture(autouse=True)
def _registered(monkeypatch):
    monkeypatch.setitem(FAMILIES, "regimes", Regimes)


def asian(spot=100.0, scale=1.0):
    times = np.arange(1, DATES + 1) / DATES
    spread, variances = np.minimum.outer(times, times).mean(), (scale * np.array([0.1, 0.5])) ** 2
    return np.mean(
        [black("call", spot * math.exp(v * (spread - times.mean()) / 2), 120, v * spread) for v in variances]
    )


@pytest.mark.parametrize("estimator", ["auto", "esscher", "plain"])
def test_prices_greeks_and_scenarios(estimator):
    settings = {"greeks": ["delta", "vega"], "scenarios": {"s": {"spot": 0.1, "vol": -0.2}}}
    groups = groups_of(job_of(MARKET, ASIAN, estimator=estimator, accuracy={"rel_error": 4e-3}, **settings))
    row = groups["/"].isel(trade=0, scenario=0)
    assert (row["status"], row["estimator"]) == ("ok", "plain")
    assert abs(row["price"] - asian()) < 4 * row["stderr"]
    assert abs(row["scenario_pnl"] - (asian(110, 0.8) - asian())) < 4 * row["scenario_stderr"] < 0.05
    slopes = (asian(100.001) - asian()) / 1e-3, (asian(scale=1.00001) - asian()) / 1e-5 / math.sqrt(0.13)
    for greek, slope in zip(groups["/greeks"].to_dataframe().itertuples(), slopes, strict=True):
        assert abs(greek.value - slope) < 4 * greek.stderr + greek.bias < 0.05 * slope


def test_a_vanilla_is_simulated_and_a_forward_is_not():
    call = {"product": "european", "option": "call", "strike": 120, "expiry": 1.0}
    forward = {"product": "forward", "strike": 120, "expiry": 1.0}
    results = price(MARKET, [call, forward], accuracy={"rel_error": 3e-3})
    expected = (black("call", 100, 120, 0.01) + black("call", 100, 120, 0.25)) / 2
    assert abs(results["price"][0] - expected) < 4 * results["stderr"][0]
    assert (results["price"][1], results["stderr"][1]) == (-20, 0)


def test_what_needs_more_of_a_law_is_refused():
    result = price(MARKET, {"product": "american", "option": "put", "strike": 100, "expiry": 1.0})
    assert result["status"] == "failed"
    assert "no state but its volatility" in result["message"].item()
    quotes = [{"underlying": "A", "expiry": 1.0, "strike": k, "implied_vol": 0.3} for k in (90, 100, 110)]
    with pytest.raises(levydask.InputError, match="cannot calibrate a regimes model"):
        levydask.calibrate(quotes, levydask.Market(**MARKET), "m")


def test_a_parameter_cannot_have_the_name_of_a_shock():
    with pytest.raises(TypeError, match="vol is a scenario's shock"):

        class Clashing(Regimes):
            vol: float
