"""Option chains as they are downloaded, and forwards by put-call parity."""

import io
import math
import sys
import tomllib
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

import levydask
from levydask import InputError, calibrate
from levydask.cli import _exit_code
from tests.calibration.downloads import (
    RATE,
    SIGMA,
    SPOT,
    STRIKES,
    TODAY,
    YIELDS,
    cboe,
    dated_code,
    european,
    market,
    old_cboe,
    pairs,
    yfinance,
)

CHAIN = pairs()
CALLS, PUTS = zip(*CHAIN, strict=True)
LAYOUTS = {
    "cboe": [cboe(CHAIN)],
    "cboe, a file for each expiry": [cboe(CHAIN[: len(STRIKES)]), cboe(CHAIN[len(STRIKES) :], "SPXW")],
    "cboe, joined": [cboe(CHAIN[:5]) + cboe(CHAIN[5:])],
    "cboe, by way of pandas": [pd.read_csv(io.StringIO(cboe(CHAIN)), skiprows=3).to_csv()],
    "cboe of 2010, joined": [old_cboe(CHAIN[:5], dated_code) + old_cboe(CHAIN[5:], dated_code)],
    "cboe of 2019": [cboe(CHAIN, date_form="%m/%d/%Y")],
    "cboe of 2010": [old_cboe(CHAIN, dated_code)],
    "cboe of 2010, by exchange": [old_cboe(CHAIN, dated_code, ("", "-8", "-E"))],
    "yfinance": [yfinance(CALLS), yfinance(PUTS)],
    "yfinance, joined": [yfinance(CALLS) + yfinance(PUTS)],
}


@pytest.fixture
def saved(tmp_path):
    def save(*texts):
        paths = [tmp_path / f"chain-{number}.csv" for number in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text)
        return paths

    return save


def assert_right(fit, count=18):
    assert fit.parameters["sigma"] == pytest.approx(SIGMA, abs=2e-5)
    assert (fit.quotes.sizes["quote"], fit.faults, fit.left_out) == (count, [], [])
    assert fit.rms_error < 5e-5


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("name", ["SPX", "^spx", "INDEX"])
def test_each_layout_gives_the_volatility_from_the_side_out_of_the_money(saved, layout, name):
    fit = calibrate(saved(*LAYOUTS[layout]), market(name, others=["Z"]), "m")
    assert_right(fit)
    assert fit.warnings == ["the chain is on SPX, which is taken for the model's one underlying, INDEX"] * (
        name == "INDEX"
    )
    assert "the side in the money: 18 quotes" in str(fit)


def test_symbols_that_give_only_the_month(saved):
    fit = calibrate(saved(old_cboe(CHAIN, lambda line: f"SPV {line.month_code}D")), market(), "m")
    assert_right(fit)
    assert fit.warnings == [
        "chain-0.csv gives only months, so its options are taken to expire on third Fridays"
    ]


def test_frames_of_yfinance():
    calls, puts = (pd.read_csv(io.StringIO(yfinance(side)), index_col=0) for side in (CALLS, PUTS))
    for quotes in (
        [calls, puts],
        pd.concat([calls, puts]),
        calls,
        calls.assign(ticker="^SPX", expiry="soon"),
    ):
        assert_right(calibrate(quotes, market(), "m", exercise="american"))  # which an index's never are
    for quotes in (SimpleNamespace(calls=calls, puts=puts), [calls, puts[:0]]):
        assert_right(calibrate(quotes, market(), "m"))


def test_wings_without_a_bid_are_left_out(saved):
    wings = [PUTS[0]._replace(strike=strike, bid="0", ask="0.05") for strike in (30, 40, 50)]
    fit = calibrate(saved(yfinance([*wings, *PUTS, *CALLS])), market(), "m")
    assert fit.parameters["sigma"] == pytest.approx(SIGMA, abs=2e-5)
    assert ["it has no bid" in line for line in fit.left_out] == [True] * 3


def test_a_table_that_spells_its_quotes_out_is_no_chain(saved):
    text = "symbol,underlying_symbol,expiry,strike,IV,option_symbol,contractSymbol\nx,SPX,1Y,90,0.25,y,z\n"
    assert_right(calibrate(saved(text), market(), "m"), 1)


@pytest.mark.parametrize("dividend", [0.0, 0.02, {"1M": 0.1, "1Y": 0.02, "2Y": 0.015}])
def test_a_short_chain_moves_later_forwards_only_by_its_own_gap(saved, dividend):
    given = market(dividend=dividend)
    fit = calibrate(saved(cboe(CHAIN[: len(STRIKES)])), given, "m", implied_forwards=True)
    trades = [
        {"product": "forward", "underlyings": "SPX", "strike": 1e-9, "expiry": t} for t in ("88D", 0.7, 2, 9)
    ]
    before, after = (levydask.price(trades, each).trades["price"] for each in (given, fit.market))
    assert after.iloc[0] == pytest.approx(SPOT * math.exp(-0.01 * 88 / 365), rel=1e-6)
    assert list(after / before) == pytest.approx([after.iloc[0] / before.iloc[0]] * 4, rel=2e-6)


def test_stale_quotes_in_the_money_and_adjusted_contracts_do_no_harm(saved):
    stale = [[call._replace(bid="40", ask="41") if call.strike < 90 else call, put] for call, put in CHAIN]
    adjusted = [line._replace(bid="1", ask="2") for line in PUTS]
    fit = calibrate(saved(cboe(stale), yfinance([*adjusted], "SPX1") + yfinance(PUTS[:1])), market(), "m")
    assert_right(fit, len(CHAIN) + 1)
    assert "other than the usual shares: 18 quotes" in str(fit)


def test_another_underlyings_chain_is_never_taken_for_the_models(saved):
    wrong = [[line._replace(bid="1", ask="2") for line in pair] for pair in CHAIN]
    assert_right(calibrate(saved(cboe(CHAIN), cboe(wrong, "Z")), market(others=["Z"]), "m"))
    fit = calibrate(saved(cboe(CHAIN), cboe(wrong, "Y")), market(), "m")
    assert fit.parameters["sigma"] == pytest.approx(SIGMA, abs=2e-5)
    assert "unknown underlying 'Y'" in fit.faults[0]
    for texts, message in [
        ([cboe(wrong, "Z")], "for other models"),
        ([cboe(CHAIN), cboe(wrong, "Y")], "unknown"),
    ]:
        with pytest.raises(InputError, match=message):
            calibrate(saved(*texts), market("INDEX", others=["Z"]), "m")


def test_a_table_without_a_column_of_underlyings(saved):
    rows = "1Y,90,0.25,{0}\n1Y,110,0.25,{0}\n"
    fit = calibrate(saved("expiry,strike,iv,desk\n" + rows.format("x")), market(), "m")
    assert_right(fit, 2)
    for heading in ("Ticker", "underlyng", "name"):
        text = f"expiry,strike,iv,{heading}\n{rows.format('SPX')}1Y,5,0.9,Z\n"
        assert_right(calibrate(saved(text), market(others=["Z"]), "m"), 2)
    two = market(model={"underlyings": ["SPX", "Z"], "sigma": 0.3, "correlation": 0.5})
    two["underlyings"]["Z"] = {"spot": 5.0}
    with pytest.raises(InputError, match="the header lacks underlying"):
        calibrate(saved("expiry,strike,iv,desk\n" + rows.format("x")), two, "m")


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (cboe(CHAIN, day="December 17, 2026"), "is of 2026-12-17, but the market's date is 2026-12-21"),
        (cboe(CHAIN, last=103), "has SPX at 103, but the market's spot is 100"),
        (cboe(CHAIN, "ACME"), "those listed on a stock or a fund are American"),
    ],
)
def test_doubts_about_a_download(saved, text, warning):
    (found,) = calibrate(saved(text), market("ACME" if "ACME" in text else "SPX"), "m").warnings
    assert warning in found


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (yfinance([line._replace(bid="0.0", ask="0.0") for line in PUTS]), "outside trading hours"),
        (yfinance(PUTS).replace(",bid,", ",other,"), "is an option chain, but lacks its bids or asks"),
        (cboe(CHAIN, "$"), "row 5: calls = '$270319C00070000': expected a symbol such as"),
    ],
)
def test_chains_that_are_refused(saved, text, message):
    with pytest.raises(InputError) as error:
        calibrate(saved(text), market(), "m")
    assert message in str(error.value)


def test_a_forward_that_disagrees_with_the_quotes(saved):
    (warning, *_) = calibrate(saved(cboe(CHAIN)), market(dividend=0.01), "m").warnings
    forward = SPOT * math.exp((RATE - 0.03) * 361 / 365)
    assert "disagrees with put-call parity at 1 of 2 expiries, most at 2027-12-17" in warning
    assert f"against {forward:.6g} ± 0.042" in warning


@pytest.mark.parametrize("cash", [{}, {"cash_dividends": {"30D": 0.7, "200D": 1.1}}])
def test_implied_forwards_are_those_that_the_new_market_prices(saved, cash):
    fit = calibrate(saved(cboe(CHAIN)), market(dividend=0.0, **cash), "m", implied_forwards=True)
    assert fit.warnings == []
    trades = [{"product": "forward", "underlyings": "SPX", "strike": 100, "expiry": day} for day in YIELDS]
    years = [(day - TODAY).days / 365 for day in YIELDS]
    right = [
        european("call", 100, t, q) - european("put", 100, t, q)
        for t, q in zip(years, YIELDS.values(), strict=True)
    ]
    assert list(levydask.price(trades, fit.market).trades["price"]) == pytest.approx(right, abs=3e-5)


def test_implied_forwards_do_not_hide_a_wrong_spot(saved):
    given = market(spot=96.0)
    fit = calibrate(saved(yfinance(CALLS + PUTS)), given, "m", implied_forwards=True)
    assert_right(fit)
    assert "check the spot" in fit.warnings[0]
    with pytest.raises(InputError, match="implied forwards need a call and a put"):
        calibrate(saved(yfinance(CALLS)), market(), "m", implied_forwards=True)


@pytest.mark.parametrize(
    "table",
    [
        "[underlyings.S.PX]\nspot = 100 # close\n\n# The model\n",
        "[underlyings.'S.PX']\nspot = 100 # close\n[underlyings.'S.PX'.dividend]\n5Y = 0.2\n# The model\n",
        "underlyings = { 'S.PX' = { spot = 100, dividend = 0.2 } } # close\n# The model\n",
    ],
)
def test_the_command_writes_the_dividend_curve(saved, tmp_path, monkeypatch, table):
    monkeypatch.chdir(tmp_path)
    model = '[models.m]\ntype = "black_scholes"\nunderlyings = "S.PX"\n'
    Path("market.toml").write_text(f"date = 2026-12-21\nrate = {RATE}\n{table}{model}")
    files = [path.name for path in saved(*LAYOUTS["yfinance"])]
    options = ["--market", "market.toml", "--model", "m", "--out", "market.toml", "--implied-forwards"]
    monkeypatch.setattr(sys, "argv", ["levydask", "calibrate", *files, *options])
    assert _exit_code() == 0
    text = Path("market.toml").read_text()
    written = levydask.Market(**tomllib.loads(text))
    assert "# close" in text
    assert "# The model" in text
    curve = {str(tenor): value for tenor, value in written.underlyings["S.PX"].dividend.items()}
    assert [curve["88D"], curve["361D"]] == pytest.approx([0.01, 0.03], abs=2e-6)
    assert "5Y" not in curve
    assert written.models["m"].sigma == pytest.approx((SIGMA,), abs=2e-5)
