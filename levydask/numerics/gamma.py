"""Gamma draws, a tile at a time.

Every lane makes one attempt without branches. Those that fail join a queue, which is retried from side
streams, in vector code too, until it is empty.
"""

import math

from numpy import uint64

from levydask.numerics.arrays import LANES, Floats, Words
from levydask.numerics.elementary import exp, log, sin_cos
from levydask.numerics.intrinsics import fma, lowest_bit, polynomial
from levydask.numerics.jit import inline, routine
from levydask.numerics.normal import fill_normal, radius_of
from levydask.numerics.padding import padded
from levydask.numerics.streams import next_word, side_uniform, uniform

# Rows of the queue, which needs a column for every draw in the tile.
POSITION, SHAPE, SEED, DRAW = range(4)
QUEUE_ROWS = 4
# Draws below exp(LOG_SMALLEST) may come out as 0. They cannot move a price, and they would breed denormals.
LOG_SMALLEST = -300.0
# The two methods cost the same near here. The value is not round, so that everyday steps do not sit on it:
# a bump across it would change the method and lose the common random numbers.
_SMALL_SHAPE = 0.2237
RETRY = -1.0
_EXP_LOWER_BOUND = (1.0, -1.0, 1 / 2, -1 / 6)


@routine
def fill_gamma(state: Words, shapes: Floats, out: Floats, queue: Floats, spare: Floats) -> None:
    """Fill a row of `out` with gamma draws of unit scale for each shape. `spare` is two rows of lanes."""
    small = True
    for shape in shapes:
        small &= shape < _SMALL_SHAPE
    waiting = 0
    for row in range(len(shapes)):
        if small:
            _first_small(state, shapes[row], out[row], spare[0])
        else:
            _first_boosted(state, shapes[row], out[row], spare[0], spare[1])
        waiting = _enqueue(out[row], spare[0], row, shapes[row], queue, waiting)
    while waiting:
        waiting = _retry(small, queue, waiting, out)


@inline
def _enqueue(draws: Floats, seeds: Floats, row: int, shape: float, queue: Floats, waiting: int) -> int:
    for first in range(0, LANES, 64):
        failed, part = uint64(0), draws[first:]
        for bit in range(64):
            failed |= uint64(part[bit] == RETRY) << uint64(bit)
        while failed:
            lane = first + lowest_bit(failed)
            failed &= failed - uint64(1)
            queue[POSITION, waiting] = row * LANES + lane
            queue[SHAPE, waiting] = shape
            queue[SEED, waiting] = seeds[lane]
            waiting += 1
    return waiting


@routine
def _retry(small: bool, queue: Floats, waiting: int, out: Floats) -> int:
    """Give each queued draw one more attempt, and return how many still wait."""
    positions, shapes, seeds, draws = queue[POSITION], queue[SHAPE], queue[SEED], queue[DRAW]
    if small:
        for entry in range(padded(waiting)):
            draws[entry] = attempt_small(shapes[entry], seeds[entry])
    else:
        for entry in range(padded(waiting)):
            draws[entry] = _attempt_boosted(shapes[entry], seeds[entry])
    kept = 0
    for entry in range(waiting):
        position = uint64(positions[entry])
        out[position // uint64(LANES), position % uint64(LANES)] = draws[entry]
        positions[kept], shapes[kept] = positions[entry], shapes[entry]
        seeds[kept] = side_uniform(seeds[entry], 5)
        kept += draws[entry] == RETRY
    return kept


@inline
def _flushed_exp(x: float) -> float:
    return 0.0 if x < LOG_SMALLEST else exp(x)


@inline
def attempt_small(shape: float, seed: float) -> float:
    """Algorithm GS of Ahrens and Dieter (1974), for shapes below 1."""
    mass = fma(shape, 1 / math.e, 1.0)
    in_tail = mass * seed > 1.0
    logarithm = log(mass * (1.0 - seed) / shape if in_tail else mass * seed)
    draw = -logarithm if in_tail else _flushed_exp(logarithm / shape)
    limit = (shape - 1.0) * log(-logarithm) if in_tail else -draw
    return draw if log(side_uniform(seed, 1)) <= limit else RETRY


@routine
def _first_small(state: Words, shape: float, out: Floats, seeds: Floats) -> None:
    """The cheap and likely part of `attempt_small`. What it cannot accept, the full attempt judges again."""
    mass, power = fma(shape, 1 / math.e, 1.0), 1.0 / shape
    for lane in range(LANES):
        seeds[lane] = uniform(next_word(state, lane))
    for lane in range(LANES):
        out[lane] = power * log(mass * seeds[lane])
    for lane in range(LANES):
        out[lane] = _flushed_exp(out[lane])
    for lane in range(LANES):
        out[lane] = squeezed(out[lane], seeds[lane])


@inline
def squeezed(draw: float, seed: float) -> float:
    """The draw, if a lower bound on its chance of acceptance is enough to accept it."""
    passes = (draw <= 1.0) & (side_uniform(seed, 1) <= polynomial(draw, _EXP_LOWER_BOUND))
    return draw if passes else RETRY


@inline
def _cube(shape: float, normal: float, log_test: float) -> float:
    """An attempt of Marsaglia and Tsang (2000) at shape + 1."""
    level = shape + 2.0 / 3.0
    root = fma(1.0 / math.sqrt(9.0 * level), normal, 1.0)
    cube = root * root * root
    passes = (root > 0.0) & (log_test < fma(level, 1.0 - cube + log(cube), 0.5 * normal * normal))
    return level * cube if passes else RETRY


@inline
def _lowered(draw: float, log_factor: float) -> float:
    """A draw at shape + 1, times a uniform to the power 1 / shape, is a draw at the shape.

    Shapes above 1 do not need the detour, but it keeps a draw continuous in the shape, and retries rarer.
    """
    return RETRY if draw == RETRY else draw * _flushed_exp(log_factor)


@inline
def _attempt_boosted(shape: float, seed: float) -> float:
    normal = radius_of(side_uniform(seed, 1)) * sin_cos(side_uniform(seed, 2))[1]
    return _lowered(_cube(shape, normal, log(side_uniform(seed, 3))), log(side_uniform(seed, 4)) / shape)


@routine
def _first_boosted(state: Words, shape: float, out: Floats, seeds: Floats, logs: Floats) -> None:
    """`_attempt_boosted` on the main stream, in short loops, which the processor overlaps better."""
    fill_normal(state, out)
    for lane in range(LANES):
        logs[lane] = log(uniform(next_word(state, lane)))
    for lane in range(LANES):
        out[lane] = _cube(shape, out[lane], logs[lane])
    power = 1.0 / shape
    # A failed lane has no use for this uniform, so it is free to seed the retry.
    for lane in range(LANES):
        seeds[lane] = uniform(next_word(state, lane))
        logs[lane] = power * log(seeds[lane])
    for lane in range(LANES):
        out[lane] = _lowered(out[lane], logs[lane])
