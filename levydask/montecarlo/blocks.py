"""Run blocks of a plan through the compiled kernel, in memory that does not grow with their number."""

from collections.abc import Callable, Sequence

import numpy as np

from levydask.models.law import SAMPLER_SIGNATURE
from levydask.models.outline import OUTLINER_SIGNATURE, Outline
from levydask.montecarlo import bridged_kernel, kernel, line
from levydask.montecarlo.arguments import Workspace, inputs_of, workspace_for
from levydask.montecarlo.bridge import Bridge, bridge_for
from levydask.montecarlo.conditioning import conditioning_for
from levydask.montecarlo.plan import Plan
from levydask.montecarlo.sums import COLUMNS
from levydask.numerics.jit import compiled, pointer_to
from levydask.numerics.partial_sums import PartialSums, add_subtree, subtrees
from levydask.numerics.sobol import SCRAMBLINGS
from levydask.numerics.streams import block_seeds
from levydask.products.payoff import FOLD_SIGNATURE

_BLOCKS_PER_CALL = 256
NO_ROOM = np.zeros((0, 0, 0))


def simulate(plan: Plan, start: int, stop: int) -> PartialSums:
    """The sums of blocks start, ..., stop - 1: a pure function of the plan and those numbers."""
    run_blocks, result = kernel_for([plan]), PartialSums()
    for low in range(start, stop, _BLOCKS_PER_CALL):
        sums = np.empty((min(stop - low, _BLOCKS_PER_CALL), len(COLUMNS) + SCRAMBLINGS * plan.sampling.sobol))
        run_blocks(low, (block_seeds(plan.stream, low, len(sums)), sums, NO_ROOM, NO_ROOM))
        for first, blocks in subtrees(low, low + len(sums), _BLOCKS_PER_CALL):
            result.add(first, blocks, add_subtree(sums[first - low : first - low + blocks]))
    return result


def kernel_for(plans: Sequence[Plan]) -> Callable[[int, kernel.Blocks], None]:
    """For plans that have the same paths and the same fold. It takes the number of the first block too."""
    (sample, constants), folds = plans[0].law.sampler(), [plan.integrand.fold() for plan in plans]
    inputs, work = (
        inputs_of(plans, constants, [terms for _, terms in folds]),
        workspace_for(plans[0], len(plans)),
    )
    arguments = pointer_to(folds[0][0], FOLD_SIGNATURE), inputs, conditioning_for(plans[0]), work
    whole = (outline := plans[0].outline) and _bridged(plans, outline, work)

    def run_blocks(first: int, blocks: kernel.Blocks) -> None:
        if outline and whole:
            run = compiled(bridged_kernel.run_blocks, bridged_kernel.SIGNATURE)
            run(pointer_to(outline.draw, OUTLINER_SIGNATURE), *arguments, (*whole, first), blocks)
        else:
            run = compiled(kernel.run_blocks, kernel.SIGNATURE)
            run(pointer_to(sample, SAMPLER_SIGNATURE), *arguments, blocks)
        for plan, terms in zip(plans, inputs.terms, strict=True):
            plan.integrand.check(terms)

    return run_blocks


def _bridged(plans: Sequence[Plan], outline: Outline, work: Workspace) -> tuple[Bridge, line.Smoothing]:
    sampling, (smoothing, lines) = plans[0].sampling, line.smoothing_for(plans, outline.factor)
    common, key = sampling.on_a_common_line, plans[0].stream if sampling.sobol else None
    return bridge_for(outline, sampling.knots, lines, common, key, (work.scratch, work.queue)), smoothing
