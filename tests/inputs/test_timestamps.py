"""A time with an offset is read at its exchange, and a reading that may be wrong is never silent."""

import datetime
import io
import json
import zipfile
from zoneinfo import ZoneInfo

import openpyxl
import pandas as pd
import pytest
import xarray as xr

from levydask import Market, calibrate
from levydask.inputs.formats.text import read_toml
from levydask.inputs.load import load
from levydask.inputs.market import market_data
from levydask.inputs.record import Record
from levydask.inputs.resolve import resolve
from levydask.inputs.spelling.dates import DateStyle
from levydask.market.dates import describe_day
from tests.command import levydask
from tests.inputs.resolving import ASIAN, EUROPEAN, MARKET, book_of, position_of, write_job
from tests.pricing import groups_of, job_of, price

MARKET_FILE = """date = {date}
rate = 0.03
underlyings.X = {{ spot = 140{calendar} }}
models.m = {{ type = "black_scholes", underlyings = ["X"], sigma = 0.2 }}
"""
TRADES = """id,product,option,underlyings,strike,expiry,observations
a,asian,call,X,100,2026-12-21,2026-12-15|2026-12-16
b,european,call,X,100,2026-12-21,
"""
MIDNIGHT, NO_CALENDAR, DISAGREE = "suggests a plain date", "has no calendar", "are on different days"


def market_file(calendar, date="2026-12-21"):
    return MARKET_FILE.format(date=date, calendar=f', calendar = "{calendar}"' if calendar else "")


def job_with_fixings(folder, calendar, first_day, time, trades=TRADES):
    """Fixings of 100, 110, ... 140 on five days running. Trade a pays 15 if the first is 14 December."""
    rows = "".join(f"2026-12-{first_day + day} {time},X,{100 + 10 * day}\n" for day in range(5))
    return write_job(folder, market_file(calendar), trades, fixings="date,underlying,value\n" + rows)


def on(*calendars, **keys):
    """The market with A, and then B, on these exchanges."""
    tables = MARKET["underlyings"]
    listed = {name: tables[name] | {"calendar": code} for name, code in zip(tables, calendars, strict=False)}
    return MARKET | {"underlyings": tables | listed} | keys


def expiry_of(position):
    return describe_day(position.case.contract.today, position.case.contract.expiry)


def says(text, doubt):
    return doubt in text if doubt else not text


@pytest.mark.parametrize(
    ("calendar", "first_day", "time", "value", "doubt"),
    [
        ("XETR", 13, "23:00:00+00:00", 15, ""),
        ("XETR", 14, "00:00:00+01:00", 15, ""),
        ("XETR", 14, "00:00:00Z", 15, ""),
        ("XTKS", 13, "15:00 UTC", 15, ""),
        ("XASX", 13, "11:30 PM -05:00", 15, ""),
        ("XNYS", 15, "01:00:00Z", 15, ""),
        ("XNYS", 14, "00:00:00-05:00", 15, ""),
        ("XNYS", 14, "00:00:00", 15, ""),
        ("XNYS", 14, "00:00:00+00:00", 15, MIDNIGHT),
        ("XNYS", 14, "00:00:00+01:00", 15, MIDNIGHT),
        ("XTKS", 14, "23:59:59.999Z", 15, MIDNIGHT),
        (None, 13, "23:00:00+00:00", 25, NO_CALENDAR),
    ],
)
def test_fixings_are_read_at_their_exchange(tmp_path, caplog, calendar, first_day, time, value, doubt):
    results = groups_of(job_with_fixings(tmp_path, calendar, first_day, time))["/"]
    assert results.price.values.tolist() == pytest.approx([value, 40])
    assert says(results.message.values[0], doubt)
    assert not results.message.values[1]
    warnings = [message for message in caplog.messages if not message.startswith("compiling")]
    assert len(warnings) == bool(doubt)
    assert says("".join(warnings), doubt)


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("2027-06-18T00:00:00Z", "2027-06-18 00:00:00+00:00"),
        ("2027-06-18T23:00:00.5Z", "2027-06-18 23:00:00+00:00"),
        ("18.06.2027 23:00 GMT", "2027-06-18 23:00:00+00:00"),
        ("Fri, 18 Jun 2027 9:05:07 -0330", "2027-06-18 09:05:07-03:30"),
        ("6/18/2027 12:30 AM +09", "2027-06-18 00:30:00+09:00"),
        ("6/18/2027 12:30 PM UTC", "2027-06-18 12:30:00+00:00"),
        ("2027-06-18 24:00+02:00", "2027-06-18 23:59:59+02:00"),
        ("2027-06-18 23:00", "2027-06-18"),
    ],
)
def test_spellings_of_a_time(text, meant):
    assert str(DateStyle().date(text)) == meant


@pytest.mark.parametrize("time", ["25:00Z", "12:61Z", "12:00+24:00"])
def test_a_time_that_does_not_exist_is_refused(time):
    with pytest.raises(ValueError, match="no such time"):
        DateStyle().date(f"2027-06-18 {time}")


@pytest.mark.parametrize(
    "form",
    [str, datetime.datetime.fromisoformat, pd.Timestamp],
)
@pytest.mark.parametrize(
    ("calendars", "expiry", "day", "doubt"),
    [
        # Summer time moves each exchange's midnight by an hour, in opposite halves of the year.
        (["XETR"], "2027-01-14T22:30Z", "2027-01-14", ""),
        (["XETR"], "2027-06-17T22:30Z", "2027-06-18", ""),
        (["XNYS"], "2027-03-12T04:30Z", "2027-03-11", ""),
        (["XNYS"], "2027-03-16T04:30Z", "2027-03-16", ""),
        (["XASX"], "2027-01-14T13:30Z", "2027-01-15", ""),
        (["XASX"], "2027-06-17T13:30Z", "2027-06-17", ""),
        (["XNYS"], "2027-06-18T00:00-04:00", "2027-06-18", ""),
        (["XNYS"], "2027-06-18T00:00Z", "2027-06-18", MIDNIGHT),
        (["XETR", "XTKS"], "2027-06-17T23:00Z", "2027-06-18", ""),
        (["XNYS", "XTKS"], "2027-06-17T20:00Z", "2027-06-17", DISAGREE),
        (["XTKS", "XNYS"], "2027-06-17T20:00Z", "2027-06-17", DISAGREE),
        (["XETR", None], "2027-06-17T23:00Z", "2027-06-18", "B " + NO_CALENDAR),
        ([None], "2027-06-17T23:00Z", "2027-06-17", "A " + NO_CALENDAR),
    ],
)
def test_an_expiry_is_read_at_the_trades_exchanges(caplog, form, calendars, expiry, day, doubt):
    terms = {"expiry": form(expiry), "underlyings": ["A", "B"][: len(calendars)]}
    position = position_of(EUROPEAN | terms, on(*calendars))
    assert expiry_of(position) == day
    assert says(position.note, doubt)
    assert says(caplog.text, doubt)


@pytest.mark.parametrize("kind", ["text", "date"])
@pytest.mark.parametrize("offset", ["Z", ".000Z", "-01:00"])
def test_a_workbooks_cells_keep_their_offsets(tmp_path, kind, offset):
    book, saved = openpyxl.Workbook(iso_dates=True), io.BytesIO()
    book.active.append(["underlying", "date", "value"])
    for day in range(5):
        time = datetime.datetime(2026, 12, 13 + day, 23, 15)
        book.active.append(["X", time if kind == "date" else time.isoformat(), 100 + 10 * day])
    book.save(saved)
    # openpyxl writes no offsets, though other libraries do.
    with zipfile.ZipFile(saved) as naive, zipfile.ZipFile(tmp_path / "fixings.xlsx", "w") as aware:
        for name in naive.namelist():
            aware.writestr(name, naive.read(name).replace(b"T23:15:00<", f"T23:15:00{offset}<".encode()))
    job = write_job(tmp_path, market_file("XETR"), TRADES)
    job.write_text(job.read_text() + '\nfixings = "fixings.xlsx"\n')
    assert resolve(load(job)).positions[0].case.history.prices.tolist() == [[110], [120]]


def test_one_instant_written_in_two_ways_keeps_both_days():
    stamps = ["2026-12-15T23:00Z", "2026-12-16T08:00+09:00"]
    fixings = [{"date": d, "underlying": "A", "value": v} for d, v in zip(stamps, [110, 120], strict=True)]
    position = position_of(ASIAN | {"observations": stamps}, fixings=fixings)
    assert position.case.history.prices.tolist() == [[110], [120]]


def test_a_trades_file_has_its_start_and_observations_read_too(tmp_path):
    header = "id,product,option,underlyings,strike,expiry,start,include_start,observations\n"
    dates = ["2027-06-17 22:00Z", "2027-01-04 23:00Z", "yes", "2027-02-01 23:00Z|2027-04-01 22:00Z"]
    row = "a,asian,call,X,100," + ",".join(dates) + "\n"
    plain = "b,asian,call,X,100,2027-06-18,2027-01-05,yes,2027-02-02|2027-04-02\n"
    first, second = resolve(load(write_job(tmp_path, market_file("XETR"), header + row + plain))).positions
    assert first.case is second.case is not None


def test_an_index_of_pandas_keeps_its_zone():
    days = pd.date_range("2027-03-26", periods=2, freq="4D", tz="Europe/Berlin")
    book = book_of(
        [ASIAN | {"observations": listed} for listed in (days, days.tz_convert("UTC"), list(days.date))],
        on("XETR"),
    )
    assert len(book.cases) == 1
    assert not any(position.note or position.fault for position in book.positions)


def test_a_trade_that_a_doubtful_day_has_expired_says_so():
    result = price(MARKET, EUROPEAN | {"expiry": "2026-12-20T23:00Z"})
    assert result.status == "expired"
    assert NO_CALENDAR in result.message.item()


def test_a_fixing_that_may_belong_to_the_next_day_is_named(tmp_path):
    """Friday's goes missing, and the spot stands in for today's."""
    trades = TRADES + "c,asian,call,X,100,2026-12-21,2026-12-18\n"
    rows = "date,underlying,value\n2026-12-17 23:00Z,X,130\n2026-12-20 23:00Z,X,150\n"
    _, today, friday = resolve(load(write_job(tmp_path, market_file(None), trades, fixings=rows))).positions
    assert NO_CALENDAR in today.note
    assert "no fixing of X on 2026-12-18" in friday.fault
    assert NO_CALENDAR in friday.fault


def test_fixings_that_land_on_one_day_must_agree():
    def fault(value):
        rows = [("2026-12-14T23:00Z", 110), ("2026-12-15", value)]
        fixings = [{"date": date, "underlying": "A", "value": value} for date, value in rows]
        return position_of(ASIAN | {"observations": ["2026-12-15"]}, on("XETR"), fixings=fixings).fault

    assert not fault(110)
    assert "A has different fixings on 2026-12-15" in fault(111)


@pytest.mark.parametrize(
    ("calendar", "date", "day", "doubt"),
    [
        ("XTKS", "2026-12-20T22:00:00Z", "2026-12-21", ""),
        ("XNYS", "2026-12-22T02:00:00+01:00", "2026-12-21", ""),
        ("XNYS", "2026-12-21T00:00:00", "2026-12-21", ""),
        ("XNYS", "2026-12-21T00:00:00Z", "2026-12-21", MIDNIGHT),
        (None, "2026-12-20T22:00:00Z", "2026-12-20", NO_CALENDAR),
    ],
)
def test_the_market_date(tmp_path, caplog, calendar, date, day, doubt):
    book = resolve(load(write_job(tmp_path, market_file(calendar, date), TRADES)))
    assert str(book.date) == day
    assert says(book.positions[1].note, doubt)
    assert says(caplog.text, doubt)


def test_a_market_whose_exchanges_disagree_keeps_the_written_date():
    date = datetime.datetime(2026, 12, 21, 17, tzinfo=ZoneInfo("America/New_York"))
    book = book_of(EUROPEAN, on("XNYS", "XTKS", date=date))
    assert str(book.date) == "2026-12-21"
    assert DISAGREE in book.positions[0].note


def with_curves(point, *calendars):
    market, curve = on(*calendars), {point: 0.02, "2Y": 0.05}
    market["underlyings"]["A"] = market["underlyings"]["A"] | {"dividend": curve}
    return market | {"rate": curve, "models": {"m": market["models"]["m"] | {"activity": curve}}}


def test_the_points_of_curves():
    stamp = pd.Timestamp("2027-06-17T22:00Z")
    stamped, plain = (position_of(EUROPEAN, with_curves(p, "XETR", "XPAR")) for p in (stamp, "2027-06-18"))
    assert (stamped.case.digest, stamped.note) == (plain.case.digest, "")
    note = position_of(EUROPEAN, with_curves(stamp, None)).note
    assert all(f"the {key} point" in note for key in ("rate", "dividend", "activity"))


@pytest.mark.parametrize("calendar", ["XETR", "XNYS", None])
def test_recorded_inputs_give_the_same_days_and_notes(calendar):
    past = [pd.Timestamp("2026-12-14T23:00Z"), pd.Timestamp("2026-12-17T00:00Z")]
    market = with_curves(pd.Timestamp("2027-06-17T22:00Z"), calendar, calendar)
    job = job_of(
        market | {"date": pd.Timestamp("2026-12-20T23:30Z")},
        ASIAN | {"observations": past, "expiry": pd.Timestamp("2027-09-17T00:00Z")},
        fixings=[{"date": date, "underlying": "A", "value": 100 + date.day} for date in past],
    )
    inputs = load(job)
    record = Record.of(inputs)
    (first,), (again,) = (resolve(each).positions for each in (inputs, record.inputs()))
    assert (again.case.digest, again.note) == (first.case.digest, first.note)
    assert Record.of(record.inputs()).identity == record.identity
    assert json.loads(record.market)["date"] == "2026-12-20 23:30:00+00:00"


@pytest.mark.parametrize("calendar", ["XETR", None])
def test_a_store_repeats_its_run(tmp_path, calendar):
    job = job_with_fixings(tmp_path, calendar, 13, "23:00Z")
    first, again = (tmp_path / name for name in ("first.zarr", "again.zarr"))
    for source, store in ((job, first), (first, again)):
        assert levydask("run", source, "--out", store).returncode == 0
    first, again = (xr.open_zarr(store)[["price", "message"]].load() for store in (first, again))
    assert first.price.values[0] == pytest.approx(15 if calendar else 25)
    assert first.equals(again)


def test_a_file_with_several_causes_gets_one_warning(caplog):
    trades = [EUROPEAN | {"underlyings": name, "expiry": "2027-06-18T00:00Z"} for name in "AAB"]
    book_of(trades, on("XNYS"))
    (warning,) = caplog.messages
    assert MIDNIGHT in warning
    assert NO_CALENDAR in warning


def test_check_and_run_warn_once_for_each_file(tmp_path):
    job = job_with_fixings(tmp_path, None, 14, "17:30Z", TRADES.replace("12-21", "12-21 17:30Z"))
    store = tmp_path / "out.zarr"
    for arguments in (["check", job], ["run", job, "--out", store], ["check", store]):
        done = levydask(*arguments)
        assert done.returncode == 0
        warnings = [line for line in done.stderr.splitlines() if NO_CALENDAR in line]
        assert [line.rpartition("(and ")[2] for line in warnings] == ["1 more)", "4 more)"]


@pytest.mark.parametrize(
    ("calendar", "expiry", "day", "doubt"),
    [
        ("XETR", "2027-01-14 23:00Z", "2027-01-15", ""),
        ("XNYS", "2027-01-15 00:00Z", "2027-01-15", MIDNIGHT),
        (None, "2027-01-14 23:00Z", "2027-01-14", NO_CALENDAR),
    ],
)
def test_the_expiries_of_quotes(tmp_path, caplog, calendar, expiry, day, doubt):
    rows = "".join(f"A,{expiry},{strike},0.2\n" for strike in (95, 100, 105))
    (tmp_path / "quotes.csv").write_text("underlying,expiry,strike,implied_vol\n" + rows)
    fit = calibrate(tmp_path / "quotes.csv", on(calendar), "m")
    assert set(fit.quotes.expiry.values) == {day}
    assert len(fit.warnings) == len(caplog.messages) == bool(doubt)
    assert says(caplog.text, doubt)


def test_a_fitted_market_keeps_its_timestamps(tmp_path):
    market = Market(**with_curves(pd.Timestamp("2027-06-17T22:00Z"), "XETR", "XETR"))
    market = Market(**dict(market) | {"date": pd.Timestamp("2026-12-20T23:30Z")})
    quote = {"underlying": "A", "expiry": pd.Timestamp("2027-01-14T23:00Z"), "implied_vol": 0.2}
    fit = calibrate(
        [quote | {"strike": strike} for strike in (95, 100, 105)], market, "m", tmp_path / "m.toml"
    )
    written = market_data(read_toml(tmp_path / "m.toml"), "m.toml")
    assert (str(written.date), written.faults, written.warnings) == ("2026-12-21", [], [])
    assert fit.quotes.years.values.tolist() == [25 / 365] * 3
