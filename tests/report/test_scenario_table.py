"""A table of scenarios and its value at risk, in each display."""

import numpy as np
import pandas as pd
import pytest

from levydask.report import export, tables, xlsx_file
from levydask.report.days import days_of
from levydask.report.diff import difference
from levydask.report.frames import Results
from levydask.report.page.histogram import histogram
from levydask.report.page.render import page
from levydask.report.source import Source
from levydask.report.summary import summary
from levydask.report.text import inert, plus_minus, with_error
from tests.report import samples
from tests.report.tabled import LACKING, LEFT_OUT, watched, with_table
from tests.report.test_export import SUFFIXES, numbers, read
from tests.report.test_page import Page

GAP = "2025-01-04"  # the day that gaps=[3] spoils


@pytest.fixture(scope="module")
def groups():
    return with_table()


@pytest.fixture
def exported(levydask, monkeypatch):
    def run(groups, *arguments):
        monkeypatch.setattr(export, "read_source", lambda store: Source(groups, superseded=False))
        return levydask("export", "store", *arguments)

    return run


def worst(results):
    pnl = results.portfolio_scenario_pnl.to_series()[results.scenario_in_table.values]
    return pnl.drop(GAP).nsmallest(5).index.tolist()


def figure(results, name, **where):
    return plus_minus(results[name].sel(where).item(), results[f"{name}_stderr"].sel(where).item())


def results_of(groups):
    return Results(groups["/"].variables, groups.copy)


def test_the_summary_has_the_worst_days_and_the_tails(groups):
    results = groups["/"]
    lines = summary(results).splitlines()
    assert [line.split()[0] for line in lines if line.startswith("2025-")] == worst(results)
    assert any(line.startswith("crash") for line in lines)
    var, es = (figure(results, name, confidence=0.975) for name in ("portfolio_var", "portfolio_es"))
    day = worst(results)[4]
    assert f"Portfolio VaR at 97.5%: {var} USD, in {day}; expected shortfall {es} USD ({LEFT_OUT})" in lines
    assert [LEFT_OUT in line for line in lines if " 99% " in line] == [False, True]
    assert summary(results, everything=True).count("\n2025-") == 200


def test_a_day_that_lacks_a_cell_is_neither_ranked_nor_drawn():
    groups = with_table(gaps=[3])
    results, shown = groups["/"], Page(page(groups))
    assert results.portfolio_scenario_pnl.idxmin().item() == GAP
    assert results.scenario.values[days_of(results).worst].tolist() == worst(results)
    assert sum(count for _, count, _ in shown.data["histogram"]["bins"]) == 199
    assert shown.data["histogram"]["tails"] == []
    for text in (shown.text["history"], " ".join(summary(results).split())):
        assert text.index(GAP) > text.index("not ranked")
        assert f"{GAP} incomplete: 2 trades left out" in text
        assert LACKING in text
    assert f"Portfolio VaR at 99%: none ({LACKING})" in summary(results)
    assert f"scenario {GAP} 1 no cell" in shown.text["attention"]


def test_the_page_has_the_tails_and_stays_small(groups):
    results, shown = groups["/"], Page(page(groups))
    text = shown.text["history"]
    assert "at 97.5% from the worst 5" in text
    for name in ("var", "es"):
        assert figure(results, f"portfolio_{name}", confidence=0.99) in text
        assert figure(results, f"book_{name}", confidence=0.975, book="hedges") in text
    assert text.count(LEFT_OUT) == 5  # the portfolio and one book at two levels, and the histogram
    cells = results.scenario_pnl.sel(scenario=worst(results)[0]).to_series()
    assert f"{cells.idxmin()} {plus_minus(cells.min(), 1.0)}" in text
    assert "2025-" not in shown.text["scenarios"]
    assert [row[0] for row in shown.detail("007")["scenarios"]] == ["crash", "wild", *worst(results)]


def test_a_table_alone():
    groups = with_table(named=False, var=False, days=1)
    shown = Page(page(groups))
    assert "scenarios" not in shown.text
    assert "VaR" not in shown.text["history"] + summary(groups["/"])
    assert results_of(groups).var.empty


@pytest.mark.parametrize("scale", [0.0, 1e-320, 1e-9, 1.0, 1e12])
def test_the_bins_hold_every_day(scale):
    results = with_table(scale=scale)["/"]
    found, pnl = histogram(results), results.portfolio_scenario_pnl.values[2:]
    assert sum(count for _, count, _ in found["bins"]) == 200
    assert sum(count for middle, count, _ in found["bins"] if middle < 0) == (pnl < 0).sum()
    assert abs(found["bins"][0][0] - pnl.min()) <= found["width"] / 2


def test_users_text_stays_text():
    groups = with_table(samples.hostile(), days=5, names=samples.HOSTILE[8:13])
    groups["/"]["book_var_message"].values[:] = groups["/"]["portfolio_var_message"].values[:] = "<b>\x1b"
    for text in (summary(groups["/"]), difference(groups["/"], groups["/"])):
        assert text.replace("\n", "").isprintable()
    shown = Page(page(groups))
    assert inert(samples.HOSTILE[8]) in shown.text["history"]
    assert not {"b", "img"} & {tag for tag, _ in shown.tags}
    assert "<b>" not in results_of(groups)._repr_html_()


def test_the_frame_has_the_portfolio_and_each_book(groups):
    frame, results = results_of(groups).var, groups["/"]
    assert frame["scope"].tolist() == ["portfolio"] * 2 + ["book"] * 4
    for row in frame.to_dict("records"):
        scope, book = row.pop("scope"), row.pop("book")
        own = results.sel(confidence=row.pop("confidence")).sel({"book": book} if scope == "book" else {})
        assert row == {name: own[f"{scope}_{name}"].item() for name in row}
    assert list(results_of(samples.desk()).var) == list(frame)


def test_no_display_reads_the_cells_whole(groups):
    lazy, reads = watched(groups)
    shown = results_of(lazy)
    assert "Portfolio VaR at 99%" in repr(shown)
    assert shown._repr_html_().count("<th>2025-") == 5
    assert len(shown.var) == 6
    difference(lazy["/"], lazy["/"])
    assert reads == []
    assert page(lazy) == page(groups)
    assert max(reads) <= 7 * 7
    assert len(shown.scenarios) == 202 * 7


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_var_is_exported(exported, groups, tmp_path, suffix):
    path = tmp_path / f"out{suffix}"
    exported(groups, path, "--table", "var")
    pd.testing.assert_frame_equal(pd.DataFrame(read(path)).fillna(""), results_of(groups).var)
    assert "asked for no value at risk" in exported(samples.desk(), path, "--table", "var").err


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
def test_cells_are_exported_in_pieces(exported, groups, tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(tables, "_CELLS_AT_ONCE", 300)
    (lazy, reads), path = watched(groups), tmp_path / f"out{suffix}"
    assert "scenarios (1,414 rows)" in exported(lazy, path, "--table", "scenarios").out
    assert max(reads) == 32 * 7
    assert read(path)["scenario"][::7] == groups["/"].scenario.values.tolist()
    np.testing.assert_array_equal(
        numbers(read(path)["scenario_pnl"]), groups["/"].scenario_pnl.values.ravel()
    )


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_the_tables_scenarios_are_marked(exported, groups, tmp_path, suffix):
    exported(groups, tmp_path / f"out{suffix}", "--table", "portfolio_scenarios")
    assert read(tmp_path / f"out{suffix}")["scenario_in_table"][:3] == [False, False, True]


def test_a_workbook_leaves_out_cells_that_overflow_it(exported, groups, tmp_path, monkeypatch):
    monkeypatch.setattr(xlsx_file, "SHEET_ROWS", 1000)
    (lazy, reads), path = watched(groups), tmp_path / "out.xlsx"
    advice = "has 1,414 rows, and a sheet holds 999; write it as .csv or .parquet with --table scenarios"
    code, _, err = exported(lazy, path, "--table", "scenarios")
    assert (code, advice in err, path.exists()) == (2, True, False)
    assert f"Left out: the table scenarios {advice}" in exported(lazy, path).out
    assert {"var", "scenarios"} & set(pd.ExcelFile(path).sheet_names) == {"var"}
    assert reads == []


def test_diff_compares_the_tails(groups):
    old, new = groups["/"], with_table(days=210, scale=150.0)["/"]
    text = difference(old, new)
    assert "the table has 10 scenarios added and 0 gone" in text
    row = next(line for line in text.splitlines() if line.split()[:2] == ["Portfolio", "99%"])
    move = (
        (new.portfolio_var - old.portfolio_var),
        np.hypot(new.portfolio_var_stderr, old.portfolio_var_stderr),
    )
    assert tuple(row.split()[4:6]) == with_error(*(part[0].item() for part in move))
    assert row.endswith(f"both: {LEFT_OUT}")
    assert "old: not in this run" in difference(samples.desk()["/"], new)
    assert "Value at risk" not in difference(samples.desk()["/"], samples.desk()["/"])


def test_an_export_never_replaces_a_jobs_table(exported, groups, tmp_path):
    (tmp_path / "job.toml").write_text('scenario_table = "history.csv"')
    (tmp_path / "history.csv").write_text("scenario,spot.A\nday,0.01\n")
    code, _, err = exported(groups, tmp_path / "history.csv")
    assert (code, "is a job's scenario_table file" in err) == (2, True)
