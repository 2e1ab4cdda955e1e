import re
import shutil
import sys
from pathlib import Path

import pytest
import xarray as xr

from levydask import calibrate
from levydask.calibration import search
from levydask.cli import _exit_code
from tests.calibration.downloads import market

EXAMPLE = Path(__file__).parents[2] / "jobs" / "calibration"
NIG = {"type": "nig", "theta": 0.0, "nu": 0.05}
MARKET = """date = 2026-12-21
rate = 0
underlyings = { A = { spot = 100 }, Z = { spot = 1 } }
models.m = { type = "black_scholes", underlyings = "A", sigma = 0.9 }
models.other = { type = "black_scholes", underlyings = "Z", sigma = 0.9 }
"""
GOOD = "underlying,expiry,strike,option,implied_vol,price\nA,1Y,90,put,20%,\nA,1Y,110,call,0.2,\n"


@pytest.mark.parametrize(
    ("rows", "code", "message"),
    [
        ("", 0, "Wrote market.toml."),
        ("Z,1Y,1,put,0.3,\nz,never,1,put,0.3,\n", 0, "for other models: 2 quotes."),
        ("A,1Y,50,call,,3\n", 0, "quotes.csv row 4: the 50 call's price, 3, is outside the no-arbitrage"),
        ("A,1Y,100,call,20,\n", 3, "quotes.csv row 4: implied_vol = 20.0: that is a volatility of 2000%"),
        ("B\x7f\x1b[2J,1Y,100,call,0.2,\n", 3, "unknown underlying 'B\\x7f\\x1b[2J'"),
        ("A,1Y,100,call,20,\n" * 3, 2, "error: 3 of 5 quotes cannot be read"),
    ],
)
def test_exit_codes_and_messages(tmp_path, monkeypatch, capsys, rows, code, message):
    monkeypatch.chdir(tmp_path)
    Path("market.toml").write_text(MARKET)
    Path("quotes.csv").write_text(GOOD + rows)
    command = "levydask calibrate quotes.csv --market market.toml --model m --out market.toml"
    monkeypatch.setattr(sys, "argv", command.split())
    assert _exit_code() == code
    printed = capsys.readouterr()
    assert message in (printed.err if code == 2 else printed.out)
    assert Path("market.toml").read_text() == (MARKET if code == 2 else MARKET.replace("0.9", "0.2", 1))


def test_a_search_that_runs_out_of_steps_says_so(monkeypatch):
    for limit in ("_SCOUTING_STEPS", "_ROUND_STEPS", "_ROUNDS"):
        monkeypatch.setattr(search, limit, 2)
    result = calibrate(EXAMPLE / "acme.csv", market("ACME", model=NIG, spot=5000.0, dividend=0.03), "m")
    assert not result.converged
    assert "ran out of steps" in " ".join(result.warnings)


def test_the_example_runs_as_its_readme_says(tmp_path, monkeypatch, client):
    monkeypatch.chdir(shutil.copytree(EXAMPLE, tmp_path / "example", ignore=shutil.ignore_patterns("out")))
    for command in re.findall(r"^levydask .*", Path("README.md").read_text(encoding="utf-8"), re.M):
        # The shared cluster saves starting another.
        cluster = ["--scheduler", client.scheduler.address] if " run " in command else []
        monkeypatch.setattr(sys, "argv", command.split() + cluster)
        assert _exit_code() == 0, command
    assert Path("out/smiles.png").read_bytes().startswith(b"\x89PNG")
    assert "autocallable" in Path("out/report.html").read_text(encoding="utf-8")
    bid, ask = re.search(r"ACME271217P04350000,0,0,(.*?),(.*?),", Path("acme.csv").read_text()).groups()
    assert float(bid) < float(xr.open_zarr("out/results.zarr").price.sel(trade="quoted-put")) < float(ask)


def test_the_manuals_python_example_fits_its_smile():
    manual, names = (EXAMPLE.parents[1] / "docs" / "calibration.md").read_text(encoding="utf-8"), {}
    exec("".join(re.findall(r"```python\n(.*?)```", manual, re.S)), names)
    assert names["ranking"]["family"].tolist()[-2:] == ["black_scholes", "bates"]  # it needs more quotes
    assert names["fit"].rms_error < 0.003
    assert not names["fit"].warnings
