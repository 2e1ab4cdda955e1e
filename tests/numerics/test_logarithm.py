import mpmath
import numpy as np
import pytest

from levydask.numerics.logarithm import log1p

ANGLES = np.linspace(-np.pi, np.pi, 24, endpoint=False) + 0.01


def circles(radii):
    return np.outer(radii, np.exp(1j * ANGLES)).ravel()


def test_real_values_are_numpys():
    sizes = np.geomspace(1e-300, 1e300, 1001)
    points = np.concatenate([sizes, -sizes[sizes < 1], [0.0, -1 + 2.0**-53, np.inf]])
    np.testing.assert_array_max_ulp(log1p(points), np.log1p(points), 1)


def test_real_values_outside_the_domain_are_minus_infinity_without_a_warning():
    assert (log1p(np.array([-1.0, -1.0000001, -1e300, -np.inf])) == -np.inf).all()


@pytest.mark.parametrize(
    "points",
    [
        circles(np.geomspace(1e-150, 1e150, 101)),
        circles(np.linspace(0.01, 3, 100)),
        circles(np.geomspace(1e-150, 1, 51)) - 1,
        circles(np.sqrt([0.5, 1, 1.5])) - 1,
    ],
    ids=["whole range", "moderate", "near the pole", "seams"],
)
def test_complex_values_are_within_4_ulps_of_their_modulus(points):
    """The judge is mpmath, because NumPy's complex log1p loses a small real part."""
    with mpmath.workdps(40):
        expected = np.array([complex(mpmath.log1p(point)) for point in points.tolist()])
    assert np.max(np.abs(log1p(points) - expected) / np.spacing(np.abs(expected))) <= 4


def test_a_small_imaginary_argument_keeps_its_real_part():
    """That part is the decay of a characteristic function."""
    sizes = np.geomspace(1e-100, 1e-9, 50)
    np.testing.assert_allclose(log1p(1j * sizes).real, sizes**2 / 2, rtol=1e-15)


def test_the_cut_lies_below_minus_one():
    np.testing.assert_allclose(log1p(np.array([-3 + 1e-30j, -3 - 1e-30j])).imag, [np.pi, -np.pi], rtol=1e-15)
