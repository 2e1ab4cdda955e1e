"""Share paths between contracts so that a portfolio reaches its error at the least cost (Neyman)."""

from collections.abc import Sequence

import numpy as np

from levydask.numerics.arrays import Floats
from levydask.valuation.design import Design
from levydask.valuation.request import Goal
from levydask.valuation.sizing import rounded_up

_FIRST_MARGIN, _MARGIN_EACH_ROUND = 1.05, 1.1


def allocate(designs: Sequence[Design], exposures: Sequence[float], goal: Goal, round_: int) -> list[int]:
    """Blocks for each simulated contract, given its net position in the reporting currency.

    They go as |position| × deviation / √cost, between each contract's minimum and `max_paths`; on Sobol'
    points, whose variance falls faster, as a lower power of that. Only pilots and the cost model enter, so a
    resumed run finds the same numbers. Each round after a miss aims lower.
    """
    orders, sobol = np.array([d.order for d in designs]), np.array([d.sobol for d in designs])
    variances = np.array(  # of one block
        [
            (q * d.deviation) ** 2 * d.blocks ** (d.order - 1) / d.block_paths
            for d, q in zip(designs, exposures, strict=True)
        ]
    )
    unseen_sample = np.array(
        [
            q * d.discount * d.unseen_in_price(d.blocks * d.block_paths) / d.block_paths
            for d, q in zip(designs, exposures, strict=True)
        ]
    )
    costs = np.array([design.block_cost for design in designs])
    least, most = np.array([(design.blocks, design.most_blocks(goal)) for design in designs], dtype=float).T
    allowed = goal.portfolio_error**2 / (_FIRST_MARGIN * _MARGIN_EACH_ROUND**round_)

    def blocks_at(log_factor: float) -> Floats:
        """The allowance for unseen jumps falls as 1 / blocks², and so has an optimum of its own."""
        for_jumps = np.cbrt(2 * unseen_sample**2 / costs) * np.exp(2 * log_factor / 3)
        powers = 1 / (1 + orders)
        usual = (orders * variances / costs) ** powers * np.exp(2 * log_factor * powers)
        blocks = np.maximum(np.maximum(usual, for_jumps), least)
        return np.asarray(np.minimum(np.where(sobol, 2 ** np.round(np.log2(blocks)), blocks), most))

    low, high = -300.0, 300.0  # the log of the constant of proportion
    for _ in range(40):
        middle = (low + high) / 2
        blocks = blocks_at(middle)
        reached = (variances / blocks**orders + (unseen_sample / blocks) ** 2).sum() <= allowed
        low, high = (low, middle) if reached else (middle, high)
    wanted = blocks_at(high)
    if high == 300.0:
        # The target is out of reach. Stop where the capped contracts leave little to gain from the others.
        capped = np.max(variances / most**orders)
        wanted = np.clip((10 * len(designs) * variances / max(capped, 1e-300)) ** (1 / orders), least, most)
    return [min(rounded_up(blocks), int(cap)) for blocks, cap in zip(wanted, most, strict=True)]
