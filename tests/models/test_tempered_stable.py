"""What makes the CGMY sampler exact, checked to more digits than sampling can reach."""

import mpmath
import numpy as np
import pytest

from levydask.numerics import tempered_short, tempered_stable
from levydask.numerics.arrays import LANES
from levydask.numerics.tempered_envelope import (
    INTERCEPT,
    STRETCH,
    angle_curvature,
    best_envelopes,
    envelopes,
    exponents,
    longest_short_step,
)

INDICES = [0, 1e-9, 0.01, 0.3, 0.5, 0.9, 1 - 1e-9, 1, 1 + 1e-9, 1.1, 1.3, 1.5, 1.7, 1.9, 1.98, 2 - 1e-9]
SHORT_INDICES = [0.114, *(index for index in INDICES if longest_short_step(index))]


def centred_draws(index, variance, angles, ts):
    """Z as the compiled code computes it."""
    angles, ts = np.broadcast_arrays(angles, ts)
    work = np.zeros((7, angles.size))
    work[tempered_stable._TURNS], work[tempered_stable._T] = angles.ravel() / (2 * np.pi), ts.ravel()
    tempered_stable._evaluate(*exponents(float(index)), float(variance), angles.size, work)
    return work[tempered_stable._DRAW].reshape(angles.shape)


@pytest.mark.parametrize("index", INDICES)
def test_draws_keep_their_digits(index):
    angles, ts = np.linspace(0.001, 3.1, 12), np.linspace(-2, 3, 12)
    with mpmath.workdps(80):
        y = mpmath.mpf(index) + mpmath.mpf("1e-40")
        b, sinc = 1 - y, mpmath.sinc
        ratios = [sinc(y * x) * sinc(b * x) ** (b / y) / sinc(x) ** (1 / y) for x in angles]
        exact = [float((ratio * mpmath.exp(-b * t) - 1) / b) for ratio, t in zip(ratios, ts, strict=True)]
    np.testing.assert_allclose(centred_draws(index, 1, angles, ts), exact, rtol=1e-11)


def test_the_normal_curve_bounds_the_angle():
    angles = np.linspace(0.001, np.pi - 1e-9, 16 * LANES)
    for index in [*INDICES, *np.arange(0, 2, 0.005)]:
        excess = centred_draws(index, 1, angles, 0.0)
        assert not (excess < angle_curvature(index) * angles**2 / 2 - 1e-14).any()


@pytest.mark.parametrize("index", INDICES)
def test_the_envelope_covers_the_density_and_little_else(index):
    y, b = exponents(index)
    variances = np.concatenate([np.logspace(-100, 14, 115), np.linspace(0.1, 1.5, 29)])
    a, power, spread, top, left, right, left_scale, right_scale = envelopes(index, variances).T
    falls, shares = np.linspace(0, 36, 721)[:, None], np.linspace(0, 1, 721)[:, None]
    for v, cover in [
        (left - left_scale * falls, top - falls),
        (left + (right - left) * shares, top),
        (right + right_scale * falls, top - falls),
    ]:
        with np.errstate(all="ignore"):
            t = np.log1p(-b * v) / -b if b < 0 else v
            height = power * t - a * (np.expm1(y * t) / y + np.expm1(-b * t) / b)
        assert not (height > cover + 1e-12 + 1e-14 * np.sqrt(a)).any()
    # The density of (θ, t) has the mass π / a.
    angle_mass = np.where(spread > 0, spread * np.sqrt(np.pi / 2), np.pi)
    acceptance = np.pi / a / (np.exp(top) * (left_scale + right - left + right_scale) * angle_mass)
    assert acceptance.min() > 0.33
    assert acceptance.max() <= 1


@pytest.mark.parametrize("index", [0, 0.3, 0.9, 1, 1.3, 1.98])
def test_the_density_has_the_tempered_stable_transform(index):
    (y, b), a = exponents(index), 2.0
    nodes, weights = np.polynomial.legendre.leggauss(400)
    # Nodes crowd towards π, where the large jumps are.
    angles, widths = np.pi * (1 - ((1 - nodes) / 2) ** 3), weights * 1.5 * ((1 - nodes) / 2) ** 2
    angles, widths, ts = angles[:-3], widths[:-3], np.arange(-30, 60, 0.05)[:, None]
    draws = np.minimum(np.nan_to_num(centred_draws(index, a, angles, ts), nan=1e9), 1e9)
    log_density = np.log(a) + y * ts - a * np.expm1(y * ts) / y - draws
    for s in (0.0, -0.7, 0.3):
        transform = 0.05 * np.sum(np.exp(log_density + s * draws) * widths)
        limits = {0: -np.log1p(-s) - s, 1: (1 - s) * np.log1p(-s) + s}
        cumulant = limits.get(index, ((1 - s) ** y - 1 + y * s) / (y * -b))
        assert transform == pytest.approx(np.exp(a * cumulant), rel=1e-9)


def stable_draws(index, angles, others):
    """S as the compiled code computes it, from two uniforms."""
    angles, others = (np.ravel(values) for values in np.broadcast_arrays(angles, others))
    work, constants = np.zeros((7, angles.size)), tempered_short.constants_for(*exponents(float(index)))
    tempered_short._draw_stable(constants, angles.copy(), others.copy(), angles.size, work)
    return work[tempered_short._STABLE]


def short_envelopes(index):
    variances = longest_short_step(index) * np.array([1e-12, 1e-6, 1e-3, 0.03, 0.3, 1])
    return zip(variances, best_envelopes(index, variances)[:, STRETCH : INTERCEPT + 1], strict=True)


@pytest.mark.parametrize("index", SHORT_INDICES)
def test_stable_draws_keep_their_digits(index):
    angles, others = np.linspace(0.001, 0.999, 24), np.resize([0.3, 1e-15, 0.9, 0.02, 1 - 1e-9], 24)
    with mpmath.workdps(80):
        y = mpmath.mpf(index) + mpmath.mpf("1e-40")
        b, sinc = 1 - y, mpmath.sinc
        exact = [
            float((sinc(y * x) / sinc(x) * (sinc(b * x) / sinc(x) / -mpmath.log(other)) ** (b / y) - 1) / b)
            for x, other in zip(angles * mpmath.pi, others, strict=True)
        ]
    np.testing.assert_allclose(stable_draws(index, angles, others), exact, rtol=1e-11)


@pytest.mark.parametrize("index", SHORT_INDICES)
def test_stable_draws_are_finite_at_the_ends_of_their_uniforms(index):
    ends = np.array([2.0**-53, 0.5, 1 - 2.0**-53])
    assert np.isfinite(stable_draws(index, ends[:, None], ends)).all()


@pytest.mark.parametrize("index", SHORT_INDICES)
def test_the_short_envelope_covers_the_density_and_little_else(index):
    y, exponentials = exponents(index)[0], np.geomspace(1e-6, 36, 4000)
    lowest = stable_draws(index, 0.0, np.exp(-exponentials))
    for a, (stretch, shift, slope, intercept) in short_envelopes(index):
        assert (stretch * lowest + shift + slope * exponentials + intercept).min() > -1e-14
        # The density of (θ / π, E) has the mass exp(-a / Y).
        assert 0.45 < np.exp(-a / y - intercept) / (1 + slope) <= 1 + 1e-15


@pytest.mark.parametrize("index", SHORT_INDICES)
def test_a_stretched_stable_draw_is_the_draw_of_the_other_envelope(index):
    y, angles, exponentials = exponents(index)[0], np.linspace(0.05, 0.95, 8), np.linspace(0.1, 3, 8)
    stables = stable_draws(index, angles, np.exp(-exponentials))
    for a, (stretch, shift, slope, _) in short_envelopes(index):
        ts = np.log(y * exponentials * (1 + slope) / a) / y
        np.testing.assert_allclose(
            stretch * stables + shift, centred_draws(index, a, np.pi * angles, ts), 1e-10
        )
