"""jobs/desk prices in full, and its rows that have closed forms agree with them."""

import tomllib
from datetime import date
from math import exp, log, sqrt

import numpy as np
import pytest
from scipy.stats import norm, poisson

import levydask
from tests.command import ROOT

DESK = ROOT / "jobs" / "desk"
EURUSD, FX_VOL, EURO_RATE = 1.08, 0.08, 0.02


def years(day):
    return (date.fromisoformat(day) - date(2026, 12, 21)).days / 365


def discount(t):
    pillars = np.array([0, years("2027-03-21"), years("2027-12-21")])
    return exp(-np.interp(t, pillars, pillars * [0, 0.040, 0.038]))


def black_call(forward, strike, variance):
    d = log(forward / strike) / sqrt(variance) + sqrt(variance) / 2
    return forward * norm.cdf(d) - strike * norm.cdf(d - sqrt(variance))


def euro_forward(t, spot=EURUSD):
    return spot * exp(-EURO_RATE * t) / discount(t)


def euro_call(strike, t, spot=EURUSD):
    return discount(t) * black_call(euro_forward(t, spot), strike, FX_VOL**2 * t)


def euro_digital_put(strike, t):
    deviation = FX_VOL * sqrt(t)
    return discount(t) * norm.cdf(log(strike / euro_forward(t)) / deviation + deviation / 2)


def euro_down_and_out_call(strike, barrier, t):
    """By reflection, at the flat rate that gives the same discount."""
    power = 2 * log(euro_forward(t) / EURUSD) / (FX_VOL**2 * t) - 1
    return euro_call(strike, t) - (barrier / EURUSD) ** power * euro_call(strike, t, barrier**2 / EURUSD)


def euro_one_touch(barrier, t):
    """The discounted law of the first passage, at that flat rate too."""
    rate, deviation, gap = -log(discount(t)) / t, FX_VOL * sqrt(t), log(barrier / EURUSD)
    drift = (rate - EURO_RATE) / FX_VOL**2 - 0.5
    root = sqrt(drift**2 + 2 * rate / FX_VOL**2)
    return sum(exp((drift + r) * gap) * norm.cdf(-gap / deviation - r * deviation) for r in (root, -root))


def dynamo_call(strike, t):
    """Merton's series, on the spot less the dividends, which all come before expiry."""
    dividends = {"2027-02-10": 0.70, "2027-05-12": 0.70, "2027-08-11": 0.70, "2027-11-10": 0.75}
    forward = (80 - sum(cash * discount(years(day)) for day, cash in dividends.items())) / discount(t)
    jumps, growth = 0.5 * t, exp(-0.10 + 0.12**2 / 2)
    forward *= exp(jumps * (1 - growth))
    return discount(t) * sum(
        poisson.pmf(n, jumps) * black_call(forward * growth**n, strike, 0.18**2 * t + 0.12**2 * n)
        for n in range(20)
    )


def index_variance_swap(strike, t, returns):
    """Heston's mean variance. A day's return also covaries with its drift, which adds about 4e-5."""
    variance = 0.04 * t + (0.0256 - 0.04) * (1 - exp(-2.0 * t)) / 2.0
    return discount(t) * (252 * variance / returns - strike**2)


def test_every_row_is_ok_and_those_with_closed_forms_match_them(monkeypatch):
    monkeypatch.chdir(DESK)
    keys = tomllib.loads((DESK / "job.toml").read_text(encoding="utf-8"))
    trades = levydask.price(**keys | {"accuracy": {"rel_error": 0.01}}).trades
    assert trades["status"].tolist() == ["ok"] * 20
    assert set(trades["message"]) == {""}

    june = years("2027-06-21")
    # Each closed form, and the share of it that it may be out by.
    closed_forms = {
        "stock": (100, 1e-12),
        "fx-forward": (discount(june) * (euro_forward(june) - 1.085), 1e-9),
        "fx-vanilla": (euro_call(1.10, june), 1e-9),
        "fx-digital": (euro_digital_put(1.05, years("2027-03-22")), 1e-9),
        "dividend-call": (dynamo_call(80, years("2027-12-17")), 1e-9),
        "continuous-barrier": (euro_down_and_out_call(1.08, 1.02, years("2027-09-21")), 5e-3),
        "one-touch": (euro_one_touch(1.15, june), 5e-3),
        "variance-swap": (index_variance_swap(0.18, years("2027-06-17"), returns=122), 5e-2),
    }
    for name, (expected, share) in closed_forms.items():
        trade = trades.loc[name]
        slack = 4 * trade["stderr"] + trade["bias"] + share * abs(expected)
        assert trade["price"] == pytest.approx(expected, rel=0, abs=slack), name
