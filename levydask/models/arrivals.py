"""Poisson jumps along a whole path: their number, and then each one's step and size.

The number and the first few jumps come from the points. The rest come from a side stream, so that one more
jump shifts no other draw.
"""

import numpy as np

from levydask.models.outline import Canvas, Outline, Outliner
from levydask.numerics.arrays import LANES, TILE_ROWS, Floats, Words
from levydask.numerics.jit import routine
from levydask.numerics.poisson import fill_counts
from levydask.numerics.streams import next_word, side_uniform, uniform

# A table has a row for each kind of jump: its first row of points, how many jumps those serve, the uniforms
# that a jump takes, and then the mean number of jumps by the end of each step.
_FIRST_ROW, _SERVED, _EACH, _MEANS = range(4)
_COUNTS, _SEEDS, STEPS, UNIFORMS = range(TILE_ROWS - 4, TILE_ROWS)  # rows of scratch
_MOST_POINTS = 20


def jump_outline(draw: Outliner, factor: Floats, means: Floats, sizes: int) -> Outline:
    """`means` is the number of jumps, as (part, kind, step). The size of one takes `sizes` uniforms."""
    (parts, kinds, steps), each = means.shape, 1 + sizes
    served = _MOST_POINTS // (kinds * each)
    # On a path of one step, a jump's time says nothing.
    of_a_jump = [0.5 if steps > 1 else np.inf, *[0.0] * sizes]
    ranks = [0.0, *(jump + rank for jump in range(served) for rank in of_a_jump)]
    heads = np.broadcast_to(
        [[kind * len(ranks), served, each] for kind in range(kinds)], (parts, kinds, _MEANS)
    )
    totals = means.sum(axis=2).max(axis=0)
    rounds = float(np.sum(np.minimum(LANES * totals, 1 + totals + 2.5 * np.sqrt(totals))))
    cost = kinds + rounds * (0.6 + 2.2 * sizes) + float(totals.sum()) * (4 + sizes**2 + 2 * np.log(steps))
    return Outline(draw, factor, np.dstack([heads, means.cumsum(axis=2)]), tuple(ranks * kinds), cost)


@routine
def count_jumps(streams: Words, table: Floats, kind: int, canvas: Canvas) -> int:
    """Returns the most that any lane has."""
    counts, seeds, most = canvas.scratch[_COUNTS], canvas.scratch[_SEEDS], 0.0
    fill_counts(table[kind, table.shape[1] - 1], canvas.points[int(table[kind, _FIRST_ROW])], counts)
    for lane in range(LANES):
        seeds[lane] = uniform(next_word(streams, lane))
    for lane in range(LANES):
        most = max(most, counts[lane])
    return int(most)


@routine
def jump_uniforms(table: Floats, kind: int, jump: int, number: int, canvas: Canvas) -> None:
    """Fill the row UNIFORMS. Number 0 is that of its time."""
    place, seeds, out = (
        1 + jump * int(table[kind, _EACH]) + number,
        canvas.scratch[_SEEDS],
        canvas.scratch[UNIFORMS],
    )
    if jump < table[kind, _SERVED]:
        points = canvas.points[int(table[kind, _FIRST_ROW]) + place]
        for lane in range(LANES):
            out[lane] = points[lane]
    else:
        for lane in range(LANES):
            out[lane] = side_uniform(seeds[lane], place)


@routine
def jump_steps(table: Floats, kind: int, jump: int, canvas: Canvas) -> None:
    """Fill the row STEPS with the step in which this jump falls, or -1 in a lane that has fewer."""
    means, counts, out = table[kind][_MEANS:], canvas.scratch[_COUNTS], canvas.scratch[STEPS]
    jump_uniforms(table, kind, jump, 0, canvas)
    for lane in range(LANES):
        low, left = 0, len(means) if jump < counts[lane] else 0
        level = canvas.scratch[UNIFORMS, lane] * means[len(means) - 1]
        while left > 1:
            half = left // 2
            low, left = low + half * (means[low + half - 1] < level), left - half
        out[lane] = low if left else -1.0
