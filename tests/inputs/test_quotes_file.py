import datetime

import openpyxl
import pytest

from levydask import InputError, Quote
from levydask.inputs.quotes_file import read_quotes

HEADER = "underlying,expiry,strike,option,price,implied_vol,bid,ask\n"
TERMS = {"underlying": "ACME", "expiry": datetime.date(2027, 6, 18), "strike": 1250.5, "option": "call"}


def read(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "quotes.csv"
    path.write_bytes(text.encode(encoding))
    return [row.quote for row in read_quotes(path)]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        (HEADER + "ACME,2027-06-18,1250.5,call,3.25,,,\n", {"price": 3.25}),
        (HEADER + 'ACME,6/18/2027,"$1,250.50",C,,,$3.20,$3.30\n', {"bid": 3.2, "ask": 3.3}),
        (HEADER + "ACME,18 Jun 2027,1250.5,Call,,20%,,\n", {"implied_vol": 0.2}),
        (HEADER + "ACME,6 months,1250.5,,,0.2,,\n", {"implied_vol": 0.2, "expiry": "6M", "option": None}),
        (
            "Quotes of Monday\r\n\r\nImplied Vol;Strike;Option;Expiry;Underlying\r\n"
            "20,5 %;1.250,5;CALL;18.06.2027; ACME \r\n",
            {"implied_vol": 0.205},
        ),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_quotes_are_read_as_people_write_them(tmp_path, text, values, encoding):
    assert read(tmp_path, text, encoding) == [Quote(**TERMS | values)]


def test_a_workbook_with_a_percentage_cell(tmp_path):
    book = openpyxl.Workbook()
    book.active.append([*TERMS, "implied_vol"])
    book.active.append([*TERMS.values(), 0.2])
    book.active["E2"].number_format = "0%"
    book.save(tmp_path / "quotes.xlsx")
    (row,) = read_quotes(tmp_path / "quotes.xlsx")
    assert row == ("quotes.xlsx row 2", "ACME", Quote(**TERMS, implied_vol=0.2), None)


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("ACME,1Y,100,call,,20,,", "that is a volatility of 2000%; for 20% write 0.2"),
        ("ACME,1Y,100,call,,0,,", "implied_vol = 0.0: expected greater than 0"),
        ("ACME,1Y,100,call,3,0.2,,", "it gives price, implied_vol; expected one of"),
        ("ACME,1Y,100,call,,,3,", "it gives bid; expected one of"),
        ("ACME,1Y,100,call,,,,", "it gives no value"),
        ("ACME,1Y,100,,3,,,", "option is missing"),
        ("ACME,1Y,100,straddle,3,,,", "option = 'straddle': expected call or put"),
        ("ACME,1Y,90%,call,3,,,", "strike = '90%': expected the number itself"),
        ("ACME,1Y,0,call,3,,,", "strike = 0.0: expected greater than 0"),
        ("ACME,03/04/2027,100,call,3,,,", "ambiguous"),
        ("ACME,1Y,100,call,#N/A,,,", "spreadsheet error"),
        (",1Y,100,call,3,,,", "underlying is missing"),
        ("ACME,1Y,1,000,call,,,3,4", "the row has 9 cells"),
    ],
)
def test_a_bad_row_has_its_reason_and_the_next_is_read(tmp_path, row, reason):
    bad, good = read(tmp_path, f"{HEADER}{row}\nACME,2027-06-18,1250.5,call,3,,,\n")
    assert reason in bad
    assert good == Quote(**TERMS, price=3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER, "a header but no quotes"),
        ("underlying,expiry,strike,mark\nA,1Y,1,0.2\n", "needs one of price, .* unknown: mark"),
        ("underlying,expiry,strike,bid\nA,1Y,1,0.2\n", "or bid and ask"),
        ("undrlying,expiry,strike,price\nA,1Y,1,2\n", "lacks underlying .is it 'undrlying'"),
    ],
)
def test_a_file_without_quotes_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_other_columns_are_named_and_ignored(tmp_path, caplog):
    quotes = read(tmp_path, "underlying,expiry,strike,option,price,volume\nACME,2027-06-18,1250.5,c,3,12\n")
    assert quotes == [Quote(**TERMS, price=3)]
    assert "these columns are ignored: volume" in caplog.text
