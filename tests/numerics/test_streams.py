import numpy as np
import pytest
from scipy import stats

from levydask.numerics.arrays import LANES
from levydask.numerics.streams import (
    block_seeds,
    next_two_words,
    side_uniform,
    spare_ceiling,
    spare_uniform,
    splitmix,
    stream_key,
    uniform,
)
from tests.numerics import drivers
from tests.numerics.significance import assert_follows, assert_standard_scores, assert_uncorrelated

WORD = 2**64

# Output of Vigna's splitmix64.c, as listed in rust-random/rngs, rand_xoshiro/src/splitmix64.rs.
SPLITMIX_SEED = 1477776061723855037
SPLITMIX_OUTPUT = [
    1985237415132408290,
    2979275885539914483,
    13511426838097143398,
    8488337342461049707,
    15141737807933549159,
]
# From NumPy's numpy/random/tests/data/sfc64-testset-1.csv.
SFC64_SEED = 0xDEADBEAF
SFC64_OUTPUT = [0xA475F55FBB6BC638, 0xB2D594B6C29D971C, 0x275BC4ECE4484FB1, 0x569BE72D9B3492FB]


def python_splitmix(state, count):
    for _ in range(count):
        word = state = (state + 0x9E3779B97F4A7C15) % WORD
        for shift, multiplier in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
            word = (word ^ word >> shift) * multiplier % WORD
        yield word


def python_sfc64(a, b, c, counter, count):
    for step in range(count):
        word = (a + b + counter + step) % WORD
        a, b, c = b ^ b >> 11, 9 * c % WORD, (c * 2**24 + c // 2**40 + word) % WORD
        yield word


def test_splitmix_gives_its_published_output():
    assert [splitmix(np.uint64(SPLITMIX_SEED), index) for index in range(1, 6)] == SPLITMIX_OUTPUT
    assert list(python_splitmix(SPLITMIX_SEED, 5)) == SPLITMIX_OUTPUT


def test_sfc64_gives_its_published_output_in_every_lane():
    start = np.random.SFC64(SFC64_SEED).state["state"]["state"]
    assert drivers.words(np.repeat(start[:, None], LANES, axis=1), 4).T.tolist() == [SFC64_OUTPUT] * LANES
    assert list(python_sfc64(*start.tolist(), 4)) == SFC64_OUTPUT


def test_lanes_follow_the_definitions_from_a_blocks_seed():
    seed = block_seeds(stream_key("known"), 7, 1)[0].tolist()
    starts = zip(*(python_splitmix(word, LANES) for word in seed), strict=True)
    expected = [list(python_sfc64(*start, 200)) for start in starts]
    assert drivers.words(drivers.lanes_of("known", block=7), 200).T.tolist() == expected


def test_a_long_run_matches_numpys_sfc64():
    state, generator = drivers.lanes_of("long"), np.random.SFC64()
    generator.state = generator.state | {"state": {"state": state[:, -1].copy()}}
    np.testing.assert_array_equal(drivers.words(state, 20_000)[:, -1], generator.random_raw(20_000))


@pytest.mark.parametrize("first", [0, 5, 2**32 - 3, 2**53])
def test_a_blocks_seed_does_not_depend_on_the_blocks_asked_with_it(first):
    alone = [block_seeds(stream_key("seeds"), first + block, 1)[0] for block in range(6)]
    np.testing.assert_array_equal(block_seeds(stream_key("seeds"), first, 6), alone)


def test_no_two_lanes_share_a_word_of_state():
    states = np.array([drivers.lanes_of(key, block) for key in range(20) for block in range(20)])
    assert len(np.unique(states)) == states.size


def test_keys_differ_whenever_their_parts_do():
    parts = [(), (1,), ("1",), (1, 2), (2, 1), (12,), ((1, 2),), ("a", "bc"), ("ab", "c"), ("a', 'bc",)]
    assert len({stream_key(*part) for part in parts}) == len(parts)


def test_uniforms_are_midpoints_and_never_0_or_1():
    words = [0, 2**12 - 1, 2**12, 2**63, WORD - 1]
    expected = [2.0**-53, 2.0**-53, 3 * 2.0**-53, 0.5 + 2.0**-53, 1 - 2.0**-53]
    assert [uniform(np.uint64(word)) for word in words] == expected


def test_uniforms_are_uniform():
    assert_follows(drivers.uniforms(drivers.lanes_of("uniform"), 2**15), stats.uniform())


def test_every_bit_is_fair_from_the_first_word_of_a_block():
    words = np.array([drivers.words(drivers.lanes_of("bits", block), 1) for block in range(2000)])
    ones = np.unpackbits(words.view(np.uint8)).reshape(-1, 64).sum(axis=0)
    assert_standard_scores((ones - words.size / 2) / np.sqrt(words.size / 4))


def test_lanes_are_uncorrelated():
    assert_uncorrelated(drivers.uniforms(drivers.lanes_of("lanes"), 2**15).T)


def test_the_first_steps_of_a_block_are_uncorrelated():
    """SFC64 is usually warmed up, and these lanes are not."""
    draws = [drivers.uniforms(drivers.lanes_of("steps", block), 32) for block in range(1000)]
    assert_uncorrelated(np.hstack(draws))


def test_neighbouring_blocks_are_uncorrelated():
    draws = [drivers.uniforms(drivers.lanes_of("blocks", block), 256).ravel() for block in range(64)]
    assert_uncorrelated(np.array(draws))


def test_contracts_with_similar_names_are_uncorrelated():
    draws = [drivers.uniforms(drivers.lanes_of(f"put-{number}"), 256).ravel() for number in range(64)]
    assert_uncorrelated(np.array(draws))


@pytest.mark.parametrize("spacing", ["random", "adjacent"])
def test_side_streams_are_uniform_and_unrelated_to_their_seed(spacing):
    seeds = drivers.uniforms(drivers.lanes_of("side"), 2**11).ravel()
    if spacing == "adjacent":
        seeds = 1 - (2 * np.arange(len(seeds)) + 1) * 2.0**-53
    sides = np.array([drivers.elementwise(side_uniform)(seeds, index) for index in range(1, 6)])
    assert_follows(sides, stats.uniform())
    assert_uncorrelated(np.vstack([stats.rankdata(seeds) / len(seeds), sides]))


def test_two_words_at_once_are_the_next_two():
    state, expected = drivers.lanes_of("pairs"), drivers.words(drivers.lanes_of("pairs"), 6)
    assert [word for _ in range(3) for word in next_two_words(state, 5)] == expected[:, 5].tolist()


def test_the_spare_bits_of_a_word_start_an_unrelated_uniform():
    words = drivers.words(drivers.lanes_of("spare"), 2**14).ravel()
    first, second, ceilings = (drivers.elementwise(f)(words) for f in (uniform, spare_uniform, spare_ceiling))
    np.testing.assert_array_equal(ceilings, (words % 4096 + 1) / 4096)
    assert ((ceilings - 2.0**-12 <= second) & (second <= ceilings)).all()
    assert_follows(second, stats.uniform())
    assert_uncorrelated(np.array([first, second, (ceilings - second) * 4096]))
