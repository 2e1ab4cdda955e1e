"""How the charge for unseen paths joins the spread of Sobol' scramblings, on counts whose law is known."""

import numpy as np
import pytest

from levydask.montecarlo.scramblings import spread_of
from levydask.numerics.sobol import SCRAMBLINGS
from levydask.valuation.estimate import UNSEEN_PATHS, with_charge

RUNS = 4000  # a share of 95% then has an error of 0.35%


def coverage(events, noise):
    """A run meets so many payments of 1 on average, on top of normal noise."""
    random, shape = np.random.default_rng(0), (RUNS, SCRAMBLINGS)
    runs = random.poisson(events / SCRAMBLINGS, shape) + random.normal(0, noise / SCRAMBLINGS**0.5, shape)
    spreads = map(spread_of, runs.tolist())
    errors = np.array([with_charge(each.error, UNSEEN_PATHS**0.5, each.lump) for each in spreads])
    return np.mean(np.abs(runs.sum(axis=1) - events) < 1.96 * errors)


@pytest.mark.parametrize("noise", [0.0, 0.5, 1.5])
def test_a_rare_payment_is_held_however_rare_it_is(noise):
    """The larger of the spread and the charge would hold 89%."""
    assert min(coverage(events, noise) for events in (2, 3.4, 4.5, 5.5, 6.5, 8, 12)) > 0.935


@pytest.mark.parametrize("noise", [2.0, 3.0])
def test_noise_that_is_not_skewed_is_not_widened(noise):
    """The two in quadrature would hold 98% or more."""
    assert coverage(0, noise) == pytest.approx(0.95, abs=0.015)
