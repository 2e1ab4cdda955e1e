"""The market file: a bad entry fails only the trades that use it, and says what to write."""

import pytest

from levydask import Market
from levydask.errors import InputError
from levydask.inputs.load import load
from levydask.inputs.resolve import resolve
from levydask.schema import validated
from tests.inputs.resolving import MARKET, write_job

GOOD = """\
date = 2026-12-21
currency = "USD"
rate = 0.03

[currencies.EUR]
rate = 0.02
fx = 1.1

[underlyings.SAFE]
spot = 100

[underlyings.RISKY]
spot = 50
currency = "EUR"
dividend = 0.01

[models.safe]
type = "black_scholes"
underlyings = ["SAFE"]
sigma = 0.2

[models.risky]
type = "variance_gamma"
underlyings = ["RISKY"]
sigma = 0.25
theta = -0.1
nu = 0.4
"""
TRADES = "id,product,option,underlyings,strike,expiry\n1,european,put,SAFE,90,1\n2,european,put,RISKY,45,1\n"


def loaded(folder, old, new):
    assert GOOD.count(old) == 1
    return load(write_job(folder, GOOD.replace(old, new), TRADES))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("spot = 50", "spot = 0", "[underlyings.RISKY]: spot = 0: expected greater than 0"),
        ("spot = 50", 'spot = "50"', "expected a number, not text in quotes"),
        ("spot = 50", "spot = nan", "spot = nan"),
        ("spot = 50", "", "spot is missing"),
        ("dividend = 0.01", "divdend = 0.01", "did you mean 'dividend'"),
        ("dividend = 0.01", "dividend = 2.5", "for 2.5% write 0.025"),
        ("dividend = 0.01", "dividend = { 2027-05-14 = 1.2 }", "list payments under cash_dividends"),
        ("dividend = 0.01", "cash_dividends = [1]", "expected amounts by ex-date"),
        ("dividend = 0.01", "quanto = true", "quanto = True: expected a table"),
        ("dividend = 0.01", "dividend = { 2026-05-14 = 0.01 }", "2026-05-14 is not after the market date"),
        ("dividend = 0.01", 'calendar = "Narnia"', "unknown exchange calendar 'Narnia'"),
        (
            'currency = "EUR"',
            'currency = "CHF"',
            "currency CHF needs a table [currencies.CHF] with rate and fx",
        ),
        ("fx = 1.1", "", "[currencies.EUR]: fx is missing"),
        ("fx = 1.1", "fx = -1", "fx = -1"),
        ("fx = 1.1", "fx = 1.1\n[currencies.eur]\nrate = 0.02\nfx = 1.2", "currency EUR has two tables"),
        ("rate = 0.02", "rate = 2", "that is 200% a year; for 2% write 0.02"),
        ("rate = 0.02", "rate = nan", "expected a yield such as 0.035"),
        ("rate = 0.02", "rate = {}", "expected a yield such as 0.035"),
        ("rate = 0.02", "rate = { soon = 0.02 }", "soon = 0.02: expected a date"),
        ("rate = 0.02", "rate = { 0.5 = 0.02 }", 'a point in years needs quotes, as in "0.5"'),
        ("rate = 0.02", "rate = { 1Y = 0.02, 1y = 0.03 }", "1y = 0.03: the point is given twice"),
        ("sigma = 0.25", "sigma = 20", "that is a volatility of 2000%; for 20% write 0.2"),
        ("sigma = 0.25", "sigma = [0.2, 0.3]", "sigma has 2 values for 1 underlyings"),
        ("theta = -0.1", "theta = 3", "[models.risky]: RISKY has no finite forward"),
        ("nu = 0.4", "", "nu is missing"),
        ("nu = 0.4", "nu = 0.4\nactivity = { 1Y = 1, 1y = 2 }", "the point is given twice"),
        ('"variance_gamma"', '"sabr"', "unknown type 'sabr'"),
        ('type = "variance_gamma"', "", "type is missing (accepted: black_scholes"),
        ('["RISKY"]', '["RISKEY"]', "underlyings of one model, but is in none"),
        ('["SAFE"]', '["SAFE", "RISKY"]\ncorrelation = 0', "one model, but is in safe and risky"),
    ],
)
def test_a_bad_entry_fails_only_its_trades(tmp_path, old, new, message):
    inputs = loaded(tmp_path, old, new)
    safe, risky = resolve(inputs).positions
    assert safe.case
    assert risky.fault.startswith("trades.csv row 3: market.toml")
    assert message in risky.fault
    assert any(message in fault for fault in inputs.market.faults)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("date = 2026-12-21", "", "date is missing"),
        ("date = 2026-12-21", 'date = "today"', "expected a date such as 2027-06-18"),
        ("rate = 0.03", "", "rate is missing"),
        ("rate = 0.03", "rate = 3.5", "for 3.5% write 0.035"),
        ("rate = 0.03", "rate = { 0D = 0.03 }", "rate: the point 0D is not after the market date"),
        ("rate = 0.03", "rate = 0.03\ncurency = 1", "did you mean 'currency'"),
        ("[currencies.EUR]", "[currencies.USD]", "USD is the reporting currency"),
    ],
)
def test_a_bad_top_level_key_refuses_the_job(tmp_path, old, new, message):
    with pytest.raises(InputError, match=r"^market\.toml: ") as refusal:
        loaded(tmp_path, old, new)
    assert message in str(refusal.value)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"variance_gamma"', '"Variance-Gamma"'),
        ('currency = "EUR"', 'currency = " eur"'),
        ("date = 2026-12-21", 'date = "2026-12-21"'),
        ("date = 2026-12-21", "date = 2026-12-21T18:00:00"),
        ("sigma = 0.25", "sigma = [0.25]"),
        ('["RISKY"]', '"RISKY"'),
        ("rate = 0.02", "rate = { 1Y = 0.02, 12M = 0.02 }"),
        ("fx = 1.1", "fx = 1.1\n[currencies.USD]\nrate = 0.03\nfx = 1"),
    ],
)
def test_other_spellings_give_the_same_cases(tmp_path, old, new):
    plain, respelt = (resolve(loaded(tmp_path, old, text)).cases for text in (old, new))
    assert [case.digest for case in respelt] == [case.digest for case in plain]
    assert len(plain) == 2


def test_a_typed_market_refuses_two_tables_for_one_currency():
    currencies = {"EUR": {"rate": 0.02, "fx": 1.1}, "eur": {"rate": 0.02, "fx": 1.2}}
    with pytest.raises(InputError, match="currency EUR has two tables"):
        validated(Market, MARKET | {"currencies": currencies}, "market")
