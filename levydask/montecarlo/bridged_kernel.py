"""The kernel for paths that are drawn whole: an outline, a bridge, and then a fold or smoothing."""

import numba
from numba.types import FunctionType

from levydask.models.outline import OUTLINER_SIGNATURE, Outliner
from levydask.montecarlo import bridge as bridges
from levydask.montecarlo import conditioning, line
from levydask.montecarlo.arguments import INPUTS, WORKSPACE, KernelInputs, Workspace
from levydask.montecarlo.bridge import Bridge, add_brownian, fill_points
from levydask.montecarlo.conditioning import Conditioning
from levydask.montecarlo.kernel import BLOCKS, Blocks, begin_group, end_block, end_group, hand_over, take_tile
from levydask.montecarlo.line import Smoothing, add_up, centre, slide
from levydask.numerics.jit import inline
from levydask.numerics.streams import start_lanes
from levydask.products.payoff import FOLD_SIGNATURE, Fold

# The bridge, the smoothing, and the number of the first block.
Whole = tuple[Bridge, Smoothing, int]
SIGNATURE = numba.void(
    *(FunctionType(OUTLINER_SIGNATURE), FunctionType(FOLD_SIGNATURE), INPUTS, conditioning.TYPE, WORKSPACE),
    *(numba.types.Tuple((bridges.TYPE, line.TYPE, numba.int64)), BLOCKS),
)


def run_blocks(  # noqa: PLR0917
    outline: Outliner,
    fold: Fold,
    inputs: KernelInputs,
    given: Conditioning,
    work: Workspace,
    whole: Whole,
    blocks: Blocks,
) -> None:
    (bridge, smoothing, first), seeds, groups = whole, blocks[0], len(inputs.parts)
    for block in range(len(seeds)):
        start_lanes(seeds[block], work.streams)
        work.lane_sums[:] = 0.0
        start = stop = 0  # of the groups of one part
        for group in range(groups):
            part = int(inputs.parts[group])
            if group == stop:
                start = group
                while stop < groups and inputs.parts[stop] == part:
                    stop += 1
            fill_points(work.streams, bridge, part, (first + block) * (stop - start) + group - start)
            outline(work.streams, inputs.constants, inputs.steps[part], bridge.tables[part], bridge.canvas)
            add_brownian(work.streams, bridge)
            begin_group(inputs, work)
            place = block * groups + group
            if not len(smoothing.lines):
                _fold_path(fold, inputs, given, work, bridge)
                end_group(inputs, given, work, part)
                hand_over(inputs, work, blocks, place, range(len(inputs.tables)))
                continue
            add_up(bridge.canvas.path, inputs.directions, work)
            for each in range(len(smoothing.lines)):
                if each:
                    slide(smoothing, each - 1, bridge, work, 1.0)
                centre(smoothing, each, bridge, inputs, work, part)
                payoffs = range(
                    int(smoothing.lines[each - 1, 0]) if each else 0, int(smoothing.lines[each, 0])
                )
                for n in payoffs:
                    fold(bridge.buffer, inputs.tables[n], inputs.terms[n], True, True, work.carries[n])
                hand_over(inputs, work, blocks, place, payoffs)
        end_block(work, blocks, block)


@inline
def _fold_path(
    fold: Fold, inputs: KernelInputs, given: Conditioning, work: Workspace, bridge: Bridge
) -> None:
    path, clocks, assets = bridge.canvas.path, bridge.canvas.clocks, len(work.position)
    for start in range(0, len(clocks), len(work.tile) // assets):
        stop = min(start + len(work.tile) // assets, len(clocks))
        take_tile(
            fold, inputs, given, work, (path[start * assets : stop * assets], clocks[start:]), (start, stop)
        )
