"""Exact draws of a one-sided tempered stable law, by rejection. `tempered_envelope` explains the notation.

The caller gives the two uniforms of the first attempt, and a word whose side stream gives all else. An
attempt is a series of short loops without branches, which the lanes that failed then repeat.
"""

import math

from numpy import uint64

from levydask.numerics.arrays import LANES, Floats
from levydask.numerics.elementary import exp, log, quarter_sine, sin_cos
from levydask.numerics.intrinsics import bits_of, float_of, fma
from levydask.numerics.jit import routine
from levydask.numerics.near_zero import expm1, log1p
from levydask.numerics.normal import radius_of
from levydask.numerics.padding import padded
from levydask.numerics.streams import side_uniform, splitmix, uniform
from levydask.numerics.tempered_envelope import (
    LEFT,
    LEFT_SCALE,
    POWER,
    RIGHT,
    RIGHT_SCALE,
    SCALE,
    SPREAD,
    TOP,
    VARIANCE,
)

# Rows of `work`. An attempt passes if its Z is below its limit.
_LANE, _SEED, _T, _TURNS, _LIMIT, _EXCESS, _DRAW = range(7)


@routine
def add_tempered_stable(  # noqa: PLR0917
    y: float,
    b: float,
    envelope: Floats,
    sizes: Floats,
    angles: Floats,
    words: Floats,
    out: Floats,
    work: Floats,
) -> None:
    """Add multiples of Z to `out`, for the `exponents` y and b. `work` is seven rows. It spoils `words`."""
    lanes, seeds, limits, draws = work[_LANE], work[_SEED], work[_LIMIT], work[_DRAW]
    ts, turns, results = work[_T], work[_TURNS], words
    for lane in range(LANES):
        lanes[lane], seeds[lane] = float_of(uint64(lane)), words[lane]
    for lane in range(LANES):
        ts[lane], turns[lane] = sizes[lane], angles[lane]
    waiting = LANES
    while waiting:
        count = padded(waiting)
        _propose_t(y, b, envelope, count, work)
        _propose_angle(b, envelope[SPREAD], count, work)
        _evaluate(y, b, envelope[VARIANCE], count, work)
        kept = uint64(0)
        for entry in range(waiting):
            results[bits_of(lanes[entry])] = draws[entry]
            lanes[kept], seeds[kept] = lanes[entry], seeds[entry]
            # Written so that a NaN, from a proposal far out in a tail, fails.
            kept += uint64(not draws[entry] < limits[entry])
        waiting = int(kept)
        for entry in range(padded(waiting)):
            word = splitmix(bits_of(seeds[entry]), 2)
            seeds[entry], ts[entry], turns[entry] = float_of(word), uniform(word), uniform(splitmix(word, 3))
    scale = envelope[SCALE]
    for lane in range(LANES):
        out[lane] = fma(scale, results[lane], out[lane])


@routine
def _propose_t(y: float, b: float, envelope: Floats, count: int, work: Floats) -> None:
    seeds, ts, limits = work[_SEED], work[_T], work[_LIMIT]
    left, right, top = envelope[LEFT], envelope[RIGHT], envelope[TOP]
    left_scale, right_scale = envelope[LEFT_SCALE], envelope[RIGHT_SCALE]
    area = left_scale + (right - left) + right_scale
    over_left, over_right = area / left_scale, area / right_scale
    for entry in range(count):
        share = ts[entry]
        below, above = share * over_left, (1.0 - share) * over_right
        fall = log(min(below, above, 1.0))
        v = left + (left_scale * fall if below < 1.0 else share * area - left_scale)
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
            turns[entry] = 0.5 * turns[entry]
        return
    for entry in range(count):
        turns[entry] = radius_of(turns[entry]) * quarter_sine(side_uniform(seeds[entry], 4))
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
