"""Tempered stable draws of small variance: a stable draw, which tempering nearly always lets stand.

The stable draw S does not depend on the step, which only stretches and shifts it. So the retries of a tile,
on both sides, share one queue. `tempered_envelope` explains the notation and the test.
"""

import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple
from numpy import uint64

from levydask.numerics.arrays import LANES, Floats
from levydask.numerics.elementary import exp_parts, log, log_ratio
from levydask.numerics.intrinsics import bits_above, bits_of, float_of, fma, lowest_bit, polynomial
from levydask.numerics.jit import inline, routine
from levydask.numerics.padding import padded
from levydask.numerics.streams import spare_ceiling, spare_uniform, splitmix, uniform
from levydask.numerics.tempered_angle import TERMS, angle_polynomials
from levydask.numerics.tempered_envelope import INTERCEPT, SCALE, SHIFT, SLOPE, STRETCH

# Rows of `work`.
_EXPONENTIAL, _STABLE, _EXCESS, _DIVISOR, _FAILED, _ANGLE, _OTHER = range(7)
# Rows of the queue. An attempt passes with the chance exp(-GAP), and then adds DRAW to the tile. The others
# hold the bits of integers. PLACE packs the step, the column where its envelope starts, and the lane.
_PLACE, _WORD, _GAP, _DRAW = range(4)
_BYTE, _STEP_SHIFT, _COLUMN_SHIFT = uint64(255), uint64(16), uint64(8)


def constants_for(y: float, b: float) -> Floats:
    """The `exponents` at the start of the first row, and then a row for each polynomial in the angle."""
    return np.array([(y, b) + (0.0,) * (TERMS - 2), *angle_polynomials(y, b)])


@routine
def add_short(  # noqa: PLR0917
    constants: Floats,
    envelope: Floats,
    angles: Floats,
    others: Floats,
    words: Floats,
    out: Floats,
    work: Floats,
) -> None:
    """Add to `out` each first attempt that a cheap bound accepts. `enqueue_short` must see to the rest."""
    _draw_stable(constants, angles, others, LANES, work)
    stretch, shift, scale = envelope[STRETCH], envelope[SHIFT], envelope[SCALE]
    slope, intercept = envelope[SLOPE], envelope[INTERCEPT]
    stables, exponentials, failed = work[_STABLE], work[_EXPONENTIAL], work[_FAILED]
    for lane in range(LANES):
        draw = fma(stretch, stables[lane], shift)
        passes = _surely_passes(draw + fma(slope, exponentials[lane], intercept), words[lane])
        out[lane] = fma(scale, draw if passes else 0.0, out[lane])
        failed[lane] = 0.0 if passes else 1.0


@inline
def enqueue_short(  # noqa: PLR0917
    envelope: Floats, step: int, column: int, words: Floats, work: Floats, queue: Floats, waiting: int
) -> int:
    """Queue the lanes that `add_short` left, and return the queue's new length."""
    place, end = uint64(step) << _STEP_SHIFT | uint64(column) << _COLUMN_SHIFT, uint64(waiting)
    for first in range(0, LANES, 64):
        failed = bits_above(work[_FAILED], first, uint64(0))
        while failed:
            lane = uint64(first + lowest_bit(failed))
            failed &= failed - uint64(1)
            queue[_PLACE, end], queue[_WORD, end] = float_of(place | lane), words[lane]
            queue[_DRAW, end], queue[_GAP, end] = _attempt(envelope, work, lane)
            end += uint64(1)
    return int(end)


@routine
def retry_short(
    constants: Floats, steps: Floats, tile: Floats, work: Floats, queue: Floats, waiting: int
) -> int:
    """Judge the last of the queue exactly, replace those that fail, and return how many still wait."""
    start = max(waiting - LANES, 0)
    places, words = queue[_PLACE][start:], queue[_WORD][start:]
    gaps, draws = queue[_GAP][start:], queue[_DRAW][start:]
    for entry in range(padded(waiting - start)):
        gaps[entry] += log(spare_uniform(bits_of(words[entry])))
    kept = uint64(0)
    for entry in range(uint64(waiting - start)):
        place, passes = bits_of(places[entry]), gaps[entry] < 0.0
        _add_if(passes, draws[entry], place, tile)
        places[kept], words[kept] = places[entry], words[entry]
        kept += uint64(not passes)
    angles, others, count = work[_ANGLE], work[_OTHER], int(kept)
    for entry in range(padded(count)):
        word = splitmix(bits_of(words[entry]), 2)
        words[entry], angles[entry], others[entry] = float_of(word), uniform(word), uniform(splitmix(word, 3))
    _draw_stable(constants, angles, others, padded(count), work)
    kept = uint64(0)
    for entry in range(uint64(count)):
        place, word = bits_of(places[entry]), words[entry]
        draw, gap = _attempt(
            steps[place >> _STEP_SHIFT][place >> _COLUMN_SHIFT & _BYTE :], work, uint64(entry)
        )
        passes = _surely_passes(gap, word)
        _add_if(passes, draw, place, tile)
        places[kept], words[kept], draws[kept], gaps[kept] = places[entry], word, draw, gap
        kept += uint64(not passes)
    return start + int(kept)


@inline
def _surely_passes(gap: float, word: float) -> bool:
    # Written so that a NaN, from a proposal far out in a tail, fails.
    return spare_ceiling(bits_of(word)) + gap < 1.0


@inline
def _add_if(passes: bool, draw: float, place: uint64, tile: Floats) -> None:
    # A branch here would often be mispredicted.
    tile[place >> _STEP_SHIFT, place & _BYTE] += float_of(bits_of(draw) * uint64(passes))


@inline
def _attempt(envelope: Floats, work: Floats, entry: uint64) -> tuple[float, float]:
    """What it would add, and its gap."""
    draw = fma(envelope[STRETCH], work[_STABLE, entry], envelope[SHIFT])
    return envelope[SCALE] * draw, draw + fma(envelope[SLOPE], work[_EXPONENTIAL, entry], envelope[INTERCEPT])


@routine
def _draw_stable(constants: Floats, angles: Floats, others: Floats, count: int, work: Floats) -> None:
    """S = (P (Q / E)^(b / y) - 1) / b, for the P and Q of `tempered_angle`. Its θ is π times a uniform."""
    exponentials, stables, excesses, divisors = (
        work[_EXPONENTIAL],
        work[_STABLE],
        work[_EXCESS],
        work[_DIVISOR],
    )
    power, over_b = constants[0, 1] / constants[0, 0], 1.0 / constants[0, 1]
    for_q, for_p = to_fixed_tuple(constants[1], TERMS), to_fixed_tuple(constants[2], TERMS)
    for entry in range(count):
        exponentials[entry] = -log(others[entry])
    for entry in range(count):
        angle = angles[entry]
        room = fma(-angle, angle, 1.0)
        divisors[entry], stables[entry] = room * (3.0 + room), polynomial(angle * angle, for_q)
    for entry in range(count):
        excesses[entry] = polynomial(angles[entry] * angles[entry], for_p) / divisors[entry]
    for entry in range(count):
        stables[entry] = power * log_ratio(stables[entry], divisors[entry] * exponentials[entry])
    for entry in range(count):
        # The index is high enough for this to stay in range.
        scale, small = exp_parts(stables[entry])
        stables[entry] = fma(fma(scale, small, scale - 1.0), over_b + excesses[entry], excesses[entry])
