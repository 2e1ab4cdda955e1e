"""Gamma draws of tiny shape, each with a Brownian motion run for that long.

Most such draws are far too small to move a price. One uniform tells which, and only the others are listed and
worked out, densely, from their side streams.
"""

import math

from numpy import uint64

from levydask.numerics.arrays import LANES, Floats, Words
from levydask.numerics.elementary import exp, flushed_exp, log, quarter_sine
from levydask.numerics.gamma import (
    DRAW,
    LOG_SMALLEST,
    POSITION,
    SEED,
    SHAPE,
    doubtful,
    settled_small,
    squeezed,
)
from levydask.numerics.intrinsics import bits_above, bits_of, float_of, fma, lowest_bit
from levydask.numerics.jit import inline, routine
from levydask.numerics.padding import padded
from levydask.numerics.streams import next_word, side_uniform, uniform

# A draw below exp(this) is taken as 0. The move that it would bring is under 1e-13 of the volatility.
LOG_NEGLIGIBLE = -60.0
# Above this shape, listing costs more than it saves. It is not round, so that no everyday step is on it.
_SPARSE_SHAPE = 0.01437
_BELOW_2_TO_64 = math.nextafter(2.0**64, 0)


@inline
def mostly_negligible(shapes: Floats) -> bool:
    """Most shapes are tiny, and the others are no more than a long weekend's."""
    tiny, large = 0, 0
    for shape in shapes:
        tiny += shape < _SPARSE_SHAPE
        large += shape > 4 * _SPARSE_SHAPE
    return not large and 2 * tiny > len(shapes)


@routine
def list_gammas(state: Words, shapes: Floats, queue: Floats, spare: Floats, ends: Floats) -> None:
    """List the draws of each shape that matter. `ends` gets where each shape's entries end.

    An entry has its lane in the low bits of POSITION, its gamma in DRAW, and √gamma × a normal in SEED.
    """
    count = uint64(0)
    for row in range(len(shapes)):
        count = _list_row(state, shapes[row], queue, spare, count)
        ends[row] = count
    _draw_listed(queue[SHAPE], queue[SEED], queue[DRAW], int(count))
    _move_listed(queue[SHAPE], queue[SEED], queue[DRAW], int(count))


@inline
def _list_row(state: Words, shape: float, queue: Floats, seeds: Floats, count: uint64) -> uint64:
    lanes, shapes, listed = queue[POSITION], queue[SHAPE], queue[SEED]
    least = uint64(exp(shape * LOG_NEGLIGIBLE) * _BELOW_2_TO_64)
    for lane in range(LANES):
        seeds[lane] = float_of(next_word(state, lane))
    for first in range(0, LANES, 64):
        large = bits_above(seeds, first, least)
        while large:
            place = uint64(first + lowest_bit(large))
            large &= large - uint64(1)
            lanes[count], shapes[count], listed[count] = float_of(place), shape, seeds[place]
            count += uint64(1)
    return count


@routine
def _draw_listed(shapes: Floats, seeds: Floats, draws: Floats, count: int) -> None:
    for entry in range(padded(count)):
        draws[entry] = log(uniform(bits_of(seeds[entry])))
    for entry in range(padded(count)):
        draws[entry] = flushed_exp(draws[entry] / shapes[entry], LOG_SMALLEST)
    for entry in range(padded(count)):
        draws[entry] = squeezed(shapes[entry], draws[entry], bits_of(seeds[entry]))
    for first in range(0, count, 64):
        waiting = doubtful(draws, first)
        while waiting:
            entry = first + lowest_bit(waiting)
            waiting &= waiting - uint64(1)
            if entry < count:
                draws[entry] = settled_small(shapes[entry], draws[entry], bits_of(seeds[entry]))


@routine
def _move_listed(spare: Floats, seeds: Floats, draws: Floats, count: int) -> None:
    for entry in range(padded(count)):
        spare[entry] = side_uniform(seeds[entry], 6)
        seeds[entry] = fma(2.0, side_uniform(seeds[entry], 7), -1.0)
    for entry in range(padded(count)):
        spare[entry] = log(spare[entry])
    for entry in range(padded(count)):
        seeds[entry] = math.sqrt(abs(2.0 * spare[entry] * draws[entry])) * quarter_sine(seeds[entry])
