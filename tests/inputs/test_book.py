"""From the rows of a book to its cases: fixings, currencies and what a case's identity depends on."""

import math

import numpy as np
import pytest

from levydask.errors import InputError
from levydask.valuation.positions import Positions
from tests.inputs.resolving import ASIAN, EUROPEAN, MARKET, book_of, position_of
from tests.pricing import TODAY, price
from tests.reference.closed_forms import black

# December's weekdays before the market date, Monday the 21st. Each fixing is its day of the month.
FIXINGS = [
    {"date": f"2026-12-{day:02}", "underlying": "A", "value": day}
    for day in range(1, 21)
    if np.is_busday(f"2026-12-{day:02}")
]
# Saturday the 5th, Wednesday the 9th, Sunday the 13th and Thursday the 17th, and then today and later.
COUNTED = ASIAN | {"start": "2026-12-01", "expiry": "2026-12-25", "observations": 6}
LISTED = COUNTED | {"observations": [f"2026-12-{day:02}" for day in range(5, 26, 4)]}


def past_of(trade, fixings=FIXINGS, market=MARKET):
    prices = position_of(trade, market, fixings=fixings).case.history.prices[:, 0]
    return prices[~np.isnan(prices)].tolist()


def test_a_past_time_between_dates_takes_the_nearest_trading_day():
    assert past_of(ASIAN | {"observations": np.array([-12.4, -8.7, -8.3, -3.6]) / 365}) == [9, 11, 14, 17]


def test_a_counted_time_on_a_closed_day_takes_its_own_fixing_or_the_nearest_trading_days():
    assert past_of(COUNTED) == [4, 9, 14, 17]
    assert past_of(COUNTED, [*FIXINGS, {"date": "2026-12-05", "underlying": "A", "value": 5}]) == [
        5,
        9,
        14,
        17,
    ]


def test_a_counted_time_on_a_trading_day_has_no_stand_in():
    fixings = [fixing for fixing in FIXINGS if fixing["value"] != 9]
    assert "no fixing of A on 2026-12-09" in position_of(COUNTED, fixings=fixings).fault


@pytest.mark.parametrize("order", [1, -1])
def test_a_listed_date_is_never_rolled_whatever_shares_its_contract(order):
    counted, listed = book_of([COUNTED, LISTED][::order], fixings=FIXINGS).positions[::order]
    assert counted.case
    assert "no fixing of A on 2026-12-05 and 1 later dates, to 2026-12-13" in listed.fault


def test_a_start_that_is_observed_needs_its_own_fixing():
    trade = ASIAN | {"start": "2026-12-13", "observations": "daily"}
    assert past_of(trade) == [14, 15, 16, 17, 18]
    assert (
        "no fixing of A on 2026-12-13" in position_of(trade | {"include_start": True}, fixings=FIXINGS).fault
    )


def test_a_continuous_average_that_starts_on_a_closed_day_takes_the_nearest_fixing():
    trade = ASIAN | {"start": "2026-12-12", "observations": "continuous"}
    assert past_of(trade) == [11, 14, 15, 16, 17, 18]


def test_an_exchange_holiday_needs_no_fixing():
    market = MARKET | {"underlyings": MARKET["underlyings"] | {"A": {"spot": 100, "calendar": "XNYS"}}}
    market["date"], trade = "2026-12-28", ASIAN | {"start": "2026-12-23", "observations": "daily"}
    fixings = [{"date": "2026-12-24", "underlying": "a", "value": 24}]
    assert past_of(trade, fixings, market) == [24]
    assert (
        "no fixing of A on 2026-12-25"
        in position_of(trade, MARKET | {"date": "2026-12-28"}, fixings=fixings).fault
    )


def test_each_underlying_of_a_basket_needs_its_fixings():
    trade = ASIAN | {"observations": ["2026-12-09"], "underlyings": ["A", "B"]}
    assert position_of(trade, fixings=FIXINGS).fault.endswith(
        "no fixing of B on 2026-12-09 in the job's fixings"
    )
    assert position_of(trade).fault.endswith("no fixing of A on 2026-12-09 (the job has no fixings)")


def test_clashing_fixings_fail_only_the_trades_that_need_them():
    fixings = [*FIXINGS, FIXINGS[0], FIXINGS[1] | {"value": 99}]
    book = book_of([ASIAN | {"observations": [f"2026-12-0{day}"]} for day in (1, 2)], fixings=fixings)
    assert [position.fault for position in book.positions] == [
        "",
        "trade t1: A has different fixings on 2026-12-02",
    ]


def test_names_that_differ_only_in_case_are_never_guessed():
    model = {"type": "black_scholes", "sigma": 0.2, "correlation": 0, "underlyings": ["Ab", "aB"]}
    market = MARKET | {"underlyings": {"Ab": {"spot": 1}, "aB": {"spot": 2}}, "models": {"m": model}}
    trades = [EUROPEAN | {"underlyings": name} for name in ("aB", "ab")]
    trades += [ASIAN | {"underlyings": "aB", "observations": ["2026-12-01"]}]
    exact, loose, fixed = book_of(trades, market, fixings=[FIXINGS[0] | {"underlying": "aB"}]).positions
    assert exact.case.market.spots == (2,)
    assert "could be 'Ab' or 'aB'" in loose.fault
    assert "fixings cannot tell 'Ab' from 'aB'" in fixed.fault


def test_a_case_depends_on_its_own_market_data_and_no_other():
    def digest(fixings=FIXINGS, sigma=(0.2, 0.3), rate=0.0, **underlyings):
        market = MARKET | {"rate": rate, "underlyings": MARKET["underlyings"] | underlyings}
        market["models"] = {"m": MARKET["models"]["m"] | {"sigma": sigma}}
        return position_of(ASIAN | {"observations": ["2026-12-01", 1]}, market, fixings=fixings).case.digest

    assert digest() == digest(B={"spot": 51}) == digest(sigma=(0.2, 0.4)) == digest(FIXINGS[:1])
    moved = [digest(A={"spot": 101}), digest(A={"spot": 100, "dividend": 0.01}), digest(sigma=(0.21, 0.3))]
    moved += [digest(rate=0.01), digest([FIXINGS[0] | {"value": 2}])]
    assert len({digest(), *moved}) == 6


TWO_CURRENCIES = {
    "date": TODAY,
    "currency": "USD",
    "rate": {"1": 0.05, "3": 0.03},
    "currencies": {"EUR": {"rate": {"1": 0.01, "3": 0.02}, "fx": 1.25}},
    "underlyings": {
        "A": {"spot": 100, "dividend": {"0.5": 0.06, "4": 0.025}},
        "B": {"spot": 100, "currency": "eur"},
        "C": {"spot": 100, "currency": "usd"},
    },
    "models": {
        "m": {"type": "black_scholes", "underlyings": ["B", "A"], "sigma": [0.3, 0.2], "correlation": 0.5},
        "other": {"type": "black_scholes", "underlyings": ["C"], "sigma": 0.2},
    },
}


def test_each_trade_grows_and_is_discounted_on_its_own_curves_and_is_valued_at_its_fx():
    trades = [EUROPEAN | {"underlyings": name, "expiry": 2, "quantity": -4} for name in "AB"]
    results = price(TWO_CURRENCIES, trades)
    dollars = math.exp(-0.07) * black("call", 100 * math.exp(0.07 - 0.06), 100, 0.08)
    euros = math.exp(-0.035) * black("call", 100 * math.exp(0.035), 100, 0.18)
    assert (abs(results.price - [dollars, euros]) <= 4.5 * results.stderr + 1e-8).all()
    assert results.value.values == pytest.approx(-4 * results.price.values * [1, 1.25])
    assert results.portfolio_value == pytest.approx(results.value.values.sum())


def test_an_average_takes_each_dates_forward_from_the_curves():
    result = price(TWO_CURRENCIES, ASIAN | {"strike": 0, "expiry": 5, "observations": [0.25, 2, 4.5]})
    growth = np.array([0.0125 - 0.015, 0.07 - 0.06, 0.135 - 0.1125])
    assert result.price.item() == pytest.approx(math.exp(-0.15) * 100 * np.exp(growth).mean(), rel=1e-12)


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ("AB", "A is in USD and B is in EUR; give the trade a currency"),
        ("AC", "must share one model, but A is in m and C is in other"),
    ],
)
def test_a_trade_across_currencies_or_models_fails(names, message):
    assert message in position_of(EUROPEAN | {"underlyings": list(names)}, TWO_CURRENCIES).fault


def test_positions_net_by_contract_in_the_reporting_currency():
    trades = [
        EUROPEAN | {"underlyings": n, "quantity": q} for n, q in [("A", 3), ("B", 4), ("A", -3), ("Z", 1)]
    ]
    assert Positions.of(book_of(trades, TWO_CURRENCIES).positions).nets.tolist() == [0, 5]


def test_a_book_with_no_valid_trade_is_refused_with_its_first_faults():
    broken = [EUROPEAN | {"underlyings": "Z"}] * 12
    with pytest.raises(InputError, match=r"(?s)no trade can be priced.*trade t9: unknown.*and 2 more"):
        Positions.of(book_of(broken).positions).require_a_valid_trade()
