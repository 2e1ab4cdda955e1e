"""The kernel for differences: several payoffs on the same paths, and combinations of them path by path."""

import numba
from numba.types import FunctionType

from levydask.models.law import SAMPLER_SIGNATURE, Sampler
from levydask.numerics.arrays import LANES, Floats, Words
from levydask.numerics.intrinsics import fma
from levydask.numerics.jit import MATRIX, WORD_MATRIX
from levydask.numerics.streams import start_lanes
from levydask.products.payoff import CONTROL, FOLD_SIGNATURE, PAYOFF, Fold
from levydask.simulation.kernel import CUBE, advance, sum_in_place, weigh

DRAW_SIGNATURE = numba.void(
    *(FunctionType(SAMPLER_SIGNATURE), MATRIX, CUBE),
    *(FunctionType(FOLD_SIGNATURE), CUBE, MATRIX),
    *(MATRIX, MATRIX, MATRIX),
    numba.types.UniTuple(MATRIX, 8),
    *(WORD_MATRIX, CUBE, WORD_MATRIX, CUBE),
)
COMBINE_SIGNATURE = numba.void(CUBE, MATRIX, MATRIX, CUBE)
# For each combination: its sum, its squares centred on each group of lanes, and its count of non-zeros.
PAIRED_COLUMNS = 3


def draw_samples(
    sample: Sampler,
    constants: Floats,
    steps: Floats,
    fold: Fold,
    tables: Floats,
    terms: Floats,
    directions: Floats,
    mixture: Floats,
    slabs: Floats,
    workspace: tuple[Floats, ...],
    state: Words,
    carries: Floats,
    seeds: Words,
    out: Floats,
) -> None:
    """Write the samples that `run_blocks` would add up, as (payoff, group, lane)."""
    tile, scratch, position, projections, _, spare, _, queue = workspace
    dates, tile_steps, group = tables.shape[1], len(tile) // len(position), 0
    weights, projection = spare[0], projections[0]
    for block in range(len(seeds)):
        start_lanes(seeds[block], state)
        for part in range(len(mixture)):
            for _ in range(int(mixture[part, 3])):
                position[:] = 0.0
                projections[:] = 0.0
                for start in range(0, dates, tile_steps):
                    stop = min(start + tile_steps, dates)
                    sample(state, constants, steps[part][start:stop], tile, scratch, queue)
                    advance(tile, start, stop, directions, position, projections)
                    for each in range(len(tables)):
                        fold(
                            tile,
                            tables[each][start:stop],
                            terms[each],
                            start == 0,
                            stop == dates,
                            carries[each],
                        )
                weigh(mixture, projections, weights)
                for each in range(len(tables)):
                    payoffs, controls, samples = (
                        carries[each, PAYOFF],
                        carries[each, CONTROL],
                        out[each, group],
                    )
                    low, high = slabs[each, 0], slabs[each, 1]
                    for lane in range(LANES):
                        control, inside = controls[lane], (low < projection[lane]) & (projection[lane] < high)
                        samples[lane] = weights[lane] * (payoffs[lane] - (control if inside else 0.0))
                group += 1


def combine(samples: Floats, recipes: Floats, spare: Floats, sums: Floats) -> None:
    """Write `sums` as (block, combination, column). A recipe is three payoffs, then their three factors."""
    groups = samples.shape[1] // len(sums)
    values, copy, totals, squares, hits = spare[0], spare[1], spare[2], spare[3], spare[4]
    for block in range(len(sums)):
        for row in range(len(recipes)):
            first, second, third = (
                samples[int(recipes[row, 0])],
                samples[int(recipes[row, 1])],
                samples[int(recipes[row, 2])],
            )
            a, b, c = recipes[row, 3], recipes[row, 4], recipes[row, 5]
            spare[2:] = 0.0
            for group in range(block * groups, (block + 1) * groups):
                x, y, z = first[group], second[group], third[group]
                for lane in range(LANES):
                    values[lane] = copy[lane] = fma(c, z[lane], a * x[lane] + b * y[lane])
                mean = sum_in_place(copy) / LANES
                for lane in range(LANES):
                    value = values[lane]
                    totals[lane] += value
                    squares[lane] += (value - mean) * (value - mean)
                    hits[lane] += 1.0 if value != 0.0 else 0.0
            for column in range(PAIRED_COLUMNS):
                sums[block, row, column] = sum_in_place(spare[2 + column])
