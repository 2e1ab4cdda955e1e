import math

import numpy as np
import pytest
from scipy import stats

from levydask.numerics.arrays import LANES
from levydask.numerics.normal import radius_of
from tests.numerics import drivers
from tests.numerics.significance import assert_follows, assert_mean, assert_uncorrelated

FACTOR = np.array([[0.2, 0.0, 0.0], [-0.1, 0.3, 0.0], [0.4, 0.25, 0.05]])


@pytest.fixture(scope="module")
def draws():
    return drivers.normals(drivers.lanes_of("normal"), 2**15)[:, 0]


def test_draws_are_standard_normal(draws):
    assert_follows(draws, stats.norm())


@pytest.mark.parametrize("power", [1, 2, 3, 4])
def test_moments(draws, power):
    assert_mean(math.prod([draws] * power), stats.norm.moment(power))


def test_draws_are_the_box_muller_transform_of_one_word_a_lane():
    radial, angular = np.hsplit(drivers.uniforms(drivers.lanes_of("transform"), 1000), 2)
    points = np.sqrt(-2 * np.log(radial)) * np.exp(2j * np.pi * angular)
    draws = drivers.normals(drivers.lanes_of("transform"), 1000)[:, 0]
    np.testing.assert_allclose(draws, np.hstack([points.real, points.imag]), rtol=0, atol=1e-14)


def test_the_radius_is_right_in_tails_that_no_sample_reaches():
    chances = np.geomspace(2.0**-53, 1 - 2.0**-53, 200)
    radii = drivers.elementwise(radius_of)(chances)
    np.testing.assert_allclose(radii, stats.rayleigh.isf(chances), rtol=1e-15)
    assert radii[0] > 8.5


def test_lanes_are_uncorrelated_although_pairs_share_a_radius(draws):
    assert_uncorrelated(draws.T)


def test_steps_are_uncorrelated(draws):
    assert_uncorrelated(draws.reshape(-1, 16, LANES).swapaxes(0, 1).reshape(16, -1))


def test_correlated_draws_are_the_factor_times_independent_ones():
    independent = drivers.normals(drivers.lanes_of("factor"), 300).reshape(100, 3, LANES)
    correlated = drivers.normals(drivers.lanes_of("factor"), 100, FACTOR)
    np.testing.assert_allclose(correlated, FACTOR @ independent, rtol=0, atol=1e-15)
