"""A smoothed payoff is the mean of the payoff itself along its line."""

import numpy as np
import pytest
from scipy import special

from levydask.numerics.arrays import LANES
from levydask.numerics.jit import compiled
from levydask.products.crossings import EVERY_ASSET
from levydask.products.ladder import Ladder
from levydask.products.payoff import FOLD_SIGNATURE, PAYOFF
from levydask.products.scripts.strata import Strata
from tests.pricing import case_of
from tests.products.support import FIXINGS, MARKET, on
from tests.products.test_notes import trade_of
from tests.reference.scripts import SCRIPTS

NODES = 2000
SCORES = special.ndtri((np.arange(NODES) + 0.5) / NODES)
_ONE_DATE = {"option": "put", "expiry": on(270), "weights": [1, 2.5, 0.4]}
_BARRIER = _ONE_DATE | {"product": "barrier", "strike": 300, "observations": [on(50), on(150)]}
LADDERS = {
    "basket": _ONE_DATE | {"product": "european", "strike": 310},
    "digital": _ONE_DATE | {"product": "digital", "strike": 290},
    "spread": _ONE_DATE | {"product": "european", "strike": 0, "weights": [-1, 2, 0.1]},
    "spread's touch": _BARRIER
    | {"product": "touch", "weights": [-1, 2, 0.1], "barrier": -5, "barrier_type": "down_in"}
    | {"option": None, "strike": None},
    "worst-of": _ONE_DATE | {"product": "worst_of", "strike": 95},
    "best-of": _ONE_DATE | {"product": "best_of", "strike": 105, "option": "call"},
    "up and out": _BARRIER | {"barrier": 330, "barrier_type": "up_out"},
    "down and in": _BARRIER | {"barrier": 270, "barrier_type": "down_in"},
    "double in": _BARRIER | {"barrier": [260, 340], "barrier_type": "double_in", "rebate": 3.0},
}
_NOTES = "phoenix", "step-down", "knocked in", "reverse convertible", "one-touch", "late touch", "no-touch"
LADDERS |= {name: trade_of(name) for name in (*_NOTES, "down_out", "down_in")}
WITH_DIVIDENDS = MARKET | {
    "underlyings": {
        name: each | {"cash_dividends": {on(300): each["spot"] * share}}
        for (name, each), share in zip(MARKET["underlyings"].items(), (0.02, 0.1, 0.05), strict=True)
    }
}


def lines_for(payoff):
    """X at the centres, as (date, asset, lane), and each date's reach."""
    rng, (dates, assets) = np.random.default_rng(1), payoff.weights.shape
    return 0.08 * rng.standard_normal((dates, assets, LANES)).cumsum(0), rng.uniform(0, 0.1, (dates, LANES))


def smoothed_mean(smoothed, centres, reaches, score=0.0):
    (fold, terms), logs = smoothed.fold(), centres.reshape(-1, LANES)
    tile = np.vstack([logs, np.exp(logs), reaches, 1 / reaches, np.full((1, LANES), score)])
    carry = np.zeros((smoothed.carry_rows, LANES))
    compiled(fold, FOLD_SIGNATURE)(tile, np.ascontiguousarray(smoothed.table), terms, True, True, carry)
    return carry[PAYOFF]


def along_the_line(payoff, centres, reaches, moving):
    """The midpoint rule, and a bound on its error from the payoff's whole variation."""
    moves = (moving == EVERY_ASSET) | (np.arange(centres.shape[1]) == moving)
    slopes = reaches[:, None] * moves[:, None]
    paid = np.array([payoff.folded(np.exp(centres + z * slopes))[PAYOFF] for z in SCORES])
    return paid.mean(axis=0), (np.abs(np.diff(paid, axis=0)).sum(axis=0) + np.abs(paid).max()) / NODES


@pytest.mark.parametrize("market", [MARKET, WITH_DIVIDENDS], ids=["yields", "cash dividends"])
@pytest.mark.parametrize("name", LADDERS)
def test_a_ladders_closed_form(name, market):
    payoff = case_of(market, LADDERS[name], fixings=FIXINGS).payoff()
    centres, reaches = lines_for(payoff)
    for moving in (EVERY_ASSET, 1):
        if (smoothed := payoff.on_a_line(moving)) is None:
            assert ("spread" in name, moving) == (True, EVERY_ASSET)
            continue
        expected, error = along_the_line(payoff, centres, reaches, moving)
        assert isinstance(smoothed, Ladder)
        assert np.ptp(expected) > 20 * error.max()
        assert (np.abs(smoothed_mean(smoothed, centres, reaches) - expected) <= error).all()


@pytest.mark.parametrize("name", ["accumulator", "range accrual"])
def test_a_scripts_strata_have_its_mean_and_far_less_of_its_variance(name):
    payoff = case_of(MARKET, trade_of(name), fixings=FIXINGS, payoffs=SCRIPTS).payoff()
    smoothed, (centres, reaches) = payoff.on_a_line(EVERY_ASSET), lines_for(payoff)
    expected, error = along_the_line(payoff, centres, reaches, EVERY_ASSET)
    found = np.array([smoothed_mean(smoothed, centres, reaches, z) for z in SCORES[2::5]])
    raw = np.array([payoff.folded(np.exp(centres + z * reaches[:, None]))[PAYOFF] for z in SCORES[2::5]])
    assert isinstance(smoothed, Strata)
    assert (np.abs(found.mean(axis=0) - expected) <= 2 * error).all()
    assert found.var(axis=0).mean() < raw.var(axis=0).mean() / 2


def test_a_scripts_thresholds_are_found_in_any_form():
    script = {"terms": ["low"], "each": "pay(1 if 2 * level - low > 3.5 or low >= level else legs[0] > 1)"}
    trade = trade_of("strip") | {"product": "mine", "low": 2.7, "strike": None}
    payoff = case_of(MARKET, trade, fixings=FIXINGS, payoffs={"mine": script}).payoff()
    levels = payoff.on_a_line(EVERY_ASSET).thresholds[-1]
    assert np.sort(levels[~np.isnan(levels)]) == pytest.approx([2.7, 3.1])


def test_a_spread_rises_only_with_a_long_leg():
    payoff = case_of(MARKET, LADDERS["spread"]).payoff()
    assert [bool(payoff.on_a_line(moving)) for moving in (EVERY_ASSET, 0, 1, 2)] == [False, False, True, True]
