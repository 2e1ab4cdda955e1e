"""Run several plans on common random numbers, and sum combinations of their samples."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial

import numpy as np

from levydask.models.law import SAMPLER_SIGNATURE
from levydask.numerics.arrays import LANES, Floats, Words
from levydask.numerics.jit import compiled, pointer_to
from levydask.numerics.streams import block_seeds
from levydask.products.payoff import CARRY_ROWS, FOLD_SIGNATURE
from levydask.simulation import paired_kernel
from levydask.simulation.blocks import aligned, contiguous, workspace_for
from levydask.simulation.plan import Plan
from levydask.simulation.sums import PartialSums, add_subtree, subtrees

# A combination is up to three (index of a plan, factor).
Combination = Sequence[tuple[int, float]]

_SAMPLES_AT_ONCE = 1 << 17  # a megabyte, which stays in cache


def simulate_paired(
    plans: Sequence[Plan], combinations: Sequence[Combination], start: int, stop: int
) -> PartialSums:
    """Sums as (combination, column). The plans have one stream, and blocks of one size."""
    scenes, groups = _scenes(plans), plans[0].sampling.groups
    places = {index: place for place, index in enumerate(index for scene in scenes for index in scene)}
    recipes = np.zeros((len(combinations), 6))
    for recipe, combination in zip(recipes, combinations, strict=True):
        recipe[:3] = places[combination[0][0]] if combination else 0
        for slot, (index, factor) in enumerate(combination):
            recipe[slot], recipe[3 + slot] = places[index], factor
    drawers = [_drawer([plans[index] for index in scene]) for scene in scenes]
    bounds = np.cumsum([0, *map(len, scenes)]).tolist()
    most = max(_SAMPLES_AT_ONCE // (len(plans) * groups * LANES), 1)
    buffer, spare = aligned(len(plans) * most * groups, LANES), aligned(5, LANES)
    combine = compiled(paired_kernel.combine, paired_kernel.COMBINE_SIGNATURE)
    result = PartialSums()
    for first, blocks in subtrees(start, stop, most):
        seeds = block_seeds(plans[0].stream, first, blocks)
        samples = buffer[: len(plans) * blocks * groups].reshape(len(plans), -1, LANES)
        for draw, low, high in zip(drawers, bounds, bounds[1:], strict=False):
            draw(seeds, samples[low:high])
        sums = np.empty((blocks, len(recipes), paired_kernel.PAIRED_COLUMNS))
        combine(samples, recipes, spare, sums)
        result.add(first, blocks, add_subtree(sums))
    return result


def paired_block_cost(plans: Sequence[Plan]) -> float:
    """Rough seconds. A further payoff on the same paths costs only its fold."""
    folds = sum((2 + 0.2 * plan.payoff.weights.size) * plan.sampling.block_paths for plan in plans)
    return sum(plans[scene[0]].block_cost for scene in _scenes(plans)) + 1e-9 * folds


def _scenes(plans: Sequence[Plan]) -> list[list[int]]:
    """The plans that have the same paths, which are then drawn once."""
    scenes: dict[Hashable, list[int]] = {}
    for index, plan in enumerate(plans):
        sampling, payoff = plan.sampling, plan.payoff
        paths = id(plan.law), payoff.times.tobytes(), id(sampling.directions), sampling.parts, sampling.unit
        scenes.setdefault((paths, type(payoff)), []).append(index)
    return list(scenes.values())


def _drawer(plans: Sequence[Plan]) -> Callable[[Words, Floats], None]:
    plan, directions = plans[0], plans[0].sampling.directions
    (sample, constants), (steps, mixture) = plan.law.sampler(), plan.tables
    tables, terms = np.array([p.payoff.table for p in plans]), np.array([p.payoff.fold()[1] for p in plans])
    return partial(
        compiled(paired_kernel.draw_samples, paired_kernel.DRAW_SIGNATURE),
        *(pointer_to(sample, SAMPLER_SIGNATURE), constants, steps),
        *(pointer_to(plan.payoff.fold()[0], FOLD_SIGNATURE), contiguous(tables), terms),
        *(
            contiguous(directions.reshape(len(directions), -1)),
            mixture,
            np.array([p.sampling.slab for p in plans]),
        ),
        *workspace_for(plan),
        aligned(len(plans) * CARRY_ROWS, LANES).reshape(len(plans), CARRY_ROWS, LANES),
    )
