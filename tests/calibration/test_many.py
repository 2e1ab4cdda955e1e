"""Several models, and several underlyings of one, in one call."""

import sys
import tomllib
from pathlib import Path

import pandas as pd
import pytest

from levydask import InputError, calibrate
from levydask.calibration import fitted
from levydask.cli import _exit_code
from tests.calibration.downloads import SIGMA, cboe, market, pairs
from tests.calibration.synthetic import flat, quotes_of
from tests.models.support import ONE_ASSET

MARKET = """date = 2026-12-21
rate = 0.03

[underlyings]
A = { spot = 100, dividend = 0.01 }
B = { spot = 100 }
C = { spot = 100 }
D = { spot = 100, dividend = 0.01 }
E = { spot = 100 }

[models.blank]
type = "variance_gamma"
underlyings = "A"

# Two of them.
[models.pair]
type = "black_scholes"
underlyings = ["B", "C"]
sigma = 0.9
correlation = 0.5

[models.jumps]
type = "nig"
underlyings = "D"

[models.idle]
type = "black_scholes"
underlyings = "E"
sigma = 0.5
"""
TRUTH = ONE_ASSET["variance_gamma"]
QUOTES = quotes_of(TRUTH) + flat(0.2, "B") + flat(0.3, "C")


@pytest.fixture
def path(tmp_path):
    (path := tmp_path / "market.toml").write_text(MARKET)
    return path


@pytest.fixture
def command(path, monkeypatch, capsys):
    def run(quotes, options):
        monkeypatch.chdir(path.parent)
        pd.DataFrame(quotes).to_csv("quotes.csv", index=False)
        monkeypatch.setattr(
            sys, "argv", f"levydask calibrate quotes.csv --market market.toml {options}".split()
        )
        return _exit_code(), "".join(capsys.readouterr())

    return run


def test_every_quoted_model_is_fitted_as_it_would_be_alone(path):
    quotes, together = QUOTES + quotes_of(ONE_ASSET["nig"], "D"), path.with_name("together.toml")
    fits = calibrate(quotes, path, out=together, plot=path.with_name("smiles.svg"))
    assert list(fits) == ["blank", "pair", "jumps"]
    assert fits["pair"].parameters == {"sigma": [0.2, 0.3]}
    assert fits.market.models["blank"].nu == pytest.approx(TRUTH["nu"], rel=1e-3)
    assert "have no quotes, and stay as they are: idle." in str(fits)
    for name in fits:
        assert calibrate(quotes, path, name, path).quotes.identical(fits[name].quotes)
    assert together.read_text() == path.read_text()


def test_a_list_chooses_models_and_one_name_in_it_still_gives_a_mapping(path):
    fits = calibrate(QUOTES, path, ["pair", "pair"])
    assert list(fits) == ["pair"]
    assert calibrate(QUOTES, path, ["pair", "idle"]).failures == {"idle": "no quote of E can be used"}
    with pytest.raises(InputError, match="did you mean 'pair'"):
        calibrate(QUOTES, path, ["blank", "pari"])
    with pytest.raises(InputError, match="no model is named"):
        calibrate(QUOTES, path, [])
    with pytest.raises(InputError, match="workers = 0"):
        calibrate(QUOTES, path, workers=0)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (flat(0.2, "D")[:2], "jumps is not fitted, and stays as it was: too few quotes"),
        (flat(20, "D"), "jumps is not fitted, and stays as it was: no quote of D can be used"),
        (flat(0.2, "Q"), "unknown underlying 'Q'"),
    ],
)
def test_bad_quotes_lose_no_other_fit_and_leave_a_blank_model_blank(command, path, more, message):
    code, printed = command(QUOTES + more, "--out market.toml")
    assert code == 3
    assert message in printed
    models = tomllib.loads(path.read_text())["models"]
    assert models["pair"]["sigma"] == [0.2, 0.3]
    assert models["blank"]["nu"] == pytest.approx(TRUTH["nu"], rel=1e-3)
    assert models["jumps"] == {"type": "nig", "underlyings": "D"}


@pytest.mark.parametrize(
    ("quotes", "options", "code", "message"),
    [
        (QUOTES, "--model pair --model blank --out new.toml", 0, "Wrote new.toml"),
        (QUOTES, "--model pair", 2, "Missing option '--out'"),
        (flat(0.2, "Q"), "--out new.toml", 2, "no quote is of an underlying that has a model"),
        (flat(0.2)[:1] + flat(0.2, "D")[:1], "--out new.toml", 2, "no model can be fitted\n  blank: too few"),
    ],
)
def test_exit_codes(command, quotes, options, code, message):
    found, printed = command(quotes, options)
    assert (found, Path("new.toml").exists()) == (code, code == 0)
    assert message in printed


def test_an_invalid_model_fails_alone(path):
    path.write_text(MARKET.replace("0.9", "20"))
    fits = calibrate(QUOTES, path)
    assert list(fits) == ["blank"]
    with pytest.raises(KeyError, match=r"pair is not fitted: .* for 20% write 0.2"):
        fits["pair"]


def test_each_chain_gets_its_own_forwards_and_none_is_taken_for_a_stranger(tmp_path):
    given = market("SPX", dividend=0.0)
    given["underlyings"]["NDX"] = {"spot": 100.0}
    given["models"]["n"] = {"type": "black_scholes", "underlyings": "NDX", "sigma": 0.5}
    for root, yields in ("SPX", 0.01), ("NDX", 0.04), ("RUT", 0.0):
        chain = pairs(yields={expiry.expiry: yields for expiry, _ in pairs()})
        (tmp_path / f"{root}.csv").write_text(cboe(chain, root))
    fits = calibrate(sorted(tmp_path.iterdir()), given, implied_forwards=True)
    for name, dividend in ("SPX", 0.01), ("NDX", 0.04):
        assert list(fits.market.underlyings[name].dividend.values()) == pytest.approx(
            [dividend] * 2, abs=1e-5
        )
    assert [fit.parameters["sigma"] for fit in fits.values()] == pytest.approx([SIGMA] * 2, abs=1e-4)
    # A row's call and put have the same fault, which is said once.
    assert len(fits.faults) == len(pairs())


def test_a_blank_model_with_an_unquoted_underlying_is_refused_before_any_fit(path, monkeypatch):
    monkeypatch.setattr(fitted, "outcome_of", None)
    path.write_text(MARKET.replace("sigma = 0.9", ""))
    with pytest.raises(InputError, match="no parameters, so C needs quotes"):
        calibrate(flat(0.2, "B"), path, "pair")
