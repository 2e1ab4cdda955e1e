"""A path's outline: all of it but its Brownian motion, drawn whole from uniforms that it is given.

Its first uniforms decide the most, such as the whole clock or the number of jumps, so Sobol' points serve it
well. Given the outline, a path is Gaussian, which is what a bridge and smoothing need.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numba

from levydask.numerics.arrays import LANES, Floats, Words
from levydask.numerics.jit import MATRIX, WORD_MATRIX, inline

# Counts of steps, in the order in which a bridge fixes the path after them. The first is the whole path.
Knots = tuple[int, ...]


class Canvas(NamedTuple):
    """Rows of lanes."""

    points: Floats  # the uniforms
    path: Floats  # to be filled: each step's increments, without the Brownian motion
    clocks: Floats  # to be filled: how long the Brownian motion runs in each step
    scratch: Floats  # this and the queue are as for a sampler
    queue: Floats


# draw(streams, constants, steps, table, canvas), with the `constants` and `steps` of the law's sampler.
Outliner = Callable[[Words, Floats, Floats, Floats, Canvas], None]
CANVAS = numba.types.NamedUniTuple(MATRIX, len(Canvas._fields), Canvas)
OUTLINER_SIGNATURE = numba.void(WORD_MATRIX, MATRIX, MATRIX, MATRIX, CANVAS)


class Outline(NamedTuple):
    draw: Outliner
    # As (asset, factor). Times its transpose, it is the Brownian motion's covariance for a unit of its clock.
    factor: Floats
    tables: Floats  # one for each part of a mixture
    ranks: tuple[float, ...]  # for each row of points that it reads: the knot that matters about as much
    cost: float  # rough nanoseconds a path


def splits_of(knots: Knots) -> Iterator[tuple[int, int, int]]:
    """Each knot after the first, between its two neighbours among those before it."""
    for count, knot in enumerate(knots[1:], 1):
        fixed = 0, *knots[:count]
        yield max(each for each in fixed if each < knot), knot, min(each for each in fixed if each > knot)


def stretches_of(knots: Knots) -> list[tuple[int, int]]:
    """The steps between neighbours: first those from the start, and then those from each later knot."""
    ends = dict(pairwise(sorted((0, *knots))))
    return [(first, ends[first]) for first in (0, *knots[1:])]


@inline
def drift_in_time(steps: Floats, root: int, column: int, canvas: Canvas) -> None:
    """On the calendar's clock. A row of `steps` has √dt at `root`, and drifts from `column` on."""
    assets = len(canvas.path) // len(steps)
    for step in range(len(steps)):
        clock, length = canvas.clocks[step], steps[step, root] ** 2
        for lane in range(LANES):
            clock[lane] = length
        for asset in range(assets):
            row, drift = canvas.path[step * assets + asset], steps[step, column + asset]
            for lane in range(LANES):
                row[lane] = drift
