"""One asset by time stepping, against published figures, closed forms and plain NumPy."""

import json
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import exp1

from levydask.estimators import refinement
from levydask.stepping.average import Average
from levydask.stepping.kernels import classes_of
from tests.pricing import case_of, price, run_case
from tests.products.support import on
from tests.reference.catalogue import MODELS
from tests.stepping.support import (
    AMERICAN,
    CONTINUOUS,
    DIVIDEND,
    KNOCK_OUT,
    PUT,
    RATE,
    SIGMA,
    assert_within_bias,
    knock_out,
    market,
    reflected,
)

PUBLISHED = json.loads((Path(__file__).parents[1] / "reference/exercise_and_barrier_prices.json").read_text())
TIGHT = {"accuracy": {"rel_error": 1e-5}}


@pytest.mark.parametrize("figure", PUBLISHED, ids=lambda figure: figure["name"])
def test_published_prices(figure):
    several = len(figure["spot"]) > 1
    accuracy = (
        {"paths": 200_000} if several else {"rel_error": max(figure["tolerance"] / figure["price"], 1e-6) / 2}
    )
    result = price(
        market(figure["model"], figure["spot"], figure["dividend"], figure["rate"]),
        figure["trade"],
        accuracy=accuracy,
    )
    assert result.estimator == ("least_squares" if several else "stepping")
    assert result.bias < 2e-3 * result.price or not several
    assert_within_bias(result, figure["price"], figure["tolerance"])


@pytest.mark.parametrize(
    ("spot", "error"), [(90.03, 1e-2), (90.5, 1e-2), (90.5, 1e-4), (100, 1e-6), (160, 1e-6)]
)
def test_a_continuous_barrier_however_near(spot, error):
    result = price(market(spots=spot), KNOCK_OUT | CONTINUOUS, accuracy={"rel_error": error})
    assert (result.estimator, result.paths, result.stderr) == ("stepping", 0, 0)
    assert_within_bias(result, knock_out(spot))


def test_a_strike_beside_a_continuous_barrier():
    """On coarse dates the overshoot moves the barrier past the strike, and every grid would give 0."""
    trade = KNOCK_OUT | CONTINUOUS | {"strike": 109.5, "barrier": 110, "barrier_type": "up_out"}
    right = reflected(100, 110, 109.5, 110, 109.5, 1)
    result = price(market(), trade, accuracy={"abs_error": right / 100})
    assert_within_bias(result, right)


@pytest.mark.parametrize("dividends", [{}, {"100D": 1e-9}], ids=["in one pass", "level by level"])
def test_a_continuous_lookback_in_mid_life(dividends):
    fixings = [{"date": on(day), "underlying": "A", "value": value} for day, value in ((-4, 97), (-3, 112))]
    trade = PUT | CONTINUOUS | {"product": "lookback", "option": "call", "start": on(-4), "expiry": on(365)}
    touch = quad(lambda level: np.exp(-RATE) - reflected(100, level, 1e-9, level, -1, 0), 112, 1000)[0]
    result = price(market(cash_dividends=dividends), trade, fixings=fixings, accuracy={"rel_error": 1e-4})
    assert result.estimator == "stepping"
    assert_within_bias(result, 12 * np.exp(-RATE) + touch, 1e-8)


def test_the_past_of_a_continuous_barrier_is_its_fixings_and_the_spot():
    trade = KNOCK_OUT | CONTINUOUS | {"start": on(-4), "expiry": on(365), "rebate": 2, "payment_at": "expiry"}

    def priced(spot, *values):
        fixings = [
            {"date": on(d), "underlying": "A", "value": v} for d, v in zip((-4, -3, 0), values, strict=False)
        ]
        return price(market(spots=spot), trade, fixings=fixings or None)

    for hit in (priced(100, 95, 89), priced(100, 95, 95, 90), priced(89, 95, 95, 95)):
        assert hit.price.item() == pytest.approx(2 * np.exp(-RATE), rel=1e-12)
    assert_within_bias(
        priced(100, 95, 95), knock_out() + 2 * (np.exp(-RATE) - reflected(100, 90, 90, 1e30, -1, 0))
    )
    with pytest.raises(ValueError, match="no fixing of A on 2026-12-18"):
        case_of(market(), trade, fixings=[{"date": on(-4), "underlying": "A", "value": 95}])


@pytest.mark.parametrize(
    "trade", [KNOCK_OUT | CONTINUOUS, PUT | {"product": "bermudan", "observations": "weekly"}]
)
def test_a_contract_keeps_its_key_as_it_ages(trade):
    fixings = [{"date": on(day), "underlying": "A", "value": 100} for day in range(-7, 10)]
    dated = trade | {"start": on(-7), "expiry": on(365), "payment_lag": 2}
    keys = {case_of(market() | {"date": on(day)}, dated, fixings=fixings).contract.key for day in (0, 9)}
    assert len(keys) == 1


@pytest.mark.parametrize(
    "trade", [AMERICAN, KNOCK_OUT | CONTINUOUS, PUT | CONTINUOUS | {"product": "lookback"}]
)
def test_a_later_start_on_performances_is_a_fresh_trade_discounted(trade):
    levels = {name: trade[name] / 100 for name in ("strike", "barrier") if name in trade}
    later = trade | levels | {"initial_fixing": "start", "start": 0.5, "expiry": 1.5}
    fresh = price(market("kou"), trade, **TIGHT)
    assert_within_bias(
        price(market("kou"), later, **TIGHT), fresh.price / 100 * np.exp(-RATE / 2), fresh.bias / 50
    )


@pytest.mark.parametrize("model", MODELS)
def test_an_american_call_is_european_without_dividends(model):
    calls = [PUT | {"option": "call", "product": product} for product in ("american", "european")]
    results = price(market(model, dividend=0.0), calls, **TIGHT)
    assert_within_bias(results.isel(trade=0), results.price[1])


def test_exercise_today_and_with_nothing_random():
    assert price(market(spots=50.0), AMERICAN).price.item() == pytest.approx(50, rel=1e-14)
    today = PUT | {"product": "bermudan", "start": on(-30), "observations": [on(-9), on(0), on(90)]}
    assert price(market(spots=50.0), today).price.item() == pytest.approx(50, rel=1e-14)
    fixed = price(market(spots=50.0), today, fixings=[{"date": on(0), "underlying": "A", "value": 48}])
    assert fixed.price.item() == pytest.approx(52, rel=1e-14)
    # The forward falls, so the holder waits until the interest on the strike outweighs that.
    best = max(100 * np.exp(-RATE * t) - 26 * np.exp(-0.2 * t) for t in np.linspace(0, 1, 100_001))
    assert_within_bias(
        price(market({"type": "black_scholes", "sigma": 0.0}, 26.0, 0.2), AMERICAN, **TIGHT), best, 1e-9
    )


@pytest.mark.parametrize(
    ("terms", "expected"),
    # QuantLib 1.44, by finite differences with escrowed dividends.
    [({"option": "call", "strike": 90}, 14.13838), ({"strike": 105}, 14.42472)],
)
def test_an_american_with_cash_dividends(terms, expected):
    paying = market(dividend=0.0, rate=0.035, cash_dividends={"100D": 2.5, "280D": 4.0})
    assert_within_bias(price(paying, AMERICAN | terms, **TIGHT), expected, 2e-4)


def test_a_lag_discounts_every_exercise():
    prompt, late = (
        price(market(), AMERICAN | {"expiry": on(365), "payment_lag": lag}, **TIGHT) for lag in (0, 5)
    )
    assert_within_bias(late, prompt.price * np.exp(-RATE * 7 / 365))


@pytest.mark.parametrize(
    ("terms", "pays"),
    [
        ({"product": "asian"}, lambda s: 100 - s.mean(axis=0)),
        ({"product": "asian", "strike": "floating"}, lambda s: s.mean(axis=0) - s[-1]),
        ({"product": "lookback"}, lambda s: 100 - s.min(axis=0)),
        ({"product": "lookback", "strike": "floating"}, lambda s: s.max(axis=0) - s[-1]),
        ({"product": "lookback", "strike": "floating", "option": "call"}, lambda s: s[-1] - s.min(axis=0)),
        (
            {"product": "barrier", "barrier": [80, 115], "barrier_type": "double_in", "rebate": 3},
            lambda s: np.where(((s <= 80) | (s >= 115)).any(axis=0), 100 - s[-1], 3),
        ),
    ],
)
def test_cash_dividends_and_activity_against_numpy(terms, pays):
    days, model = (
        np.array([40, 100, 101, 230, 365]),
        {"type": "black_scholes", "sigma": SIGMA, "activity": {"100D": 2, "2Y": 0.5}},
    )
    variances = (
        SIGMA**2
        * np.diff(2 * np.minimum(days, 100) + 0.5 * np.maximum(days - 100, 0), prepend=0)[:, None]
        / 365
    )
    normals = np.random.default_rng(1).standard_normal((len(days), 500_000))
    moves = np.exp((np.sqrt(variances) * np.hstack([normals, -normals]) - variances / 2).cumsum(axis=0))
    paid, carry = np.array([100, 300]), (RATE - DIVIDEND) / 365
    today = 4 * np.exp(-carry * paid)
    prices = np.exp(carry * days)[:, None] * (
        (100 - today.sum()) * moves + ((paid > days[:, None]) @ today)[:, None]
    )
    samples = np.exp(-RATE) * np.maximum(pays(prices), 0)
    trade = PUT | terms | {"observations": [f"{day}D" for day in days]}
    result = price(market(model, cash_dividends={"100D": 4, "300D": 4}), trade, **TIGHT)
    assert result.estimator == "stepping"
    assert_within_bias(result, samples.mean(), 4 * samples.std() / 1000)


@pytest.mark.parametrize("model", ["variance_gamma", "cgmy"])
@pytest.mark.parametrize(
    "terms", [{"barrier": 80}, {"barrier": 120, "barrier_type": "up_out"}, {"product": "lookback"}]
)
def test_daily_steps_that_are_nearly_atoms_have_an_honest_bias(model, terms):
    trade = (PUT if "product" in terms else KNOCK_OUT) | {"observations": 252} | terms
    loose, tight = (price(market(model), trade, accuracy={"rel_error": error}) for error in (1e-2, 5e-5))
    assert_within_bias(loose, tight.price, tight.bias)
    assert_within_bias(
        price(market(model), trade, estimator="esscher", accuracy={"paths": 40_000}), tight.price
    )


def test_which_trades_are_stepped():
    asian, barrier = PUT | {"product": "asian", "observations": 12}, KNOCK_OUT | {"observations": 12}

    def methods(**settings):
        return price(market("nig"), [asian, barrier], **settings).estimator.values.tolist()

    assert methods() == methods(accuracy={"portfolio_error": 0.1}) == ["stepping", "stepping"]
    assert methods(accuracy={"paths": 20_000}) == ["control", "stepping"]
    for estimator in ("plain", "esscher"):
        assert methods(estimator=estimator, accuracy={"rel_error": 0.01}) == [estimator, estimator]
    assert price(market(), barrier | {"observations": 1}).estimator == "exact"
    assert price(market(), AMERICAN, estimator="plain").estimator == "stepping"


def test_where_no_grid_could_settle_it_is_simulated():
    """With no jump the price ends a hair from the barrier, and nothing blurs that."""
    model = {"type": "merton", "sigma": 0.0, "intensity": 0.5, "jump_mean": -0.1, "jump_std": 0.1}
    end = 100 * np.exp(RATE - DIVIDEND - 0.5 * np.expm1(-0.1 + 0.005))
    trade = {
        "product": "touch",
        "barrier": end * (1 + 1e-9),
        "barrier_type": "up_out",
        "expiry": 1.0,
        "observations": 4,
    }
    result = price(market(model), trade, accuracy={"rel_error": 5e-3})
    assert result.paths > 0
    assert result.price > np.exp(-RATE - 0.5)


def test_a_barrier_that_the_drift_has_left_behind_when_its_window_opens():
    """Half a step of drift is no overshoot. Counting it knocked in every path, on every grid."""
    model = {"type": "cgmy", "C": 0.1, "G": 58, "M": 77, "Y": 0.0}
    terms = {"product": "touch", "barrier": 100.004, "barrier_type": "up_in", "start": "1D", "expiry": "500D"}
    result = price(market(model, dividend=0.08 + RATE), terms | CONTINUOUS, accuracy={"rel_error": 1e-2})
    # Nearly all hits are one jump, over a gap that grows at 8% a year.
    rate = quad(lambda years: 0.1 * exp1(77 * (0.08 * years + 4e-5)), 0, 500 / 365)[0]
    assert result.price.item() == pytest.approx(rate, rel=0.05)


def test_a_bermudan_that_has_expired_still_pays_after_its_lag():
    trade = PUT | {"product": "bermudan", "expiry": on(-3), "observations": [on(-13)], "payment_lag": 1}
    assert price(market(), trade, fixings=[{"date": on(-3), "underlying": "A", "value": 93}]).price == 7


def test_an_asian_whose_long_steps_drift_further_than_they_spread():
    """The figure is from a lattice of the average's law, which shares no code with the package."""
    model = {"type": "cgmy", "C": 2.455, "G": 7.986, "M": 23.99, "Y": 0.6848}
    trade = {"product": "asian", "option": "call", "strike": 884.486, "expiry": "8626D", "observations": 2}
    assert_within_bias(price(market(model, 473.8, 0.01588, -0.005997), trade, **TIGHT), 124.310032, 1e-5)


LOOSE = {
    "asian": PUT | {"product": "asian", "option": "call", "observations": 52},
    "floating asian": PUT | {"product": "asian", "strike": "floating", "observations": 4},
    "knock-in": KNOCK_OUT | {"barrier_type": "down_in", "observations": 12},
    "lookback": PUT | {"product": "lookback", "observations": 12},
    "bermudan": PUT | {"product": "bermudan", "observations": 4},
}


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("name", LOOSE)
def test_a_loose_price_is_within_its_bias(name, model):
    case = case_of(market(model), LOOSE[name])
    loose, tight = (run_case(case, abs_error=error)[0] for error in (0.1, 1e-5))
    assert loose.method == tight.method == "stepping"
    assert abs(loose.known - tight.known) <= loose.bias <= 0.1 / loose.discount


@pytest.mark.parametrize(
    ("model", "accuracy", "expected"),
    [
        ("black_scholes", {"abs_error": 0.01}, [8, 16]),
        ("black_scholes", {}, [16, 32, 64]),
        ("variance_gamma", {"abs_error": 0.01}, [16, 32, 64]),
    ],
)
def test_only_a_loose_price_in_a_smooth_law_starts_on_coarse_grids(model, accuracy, expected):
    refinement._remembered.cache_clear()
    with mock.patch.object(Average, "run", autospec=True, side_effect=Average.run) as run:
        run_case(case_of(market(model), LOOSE["asian"]), **accuracy)
    assert sorted(call.args[2] for call in run.call_args_list) == expected


def test_steps_share_a_class_if_they_are_alike_or_too_many():
    steps, classes = classes_of(np.array([0.5, 0.0, 0.25, 0.5, 0.5]), np.array([0.1, 0.0, 0.1, 0.1001, 0.3]))
    assert (steps.tolist(), classes.tolist()) == ([[0.5, 0.1], [0.25, 0.1], [0.5, 0.3]], [0, -1, 1, 0, 2])
    assert len(classes_of(np.ones(200), np.linspace(-0.5, 0.5, 200))[0]) == 17
    assert len(classes_of(np.arange(1.0, 201), np.zeros(200))[0]) == 200
