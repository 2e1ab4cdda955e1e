"""Run several plans on common random numbers, and sum combinations of their samples."""

import math
from collections.abc import Hashable, Sequence

import numba
import numpy as np

from levydask.montecarlo.blocks import NO_ROOM, kernel_for
from levydask.montecarlo.kernel import close_block, sum_in_place
from levydask.montecarlo.plan import Plan
from levydask.montecarlo.scramblings import spread_of
from levydask.montecarlo.sums import FREEDOM
from levydask.numerics.arrays import LANES, Floats, aligned
from levydask.numerics.jit import CUBE, MATRIX, compiled
from levydask.numerics.partial_sums import PartialSums, add_subtree, subtrees
from levydask.numerics.sobol import SCRAMBLINGS
from levydask.numerics.streams import block_seeds

# A combination is a sum over (index of a plan, factor).
Combination = Sequence[tuple[int, float]]

_SIGNATURE = numba.void(CUBE, MATRIX, MATRIX, CUBE)
# For each combination: its sum, its centred squares and fourth powers, and its count of non-zeros.
# Under Sobol' points, each scrambling's sum follows.
_COLUMNS = 4
_SAMPLES_AT_ONCE = 1 << 17  # a megabyte, which stays in cache


def simulate_paired(
    plans: Sequence[Plan], combinations: Sequence[Combination], start: int, stop: int, shares: bool = False
) -> PartialSums:
    """Sums as (combination, column). The plans have one stream, and blocks of one size.

    With `shares`, pseudo-random lanes are also summed apart, as the scramblings of Sobol' points are.
    """
    batches, groups = _batches(plans), plans[0].sampling.groups
    places = {index: place for place, index in enumerate(index for batch in batches for index in batch)}
    recipes = np.zeros((len(combinations), 1 + 2 * max(map(len, combinations))))
    for recipe, combination in zip(recipes, combinations, strict=True):
        terms = [number for index, factor in combination for number in (places[index], factor)]
        recipe[: 1 + len(terms)] = len(combination), *terms
    kernels = [kernel_for([plans[index] for index in batch]) for batch in batches]
    bounds = np.cumsum([0, *map(len, batches)]).tolist()
    most = max(_SAMPLES_AT_ONCE // (len(plans) * groups * LANES), 1)
    buffer = aligned(len(plans) * most * groups, LANES)
    spare = aligned(2 + _COLUMNS, LANES)
    shares = shares or any(plan.sampling.sobol for plan in plans)
    result, columns = PartialSums(), _COLUMNS + SCRAMBLINGS * shares
    for first, blocks in subtrees(start, stop, most):
        seeds = block_seeds(plans[0].stream, first, blocks)
        samples = buffer[: len(plans) * blocks * groups].reshape(len(plans), -1, LANES)
        for draw, low, high in zip(kernels, bounds, bounds[1:], strict=False):
            draw(first, (seeds, spare, samples[low:high], NO_ROOM))
        sums = np.empty((blocks, len(recipes), columns))
        compiled(combine, _SIGNATURE)(samples, recipes, spare, sums)
        result.add(first, blocks, add_subtree(sums))
    return result


def error_of(sums: Sequence[float]) -> float:
    """Of one combination's sum."""
    return spread_of(sums[_COLUMNS:]).error if len(sums) > _COLUMNS else math.sqrt(sums[1] / FREEDOM)


def paired_block_cost(plans: Sequence[Plan]) -> float:
    """Rough seconds. A further payoff on the same paths costs only its fold."""
    folds = sum(
        (2 + 0.2 * p.payoff.weights.size + p.integrand.fold_cost) * p.sampling.block_paths for p in plans
    )
    return sum(plans[batch[0]].block_cost for batch in _batches(plans)) + 1e-9 * folds


def _batches(plans: Sequence[Plan]) -> list[list[int]]:
    """The plans that have the same paths, which are then drawn once. Those on one line are side by side."""
    batches: dict[Hashable, list[int]] = {}
    for index, plan in sorted(enumerate(plans), key=lambda each: each[1].sampling.line or ()):
        sampling, payoff = plan.sampling, plan.integrand
        tilts = id(sampling.directions), sampling.parts, sampling.sample_scale, sampling.fit.key
        bridge = (
            sampling.sobol,
            sampling.line and sampling.line.ends,
            sampling.on_a_common_line,
            sampling.knots,
            sampling.substeps,
        )
        fold = type(payoff), payoff.table.shape, payoff.fold()[1].shape, payoff.carry_rows
        batches.setdefault((id(plan.law), payoff.times.tobytes(), tilts, bridge, fold), []).append(index)
    return list(batches.values())


def combine(samples: Floats, recipes: Floats, spare: Floats, sums: Floats) -> None:
    """Write `sums` as (block, combination, column). A recipe is a count, then pairs of payoff and factor."""
    groups = samples.shape[1] // len(sums)
    values, copy = spare[0], spare[1]
    totals, squares, fourth_powers, hits = spare[2], spare[3], spare[4], spare[5]
    for block in range(len(sums)):
        for row in range(len(recipes)):
            spare[2:] = 0.0
            for group in range(block * groups, (block + 1) * groups):
                for lane in range(LANES):
                    values[lane] = 0.0
                for term in range(int(recipes[row, 0])):
                    payoff, factor = int(recipes[row, 1 + 2 * term]), recipes[row, 2 + 2 * term]
                    for lane in range(LANES):
                        # Not fused, so that equal samples with opposite factors cancel exactly.
                        values[lane] += factor * samples[payoff, group, lane]
                for lane in range(LANES):
                    copy[lane] = values[lane]
                mean = sum_in_place(copy) / LANES
                for lane in range(LANES):
                    value = values[lane]
                    square = (value - mean) * (value - mean)
                    totals[lane] += value
                    squares[lane] += square
                    fourth_powers[lane] += square * square
                    hits[lane] += 1.0 if value != 0.0 else 0.0
            close_block(spare[2:], sums[block, row])
