"""Share paths between contracts so that a portfolio reaches its error at the least cost (Neyman)."""

from collections.abc import Sequence

import numpy as np

from levydask.planning.design import Design
from levydask.planning.goal import Goal, rung

_FIRST_MARGIN, _MARGIN_EACH_ROUND = 1.05, 1.1


def allocate(designs: Sequence[Design], exposures: Sequence[float], goal: Goal, round_: int) -> list[int]:
    """Blocks for each simulated contract, given its net position in the reporting currency.

    They go as |position| × deviation / √cost, between each contract's minimum and `max_paths`. Only pilots
    and the cost model enter, so a resumed run finds the same numbers. Each round after a miss aims lower.
    """
    variances = np.array(
        [(q * d.deviation) ** 2 / d.block_paths for d, q in zip(designs, exposures, strict=True)]
    )
    shares = np.sqrt(variances / [design.block_cost for design in designs])
    least, most = np.array([(design.blocks, goal.most_blocks(design)) for design in designs], dtype=float).T
    allowed = goal.portfolio_error**2 / (_FIRST_MARGIN * _MARGIN_EACH_ROUND**round_)

    low, high = -300.0, 300.0  # the log of the constant of proportion
    for _ in range(40):
        middle = (low + high) / 2
        reached = (variances / np.clip(np.exp(middle) * shares, least, most)).sum() <= allowed
        low, high = (low, middle) if reached else (middle, high)
    wanted = np.clip(np.exp(high) * shares, least, most)
    if high == 300.0:
        # The target is out of reach. Stop where the capped contracts leave little to gain from the others.
        capped = np.max(variances / most)
        wanted = np.clip(10 * len(designs) * variances / max(capped, 1e-300), least, most)
    return [min(rung(blocks), int(cap)) for blocks, cap in zip(wanted, most, strict=True)]
