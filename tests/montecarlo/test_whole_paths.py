"""Paths from an outline and a bridge have the model's law, on Sobol' points or not."""

from dataclasses import replace

import numpy as np
import pytest

from levydask.models.increments import Increments
from levydask.montecarlo.blocks import simulate
from levydask.montecarlo.bridge import knots_for
from levydask.montecarlo.plan import Plan, Sampling
from levydask.valuation.design import Design
from levydask.valuation.estimate import estimate
from tests.pricing import case_of, market_of, run_case
from tests.reference.catalogue import MODELS

# Uneven, and more than the knots, so that some steps are filled in between.
DAYS = [3, 30, 31, *range(60, 330, 15), 400]


@pytest.mark.parametrize("sobol", [True, False])
@pytest.mark.parametrize("tilt", [0.0, -0.15])
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("days", [DAYS, DAYS[:2], [200]], ids=len)
def test_a_geometric_asian_has_its_exact_price(days, model, tilt, sobol):
    terms = {"product": "geometric_asian", "option": "put", "strike": 98, "expiry": f"{days[-1]}D"}
    case = case_of(market_of(MODELS[model]), terms | {"observations": [f"{day}D" for day in days]})
    payoff, law = case.payoff(), case.market.law
    tilts = np.full(payoff.weights.shape, 10 * tilt / len(days))
    assert np.isfinite(Increments.on(law, payoff.times).cumulant(tilts))
    sampling = replace(Sampling.tilted(tilts), sobol=sobol, knots=knots_for(payoff.times, 1, np.arange(0)))
    found = estimate(Design("esscher", sampling=sampling), simulate(Plan(7, law, payoff, sampling), 0, 64))
    exact = run_case(case)[1]
    assert not exact.paths
    assert abs(found.price - exact.price) < 4.5 * found.stderr
    assert found.stderr < 0.012 * exact.price


def test_any_split_of_the_blocks_gives_the_same_bits():
    terms = {"product": "worst_of", "option": "put", "strike": 90, "expiry": 1.0}
    case = case_of(market_of(MODELS["merton"], [100.0] * 3), terms)
    design, _ = run_case(case, paths=10**5)
    plan = Plan(1, case.market.law, case.payoff(), design.sampling)
    pieces = simulate(plan, 5, 16)
    pieces.merge(simulate(plan, 0, 5))
    assert design.sobol
    assert pieces.total().tobytes() == simulate(plan, 0, 16).total().tobytes()


def test_knots_begin_with_expiry_and_then_halve_the_longest_stretch():
    times = np.arange(1, 9) / 8
    assert knots_for(times, 1, np.arange(0))[:4] == (8, 4, 2, 6)
    assert knots_for(times, 1, np.array([2]))[:2] == (8, 3)
    assert knots_for(times, 500, np.arange(0), (1, 2)) == (8, 1)
