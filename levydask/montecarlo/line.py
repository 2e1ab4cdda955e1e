"""Smoothing: one standard normal Z is taken out of each path, and the payoff is integrated over it.

Given the outline and all else, X on date j is its centre plus Z × reach_j, in every asset that moves. The
likelihood ratio becomes that of what is left, so any tilt serves, and a sample is the conditional mean of the
sample that it replaces.
"""

import math
from typing import NamedTuple

import numba
import numpy as np

from levydask.models.clock_bridges import add_rows
from levydask.montecarlo.arguments import HIGHEST_X, KernelInputs, Workspace
from levydask.montecarlo.bridge import Bridge
from levydask.montecarlo.plan import Line, Plan
from levydask.numerics.arrays import LANES, Floats, aligned
from levydask.numerics.elementary import exp
from levydask.numerics.intrinsics import fma
from levydask.numerics.jit import MATRIX, VECTOR, inline, routine
from levydask.products.crossings import EVERY_ASSET, LEAST_REACH, LinePayoff


class Smoothing(NamedTuple):
    stretches: Floats  # the end of each, and its share of Z; none if there is no smoothing
    loadings: Floats  # by asset: how far it moves for a unit of motion along the line
    prices: bool  # the payoff reads exp(X) too
    slopes: Floats  # rows of lanes: of each direction's Y in Z


TYPE = numba.types.NamedTuple((MATRIX, VECTOR, numba.boolean, MATRIX), Smoothing)
NONE = Smoothing(np.zeros((0, 2)), np.zeros(0), False, np.zeros((0, 0)))


def direction_of(factor: Floats, asset: int) -> tuple[Floats, Floats]:
    """The unit vector among the factors that moves one asset alone, or all alike; and the assets' loadings.

    If the covariance has no such direction the loadings are 0, and nothing is smoothed.
    """
    moves = np.ones(len(factor)) if asset == EVERY_ASSET else np.eye(len(factor))[asset]
    along = np.linalg.lstsq(factor, moves)[0]
    if not np.abs(factor @ along - moves).max() < 1e-12:
        return np.eye(len(factor))[0], 0 * moves
    length = float(np.linalg.norm(along))
    return along / length, moves / length


def shares_of(line: Line, times: Floats) -> Floats:
    """Of Z, by stretch: as the root of its length over its end, which lets every date feel Z."""
    ends = times[np.array(line.ends) - 1]
    shares = np.sqrt(np.diff(ends, prepend=0.0)) / np.maximum(ends, 1e-100) + 1e-100
    return np.asarray(shares / np.linalg.norm(shares))


def smoothing_for(plan: Plan, loadings: Floats) -> Smoothing:
    line, payoff = plan.sampling.line, plan.integrand
    assert line is not None
    assert isinstance(payoff, LinePayoff)
    stretches = np.column_stack([line.ends, shares_of(line, payoff.times)])
    return Smoothing(stretches, loadings, payoff.reads_prices, aligned(len(plan.sampling.directions), LANES))


@routine
def centre(smoothing: Smoothing, bridge: Bridge, inputs: KernelInputs, work: Workspace, part: int) -> None:
    """From a path's increments to what a `LinePayoff` folds, and its likelihood ratio."""
    path, dates, loadings = bridge.canvas.path, len(bridge.canvas.clocks), smoothing.loadings
    assets, reaches, score = len(loadings), bridge.buffer[2 * len(path) :], work.spare[1]
    _measure(smoothing, bridge, reaches[:dates], reaches[2 * dates], work.spare[2])
    work.position[:] = 0.0
    work.projections[:] = 0.0
    smoothing.slopes[:] = 0.0
    for direction in range(len(inputs.directions)):
        for row in range(len(path)):
            tilt = inputs.directions[direction, row] * (loadings[row % assets] != 0.0)
            _add(tilt, reaches[row // assets], smoothing.slopes[direction])
    # The tilt that the path was drawn under has moved Z's mean.
    drawn, slope, scale = (
        reaches[2 * dates],
        smoothing.slopes[int(inputs.mixture[part, 0])],
        inputs.mixture[part, 1],
    )
    for lane in range(LANES):
        score[lane] = fma(scale, slope[lane], drawn[lane])
    for row in range(len(path)):
        out, level, reach = path[row], work.position[row % assets], reaches[row // assets]
        back = -1.0 if loadings[row % assets] else 0.0
        for lane in range(LANES):
            level[lane] += out[lane]
        for lane in range(LANES):
            out[lane] = fma(back * reach[lane], score[lane], level[lane])
        for direction in range(len(inputs.directions)):
            _add(inputs.directions[direction, row], out, work.projections[direction])
        prices = bridge.buffer[len(path) + row]
        for lane in range(LANES if smoothing.prices else 0):
            prices[lane] = exp(min(out[lane], HIGHEST_X))
    for date in range(dates):
        reach, inverse = reaches[date], reaches[dates + date]
        for lane in range(LANES):
            inverse[lane] = 1.0 / max(reach[lane], LEAST_REACH)
    _weigh(inputs.mixture, work.projections, smoothing.slopes, work.spare[0])


@inline
def _measure(smoothing: Smoothing, bridge: Bridge, reaches: Floats, score: Floats, unit: Floats) -> None:
    """Each date's reach, and the Z that the path was drawn with."""
    clocks, first, loading = bridge.canvas.clocks, 0, 0.0
    along = bridge.buffer[len(bridge.buffer) - len(clocks) :]
    for each in smoothing.loadings:
        loading = max(loading, each)
    score[:] = 0.0
    for stretch in range(len(smoothing.stretches)):
        end, share = int(smoothing.stretches[stretch, 0]), smoothing.stretches[stretch, 1]
        add_rows(clocks[first:end], unit)
        for lane in range(LANES):
            unit[lane] = share / math.sqrt(unit[lane])
        for step in range(first, end):
            reach, before, clock, motion = reaches[step], reaches[max(step - 1, 0)], clocks[step], along[step]
            for lane in range(LANES):
                score[lane] = fma(unit[lane], motion[lane], score[lane])
            for lane in range(LANES):
                reach[lane] = loading * unit[lane] * clock[lane]
            for lane in range(LANES if step else 0):
                reach[lane] += before[lane]
        first = end


@inline
def _add(factor: float, row: Floats, total: Floats) -> None:
    if factor != 0.0:
        for lane in range(LANES):
            total[lane] = fma(factor, row[lane], total[lane])


@inline
def _weigh(mixture: Floats, projections: Floats, slopes: Floats, out: Floats) -> None:
    """As the kernel's, with each part's density averaged over Z."""
    out[:] = 0.0
    for part in range(len(mixture)):
        direction, scale, offset = int(mixture[part, 0]), mixture[part, 1], mixture[part, 2]
        projection, slope = projections[direction], slopes[direction]
        for lane in range(LANES):
            out[lane] += exp(
                fma(scale, fma(0.5 * scale * slope[lane], slope[lane], projection[lane]), offset)
            )
    for lane in range(LANES):
        out[lane] = 1.0 / max(out[lane], 1e-300)
