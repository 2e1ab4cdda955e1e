import math

import numpy as np
import pytest

from levydask import InputError, Market, Quote, calibrate
from tests.calibration.synthetic import DIVIDEND, RATE, SPOT, black, flat, quotes_of
from tests.models.support import ONE_ASSET
from tests.pricing import market_of, price

CLOCK = {"sigma": 1.2, "theta": 0.4, "nu": 0.001}
CGMY = {"C": 30, "G": 200, "M": 1.5, "Y": 0.05}
POOR_STARTS = {
    "black_scholes": {"sigma": 4.0},
    "variance_gamma": CLOCK,
    "nig": CLOCK,
    "nig alpha": {"alpha": 300, "beta": 250, "delta": 9},
    "merton": {"sigma": 0, "intensity": 0, "jump_mean": 1.0, "jump_std": 0},
    "kou": {"sigma": 2.0, "intensity": 500, "p_up": 1, "eta_up": 1.01, "eta_down": 900},
    "cgmy 0": CGMY,
    "cgmy 0.5": CGMY,
    "cgmy 1": CGMY,
    "cgmy heavy": CGMY,
}
BLACK_SCHOLES = {"type": "black_scholes", "sigma": 0.5}
VARIANCE_GAMMA = ONE_ASSET["variance_gamma"]


def fit(quotes, model, assets=1, **options):
    return calibrate(quotes, Market(**market_of(model, [SPOT] * assets, DIVIDEND, RATE)), "m", **options)


def worst_points(result):
    return 100 * np.abs(result.quotes.model_vol.values - result.quotes.quoted_vol.values).max()


def numbers(spec):
    return {key: value for key, value in spec.items() if key != "type"}


def clock_of(speeds):
    knots = np.array([0, *speeds])
    return lambda years: np.interp(
        years, knots, np.append(0, np.cumsum(np.diff(knots) * list(speeds.values())))
    )


@pytest.mark.parametrize("name", POOR_STARTS)
def test_a_model_recovers_its_own_prices_and_parameters_from_a_poor_start(name):
    truth = ONE_ASSET[name]
    result = fit(quotes_of(truth), truth | POOR_STARTS[name])
    assert result.converged
    assert worst_points(result) < 0.01
    assert result.parameters == pytest.approx(numbers(truth), rel=1e-3, abs=1e-4)
    assert result.warnings == (["Y ended on its lower bound"] if name == "cgmy 0" else [])


@pytest.mark.parametrize(
    "name", ["black_scholes", "variance_gamma", "nig alpha", "merton", "kou", "cgmy 0.5"]
)
def test_the_activity_curve_is_recovered_with_the_parameters(name):
    truth, speeds = ONE_ASSET[name], {0.1: 2.5, 0.5: 1.0, 2.0: 0.9}  # the mean speed is 1
    result = fit(quotes_of(truth, clock=clock_of(speeds)), truth | POOR_STARTS[name], activity=True)
    assert worst_points(result) < 0.01
    assert result.parameters.pop("activity") == pytest.approx({"0.1": 2.5, "0.5": 1, "2.0": 0.9}, rel=1e-3)
    assert result.parameters == pytest.approx(numbers(truth), rel=1e-3)


def test_a_fitted_curve_in_black_scholes_is_the_forward_variance_over_the_last_variance():
    quotes = flat(0.3, expiries=["2027-03-04"]) + flat(0.2, expiries=["1Y"])
    result = fit(quotes, BLACK_SCHOLES | {"activity": {"5Y": 7}}, activity=True)
    assert result.model.sigma == pytest.approx([0.2])
    assert result.model.activity == pytest.approx({"73D": 2.25, "1Y": (1 - 0.2 * 2.25) / 0.8})


def test_a_curve_that_is_not_fitted_is_respected():
    speeds = {0.3: 3.0, 2.0: 1.5}
    result = fit(
        quotes_of(VARIANCE_GAMMA, clock=clock_of(speeds)), VARIANCE_GAMMA | CLOCK | {"activity": speeds}
    )
    assert result.parameters == pytest.approx(numbers(VARIANCE_GAMMA), rel=1e-4)
    assert result.model.activity == speeds


def test_variance_that_falls_with_expiry_puts_a_speed_on_its_bound():
    result = fit(flat(0.4, expiries=["6M"]) + flat(0.2, expiries=["1Y"]), BLACK_SCHOLES, activity=True)
    assert "activity to 1Y ended on its lower bound" in result.warnings


@pytest.mark.parametrize(
    ("name", "other"),
    [
        ("black_scholes", {"sigma": 0.4}),
        ("variance_gamma", {"sigma": 0.3, "theta": 0.1}),
        ("nig", {"sigma": 0.3, "theta": -0.3}),
        ("merton", {"sigma": 0.25, "jump_mean": 0.05, "jump_std": 0.1}),
    ],
)
def test_underlyings_are_fitted_jointly_and_one_without_quotes_keeps_its_parameters(name, other):
    first, start = ONE_ASSET[name], ONE_ASSET[name] | POOR_STARTS[name] | {"correlation": 0.3, "sigma": 0.6}
    start |= {"jump_correlation": 0.1} if name == "merton" else {"theta": -0.4} if "nu" in start else {}
    result = fit(quotes_of(first | other, "C") + quotes_of(first, "A"), start, assets=3)
    for key, value in numbers(first).items():
        expected = [value, start[key], other[key]] if key in other else value
        assert result.parameters[key] == pytest.approx(expected, rel=1e-3)
    assert result.model.correlation == 0.3
    assert "vanillas cannot identify" in str(result)
    assert "keep their own parameters: B." in str(result)


def test_a_shared_parameter_stops_before_an_unquoted_underlying_loses_its_forward():
    start = VARIANCE_GAMMA | {"theta": [0.0, 4.0], "nu": 0.01, "correlation": 0.0}
    result = fit(quotes_of(VARIANCE_GAMMA), start, assets=2)
    assert 0.95 < result.model.nu * (4.0 + 0.2**2 / 2) < 1
    assert "nu ended on its upper bound" in result.warnings


def test_the_pricer_reproduces_the_quotes_on_curves_and_in_another_currency():
    def market_with(model):
        market = market_of(model, dividends={"3M": 0.05, "2Y": 0.01}, rate=0.09)
        market["underlyings"]["A"]["currency"] = "EUR"
        return market | {"currencies": {"EUR": {"rate": {"1M": -0.01, "1Y": 0.04}, "fx": 1.2}}}

    terms = [
        {"expiry": expiry, "strike": strike, "option": "put"}
        for expiry in ("2027-02-14", "9M", 1.5)
        for strike in (85, 100, 110)
    ]
    trades = [each | {"product": "european"} for each in terms]
    prices = price(market_with(VARIANCE_GAMMA | {"activity": {"9M": 1.4, "1Y": 0.7}}), trades).price.values
    quotes = [Quote(underlying="a", price=p, **each) for each, p in zip(terms, prices, strict=True)]
    result = calibrate(quotes, Market(**market_with(VARIANCE_GAMMA | CLOCK)), "m", activity=True)
    assert price(result.market.model_dump(), trades).price.values == pytest.approx(prices, rel=1e-5)


def test_noisy_quotes_give_the_same_fit_in_any_order_and_from_any_start():
    noise = 1 + 1e-4 * np.random.default_rng(0).standard_normal(24)
    quotes = [q | {"price": q["price"] * n} for q, n in zip(quotes_of(VARIANCE_GAMMA), noise, strict=True)]
    first = fit(quotes, VARIANCE_GAMMA | CLOCK).parameters
    assert fit(quotes[::-1], VARIANCE_GAMMA | CLOCK).parameters == first
    assert fit(quotes, VARIANCE_GAMMA).parameters == pytest.approx(first, rel=1e-4)


def test_black_scholes_fits_the_mean_of_a_smile_and_prints_its_errors():
    result = fit(flat(0.2, expiries=["6M"]) + flat(0.26, expiries=["1Y"]), BLACK_SCHOLES)
    assert (result.parameters["sigma"], result.rms_error) == pytest.approx((0.23, 0.03))
    rows = [line.split()[:6] for line in str(result).splitlines() if line.startswith("A ")]
    assert rows == [
        ["A", "2027-06-21", "5", "+3.000", "3.000", "+3.000"],
        ["A", "2027-12-21", "5", "-3.000", "3.000", "-3.000"],
    ]
    assert any("the fit is poor" in warning for warning in result.warnings)


def test_a_wide_quote_and_a_price_of_one_tick_count_for_little():
    def two_sided(strike, low, high):
        forward, terms = SPOT * math.exp(RATE - DIVIDEND), {"underlying": "A", "expiry": 1, "option": "call"}
        bid, ask = (math.exp(-RATE) * black("call", forward, strike, vol) for vol in (low, high))
        return terms | {"strike": strike, "bid": bid, "ask": ask}

    tick = {"underlying": "A", "expiry": 0.01, "strike": 130, "option": "call", "price": 0.001}
    quotes = [two_sided(strike, 0.199, 0.201) for strike in (95, 100, 105)] + [
        two_sided(110, 0.15, 0.6),
        tick,
    ]
    assert fit(quotes, BLACK_SCHOLES).parameters["sigma"] == pytest.approx(0.2, abs=2e-4)


def test_flat_quotes_leave_jumps_undetermined_and_say_so():
    result = fit(flat(0.2) + flat(0.2, expiries=[0.2]), ONE_ASSET["kou"])
    assert worst_points(result) < 0.01
    assert any("do not determine" in warning for warning in result.warnings)


def test_a_quote_that_the_model_values_at_nothing_is_not_counted_in_the_errors():
    far = {"underlying": "A", "expiry": "1D", "strike": 50, "implied_vol": 3.0}
    result = fit([*flat(0.2), far], BLACK_SCHOLES)
    assert result.rms_error < 1e-4
    assert "nan" not in str(result)
    assert "the errors leave out 1 quote that the model values at 0" in result.warnings


@pytest.mark.parametrize(
    ("terms", "reason"),
    [
        ({"option": "call", "strike": 80, "price": 21}, "no-arbitrage bounds: it must be above 21.3693"),
        ({"option": "call", "price": 99.5}, "below 99.005"),
        ({"option": "put", "price": 98}, "below 97.0446"),
        ({"option": "put", "price": 0}, "no-arbitrage"),
        ({"option": "put", "price": -1}, "no-arbitrage"),
        ({"option": "put", "price": 97}, "implies a volatility of"),
        ({"option": "put", "bid": 8, "ask": 7}, "the bid, 8, is above the ask, 7"),
        ({"option": "put", "bid": 0, "ask": 0}, "put's mid, 0, is outside"),
        ({"implied_vol": 0.2, "strike": 1.1}, "too far from the forward, 102.02,"),
        ({"implied_vol": 0.9, "expiry": "2026-12-21"}, "not after the market date"),
    ],
)
def test_an_impossible_quote_is_listed_and_left_out(terms, reason):
    result = fit([{"underlying": "A", "expiry": 1, "strike": 100} | terms, *flat(0.2)], BLACK_SCHOLES)
    (line,) = result.left_out
    assert line.startswith("quote 1: ")
    assert reason in line
    assert line in str(result)
    assert result.parameters == {"sigma": 0.2}


@pytest.mark.parametrize(
    ("quotes", "options", "message"),
    [
        ([], {}, "no quote of A, B can be used"),
        (flat(0.2)[:2] * 5, {}, "2 distinct usable quotes cannot determine 3 parameters"),
        (flat(0.2) + flat(0.2, "B")[:1], {}, "B has 1 for its own 2 parameters"),
        (flat(0.2, expiries=[1]), {"activity": True}, "two expiries or more"),
        (flat(20), {}, "quote 1: implied_vol = 20: .* for 20% write 0.2"),
    ],
)
def test_quotes_that_cannot_determine_the_model_are_refused(quotes, options, message):
    with pytest.raises(InputError, match=message):
        fit(quotes, VARIANCE_GAMMA | {"correlation": 0.5}, assets=2, **options)


def test_barely_enough_quotes_give_a_warning():
    result = fit(quotes_of(VARIANCE_GAMMA)[::6], VARIANCE_GAMMA)
    assert "only 4 distinct quotes for 3 parameters: a close fit says little" in result.warnings
