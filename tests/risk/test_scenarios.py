import copy

import numpy as np
import pytest
import tomlkit

from levydask import InputError, Job
from tests.pricing import groups_of, market_of, price
from tests.reference.catalogue import MODELS, contract
from tests.risk.closed_forms import black_scholes, cumulant_of, lewis

CALL = {"product": "european", "option": "call", "strike": 108, "expiry": 1.0}
MARKET = {
    "date": "2026-12-21",
    "currency": "USD",
    "rate": 0.03,
    "currencies": {"EUR": {"rate": 0.03, "fx": 1.25}},
    "underlyings": {
        "A": {"spot": 100, "dividend": 0.01},
        "E": {"spot": 100, "dividend": 0.01, "currency": "EUR"},
    },
    "models": {
        "flat": MODELS["black_scholes"] | {"underlyings": ["E"]},
        "jumpy": MODELS["variance_gamma"] | {"underlyings": ["A"], "theta": 0.5},
    },
}
TRADES = [CALL | {"underlyings": "E", "quantity": -3, "book": "x"}, CALL | {"underlyings": "A", "book": "y"}]


@pytest.mark.parametrize("estimator", ["auto", "esscher", "plain"])
def test_every_market_shock_at_once(estimator):
    shock = {"spot": -0.2, "fx": 0.1, "vol": 0.5, "rate": -0.01, "dividend": 0.02}
    result = price(MARKET, TRADES[0], scenarios={"s": shock}, estimator=estimator, accuracy={"paths": 10**6})
    after = black_scholes("european", 1, 108, spot=80, sigma=0.375, rate=0.02, dividend=0.03)
    expected = -3 * (1.375 * after - 1.25 * black_scholes("european", 1, 108))
    assert abs(result["scenario_pnl"].item() - expected) < 4 * result["scenario_stderr"].item() + 1e-9
    assert result["scenario_stderr"].item() < 0.05


@pytest.mark.parametrize("family", list(MODELS)[1:])
def test_vol_scales_x_in_every_model(family):
    result = price(market_of(MODELS[family], 100.0, 0.01, 0.03), CALL, scenarios={"s": {"vol": 0.3}})
    cumulant = cumulant_of(MODELS[family])
    expected = lewis(lambda u: cumulant(1.3 * u), "european", 108) - lewis(cumulant, "european", 108)
    assert result["scenario_pnl"].item() == pytest.approx(expected, rel=1e-7)


def test_vol_scales_nig_in_its_other_parameters():
    model = {"type": "nig", "alpha": 9.0, "beta": -4.0, "delta": 0.3}
    doubled = {"type": "nig", "alpha": 4.5, "beta": -2.0, "delta": 0.6}
    result = price(market_of(model), CALL, scenarios={"s": {"vol": 1.0}})
    assert result["scenario_pnl"].item() == pytest.approx(
        float(price(market_of(doubled), CALL)["price"] - result["price"])
    )


@pytest.mark.parametrize("trade", ["basket call", "asian put", "worst-of put", "knock-in put"])
def test_a_scenario_is_the_change_to_a_run_in_the_shocked_market(trade):
    market, terms = contract("variance_gamma", trade)
    shocked = copy.deepcopy(market)
    shocked["underlyings"]["A"]["spot"] = 70.0
    shocked["models"]["m"]["nu"] = 0.8
    before = price(market, terms, scenarios={"s": {"spot": {"a": -0.3}, "nu": 1.0}})
    after = price(shocked, terms, seed=1)
    error = np.sqrt(before["scenario_stderr"] ** 2 + before["stderr"] ** 2 + after["stderr"] ** 2)
    assert abs(before["scenario_pnl"] - (after["price"] - before["price"])) < 4 * error


@pytest.mark.parametrize("sampling", ["auto", "random"])
def test_a_small_shock_keeps_its_random_numbers(sampling):
    result = price(*contract("nig", "worst-of put"), sampling=sampling, scenarios={"s": {"spot": -1e-3}})
    assert 0 < result["scenario_stderr"] < result["stderr"] / 20


def test_an_invalid_model_fails_only_its_own_cells():
    results = price(MARKET, TRADES, scenarios={"wild": {"nu": 9.0}, "fx": {"fx": {"EUR": -0.1}}})
    wild, fx = results.sel(scenario="wild"), results.sel(scenario="fx")
    assert results["status"].values.tolist() == ["ok", "ok"]
    np.testing.assert_array_equal(wild["scenario_pnl"], [0, np.nan])
    assert "jumpy invalid: A has no finite forward" in wild["scenario_message"].values[1]
    assert (wild["book_scenario_missing"].values.tolist(), wild["portfolio_scenario_missing"]) == ([0, 1], 1)
    assert wild["scenario_untouched"] == "nu leaves alone flat"
    assert fx["scenario_pnl"].values == pytest.approx([-0.1 * results["value"].values[0], 0])
    assert fx["portfolio_scenario_pnl"] == fx["book_scenario_pnl"].sum()


@pytest.mark.parametrize(
    ("shock", "said"),
    [
        ({}, "has no shock"),
        ({"spott": -0.2}, "did you mean 'spot'"),
        ({"spot": {"Z": -0.2}}, "touches nothing"),
        ({"eta_up": 0.1}, "touches nothing"),
        ({"nu": {"flat": 0.1}}, "touches nothing"),
        ({"fx": {"USD": 0.1}}, "touches nothing"),
        ({"spot": -20}, "for -20% write -0.2"),
        ({"nu": 50}, "for 50% write 0.5"),
        ({"rate": 1}, "for 1% write 0.01"),
    ],
)
def test_a_shock_that_makes_no_sense_is_refused(shock, said):
    with pytest.raises(InputError, match=said):
        price(MARKET, TRADES, scenarios={"s": shock})


def test_a_continuous_average_keeps_its_grids_correction():
    """Kemna and Vorst: the continuous geometric mean is lognormal, with a third of the variance."""

    def value(sigma):
        return black_scholes("european", 1, 108, sigma=sigma / 3**0.5, dividend=0.02 + sigma**2 / 12)

    market, trade = contract(
        "black_scholes", "geometric", option="call", strike=108, observations="continuous"
    )
    result = price(market, trade, scenarios={"s": {"vol": 1.0}})
    assert result["scenario_pnl"].item() == pytest.approx(value(0.5) - value(0.25), abs=2e-5)


def test_a_shock_that_makes_the_payoff_too_skewed_gives_no_number():
    market = market_of({"type": "black_scholes", "sigma": 1.0})
    result = price(market, CALL, scenarios={"s": {"vol": 1.8}}, estimator="plain", accuracy={"paths": 20_000})
    assert np.isnan(result["scenario_pnl"].item())
    assert "too skewed" in result["scenario_message"].item()
    assert result.attrs["risk_messages"] == 1


def test_a_doubtful_price_makes_its_scenarios_doubtful():
    market = market_of(MODELS["kou"] | {"eta_up": 1.5})
    result = price(
        market, CALL, scenarios={"s": {"spot": 0.001}}, estimator="plain", accuracy={"paths": 20_000}
    )
    assert "no guide" in result["scenario_message"].item()


@pytest.mark.parametrize("shock", [{"nu": 0.5}, {"nu": {"jumpy": 0.5}}, {"theta": {"A": 0.5}}])
def test_a_shock_to_a_bad_model_fails_its_trades_and_not_the_job(shock, tmp_path):
    (tmp_path / "market.toml").write_text(tomlkit.dumps(MARKET).replace("nu = 0.4", "nu = -0.4"))
    trades = [{"id": str(number), **trade} for number, trade in enumerate(TRADES)]
    results = groups_of(Job(market=tmp_path / "market.toml", trades=trades, scenarios={"s": shock}))["/"]
    assert results["status"].values.tolist() == ["ok", "failed"]


def test_a_relative_shock_to_a_zero_is_refused():
    with pytest.raises(InputError, match="the parameter is 0"):
        price(market_of(MODELS["nig"] | {"theta": 0.0}), CALL, scenarios={"s": {"theta": 0.5}})
