"""Tables of scenarios as people save them, and the ways in which they go wrong."""

import datetime
import io
import json
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from click.testing import CliRunner

import levydask
from levydask import cli
from levydask.errors import InputError
from levydask.inputs.formats import table as tables
from levydask.inputs.formats.frames import Frame
from levydask.inputs.load import load
from levydask.inputs.record import Record
from levydask.inputs.spelling.numbers import NumberStyle, plain_numbers
from levydask.results.assemble import request_of
from levydask.results.ragged import inputs_dataset, record_in
from levydask.store.encoding import decode, encode
from tests.inputs.resolving import write_job

MARKET = """
date = 2026-12-21
currency = "USD"
rate = 0.03
currencies.EUR = { rate = 0.02, fx = 1.08 }
[underlyings]
ACME = { spot = 100.0 }
BOLT = { spot = 50.0 }
"VOD.L" = { spot = 70.0, currency = "EUR" }
[models.equities]
type = "variance_gamma"
underlyings = ["ACME", "BOLT"]
sigma = [0.2, 0.25]
theta = 0.0
nu = 0.4
correlation = 0.5
[models.europe]
type = "black_scholes"
underlyings = ["VOD.L"]
sigma = 0.22
"""
TRADES = "id,product,option,underlyings,strike,expiry\nT1,european,call,ACME,100,1Y\n"
TABLE = "scenario,spot.ACME,rate.USD\n2020-03-16,-0.03,0.0025\n2020-03-17,0.015,\n"
NAMES, TARGETS = ("2020-03-16", "2020-03-17"), (("spot", "ACME"), ("rate", "USD"))
SIZES = [[-0.03, 0.0025], [0.015, np.nan]]
FRAME = pd.DataFrame(SIZES, pd.to_datetime(NAMES), ["spot.ACME", "rate.USD"])


@pytest.fixture
def job(tmp_path):
    def write(table=TABLE, keys=""):
        (tmp_path / "history.csv").write_bytes(table.encode() if isinstance(table, str) else table)
        return write_job(tmp_path, MARKET, TRADES, f'scenario_table = "history.csv"\n{keys}')

    return write


@pytest.fixture
def read(job):
    return lambda *args: load(job(*args)).brief().table


@pytest.fixture
def given(job):
    folder = job().parent
    files = {"market": folder / "market.toml", "trades": folder / "trades.csv"}
    return lambda table: load(levydask.Job(**files, scenario_table=table)).brief().table


def assert_is_the_sample(table):
    assert (table.names, table.targets, table.doubt) == (NAMES, TARGETS, "")
    np.testing.assert_array_equal(table.sizes, SIZES)


def history(heading, sizes):
    days = pd.bdate_range("2020-03-02", periods=len(sizes))
    return pd.DataFrame({heading: sizes}, days).to_csv()


def stresses(heading, sizes):
    return pd.DataFrame({heading: sizes}).rename("case {}".format).to_csv()


def test_the_brief_has_the_table_and_what_is_asked_of_it(job):
    brief = load(job(keys="var = [0.99, 0.975, 0.99]\naccuracy.var_error = 0.01")).brief()
    assert (brief.confidences, brief.var_error) == ((0.99, 0.975), 0.01)
    assert brief.table.scenarios[0].asset("ACME").spot == 97
    brief = load(job(keys="var = 0.9")).brief()
    assert (brief.confidences, brief.var_error) == ((0.9,), 0.004)
    assert load(job(keys="var = []")).brief().confidences == ()


@pytest.mark.parametrize(
    "text",
    [
        TABLE,
        TABLE.encode("utf-16"),
        TABLE.replace("scenario", "Date"),
        TABLE.replace("scenario", "name"),
        TABLE.replace("scenario", ""),
        "Date,21 December\n\n" + TABLE.replace("\n", "\n\n") + "Total,-0.015,0.0025\n",
        TABLE.replace("spot.ACME,rate.USD", " Spot . acme ,RATE usd"),
        TABLE.replace("-0.03,0.0025", "−3%,25bp"),
        TABLE.replace("-0.03,0.0025", "(3.0%),2.5e-3"),
        TABLE.replace(",", ";").replace("0.", "0,"),
        FRAME.tz_localize("America/New_York").to_csv(),
        FRAME.to_parquet(),
        FRAME.rename_axis("Date").to_parquet(),
    ],
    ids=lambda _: "",
)
def test_spellings_of_one_table(read, caplog, text):
    assert_is_the_sample(read(text))
    assert not [record for record in caplog.records if record.levelname == "WARNING"]


def test_a_workbook_with_dates_and_percentages(read):
    book, data = openpyxl.Workbook(), io.BytesIO()
    book.active.append([None, "spot.ACME", "rate.USD"])
    book.active.append([datetime.datetime(2020, 3, 16), -0.03, 0.0025])
    book.active.append([datetime.date(2020, 3, 17), 0.015])
    book.active["B2"].number_format = "0.0%"
    book.save(data)
    assert_is_the_sample(read(data.getvalue()))


@pytest.mark.parametrize(
    "table",
    [
        FRAME,
        FRAME.rename_axis("close of"),
        FRAME.tz_localize("Asia/Tokyo"),
        FRAME.reset_index(),
        FRAME.reset_index(names="scenario").to_dict("records"),
        FRAME.reset_index(names="scenario").to_dict("list"),
        FRAME.set_axis(pd.MultiIndex.from_tuples(TARGETS), axis=1),
        [
            {"scenario": NAMES[0], "spot": {"ACME": -0.03}, "rate.USD": "0.25%"},
            {"scenario": NAMES[1], "spot.ACME": 0.015},
        ],
    ],
    ids=lambda _: "",
)
def test_tables_in_python(given, table):
    assert_is_the_sample(given(table))


def test_an_index_names_the_rows(given):
    assert given(FRAME["spot.ACME"]).names == NAMES
    assert given(FRAME.reset_index(drop=True)).names == ("0", "1")
    hours = ("2020-03-16 10:00:00", "2020-03-16 11:00:00")
    assert given(FRAME.set_axis(pd.to_datetime(hours))).names == hours
    with pytest.raises(InputError, match="row 0: the scenario has no shock"):
        given(FRAME[["spot.ACME"]].pct_change())


def test_a_scenario_may_have_a_name_like_a_total(read):
    assert read("scenario,spot\ndip,-0.1\nTotal collapse,-0.9\n").names == ("dip", "Total collapse")


def test_the_decimal_mark_of_the_job_settles_a_table(read):
    text = "scenario\tspot\ndip\t-1,250%\n"
    with pytest.raises(InputError, match=r"row 2: spot = '-1,250%': ambiguous"):
        read(text)
    assert read(text, 'decimal_mark = ","').sizes.tolist() == [[-0.0125]]


def test_the_quick_way_reads_numbers_as_the_usual_way_does():
    plain = ["1", "-0.125", "+0,5", "−3 %", "1.1%", "1.25e-05", "1234.567", "0,123%"]
    values, examples = plain_numbers([*plain, "", "1.234", "-12,345%", "1e999", "1e2%", "1_0", "nan"])
    assert values == {text: NumberStyle().number(text, percent=True) for text in plain}
    assert examples == ["-0.125", "+0,5"]


def test_a_row_means_what_a_named_scenario_does(job):
    headings = ["spot", "spot.vod.l", "vol.Equities", "fx.eur", "rate", "dividend.BOLT", "nu", "sigma.ACME"]
    headings += ["correlation", "activity.europe"]
    named = "".join(f"{heading} = 0.1\n" for heading in headings[1:])
    text = f"scenario,{','.join(headings)}\nrow,{',0.1' * (len(headings) - 1)}\n"
    brief = load(job(text, f"[scenarios.named]\n{named}")).brief()
    assert brief.table.targets[:4] == (("spot", ""), ("spot", "VOD.L"), ("vol", "equities"), ("fx", "EUR"))
    assert brief.table.scenarios[0].shocks == brief.scenarios[0].shocks
    assert brief.table.untouched == brief.scenarios[0].untouched
    assert "nu leaves alone europe" in brief.table.untouched


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("date,ACME\na,0.1", "column 'ACME': a heading starts with what it shocks; write spot.ACME"),
        (",vod.l\na,0.1", "write spot.VOD.L"),
        ("scenario,EUR\na,0.1", "write fx.EUR or rate.EUR"),
        ("scenario,VOD.L.vol\na,0.1", "write vol.VOD.L"),
        ("scenario,spot.ACNE\na,0.1", "unknown name 'ACNE' (did you mean 'ACME'?)"),
        ("scenario,spto.ACME\na,0.1", "unknown key 'spto' (did you mean 'spot'?)"),
        ("scenario,fx.USD\na,0.1", "fx touches nothing"),
        ("scenario,jump mean\na,0.1", "jump_mean touches nothing: no model has this parameter"),
        ("scenario,theta\na,0.1", "the parameter is 0"),
        ("scenario,,spot\na,0.1,0.1", "column 2 has cells but no heading"),
        ("scenario,spot.ACME,Spot.acme\na,0.1,0.1", "'spot.ACME' and 'Spot.acme' are the same shock"),
        ("scenario,spot,spot\na,0.1,0.1", "2 columns are named spot"),
        ("scenario,spot\na,0.1\nb,-3", "row 3: spot = '-3': that is a change of -300%; for -3% write -0.03"),
        ("scenario,spot\na,-100%", "row 2: spot = '-100%': expected a change above -100%"),
        ("scenario,rate\na,25", "for 25 basis points 0.0025"),
        ("scenario,spot\na,down", "row 2: spot = 'down': expected a change such as -0.03"),
        ("scenario,spot\na,inf", "row 2: spot = 'inf': expected a change"),
        ("scenario,spot\na,#N/A", "row 2: spot = '#N/A': the cell holds a spreadsheet error"),
        ("scenario,spot\na,-0,03", "row 2: the row has 3 cells"),
        ("scenario,spot\n,0.1", "row 2: the scenario has no name"),
        ("scenario,spot\na,0.1\nb,0\na,0.2", "rows 2 and 4: two scenarios are named 'a'"),
        ("scenario,spot\ncrash,0.1", "row 2: the job has [scenarios.crash] too"),
        ("scenario,spot\na,0.1\nb,\n", "row 3: the scenario has no shock"),
        ("scenario,spot\n", "has a header but no scenarios"),
        ("spot,vol\n0.1,0.1", "has no header"),
        ("", "is empty"),
        (stresses("spot", [0.5, -0.8, 1.2]), "seems to be in percent; for -0.8% write -0.008"),
        (stresses("spot", [0.9, 1.0, 1.02]), "for a ratio of 1.02 write 0.02"),
        (history("spot", [0.3, -0.4, 0.1, -0.6]), "seems to be in percent"),
        (history("spot", [101.5, 99.2, 100.4]), "If the column holds levels, give their relative changes"),
        (history("fx", [1.08, 1.09, 1.07]), "as ratios or levels do"),
        (history("rate", [0.05, -0.03, 0.02]), "seems to be in percentage points"),
        ("date,rate\n43892,0.05\n43893,-0.03\n43894,0.02", "seems to be in percentage points"),
        (history("rate", [0.041, 0.042, 0.04]), "If it holds levels, give their differences"),
    ],
    ids=lambda value: value[:30],
)
def test_refusals(read, text, cause):
    with pytest.raises(InputError, match=rf"^history\.csv.*{re.escape(cause)}"):
        read(text, "scenarios.crash.spot = -0.2")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("scenario,spot,vol\na,1.5,3\nb,2,4", "row 2: spot = '1.5': that is a change of 150%"),
        ("scenario,spot,vol\na,1.5,3\nb,2,4", "2 columns are in doubt"),
        (stresses("spot", [0.5, -0.8, 0.7]), "seems to be in percent"),
        (stresses("nu", [-3]), "for -3% write -0.03"),
        (history("spot", [0.01, -0.5, 0.02]), "row 3: spot = '-0.5': that is a change of -50%"),
        (history("rate", [0.0, 0.05, 0.0]), "for 0.05% write 0.0005"),
        (history("vol", np.linspace(0.18, 0.22, 30)), "is never negative"),
        (TABLE + "Std. dev.,0.03,0\n", "row 4: Std. dev. is read as a scenario"),
    ],
    ids=lambda value: value[:30],
)
def test_what_is_suspicious_gets_one_warning(read, caplog, text, cause):
    table = read(text)
    assert cause in table.doubt
    assert caplog.messages == [table.doubt]


@pytest.mark.parametrize(
    "text",
    [
        stresses("spot", ["50%", "-80%", "120%"]),
        stresses("spot", np.linspace(-0.5, 0.5, 11)),
        stresses("vol", [0.6, 0.8, 1.0]),
        stresses("rate", [-0.02, 0.01, 0.03]),
        history("spot", np.random.default_rng(1).normal(0, 0.06, 250)),
        history("rate", np.random.default_rng(1).normal(0, 0.001, 250)),
        history("spot", [-0.12, 0.11, -0.2]),
        history("vol", [0.6, 0.8, 1.0]),
        history("dividend", [0.0] * 30),
        "date,spot,rate\n1987-10-19,-0.3,-0.02\n2008-09-15,-0.4,-0.03\n2020-03-16,-0.35,-0.01",
    ],
    ids=lambda _: "",
)
def test_ordinary_tables_raise_no_doubt(read, text):
    assert read(text).doubt == ""


def test_blanks_are_in_doubt_only_for_var_and_if_nothing_covers_them(read, caplog):
    covered = "scenario,spot,spot.equities,spot.ACME,spot.VOD.L\na,0.1,,,\nb,,0.1,,0.1\n"
    assert read(covered, "var = 0.5").doubt == ""
    assert read(covered + "c,,,0.1,0.1\n").doubt == ""
    doubt = read(covered + "c,,,0.1,0.1\n", "var = 0.5").doubt
    assert "2 blank cells leave something unshocked in 1 of 3 scenarios" in doubt
    assert doubt.endswith("the first is spot in row 4 (c)")
    assert caplog.messages == [doubt]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("var = 99", "for 99% write 0.99"),
        ("var = [0.99, 0.05]", "for the worst 5% write 0.95"),
        ("var = 1", "under 1"),
        ("var = 0", "at least 0.5"),
        ('var = "99%"', "expected a number"),
        ("var = true", "expected a number"),
        ("[accuracy]\nvar = 0.99", "move it above"),
    ],
)
def test_bad_confidences(read, keys, cause):
    with pytest.raises(InputError, match=cause):
        read(TABLE, keys)


def test_var_needs_a_table(tmp_path):
    with pytest.raises(InputError, match="var needs a table"):
        load(write_job(tmp_path, MARKET, TRADES, "var = 0.99"))


def test_a_short_table_gets_one_warning(read, caplog):
    read(stresses("spot", [0.01] * 10), "var = [0.9, 0.99, 0.975]")
    assert caplog.messages == [
        "history.csv has too few scenarios for var (10): 0.99 needs at least 100; 0.975 needs at least 40"
    ]


def test_a_table_over_a_limit_is_refused_before_its_rows_are_read(read, given, monkeypatch):
    records = tables._records

    def only_trades(header, layout, source):
        assert layout.kind == "trades"
        return records(header, layout, source)

    monkeypatch.setattr(tables, "_records", only_trades)
    monkeypatch.setattr(Frame, "of", lambda *_: pytest.fail("the cells were converted"))
    with pytest.raises(InputError, match="more than 100,000 scenarios"):
        read("scenario,spot\n" + "a,0\n" * 100_001)
    with pytest.raises(InputError, match="more than 100,000 scenarios"):
        read(pd.DataFrame({"spot": np.zeros(100_001)}).to_parquet())
    with pytest.raises(InputError, match="more than 5,000,000 cells"):
        read("scenario" + ",spot" * 500 + "\n" + "a,0\n" * 10_001)
    with pytest.raises(ValueError, match="5,000,000 cells"):
        given(pd.DataFrame(np.zeros((10_001, 501), np.int8)))


def test_a_store_keeps_the_table(job):
    inputs = load(job(TABLE.replace("rate.USD", "nu"), "var = 0.5"))
    record = Record.of(inputs)
    stored = record_in(decode(encode({"/inputs": inputs_dataset(record)}), ["/inputs"])["/inputs"])
    again = stored.inputs()
    assert Record.of(again) == record
    assert again.table.doubt == inputs.table.doubt != ""
    assert (again.table.targets, again.brief().confidences) == (inputs.table.targets, (0.5,))
    np.testing.assert_array_equal(again.table.sizes, SIZES)


def test_the_table_changes_the_request_and_not_the_identity(job, tmp_path):
    records = [Record.of(load(job(text))) for text in (TABLE, TABLE.replace("0.015", "0.016"))]
    records.append(without := Record.of(load(write_job(tmp_path, MARKET, TRADES))))
    assert all(record.identity == without.identity for record in records)
    assert len(set(map(request_of, records))) == 3
    assert not {"var", "scenario_table"} & {*json.loads(without.settings), *inputs_dataset(without)}
    assert record_in(inputs_dataset(without)).inputs().table is None


def test_check_counts_the_scenarios(job):
    assert "2 scenarios in the table" in CliRunner().invoke(cli.commands, ["check", str(job())]).output
