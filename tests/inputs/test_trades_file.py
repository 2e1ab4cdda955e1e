import csv
import math
from datetime import date

import openpyxl
import pytest

from levydask.errors import InputError
from levydask.inputs.trade import Trade
from levydask.inputs.trades_file import read_trades

CLEAN = """\
id,book,quantity,product,option,underlyings,weights,strike,expiry,start,observations,include_start,barrier,barrier_type
007,Zürich,-1500,best_of,call,Nestlé|BOLT,0.5|1.125,1250.5,2027-03-04,,,,,
T2,,,asian,put,BOLT,,floating,2027-06-18,2026-11-02,monthly,true,,
T3,,2,barrier,put,BOLT,,100.125,1Y,,0.25|0.5,,80,down_out
"""
GERMAN = """\
Bestand;;

ID;Book;Quantity;Product;Option;Underlyings;Weights;Strike;Expiry;Start;Observations;\
Include Start;Barrier;Barrier Type
007; Zürich ;-1.500;Best-Of;CALL;Nestlé | BOLT;0,5|1,125;1.250,50 €;04.03.2027;;;;;
;;;;
T2;;;Asian;Put;BOLT;;Floating;18.06.2027;02.11.2026;Monthly;WAHR;;
T3;;2;BARRIER;P;BOLT;;100,125;1 y;;0,25|0,5;;80;Down and Out
"""
PLAIN = {
    "id": "A",
    "product": "european",
    "option": "call",
    "underlyings": "ACME",
    "strike": "100",
    "expiry": "1Y",
}


@pytest.fixture
def read(tmp_path):
    def read_saved(content, encoding="utf-8", **options):
        """Text, or for each row its changes to a plain trade."""
        path = tmp_path / "trades.csv"
        with path.open("w", encoding=encoding, newline="") as file:
            if isinstance(content, str):
                file.write(content)
            else:
                writer = csv.DictWriter(file, {key: 0 for row in [PLAIN, *content] for key in row})
                writer.writeheader()
                writer.writerows(PLAIN | row for row in content)
        return read_trades(path, **options)

    return read_saved


def trades(rows):
    return [row.trade for row in rows]


def test_a_clean_file(read):
    first, second, third = read(CLEAN)
    assert (first.id, first.book, first.quantity, first.origin) == (
        "007",
        "Zürich",
        -1500,
        "trades.csv row 2",
    )
    assert first.trade == Trade(
        id="007",
        book="Zürich",
        quantity=-1500,
        product="best_of",
        option="call",
        underlyings=["Nestlé", "BOLT"],
        weights=[0.5, 1.125],
        strike=1250.5,
        expiry=date(2027, 3, 4),
    )
    assert (second.quantity, second.trade.strike, second.trade.include_start) == (1, "floating", True)
    assert (third.trade.strike, third.trade.observations) == (100.125, (0.25, 0.5))


@pytest.mark.parametrize(("encoding", "separator"), [("cp1252", ";"), ("utf-16", "\t")])
def test_a_german_export(read, encoding, separator):
    rows = read(GERMAN.replace(";", separator), encoding)
    assert trades(rows) == trades(read(CLEAN))
    assert rows[1].origin == "trades.csv row 6"


def test_a_workbook(read, tmp_path):
    book = openpyxl.Workbook()
    for line in CLEAN.splitlines():
        book.active.append([cell or None for cell in line.split(",")])
    for place, value in {"C2": -1500, "I2": date(2027, 3, 4), "L3": True, "H4": 100.125, "M4": 80}.items():
        book.active[place] = value
    book.save(tmp_path / "trades.xlsx")
    assert trades(read_trades(tmp_path / "trades.xlsx")) == trades(read(CLEAN))


@pytest.mark.parametrize(
    ("text", "meant"), [("12", 12), ("12.0", 12), ("0.5", (0.5,)), ("18 Jun 2027", (date(2027, 6, 18),))]
)
def test_one_value_for_observations(read, text, meant):
    assert read([{"observations": text}])[0].trade.observations == meant


@pytest.mark.parametrize(
    ("column", "text", "cause"),
    [
        ("quantity", "$1,000,000", "not an amount of money"),
        ("expiry", "03/04/2027", "ambiguous"),
        ("expiry", "46377", "serial number for 2026-12-21"),
        ("strike", "100%", "not a percentage"),
        ("strike", "ATM", "a number, or floating"),
        ("option", "straddle", "expected call or put"),
        ("option", "American call", "whose product is american or bermudan"),
        ("barrier_type", "down", "expected down_out, down_in, up_out, up_in, double_out or double_in"),
        ("underlyings", "ACME, BOLT", "separate the names with |"),
        ("underlyings", "ACME|" * 500 + "BOLT", "the limit is 500"),
        ("weights", "1||2", "empty item"),
        ("weights", "1|x", "'x': expected a number"),
        ("observations", "1,2", "write a list with |"),
        ("observations", "0", "runs from 1 to 20,000"),
        ("observations", "6M", "daily, weekly"),
        ("book", "#N/A", "spreadsheet error"),
        ("type", "American", "whose product is american or bermudan"),
    ],
)
def test_a_bad_cell_fails_only_its_row(read, column, text, cause):
    bad, good = read([{column: text}, {"id": "B"}], names=["ACME", "BOLT"])
    assert bad.id == "A"
    assert bad.trade.startswith(f"{column} = ")
    assert cause in bad.trade
    assert math.isnan(bad.quantity) == (column == "quantity")
    assert good.trade.strike == 100


def test_every_fault_of_a_row_is_listed(read):
    (row,) = read([{"option": "x", "strike": ""}])
    assert row.trade == "option = 'x': expected call or put; strike is missing"


def test_a_mistyped_list_does_not_change_other_rows(read):
    assert read([{"weights": "1,2"}, {"id": "B", "strike": "100.125"}])[1].trade.strike == 100.125


def test_an_unquoted_comma_fails_the_row(read):
    (row,) = read("id,product,option,underlyings,expiry,strike,quantity\nA,european,call,ACME,1Y,1,250,10\n")
    assert "8 cells, but the header has 7" in row.trade
    assert math.isnan(row.quantity)


def test_a_row_without_an_id_gets_a_unique_one(read):
    rows = read([{"id": ""}, {"id": "(row 2)"}, {"id": ""}])
    assert len({row.id for row in rows}) == 3
    assert rows[0].trade == rows[2].trade == "id is missing"


def test_duplicate_ids(read):
    with pytest.raises(InputError, match="rows 2 and 4 have the same id '7'"):
        read([{"id": "7"}, {"id": "007"}, {"id": " 7"}])


def test_a_header_alone(read):
    with pytest.raises(InputError, match="no trades"):
        read([])


def test_unknown_columns_are_kept_and_logged_once(read, caplog):
    harmless = dict.fromkeys(["desk", "status", "counterparty", "trade_date", "business_unit", "bid"], "")
    rows = read([{"Sales Person": "01,5"} | harmless, {"id": "B"}])
    assert [row.extras for row in rows] == [{"sales_person": text} | harmless for text in ("01,5", "")]
    assert caplog.text.count("sales_person") == 1


@pytest.mark.parametrize(
    ("column", "cause"),
    [
        ("quantitty", "did you mean 'quantity'"),
        ("weight", "did you mean 'weights'"),
        ("Side", "change the price"),
        ("Buy/Sell", "change the price"),
        ("Notional (USD)", "change the price"),
        ("strike2", "did you mean 'strike'"),
        ("KO rebate", "did you mean 'rebate'"),
        ("Cash Dividends", "dividends belong in the market file"),
    ],
)
def test_a_risky_column_must_be_carried(read, caplog, column, cause):
    with pytest.raises(InputError, match=f"{cause}.*carry = "):
        read([{column: "5"}])
    (row,) = read([{column: "5"}], carry=[column.upper()])
    assert (row.trade.quantity, list(row.extras.values()), caplog.text) == (1, ["5"], "")


@pytest.mark.parametrize(("first", "warned"), [("5", True), ("", False)])
def test_a_blank_quantity_among_others_is_one_with_a_warning(read, caplog, first, warned):
    terms = "european,call,ACME,1Y,100"
    rows = read(f"id,product,option,underlyings,expiry,strike,quantity\nA,{terms},{first}\nB,{terms},\n")
    assert rows[1].quantity == 1
    assert ("row 3: quantity is blank, so it is 1" in caplog.text) == warned


def test_a_desks_own_words(read):
    barrier = {"product": "barrier", "observations": "4", "barrier": "80", "barrier_type": "DI"}
    vanilla, binary, knock_in = trades(
        read([{"product": "Vanilla"}, {"id": "B", "product": "binary"}, barrier | {"id": "C"}])
    )
    assert (vanilla.product, binary.product, knock_in.barrier_type) == ("european", "digital", "down_in")
    with pytest.raises(InputError, match=r"option \(is it 'call_put'\?\), expiry \(is it 'maturity'\?\)"):
        read("id,product,Call/Put,underlyings,Maturity,strike\nA,european,call,ACME,1Y,100\n")


def test_a_column_of_styles_must_agree_with_the_product(read):
    american = {"product": "American"}
    same, other = read(
        [american | {"type": "American"}, american | {"id": "B", "type": "European"}], names=["ACME"]
    )
    assert same.trade.product == "american"
    assert other.trade == "type = 'European': but its product is american"
