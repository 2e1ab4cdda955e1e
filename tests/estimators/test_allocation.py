import numpy as np
import pytest

from tests.pricing import price
from tests.reference.catalogue import contract

pytestmark = pytest.mark.usefixtures("_simulated")
MARKET, WORST_OF = contract("variance_gamma", "worst-of put")


def test_paths_go_as_the_position_and_reach_the_portfolios_error():
    trades = [WORST_OF | {"strike": 75 + i * 1e-6, "quantity": q} for i, q in enumerate((1000, -100, 0.01))]
    results = price(MARKET, trades, estimator="esscher", accuracy={"portfolio_error": 2.0})
    large, medium, small = results["paths"].values
    assert set(results["status"].values) == {"ok"}
    assert 1.7 < results["portfolio_stderr"] <= 2.0
    assert large / medium == pytest.approx(10, rel=0.2)
    assert small == 4 * 4096


def test_a_contract_that_nets_to_zero_gets_a_minimum_and_adds_no_error():
    trades = [WORST_OF | {"quantity": 1e6}, WORST_OF | {"quantity": -1e6}]
    results = price(MARKET, trades, accuracy={"portfolio_error": 1.0})
    assert (results["portfolio_value"], results["portfolio_stderr"]) == (0, 0)
    assert np.all((results["paths"] >= 4 * 4096) & (results["paths"] < 100_000) & (results["stderr"] > 0))


def test_a_costly_contract_gets_fewer_paths_for_the_same_risk():
    market, lookback = contract("black_scholes", "lookback put")
    trades = [lookback | {"observations": count} for count in (10, 160)]
    results = price(market, trades, estimator="plain", accuracy={"portfolio_error": 0.02})
    deviations = (results["stderr"] * np.sqrt(results["paths"])).values
    cheap, costly = results["paths"].values / deviations
    assert cheap / costly == pytest.approx(4, rel=0.25)


def test_a_portfolio_error_out_of_reach_names_the_trades_that_hold_it_up():
    trades = [WORST_OF | {"quantity": 1000}, WORST_OF | {"strike": 80, "quantity": 0.001}]
    results = price(MARKET, trades, accuracy={"portfolio_error": 0.01, "max_paths": 200_000})
    assert results["status"].values.tolist() == ["unconverged", "ok"]
    assert "max_paths" in results["message"].values[0]


def test_a_pair_that_nets_to_zero_is_not_blamed():
    trades = [WORST_OF, *(WORST_OF | {"strike": 80, "quantity": quantity} for quantity in (1, -1))]
    results = price(MARKET, trades, accuracy={"portfolio_error": 1e-200, "max_paths": 16_384})
    assert results["status"].values.tolist() == ["unconverged", "ok", "ok"]
