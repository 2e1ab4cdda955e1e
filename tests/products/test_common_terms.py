"""Forward starts, lags, quantos and cash dividends, against Black's formula."""

import copy
import math

import numpy as np
import pytest

import levydask
from tests.pricing import market_of, price
from tests.reference.closed_forms import black
from tests.reference.scripts import SCRIPTS
from tests.risk.rows import greeks_of

SIGMA, RATE, YIELD, ABROAD = 0.25, 0.04, 0.01, 0.02
CALL = {"product": "european", "option": "call", "strike": 105, "expiry": "365D"}
CASH = {100: 3.0, 365: 2.0, 500: 4.0}
QUANTO = {"currency": "EUR", "quanto": {"USD": {"fx_vol": 0.12, "correlation": -0.6}}}


def market_with(spot=100.0, **underlying):
    market = market_of({"type": "black_scholes", "sigma": SIGMA}, spot, YIELD, RATE)
    market["underlyings"]["A"] |= underlying
    return market | {"currency": "USD", "currencies": {"EUR": {"rate": ABROAD, "fx": 1.1}}}


def paying(**others):
    return market_with(cash_dividends={f"{day}D": amount for day, amount in CASH.items()}, **others)


def escrow(day):
    return sum(cash * math.exp(-(RATE - YIELD) * (ex - day) / 365) for ex, cash in CASH.items() if ex > day)


def call_on_cash(strike=105, day=365, spot=100.0, sigma=SIGMA):
    forward = (spot - escrow(0)) * math.exp((RATE - YIELD) * day / 365)
    return math.exp(-RATE * day / 365) * black("call", forward, strike - escrow(day), sigma**2 * day / 365)


def quanto_call(rate=RATE, abroad=ABROAD, sigma=SIGMA):
    forward = 100 * math.exp(abroad - YIELD + 0.6 * 0.12 * sigma)
    return math.exp(-rate) * black("call", forward, 105, sigma**2)


FORWARD_START = math.exp(-RATE) * black("call", math.exp((RATE - YIELD) * 0.6), 1.05, SIGMA**2 * 0.6)
LAGGED = math.exp(-RATE * 372 / 365) * black("call", 100 * math.exp(RATE - YIELD), 105, SIGMA**2)
CASES = {
    "cash dividends": (paying(), {}, call_on_cash()),
    "quanto": (market_with(**QUANTO), {"currency": "USD"}, quanto_call()),
    "forward start": (
        market_with(),
        {"initial_fixing": "start", "start": 0.4, "strike": "105%"},
        FORWARD_START,
    ),
    "lag": (market_with(), {"payment_lag": 5}, LAGGED),
}


@pytest.mark.parametrize("name", CASES)
def test_a_call_is_exact_and_its_script_agrees(name):
    market, terms, right = CASES[name]
    result = price(market, CALL | terms)
    assert (result["estimator"], result["price"].item()) == ("exact", pytest.approx(right, rel=1e-11))
    script = CALL | terms | {"product": "call", "option": None}
    result = price(market, script, payoffs=SCRIPTS, accuracy={"rel_error": 1e-4})
    assert result["status"] == "ok"
    assert abs(result["price"] - right) < 4 * result["stderr"]


def slope(function, name, value):
    return (function(**{name: value + 1e-5}) - function(**{name: value - 1e-5})) / 2e-5


def test_a_quanto_has_a_rho_in_each_currency_and_its_vega_moves_its_forward():
    rows = greeks_of(market_with(**QUANTO), CALL | {"currency": "USD"}, ["vega", "rho"])
    moved = {
        ("rho", "USD"): ("rate", RATE),
        ("rho", "EUR"): ("abroad", ABROAD),
        ("vega", "A"): ("sigma", SIGMA),
    }
    right = {label: slope(quanto_call, *move) for label, move in moved.items()}
    assert {label: row.value for label, row in rows.items()} == pytest.approx(right, rel=1e-6)


def test_a_quanto_is_worth_no_more_when_the_underlyings_currency_is():
    shocks = {"fx": {"fx": 0.1}, "euro": {"rate": {"EUR": 0.01}}}
    result = price(market_with(**QUANTO), CALL | {"currency": "USD"}, scenarios=shocks)
    assert (result["fx"], result["currency"]) == (1, "USD")
    assert result["scenario_pnl"].values == pytest.approx([0, quanto_call(abroad=0.03) - quanto_call()])


def test_dividends_keep_their_amounts_when_the_spot_moves():
    assert greeks_of(paying(), CALL, ["delta"])["delta", "A"].value == pytest.approx(
        slope(call_on_cash, "spot", 100)
    )
    result = price(paying(), CALL, scenarios={"fall": {"spot": -0.2}, "ruin": {"spot": -0.95}})
    assert result["scenario_pnl"][0] == pytest.approx(call_on_cash(spot=80) - call_on_cash())
    assert "leaves nothing of its spot" in result["scenario_message"].values[1]


@pytest.mark.parametrize(("start", "moves"), [(0.0, True), (0.4, False)])
def test_an_initial_fixing_of_today_stays_put_and_a_later_one_follows_the_spot(start, moves):
    trade = CALL | {"initial_fixing": "start", "start": start, "strike": 1.05}
    fixed = greeks_of(market_with(), CALL, ["delta"])["delta", "A"].value / 100
    assert greeks_of(market_with(), trade, ["delta"])["delta", "A"].value == pytest.approx(
        moves * fixed, abs=1e-11
    )


def test_a_continuous_average_sees_each_dividend_on_its_day():
    """Struck at 0, it is the mean of the forwards, which drop on each ex-date."""
    days = (np.arange(36_500) + 0.5) / 100
    forwards = (100 - escrow(0)) * np.exp((RATE - YIELD) * days / 365) + [escrow(day) for day in days]
    asian = CALL | {"product": "asian", "strike": 0, "observations": "continuous"}
    assert price(paying(), asian)["price"].item() == pytest.approx(
        math.exp(-RATE) * forwards.mean(), rel=1e-6
    )


def test_calibration_honours_cash_dividends():
    quotes = [
        {
            "underlying": "A",
            "expiry": f"{day}D",
            "strike": k,
            "option": "call",
            "price": call_on_cash(k, day, sigma=0.31),
        }
        for day in (60, 200, 365, 700)
        for k in (80, 100, 120)
    ]
    fit = levydask.calibrate(quotes, copy.deepcopy(paying()), "m")
    assert price(fit.market.model_dump(exclude_none=True), CALL)["price"].item() == pytest.approx(
        call_on_cash(sigma=0.31), rel=1e-6
    )
