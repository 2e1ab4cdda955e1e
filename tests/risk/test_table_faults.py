"""Wrong cells that `benchmarks.sweep --tables` led to. The right values are from its references."""

import numpy as np

from tests.pricing import market_of, price

AMERICAN = {"product": "american", "option": "put", "expiry": "365D"}
BERMUDAN = AMERICAN | {"product": "bermudan", "observations": 6}
KNOCKED_OUT = {"product": "barrier", "option": "call", "strike": 90, "expiry": "365D"}
KNOCKED_OUT |= {"barrier": 101, "barrier_type": "down_out", "observations": "continuous"}
SIMULATED = {"estimator": "plain", "accuracy": {"rel_error": 1e-2}}


def market(dividend=0.01, rate=0.05):
    return market_of({"type": "black_scholes", "sigma": 0.2}, 100.0, dividend, rate)


def assert_right(result, right, widest):
    values, stderrs = (result[name].values for name in ("scenario_pnl", "scenario_stderr"))
    np.testing.assert_array_less(np.abs(values - right), 3 * stderrs)
    np.testing.assert_array_less(stderrs, widest)


def in_a_table_and_by_name(market, trade, shocks):
    rows = [shocks | {"scenario": "row"}]
    return price(market, trade, scenario_table=rows, scenarios={"named": shocks}, **SIMULATED)


def test_a_rule_of_exercise_is_not_kept_far_from_the_spot():
    assert_right(in_a_table_and_by_name(market(), BERMUDAN | {"strike": 55}, {"spot": -0.5}), 6.070642, 0.1)


def test_nor_when_a_slight_move_of_the_forward_makes_exercise_pay():
    result = in_a_table_and_by_name(market(0.0, -0.002), BERMUDAN | {"strike": 140}, {"rate": 0.015})
    assert_right(result, -0.913109, 0.1)


def test_a_scenario_and_its_neighbour_are_charged_their_own_bias():
    """The price is next to nothing, and so is its bias. Exercise on the simulated dates loses far more."""
    rows = [{"scenario": "centre", "spot": -0.4}, {"scenario": "neighbour", "spot": -0.40001}]
    result = price(market(), AMERICAN | {"strike": 55}, scenario_table=rows, **SIMULATED)
    assert_right(result, 1.868006, 0.02)
    assert result["scenario_stderr"].min() > 10 * result["bias"]


def test_a_barrier_that_a_scenario_revives_is_watched_on_enough_dates():
    assert_right(in_a_table_and_by_name(market(), KNOCKED_OUT, {"spot": 0.03}), 3.508555, 0.1)
