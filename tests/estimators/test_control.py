from dataclasses import replace

import numpy as np
import pytest

from levydask.estimators.estimator import plan_for
from levydask.estimators.grid import GridBias
from levydask.estimators.smoothing import Smoothing
from levydask.montecarlo.blocks import simulate
from levydask.montecarlo.sums import WEIGHTS
from levydask.valuation.estimate import estimate
from tests.pricing import case_of, market_of, run_case
from tests.reference.catalogue import MODELS, PAPER, contract, paper_asian, paper_basket
from tests.reference.closed_forms import continuous_geometric_asian

pytestmark = pytest.mark.usefixtures("_simulated")
CLOCKED = [
    contract(m, t)
    for m in ("black_scholes", "variance_gamma", "nig")
    for t in ("spread", "floating asian", "digital basket")
]


def three_asset_spread(expiry):
    correlation = [[1, 0.2, 0.8], [0.2, 1, 0.4], [0.8, 0.4, 1]]
    market = market_of(
        {"type": "black_scholes", "sigma": 0.3, "correlation": correlation}, [150, 60, 50], rate=0.05
    )
    return market, {
        "product": "european",
        "option": "call",
        "strike": 50,
        "expiry": expiry,
        "weights": [1, -1, -1],
    }


def test_the_conditioned_control_meets_a_quadrature_to_six_digits():
    """The figure is Black's formula for the first asset, by Gauss-Hermite quadrature over the other two."""
    design, result = run_case(case_of(*three_asset_spread(0.25)), paths=2_000_000)
    assert design.sampling.conditioned
    assert result.stderr < 1e-5
    assert abs(result.price - 3.814961741772) < 4 * result.stderr


@pytest.mark.parametrize("terms", [paper_basket(1.5), paper_basket(4.0), paper_asian(0.8, 12), *CLOCKED])
def test_conditioning_changes_the_variance_and_not_the_mean(terms, monkeypatch):
    monkeypatch.setattr(Smoothing, "applies", lambda *_: False)
    case = case_of(*terms)
    design, conditioned = run_case(case, sampling="random", paths=10**6)
    ordinary = replace(design, sampling=replace(design.sampling, conditioned=False))
    plain = estimate(ordinary, simulate(plan_for(case, 5, ordinary), 0, 1000))
    assert design.sampling.conditioned
    assert conditioned.deviation < plain.deviation / 1.3
    assert abs(conditioned.price - plain.price) < 4 * np.hypot(conditioned.stderr, plain.stderr)
    sums = simulate(plan_for(case, 0, design), 0, 100).total()
    assert sums[WEIGHTS] * design.sampling.sample_scale / (100 * design.block_paths) == pytest.approx(
        1, abs=0.03
    )


@pytest.mark.parametrize(
    ("terms", "gain"), [(paper_basket(1.5), 5_650), (paper_basket(3), 11_500), (paper_asian(1.1, 52), 98_000)]
)
def test_the_control_gains_thousands_in_variance(terms, gain):
    assert run_case(case_of(*terms), paths=200_000)[1].variance_ratio > gain


def test_the_variance_ratio_is_what_a_plain_run_measures():
    case = case_of(*paper_basket(2.5))
    _, plain = run_case(case, estimator="plain", paths=10**6)
    for estimator in ("esscher", "auto"):
        _, result = run_case(case, estimator=estimator, paths=10**6)
        assert result.variance_ratio == pytest.approx((plain.deviation / result.deviation) ** 2, rel=0.04)


def test_a_one_asset_european_is_exact_and_still_has_its_tilt():
    """Genin and Tankov print θ* = -2.06 for this put."""
    trade = {"product": "european", "option": "put", "strike": 1.0, "expiry": 1.0}
    design, result = run_case(case_of(market_of(PAPER, 1.0), trade))
    assert (design.method, result.paths, result.stderr) == ("exact", 0, 0)
    assert design.tilt.sum() == pytest.approx(-2.06, abs=0.005)


def test_the_tilt_alone_is_taken_where_it_gets_there_sooner():
    case = case_of(*paper_basket(4.5))
    methods = [run_case(case, sampling="random", rel_error=error)[0].method for error in (1e-3, 1e-5)]
    assert methods == ["esscher", "control"]


def test_assets_that_move_as_one_leave_no_remainder_but_still_an_honest_error():
    model = {"type": "black_scholes", "sigma": 0.25, "correlation": 1}
    trade = {"product": "european", "option": "call", "strike": 210, "expiry": 1.0}
    _, pair = run_case(case_of(market_of(model, [100.0, 100.0]), trade), rel_error=1e-4)
    _, single = run_case(case_of(market_of(model, 200.0), trade))
    assert 0 < pair.stderr < 1e-4 * pair.price
    assert abs(pair.price - single.price) < 4 * pair.stderr


@pytest.mark.parametrize("estimator", ["auto", "esscher"])
def test_a_continuous_average_meets_a_published_price_within_its_reported_bias(estimator):
    """Linetsky (2004), "Spectral expansions for Asian (average price) options", case 5."""
    market = market_of({"type": "black_scholes", "sigma": 0.5}, 2.0, rate=0.05)
    trade = {"product": "asian", "option": "call", "strike": 2.0, "expiry": 1.0, "observations": "continuous"}
    design, result = run_case(case_of(market, trade), estimator=estimator, paths=200_000)
    assert 0 < design.discount * design.bias < result.stderr / 3
    assert abs(result.price - 0.2464156905) < 4 * result.stderr


@pytest.mark.parametrize("model", MODELS)
def test_a_finer_grid_moves_a_continuous_average_by_less_than_its_error(model):
    case = case_of(*contract(model, "asian put", observations="continuous"))
    (coarse, rough), (_, fine) = run_case(case, rel_error=1e-2), run_case(case, seed=1, rel_error=3e-4)
    assert coarse.discount * coarse.bias < rough.stderr / 3
    assert abs(rough.price - fine.price) < 4 * np.hypot(rough.stderr, fine.stderr)


@pytest.mark.parametrize("estimator", ["auto", "esscher"])
@pytest.mark.parametrize(
    ("sigma", "rate", "years", "option", "strike"),
    [(0.01, 0.1, 10.0, "put", 180), (0.03, 0.4, 2.0, "call", 140)],
)
def test_a_geometric_basket_has_a_grid_bias_of_its_own(sigma, rate, years, option, strike, estimator):
    """Two assets that move as one have the price of one. The arithmetic control's bias is no guide to it."""
    market = market_of(
        {"type": "black_scholes", "sigma": sigma, "correlation": 1.0}, [100.0, 100.0], rate=rate
    )
    trade = {"product": "geometric_asian", "option": option, "strike": strike, "weights": [0.5, 0.5]}
    trade |= {"start": 0.02, "expiry": years, "observations": "continuous"}
    design, result = run_case(case_of(market, trade), estimator=estimator, paths=500_000)
    right = np.exp(-rate * years) * continuous_geometric_asian(option, 100, strike, rate, sigma, 0.02, years)
    assert design.discount * design.bias < result.stderr / 3
    assert abs(result.price - right) < 4 * result.stderr


def test_the_grid_allows_for_a_way_to_be_paid_that_the_control_lacks():
    model = {"type": "black_scholes", "sigma": [0.25, 0.55], "correlation": -0.83}
    trade = {"product": "asian", "option": "call", "strike": 400, "weights": [0.76, 0.24], "expiry": 10.0}
    case = case_of(market_of(model, [100.0, 100.0], rate=0.03), trade | {"observations": "continuous"})
    design, result = run_case(case, rel_error=1e-2)
    lacking = abs(result.price / design.discount - GridBias(case).mean(design.steps))
    assert lacking > 0.1 * result.price
    assert design.bias > lacking / design.steps**2


def test_coarse_grids_that_agree_by_chance_do_not_end_the_refinement():
    """16 and 32 steps agree to 9e-10, and are 2e-9 out. The right value is the sweep's reference."""
    jumps = {"intensity": 0.1905, "p_up": 0.2681, "eta_up": 51.34, "eta_down": 25.28}
    market = market_of({"type": "kou", "sigma": 0.0, **jumps}, 32.62, 0.03353, 0.053)
    trade = {"product": "geometric_asian", "option": "call", "strike": 1.18487, "weights": 0.03066}
    trade |= {"start": "405D", "expiry": "4647D", "observations": "continuous"}
    design, result = run_case(case_of(market, trade), paths=1000)
    assert abs(result.price - 0.00128437224) < design.discount * design.bias + 5e-11 < 1e-7


def test_a_continuous_average_with_no_variance_has_the_bias_of_its_forward():
    trade = {
        "product": "asian",
        "option": "call",
        "strike": 100,
        "expiry": 10.0,
        "observations": "continuous",
    }
    design, result = run_case(case_of(market_of({"type": "black_scholes", "sigma": 0.0}, rate=0.1), trade))
    assert abs(result.price - 100 * (np.e - 2) / np.e) < design.discount * design.bias < 1e-5


@pytest.mark.parametrize("estimator", ["auto", "esscher"])
def test_a_hedged_pair_is_steep_in_the_bias_of_its_forward(estimator):
    """Either asset can carry it. The right value is from Sobol' points on two grids, and is good to 1e-5."""
    market = market_of({"type": "black_scholes", "sigma": 0.05, "correlation": -0.999}, [100.0] * 2, rate=0.1)
    trade = {"product": "asian", "option": "call", "strike": 173, "weights": [0.5, 0.5], "expiry": 10.0}
    case = case_of(market, trade | {"observations": "continuous"})
    design, result = run_case(case, estimator=estimator, rel_error=1e-2)
    coarse, fine = (case.payoff(steps).weights.sum() for steps in (design.steps, 4096))
    chance = 0.05  # about that of being paid
    assert design.bias > chance * (coarse - fine) / 2
    assert abs(result.price - 0.09535) < 4 * result.stderr
