"""Smoothed Greeks, `greek_error`, and what is said of a Greek that is lost in its noise."""

import itertools

import numpy as np
import pytest
from scipy import stats

import levydask
from levydask.runtime.work import Ledger
from tests.pricing import groups_of, job_of, market_of
from tests.reference.catalogue import MODELS, contract
from tests.risk.closed_forms import derivative
from tests.risk.rows import assert_right, greeks_of

SPOT = ["delta", "gamma"]
PAIR = market_of(MODELS["black_scholes"], [100.0, 105.0], 0.01, 0.03)
BOTH_ABOVE = {"product": "digital", "option": "call", "strike": 95, "expiry": 1.0, "payoff_on": "worst"}


def both_above(spot):
    """The discounted chance that two lognormal prices end above the strike."""
    scores = (np.log(np.array([spot, 105.0]) / 95) + 0.02) / 0.25 - 0.125
    nodes, weights = np.polynomial.legendre.leggauss(200)
    firsts = -9 + (scores[0] + 9) * (nodes + 1) / 2
    given = stats.norm.pdf(firsts) * stats.norm.cdf((scores[1] - 0.5 * firsts) / np.sqrt(0.75))
    return np.exp(-0.03) * (scores[0] + 9) / 2 * weights @ given


@pytest.mark.parametrize("sampling", ["auto", "random"])
def test_a_worst_of_digitals_delta_and_gamma_are_sharp_at_the_default_accuracy(sampling):
    found = greeks_of(PAIR, BOTH_ABOVE, SPOT, sampling=sampling)
    for greek in SPOT:
        assert_right(found[greek, "A"], derivative(greek, lambda h: both_above(100 + h), 0.3), 0.02)


def test_a_spread_digitals_too():
    trade = {"product": "digital", "option": "call", "strike": 1e-9, "expiry": 1.0, "weights": [1, -1]}
    found = greeks_of(PAIR, trade, SPOT)

    def above(first, second):
        return np.exp(-0.03) * stats.norm.cdf(np.log(first / second) / 0.25)

    for greek in SPOT:
        assert_right(found[greek, "A"], derivative(greek, lambda h: above(100 + h, 105), 0.3), 0.02)
        assert_right(found[greek, "B"], derivative(greek, lambda h: above(100, 105 + h), 0.3), 0.02)


def test_a_basket_digitals_gamma_is_sharp_at_the_default_accuracy():
    found = greeks_of(*contract("variance_gamma", "digital basket"), SPOT)
    gammas = [found["gamma", name] for name in "ABC"]
    assert all(row.stderr < 0.02 * row.value for row in gammas)
    assert np.ptp([row.value for row in gammas]) < 6 * gammas[0].stderr


@pytest.mark.parametrize("estimator", ["auto", "plain"])
def test_each_greek_reaches_greek_error(estimator):
    error = {"auto": 2e-4, "plain": 0.01}[estimator]
    accuracy = {"rel_error": 0.01, "greek_error": error}
    row = greeks_of(PAIR, BOTH_ABOVE, ["delta"], estimator=estimator, accuracy=accuracy)["delta", "A"]
    assert_right(row, derivative("delta", lambda h: both_above(100 + h), 0.3), error)
    assert row.stderr > 0.1 * error * row.value


def test_a_greek_near_zero_stops_at_its_floor():
    far = {"product": "best_of", "option": "call", "strike": 100, "expiry": 0.25, "weights": [1, 0.6]}
    row = greeks_of(PAIR, far, ["delta"], sampling="random", accuracy={"greek_error": 0.01})["delta", "B"]
    assert 0.01 * row.value < row.stderr <= 0.01 * 0.01 * (100 + 0.6 * 105) / 105


def test_a_tighter_greek_error_changes_no_price_and_equals_a_fresh_run():
    loose, tight = (job_of(PAIR, BOTH_ABOVE, greeks=SPOT, accuracy={"greek_error": e}) for e in (0.01, 3e-4))
    ledger = Ledger()
    before, after, fresh = groups_of(loose, ledger), groups_of(tight, ledger), groups_of(tight)
    assert before["/"]["price"] == after["/"]["price"] == groups_of(job_of(PAIR, BOTH_ABOVE))["/"]["price"]
    assert after["/greeks"]["stderr"].sum() < before["/greeks"]["stderr"].sum()
    assert after["/greeks"].equals(fresh["/greeks"])


def test_a_greek_says_when_it_misses_its_target_or_is_lost():
    accuracy = {"paths": 4096, "max_paths": 16_384}
    lost = greeks_of(PAIR, BOTH_ABOVE, SPOT, estimator="plain", accuracy=accuracy)
    assert "lost in its noise" in lost["gamma", "A"].message
    assert "lost" not in lost["delta", "A"].message
    missed = greeks_of(PAIR, BOTH_ABOVE, SPOT, estimator="plain", accuracy=accuracy | {"greek_error": 1e-3})
    assert "raise max_paths" in missed["delta", "A"].message
    assert missed["delta", "A"].stderr < 0.6 * lost["delta", "A"].stderr


def test_a_stepped_greek_is_refined_to_greek_error():
    market, trade = contract("nig", "knock-out call")
    row = greeks_of(market, trade, ["delta"], accuracy={"rel_error": 0.01, "greek_error": 1e-5})["delta", "A"]
    assert row.stderr == 0
    assert row.bias < 1e-5 * row.value


@pytest.mark.parametrize(
    ("value", "said"), [(5, r"for 5% write 0\.05"), (0, "greek_error"), (-1, "greek_error")]
)
def test_a_greek_error_that_is_no_share_is_refused(value, said):
    with pytest.raises(levydask.InputError, match=said):
        levydask.price(BOTH_ABOVE | {"underlyings": "A"}, PAIR, accuracy={"greek_error": value})


def test_an_observation_tomorrow_that_few_paths_come_near_is_not_missed():
    """It is nothing to the price, and half of gamma."""
    market = market_of({"type": "black_scholes", "sigma": 0.2, "correlation": 0.0}, [100.0] * 2, rate=0.03)
    times = np.array([1 / 365, 1.0])
    trade = {"product": "touch", "payoff_on": "worst", "barrier_type": "down_out", "expiry": 1.0}

    def survives(spot, barrier):
        first = (np.log(spot / barrier) + 0.01 * times[0]) / (0.2 * np.sqrt(times[0]))
        nodes, weights = np.polynomial.legendre.leggauss(200)
        scores = -first + (9 + first) * (nodes + 1) / 2
        later = np.log(spot / barrier) + 0.01 + 0.2 * np.sqrt(times[0]) * scores
        given = stats.norm.pdf(scores) * stats.norm.cdf(later / (0.2 * np.sqrt(1 - times[0])))
        return (9 + first) / 2 * weights @ given

    for barrier, seed in itertools.product([96.0, 95.3, 95.0], range(6)):
        terms = trade | {"barrier": barrier, "observations": times.tolist()}
        row = greeks_of(market, terms, SPOT, seed=seed)["gamma", "B"]
        bend = derivative("gamma", lambda h, barrier=barrier: survives(100 + h, barrier), 0.01)
        assert abs(row.value - np.exp(-0.03) * survives(100, barrier) * bend) < 4.5 * row.stderr + row.bias
