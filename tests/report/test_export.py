import csv
import io
import json
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow.parquet as pq
import pytest

from levydask.errors import InputError
from levydask.report import export, xlsx_file
from levydask.report.csv_file import write_csv
from levydask.report.source import Source
from levydask.report.tables import is_text, length, table_names, table_of
from levydask.report.text import inert
from tests.report import samples

SUFFIXES = (".csv", ".xlsx", ".parquet")


def read(path):
    """Columns of text and numbers, as a reader that guesses no types finds them. Blanks are None or ''."""
    if path.suffix == ".parquet":
        return pq.read_table(path).to_pydict()
    if path.suffix == ".xlsx":
        header, *rows = openpyxl.load_workbook(path).worksheets[0].values
    else:
        with path.open(newline="", encoding="utf-8") as file:
            header, *rows = csv.reader(file, quoting=csv.QUOTE_NONNUMERIC)
    return {name: [row[place] for row in rows] for place, name in enumerate(header)}


def numbers(cells):
    return np.array([np.nan if cell in ("", None) else float(cell) for cell in cells])


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_every_variable_of_the_trades_comes_back_to_the_last_bit(levydask, desk_store, tmp_path, suffix):
    assert levydask("export", desk_store, tmp_path / f"out{suffix}").code == 0
    found, results = read(tmp_path / f"out{suffix}"), samples.desk()["/"]
    assert found["trade"][0] == "007"
    assert set(found) == {name for name, variable in results.variables.items() if variable.dims == ("trade",)}
    for name, cells in found.items():
        if not is_text(results[name].values):
            np.testing.assert_array_equal(numbers(cells), results[name].values)
        else:
            assert [inert(cell or "").removeprefix("'") for cell in cells] == list(
                map(inert, results[name].values)
            )
    assert [path.name for path in tmp_path.iterdir()] == [f"out{suffix}"]


def test_a_workbook_has_a_sheet_for_each_table(levydask, desk_store, tmp_path):
    levydask("export", desk_store, tmp_path / "out.XLSX")
    sheets = pd.read_excel(tmp_path / "out.XLSX", sheet_name=None)
    assert list(sheets) == [
        *("trades", "books", "portfolio", "greeks", "book_greeks", "portfolio_greeks"),
        *("scenarios", "book_scenarios", "portfolio_scenarios", "run"),
    ]
    assert sheets["books"].book_missing.tolist() == [0, 1]
    assert sheets["portfolio"].portfolio_missing.tolist() == [1]
    assert sheets["portfolio_scenarios"].portfolio_scenario_missing.tolist() == [1, 5]
    assert sheets["run"].set_index("key").value["market_date"] == "2026-12-21"


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_greeks_and_scenarios_are_tables(levydask, desk_store, tmp_path, suffix):
    path, groups = tmp_path / f"out{suffix}", samples.desk()
    levydask("export", desk_store, path, "--table", "greeks")
    assert read(path)["trade"] == groups["/greeks"].trade.values.tolist()
    assert read(path)["value"] == groups["/greeks"].value.values.tolist()
    assert read(path)["bias"] == groups["/greeks"].bias.values.tolist()
    levydask("export", desk_store, path, "--table", "scenarios")
    found = read(path)
    cells = zip(found["scenario"], found["trade"], strict=True)
    expected = [groups["/"].scenario_pnl.sel(scenario=s, trade=t).item() for s, t in cells]
    assert len(expected) == 14
    np.testing.assert_array_equal(numbers(found["scenario_pnl"]), expected)


def test_the_tilt_table_adds_up_to_tilt_sum():
    sums = pd.DataFrame(table_of(samples.desk(), "tilt")).groupby("contract").tilt.sum()
    basket = samples.desk()["/"].sel(trade="basket")
    assert sums[basket.contract.item()] == pytest.approx(basket.tilt_sum.item())


def test_parquet_keeps_text_as_typed_and_the_runs_attributes(levydask, hostile_store, tmp_path):
    levydask("export", hostile_store, tmp_path / "out.parquet")
    table = pq.read_table(tmp_path / "out.parquet")
    assert table["trade"].to_pylist()[: len(samples.HOSTILE)] == samples.HOSTILE
    assert json.loads(table.schema.metadata[b"levydask"])["reporting_currency"] == "USD"


@pytest.mark.parametrize("name", ["trades", "books", "greeks", "scenarios", "tilt"])
def test_no_text_in_csv_is_a_formula_or_an_escape(tmp_path, name):
    table, path = table_of(samples.hostile(), name), tmp_path / "out.csv"
    with path.open("wb") as file:
        write_csv(file, [table])
    lines = path.read_text(encoding="utf-8").split("\n")
    assert len(lines) == length(table) + 2
    assert "".join(lines).isprintable()
    for cells, column in zip(read(path).values(), table.values(), strict=True):
        if is_text(column):
            assert not any(cell.lstrip().startswith(("=", "+", "-", "@")) for cell in cells)
            assert [cell.removeprefix("'") for cell in cells] == list(map(inert, column))


def test_no_text_in_a_workbook_is_a_formula_or_an_error(levydask, hostile_store, tmp_path):
    assert levydask("export", hostile_store, tmp_path / "out.xlsx").code == 0
    workbook = openpyxl.load_workbook(tmp_path / "out.xlsx")
    assert {cell.data_type for sheet in workbook for row in sheet for cell in row} == {"s", "n"}
    ids = workbook["trades"]["A"][1 : len(samples.HOSTILE) + 1]
    assert [cell.value for cell in ids] == list(map(inert, samples.HOSTILE))
    assert ids[samples.HOSTILE.index("=SUM(A1)")].quotePrefix


def test_excels_own_spelling_of_a_control_character_stays_text(tmp_path):
    with (tmp_path / "out.xlsx").open("wb") as file:
        xlsx_file.write_xlsx(file, {"t": {"id": np.array(["a_x001B_"], object)}})
    with zipfile.ZipFile(tmp_path / "out.xlsx") as archive:
        assert any(b"a_x005F_x001B_" in archive.read(name) for name in archive.namelist())


@pytest.mark.parametrize("name", samples.UNUSUAL)
def test_unusual_runs(levydask, tmp_path, monkeypatch, name):
    groups = samples.UNUSUAL[name]()
    monkeypatch.setattr(export, "read_source", lambda store: Source(groups, superseded=False))
    for suffix in SUFFIXES:
        assert levydask("export", "store", tmp_path / f"out{suffix}").code == 0
        np.testing.assert_array_equal(numbers(read(tmp_path / f"out{suffix}")["price"]), groups["/"].price)
    for table in (table_of(groups, name) for name in table_names(groups)):
        assert {len(column) for column in table.values()} == {length(table)}


def test_a_table_that_is_unknown_or_was_not_asked_for(levydask, tmp_path):
    store = samples.stored(samples.UNUSUAL["no risk"](), tmp_path / "store")
    for table, words in (("greek", "did you mean 'greeks'"), ("book_scenarios", "asked for no scenarios")):
        code, _, err = levydask("export", store, tmp_path / "out.csv", "--table", table)
        assert code == 2
        assert words in err
    assert not (tmp_path / "out.csv").exists()


def test_more_rows_than_a_sheet_holds(levydask, desk_store, tmp_path, monkeypatch):
    monkeypatch.setattr(xlsx_file, "SHEET_ROWS", 8)
    assert levydask("export", desk_store, tmp_path / "out.xlsx", "--table", "trades").code == 0
    before = (tmp_path / "out.xlsx").read_bytes()
    code, _, err = levydask("export", desk_store, tmp_path / "out.xlsx")
    assert code == 2
    assert "a sheet holds 7; write it as .csv or .parquet with --table greeks" in err
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


@pytest.mark.parametrize("text", ["x" * 32_768, "\U0001f600" * 16_384, "\x1b" * 9000], ids=range(3))
def test_a_workbook_cuts_no_text(text):
    xlsx_file.write_xlsx(io.BytesIO(), {"trades": {"note": np.array(["x" * 32_767], dtype=object)}})
    with pytest.raises(InputError, match="a cell of note in the table trades is over the 32,767 characters"):
        xlsx_file.write_xlsx(io.BytesIO(), {"trades": {"note": np.array([text], dtype=object)}})
