"""CGMY's sampler on uneven tiles, and with the uniforms of its first attempt given."""

import numba
import numpy as np
import pytest

from levydask.models.cgmy import UNIFORM_ROWS, sample, sample_from
from levydask.models.law import SAMPLER_SIGNATURE, SCRATCH_ROWS
from levydask.numerics.arrays import LANES, TILE_ROWS
from levydask.numerics.gamma import QUEUE_ROWS
from levydask.numerics.jit import pointer_to
from tests.models import formulas
from tests.models.support import _fill_tiles, cgmy, law_from
from tests.models.test_samplers import LEVELS, assert_distribution
from tests.numerics import drivers

PSI = np.array([[-1.5]])
# Short steps, steps with a uniform angle and with a normal one, and a step with a side of each kind.
STEPS = [
    (cgmy(1.2, 0.02, 5, 15), 0.02),
    (cgmy(0.5), 0.05),
    (cgmy(1, 0.1), 0.2),
    (cgmy(0.05, 2), 0.05),
    (cgmy(1.7, 0.02), 3.0),
    (cgmy(1.2, 0.02, 5, 15), 1.0),
]


@numba.njit
def _fill_rows(state, constants, steps, uniforms, out, scratch, queue):
    for index in range(len(out)):
        sample_from(state, constants, steps, uniforms[index], out[index : index + 1], scratch, queue)


def room(junk=np.nan):
    return np.full((SCRATCH_ROWS, LANES), junk), np.full((QUEUE_ROWS, TILE_ROWS * LANES), junk)


def draws_from(spec, dt, uniforms, state):
    law, out = law_from(spec), np.empty((len(uniforms), LANES))
    _fill_rows(state, law.sampler()[1], law.step_table(np.array([dt]), PSI), uniforms, out, *room())
    return out


def tiles_of(spec, dts, count, state, junk=np.nan):
    law, tiles = law_from(spec), np.empty((count, len(dts), LANES))
    steps = law.step_table(np.array(dts), np.repeat(PSI, len(dts), axis=0))
    _fill_tiles(pointer_to(sample, SAMPLER_SIGNATURE), state, law.sampler()[1], steps, tiles, *room(junk))
    return tiles


def random_rows(count, seed):
    return np.random.default_rng(seed).random((count, UNIFORM_ROWS, LANES))


def assert_has_the_law(draws, spec, dt):
    pilot, rest, mix = draws[: len(draws) // 10], draws[len(draws) // 10 :], np.ones(1)
    levels, reach = np.quantile(pilot, LEVELS), law_from(spec).reach(PSI, mix[None])
    chances = [formulas.probability_below(spec, dt, PSI[0], mix, level, reach) for level in levels]
    assert_distribution(rest.ravel(), levels, chances)


@pytest.mark.parametrize(("spec", "dt"), STEPS)
def test_given_uniforms_give_the_exact_law_and_are_left_alone(spec, dt):
    uniforms = random_rows(10_000, 0)
    assert_has_the_law(draws_from(spec, dt, uniforms, drivers.lanes_of("given")), spec, dt)
    np.testing.assert_array_equal(uniforms, random_rows(10_000, 0))


@pytest.mark.parametrize(("spec", "dt"), STEPS)
def test_the_streams_own_uniforms_give_the_draws_of_sample(spec, dt):
    own = drivers.uniforms(drivers.lanes_of("own"), 200).reshape(-1, UNIFORM_ROWS, LANES)[:, [0, 2, 1, 3]]
    states = drivers.lanes_of("own"), drivers.lanes_of("own")
    given = draws_from(spec, dt, np.ascontiguousarray(own), states[0])
    np.testing.assert_array_equal(given, tiles_of(spec, [dt], len(own), states[1])[:, 0])
    np.testing.assert_array_equal(*states)


@pytest.mark.parametrize(("spec", "dt"), STEPS)
def test_draws_move_smoothly_with_the_given_uniforms(spec, dt):
    uniforms = 0.01 + 0.98 * random_rows(200, 1)
    low, middle, high = (
        draws_from(spec, dt, uniforms + h, drivers.lanes_of("smooth")) for h in (-1e-6, 0, 1e-6)
    )
    assert np.mean(low != high) > 0.7
    assert np.mean(np.abs(high - 2 * middle + low) > 1e-7 * middle.std()) < 0.002


def test_on_a_short_step_the_given_uniforms_nearly_always_decide_the_draw():
    first, second = (draws_from(*STEPS[0], random_rows(200, 2), drivers.lanes_of(key)) for key in "ab")
    # Each side accepts over 94% of attempts on average, and both sides must in both runs.
    assert np.mean(np.abs(first - second) < 1e-15) > 0.94**4


def test_each_step_of_an_uneven_tile_has_its_own_law():
    spec, dts = cgmy(1.2, 0.1), [0.004, 0.12, 0.12, 2.0, 0.3, 0.01]
    tiles = tiles_of(spec, dts, 5000, drivers.lanes_of("uneven"))
    for step, dt in enumerate(dts):
        assert_has_the_law(tiles[:, step], spec, dt)


def test_a_step_depends_neither_on_the_others_nor_on_what_the_working_arrays_held():
    spec = cgmy(1.2, 0.1)
    base = tiles_of(spec, [0.1, 0.1, 0.1], 50, drivers.lanes_of("alone"))
    np.testing.assert_array_equal(base, tiles_of(spec, [0.1] * 3, 50, drivers.lanes_of("alone"), junk=-1.0))
    other = tiles_of(spec, [5.0, 0.1, 0.001], 50, drivers.lanes_of("alone"))
    np.testing.assert_allclose(base[:, 1], other[:, 1], rtol=0, atol=1e-15)
