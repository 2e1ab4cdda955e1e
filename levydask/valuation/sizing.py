"""How many blocks a run takes to reach its goal."""

import math

from levydask.valuation.design import HOPELESS_PATHS, Design
from levydask.valuation.estimate import UNSEEN_PATHS, Estimate
from levydask.valuation.request import Goal

LEAST_BLOCKS = 4
# What a run aims to have seen. A control's remainder is far more skewed than a payoff.
_HITS, _CONTROL_HITS, _VARIANCE_ESS = 300, 500, 60
# Paths after which a contract that has never paid is given up.
_BARREN_PATHS = 2**24


def rounded_up(blocks: float) -> int:
    """The next size on a ladder with steps of about a tenth. A top-up and a fresh run climb the same one."""
    whole = math.ceil(min(blocks, 1e15))
    step = 1 << max(whole.bit_length() - 4, 0)
    return -(-whole // step) * step


def doubled(blocks: float) -> int:
    """The next power of two. Sobol' points are evenly spread only in such numbers."""
    return 1 << (math.ceil(min(blocks, 1e15)) - 1).bit_length()


def paths_to_trust(design: Design, seen: Estimate) -> float:
    """The fewest paths whose sample variance can be believed, judging by those seen."""
    hits = _CONTROL_HITS if design.method == "control" else _HITS
    shortfall = max(
        hits / (seen.hits + 0.5), 0.0 if seen.constant else _VARIANCE_ESS / (seen.variance_ess + 0.5)
    )
    return max(seen.paths * shortfall, design.tail.least_paths)


def paths_to_reach(design: Design, seen: Estimate, target: float) -> float:
    """The paths that bring the error to a target, with a margin for the noise in those seen."""
    margin = 1.03 + 2 / math.sqrt(seen.variance_ess + 1)
    usual = min(seen.deviation / target, 1e15) ** 2 / 2
    if design.sobol:
        # A miss wastes nothing, as the run then doubles, and half of that is the margin.
        margin, usual = 0.75, seen.paths * (2 * usual / seen.paths) ** (1 / seen.order) / 2
    rare = 0.0
    for _ in range(3):  # the charge depends on the answer, but only weakly
        rare = min(design.discount * design.unseen_in_price(usual + math.hypot(usual, rare)) / target, 1e30)
    by_variance = max(margin * (usual + math.hypot(usual, rare)), paths_to_trust(design, seen))
    # The root of  bound × sqrt(rate × paths + UNSEEN_PATHS) / paths = target.
    # It lets a near-worthless trade finish.
    scale = min(design.discount * design.bound / target, 1e30)
    half = scale * scale * seen.variance_ess / seen.paths / 2
    return min(by_variance, max(margin * (half + math.hypot(half, scale * math.sqrt(UNSEEN_PATHS))), 1.0))


def blocks_wanted(design: Design, pilot: Estimate, goal: Goal) -> int:
    """The likely size of a run, before `max_paths` limits it."""
    asked = rounded_up(design.asked_blocks(goal)) if design.sobol else design.asked_blocks(goal)
    if goal.paths and design.method != "control":
        return asked
    if design.no_error_bar(goal):
        return HOPELESS_PATHS // design.block_paths + 1
    if goal.has_target:
        paths = paths_to_reach(design, pilot, goal.guide or goal.target(pilot.price, design.size))
    else:
        paths = paths_to_trust(design, pilot)
    return max(_blocks_for(design, paths), asked)


def blocks_to_start(design: Design, pilot: Estimate, goal: Goal) -> int:
    """Under a portfolio's target a contract starts at its minimum, and the allocation adds to that."""
    if not goal.portfolio_error or design.no_error_bar(goal):
        return blocks_wanted(design, pilot, goal)
    paths = min(paths_to_trust(design, pilot), paths_to_reach(design, pilot, goal.guide))
    return _blocks_for(design, paths)


def _blocks_for(design: Design, paths: float) -> int:
    blocks = paths / design.block_paths
    return doubled(max(blocks, 1)) if design.sobol else rounded_up(max(blocks, LEAST_BLOCKS))


def blocks_next(design: Design, result: Estimate, goal: Goal) -> int:
    """The size that a run should have once it has this result: its own, or on a miss the next one up."""
    if design.sampling is None:
        return 0
    blocks = result.paths // design.block_paths
    reached = result.trusted and result.stderr <= goal.target(result.price, design.size)
    as_asked = bool(goal.paths) and design.method != "control"
    barren = not result.hits and not result.trusted and result.paths >= _BARREN_PATHS
    if reached or as_asked or barren or design.no_error_bar(goal):
        return blocks
    return max(min((doubled if design.sobol else rounded_up)(blocks + 1), design.most_blocks(goal)), blocks)


def stopping_bias(design: Design, result: Estimate, goal: Goal) -> float:
    """That of a run that grew because of its own error. One that its pilot sized has none."""
    grew = not goal.portfolio_error and result.paths > design.blocks * design.block_paths
    return result.stopping_bias if grew else 0.0
