import numpy as np
import pytest
from scipy import stats

from tests.models import formulas
from tests.models.support import KOU, MANY_ASSETS, MERTON, MODELS, cgmy, increments, law_from, tilt_towards

# There are thousands of comparisons, so this is a chance of about 1 in 1,000 that a right sampler fails one.
LIMIT = 5.2
LEVELS = np.array([1e-4, 1e-3, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 0.999, 0.9999])
DRAWS = 400_000
every_model = pytest.mark.parametrize("spec", MODELS.values(), ids=MODELS)


def assert_distribution(draws, levels, probabilities):
    counts = np.array([np.count_nonzero(draws <= level) for level in levels])
    law = stats.binom(len(draws), np.clip(probabilities, 0, 1))
    assert np.minimum(law.cdf(counts), law.sf(counts - 1)).min() > stats.norm.sf(LIMIT)


def assert_matches_transform(spec, dt, psi, draws=DRAWS):
    law = law_from(spec)
    mix = np.array([1.0, -0.7, 0.5])[: law.assets]
    levels = np.quantile(increments(law, dt, psi, 50_000, "pilot") @ mix, LEVELS)
    # Some laws have an atom at the drift, or a peak narrower than rounding.
    peak = dt * formulas.drift(spec) @ mix
    levels = np.unique(
        np.where(np.abs(levels - peak) < 1e-9, peak + np.where(LEVELS < 0.5, -1e-9, 1e-9), levels)
    )
    reach = law.reach(psi, mix[None])
    probabilities = [formulas.probability_below(spec, dt, psi[0], mix, level, reach) for level in levels]
    assert_distribution(increments(law, dt, psi, draws, (spec, dt)) @ mix, levels, probabilities)


@every_model
@pytest.mark.parametrize(("dt", "sign"), [(1 / 252, -1), (0.25, 1), (30, -1)])
def test_tilted_step_matches_its_inverted_transform(spec, dt, sign):
    assert_matches_transform(spec, dt, tilt_towards(law_from(spec), sign))


@pytest.mark.parametrize("name", ["nig", "kou only up", "cgmy 0.1", "cgmy 1", "cgmy heavy", "cgmy 1.98"])
def test_step_on_the_edge_of_the_domain(name):
    spec = MODELS[name]
    sign = 1 if "up" in name else -1
    assert_matches_transform(spec, 0.02, tilt_towards(law_from(spec), sign, 1 - 1e-4, most=np.inf))


@pytest.mark.parametrize("spec", [cgmy(1.98, 1, 5, 5), cgmy(0.5, 1, 5, 5), cgmy(1.2, 0.02, 5, 15)])
def test_published_cgmy_fits(spec):
    assert_matches_transform(spec, 1.0, np.array([[-0.5]]), draws=2_000_000)


@pytest.mark.parametrize(("y", "limit"), [(1e-13, 0), (1 - 1e-13, 1), (1 + 1e-13, 1)])
@pytest.mark.parametrize("dt", [0.004, 5])
def test_cgmy_draws_are_continuous_at_the_limits(y, limit, dt):
    near, at = (increments(law_from(cgmy(index)), dt, [-2], 50_000) for index in (y, limit))
    np.testing.assert_allclose(near, at, atol=1e-9)


@pytest.mark.parametrize("shape", [1e-4, 0.004, 0.014])
def test_variance_gamma_on_steps_so_short_that_most_clocks_stand_still(shape):
    spec = MODELS["variance_gamma"]
    assert_matches_transform(spec, shape * spec["nu"], np.array([[-3.0]]), draws=4_000_000)


@pytest.mark.parametrize("dt", [1e-4, 1])
def test_nig_is_scipys(dt):
    spec, psi = MODELS["nig alpha"], -1.5
    scale = spec["delta"] * dt
    law = stats.norminvgauss(
        spec["alpha"] * scale, (spec["beta"] + psi) * scale, dt * formulas.drift(spec)[0], scale
    )
    levels = law.mean() + scale * np.array([-40, -10, -3, -1, 0, 1, 3, 6])
    assert_distribution(increments(law_from(spec), dt, [psi], DRAWS), levels, law.cdf(levels))


@pytest.mark.parametrize("mean", [0.003, 0.29, 0.3, 7, 173, 174, 5e3, 1e9])
def test_jump_counts_are_poisson_under_a_strong_tilt(mean):
    law = law_from(MERTON | {"sigma": 0, "jump_std": 0, "jump_mean": -1, "intensity": 1})
    counts = np.round(law.drift - increments(law, 1, [-np.log(mean)], 2_000_000, mean))
    levels = np.unique(stats.poisson.ppf([1e-5, *LEVELS, 1 - 1e-5], mean))
    assert_distribution(counts, levels, stats.poisson.cdf(levels, mean))


@pytest.mark.parametrize("mean", [0.2, 2, 400])
def test_kou_jumps_are_a_poisson_mixture_of_gammas(mean):
    law = law_from(KOU | {"sigma": 0, "p_up": 1, "intensity": mean})
    # Twice such a sum of unit exponentials, with one more term, is a non-central chi-square.
    draws = 2 * 18 * (increments(law, 1, [0], DRAWS, mean)[:, 0] - law.drift)
    draws += np.random.default_rng(0).exponential(2, len(draws))
    assert_distribution(draws, stats.ncx2.ppf(LEVELS, 2, 2 * mean), LEVELS)


@pytest.mark.parametrize("spec", MANY_ASSETS.values(), ids=MANY_ASSETS)
@pytest.mark.parametrize("dt", [0.1, 2])
def test_assets_have_the_covariance_of_the_cumulant(spec, dt):
    law = law_from(spec)
    psi = np.tile(tilt_towards(law, -1), (3, 1))
    slope, curvature = law.derivatives(psi)
    centred = increments(law, dt, psi[0], DRAWS) - dt * slope[0]
    products = centred[:, :, None] * centred[:, None, :]
    errors = products.std(axis=0) / np.sqrt(len(products))
    assert (np.abs(products.mean(axis=0) - dt * curvature(np.eye(3))) < LIMIT * errors).all()


@every_model
def test_steps_of_no_length_and_of_almost_none(spec):
    law = law_from(spec)
    psi = tilt_towards(law, -1)
    assert not increments(law, 0, psi, 20_000).any()
    for dt in (1e-300, 1e-60, 1e-14):
        assert np.abs(increments(law, dt, psi, 20_000)).max() < 1e-5


@pytest.mark.parametrize(
    ("name", "key"),
    [("nig 3", "nu"), ("merton 3", "intensity"), ("kou", "intensity"), ("cgmy 0.5", "C"), ("cgmy 1", "Y")],
)
@pytest.mark.parametrize("dt", [0.02, 3])
def test_a_bump_keeps_the_random_numbers(name, key, dt):
    # The draws come from one stream, so a single shifted word would change all that follow. The few
    # that do move have gained a jump, or failed a test that they passed before.
    laws = [law_from(MODELS[name] | {key: MODELS[name][key] * factor}) for factor in (1, 1.001)]
    base, bumped = (increments(law, dt, tilt_towards(law, -1), 200_000) for law in laws)
    assert np.mean(np.abs(bumped - base) > 0.02 * base.std()) < 0.02


@every_model
def test_step_table_is_small_and_as_wide_for_any_tilt(spec):
    law, dt = law_from(spec), np.resize([1, 1, 1, 1, 3], 1000) / 365
    psi = tilt_towards(law, -1, 1 - 1e-6) * np.linspace(1, 0, len(dt))[:, None]
    table = law.step_table(dt, psi)
    assert np.isfinite(table).all()
    assert table.shape == law.step_table(dt, 0 * psi).shape
    assert table.shape[1] < 20
    assert 0 < law.path_cost(dt) < 100 * len(dt)
