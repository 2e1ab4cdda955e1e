"""From a trade to its contract."""

import datetime

import numpy as np
import pytest

from levydask import Trade
from levydask.errors import InputError
from levydask.schema import validated
from tests.inputs.resolving import ASIAN, BARRIER, EUROPEAN, MARKET, book_of, position_of

BASKET = EUROPEAN | {"underlyings": ["A", "B"], "weights": [1, 2]}
DATED = ASIAN | {"start": "2027-01-15", "expiry": "2027-04-15", "observations": "monthly"}


@pytest.mark.parametrize(
    ("trade", "respelt"),
    [
        (EUROPEAN, {"book": "other", "quantity": -3}),
        (EUROPEAN, {"expiry": "12m"}),
        (EUROPEAN, {"expiry": 1}),
        (EUROPEAN, {"expiry": datetime.datetime(2027, 12, 21, 17)}),
        (EUROPEAN, {"expiry": np.datetime64("2027-12-21T00:00:00.000000000")}),
        (EUROPEAN, {"weights": np.ones(1), "strike": np.float32(100), "underlyings": " a "}),
        (EUROPEAN, {"underlyings": ["B", "A"], "weights": [0, 1]}),
        (EUROPEAN | {"strike": 0.0}, {"strike": -0.0}),
        (EUROPEAN | {"expiry": 1 / 12}, {"expiry": 0.0833333333333333}),
        (BASKET, {"underlyings": ["B", "A"], "weights": [2.0, 1.0]}),
        (ASIAN, {"start": "2026-12-21", "include_start": False}),
        (ASIAN, {"observations": [1, 0.25, 0.75, 0.5]}),
        (ASIAN | {"observations": 12}, {"observations": np.arange(1, 13) / 12}),
        (ASIAN | {"include_start": True}, {"include_start": False, "observations": [0, 0.25, 0.5, 0.75, 1]}),
        (DATED, {"observations": ["2027-02-15", "2027-03-15", "2027-04-15"], "start": None}),
        (DATED, {"observations": np.array(["2027-02-15", "2027-03-15", "2027-04-15"], "datetime64[ns]")}),
    ],
)
def test_equal_terms_are_one_contract(trade, respelt):
    book = book_of([trade, trade | respelt])
    assert len(book.cases) == 1
    assert book.positions[0].case is book.positions[1].case


def test_every_term_tells_contracts_apart():
    changes = [{}, {"option": "put"}, {"strike": 100.0000001}, {"expiry": "366D"}, {"underlyings": ["B"]}]
    changes += [{"weights": [2]}, {"start": "1D"}, {"observations": 5}, {"include_start": True}]
    trades = [BARRIER | change for change in [*changes, {"barrier": 81}, {"barrier_type": "down_in"}]]
    trades += [ASIAN, ASIAN | {"strike": "floating"}, ASIAN | {"product": "geometric_asian"}]
    trades += [ASIAN | {"observations": "continuous"}, ASIAN | {"observations": [0, 1]}]
    trades += [BASKET, BASKET | {"underlyings": ["B", "A"]}]
    # A weight of 0 is a level of 0, which a best-of can pay on.
    trades += [EUROPEAN | {"product": "best_of"}, BASKET | {"product": "best_of", "weights": [1, 0]}]
    assert len(book_of(trades).cases) == len(trades)


@pytest.mark.parametrize("observations", ["daily", "monthly", "continuous", 7])
def test_a_dated_trade_keeps_its_key_from_night_to_night(observations):
    trade = DATED | {"observations": observations}
    later = position_of(trade, MARKET | {"date": "2027-01-07", "rate": 0.02})
    assert later.case.contract.key == position_of(trade).case.contract.key


@pytest.mark.parametrize(
    ("terms", "days"),
    [
        ({"observations": 2}, [182.5, 365]),
        ({"observations": 2, "start": "65D"}, [215, 365]),
        ({"observations": 2, "start": "65D", "include_start": True}, [65, 215, 365]),
        ({"observations": 1}, [365]),
        ({"observations": 0.2}, [73]),
        ({"observations": "2026-12-26"}, [5]),  # a Saturday, which stays
        ({"observations": ["1W", 0.2, "2026-12-22"]}, [1, 7, 73]),
        ({"observations": ["0D", "1Y"], "include_start": True}, [0, 365]),
        ({"observations": "daily", "expiry": "1W", "include_start": True}, [0, 1, 2, 3, 4, 7]),
        ({"observations": "continuous", "start": "1Y"}, [365]),
    ],
)
def test_observation_days(terms, days):
    assert position_of(ASIAN | terms).case.contract.observations.tolist() == days


def test_a_schedule_keeps_to_the_calendars_of_its_own_underlyings():
    underlyings = {"A": {"spot": 100, "calendar": "XNYS"}, "B": {"spot": 50, "calendar": "XLON"}}
    trade = ASIAN | {"observations": "daily", "expiry": "8D"}
    book = book_of([trade, trade | {"underlyings": ["A", "B"]}], MARKET | {"underlyings": underlyings})
    # Both close for Christmas, on day 4, and London also on day 7.
    assert [case.contract.observations.tolist() for case in book.cases] == [[1, 2, 3, 7, 8], [1, 2, 3, 8]]


@pytest.mark.parametrize(
    ("trade", "message"),
    [
        (EUROPEAN | {"product": "american_digital"}, "early exercise only of a call or put"),
        (EUROPEAN | {"product": "bermudan_put"}, "whose product is american or bermudan"),
        (ASIAN | {"product": "american"}, "observations is filled, but product american does not use it"),
        (BARRIER | {"product": "worst_of"}, "such as barrier, takes payoff_on = worst"),
        (EUROPEAN | {"product": "quanto"}, "unknown product 'quanto'"),
        (BARRIER | {"product": "barrier_with_rebate"}, "unknown product 'barrier_with_rebate'"),
        (ASIAN | {"product": "bermudan", "observations": "continuous"}, "its product is then american"),
        (
            ASIAN | {"product": "cliquet", "observations": "continuous", "option": None, "strike": None},
            "observations of product cliquet cannot be continuous; daily is the nearest",
        ),
        (EUROPEAN | {"product": "europaen"}, "unknown product 'europaen' (did you mean 'european'?)"),
        (EUROPEAN | {"underlyings": ["Z"]}, "unknown underlying 'Z' (accepted: A, B)"),
        (BASKET | {"underlyings": ["A", "a"]}, "underlyings lists A twice"),
        (BASKET | {"weights": [1]}, "weights has 1 values for 2 underlyings"),
        (BASKET | {"weights": [0, 0]}, "every weight is 0"),
        (ASIAN | {"product": "geometric_asian", "weights": [-1]}, "needs a positive basket"),
        (EUROPEAN | {"start": "1M"}, "start is filled, but product european does not use it"),
        (EUROPEAN | {"observations": 4}, "observations is filled, but product european"),
        (EUROPEAN | {"include_start": True}, "include_start is filled"),
        (ASIAN | {"barrier": 0}, "barrier is filled, but product asian"),
        (ASIAN | {"barrier_type": "up_in"}, "barrier_type is filled"),
        (ASIAN | {"observations": None}, "observations is missing: give a count"),
        (BARRIER | {"barrier": None}, "barrier is missing"),
        (BARRIER | {"barrier_type": None}, "barrier_type is missing"),
        (BARRIER | {"strike": "floating"}, "strike = floating, but product barrier needs a number"),
        (DATED | {"start": None}, "start is missing"),
        (DATED | {"start": None, "observations": ["2027-04-15"], "include_start": True}, "start is missing"),
        (DATED | {"start": "2027-05-01"}, "start, 2027-05-01, is after expiry, 2027-04-15"),
        (DATED | {"observations": ["2027-04-16"]}, "observation at 2027-04-16 is after expiry, 2027-04-15"),
        (DATED | {"observations": ["2027-01-14"]}, "observation at 2027-01-14 is before start, 2027-01-15"),
        (ASIAN | {"observations": ["1Y", 1]}, "observations lists 2027-12-21 twice"),
        # Each would otherwise be expired, and worth 0.
        (DATED | {"expiry": "2026-04-15"}, "start, 2027-01-15, is after expiry, 2026-04-15"),
        (ASIAN | {"expiry": "2026-04-15", "observations": ["2027-04-15"]}, "2027-04-15, is after expiry"),
    ],
)
def test_terms_that_fail_a_trade(trade, message):
    fault = position_of(trade).fault
    assert fault.startswith("trade t0: ")
    assert message in fault


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"expiry": 46377}, "a spreadsheet's serial number for 2026-12-21"),
        ({"expiry": 180}, "a number here counts years, up to 100"),
        ({"expiry": "soon"}, "expected a date such as 2027-06-18, a tenor such as 6M, or years"),
        ({"expiry": True}, "expected a date"),
        ({"expiry": np.datetime64("NaT", "D")}, "expiry is missing"),
        ({"strike": float("inf")}, "expected a number, or floating"),
        ({"quantity": float("inf")}, "quantity = inf"),
        ({"option": "straddle"}, "expected 'call' or 'put'"),
        (
            {"observations": "1M"},
            "or one of daily, weekly, monthly, quarterly, month_end, quarter_end, continuous",
        ),
        ({"observations": []}, "a list holds 1 to 20,000 observations, not 0"),
        ({"underlyings": []}, "underlyings is empty"),
        ({"strik": 1}, "did you mean 'strike'"),
    ],
)
def test_values_that_make_no_trade(terms, message):
    with pytest.raises(InputError) as refusal:
        validated(Trade, ASIAN | {"id": "t"} | terms, "trade")
    assert message in str(refusal.value)
