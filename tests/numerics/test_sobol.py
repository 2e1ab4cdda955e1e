import numpy as np
import pytest
from scipy import special, stats

from levydask.numerics.arrays import LANES
from levydask.numerics.gaussian import PROBABILITY_ERROR, fill_scores, normal_cdf, normal_mass
from levydask.numerics.quantile_table import fill_quantiles, gamma_table, inverse_gaussian_table
from levydask.numerics.sobol import DIMENSIONS, SCRAMBLINGS, direction_numbers, fill_sobol, scrambles

TAILS = np.geomspace(2.0**-53, 0.5, 8 * LANES)
UNIFORMS = np.concatenate([TAILS, 1 - TAILS, np.random.default_rng(0).random(16 * LANES)])


def points(count, key=1, dimensions=range(DIMENSIONS)):
    """As (scrambling, point, dimension)."""
    seeds, out = scrambles(key, 1)[0], np.empty((len(dimensions), count * SCRAMBLINGS // LANES, LANES))
    for rows, dimension in zip(out, dimensions, strict=True):
        for group, row in enumerate(rows):
            fill_sobol(direction_numbers()[dimension], seeds[dimension], group, row)
    return out.reshape(len(dimensions), count, SCRAMBLINGS).T


def by_rows(fill, values):
    out = np.empty_like(values)
    for row, into in zip(values.reshape(-1, LANES), out.reshape(-1, LANES), strict=True):
        fill(row, into)
    return out


def test_the_directions_give_scipys_points():
    theirs = stats.qmc.Sobol(DIMENSIONS, scramble=False, bits=32).random_base2(12)
    for bit in range(12):
        # In Gray's order, this point is one direction number alone.
        ours = [int(f"{word:032b}"[::-1], 2) / 2**32 for word in direction_numbers()[:, bit].tolist()]
        assert ours == theirs[2 ** (bit + 1) - 1].tolist()


def test_each_scrambling_keeps_one_point_in_each_box():
    found = points(256)
    assert (np.sort((256 * found).astype(int), axis=1) == np.arange(256)[:, None]).all()
    boxes = 16 * (16 * found[..., 0]).astype(int) + (16 * found[..., 1]).astype(int)
    assert (np.sort(boxes, axis=1) == np.arange(256)).all()


def test_any_point_is_uniform_and_scramblings_are_independent():
    found = np.array([points(8, key, [0, 5, 63])[:, 5] for key in range(400)])
    assert all(stats.kstest(each.ravel(), "uniform").pvalue > 1e-4 for each in found.T)
    correlations = np.corrcoef(found.reshape(400, -1).T) - np.eye(3 * SCRAMBLINGS)
    assert np.abs(correlations).max() < 5 / np.sqrt(400)


def test_a_smooth_integrals_variance_falls_as_the_cube_of_the_points():
    """Owen's rate, which a mere shift of the digits would miss."""
    errors = [
        np.std([np.exp(points(count, key, [2])).mean(axis=1) for key in range(8)]) for count in (16, 1024)
    ]
    assert np.log(errors[0] / errors[1]) / np.log(64) > 1.35


def test_the_normal_distribution_and_its_inverse():
    scores = np.linspace(-9, 9, 3001)
    assert np.abs([normal_cdf(x) for x in scores] - special.ndtr(scores)).max() < PROBABILITY_ERROR
    assert normal_mass(5.0, 6.0) == pytest.approx(special.ndtr(-5) - special.ndtr(-6), rel=1e-6)
    assert normal_mass(1.0, -1.0) == 0
    found = by_rows(fill_scores, UNIFORMS)
    assert np.abs(special.ndtr(found) - UNIFORMS).max() < PROBABILITY_ERROR
    np.testing.assert_allclose(found, special.ndtri(UNIFORMS), atol=1e-6)


@pytest.mark.parametrize("shape", [0.001, 0.01, 0.05, 0.2, 1.0, 7.5, 3000.0])
def test_a_gamma_table_inverts_the_distribution_or_is_refused(shape):
    if (table := gamma_table(shape)) is None:
        assert shape < 0.1
        return
    found = by_rows(lambda row, out: fill_quantiles(table, row, out), UNIFORMS)
    assert np.abs(special.gammainc(shape, found) - UNIFORMS)[found > 0].max() < 100 * PROBABILITY_ERROR
    assert UNIFORMS[found == 0].max(initial=0.0) <= special.gammainc(shape, 1e-25)


@pytest.mark.parametrize("dispersion", [1e-3, 0.4, 30.0])
def test_an_inverse_gaussian_table_inverts_the_distribution(dispersion):
    table = inverse_gaussian_table(dispersion)
    found = by_rows(lambda row, out: fill_quantiles(table, row, out), UNIFORMS)
    chances = stats.invgauss.cdf(found, dispersion, scale=1 / dispersion)
    assert np.abs(chances - UNIFORMS).max() < 100 * PROBABILITY_ERROR
