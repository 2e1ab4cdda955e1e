import numpy as np
import pytest
from scipy import stats

from levydask.numerics import gamma
from levydask.numerics.arrays import LANES, TILE_ROWS
from levydask.numerics.gamma import LOG_SMALLEST
from tests.numerics import drivers
from tests.numerics.significance import assert_follows, assert_mean, assert_uncorrelated

FLOOR = np.exp(LOG_SMALLEST + 5)  # the flush acts on one factor of a draw, so it reaches a little higher
# The method changes between 0.22 and 0.23, and between 0.87 and 0.88.
SHAPES = [1e-4, 1e-3, 1 / 252, 1 / 52, 1 / 12, 0.22, 0.23, 0.5, 0.87, 0.88, 1.0, 2.5, 10.0, 100.0, 1e4]
UNEVEN_TILES = {
    "all small": [1e-4, 0.2, 1 / 252, 0.05],
    "mixed": [1e-4, 1e4, 1 / 252, 0.2, 1.0],
    "every method": [0.3, 0.8, 0.9, 0.1, 0.5],
}


def draws_of(shape, tiles, state):
    return drivers.gammas(state, tiles, [shape] * TILE_ROWS)


@pytest.mark.parametrize("shape", SHAPES)
def test_draws_are_gamma(shape):
    draws = draws_of(shape, 3000, drivers.lanes_of(("gamma", shape)))
    assert_follows(draws, stats.gamma(shape), FLOOR)
    assert_mean(draws, shape)


@pytest.mark.parametrize("shapes", UNEVEN_TILES.values(), ids=UNEVEN_TILES)
def test_each_row_of_a_tile_has_its_own_shape(shapes):
    draws = drivers.gammas(drivers.lanes_of(("uneven", shapes)), 2**13, shapes)
    for row, shape in enumerate(shapes):
        assert_follows(draws[:, row], stats.gamma(shape), FLOOR)


@pytest.mark.parametrize("shapes", [[1e-12, 1e-4, 1 / 252], [1e-12, 1e-4, 1 / 252, 1.0, 1e12]])
def test_draws_are_finite_and_either_zero_or_far_from_denormal(shapes):
    draws = drivers.gammas(drivers.lanes_of("flush"), 2000, shapes)
    assert np.isfinite(draws).all()
    assert (draws == 0).any()
    assert draws[draws != 0].min() > 1e-150


@pytest.mark.parametrize("shapes", [[0.0, 0.1], [0.0, 1.0]])
def test_a_step_of_no_length_draws_zero(shapes):
    assert not drivers.gammas(drivers.lanes_of("still"), 100, shapes)[:, 0].any()


@pytest.mark.parametrize("shape", [0.2, 0.3, 0.9])
def test_lanes_and_rows_are_uncorrelated_where_retries_are_commonest(shape):
    draws = draws_of(shape, 1000, drivers.lanes_of(("independent", shape)))
    levels = draws**shape  # nearly uniform
    assert_uncorrelated(levels.reshape(-1, LANES).T)
    assert_uncorrelated(levels.swapaxes(0, 1).reshape(TILE_ROWS, -1))


@pytest.mark.parametrize("shape", [0.2, 0.3, 10.0])
def test_no_draw_is_used_twice(shape):
    draws = draws_of(shape, 100, drivers.lanes_of("distinct"))
    assert len(np.unique(draws)) == draws.size


@pytest.mark.parametrize("shapes", UNEVEN_TILES.values(), ids=UNEVEN_TILES)
def test_what_the_working_arrays_held_before_does_not_matter(shapes):
    first, *others = (
        drivers.gammas(drivers.lanes_of("junk"), 50, shapes, junk) for junk in (np.nan, -1.0, 0.5)
    )
    assert all(np.array_equal(first, other) for other in others)


@pytest.mark.parametrize("shape", [1 / 252, 1 / 12, 0.25, 1 / 1.005, 1.0, 30.0])
def test_a_bumped_shape_keeps_its_random_numbers(shape):
    states = drivers.lanes_of("bump"), drivers.lanes_of("bump")
    base, bumped = draws_of(shape, 500, states[0]), draws_of(1.01 * shape, 500, states[1])
    np.testing.assert_array_equal(*states)
    # Independent draws would differ with twice the variance of one.
    assert np.var(bumped - base) < 0.03 * np.var(base)
    moved = np.abs(stats.gamma.cdf(bumped[:50], 1.01 * shape) - stats.gamma.cdf(base[:50], shape)) > 0.01
    assert moved.mean() < 0.005


@pytest.mark.parametrize("shapes", [(0.22, 0.23), (0.87, 0.88)])
def test_a_change_of_method_in_one_row_leaves_the_others_alone(shapes):
    base, bumped = (drivers.gammas(drivers.lanes_of("cross"), 50, [0.1, shape, 0.5, 2]) for shape in shapes)
    np.testing.assert_array_equal(base[:, [0, 2, 3]], bumped[:, [0, 2, 3]])


@pytest.mark.parametrize("shape", [1e-9, 0.01, 0.2237])
def test_the_cheap_bound_for_small_shapes_is_below_the_chance_of_acceptance(shape):
    shares = np.linspace(0, 1, 2000, endpoint=False)
    odds = shares / (1 - shares)
    floors = np.array([gamma._small_floor(shape, share) for share in shares])
    assert (floors <= np.exp((1 + shape) * (np.log1p(odds) - odds))).all()


@pytest.mark.parametrize("level", [0.54, 1.0, 30.0])
def test_the_cheap_bound_for_cubes_accepts_nothing_that_the_exact_test_would_not(level):
    for normal in np.linspace(-9, 9, 181):
        cube = max(1 + normal / np.sqrt(9 * level), 1e-9) ** 3
        chance = np.exp(normal**2 / 2 + level * (1 - cube + np.log(cube))) if cube > 1e-20 else 0.0
        assert gamma._cubed(level, normal, np.uint64(min(int(4096 * chance), 4095))) < 0
