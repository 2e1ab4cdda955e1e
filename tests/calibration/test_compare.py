"""Every family on the same quotes."""

import sys

import pandas as pd
import pytest

from levydask import InputError, calibrate, compare_families
from levydask.cli import _exit_code
from levydask.models import FAMILIES
from tests.calibration.synthetic import DIVIDEND, RATE, SPOT, flat, quotes_of
from tests.models.support import ONE_ASSET
from tests.pricing import market_of

TRUTH = ONE_ASSET["variance_gamma"]
MARKET = """date = 2026-12-21
rate = 0.03
underlyings = { A = { spot = 100, dividend = 0.01 }, B = { spot = 100, dividend = 0.01 }, C = { spot = 1 } }
models.m = { underlyings = ["A", "B", "C"] }
"""


@pytest.fixture
def path(tmp_path):
    (path := tmp_path / "market.toml").write_text(MARKET)
    return path


def test_the_true_family_is_first_and_one_asset_families_have_a_model_each(path, monkeypatch):
    monkeypatch.delitem(FAMILIES, "bates")  # it is slow to mimic a law of jumps alone
    quotes = quotes_of(TRUTH, "A") + quotes_of(TRUTH | {"sigma": 0.3}, "B")
    table = compare_families(quotes, path, workers=1).set_index("family")
    assert sorted(table.index) == sorted(FAMILIES)
    # CGMY holds variance gamma, and has more parameters.
    assert list(table.index[[0, 1, -1]]) == ["variance_gamma", "cgmy", "black_scholes"]
    assert table["weighted_rms_error"].round(5).is_monotonic_increasing
    assert table["parameters"][["black_scholes", "variance_gamma", "merton", "kou"]].tolist() == [2, 5, 7, 10]
    assert set(table["quotes"]) == {len(quotes)}
    expected = {"sigma": 0.3, "theta": TRUTH["theta"], "nu": TRUTH["nu"]}
    assert table["fitted"]["variance_gamma"]["B"] == pytest.approx(expected, rel=1e-3)
    market = market_of(ONE_ASSET["nig"] | {"correlation": 0.3}, [SPOT] * 2, DIVIDEND, RATE)
    assert table["rms_error"]["nig"] == pytest.approx(calibrate(quotes, market, "m").rms_error, rel=1e-3)


@pytest.mark.parametrize(
    ("options", "code", "message"),
    [
        ("", 0, "kou, heston: A: too few quotes: 2 distinct usable quotes cannot determine 5 parameters"),
        ("--model m --out market.toml", 2, "--compare writes no file"),
    ],
)
def test_the_command_writes_nothing_and_says_which_families_lack_quotes(
    path, monkeypatch, capsys, options, code, message
):
    monkeypatch.chdir(path.parent)
    pd.DataFrame(flat(0.2)[:2]).to_csv("quotes.csv", index=False)
    command = f"levydask calibrate quotes.csv --market market.toml --compare {options}"
    monkeypatch.setattr(sys, "argv", command.split())
    assert _exit_code() == code
    printed = "".join(capsys.readouterr())
    assert message in printed
    assert code or ["black_scholes", "1", "2", "0.000", "0.000", "0.000", "0"] in map(
        str.split, printed.split("\n")
    )
    assert path.read_text() == MARKET


def test_quotes_that_no_family_can_use_are_an_error(path):
    with pytest.raises(InputError, match="two expiries or more"):
        compare_families(flat(0.2, expiries=[1]), path, "m", activity=True)
