"""Run blocks of a plan through the compiled kernel, in memory that does not grow with their number."""

from collections.abc import Callable, Sequence

import numpy as np

from levydask.models.law import SAMPLER_SIGNATURE
from levydask.montecarlo import kernel
from levydask.montecarlo.arguments import inputs_of, workspace_for
from levydask.montecarlo.conditioning import conditioning_for
from levydask.montecarlo.plan import Plan
from levydask.montecarlo.sums import COLUMNS
from levydask.numerics.jit import compiled, pointer_to
from levydask.numerics.partial_sums import PartialSums, add_subtree, subtrees
from levydask.numerics.streams import block_seeds
from levydask.products.payoff import FOLD_SIGNATURE

_BLOCKS_PER_CALL = 256
NO_ROOM = np.zeros((0, 0, 0))


def simulate(plan: Plan, start: int, stop: int) -> PartialSums:
    """The sums of blocks start, ..., stop - 1: a pure function of the plan and those numbers."""
    run_blocks, result = kernel_for([plan]), PartialSums()
    for first, blocks in subtrees(start, stop, _BLOCKS_PER_CALL):
        sums = np.empty((blocks, len(COLUMNS)))
        run_blocks((block_seeds(plan.stream, first, blocks), sums, NO_ROOM, NO_ROOM))
        result.add(first, blocks, add_subtree(sums))
    return result


def kernel_for(plans: Sequence[Plan]) -> Callable[[kernel.Blocks], None]:
    """For plans that have the same paths and the same fold."""
    (sample, constants), folds = plans[0].law.sampler(), [plan.payoff.fold() for plan in plans]
    inputs = inputs_of(plans, constants, [terms for _, terms in folds])
    pointers = pointer_to(sample, SAMPLER_SIGNATURE), pointer_to(folds[0][0], FOLD_SIGNATURE)
    arguments = *pointers, inputs, conditioning_for(plans[0]), workspace_for(plans[0], len(plans))

    def run_blocks(blocks: kernel.Blocks) -> None:
        compiled(kernel.run_blocks, kernel.SIGNATURE)(*arguments, blocks)
        for plan, terms in zip(plans, inputs.terms, strict=True):
            plan.payoff.check(terms)

    return run_blocks
