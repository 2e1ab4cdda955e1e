"""The block kernel: a model fills a tile of steps, a payoff folds it, and samples reduce to a few sums.

The model and the payoff arrive as function pointers, so each is compiled once and not once for each pair.
"""

import numba
from numba.types import FunctionType

from levydask.models.law import SAMPLER_SIGNATURE, Sampler
from levydask.numerics.arrays import LANES, Floats, Words
from levydask.numerics.elementary import exp
from levydask.numerics.intrinsics import fma
from levydask.numerics.jit import MATRIX, VECTOR, WORD_MATRIX, inline, routine
from levydask.numerics.streams import start_lanes
from levydask.products.payoff import CONTROL, FOLD_SIGNATURE, PAYOFF, Fold
from levydask.simulation.sums import (
    FOURTH_POWERS,
    HITS,
    PAYOFF_SQUARES,
    PAYOFFS,
    RAW_SQUARES,
    SAMPLES,
    SQUARES,
    WEIGHTS,
)

CUBE = numba.float64[:, :, ::1]
SIGNATURE = numba.void(
    *(FunctionType(SAMPLER_SIGNATURE), MATRIX, CUBE),
    *(FunctionType(FOLD_SIGNATURE), MATRIX, VECTOR),
    *(MATRIX, MATRIX, VECTOR),
    numba.types.UniTuple(MATRIX, 8),
    *(WORD_MATRIX, WORD_MATRIX, MATRIX),
)


def run_blocks(
    sample: Sampler,
    constants: Floats,
    steps: Floats,
    fold: Fold,
    table: Floats,
    terms: Floats,
    directions: Floats,
    mixture: Floats,
    slab: Floats,
    workspace: tuple[Floats, ...],
    state: Words,
    seeds: Words,
    sums: Floats,
) -> None:
    """Write one row of `sums` for each block's seed."""
    tile, scratch, position, projections, carry, spare, lane_sums, queue = workspace
    dates, tile_steps = len(table), len(tile) // len(position)
    for block in range(len(seeds)):
        start_lanes(seeds[block], state)
        lane_sums[:] = 0.0
        for part in range(len(mixture)):
            for _ in range(int(mixture[part, 3])):
                position[:] = 0.0
                projections[:] = 0.0
                for start in range(0, dates, tile_steps):
                    stop = min(start + tile_steps, dates)
                    sample(state, constants, steps[part][start:stop], tile, scratch, queue)
                    advance(tile, start, stop, directions, position, projections)
                    fold(tile, table[start:stop], terms, start == 0, stop == dates, carry)
                weigh(mixture, projections, spare[0])
                accumulate(carry, projections[0], slab, spare, lane_sums)
        for column in range(len(lane_sums)):
            sums[block, column] = sum_in_place(lane_sums[column])


@routine
def advance(
    tile: Floats, start: int, stop: int, directions: Floats, position: Floats, projections: Floats
) -> None:
    """Add a tile of increments to X and to each direction's Y, and replace them with exp(X)."""
    assets = len(position)
    for step in range(stop - start):
        for asset in range(assets):
            row, level = tile[step * assets + asset], position[asset]
            for lane in range(LANES):
                level[lane] += row[lane]
                row[lane] = exp(level[lane])
            for direction in range(len(directions)):
                tilt, total = directions[direction, (start + step) * assets + asset], projections[direction]
                if tilt != 0.0:
                    for lane in range(LANES):
                        total[lane] = fma(tilt, level[lane], total[lane])


@routine
def weigh(mixture: Floats, projections: Floats, out: Floats) -> None:
    """The likelihood ratio of the original law to the mixture, over the plan's unit."""
    out[:] = 0.0
    for part in range(len(mixture)):
        projection, scale, offset = projections[int(mixture[part, 0])], mixture[part, 1], mixture[part, 2]
        for lane in range(LANES):
            out[lane] += exp(fma(scale, projection[lane], offset))
    for lane in range(LANES):
        # An infinite weight on a path that pays nothing would make a NaN.
        out[lane] = 1.0 / max(out[lane], 1e-300)


@routine
def accumulate(carry: Floats, projection: Floats, slab: Floats, spare: Floats, sums: Floats) -> None:
    weights, samples, copy = spare[0], spare[1], spare[2]
    payoffs, controls, low, high = carry[PAYOFF], carry[CONTROL], slab[0], slab[1]
    for lane in range(LANES):
        control, inside = controls[lane], (low < projection[lane]) & (projection[lane] < high)
        samples[lane] = weights[lane] * (payoffs[lane] - (control if inside else 0.0))
    for lane in range(LANES):
        weight, payoff = weights[lane], payoffs[lane]
        copy[lane] = samples[lane]
        sums[WEIGHTS, lane] += weight
        sums[PAYOFFS, lane] += weight * payoff
        sums[PAYOFF_SQUARES, lane] += weight * payoff * payoff
    mean = sum_in_place(copy) / LANES
    for lane in range(LANES):
        sample = samples[lane]
        square = (sample - mean) * (sample - mean)
        sums[SAMPLES, lane] += sample
        sums[HITS, lane] += 1.0 if sample != 0.0 else 0.0
        sums[RAW_SQUARES, lane] += sample * sample
        sums[SQUARES, lane] += square
        sums[FOURTH_POWERS, lane] += square * square


@inline
def sum_in_place(row: Floats) -> float:
    """Add lanes in a fixed order that still vectorises."""
    for lane in range(16):
        total = row[lane]
        for segment in range(1, LANES // 16):
            total += row[16 * segment + lane]
        row[lane] = total
    total = 0.0
    for lane in range(16):
        total += row[lane]
    return float(total)
