"""Notes, scripts and options on a best or worst leg, against plain NumPy; their pasts; and bad terms."""

import math

import numpy as np
import pytest

import levydask
from levydask.inputs.load import load
from levydask.inputs.resolve import resolve
from levydask.products.payoff import PAYOFF
from levydask.report.booking import booking
from tests.pricing import case_of, groups_of, job_of, market_of, price
from tests.products.support import EXPIRY, FIXINGS, MARKET, PAST, RATE, SCHEDULES, Paths, on
from tests.reference.payments import Dated, payments
from tests.reference.scripts import SCRIPTS

PATHS, START = Paths(128 * 1600, seed=5), -70
NOTE = {"product": "autocallable", "coupon": 0.03, "barrier": 0.8, "autocall_barrier": 1.05}
TERMS = {
    "phoenix": NOTE
    | {"coupon_barrier": 0.95, "coupon_memory": True, "barrier_observations": [on(-28), on(100)]},
    "step-down": NOTE
    | {"coupon": [0.01, 0.02, 0.03, 0.04, 0.05], "autocall_barrier": ["-", 1.1, 1, 0.9, 0.8]},
    "knocked in": NOTE | {"barrier": 0.94, "strike": 0.97, "barrier_observations": [on(-28)]},
    "reverse convertible": {"product": "autocallable", "coupon": 0.02, "payoff_on": "best"},
    "cliquet": {"product": "cliquet", "local_floor": -0.03, "local_cap": 0.05, "floor": 0.0, "cap": 0.12},
    "variance": {"product": "variance_swap", "strike": 0.2, "cap": 0.4, "observations_per_year": 5.0},
    "variance put": {"product": "variance_swap", "strike": 0.9, "option": "put", "payoff_on": "worst"},
    "one-touch": {"product": "touch", "barrier": 0.85, "barrier_type": "down_in", "payoff_on": "worst"},
    "late touch": {"product": "touch", "barrier": 3.3, "barrier_type": "up_in", "payment_at": "expiry"},
    "no-touch": {"product": "touch", "barrier": [2.7, 3.5], "barrier_type": "double_out"},
    "accumulator": {"product": "accumulator", "strike": 2.9, "barrier": 3.4, "gearing": 2},
    "target note": {"product": "target_note", "strike": [3, 3, 2.9, 2.8, 2.7], "target": 0.8},
    "range accrual": {"product": "range_accrual", "low": 2.8, "high": 3.2, "coupon": 0.1},
    "strip": {"product": "strip", "strike": 1.1},
}
_PUT = {"option": "put", "strike": 1.0, "payoff_on": "worst"}
TERMS |= {f"worst {name}": _PUT | {"product": name} for name in ("asian", "geometric_asian", "lookback")}
for kind in ("down_out", "down_in"):
    TERMS[kind] = _PUT | {"product": "barrier", "barrier": 0.75, "barrier_type": kind, "rebate": 0.1}
DAYS = SCHEDULES["mid-life"]


def trade_of(name):
    dates = {"start": on(START), "expiry": on(EXPIRY), "observations": list(map(on, DAYS[1:]))}
    return dates | {"initial_fixing": "start"} | TERMS[name]


def in_numpy(trade):
    """Each date's discounted payments and stops."""
    legs = np.array([(PATHS.prices[day] / PAST[START]).T for day in DAYS])
    watched = [
        place for place, day in enumerate(DAYS) if on(day) in trade.get("barrier_observations", [on(EXPIRY)])
    ]
    days = np.array(DAYS)
    paid, stops = payments(trade, Dated(legs, np.arange(1, len(DAYS)), watched, (days - START) / 365))
    return paid * ((days >= 0) * np.exp(-RATE * days / 365))[:, None], stops


@pytest.mark.parametrize("name", TERMS)
def test_each_path_pays_what_numpy_says(name):
    case = case_of(MARKET, trade_of(name), fixings=FIXINGS, payoffs=SCRIPTS)
    payoff, right = case.payoff(), in_numpy(trade_of(name))[0].sum(axis=0)[:128]
    moves = PATHS.moves[:128, [PATHS.days.index(day) for day in DAYS if day > 0]].transpose(1, 2, 0)
    assert np.ptp(right) > 0
    assert case.discount * (payoff.certain + payoff.folded(moves)[PAYOFF]) == pytest.approx(right, abs=1e-12)


@pytest.mark.parametrize("estimator", ["plain", "esscher"])
@pytest.mark.parametrize("name", ["phoenix", "step-down", "late touch", "target note", "down_out", "cliquet"])
def test_cash_flows_agree_with_numpy_and_add_up_to_the_price(name, estimator):
    keys = {"fixings": FIXINGS, "payoffs": SCRIPTS, "estimator": estimator, "accuracy": {"paths": 200_000}}
    groups = groups_of(job_of(MARKET, trade_of(name), cashflows=True, **keys))
    flows, (paid, stops) = groups["/cashflows"].to_dataframe().set_index("date"), in_numpy(trade_of(name))
    assert flows["value"].sum() == pytest.approx(groups["/"]["price"].item(), rel=1e-12)
    assert set(flows.index) <= {str(on(day)) for day in DAYS if day >= 0}
    flows = flows.select_dtypes("number").reindex([str(on(day)) for day in DAYS], fill_value=0.0)
    noise = paid.std(axis=1) / math.sqrt(paid.shape[1])
    assert np.all(np.abs(flows["value"] - paid.mean(axis=1)) <= 4 * np.hypot(flows["stderr"], noise) + 1e-12)
    assert np.all(flows["stderr"] <= 2.5 * noise + 1e-4)
    assert flows["stop_probability"].tolist() == pytest.approx(stops.mean(axis=1), abs=0.008)


FLAT = market_of({"type": "black_scholes", "sigma": 0.2}, rate=0.04)
LIVE = NOTE | {"start": "2026-06-18", "expiry": "2027-03-18", "observations": "quarterly"}
LIVE |= {"coupon_barrier": 0.9, "coupon_memory": True}


def history(**prices):
    dates = {"june": "2026-06-18", "september": "2026-09-18", "december": "2026-12-18"}
    return [{"date": dates[month], "underlying": "A", "value": value} for month, value in prices.items()]


def test_a_note_that_was_called_is_expired_and_needs_no_later_fixing():
    result = price(FLAT, LIVE, fixings=history(june=100, september=105))
    assert (result["status"], result["price"]) == ("expired", 0)
    assert "called on 2026-09-18" in result["message"].item()
    with pytest.raises(levydask.InputError, match="no fixing of A on 2026-12-18"):
        case_of(FLAT, LIVE, fixings=history(june=100, september=104.9))


@pytest.mark.parametrize(("lag", "days"), [(1, 0), (5, 4)])
def test_a_call_that_is_decided_and_not_yet_paid_still_counts(lag, days):
    job = job_of(FLAT, LIVE | {"payment_lag": lag}, fixings=history(june=100, september=80, december=110))
    groups = groups_of(job.model_copy(update={"cashflows": True, "greeks": ("delta", "rho", "theta")}))
    value, years = 1.06 * math.exp(-0.04 * days / 365), days / 365
    assert (groups["/"]["status"], groups["/"]["stderr"]) == ("ok", 0)
    assert groups["/"]["price"].item() == pytest.approx(value, rel=1e-14)
    theta = 0.04 * value * bool(days)
    assert groups["/greeks"]["value"].values == pytest.approx([0, -years * value, theta], abs=1e-7)
    (flow,) = groups["/cashflows"].to_dataframe().itertuples()
    assert (flow.date, flow.value, flow.stop_probability) == (str(on(days)), pytest.approx(value), 1)
    assert booking(resolve(load(job)), "t0")[-2:] == [
        "decided and not yet paid: 1.06",
        "stopped on 2026-12-18",
    ]


def test_check_shows_the_state_and_what_has_been_paid():
    job = job_of(
        FLAT,
        LIVE | {"barrier_observations": "quarterly"},
        fixings=history(june=100, september=95, december=79),
    )
    lines = booking(resolve(load(job)), "t0")
    assert lines[4].split()[-4:] == ["95", "0.95", "0.03", "paid"]
    assert lines[-2:] == ["paid so far: 0.03", "state: missed_coupons = 0.03, knocked_in = 1"]


FRESH = NOTE | {"expiry": "1Y", "observations": 4}
RANGE = {"product": "range_accrual", "expiry": 1.0, "observations": 4, "low": 90, "high": 110, "coupon": "8%"}
KNOCK_OUT = {"product": "barrier", "barrier": 80, "barrier_type": "down_out", "observations": 4}
CALL = {"product": "european", "option": "call", "strike": 100, "expiry": "1Y"}


@pytest.mark.parametrize(
    ("trade", "underlying", "message"),
    [
        (FRESH | {"coupon": [0.01, 0.02]}, {}, "coupon has 2 values for 4 observations"),
        (FRESH | {"coupon": 8}, {}, "for 8% write 8% or 0.08"),
        (FRESH | {"barrier": 60}, {}, "for 60% write 60% or 0.6"),
        (FRESH | {"initial_fixing": [100, 50]}, {}, "initial_fixing has 2 values for 1 underlyings"),
        (CALL | {"strike": "90%"}, {}, "give an initial_fixing"),
        (RANGE | {"low": "90%"}, {}, "low = '90%': expected the number itself"),
        (RANGE | {"product": "range_acrual", "strike": "90%"}, {}, "did you mean 'range_accrual'"),
        (CALL | KNOCK_OUT | {"rebate": "3%"}, {}, "rebate = '3%': expected the number itself"),
        (CALL | KNOCK_OUT | {"rebate": -3}, {}, "rebate = -3"),
        (CALL | {"rebate": 1}, {}, "rebate is filled, but product european does not use it"),
        (CALL | {"currency": "USD"}, {"currency": "EUR"}, "give A a quanto = { USD = { fx_vol"),
        (
            CALL | {"currency": "USD"},
            {"currency": "EUR", "quanto": {"USD": {"correlation": 0.1}}},
            "fx_vol is missing",
        ),
        (CALL | {"currency": "CHF"}, {}, "unknown currency 'CHF'"),
        (CALL, {"cash_dividends": {"6M": 60, "2Y": 60}}, "leaves nothing of its spot"),
        ({"product": "variance_swap", "strike": 20, "expiry": 1.0, "observations": 9}, {}, "for 20% write"),
        (
            {"product": "cliquet", "floor": 0.2, "cap": 0.1, "expiry": 1.0, "observations": 9},
            {},
            "is above cap",
        ),
        (
            FRESH | {"product": "accumulator", "coupon": None, "autocall_barrier": None},
            {},
            "strike is missing",
        ),
        (
            {
                "product": "touch",
                "barrier": 80,
                "barrier_type": "double_in",
                "expiry": 1.0,
                "observations": 9,
            },
            {},
            "needs a lower and an upper one",
        ),
    ],
)
def test_bad_terms_fail_that_trade_with_the_cause(trade, underlying, message):
    market = market_of({"type": "black_scholes", "sigma": 0.2, "correlation": 0}, [100.0, 100.0])
    market |= {"currency": "USD", "currencies": {"EUR": {"rate": 0.01, "fx": 1.1}}}
    market["underlyings"]["A"] |= underlying
    rows = [{"underlyings": "A"} | trade, CALL | {"underlyings": "B"}]
    results = levydask.price(rows, market, payoffs=SCRIPTS).trades
    assert results["status"].tolist() == ["failed", "ok"]
    assert message in results["message"].iloc[0]


@pytest.mark.parametrize(
    ("trade", "note"),
    [
        (
            {"product": "variance_swap", "strike": 0.2, "expiry": "1Y", "observations": "monthly"},
            "about 12 observations",
        ),
        (FRESH | {"weights": [0.3, 0.3, 0.3]}, "does not start at 100%"),
    ],
)
def test_a_likely_slip_has_a_note(trade, note):
    assert note in resolve(load(job_of(MARKET, trade))).positions[0].note


def test_typed_rows_and_lists_of_one_are_priced_as_plain_ones_are(caplog):
    rows = [RANGE, CALL | {"strike": [1.0], "initial_fixing": [100.0], "low": None, "high": math.nan}]
    rows = [row | {"id": str(place), "underlyings": "A"} for place, row in enumerate(rows)]
    typed, keys = [levydask.Trade(**row) for row in rows], {"payoffs": SCRIPTS}
    right = price(FLAT, [RANGE, CALL | {"strike": 1.0, "initial_fixing": 100}], **keys)[
        "price"
    ].values.tolist()
    assert [levydask.price(each, FLAT, **keys).trades["price"].tolist() for each in (rows, typed)] == [
        right
    ] * 2
    assert not caplog.text.count("kept but")
