"""CGMY on Sobol' points: the table of a single step, and first attempts elsewhere."""

import numpy as np
import pytest
from scipy import special

from levydask.montecarlo.blocks import simulate
from levydask.montecarlo.plan import Part, Plan, Sampling
from levydask.montecarlo.sums import COLUMNS, SAMPLES, SQUARES
from levydask.numerics.arrays import LANES
from levydask.numerics.gaussian import PROBABILITY_ERROR
from levydask.numerics.quantile_table import fill_quantiles
from levydask.numerics.sobol import SCRAMBLINGS
from levydask.products.linear import LinearPayoff
from tests.models import formulas
from tests.models.support import cgmy, law_from

UNIFORMS = special.ndtr(np.linspace(-8, 8, LANES))
BLOCKS = 16


def table_of(spec, psi):
    return law_from(spec).outline(np.ones(1), np.full((1, 1, 1), psi), (1,)).tables[0, 0]


def quantiles_of(spec, psi):
    table, out = table_of(spec, psi), np.empty(LANES)
    assert table[0]
    fill_quantiles(table[1:], UNIFORMS, out)
    return np.log(out) + law_from(spec).step_table(np.ones(1), np.array([[psi]]))[0, 0]


@pytest.mark.parametrize("psi", [-1.0, 3.0])
@pytest.mark.parametrize("spec", [cgmy(0, 20), cgmy(0.5, 1), cgmy(1, 0.1), cgmy(1.7, 0.02)])
def test_the_table_inverts_the_distribution(spec, psi):
    levels, tilt, mix = quantiles_of(spec, psi), np.array([psi]), np.ones(1)
    assert (np.diff(levels) > 0).all()
    reach = law_from(spec).reach(tilt[None], mix[None])
    for lane in (20, 50, 63, 64, 90):
        chance = formulas.probability_below(spec, 1.0, tilt, mix, levels[lane], reach)
        assert abs(chance - UNIFORMS[lane]) < PROBABILITY_ERROR


@pytest.mark.parametrize(("index", "activity"), [(0, 20), (1, 0.1)])
def test_the_table_keeps_its_digits_beside_the_limits_of_the_index(index, activity):
    at, beside = (quantiles_of(cgmy(index + gap, activity), 0.0)[20:-20] for gap in (0, 1e-10))
    np.testing.assert_allclose(at, beside, rtol=0, atol=1e-8)


def test_there_is_no_table_for_a_transform_that_hardly_decays():
    assert not table_of(cgmy(0.05), 0.0).any()


@pytest.mark.parametrize(
    ("spec", "dates", "least_gain"),
    [(cgmy(0.5, 1), 1, 100), (cgmy(0.05), 1, 0), (cgmy(1.2, 0.02), 3, 0), (cgmy(0.5), 20, 0)],
)
def test_a_put_on_sobol_points_under_a_mixture_has_its_fourier_price(spec, dates, least_gain):
    times, weights = np.arange(1, dates + 1) / dates, np.eye(dates)[-1][:, None]
    parts = Part(0, 0.0, 8), Part(0, 1.0, 24)
    sampling = Sampling(-1.5 * weights[None], parts, sobol=True, knots=(dates,))
    plan = Plan(1, law_from(spec), LinearPayoff(times, weights, 0.95, -1.0), sampling)
    sums, paths = simulate(plan, 0, BLOCKS).total(), BLOCKS * sampling.block_paths
    error = np.std(sums[len(COLUMNS) :] * SCRAMBLINGS / paths, ddof=1) / np.sqrt(SCRAMBLINGS)
    assert abs(sums[SAMPLES] / paths - formulas.put_price(spec, 1.0, 0.95, -spec["G"])) < 5 * error
    assert sums[SQUARES] / paths**2 > least_gain * error**2
