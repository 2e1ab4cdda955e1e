"""Files as desks and vendors write them give the clean file's result, or are blamed for the real cause."""

import datetime

import pandas as pd
import pytest

import levydask
from levydask.inputs.load import load
from levydask.inputs.quotes_file import read_quotes
from levydask.inputs.record import Record
from levydask.inputs.resolve import resolve
from levydask.inputs.scenarios import scenarios_of
from tests.pricing import market_of

MARKET = """\
date = 2026-12-21
rate = 0.03
[underlyings]
ACME = { spot = 100.0 }
BOLT = { spot = 50.0, calendar = "XNYS" }
[models.m]
type = "black_scholes"
underlyings = ["ACME", "BOLT"]
sigma = 0.2
correlation = 0.5
"""
HEADER, PUT = "id,product,option,underlyings,strike,expiry", "a,european,put,ACME,95,1Y"
BOLT = {datetime.date(2026, 11, 16): 51.35, datetime.date(2026, 12, 15): 49.7}
HISTORY = """\
Date,Open,High,Low,Close,Adj Close,Volume
2026-11-16,51,52,50,51.35,51.3,9
2026-12-15,49,50,49,49.70,49.6,9
"""


@pytest.fixture
def inputs(tmp_path):
    def of(trades=f"{HEADER}\n{PUT}", keys="", market=MARKET, **files):
        files = {f"{name}.csv": text for name, text in (files | {"trades": trades}).items()}
        files |= {"market.toml": market, "job.toml": f'market = "market.toml"\ntrades = "trades.csv"\n{keys}'}
        for name, text in files.items():
            (tmp_path / name).write_text(text)
        return load(tmp_path / "job.toml")

    return of


@pytest.mark.parametrize(
    ("keys", "files"),
    [
        ('fixings = "f.csv"', {"f": "date,ACME,bolt,note\n2026-11-16,,51.35,x\n2026-12-15,,49.70,"}),
        ('fixings = "f.csv"', {"f": "Date;BOLT\n16.11.2026;51,35\n15.12.2026;49,70\n"}),
        ('fixings = "f.csv"', {"f": "date,underlyings,value\n2026-11-16,BOLT,51.35\n2026-12-15,BOLT,49.70"}),
        ('fixings = "f.csv"', {"f": "Date,Ticker,Close\n2026-11-16,BOLT,51.35\n2026-12-15,BOLT,49.70"}),
        ('fixings = { BOLT = "f.csv" }', {"f": HISTORY}),
        ('[fixings]\nbolt = "f.csv"', {"f": "Date,Close/Last\n11/16/2026,$51.35\n12/15/2026,$49.70"}),
        ('fixings = "bolt.csv"', {"bolt": HISTORY}),
        ('fixings = "bolt.csv"', {"bolt": HISTORY.replace("Volume", "Value")}),
        ('fixings = "bolt.csv"', {"bolt": HISTORY.replace("Date", "timestamp").replace("Close", "Price", 1)}),
        ('fixings = "f.csv"', {"f": ",ACME,BOLT\n2026-11-16,,51.35\n2026-12-15,,49.70"}),
        (
            'fixings = "f.csv"',
            {"f": "Date,ACME,Date.1,BOLT\n2026-11-02,,2026-11-16,51.35\n,,2026-12-15,49.70"},
        ),
        ('fixings.BOLT = "f.csv"', {"f": "Date,Symbol,Close\n2026-11-16,B.US,51.35\n2026-12-15,B.US,49.70"}),
        (
            'fixings.BOLT = "f.csv"',
            {"f": "Date,Ticker,Close\n2026-11-16,BOLT,51.35\n2026-12-15,BOLT,49.70\n2026-12-16,ACME,99"},
        ),
    ],
)
def test_fixings_in_other_layouts(inputs, keys, files):
    assert inputs(keys=keys, **files).fixings.values == {"bolt": BOLT}


def test_the_same_from_pandas():
    closes = pd.Series(BOLT.values(), pd.to_datetime(list(BOLT)))
    market = market_of({"type": "black_scholes", "sigma": 0.2, "correlation": 0}, [100.0, 50.0])
    trade = dict(zip(HEADER.split(","), ["a", "european", "put", "A", "95", "1Y"], strict=True))
    download = pd.DataFrame({("Close", "B"): closes, ("Volume", "B"): 9}).rename_axis("Date")
    for fixings in (
        {"B": closes},
        closes.to_frame("B"),
        download,
        {"B": closes.to_frame("Close")},
        closes.rename("B"),
    ):
        assert load(levydask.Job(market=market, trades=trade, fixings=fixings)).fixings.values == {"b": BOLT}
        assert levydask.price(trade, market, fixings).trades["status"].tolist() == ["ok"]


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("other", ["Adj Close", "Open"])
def test_a_download_saved_with_two_rows_of_headings(inputs, caplog, order, other):
    closes = pd.Series(BOLT).rename_axis("Date")
    fields = {other: closes - 1, "Close": closes, "Volume": 9}
    download = pd.DataFrame({(field, "BOLT")[::order]: column for field, column in fields.items()})
    text = download.rename_axis(columns=["Price", "Ticker"][::order]).to_csv()
    assert inputs(keys='fixings = "f.csv"', f=text).fixings.values == {"bolt": BOLT}
    assert ("Close may be adjusted" in caplog.text) == (other == "Open")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HISTORY, r'does not say which; write fixings = \{ NAME = "f.csv" \}'),
        ("Date,Adj Close,Volume\n2026-11-16,51,9", "has only adjusted closes"),
        ("Date,Open\n2026-11-16,51", "lacks underlying, value; it needs .* or else a date, with Close"),
    ],
)
def test_a_history_that_cannot_be_placed(inputs, text, message):
    with pytest.raises(levydask.InputError, match=message):
        inputs(keys='fixings = "f.csv"', f=text)


@pytest.mark.parametrize(
    ("separator", "quantity", "keys", "meant"),
    [
        (",", '"-25,000"', "", -25_000),
        (";", "10.000", "", 10_000),
        (";", "10.000", 'decimal_mark = "."', 10),
        (",", '"1,000"', 'decimal_mark = ","', 1),
        ("\t", "1,000", 'decimal_mark = "."', 1000),
    ],
)
def test_the_separator_or_the_job_settles_the_decimal_mark(inputs, caplog, separator, quantity, keys, meant):
    text = f"{HEADER},quantity\n{PUT},".replace(",", separator) + quantity
    read = inputs(text, keys)
    assert read.rows[0].trade.quantity == meant
    assert (f"is read as {meant}," in caplog.text) == (not keys)
    for book in (resolve(read), resolve(Record.of(read).inputs())):
        assert (f"is read as {meant};" in book.positions[0].note) == (not keys)


def test_american_dates_outweigh_a_semicolon(inputs):
    text = f"{HEADER},quantity\n{PUT.replace('1Y', '06/18/2027')},".replace(",", ";") + "25,000"
    assert "ambiguous" in inputs(text).rows[0].trade


def test_another_underlyings_history_is_not_taken_for_the_one_named(inputs):
    other = "Date,Ticker,Close\n2026-11-16,ACME,99"
    assert inputs(keys='fixings.BOLT = "f.csv"', f=other).fixings.values == {"bolt": {}}


@pytest.mark.parametrize(
    ("columns", "cells", "noted"),
    [
        ("action,quantity", "SELL,5", True),
        ("action,quantity", "SELL,-5", False),
        ("status", "Cancelled", True),
        ("L/S", "S", True),
        ("pay_date", "2028-06-01", True),
        ("index,market_price,share_class,risk_level", "4,2.5,A,High", False),
    ],
)
def test_what_another_column_says(inputs, columns, cells, noted):
    (position,) = resolve(inputs(f"{HEADER},{columns}\n{PUT},{cells}")).positions
    assert bool(position.note) == noted


def test_an_unknown_product_is_named_before_the_columns_that_its_file_lacks(inputs):
    with pytest.raises(levydask.InputError, match=r"unknown product 'swap'.* lacks option"):
        inputs("id,product,underlyings,strike,expiry\na,swap,ACME,95,1Y")


def test_small_equal_dividends_are_noted(inputs):
    market = MARKET.replace(
        "spot = 100.0", "spot = 100.0, dividend = { 2027-03-01 = 0.08, 2027-09-01 = 0.08 }"
    )
    assert "is it cash" in resolve(inputs(market=market)).positions[0].note


@pytest.mark.parametrize(("order", "month"), [("dmy", 4), ("MDY", 3)])
def test_the_job_settles_the_order_of_dates(inputs, order, month):
    text = f"{HEADER}\n{PUT.replace('1Y', '03/04/2027')}"
    assert "give the job a date_order" in inputs(text).rows[0].trade
    assert inputs(text, f'date_order = "{order}"').rows[0].trade.expiry.month == month


def test_names_with_points(inputs):
    market = MARKET.replace('"ACME", "BOLT"', '"VOD", "VOD.L", "BRK.B.US"').replace("BOLT =", "VOD.L =")
    market = market.replace(
        "ACME = { spot = 100.0 }", "VOD.spot = 9\nBRK.B.US = { spot = 7, dividend = { 1Y = 0.01 } }"
    )
    trades = f"{HEADER}\n{PUT.replace('ACME', 'VOD.L')}"
    found = inputs(
        trades, 'fixings = { VOD.L = "f.csv" }\nscenarios.down.spot = { VOD.L = -0.5 }', market, f=HISTORY
    )
    assert {name: a.spot for name, a in found.market.assets.items()} == {"VOD": 9, "VOD.L": 50, "BRK.B.US": 7}
    assert found.fixings.values == {"vod.l": BOLT}
    assert scenarios_of(found.settings.scenarios, found.market)[0].asset("VOD.L").spot == 25


@pytest.mark.parametrize("foot", ["Total,,,,,,-1500", ",,,,,Grand Total:,12", "TOTAL,,,,,,"])
def test_a_total_at_the_foot_and_underlying_in_the_singular(inputs, foot):
    rows = inputs(f"{HEADER.replace('underlyings', 'Underlying')},quantity\n{PUT},2\n{foot}").rows
    assert [row.trade.underlyings for row in rows] == [("ACME",)]


def test_a_last_trade_named_total_is_a_trade(inputs):
    assert inputs(f"{HEADER}\nTotal{PUT[1:]}").rows[0].trade.id == "Total"


def contract_or_fault(inputs, **cells):
    row = dict(zip(HEADER.split(","), PUT.split(","), strict=True)) | cells
    (position,) = resolve(inputs(f"{','.join(row)}\n{','.join(row.values())}")).positions
    return position.fault or position.case.contract


@pytest.mark.parametrize(
    ("cells", "meant"),
    [
        ({"product": "Basket"}, {}),
        ({"product": "spread"}, {"weights": "1|-1"}),
        ({"product": "spread", "weights": "-1|2"}, {"weights": "-1|2"}),
        ({"expiry": "O/N"}, {"expiry": "1D"}),
    ],
)
def test_other_words_for_a_contract(inputs, cells, meant):
    ours, theirs = (contract_or_fault(inputs, underlyings="BOLT|ACME", **each) for each in (cells, meant))
    assert ours.key == theirs.key


def test_overnight_on_a_curve(inputs):
    rate = (
        inputs(market=MARKET.replace("rate = 0.03", "rate = { ON = 0.03, 1Y = 0.04 }"))
        .market.assets["ACME"]
        .rate
    )
    assert rate.times == (1 / 365, 1)


@pytest.mark.parametrize(
    ("schedule", "days"),
    [("Month End", "12-31 01-29 02-26 03-31 04-30 05-28 06-30"), ("quarter_end", "12-31 03-31 06-30")],
)
def test_a_schedule_on_month_ends(inputs, schedule, days):
    """New York is closed on 31 May 2027."""
    terms = {"expiry": "2027-06-30", "start": "2026-12-21", "observations": schedule}
    contract = contract_or_fault(inputs, product="asian", underlyings="BOLT", **terms)
    assert [f"{contract.today + datetime.timedelta(d):%m-%d}" for d in contract.observations] == days.split()


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ({"product": "swaption", "option": ""}, "row 2: unknown product 'swaption'"),
        ({"expiry": "1000Y"}, "a tenor is at most 100 years"),
        ({"product": "spread"}, "book a call spread as two trades"),
        ({"product": "spread", "underlyings": "ACME|BOLT", "weights": "1|1"}, "weights of both signs"),
    ],
)
def test_the_real_cause(inputs, cells, cause):
    assert cause in contract_or_fault(inputs, **cells)


@pytest.mark.parametrize(
    ("heading", "cell", "cause"),
    [
        ("note", "x" * 3_000_000, "a cell has more than 2,097,152 characters"),
        ("é" * 125, "x", "the limit is 249"),
    ],
    ids=["cell", "heading"],
)
def test_text_that_is_too_long(inputs, heading, cell, cause):
    with pytest.raises(levydask.InputError, match=cause):
        inputs(f"{HEADER},{heading}\n{PUT},{cell}")


def test_a_model_of_too_many_underlyings(inputs):
    names = [f"U{i}" for i in range(5000)]
    market = MARKET.replace('"ACME", "BOLT"', str(["ACME", "BOLT", *names])[1:-1])
    found = inputs(market=market)
    assert "5,002 underlyings, and the limit is 2,000" in found.market.assets["ACME"]
    assert len(found.market.faults) == 12


@pytest.mark.parametrize(("columns", "cells", "vol"), [("IV", "20%", 0.2), ("IV,price", "20%,3", None)])
def test_a_column_of_volatilities_serves_if_there_are_no_prices(tmp_path, columns, cells, vol):
    (tmp_path / "q.csv").write_text(f"underlyings,expiry,strike,option,{columns}\nACME,1Y,100,call,{cells}")
    assert read_quotes(tmp_path / "q.csv")[0].quote.implied_vol == vol


@pytest.mark.parametrize(("shock", "queried"), [("vol = 5", True), ("spot = 2", True), ("vol = 1", False)])
def test_a_shock_that_may_be_a_percentage(inputs, caplog, shock, queried):
    found = inputs(keys=f"[scenarios.up]\n{shock}")
    scenarios_of(found.settings.scenarios, found.market)
    assert ("% write 0.0" in caplog.text) == queried


def test_a_store_is_not_named_like_a_file(inputs, tmp_path):
    inputs()
    with pytest.raises(levydask.InputError, match=r"levydask export results\.zarr .*results\.csv"):
        levydask.run(tmp_path / "job.toml", tmp_path / "results.csv")
    assert not (tmp_path / "results.csv").exists()
