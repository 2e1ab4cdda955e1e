import mpmath
import numpy as np
import pytest

from levydask.numerics import elementary, near_zero
from levydask.numerics.elementary import EXP_HIGHEST, EXP_LOWEST
from tests.numerics.drivers import elementwise, sin_cos

exp, log = elementwise(elementary.exp), elementwise(elementary.log)

POINTS = 500_000
PROMISED_ULPS = 3
NUMPY_ULPS = 1  # its own error
TINY, HUGE = np.finfo(float).tiny, np.finfo(float).max


def worst_ulps(values, expected):
    return np.max(np.abs(values - expected) / np.spacing(np.abs(expected)))


def with_neighbours(points):
    return np.concatenate([np.nextafter(points, -np.inf), points, np.nextafter(points, np.inf)])


def both_signs(points):
    return np.concatenate([-points, points])


EXP_POINTS = {
    "whole range": np.linspace(EXP_LOWEST, EXP_HIGHEST, POINTS),
    "log returns": np.linspace(-3, 3, POINTS),
    "near zero": both_signs(np.geomspace(1e-300, 1, POINTS)),
    "seams": with_neighbours(np.arange(-2042, 2046) / 2 * np.log(2)),
}
LOG_POINTS = {
    "whole range": np.append(np.exp(np.linspace(-708, 709, POINTS)), [TINY, HUGE]),
    "uniforms": np.linspace(2.0**-53, 2, POINTS),
    "near one": 1 + both_signs(np.geomspace(1e-16, 0.5, POINTS)),
    "seams": with_neighbours(np.outer(2.0 ** np.arange(-1021, 1023), [1, np.sqrt(2)]).ravel()),
}
TURNS = {
    "whole range": both_signs(np.geomspace(1e-300, 2.0**48, POINTS, endpoint=False)),
    "one turn": np.linspace(0, 1, POINTS),
    "seams": with_neighbours(both_signs(np.arange(1, 65) / 8)),
}


def numpy_sin_cos(turns):
    """Quarter turns are taken off exactly, or the rounding of 2π × turns would swamp the error sought."""
    quarters = np.rint(4 * turns)
    angle = (4 * turns - quarters) * (np.pi / 2)
    rotation = np.array([1, 1j, -1, -1j])[quarters.astype(np.int64) % 4]
    point = rotation * (np.cos(angle) + 1j * np.sin(angle))
    return np.column_stack([point.imag, point.real])


@pytest.mark.parametrize("points", EXP_POINTS.values(), ids=EXP_POINTS)
def test_exp_matches_numpy(points):
    assert worst_ulps(exp(points), np.exp(points)) <= PROMISED_ULPS + NUMPY_ULPS


@pytest.mark.parametrize("points", LOG_POINTS.values(), ids=LOG_POINTS)
def test_log_matches_numpy(points):
    assert worst_ulps(log(points), np.log(points)) <= PROMISED_ULPS + NUMPY_ULPS


@pytest.mark.parametrize("turns", TURNS.values(), ids=TURNS)
def test_sin_cos_matches_numpy(turns):
    angle_ulps = 1
    assert worst_ulps(sin_cos(turns), numpy_sin_cos(turns)) <= PROMISED_ULPS + NUMPY_ULPS + angle_ulps


@pytest.mark.parametrize(
    ("ours", "exact", "low", "high"),
    [
        (exp, mpmath.exp, -2, 2),
        (log, mpmath.log, 0.5, 2),
        (elementwise(elementary.sqrt), mpmath.sqrt, 1, 4),
        (elementwise(elementary.quarter_sine), lambda quarters: mpmath.sinpi(quarters / 2), -1, 1),
        (lambda turns: sin_cos(turns)[:, 0], lambda turns: mpmath.sinpi(2 * turns), -1, 1),
        (lambda turns: sin_cos(turns)[:, 1], lambda turns: mpmath.cospi(2 * turns), -1, 1),
    ],
    ids=["exp", "log", "sqrt", "quarter sine", "sin", "cos"],
)
def test_the_promised_accuracy_holds_against_exact_values(ours, exact, low, high):
    points = np.random.default_rng(1).uniform(low, high, 10_000)
    values = ours(points)
    with mpmath.workdps(30):
        errors = [float(exact(x) - value) for x, value in zip(points.tolist(), values.tolist(), strict=True)]
    assert np.max(np.abs(errors / np.spacing(values))) <= PROMISED_ULPS


def test_exact_values_are_exact():
    assert exp(np.array([0.0, -0.0])).tolist() == [1, 1]
    assert log(np.array([1.0])).tolist() == [0]
    assert sin_cos(np.arange(5) / 4).tolist() == [[0, 1], [1, 0], [0, -1], [-1, 0], [0, 1]]


def test_exp_saturates_outside_its_range():
    beyond = np.array([1e-9, 0.5, 1, 40, 1e3, 1e16, HUGE, np.inf])
    assert (exp(EXP_LOWEST - beyond) == 0).all()
    assert (exp(EXP_HIGHEST + beyond) == np.inf).all()
    assert exp(np.array([EXP_LOWEST]))[0] >= TINY


def test_exp_passes_a_nan_on():
    assert np.isnan(exp(np.array([np.nan]))[0])


def test_log_is_negative_right_up_to_one():
    """Box-Muller takes the square root of -2 log u."""
    assert (log(1 - np.arange(1, 1000) * 2.0**-53) < 0).all()


@pytest.mark.parametrize("bottom", [1e-30, 0.7, 1.0, 1.44, 1.999, 3e20])
def test_log_ratio_is_the_log_of_the_ratio(bottom):
    tops = bottom * np.exp(np.append(np.linspace(-2, 2, 1500), np.linspace(-80, 80, 500)))
    with mpmath.workdps(30):
        exact = np.array([float(mpmath.log(mpmath.mpf(top) / bottom)) for top in tops])
    assert worst_ulps(elementwise(elementary.log_ratio)(tops, bottom), exact) <= PROMISED_ULPS


def test_sqrt_holds_from_zero_to_the_largest_numbers():
    sqrt, points = elementwise(elementary.sqrt), np.geomspace(3e-308, 1e308, POINTS)
    assert worst_ulps(sqrt(points), np.sqrt(points)) <= 1
    np.testing.assert_array_equal(sqrt(np.array([0.0, np.nan])), [0.0, np.nan])


def test_expm1_keeps_its_digits_near_zero_and_saturates():
    expm1, points = elementwise(near_zero.expm1), both_signs(np.geomspace(1e-300, 700, POINTS))
    assert worst_ulps(expm1(points), np.expm1(points)) <= PROMISED_ULPS + NUMPY_ULPS
    np.testing.assert_array_equal(expm1(np.array([-np.inf, -1e9, 1e9, np.nan])), [-1, -1, np.inf, np.nan])
