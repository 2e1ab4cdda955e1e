"""A plan's paths one by one, for a pilot that fits something to them and for payments by date."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from levydask.montecarlo.blocks import NO_ROOM, kernel_for
from levydask.montecarlo.plan import NO_FIT, Plan
from levydask.numerics.arrays import LANES, Floats, Integers
from levydask.numerics.streams import block_seeds


class Paths(NamedTuple):
    """The last axis has a place for each path."""

    weights: Floats  # likelihood ratios
    payoffs: Floats
    logs: Floats  # X, as (date asked for, asset, path)
    squares: Floats  # each asset's sum of squared steps, if any date was asked for
    rows: Floats  # the last ones of the payoff's carry

    @property
    def usual(self) -> float:
        """The payoff's median. If most paths pay the same, such as nothing or par, it is that."""
        order = np.argsort(self.payoffs, kind="stable")
        mass = self.weights[order].cumsum()
        return float(self.payoffs[order[mass.searchsorted(mass[-1] / 2)]])


def draw(plan: Plan, start: int, stop: int, dates: Sequence[int] | Integers = (), rows: int = 0) -> Paths:
    """Blocks start, ..., stop - 1, of independent paths."""
    sampling, shape, assets = plan.sampling.stepwise, plan.payoff.weights.shape, plan.law.assets
    # X on a date is the Y of a direction that no part uses.
    units = np.zeros((len(dates), assets, *shape))
    for unit, date in zip(units, dates, strict=True):
        unit[:, date] = np.eye(assets)
    directions = np.concatenate([sampling.directions, units.reshape(-1, *shape)])
    fit = replace(NO_FIT, squares=np.zeros(assets * bool(len(dates))))
    counts = [1, len(sampling.directions), len(dates) * assets, len(fit.squares), 1, rows]
    copies = np.empty((sum(counts), (stop - start) * sampling.groups, LANES))
    run_blocks = kernel_for([replace(plan, sampling=replace(sampling, directions=directions, fit=fit))])
    run_blocks(start, (block_seeds(plan.stream, start, stop - start), np.zeros((0, 0)), NO_ROOM, copies))
    weights, _, logs, squares, payoffs, last = np.split(
        copies.reshape(len(copies), -1), np.cumsum(counts)[:-1]
    )
    logs = logs.reshape(len(dates), assets, weights.size)
    return Paths(weights[0] * sampling.sample_scale, payoffs[0], logs, squares, last)
