"""American quotes give the parameters that made them, and European ones are left alone."""

import pandas as pd
import pytest

import levydask
from levydask import InputError, calibrate
from levydask.calibration import rounds
from levydask.calibration.early_exercise import premiums_of
from levydask.inputs.market import market_data
from tests.calibration.downloads import SIGMA, STRIKES, YIELDS, american, cboe, european, market, pairs

FLAT = dict.fromkeys(YIELDS, 0.02)


@pytest.fixture(scope="module")
def chain():
    return pairs(american, FLAT)


@pytest.fixture
def puts(chain):
    rows = [put._asdict() for _, put in chain]
    return pd.DataFrame(rows).assign(underlying="SPX")


@pytest.mark.parametrize("implied", [False, True])
def test_a_chain_from_a_binomial_tree(chain, tmp_path, implied):
    (path := tmp_path / "chain.csv").write_text(cboe(chain, "ACME"))
    given = market("ACME", dividend=0.0 if implied else 0.02)
    fit = calibrate(path, given, "m", exercise="american", implied_forwards=implied)
    (warning,) = fit.warnings
    assert "has a yield and no cash_dividends" in warning
    assert fit.converged
    assert fit.parameters["sigma"] == pytest.approx(SIGMA, abs=4e-5)
    assert fit.rms_error < 1e-4
    assert list(fit.dividends.get("ACME", {}).values()) == pytest.approx([0.02, 0.02] * implied, abs=1e-4)
    assert "turned European" in str(fit)
    naive = calibrate(path, given, "m", exercise="european", implied_forwards=implied)
    assert naive.rms_error > 1e-3


@pytest.mark.parametrize("marks", [{"exercise": "American style"}, {"Exercise Style": "A"}, {"kind": "AMER"}])
def test_a_column_marks_them_and_those_worth_their_exercise_are_left_out(puts, marks):
    fit = calibrate(puts.assign(**marks), market(dividend=0.02), "m")
    assert fit.parameters["sigma"] == pytest.approx(SIGMA, abs=1e-4)
    assert fit.left_out
    assert all("worth no more than exercising it now" in line for line in fit.left_out)


@pytest.mark.parametrize(
    "marks", [{"exercise": "EU"}, {"exercise": 95}, {"quote_style": "A"}, {"region": "American"}]
)
def test_other_columns_leave_them_european(puts, marks):
    fits = [calibrate(quotes, market(dividend=0.02), "m") for quotes in (puts, puts.assign(**marks))]
    assert fits[0].parameters == fits[1].parameters
    assert fits[0].parameters["sigma"] > SIGMA + 0.005


def test_under_jumps_and_a_cash_dividend():
    true = {"sigma": 0.2, "theta": -0.25, "nu": 0.3}
    terms = [
        {"underlying": "SPX", "expiry": expiry, "strike": strike, "option": "put" if strike < 100 else "call"}
        for expiry in ("6M", "1Y")
        for strike in STRIKES
    ]
    made, blank = (
        market(model={"type": "nig", **given}, cash_dividends={"150D": 3.0})
        for given in (true, {"theta": 0.0, "nu": 0.1})
    )
    prices = levydask.price(
        [each | {"product": "american"} for each in terms], made, accuracy={"rel_error": 1e-5}
    )
    quotes = [each | {"price": price} for each, price in zip(terms, prices.trades["price"], strict=True)]
    assert calibrate(quotes, blank, "m", exercise="american").parameters == pytest.approx(true, rel=3e-3)
    assert calibrate(quotes, blank, "m").parameters != pytest.approx(true, rel=3e-2)


@pytest.mark.parametrize(("option", "dividend"), [("put", 0.0), ("call", 0.08)])
def test_premiums_between_stepped_strikes_are_within_their_bias(option, dividend):
    given = market_data(market(model={"sigma": SIGMA}, dividend=dividend), "market")
    quotes = {
        k: levydask.Quote(underlying="SPX", expiry=1, strike=k, option=option, price=1)
        for k in range(50, 150)
    }
    found = premiums_of(quotes, "SPX", given)
    for strike in list(quotes)[::7]:
        right = american(option, strike, 1, dividend) - european(option, strike, 1, dividend)
        assert abs(found[strike].value - right) < found[strike].bias + 1e-3  # the tree's own error
        assert found[strike].bias < 0.012


def test_premiums_that_do_not_settle_are_no_convergence(puts, monkeypatch):
    monkeypatch.setattr(rounds, "_MOST_ROUNDS", 2)
    fit = calibrate(puts, market(dividend=0.02), "m", exercise="american")
    assert not fit.converged
    assert "the premiums for early exercise did not settle" in fit.warnings


def test_a_volatility_is_european_already_and_a_style_must_be_known():
    quotes = [{"underlying": "SPX", "expiry": 1, "strike": k, "implied_vol": 0.3} for k in (90, 130)]
    assert calibrate(quotes, market(), "m", exercise="american").parameters == {"sigma": 0.3}
    with pytest.raises(InputError, match="unknown exercise 'bermudan'"):
        calibrate(quotes, market(), "m", exercise="bermudan")
    with pytest.raises(InputError, match="exercise = 'bermudan'"):
        calibrate(pd.DataFrame(quotes).assign(exercise="bermudan"), market(), "m")
