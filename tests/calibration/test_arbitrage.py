"""One mistyped quote must not move a fit, and a rough but honest smile must lose nothing."""

import numpy as np
import pytest

from levydask.calibration.arbitrage import strays
from tests.calibration.synthetic import flat, quotes_of
from tests.calibration.test_fit import BLACK_SCHOLES, VARIANCE_GAMMA, fit

STRIKES = np.linspace(0.8, 1.2, 17)
SKEW = 0.2 - 0.3 * np.log(STRIKES)


def strays_of(volatilities, strikes=STRIKES):
    return strays(0.5, strikes, volatilities, np.ones(len(strikes)))


@pytest.mark.parametrize("places", [[1], [4], [8], [16], [3, 11], [7, 8]])
def test_quotes_that_are_too_dear_are_found(places):
    assert strays_of(SKEW + 0.08 * np.isin(np.arange(17), places)) == places


def test_a_quote_that_is_too_cheap_is_blamed_and_not_its_neighbours():
    assert strays_of(SKEW - 0.06 * (np.arange(17) == 8)) == [8]


def test_noise_within_a_point_is_left_alone():
    for noise in np.random.default_rng(0).uniform(-0.01, 0.01, (200, 17)):
        assert strays_of(SKEW + noise) == []


def test_calls_and_puts_that_disagree_everywhere_blame_no_quote():
    assert strays_of(np.repeat(SKEW, 2) + np.tile([0.0, 0.05], 17), np.repeat(STRIKES, 2)) == []


def test_a_fit_names_a_stray_and_is_not_moved_by_it():
    quotes = quotes_of(VARIANCE_GAMMA)
    quotes[11]["price"] *= 10**0.5
    result = fit(quotes, VARIANCE_GAMMA | {"sigma": 0.5})
    (line,) = result.left_out
    assert line.startswith("quote 12: ")
    assert "arbitrage against the other quotes" in line
    assert result.parameters["nu"] == pytest.approx(VARIANCE_GAMMA["nu"], rel=1e-3)


def test_too_few_quotes_cannot_outvote_one():
    quotes = flat(0.2)[:4]
    quotes[2]["implied_vol"] = 0.6
    assert not fit(quotes, BLACK_SCHOLES).left_out
