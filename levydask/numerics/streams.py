"""Random streams: one SFC64 generator for each lane, started afresh in every block.

A block's 256-bit seed comes from Philox, a counter-based generator. So any block of any stream can be
seeded directly, and the result does not depend on which blocks a worker ran before.
"""

import hashlib

import numpy as np
from numpy import uint64

from levydask.numerics.arrays import LANES, Words
from levydask.numerics.intrinsics import bits_of, float_of
from levydask.numerics.jit import inline, routine

STATE_WORDS = 4
# `uniform` leaves 12 bits of a word unused.
_SPARE_BITS, _SPARE_STEP = uint64(2**12 - 1), 2.0**-12


def stream_key(*parts: object) -> int:
    """A 128-bit key that differs whenever any part does."""
    return int.from_bytes(hashlib.sha256(repr(parts).encode()).digest()[:16])


def block_seeds(key: int, first_block: int, blocks: int) -> Words:
    """One row of words for each block. Philox gives exactly one row for each value of its counter."""
    return np.asarray(np.random.Philox(key=key, counter=first_block).random_raw((blocks, STATE_WORDS)))


@inline
def splitmix(seed: uint64, index: int) -> uint64:
    """Output number `index`, from 1, of the SplitMix64 generator."""
    word = seed + uint64(index) * uint64(0x9E3779B97F4A7C15)
    word = (word ^ (word >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> uint64(27))) * uint64(0x94D049BB133111EB)
    return word ^ (word >> uint64(31))


@routine
def start_lanes(seed: Words, state: Words) -> None:
    """Spread a block's seed over the (word, lane) states of its generators."""
    for word in range(STATE_WORDS):
        row, start = state[word], seed[word]
        for lane in range(LANES):
            row[lane] = splitmix(start, lane + 1)


@inline
def _sfc64(a: uint64, b: uint64, c: uint64, count: uint64) -> tuple[uint64, uint64, uint64, uint64]:
    """Doty-Humphrey's generator, as in NumPy: its output, and the next a, b and c."""
    word: uint64 = a + b + count
    return word, b ^ (b >> uint64(11)), c + (c << uint64(3)), ((c << uint64(24)) | (c >> uint64(40))) + word


@inline
def _load(state: Words, lane: int) -> tuple[uint64, uint64, uint64, uint64]:
    # At fixed offsets, or each loop would begin by checking whether the rows overlap.
    flat = state.flat
    return flat[lane], flat[lane + LANES], flat[lane + 2 * LANES], flat[lane + 3 * LANES]


@inline
def _store(state: Words, lane: int, words: tuple[uint64, uint64, uint64, uint64]) -> None:
    flat = state.flat
    flat[lane], flat[lane + LANES], flat[lane + 2 * LANES], flat[lane + 3 * LANES] = words


@inline
def next_word(state: Words, lane: int) -> uint64:
    """Step one lane's SFC64 generator."""
    a, b, c, count = _load(state, lane)
    word, a, b, c = _sfc64(a, b, c, count)
    _store(state, lane, (a, b, c, count + uint64(1)))
    return word


@inline
def next_two_words(state: Words, lane: int) -> tuple[uint64, uint64]:
    """`next_word` twice, with the state kept in registers between."""
    a, b, c, count = _load(state, lane)
    first, a, b, c = _sfc64(a, b, c, count)
    second, a, b, c = _sfc64(a, b, c, count + uint64(1))
    _store(state, lane, (a, b, c, count + uint64(2)))
    return first, second


@inline
def uniform(word: uint64) -> float:
    """One of 2**52 evenly spaced midpoints in (0, 1), so never 0 or 1."""
    return float_of(bits_of(1.0) | (word >> uint64(12))) - (1.0 - 2.0**-53)


@inline
def spare_ceiling(word: uint64) -> float:
    """`spare_uniform`, rounded up to 12 bits. That settles nearly every test of a rejection sampler."""
    return float_of(bits_of(2.0**40) | (word & _SPARE_BITS)) - (2.0**40 - _SPARE_STEP)


@inline
def spare_uniform(word: uint64) -> float:
    """A second uniform. It starts with the bits that `uniform` leaves, and goes on from the side stream."""
    return spare_ceiling(word) - _SPARE_STEP * uniform(splitmix(word, 1))


@inline
def side_uniform(seed: float, index: int) -> float:
    """Draw number `index`, from 1, of the side stream that hangs off an earlier draw.

    Rejection samplers retry from here. A retry then shifts no later draw, so a bumped market keeps its
    random numbers.
    """
    return uniform(splitmix(bits_of(seed), index))
