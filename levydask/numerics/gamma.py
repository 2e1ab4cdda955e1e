"""Gamma draws, a tile at a time, from one word of the main stream each.

Every lane makes a proposal without branches, and accepts it if a cheap bound allows. Those left in doubt join
a queue, where the exact test judges them and side streams replace them, in vector code too.

A proposal in doubt is stored with its sign bit set. Words and positions travel as the bits of floats.
"""

import math

from numpy import uint64

from levydask.numerics.arrays import LANES, Floats, Words
from levydask.numerics.elementary import flushed_exp, log, quarter_sine
from levydask.numerics.intrinsics import bits_above, bits_of, float_of, fma, lowest_bit
from levydask.numerics.jit import inline, routine
from levydask.numerics.normal import box_muller, radius_of
from levydask.numerics.padding import padded
from levydask.numerics.rows import fill
from levydask.numerics.streams import next_word, side_uniform, spare_ceiling, spare_uniform, splitmix, uniform

# Rows of the queue, which needs a column for every draw in the tile.
POSITION, SHAPE, SEED, DRAW = range(4)
QUEUE_ROWS = 4
# Draws below exp(LOG_SMALLEST) may come out as 0. They cannot move a price, and they would breed denormals.
LOG_SMALLEST = -300.0
# In place of a draw that has failed its exact test.
RETRY = -1.0
# The method changes at these shapes. They are not round, so that everyday steps do not sit on them: a bump
# across one would lose the common random numbers of that step.
_SMALL_SHAPE, _LARGE_SHAPE = 0.2237, 0.8737
_SMALL, _BOOSTED, _LARGE = range(3)
_ALL_BUT_SIGN = uint64(2**63 - 1)
# Stands in for a root of 0 or less, and fails the exact test as they should.
_NO_ROOT = 1e-200


@routine
def fill_gamma(state: Words, shapes: Floats, out: Floats, queue: Floats, spare: Floats) -> None:
    """Fill a row of `out` with gamma draws of unit scale for each shape. `spare` is two rows of lanes."""
    waiting = 0
    for row in range(len(shapes)):
        shape, method = shapes[row], _method(shapes[row])
        if method == _SMALL:
            _first_small(state, shape, out[row], spare[0])
        else:
            _first_cubed(state, _level(method, shape), out[row], spare[0])
        if method == _BOOSTED:
            fill(spare[1], shape)
            _lower(spare[1], spare[0], out[row], LANES)
        waiting = _enqueue(out[row], spare[0], row, shape, queue, waiting)
        if row + 1 == len(shapes) or method != _method(shapes[row + 1]):
            while waiting:
                waiting = _retry(method, queue, waiting, out)


@inline
def _method(shape: float) -> int:
    return _SMALL if shape < _SMALL_SHAPE else _BOOSTED if shape < _LARGE_SHAPE else _LARGE


@inline
def _fill_uniform(state: Words, out: Floats, seeds: Floats) -> None:
    for lane in range(LANES):
        word = next_word(state, lane)
        seeds[lane], out[lane] = float_of(word), uniform(word)


@inline
def doubtful(draws: Floats, first: int) -> uint64:
    """A bit for each of 64 draws."""
    return bits_above(draws, first, _ALL_BUT_SIGN)


@inline
def _enqueue(draws: Floats, seeds: Floats, row: int, shape: float, queue: Floats, waiting: int) -> int:
    positions, shapes, words, proposals = queue[POSITION], queue[SHAPE], queue[SEED], queue[DRAW]
    entry = uint64(waiting)
    for first in range(0, LANES, 64):
        failed = doubtful(draws, first)
        while failed:
            lane = uint64(first + lowest_bit(failed))
            failed &= failed - uint64(1)
            positions[entry], shapes[entry] = float_of(uint64(row * LANES) + lane), shape
            words[entry], proposals[entry] = seeds[lane], draws[lane]
            entry += uint64(1)
    return int(entry)


@routine
def _retry(method: int, queue: Floats, waiting: int, out: Floats) -> int:
    """Judge the last of the queue, replace those that fail, and return how many are still in doubt."""
    start = max(waiting - LANES, 0)
    positions, shapes = queue[POSITION][start:], queue[SHAPE][start:]
    seeds, draws, count = queue[SEED][start:], queue[DRAW][start:], padded(waiting - start)
    # The queue is short, so time goes on waiting for results. In one loop the replacement is worked out
    # beside the test, before it is known to be needed.
    if method == _SMALL:
        for entry in range(count):
            shape, word = shapes[entry], bits_of(seeds[entry])
            draw, later = _judged_small(shape, draws[entry], log(spare_uniform(word))), splitmix(word, 2)
            other = _proposed_small(shape, later)
            draws[entry], seeds[entry] = other if draw == RETRY else draw, float_of(later)
    else:
        for entry in range(count):
            level, word = _level(method, shapes[entry]), bits_of(seeds[entry])
            draw, later = _judged_cubed(level, draws[entry], log(spare_uniform(word))), splitmix(word, 2)
            angle = fma(2.0, uniform(splitmix(later, 3)), -1.0)
            other = _cubed(level, radius_of(uniform(later)) * quarter_sine(angle), later)
            draws[entry] = other if draw == RETRY else draw
            seeds[entry] = float_of(later if draw == RETRY else word)
    if method == _BOOSTED:
        _lower(shapes, seeds, draws, count)
    kept = uint64(0)
    for entry in range(uint64(waiting - start)):
        position, draw = bits_of(positions[entry]), draws[entry]
        out[position // uint64(LANES), position % uint64(LANES)] = draw
        positions[kept], shapes[kept] = positions[entry], shapes[entry]
        seeds[kept], draws[kept] = seeds[entry], draw
        kept += bits_of(draw) >> uint64(63)
    return start + int(kept)


# For a small shape a, take the share q = uniform^(1 / a) and its odds s = q / (1 - q). Then (1 + a) s has a
# density proportional to x^(a - 1) / (1 + s)^(1 + a), and passes with the chance ((1 + s) / e^s)^(1 + a).


@routine
def _first_small(state: Words, shape: float, out: Floats, seeds: Floats) -> None:
    power = 1.0 / shape
    _fill_uniform(state, out, seeds)
    for lane in range(LANES):
        out[lane] = log(out[lane])
    for lane in range(LANES):
        out[lane] = flushed_exp(power * out[lane], LOG_SMALLEST)
    for lane in range(LANES):
        out[lane] = squeezed(shape, out[lane], bits_of(seeds[lane]))


@inline
def _small_floor(shape: float, share: float) -> float:
    """A lower bound on the chance of acceptance."""
    return fma(-(1.0 + shape) * (share * share), fma(1.27, share, 0.5), 1.0)


@inline
def squeezed(shape: float, share: float, word: uint64) -> float:
    """The draw, or minus the share if it is in doubt."""
    draw = (1.0 + shape) * share / (1.0 - share)
    return draw if spare_ceiling(word) <= _small_floor(shape, share) else -share


@inline
def _proposed_small(shape: float, word: uint64) -> float:
    return squeezed(shape, flushed_exp(log(uniform(word)) / shape, LOG_SMALLEST), word)


@inline
def _judged_small(shape: float, doubted: float, log_test: float) -> float:
    draw = (1.0 + shape) * -doubted / (1.0 + doubted)
    return draw if log_test <= -fma(1.0 + shape, log(1.0 + doubted), draw) else RETRY


@inline
def settled_small(shape: float, draw: float, word: uint64) -> float:
    """What the queue makes of one proposal, for where doubts are too rare to be worth a queue."""
    while bits_of(draw) > _ALL_BUT_SIGN:
        draw = _judged_small(shape, draw, log(spare_uniform(word)))
        if draw == RETRY:
            word = splitmix(word, 2)
            draw = _proposed_small(shape, word)
    return draw


# Marsaglia and Tsang (2000), whose bound holds for any shape above 1/3. With the level d = shape - 1/3 and
# y = normal / √(9 d), the draw d (1 + y)³ is accepted with the chance exp(-3 d ∫ t³ / (1 + t) dt), up to y.


@inline
def _level(method: int, shape: float) -> float:
    return shape + (2 / 3 if method == _BOOSTED else -1 / 3)


@routine
def _first_cubed(state: Words, level: float, out: Floats, seeds: Floats) -> None:
    _fill_uniform(state, out, seeds)
    box_muller(out)
    for lane in range(LANES):
        out[lane] = _cubed(level, out[lane], bits_of(seeds[lane]))


@inline
def _cubed(level: float, normal: float, word: uint64) -> float:
    """The draw, or minus the root 1 + y if it is in doubt."""
    y = normal * (1.0 / math.sqrt(9.0 * level))
    root, square = max(1.0 + y, _NO_ROOT), y * y
    passes = 0.75 * level * (square * square) < (1.0 - spare_ceiling(word)) * min(root, 1.0)
    return level * root * (root * root) if passes else -root


@inline
def _judged_cubed(level: float, doubted: float, log_test: float) -> float:
    root, y = -doubted, -doubted - 1.0
    passes = (root > _NO_ROOT) & (log_test < level * fma(y, fma(y, 1.5 - y, -3.0), 3.0 * log(root)))
    return level * root * (root * root) if passes else RETRY


@routine
def _lower(shapes: Floats, seeds: Floats, draws: Floats, count: int) -> None:
    """A draw at shape + 1, times a uniform to the power 1 / shape, is a draw at the shape.

    Without this detour a shape well below 1 would fail often, and a bump would overturn many of its tests.
    """
    for entry in range(count):
        factor = flushed_exp(log(side_uniform(seeds[entry], 4)) / shapes[entry], LOG_SMALLEST)
        draws[entry] *= factor if draws[entry] > 0.0 else 1.0
