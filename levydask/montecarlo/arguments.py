"""The arrays that the kernel reads, and those that it works in."""

from collections.abc import Sequence
from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import ArrayLike

from levydask.montecarlo.plan import Plan
from levydask.montecarlo.sums import COLUMNS
from levydask.numerics.arrays import LANES, TILE_ROWS, Floats, Words, aligned
from levydask.numerics.gamma import QUEUE_ROWS
from levydask.numerics.jit import CUBE, MATRIX, VECTOR, WORD_MATRIX
from levydask.numerics.streams import STATE_WORDS

# A tilt next to the edge of the domain draws jumps whose exp overflows. Their weights are as good as 0.
HIGHEST_X = 600.0


class KernelInputs(NamedTuple):
    """One law of paths, and the payoffs that share it."""

    constants: Floats  # the sampler's
    initial_state: Floats
    steps: Floats  # by part of the mixture
    parts: Floats  # the part that each group of a block is drawn under
    directions: Floats
    mixture: Floats
    constant: float  # this and the next two are the fit's
    options: Floats
    squares: Floats
    tables: Floats  # this and the rest are by payoff
    terms: Floats
    y_ranges: Floats


class Workspace(NamedTuple):
    """Rows of lanes."""

    tile: Floats
    scratch: Floats
    position: Floats  # X
    projections: Floats  # each direction's Y
    squares: Floats  # of each asset's steps, if the fit has them
    carries: Floats  # by payoff
    spare: Floats  # the first row holds the likelihood ratio, and the last what the fit pays
    lane_sums: Floats
    queue: Floats
    streams: Words


INPUTS = numba.types.NamedTuple(
    (MATRIX, VECTOR, CUBE, VECTOR, MATRIX, MATRIX, numba.float64, MATRIX, VECTOR, CUBE, MATRIX, MATRIX),
    KernelInputs,
)
WORKSPACE = numba.types.NamedTuple((*[MATRIX] * 5, CUBE, *[MATRIX] * 3, WORD_MATRIX), Workspace)


def inputs_of(plans: Sequence[Plan], constants: Floats, terms: Sequence[Floats]) -> KernelInputs:
    """For plans that have the same paths and the same fold."""
    (steps, mixture), sampling = plans[0].tables, plans[0].sampling
    return KernelInputs(
        constants=_stacked(constants),
        initial_state=_stacked(plans[0].law.initial_state),
        steps=steps,
        parts=np.arange(len(mixture), dtype=np.float64).repeat([part.groups for part in sampling.parts]),
        directions=_stacked([direction.ravel() for direction in sampling.directions]),
        mixture=mixture,
        constant=float(sampling.fit.constant),
        options=_stacked(sampling.fit.options),
        squares=_stacked(sampling.fit.squares),
        tables=_stacked([plan.table for plan in plans]),
        terms=_stacked(terms),
        y_ranges=_stacked([plan.sampling.y_range for plan in plans]),
    )


def workspace_for(plan: Plan, payoffs: int) -> Workspace:
    assets, directions = plan.law.assets, len(plan.sampling.directions)
    tile = max(TILE_ROWS // assets, 1) * (assets + len(plan.payoff.volatilities))
    squares, carries = len(plan.sampling.fit.squares), payoffs * plan.integrand.carry_rows
    rows = [tile, plan.law.scratch_rows, assets, directions, squares, carries, 4, len(COLUMNS), STATE_WORDS]
    buffer = aligned(sum(rows) + QUEUE_ROWS * (TILE_ROWS + 1), LANES)
    *parts, streams, queue = np.split(buffer, np.cumsum(rows))
    work = Workspace._make([*parts, queue.reshape(QUEUE_ROWS, -1), streams.view(np.uint64)])
    return work._replace(carries=work.carries.reshape(payoffs, -1, LANES))


def _stacked(items: ArrayLike) -> Floats:
    return np.array(items, np.float64, order="C")
