"""Sums of exponential draws, one term for each Poisson event."""

import math

from levydask.numerics.arrays import LANES, Floats
from levydask.numerics.elementary import log, sin_cos
from levydask.numerics.gamma import RETRY
from levydask.numerics.jit import inline, routine
from levydask.numerics.normal import radius_of
from levydask.numerics.padding import padded
from levydask.numerics.poisson import COUNT, LANE, SEED, add_to_lanes
from levydask.numerics.streams import side_uniform


@routine
def add_erlang(events: Floats, entries: int, scale: float, total: Floats, draws: Floats) -> None:
    """Add `scale` times a unit exponential to a lane for each of its events. `events` is overwritten."""
    lanes, counts, seeds = events[LANE], events[COUNT], events[SEED]
    if entries < LANES:
        for entry in range(padded(entries)):
            draws[entry] = -log(seeds[entry])
        add_to_lanes(events, entries, scale, draws, total)
        return
    waiting = 0
    for lane in range(LANES):
        count = counts[lane]
        lanes[waiting], counts[waiting], seeds[waiting] = lane, count, seeds[lane]
        waiting += count > 0.0
    while waiting:
        for entry in range(padded(waiting)):
            draws[entry] = _attempt(counts[entry], seeds[entry])
        kept = 0
        for entry in range(waiting):
            if draws[entry] == RETRY:
                lanes[kept], counts[kept] = lanes[entry], counts[entry]
                seeds[kept] = side_uniform(seeds[entry], 3)
                kept += 1
            else:
                total[int(lanes[entry])] += scale * draws[entry]
        waiting = kept


@inline
def _attempt(count: float, seed: float) -> float:
    """A gamma attempt of Marsaglia and Tsang (2000). One more term moves the draw only a little."""
    normal = radius_of(seed) * sin_cos(side_uniform(seed, 1))[1]
    level = max(count, 1.0) - 1.0 / 3.0
    root = 1.0 + normal / math.sqrt(9.0 * level)
    cube = root * root * root
    limit = 0.5 * normal * normal + level * (1.0 - cube + log(cube))
    return level * cube if (root > 0.0) & (log(side_uniform(seed, 2)) < limit) else RETRY
