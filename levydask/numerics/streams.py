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
def next_word(state: Words, lane: int) -> uint64:
    """Step one lane's SFC64 generator (Doty-Humphrey's, as in NumPy)."""
    a, b, c, count = state[0, lane], state[1, lane], state[2, lane], state[3, lane]
    word: uint64 = a + b + count
    state[0, lane] = b ^ (b >> uint64(11))
    state[1, lane] = c + (c << uint64(3))
    state[2, lane] = ((c << uint64(24)) | (c >> uint64(40))) + word
    state[3, lane] = count + uint64(1)
    return word


@inline
def uniform(word: uint64) -> float:
    """One of 2**52 evenly spaced midpoints in (0, 1), so never 0 or 1."""
    return float_of(bits_of(1.0) | (word >> uint64(12))) - (1.0 - 2.0**-53)


@inline
def side_uniform(seed: float, index: int) -> float:
    """Draw number `index`, from 1, of the side stream that hangs off an earlier draw.

    Rejection samplers retry from here. A retry then shifts no later draw, so a bumped market keeps its
    random numbers.
    """
    return uniform(splitmix(bits_of(seed), index))
