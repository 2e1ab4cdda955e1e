"""The statistical assertions pass NumPy's draws, and notice small faults at the sizes that the tests use."""

import numpy as np
import pytest
from scipy import stats

from tests.numerics.significance import assert_follows, assert_uncorrelated


@pytest.fixture(scope="module")
def draws():
    return np.random.default_rng(1).standard_normal(2**22)


def test_sound_draws_pass(draws):
    assert_follows(draws, stats.norm())
    assert_uncorrelated(draws.reshape(128, -1))


@pytest.mark.parametrize(
    "spoil",
    [lambda x: x + 0.005, lambda x: x * 1.005, lambda x: x.clip(max=4.2), lambda x: x.clip(min=-4.2)],
    ids=["shifted", "scaled", "no upper tail", "no lower tail"],
)
def test_a_slightly_wrong_law_fails(draws, spoil):
    with pytest.raises(AssertionError):
        assert_follows(spoil(draws), stats.norm())


def test_a_faint_common_factor_fails(draws):
    rows = draws.reshape(128, -1)
    with pytest.raises(AssertionError):
        assert_uncorrelated(rows[1:] + 0.03 * rows[0])
