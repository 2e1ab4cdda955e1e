import numpy as np
import pytest
from scipy import optimize, stats

from levydask.models.increments import Increments
from levydask.montecarlo.tilts.put_tilt import optimal_put_tilt
from levydask.montecarlo.tilts.survey import Survey
from tests.pricing import case_of, market_of, run_case
from tests.reference.catalogue import MODELS, contract
from tests.reference.contracts import UNEVEN_MODEL, law_for, uneven_put

pytestmark = pytest.mark.usefixtures("_simulated")


def test_the_general_search_finds_the_papers_tilt_for_a_put():
    law, put = law_for(UNEVEN_MODEL, 3), uneven_put()
    point = Survey.of(Increments.on(law, put.times), put.regions()).main
    optimum = optimal_put_tilt(law, put)
    assert point.tilt.sum() == pytest.approx(optimum.tilt.sum(), rel=0.01)
    assert point.log_height == pytest.approx(optimum.log_bound + np.log(put.strike), abs=1e-3)


@pytest.mark.parametrize("strike", [50, 100, 400])
def test_a_calls_tilt_is_the_drift_to_its_most_likely_paying_path(strike):
    trade = {"product": "european", "option": "call", "strike": strike, "expiry": 1.0}
    case = case_of(market_of({"type": "black_scholes", "sigma": 0.3}), trade)
    best = optimize.minimize_scalar(
        lambda x: (x + 0.045) ** 2 / 0.18 - np.log(100 * np.exp(x) - strike),
        bounds=(np.log(strike / 100) + 1e-9, 5),
        method="bounded",
    )
    design, _ = run_case(case, estimator="esscher", paths=1)
    assert design.tilt.sum() == pytest.approx((best.x + 0.045) / 0.09, rel=1e-3)


@pytest.mark.parametrize("assets", [3, 40])
def test_a_far_worst_of_digs_into_every_asset(assets):
    """Independent assets almost never fall together, so the price is the sum of the vanillas."""
    model = {"type": "black_scholes", "sigma": 0.2, "correlation": 0.0}
    trade = {"product": "worst_of", "option": "put", "strike": 30, "expiry": 1.0}
    upper = np.log(100 / 30) / 0.2 + 0.1
    _, result = run_case(case_of(market_of(model, [100.0] * assets), trade), paths=200_000)
    expected = assets * (30 * stats.norm.sf(upper - 0.2) - 100 * stats.norm.sf(upper))
    assert result.stderr < 0.01 * expected
    assert abs(result.price - expected) < 4 * result.stderr


def test_a_far_basket_call_finds_each_asset_that_can_carry_it():
    """At this strike one asset is huge and the other ordinary: two vanillas, struck lower by that other."""
    model = {"type": "black_scholes", "sigma": 1.0, "correlation": 0.0}
    trade = {"product": "european", "option": "call", "strike": 1000, "expiry": 1.0}
    case = case_of(market_of(model, [1.0, 1.0]), trade)
    nodes = np.linspace(-8, np.log(500) + 0.5, 4001)
    strikes = 1000 - np.exp(nodes - 0.5)
    calls = stats.norm.sf(np.log(strikes) - 0.5) - strikes * stats.norm.sf(np.log(strikes) + 0.5)
    expected = 2 * np.trapezoid(calls * stats.norm.pdf(nodes), nodes)
    for estimator in ("auto", "esscher"):
        _, result = run_case(case, estimator=estimator, paths=200_000)
        assert result.stderr < 0.02 * expected
        assert abs(result.price - expected) < 4 * result.stderr


@pytest.mark.parametrize("model", ["black_scholes", "variance_gamma", "nig", "merton"])
@pytest.mark.parametrize(
    ("trade", "terms"), [("worst-of put", {"strike": 40}), ("knock-in put", {"barrier": 45})]
)
def test_rare_payoffs_gain_ten_times_in_variance(model, trade, terms):
    case = case_of(*contract(model, trade, **terms))
    (_, plain), (_, auto) = (run_case(case, estimator=name, paths=400_000) for name in ("plain", "auto"))
    assert plain.hits < 0.01 * plain.paths
    assert (plain.deviation / auto.deviation) ** 2 > 10
    assert abs(plain.price - auto.price) < 4 * plain.stderr


def test_a_payoff_beyond_the_laws_reach_is_exactly_nothing():
    falling = MODELS["variance_gamma"] | {"sigma": 0.0}
    trade = {"product": "asian", "option": "call", "strike": 130, "expiry": 1.0, "observations": 4}
    design, result = run_case(case_of(market_of(falling), trade))
    assert (design.method, result.price) == ("exact", 0.0)
