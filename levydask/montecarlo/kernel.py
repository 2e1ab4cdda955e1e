"""The block kernel: a model fills a tile of steps, a payoff folds it, and samples reduce to a few sums.

The model and the payoff arrive as function pointers, so each is compiled once and not once for each pair.
"""

import numba
from numba.types import FunctionType

from levydask.models.law import SAMPLER_SIGNATURE, SCRATCH_ROWS, Sampler
from levydask.montecarlo import conditioning
from levydask.montecarlo.arguments import HIGHEST_X, INPUTS, WORKSPACE, KernelInputs, Workspace
from levydask.montecarlo.conditioning import Conditioning
from levydask.montecarlo.sums import (
    FOURTH_POWERS,
    HITS,
    PAYOFF_SQUARES,
    PAYOFFS,
    RAW_SQUARES,
    SAMPLES,
    SQUARES,
    WEIGHTS,
)
from levydask.numerics.arrays import LANES, TILE_ROWS, Floats, Words
from levydask.numerics.elementary import EXP_LOWEST, exp, flushed_exp
from levydask.numerics.intrinsics import fma
from levydask.numerics.jit import CUBE, MATRIX, WORD_MATRIX, inline, routine
from levydask.numerics.rows import fill
from levydask.numerics.sobol import SCRAMBLINGS
from levydask.numerics.streams import start_lanes
from levydask.products.payoff import CONTROL, FOLD_SIGNATURE, PAYOFF, Fold

# The seed of each block, and where its results go. That is a row of sums; or if there is room for them, every
# payoff's samples as (payoff, group, lane); or what `copy_out` writes, as (row, group, lane).
Blocks = tuple[Words, Floats, Floats, Floats]
BLOCKS = numba.types.Tuple((WORD_MATRIX, MATRIX, CUBE, CUBE))
SIGNATURE = numba.void(
    FunctionType(SAMPLER_SIGNATURE),
    FunctionType(FOLD_SIGNATURE),
    INPUTS,
    conditioning.TYPE,
    WORKSPACE,
    BLOCKS,
)


def run_blocks(
    sample: Sampler, fold: Fold, inputs: KernelInputs, given: Conditioning, work: Workspace, blocks: Blocks
) -> None:
    seeds, groups = blocks[0], len(inputs.parts)
    for block in range(len(seeds)):
        start_lanes(seeds[block], work.streams)
        work.lane_sums[:] = 0.0
        for group in range(groups):
            draw_group(sample, fold, inputs, given, work, int(inputs.parts[group]))
            hand_over(inputs, work, blocks, block * groups + group, range(len(inputs.tables)))
        end_block(work, blocks, block)


@inline
def draw_group(
    sample: Sampler, fold: Fold, inputs: KernelInputs, given: Conditioning, work: Workspace, part: int
) -> None:
    """One path in each lane. It leaves its Y, its likelihood ratio and each payoff's carry."""
    dates, tile_steps = inputs.tables.shape[1], max(TILE_ROWS // len(work.position), 1)
    begin_group(inputs, work)
    for start in range(0, dates, tile_steps):
        stop = min(start + tile_steps, dates)
        steps = inputs.steps[part][start:stop]
        sample(work.streams, inputs.constants, steps, work.tile, work.scratch, work.queue)
        take_tile(fold, inputs, given, work, (work.tile, work.scratch), (start, stop))
    end_group(inputs, given, work, part)


@inline
def begin_group(inputs: KernelInputs, work: Workspace) -> None:
    for rows in (work.position, work.projections, work.squares):
        for row in range(len(rows)):
            fill(rows[row], 0.0)
    fill(work.spare[3], inputs.constant)
    for row in range(len(inputs.initial_state)):
        fill(work.scratch[SCRATCH_ROWS + row], inputs.initial_state[row])


@inline
def take_tile(
    fold: Fold,
    inputs: KernelInputs,
    given: Conditioning,
    work: Workspace,
    drawn: tuple[Floats, Floats],
    dates: tuple[int, int],
) -> None:
    """`drawn` has the increments and the clocks of a range of dates."""
    (tile, clocks), (start, stop) = drawn, dates
    if len(given.rates):
        conditioning.record(tile, clocks, start, stop, given, work.projections[0])
        return
    if len(work.squares):
        add_squares(tile, stop - start, work.squares)
    advance(tile, start, stop, inputs.directions, work.position, work.projections)
    if len(inputs.options):
        assets = len(work.position)
        add_options(tile[: (stop - start) * assets], start * assets, inputs.options, work.spare[3])
    for payoff in range(len(inputs.tables)):
        table, terms = inputs.tables[payoff][start:stop], inputs.terms[payoff]
        fold(tile, table, terms, start == 0, stop == inputs.tables.shape[1], work.carries[payoff])


@inline
def end_group(inputs: KernelInputs, given: Conditioning, work: Workspace, part: int) -> None:
    weights, fitted, conditioned = work.spare[0], work.spare[3], len(given.rates) > 0
    if conditioned:
        conditioning.draw_again(inputs, given, work, part)
    for asset in range(len(work.squares)):
        squares, factor = work.squares[asset], inputs.squares[asset]
        for lane in range(LANES):
            fitted[lane] = fma(factor, squares[lane], fitted[lane])
    weigh(inputs.mixture, work.projections, weights)
    if conditioned:
        conditioning.reweigh(given, weights)


# Inlined, since a call would copy some 200 words of arguments for each group.
@inline
def hand_over(inputs: KernelInputs, work: Workspace, blocks: Blocks, group: int, payoffs: range) -> None:
    (_, _, samples, copies), y = blocks, work.projections[0]
    for payoff in payoffs if len(samples) else range(0):
        weighted_samples(work.carries[payoff], y, inputs.y_ranges[payoff], work.spare, samples[payoff, group])
    if len(copies):
        copy_out(work, copies, group)
    elif not len(samples):
        accumulate(work.carries[0], y, inputs.y_ranges[0], work.spare, work.lane_sums)


@inline
def end_block(work: Workspace, blocks: Blocks, block: int) -> None:
    _, sums, samples, copies = blocks
    if not len(samples) + len(copies):
        close_block(work.lane_sums, sums[block])


@routine
def advance(
    tile: Floats, start: int, stop: int, directions: Floats, position: Floats, projections: Floats
) -> None:
    """Add a tile of increments to X and to each direction's Y, and replace them with exp(X)."""
    assets = len(position)
    for step in range(stop - start):
        for asset in range(assets):
            row, level = tile[step * assets + asset], position[asset]
            tilt, total = directions[0, (start + step) * assets + asset], projections[0]
            for lane in range(LANES):
                level[lane] = x = level[lane] + row[lane]
                row[lane] = min(x, HIGHEST_X)
                if tilt != 0.0:
                    total[lane] = fma(tilt, x, total[lane])
            for direction in range(1, len(directions)):
                tilt, total = directions[direction, (start + step) * assets + asset], projections[direction]
                if tilt != 0.0:
                    for lane in range(LANES):
                        total[lane] = fma(tilt, level[lane], total[lane])
    # Apart, because the processor overlaps the rounds of a short loop better.
    for place in range((stop - start) * assets):
        row = tile[place]
        for lane in range(LANES):
            row[lane] = flushed_exp(row[lane], EXP_LOWEST)


@routine
def add_squares(tile: Floats, steps: int, squares: Floats) -> None:
    for place in range(steps * len(squares)):
        row, total = tile[place], squares[place % len(squares)]
        for lane in range(LANES):
            total[lane] = fma(row[lane], row[lane], total[lane])


@routine
def add_options(tile: Floats, first: int, options: Floats, total: Floats) -> None:
    """Those on the tile's rows. `first` is the place of its first row in the whole path."""
    for option in range(len(options)):
        place = int(options[option, 0]) - first
        if 0 <= place < len(tile):
            row, strike, sign, count = tile[place], options[option, 1], options[option, 2], options[option, 3]
            for lane in range(LANES):
                total[lane] = fma(count, max(sign * (row[lane] - strike), 0.0), total[lane])


@routine
def copy_out(work: Workspace, copies: Floats, group: int) -> None:
    """The weight, each Y, each sum of squares and the payoff; then the carry's last rows, if they fit."""
    carry, count = work.carries[0], 0
    last = len(copies) - len(work.projections) - len(work.squares) - 2
    payoff = carry[PAYOFF : PAYOFF + 1]
    for rows in (work.spare[:1], work.projections, work.squares, payoff, carry[len(carry) - last :]):
        for index in range(len(rows)):
            row, out = rows[index], copies[count + index, group]
            for lane in range(LANES):
                out[lane] = row[lane]
        count += len(rows)


@routine
def weigh(mixture: Floats, projections: Floats, out: Floats) -> None:
    """The likelihood ratio of the original law to the mixture, over the samples' scale."""
    if len(mixture) == 1:
        projection, scale, offset = projections[int(mixture[0, 0])], -mixture[0, 1], -mixture[0, 2]
        for lane in range(LANES):
            out[lane] = min(fma(scale, projection[lane], offset), 690.0)
        for lane in range(LANES):
            out[lane] = flushed_exp(out[lane], EXP_LOWEST)
        return
    fill(out, 0.0)
    for part in range(len(mixture)):
        projection, scale, offset = projections[int(mixture[part, 0])], mixture[part, 1], mixture[part, 2]
        for lane in range(LANES):
            out[lane] += exp(fma(scale, projection[lane], offset))
    for lane in range(LANES):
        # An infinite weight on a path that pays nothing would make a NaN.
        out[lane] = 1.0 / max(out[lane], 1e-300)


@inline
def weighted_samples(carry: Floats, projection: Floats, y_range: Floats, spare: Floats, out: Floats) -> None:
    payoffs, controls, low, high = carry[PAYOFF], carry[CONTROL], y_range[0], y_range[1]
    weights, fitted = spare[0], spare[3]
    for lane in range(LANES):
        control, inside = controls[lane], (low < projection[lane]) & (projection[lane] < high)
        out[lane] = weights[lane] * (payoffs[lane] - (control if inside else 0.0) - fitted[lane])


@routine
def accumulate(carry: Floats, projection: Floats, y_range: Floats, spare: Floats, sums: Floats) -> None:
    """Lanes of one scrambling share a lane of `sums`, which saves most of the stores."""
    weights, samples, payoffs = spare[0], spare[1], carry[PAYOFF]
    flat = sums.flat  # at fixed offsets, or each loop would begin by checking whether the rows overlap
    weighted_samples(carry, projection, y_range, spare, samples)
    mean = _sum_of(samples, spare[2]) / LANES
    for lane in range(SCRAMBLINGS):
        mass = paid = paid_squares = 0.0
        for each in range(LANES // SCRAMBLINGS):
            weight, payoff = weights[lane + each * SCRAMBLINGS], payoffs[lane + each * SCRAMBLINGS]
            mass, paid = mass + weight, fma(weight, payoff, paid)
            paid_squares = fma(weight * payoff, payoff, paid_squares)
        flat[WEIGHTS * LANES + lane] += mass
        flat[PAYOFFS * LANES + lane] += paid
        flat[PAYOFF_SQUARES * LANES + lane] += paid_squares
    for lane in range(SCRAMBLINGS):
        total = hits = raw_squares = squares = fourth_powers = 0.0
        for each in range(LANES // SCRAMBLINGS):
            sample = samples[lane + each * SCRAMBLINGS]
            total, square = total + sample, (sample - mean) * (sample - mean)
            hits, raw_squares = hits + (1.0 if sample != 0.0 else 0.0), fma(sample, sample, raw_squares)
            squares, fourth_powers = squares + square, fma(square, square, fourth_powers)
        flat[SAMPLES * LANES + lane] += total
        flat[HITS * LANES + lane] += hits
        flat[RAW_SQUARES * LANES + lane] += raw_squares
        flat[SQUARES * LANES + lane] += squares
        flat[FOURTH_POWERS * LANES + lane] += fourth_powers


@inline
def _sum_of(row: Floats, spare: Floats) -> float:
    """In a fixed order, with four chains that the processor runs side by side."""
    for lane in range(LANES // 2):
        spare[lane] = row[lane] + row[lane + LANES // 2]
    a = b = c = d = 0.0
    for lane in range(0, LANES // 2, 4):
        a, b, c, d = a + spare[lane], b + spare[lane + 1], c + spare[lane + 2], d + spare[lane + 3]
    return float((a + b) + (c + d))


@routine
def close_block(lane_sums: Floats, sums: Floats) -> None:
    """Any room that is left in `sums` gets each scrambling's share of the first."""
    shares, row = sums[len(lane_sums) :], lane_sums[0]
    for scrambling in range(len(shares)):
        total = row[scrambling]
        for point in range(1, LANES // SCRAMBLINGS):
            total += row[SCRAMBLINGS * point + scrambling]
        shares[scrambling] = total
    for column in range(len(lane_sums)):
        sums[column] = sum_in_place(lane_sums[column])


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
