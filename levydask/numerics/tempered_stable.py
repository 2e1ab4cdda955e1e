"""Exact draws of a one-sided tempered stable law, by rejection. `tempered_envelope` explains the notation.

A draw takes one word of the main stream, and all else from its side stream. An attempt is a series of short
loops without branches, which the lanes that failed then repeat.
"""

import math

from levydask.numerics.arrays import LANES, Floats, Words
from levydask.numerics.elementary import exp, log, sin_cos
from levydask.numerics.jit import routine
from levydask.numerics.near_zero import expm1, log1p
from levydask.numerics.normal import radius_of
from levydask.numerics.padding import padded
from levydask.numerics.streams import next_word, side_uniform, uniform
from levydask.numerics.tempered_envelope import (
    LEFT,
    LEFT_SCALE,
    POWER,
    RIGHT,
    RIGHT_SCALE,
    SPREAD,
    TOP,
    VARIANCE,
)

# Rows of `work`. An attempt passes if its Z is below its limit.
_LANE, _SEED, _T, _TURNS, _LIMIT, _EXCESS, _DRAW = range(7)


@routine
def fill_tempered_stable(
    state: Words, y: float, b: float, envelope: Floats, out: Floats, work: Floats
) -> None:
    """Fill `out` with draws of Z, for the `exponents` y and b. `work` is seven rows of lanes."""
    lanes, seeds, limits, draws = work[_LANE], work[_SEED], work[_LIMIT], work[_DRAW]
    for lane in range(LANES):
        seeds[lane] = uniform(next_word(state, lane))
    for lane in range(LANES):
        lanes[lane] = lane
    waiting = LANES
    while waiting:
        count = padded(waiting)
        _propose_t(y, b, envelope, count, work)
        _propose_angle(b, envelope[SPREAD], count, work)
        _evaluate(y, b, envelope[VARIANCE], count, work)
        kept = 0
        for entry in range(waiting):
            out[int(lanes[entry])] = draws[entry]
            lanes[kept], seeds[kept] = lanes[entry], seeds[entry]
            # Written so that a NaN, from a proposal far out in a tail, fails.
            kept += not draws[entry] < limits[entry]
        waiting = kept
        for entry in range(padded(waiting)):
            seeds[entry] = side_uniform(seeds[entry], 4)


@routine
def _propose_t(y: float, b: float, envelope: Floats, count: int, work: Floats) -> None:
    seeds, ts, limits = work[_SEED], work[_T], work[_LIMIT]
    left, right, top = envelope[LEFT], envelope[RIGHT], envelope[TOP]
    left_scale, right_scale = envelope[LEFT_SCALE], envelope[RIGHT_SCALE]
    area = left_scale + (right - left) + right_scale
    over_left, over_right = area / left_scale, area / right_scale
    for entry in range(count):
        seed = seeds[entry]
        below, above = seed * over_left, (1.0 - seed) * over_right
        fall = log(min(below, above, 1.0))
        v = left + (left_scale * fall if below < 1.0 else seed * area - left_scale)
        ts[entry] = right - right_scale * fall if above < 1.0 else v
        limits[entry] = -top - fall
    for entry in range(count):
        limits[entry] -= log(side_uniform(seeds[entry], 1))
    if b < 0.0:
        over_b = 1.0 / b
        for entry in range(count):
            stretched = -b * ts[entry]
            ts[entry] = -over_b * log1p(stretched) if stretched > -1.0 else math.nan
    power, weight = envelope[POWER], envelope[VARIANCE] / y
    for entry in range(count):
        limits[entry] += power * ts[entry] - weight * expm1(y * ts[entry])


@routine
def _propose_angle(b: float, spread: float, count: int, work: Floats) -> None:
    seeds, ts, turns, limits = work[_SEED], work[_T], work[_TURNS], work[_LIMIT]
    if spread == 0.0:
        for entry in range(count):
            turns[entry] = 0.5 * side_uniform(seeds[entry], 2)
        return
    for entry in range(count):
        seed = seeds[entry]
        turns[entry] = radius_of(side_uniform(seed, 2)) * sin_cos(0.25 * side_uniform(seed, 3))[0]
    for entry in range(count):
        normal = turns[entry]
        turn = normal * (spread / (2 * math.pi)) * exp(0.5 * b * ts[entry])
        turns[entry] = turn
        limits[entry] += 0.5 * normal * normal if turn < 0.5 else math.nan


@routine
def _evaluate(y: float, b: float, variance: float, count: int, work: Floats) -> None:
    """Z, from R = P Q^(b / y) with P = sinc(y θ) / sinc(θ) and Q = sinc(b θ) / sinc(θ).

    It needs (P - 1) / b and (Q - 1) / y. The one whose divisor is nearer 0 comes from the sine of a
    difference of angles, where the 1 cancels on paper.
    """
    ts, turns, excesses, draws = work[_T], work[_TURNS], work[_EXCESS], work[_DRAW]
    low = y < 0.5
    small, large = (y, b) if low else (b, y)
    over_small, over_large = 1.0 / small, 1.0 / large
    for entry in range(count):
        sine, cosine = sin_cos(turns[entry])
        half_sine, half_cosine = sin_cos(0.5 * small * turns[entry])
        chord = 2.0 * half_sine * over_small
        ratio = chord * half_cosine / sine
        over_near = (1.0 - chord * half_sine - ratio * cosine) * over_large
        excesses[entry] = (ratio - 1.0) * over_large if low else over_near
        draws[entry] = y * over_near if low else ratio - 1.0
    over_y, over_b = 1.0 / y, 1.0 / b
    for entry in range(count):
        draws[entry] = b * (over_y * log1p(draws[entry]) - ts[entry])
    for entry in range(count):
        growth = expm1(draws[entry])
        draws[entry] = variance * (growth * over_b + excesses[entry] * (1.0 + growth))
