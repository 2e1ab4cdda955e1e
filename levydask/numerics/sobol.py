"""Scrambled Sobol' points, a row of lanes for each coordinate.

The lanes hold SCRAMBLINGS independent copies of the sequence, four points of each at a time. A copy is
scrambled by a hash in which each digit depends only on those before it, after Owen, and Laine and Karras.
Every point is exactly uniform on the same 2**52 midpoints as a pseudo-random draw.
"""

import functools
from collections.abc import Callable
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy import uint64

from levydask.numerics.arrays import LANES, Floats, Words
from levydask.numerics.intrinsics import lowest_bit
from levydask.numerics.jit import routine
from levydask.numerics.streams import uniform

SCRAMBLINGS = 32  # lane n belongs to number n modulo this
DIMENSIONS = 64
_DIGITS = 32  # after 2**32 points a copy repeats, which gains nothing more and biases nothing
_POINTS = LANES // SCRAMBLINGS
_MIXERS = 0x6A09E668, 0xBB67AE86  # any even numbers with well-mixed bits
# From the second dimension on: a primitive polynomial, then the first direction numbers. They are those of
# Joe and Kuo (2008), as in SciPy.
_TABLE = """
3 1; 7 1 3; 11 1 3 1; 13 1 1 1; 19 1 1 3 3; 25 1 3 5 13; 37 1 1 5 5 17; 41 1 1 5 5 5; 47 1 1 7 11 19;
55 1 1 5 1 1; 59 1 1 1 3 11; 61 1 3 5 5 31; 67 1 3 3 9 7 49; 91 1 1 1 15 21 21; 97 1 3 1 13 27 49;
103 1 1 1 15 7 5; 109 1 3 1 15 13 25; 115 1 1 5 5 19 61; 131 1 3 7 11 23 15 103; 137 1 3 7 13 13 15 69;
143 1 1 3 13 7 35 63; 145 1 3 5 9 1 25 53; 157 1 3 1 13 9 35 107; 167 1 3 1 5 27 61 31;
171 1 1 5 11 19 41 61; 185 1 3 5 3 3 13 69; 191 1 1 7 13 1 19 1; 193 1 3 7 5 13 19 59; 203 1 1 3 9 25 29 41;
211 1 3 5 13 23 1 55; 213 1 3 7 3 13 59 17; 229 1 3 1 3 5 53 69; 239 1 1 5 5 23 33 13; 241 1 1 7 7 1 61 123;
247 1 1 7 9 13 61 49; 253 1 3 3 5 3 55 33; 285 1 3 1 15 31 13 49 245; 299 1 3 5 15 31 59 63 97;
301 1 3 1 11 11 11 77 249; 333 1 3 1 11 27 43 71 9; 351 1 1 7 15 21 11 81 45; 355 1 3 7 3 25 31 65 79;
357 1 3 1 1 19 11 3 205; 361 1 1 5 9 19 21 29 157; 369 1 3 7 11 1 33 89 185; 391 1 3 3 3 15 9 79 71;
397 1 3 7 11 15 39 119 27; 425 1 1 3 1 11 31 97 225; 451 1 1 1 3 23 43 57 177; 463 1 3 7 7 17 17 37 71;
487 1 3 1 5 27 63 123 213; 501 1 1 3 5 11 43 53 133; 529 1 3 5 5 29 17 47 173 479;
539 1 3 3 11 3 1 109 9 69; 545 1 1 1 5 17 39 23 5 343; 557 1 3 1 5 25 15 31 103 499;
563 1 1 1 11 11 17 63 105 183; 601 1 1 5 11 9 29 97 231 363; 607 1 1 5 15 19 45 41 7 383;
617 1 3 7 7 31 19 83 137 221; 623 1 1 1 3 23 15 111 223 83; 631 1 1 5 13 31 15 55 25 161;
637 1 1 3 13 25 47 39 87 257
"""


@functools.cache
def direction_numbers() -> Words:
    """As (dimension, bit of the index), with the first digit in the lowest bit."""
    rows = [[1] * _DIGITS]
    for entry in _TABLE.split(";"):
        polynomial, *numbers = map(int, entry.split())
        degree = len(numbers)
        while len(numbers) < _DIGITS:
            number = numbers[-degree]
            for lag in range(1, degree + 1):
                number ^= (polynomial >> (degree - lag) & 1) * numbers[-lag] << lag
            numbers.append(number)
        rows.append(numbers)
    digits = [[int(f"{m:0{bit + 1}b}"[::-1], 2) for bit, m in enumerate(row)] for row in rows]
    return np.array(digits, np.uint64)


def scrambles(key: int, sequences: int) -> Words:
    """For each sequence, and each of its dimensions, a row with two words for each copy."""
    words = np.random.Philox(key=key, counter=1 << 128).random_raw(sequences * DIMENSIONS * 2 * SCRAMBLINGS)
    return np.asarray(words).reshape(sequences, DIMENSIONS, 2 * SCRAMBLINGS)


@routine
def fill_sobol(directions: Words, seeds: Words, group: int, out: Floats) -> None:
    """One coordinate of the points from 4 × `group` on. `directions` and `seeds` are its rows."""
    first, bits = uint64(0), uint64(group * _POINTS) & uint64(2**_DIGITS - 1)
    while bits:
        first ^= directions[lowest_bit(bits)]
        bits &= bits - uint64(1)
    dither = seeds[SCRAMBLINGS:]
    for point in range(_POINTS):
        digits = first ^ (directions[0] * uint64(point & 1)) ^ (directions[1] * uint64(point >> 1))
        row = out[point * SCRAMBLINGS :]
        for copy in range(SCRAMBLINGS):
            row[copy] = uniform(_scrambled(digits, seeds[copy]) << uint64(32) | dither[copy] >> uint64(32))


def _scramble(_: Any, digits: Any, seed: Any) -> Any:
    """numba would widen each product to 64 bits, which few processors multiply in vectors."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        short, wide = ir.IntType(32), ir.IntType(64)
        x, shift = (builder.trunc(word, short) for word in arguments)
        factor = builder.trunc(builder.lshr(arguments[1], wide(32)), short)
        x = builder.mul(builder.add(x, shift), builder.or_(factor, short(1)))
        for mixer in _MIXERS:
            x = builder.xor(x, builder.mul(x, short(mixer)))
        return builder.zext(builder.bitreverse(x), wide)

    return types.uint64(types.uint64, types.uint64), emit


_scrambled = cast(Callable[[uint64, uint64], uint64], intrinsic(_scramble))
