"""A slice of the random sweep, and proof that the sweep is whole, independent and able to fail."""

import subprocess
import sys
from collections import Counter
from functools import partial

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.stats import binom, norm

from benchmarks.sweep import cells, draws, markets, scores, tables, trades
from benchmarks.sweep.compare import Number, compare
from benchmarks.sweep.jobs import write_job
from benchmarks.sweep.reference import (
    backward,
    brackets,
    extremes,
    greeks,
    images,
    paths,
    prices,
    sampling,
    structured,
    walks,
    wiener_hopf,
)
from benchmarks.sweep.reference.heston import inversion, splitting, two_grids
from benchmarks.sweep.reference.heston.law import TYPES, HestonLaw
from benchmarks.sweep.reference.ladder import NO_DERIVATIVE, Reference, climb
from benchmarks.sweep.reference.laws import LAWS, Law
from benchmarks.sweep.reference.terms import expires_today, is_structured, needs_steps
from benchmarks.sweep.report import describe, print_report
from levydask import Accuracy
from levydask.models import FAMILIES
from levydask.products import PRODUCTS
from levydask.risk.revaluation import Revaluation
from tests import command
from tests.pricing import groups_of, market_of
from tests.reference.closed_forms import black

WAYS_TO_STOP = set(Accuracy.model_fields) - {"max_paths", "var_error"}
TAGS = {*PRODUCTS, *FAMILIES, *draws.CORNERS, *WAYS_TO_STOP, "auto", "esscher", "plain", "greeks"}
TAGS |= {
    *draws.VARIANCE_CORNERS,
    "script",
    "payoff_on",
    "initial_fixing",
    "payment_lag",
    "quanto",
    "cash_dividends",
    "rebate",
    "double",
    "continuous",
}
FIRST = 140


def slice_of(seed):
    """The first trades, and then the first to have each tag that those lack."""
    found, missing = [], set(TAGS)
    for number in range(500):
        if number >= FIRST and not missing:
            break
        draw = draws.draw(seed, number)
        if number < FIRST or missing & set(draw.tags):
            found.append(draw)
            missing -= set(draw.tags)
    return found


SLICE = slice_of(seed=0)


@pytest.fixture(scope="module")
def numbers():
    return [number for draw in SLICE for number in compare(draw).numbers]


def test_every_product_and_model_is_in_the_sweep():
    assert set(trades.PRODUCTS) == {*PRODUCTS, "script"}
    assert set(markets.MODELS) == {*LAWS, *TYPES} == set(FAMILIES)


def test_the_slice_has_some_of_everything():
    assert TAGS - {tag for draw in SLICE for tag in draw.tags} == set()
    assert sum(bool(draw.corners) for draw in SLICE[:FIRST]) == FIRST / 2


@pytest.mark.study
def test_no_number_in_the_slice_is_wrong(numbers):
    assert [describe(n) for n in scores.wrong(numbers)] == []
    assert abs(scores.sum_score(numbers)) <= scores.SUM_LIMIT
    judged = scores.intervals(numbers)
    assert sum(number.covered for number in judged) >= binom.ppf(1e-4, len(judged), 0.95)


@pytest.mark.study
def test_most_of_the_slice_is_held_to_a_sharper_reference(numbers):
    assert [number.message for number in numbers if number.status == "failed"] == []
    for prices_or_greeks in (True, False):
        sharp = [n.scored and n.sharp for n in numbers if (n.name == "price") == prices_or_greeks]
        assert np.mean(sharp) > 2 / 3


@pytest.mark.study
def test_a_listed_job_gives_the_same_number(numbers, tmp_path, capsys):
    print_report(numbers, tmp_path, worst=3)
    assert capsys.readouterr().out.count("levydask run") >= 3
    number = next(n for n in numbers if n.status == "ok" and not n.exact and n.draw.spec["past"])
    assert groups_of(write_job(number.draw, tmp_path))["/"]["price"].item() == number.value


def test_the_references_import_nothing_from_the_package():
    code = "import sys, benchmarks.sweep.cache; sys.exit('levydask' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=command.ROOT).returncode == 0


def invented(shift=0.0, spread=1.0, message="", count=4000, sampling="random", product="european"):
    """Prices of 1 ± 0.01 whose true errors are the quantiles of a normal law."""
    settings = {"accuracy": {"abs_error": 0.01}, "sampling": sampling}
    draw = SLICE[0]._replace(settings=settings, spec={"trade": {"product": product}})
    errors = shift + spread * norm.ppf((np.arange(count) + 0.5) / count)
    truth = Reference(1.0, 0.0, 0.0, "none")
    return [
        Number(draw, "price", "ok", message, "plain", "random", 1 + e / 100, 0.01, reference=truth)
        for e in errors
    ]


def test_each_way_to_fail():
    honest = invented()
    assert scores.faults(honest) == []
    for found, why in [
        ([*honest, honest[0]._replace(value=1.051)], "beyond 5"),
        ([*honest, honest[0]._replace(value=np.nan, name="delta A")], "beyond 5"),
        ([*honest, honest[0]._replace(value=1 + 1e-8, stderr=0.0, floor=1e-10)], "beyond 5"),
        ([*honest, honest[0]._replace(name="gamma A", reference=NO_DERIVATIVE)], "beyond 5"),
        (invented(spread=1.06, count=900), "pooled coverage"),
        (invented(spread=0.88, count=900), "pooled coverage"),
        (invented(spread=1.06, count=900) + invented(spread=0.1, message="the error is a bound"), "pooled"),
        (honest + invented(spread=1.06, count=1000, sampling="sobol"), "sampling = sobol"),
        (honest + invented(spread=0.88, count=1000, sampling="auto"), "sampling = auto"),
        (honest + invented(spread=1.14, count=200, product="digital"), "coverage of digital"),
        (invented(shift=0.07), "the sum"),
    ]:
        (fault,) = scores.faults(found)
        assert why in fault
    assert scores.faults([*honest, honest[0]._replace(value=1.051, bias=0.002)]) == []


def test_a_stepped_number_is_held_to_its_bias():
    honest = invented()
    close = honest[0]._replace(estimator="stepping", value=1 + 1.9e-6, stderr=0.0, bias=1e-6, floor=1e-10)
    loose, many = close._replace(value=1 + 4.9e-6), [*honest, *[close] * 100]
    assert scores.faults([*many, loose]) == []
    for found, why in [
        ([*many, close._replace(value=1 + 5.1e-6)], "beyond 5"),
        ([*many, loose, loose], "stepped prices"),
        ([*many, loose._replace(name="delta A")], "stepped Greeks"),
    ]:
        (fault,) = scores.faults(found)
        assert why in fault
    blunt = loose._replace(reference=Reference(1.0, 3e-6, 0.0, "limit"))
    assert (close.sharp, blunt.sharp, blunt.understated) == (True, False, False)


def test_regression_with_much_bias_is_scored_but_is_no_interval():
    (number,) = invented(count=1)
    number = number._replace(draw=number.draw._replace(spec={"trade": {"product": "american"}}))
    assert scores.intervals([number._replace(bias=0.002)])
    assert not scores.intervals([number._replace(bias=0.003)])
    assert scores.wrong([number._replace(bias=0.003, value=1.06)])


def cells_of(count):
    """Of the slice's first trades whose references are quickest."""
    quick = [d for d in SLICE if d.model == "black_scholes" and len(d.spec["trade"]["weights"]) < 3]
    quick = [d for d in quick if d.product in ("european", "digital", "best_of", "worst_of")]
    return [number for draw in quick[:count] for number in cells.compare(tables.with_table(draw)).numbers]


def test_cells_and_their_tails_are_right(tmp_path, capsys):
    found = cells_of(8)
    assert [describe(n) for n in scores.wrong(found)] == []
    assert {number.status for number in found} == {"ok"}
    judged = scores.intervals(found)
    assert len(judged) > 30
    assert {"var", "es"} <= {number.name for number in judged}
    assert scores.coverage(judged) > 0.8  # the cells of a table share their paths
    cells.print_report(found, tmp_path, worst=1)
    assert capsys.readouterr().out.count("levydask run") == 2
    cell = next(number for number in judged if number.name == "cell s0")
    assert groups_of(write_job(cell.draw, tmp_path))["/"]["scenario_pnl"][0].item() == cell.value


@pytest.mark.parametrize(("factor", "why"), [(1.02, "beyond 5"), (np.nan, "failed")])
def test_cells_that_are_biased_or_missing_in_silence_fail(monkeypatch, factor, why):
    honest = Revaluation.cells

    def spoilt(*arguments):
        found = honest(*arguments)
        return found._replace(values=factor * found.values)

    monkeypatch.setattr(Revaluation, "cells", spoilt)
    assert why in cells.faults(cells_of(3))[0]


def test_the_coverage_of_cells_may_be_too_high_but_not_too_low():
    assert cells.faults(invented(spread=0.5)) == []
    assert "coverage of all" in cells.faults(invented(spread=1.06))[0]


def spec_of(model, dividend, rate, **trade):
    return {
        "market": market_of(model, [100.0] * len(trade["weights"]), dividend, rate) | {"currency": "USD"},
        "trade": trade,
        "past": {},
    }


def black_scholes(*sigma, **correlation):
    return {"type": "black_scholes", "sigma": list(sigma), **correlation}


# The figures below were worked out apart from these references, by closed forms and quadrature.
@pytest.mark.parametrize(
    ("model", "dividend", "product", "weights", "strike", "years", "right", "digit"),
    [
        (
            black_scholes(0.165, 0.365, correlation=-0.83),
            0,
            "european",
            [0.76, 0.24],
            515,
            10,
            0.3160788,
            1e-7,
        ),
        (
            black_scholes(0.18, 0.63, correlation=-0.43),
            0.01,
            "digital",
            [0.6, 0.4],
            494.77,
            10,
            0.0129703,
            1e-7,
        ),
        (
            black_scholes(0.143, 0.395, correlation=-0.46),
            0,
            "digital",
            [0.88, 0.12],
            297,
            5,
            0.00035551,
            1e-8,
        ),
    ],
)
def test_references_of_baskets_with_two_ways_to_pay(
    model, dividend, product, weights, strike, years, right, digit
):
    terms = {"product": product, "option": "call", "weights": weights, "strike": strike}
    found = prices.price(spec_of(model, dividend, 0.03, expiry=f"{365 * years}D", **terms), seed=0)
    assert abs(found.value - right) + found.error < digit


def test_references_beside_a_barrier():
    terms = {"product": "barrier", "option": "call", "weights": [1.0], "strike": 100}
    early = {"barrier": 99.254, "barrier_type": "down_in", "expiry": "10950D", "observations": 360}
    found = prices.price(spec_of(black_scholes(0.01), 0.02, 0.08, **terms, **early), seed=0)
    assert abs(found.value - 8.89e-4) < found.error + 1e-6 < 3e-5
    near = {"barrier": 99.9, "barrier_type": "down_out", "expiry": "365D", "observations": 365}
    spec = spec_of(black_scholes(0.2), 0.01, 0.03, **terms, **near)
    for found, right in zip(
        greeks.greeks(spec, [("delta", "A"), ("gamma", "A")], seed=0), (0.8588, 0.3730), strict=True
    ):
        assert abs(found.value - right) < found.error + 1e-4 < 2e-3


def test_a_grid_that_looks_second_order_by_chance():
    """Every path that pays has touched, so it is a European."""
    terms = {"option": "call", "weights": [1.0], "strike": 100.3716, "expiry": "87D"}
    touch = {"barrier": 100.1922, "barrier_type": "up_in", "observations": "daily"}
    spec = spec_of(black_scholes(0.1012), 0.01991, 0.05954, product="barrier", **terms, **touch)
    found, years = prices.price(spec, seed=0), 87 / 365
    right = black("call", 100 * np.exp(0.03963 * years), 100.3716, 0.1012**2 * years) * np.exp(
        -0.05954 * years
    )
    assert abs(found.value - right) <= found.error < 1e-4


JUMPS = {"intensity": 0.0, "jump_mean": [-0.15] * 2, "jump_std": [0.2] * 2, "jump_correlation": 0.5}
NO_JUMPS_YET = black_scholes(0.15, 0.15, correlation=0.5) | JUMPS | {"type": "merton"}


@pytest.mark.parametrize(
    ("model", "product", "option", "strike", "expiry", "label", "right"),
    [
        (NO_JUMPS_YET, "best_of", "put", 100, "30D", ("model", "m.intensity"), 0.436),
        (
            black_scholes(0.2, 0.2, correlation=0.99),
            "worst_of",
            "call",
            1e-9,
            "365D",
            ("model", "m.correlation"),
            55.85,
        ),
        (
            black_scholes(0.2, 0.2, correlation=0.999),
            "worst_of",
            "call",
            1e-9,
            "365D",
            ("gamma", "A"),
            -0.4416,
        ),
    ],
)
def test_references_of_greeks_near_a_bound(model, product, option, strike, expiry, label, right):
    terms = {"product": product, "option": option, "weights": [1.0, 1.0], "strike": strike, "expiry": expiry}
    (found,) = greeks.greeks(spec_of(model, 0.01, 0.03, **terms), [label], seed=0)
    assert abs(found.value - right) + found.error < abs(right) / 500


@pytest.mark.parametrize(
    ("product", "strike", "delta"),
    [("european", 99, 1.0), ("european", 100, None), ("digital", 100, None), ("digital", 99, 0.0)],
)
def test_references_on_the_day_of_expiry(product, strike, delta):
    terms = {"product": product, "option": "call", "weights": [1.0], "strike": strike, "expiry": "0D"}
    found = greeks.greeks(
        spec_of(black_scholes(0.2), 0.0, 0.03, **terms), [("delta", "A"), ("gamma", "A")], seed=0
    )
    if delta is None:
        assert found == [NO_DERIVATIVE] * 2
    else:
        assert [each.value for each in found] == pytest.approx([delta, 0.0])


@pytest.mark.study
def test_grids_and_integrals_agree_with_sampled_payoffs():
    """The first restate each payoff in their own terms. Sampling draws paths, and pays them."""
    scored = Counter()
    for draw in SLICE:
        if expires_today(draw.spec) or is_structured(draw.spec) or needs_steps(draw.spec):
            continue
        method = two_grids if draw.model in TYPES else sampling
        with np.errstate(all="ignore"):
            found = prices.best_ladder(draw.spec)[0]
            sampled = method.combination([(1.0, draw.spec)], draw.number) if found.bound < np.inf else found
        if np.isfinite(found.error + sampled.error):
            assert abs(found.value - sampled.value) <= found.bound + sampled.bound + 5 * sampled.stderr, draw
            scored[found.method] += 1
    assert min(scored[method] for method in ("fourier", "quadrature", "lattice", "induction")) >= 3


def test_references_of_legs_that_all_but_cancel():
    """Each figure is from a fine grid over the Brownian and the jump factors, for each count of jumps."""
    jumps = {"jump_mean": [0.02021, -0.01411, -0.0369], "jump_std": [0.02719, 0.02822, 0.0465]}
    model = black_scholes(0.4306, 0.1214, 0.3317, correlation=1.0) | jumps
    model |= {"type": "merton", "intensity": 2.847, "jump_correlation": 0.9999}
    terms = {"option": "call", "weights": [0.7566, 0.5403, -0.3409], "strike": 137.409, "expiry": "108D"}
    spec = spec_of(model, 0, 0.02152, product="european", **terms)
    for asset, spot, dividend in zip(
        "ABC", (62.08, 98.84, 80.86), (0.003712, 0.008558, 0.004761), strict=True
    ):
        spec["market"]["underlyings"][asset] = {"spot": spot, "dividend": dividend}
    assert prices.price(spec, seed=0).value == pytest.approx(7.3323e-5, rel=1e-4)
    assert greeks.greeks(spec, [("gamma", "C")], seed=0)[0].value == pytest.approx(1.22327e-6, rel=1e-3)


def test_sampled_steps_that_are_nearly_atoms_keep_the_forward():
    law = Law({"type": "cgmy", "underlyings": ["A"], "C": 0.1, "G": 4.7, "M": 7.5, "Y": 0.47})
    moves = np.exp(paths._from_cumulant(law, np.full(42, 1 / 365), np.random.default_rng(0), 100_000)[-1])
    assert abs(moves.mean() - 1) < 4 * moves.std() / np.sqrt(moves.size)


def cgmy(y):
    return {"type": "cgmy", "C": 1, "G": 5, "M": 5, "Y": y}


def on_one_asset(model, dividend, rate, product, **terms):
    return spec_of(model, dividend, rate, product=product, weights=[1.0], **{"expiry": "365D"} | terms)


def by(method, spec, level):
    """The value and its bound, from no finer a level than this."""
    ladder = method.ladder(spec)._replace(top=level)
    return climb(ladder, partial(ladder.price, spec), 100 * ladder.floor)[:2]


@pytest.mark.parametrize(
    ("model", "dividend", "rate", "terms", "right", "digit"),
    [
        # Fang and Oosterlee (2009), tables 1 and 2.
        (
            black_scholes(0.2),
            0,
            0.1,
            {"product": "bermudan", "strike": 110, "observations": 10},
            10.479520123,
            1e-6,
        ),
        (cgmy(1.5), 0, 0.1, {"product": "bermudan", "strike": 80, "observations": 10}, 28.829781986, 1e-6),
        # QuantLib's test of Andersen, Lake and Offengenden (2015).
        (black_scholes(0.25), 0.05, 0.075, {"product": "american", "strike": 100}, 8.584935827, 1e-4),
    ],
)
def test_references_of_early_exercise(model, dividend, rate, terms, right, digit):
    value, bound = by(backward, on_one_asset(model, dividend, rate, option="put", **terms), level=6)
    assert abs(value - right) < bound < digit


def test_the_reference_of_a_greek_whose_first_bump_spans_a_kink():
    """The slope over that bump is several times the true one, and has another error from its dates."""
    model = {"type": "nig", "alpha": 5.253, "beta": -2.068, "delta": 0.2972}
    terms = {"option": "put", "strike": 155.3, "expiry": "85D", "payment_lag": 8}
    spec = on_one_asset(model, -0.02878, -0.01477, "american", **terms)
    (found,) = greeks.greeks(spec, [("rho", "USD")], seed=0)
    low, high = (
        by(backward, spec | {"market": spec["market"] | {"rate": -0.01477 + move}}, level=5)[0]
        for move in (-1e-4, 1e-4)
    )
    assert found.value == pytest.approx((high - low) / 2e-4, rel=2e-3)


def test_an_american_call_is_exercised_just_before_a_large_dividend():
    """With no interest, and so large a dividend that nothing is worth having after it."""
    spec = on_one_asset(black_scholes(0.1), 0.0, 0.0, "american", option="call", strike=100)
    spec["market"]["underlyings"]["A"]["cash_dividends"] = {"146D": 45.0}
    value, bound = by(backward, spec, level=5)
    assert abs(value - black("call", 55, 55, 0.01 * 0.4)) < bound < 1e-5


def test_references_of_early_exercise_on_two_assets():
    """Andersen and Broadie's (2004) call on the better of two, which they put in 13.892 to 13.934."""
    terms = {"option": "call", "strike": 100, "expiry": "1095D", "observations": 9, "payoff_on": "best"}
    spec = spec_of(
        black_scholes(0.2, 0.2, correlation=0.0), 0.1, 0.05, product="bermudan", weights=[1, 1], **terms
    )
    found, bracket = prices.price(spec, seed=0), brackets.price(spec, seed=0)
    assert 13.892 < found.value - found.bound < found.value + found.bound < 13.934
    assert abs(bracket.value - found.value) < bracket.bound


@pytest.mark.parametrize(
    ("terms", "right"),
    [
        # Haug (2007), as QuantLib's tests quote it.
        ({"option": "call", "strike": 90, "barrier": 95, "barrier_type": "down_out"}, 9.0246),
        ({"option": "put", "strike": 90, "barrier": 105, "barrier_type": "up_in"}, 1.4653),
    ],
)
def test_references_of_continuous_barriers_agree(terms, right):
    watched = {"expiry": "182.5D", "observations": "continuous", "rebate": 3}
    spec = on_one_asset(black_scholes(0.25), 0.04, 0.08, "barrier", **watched, **terms)
    exact = by(images, spec, level=2)[0]
    assert exact == pytest.approx(right, abs=1e-4)
    for method, level, digit in (wiener_hopf, 2, 1e-3), (backward, 6, 1e-1):
        value, bound = by(method, spec, level)
        assert abs(value - exact) < bound < digit


def test_references_of_a_continuous_lookback_with_jumps_agree():
    model = {"type": "kou", "sigma": 0.16, "intensity": 1.0, "p_up": 0.3, "eta_up": 20.0, "eta_down": 8.0}
    spec = on_one_asset(
        model, 0.01, 0.03, "lookback", option="put", strike="floating", observations="continuous"
    )
    (sharp, error), (value, bound) = by(wiener_hopf, spec, level=3), by(walks, spec, level=7)
    assert abs(value - sharp) + error < bound < 2e-2


def test_a_lookback_with_cash_dividends_agrees_with_sampled_payments():
    terms = {
        "option": "put",
        "strike": "floating",
        "observations": ["100D", "200D", "365D"],
        "payment_lag": 5,
    }
    spec = on_one_asset(black_scholes(0.2), 0.01, 0.03, "lookback", **terms) | {"set_at": [100.0]}
    spec["market"]["underlyings"]["A"]["cash_dividends"] = {"200D": 3.0, "500D": 4.0}
    (value, bound), sampled = by(extremes, spec, level=3), structured.combination([(1.0, spec)], seed=0)
    assert abs(value - sampled.value) < bound + 4 * sampled.error < 1e-2


def heston(v0, kappa, theta, xi, rho, **more):
    values = {"v0": v0, "kappa": kappa, "theta": theta, "xi": xi, "rho": rho}
    return {"type": "bates" if "intensity" in more else "heston"} | values | more


BATES = heston(0.04, 1.5, 0.06, 0.4, -0.6, intensity=0.8, jump_mean=-0.1, jump_std=0.15)


@pytest.mark.parametrize(
    ("model", "dividend", "rate", "terms", "right", "digit"),
    [
        # Alan Lewis's, as QuantLib's tests quote it.
        (heston(0.04, 4, 0.25, 1, -0.5), 0.02, 0.01, {}, 16.070154917028834, 1e-9),
        # Case I of Andersen (2008), as PyFENG quotes it.
        (heston(0.04, 0.5, 0.04, 1, -0.9), 0, 0, {"expiry": "3650D"}, 13.08467014, 1e-7),
        # The rest are from QuantLib's analytic engines.
        (BATES, 0.03, 0.05, {"option": "put", "strike": 105}, 11.451261, 1e-6),
        (
            heston(0.04, 1.5, 0.06, 0.4, -0.6),
            0.03,
            0.05,
            {"product": "geometric_asian", "strike": 95, "observations": 5},
            8.642856,
            2e-6,
        ),
    ],
)
def test_references_of_a_random_variance(model, dividend, rate, terms, right, digit):
    spec = on_one_asset(
        model, dividend, rate, **{"product": "european", "option": "call", "strike": 100} | terms
    )
    (value, bound), sampled = by(inversion, spec, level=5), two_grids.combination([(1.0, spec)], seed=0)
    assert abs(value - right) + bound < digit
    assert abs(sampled.value - right) < sampled.bound + 4 * sampled.stderr < right / 50


@pytest.mark.parametrize(
    ("kappa", "xi", "rho"), [(0.1, 2, 0.9), (1, 1, -1), (0.3, 1, 1), (0, 0.5, -0.5), (2, 0, 0), (0, 0, 0)]
)
def test_the_transform_solves_its_equation_on_every_branch(kappa, xi, rho):
    law = HestonLaw(heston(0.05, kappa, 0.03, xi, rho, underlyings=["A"]))
    loads, steps = np.array([0.0, 1.0, -0.4, 0.7]), np.array([0.5, 3.0, 0.1, 8.0])

    def slopes(_, y, u):
        return [(xi * y[0]) ** 2 / 2 + (rho * xi * u - kappa) * y[0] + (u * u - u) / 2, kappa * 0.03 * y[0]]

    for z in 0.5 + 0.1j, 0.5 + 20j, 4 + 9j, -4 + 9j:
        y = np.zeros(2, complex)
        for load, step in zip(loads[::-1], steps[::-1], strict=True):
            y = solve_ivp(slopes, (0, step), y, "DOP853", args=(z * load,), rtol=1e-11, atol=1e-12).y[:, -1]
        assert law.transform(0.0, loads, steps)(np.array([z]))[0] == pytest.approx(0.05 * y[0] + y[1])


def test_the_deviation_of_a_random_variance_is_that_of_its_transform():
    law = HestonLaw(BATES | {"underlyings": ["A"]}, scale=1.3)
    (curve,) = law.transform(0.0, np.ones(1), np.array([2.5]))(np.array([1e-3j])).real
    assert law.deviation_at(2.5, 0) ** 2 == pytest.approx(-2e6 * curve, rel=1e-5)


@pytest.mark.parametrize(
    ("model", "dividend", "rate", "terms", "right", "digit"),
    [
        # Ikonen and Toivanen's put, as QuantLib's tests quote it, at ten times the size.
        (
            heston(0.0625, 5, 0.16, 0.9, 0.1),
            0,
            0.1,
            {"product": "american", "option": "put", "strike": 100, "expiry": "91.25D"},
            5.20038,
            1e-2,
        ),
        # A call on an asset that pays nothing is never exercised early.
        (BATES, 0, 0.05, {"product": "american", "option": "call", "strike": 105}, None, 2e-2),
        # QuantLib's finite differences.
        (
            heston(0.04, 1.5, 0.06, 0.4, -0.6),
            0.03,
            0.05,
            {"product": "barrier", "option": "call", "strike": 95, "observations": "continuous"}
            | {"barrier": 85, "barrier_type": "down_out", "rebate": 2},
            11.4067,
            3e-2,
        ),
    ],
)
def test_references_on_a_plane_of_variances_and_prices(model, dividend, rate, terms, right, digit):
    right = (
        right or by(inversion, on_one_asset(model, dividend, rate, **terms | {"product": "european"}), 5)[0]
    )
    value, bound = by(splitting, on_one_asset(model, dividend, rate, **terms), level=2)
    assert abs(value - right) < bound < digit


def test_sampled_variances_that_never_move_are_black_and_scholes():
    terms = {"product": "worst_of", "option": "put", "weights": [1.0, 1.0], "strike": 100, "expiry": "365D"}
    still = heston([0.04, 0.09], 1.0, [0.04, 0.09], 0.0, [-0.8, 0.5], correlation=0.6)
    found, right = (
        prices.price(spec_of(model, 0.01, 0.03, **terms), seed=0)
        for model in (still, black_scholes(0.2, 0.3, correlation=0.6))
    )
    assert abs(found.value - right.value) < 4 * found.error < right.value / 200


def test_a_variance_too_wild_for_the_steps_has_no_sampled_reference():
    terms = {"option": "put", "strike": 100, "expiry": "10950D", "observations": 4}
    spec = on_one_asset(heston(0.01, 0.1, 0.01, 3, -0.5), 0, 0, "asian", **terms)
    assert prices.price(spec, seed=0).method == "none"
