"""Totals that are under twice their standard error."""

import math

import pandas as pd
import pytest

import levydask as package
from levydask.report.page.render import page
from levydask.report.summary import footnote, summary
from levydask.results.totals import LOST_GREEK, LOST_VALUE, lost_in_noise
from tests.report import samples
from tests.report.test_page import Page
from tests.report.test_summary import line_of

TOTALS = "book_greeks", "portfolio_greeks"


@pytest.fixture(scope="module")
def hedged():
    """A put against one that is all but the same, on other paths; and an exact put on another asset."""
    put = samples.ASIAN | {"book": "hedged", "underlyings": ["A", "B"], "strike": 150}
    far = samples.PUT | {"book": "plain", "underlyings": [samples.UNDERLYING], "quantity": 1e-9}
    trades = [put, put | {"strike": 150 + 1e-9, "quantity": -1}, far]
    settings = {"greeks": ["delta", "rho"], "scenarios": {"up": {"spot": 0.1}}, "estimator": "esscher"}
    return samples.priced(trades, accuracy={"paths": 8192}, **settings)


@pytest.fixture
def noisy():
    """The desk, with one total of each kind made as noisy as it is large."""
    groups = samples.copy_of(samples.desk())
    root = groups["/"]
    root["portfolio_stderr"] = abs(root["portfolio_value"])
    root["book_stderr"].values[1] = abs(root["book_value"].values[1])
    root["portfolio_scenario_stderr"].values[0] = abs(root["portfolio_scenario_pnl"].values[0])
    root["book_scenario_stderr"].values[0, 1] = abs(root["book_scenario_pnl"].values[0, 1])
    for name in TOTALS:
        # As an earlier release stored them.
        totals = groups[f"/{name}"] = groups[f"/{name}"].drop_vars("message")
        totals["stderr"].values[:] = 0.0
        totals["stderr"].values[:2] = abs(totals["value"].values[:2])
    return groups


@pytest.mark.parametrize(
    ("value", "stderr", "lost"),
    [(-120, 360, True), (0, 1, True), (1.99, 1, True), (-2, 1, False), (0, 0, False), (math.nan, 1, False)],
)
def test_the_rule(value, stderr, lost):
    assert lost_in_noise(value, stderr) == lost


@pytest.mark.parametrize("name", TOTALS)
def test_the_store_the_tables_and_the_exports_have_the_message(hedged, name, levydask, tmp_path):
    totals = hedged[f"/{name}"].to_dataframe()
    lost = totals["value"].abs() < 2 * totals["stderr"]
    expected = [LOST_GREEK if each else "" for each in lost]
    assert 0 < lost.sum() < len(lost)
    assert totals["message"].tolist() == expected
    store = samples.stored(hedged, tmp_path / "results.zarr")
    assert getattr(package.open(store), name)["message"].tolist() == expected
    assert levydask("export", store, tmp_path / "totals.csv", "--table", name).code == 0
    assert pd.read_csv(tmp_path / "totals.csv", keep_default_na=False)["message"].tolist() == expected


def test_the_summary_marks_cells_and_explains_once(noisy):
    out = summary(noisy["/"], greeks=noisy["/portfolio_greeks"])
    marks = {start: line_of(out, start).count("*") for start in ("exotics", "hedges", "crash", "rho USD")}
    assert marks == {"exotics": 1, "hedges": 0, "crash": 1, "rho USD": 0}
    assert out.count("*") == 4 + 3
    assert out.count(footnote(LOST_GREEK)) == 1
    assert out.count(footnote(LOST_VALUE)) == 2  # under the books, and under the scenarios
    assert out.endswith(f"({LOST_VALUE})")


def test_the_page_marks_cells_and_explains(noisy):
    shown = Page(page(noisy))
    assert sum(attributes.get("class") == "lost" for _, attributes in shown.tags) == 1 + 2 + 4 + 2
    assert all(
        shown.text[part].count(footnote(LOST_VALUE)) == 1 for part in ("portfolio", "books", "scenarios")
    )
    assert footnote(LOST_GREEK) in shown.text["greeks"]


def test_a_notebook_marks_cells_and_explains(noisy, tmp_path):
    shown = package.open(samples.stored(noisy, tmp_path))._repr_html_()
    assert shown.count("<td>*</td>") == 4
    assert footnote(LOST_GREEK) in shown


def test_nothing_is_said_of_exact_totals():
    groups = samples.UNUSUAL["only exact"]()
    assert "noise" not in summary(groups["/"], greeks=groups["/portfolio_greeks"])
    assert "noise" not in page(groups)
