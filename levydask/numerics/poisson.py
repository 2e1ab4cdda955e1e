"""Poisson events for a row of lanes, from the side stream of one word, whatever their mean.

Events are listed in three rows: an entry gives a lane, a count, and a seed for the sizes of those events.
Where events are rare, the row's total is one Poisson number and each event picks a lane at random, so the
work is in proportion to the events. Otherwise there are LANES entries, one for each lane in order.
"""

import math

import numpy as np
from numpy import uint64

from levydask.numerics.arrays import LANES, Floats, Words
from levydask.numerics.elementary import exp, log
from levydask.numerics.intrinsics import bits_of, float_of, fma
from levydask.numerics.jit import inline, routine
from levydask.numerics.near_zero import log1p
from levydask.numerics.padding import padded
from levydask.numerics.streams import next_word, side_uniform, splitmix, uniform

LANE, COUNT, SEED = range(3)
EVENT_ROWS = 3
# Neither limit is round, because a bump across it changes the method and loses the common random numbers.
# Below this one, no uniform gives the row as many as LANES events.
_RARE_MEAN = 0.2917
# Inversion takes time in proportion to the mean, and costs as much as rejection near here.
_LARGE_MEAN = 173.3
# Far below the spacing of uniforms. Rounding may keep the sum of the probabilities short of the largest one.
_NEGLIGIBLE = 1e-18


@routine
def list_events(state: Words, mean: float, events: Floats) -> int:
    """Give each lane a Poisson number of events, and return the number of entries."""
    lanes, counts, seeds = events[LANE], events[COUNT], events[SEED]
    seed = uniform(next_word(state, 0))
    if mean < _RARE_MEAN:
        entries = _invert_one(LANES * mean, seed)
        for entry in range(padded(entries)):
            word = splitmix(bits_of(seed), entry + 1)
            # A uniform is made from the high bits, which leaves the low ones for the lane.
            lanes[entry], counts[entry], seeds[entry] = word % uint64(LANES), 1.0, uniform(word)
        return entries
    for lane in range(LANES):
        seeds[lane] = side_uniform(seed, 1 + lane)
    fill_counts(mean, seeds, counts)
    for lane in range(LANES):
        lanes[lane], seeds[lane] = lane, side_uniform(seed, 1 + LANES + lane)
    return LANES


@inline
def fill_counts(mean: float, uniforms: Floats, out: Floats) -> None:
    if mean < _LARGE_MEAN:
        _invert_row(mean, uniforms, out)
    else:
        for lane in range(LANES):
            out[lane] = _transformed_rejection(mean, uniforms[lane])


@inline
def add_to_lanes(events: Floats, entries: int, scale: float, values: Floats, total: Floats) -> None:
    """Add `scale` times each entry's value to its lane of `total`."""
    if entries == LANES:
        for lane in range(LANES):
            total[lane] = fma(scale, values[lane], total[lane])
    else:
        for entry in range(entries):
            target = uint64(events[LANE, entry])
            total[target] = fma(scale, values[entry], total[target])


@inline
def _invert_one(mean: float, draw: float) -> int:
    count, probability = 0, exp(-mean)
    total = probability
    while draw > total and (count <= mean or probability > _NEGLIGIBLE):
        count += 1
        probability *= mean / count
        total += probability
    return count


@routine
def _invert_row(mean: float, uniforms: Floats, out: Floats) -> None:
    """All lanes climb the distribution function together, until it has passed the largest uniform."""
    largest = uint64(0)
    for lane in range(LANES):
        out[lane] = 0.0
        # Positive numbers sort as their bits do, and only the maximum of integers vectorises.
        largest = max(largest, bits_of(uniforms[lane]))
    count, probability = 0, exp(-mean)
    total = probability
    while float_of(largest) > total and (count <= mean or probability > _NEGLIGIBLE):
        for lane in range(LANES):
            out[lane] += 1.0 if uniforms[lane] > total else 0.0
        count += 1
        probability *= mean / count
        total += probability


@routine
def _transformed_rejection(mean: float, seed: float) -> float:
    """Algorithm PTRS of Hörmann (1993), with its constants."""
    width = 0.931 + 2.53 * math.sqrt(mean)
    tails = 0.02483 * width - 0.059
    height, surely_below = 1.1239 + 1.1328 / (width - 3.4), 0.9277 - 3.6224 / (width - 2.0)
    while True:
        margin, test = 0.5 - abs(seed - 0.5), side_uniform(seed, 1)
        count = float(np.floor((2.0 * tails / margin + width) * (seed - 0.5) + mean + 0.43))
        if margin >= 0.07 and test <= surely_below:
            return count
        level = log(test * height / (tails / (margin * margin) + width))
        if count >= 1.0 and level <= _log_probability(mean, count):
            return count
        seed = side_uniform(seed, 2)


@inline
def _log_probability(mean: float, count: float) -> float:
    """By Stirling's series, which is exact to rounding for any count that a large mean can give."""
    excess, square = count - mean, count * count
    series = (1 / 12 - (1 / 360 - 1 / (1260 * square)) / square) / count
    return excess - count * log1p(excess / mean) - 0.5 * log(2 * math.pi * count) - series
