import contextlib
import os
import pty
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

from tests.command import levydask


@pytest.fixture(scope="module")
def starter(tmp_path_factory):
    """The starter job, priced once on the default cluster."""
    folder = tmp_path_factory.mktemp("cli") / "my job"
    assert levydask("init", folder).returncode == 0
    return folder, levydask("run", folder / "job.toml", "--out", folder / "results.zarr")


@pytest.fixture
def job(starter, tmp_path):
    return shutil.copytree(starter[0], tmp_path / "job")


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), encoding="utf-8")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_run_prints_results_to_stdout_and_plain_progress_to_stderr(starter):
    folder, done = starter
    results = xr.open_zarr(folder / "results.zarr").load()
    value, error = re.search(r"Portfolio value: ([\d,.]+) ± ([\d.]+) USD", done.stdout).groups()
    assert done.returncode == 0
    assert float(error) == pytest.approx(float(results["portfolio_stderr"]), rel=0.05)
    assert abs(float(value.replace(",", "")) - results["portfolio_value"]) < 0.05 * float(error)
    assert all(trade in done.stdout for trade in results["trade"].values)
    assert "5 of 5 finished" in done.stderr
    assert "\x1b" not in done.stdout + done.stderr


def test_show_repeats_the_summary(starter):
    shown = levydask("show", starter[0] / "results.zarr")
    assert (shown.returncode, shown.stdout) == (0, starter[1].stdout)


def test_a_store_opens_without_a_warning_or_levydask(starter):
    script = "import sys, xarray\nsys.modules['levydask'] = None\n"
    script += "print(xarray.open_zarr(sys.argv[1]).load().sizes['trade'])"
    done = subprocess.run(
        [sys.executable, "-W", "error", "-c", script, starter[0] / "results.zarr"], capture_output=True
    )
    assert (done.stdout.strip(), done.stderr) == (b"5", b"")


def test_a_terminal_gets_a_progress_bar(job, client):
    leader, follower = pty.openpty()
    edit(job / "job.toml", "seed = 0", "seed = 1")
    command = [
        sys.executable,
        "-m",
        "levydask",
        "run",
        job,
        "--out",
        job / "new",
        "--scheduler",
        client.scheduler.address,
    ]
    with subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=follower, env=os.environ | {"TERM": "xterm"}
    ) as run:
        os.close(follower)
        seen = b""
        with contextlib.suppress(OSError):  # how Linux says that the terminal has closed
            while chunk := os.read(leader, 4096):
                seen += chunk
    assert run.returncode == 0
    assert "━".encode() in seen


def test_a_bad_row_or_model_fails_only_its_trades(job, client):
    edit(job / "trades.csv", "ACME,,95", "ACME,,ninety")
    with (job / "trades.csv").open("a", encoding="utf-8") as file:
        file.write(
            "Zürich-007,hedges,1,european,put,COG,,95,6M,,\nold,hedges,1,european,put,GONE,,95,2026-01-05,,\n"
        )
    with (job / "market.toml").open("a") as file:
        file.write(
            "[underlyings.COG]\nspot = 9\n"
            '[models.bad]\ntype = "black_scholes"\nunderlyings = "COG"\nsigma = 20\n'
        )
    checked = levydask(
        "check", job, env=os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    )
    done = levydask("run", job, "--out", job / "new", "--scheduler", client.scheduler.address)
    results, before = (xr.open_zarr(job / name).load() for name in ("new", "results.zarr"))

    assert (checked.returncode, done.returncode) == (3, 3)
    for output in (checked.stdout, done.stdout):
        assert "trades.csv row 2: strike = 'ninety'" in output
        assert "for 20% write 0.2" in output
    assert results["status"].values.tolist() == ["failed", *["ok"] * 4, "failed", "expired"]
    np.testing.assert_array_equal(results["price"], [np.nan, *before["price"][1:], np.nan, 0])
    assert (results["portfolio_missing"], results["book_missing"].values.tolist()) == (2, [2, 0])
    assert done.stdout.count("incomplete: 2 trades left out") == 2


@pytest.mark.parametrize(
    ("name", "old", "new", "said"),
    [
        ("job.toml", "seed = 0", "sede = 0", "did you mean 'seed'"),
        ("job.toml", "trades.csv", "gone.csv", "gone.csv"),
        ("job.toml", "# [scenarios.crash]\n# spot", "[scenarios.crash]\neta_up", "touches nothing"),
        ("trades.csv", "basket-put", "vanilla-put", "vanilla-put"),
        ("market.toml", "nu = 0.4", "nu = -1", "nu = -1"),
    ],
)
def test_bad_input_exits_with_2_and_changes_nothing(job, name, old, new, said):
    edit(job / name, old, new)
    before = contents(job)
    done = levydask("run", job, "--out", job / "results.zarr", "--overwrite")
    assert (done.returncode, done.stdout) == (2, "")
    assert said in done.stderr
    assert contents(job) == before


def test_a_store_is_not_overwritten_unasked(job):
    edit(job / "market.toml", "spot = 50.0", "spot = 51.0")
    before = contents(job)
    other, foreign = (levydask("run", job, "--out", out) for out in (job / "results.zarr", job))
    assert (other.returncode, foreign.returncode, levydask("init", job).returncode) == (2, 2, 2)
    assert "other inputs (market)" in other.stderr
    assert "not a levydask store" in foreign.stderr
    assert contents(job) == before


@pytest.mark.parametrize(
    "arguments", [["run"], ["prize"], ["show", "nowhere"], ["run", "j", "--out", "s", "--deadline", "soon"]]
)
def test_a_bad_command_exits_with_2(arguments, tmp_path):
    assert levydask(*arguments, cwd=tmp_path).returncode == 2
    assert not list(tmp_path.iterdir())


def test_check_shows_dates_volatilities_and_correlations(job):
    edit(job / "market.toml", '"variance_gamma"', '"black_scholes"')
    edit(job / "market.toml", "theta = [-0.15, -0.20]\nnu = 0.4", 'activity = { "6M" = 4, "1Y" = 1 }')
    done = levydask("check", job, "--trade", "running-asian-call", "--model", "equities")
    assert done.returncode == 0
    # 15 November is a Sunday.
    assert re.search(r"2026-11-16 .* observation +51.35\n", done.stdout)
    assert re.search(r"3M( +40.00%){7}\n", done.stdout)
    assert re.search(r"ACME +1.000 +0.500\n", done.stdout)
