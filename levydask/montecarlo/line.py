"""Smoothing: one standard normal Z is taken out of each path, and the payoff is integrated over it.

Given the outline and all else, X on date j is its centre plus Z × reach_j, in every asset that moves. The
likelihood ratio becomes that of what is left, so any tilt serves, and a sample is the conditional mean of the
sample that it replaces.
"""

import math
from collections.abc import Sequence
from itertools import groupby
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
from levydask.numerics.jit import MATRIX, inline, routine
from levydask.products.crossings import EVERY_ASSET, LEAST_REACH, LinePayoff


class Smoothing(NamedTuple):
    stretches: Floats  # the end of each, and its share of Z
    # By line: the end of the payoffs that take it, and how far each asset moves for a unit of its motion.
    lines: Floats
    prices: bool  # the payoff reads exp(X) too
    slopes: Floats  # rows of lanes: of each direction's Y in Z


TYPE = numba.types.NamedTuple((MATRIX, MATRIX, numba.boolean, MATRIX), Smoothing)
NONE = Smoothing(np.zeros((0, 2)), np.zeros((0, 0)), False, np.zeros((0, 0)))


def direction_of(factor: Floats, asset: int) -> tuple[Floats, Floats]:
    """The unit vector among the factors that moves one asset alone, or all alike; and the assets' loadings.

    If the covariance has no such direction the loadings are 0, and nothing is smoothed.
    """
    moves = np.ones(len(factor)) if asset == EVERY_ASSET else np.eye(len(factor))[asset]
    along = np.linalg.lstsq(factor, moves)[0]
    if not np.abs(factor @ along - moves).max() < 1e-12:
        return np.eye(factor.shape[1])[0], 0 * moves
    length = float(np.linalg.norm(along))
    return along / length, moves / length


def shares_of(line: Line, times: Floats) -> Floats:
    """Of Z, by stretch: as the root of its length over its end, which lets every date feel Z."""
    ends = times[np.array(line.ends) - 1]
    shares = np.sqrt(np.diff(ends, prepend=0.0)) / np.maximum(ends, 1e-100) + 1e-100
    return np.asarray(shares / np.linalg.norm(shares))


def smoothing_for(plans: Sequence[Plan], factor: Floats) -> tuple[Smoothing, Floats]:
    """With each line's direction. The plans' lines differ only in the asset that moves."""
    line, payoff = plans[0].sampling.line, plans[0].integrand
    if line is None:
        return NONE, np.zeros((0, factor.shape[1]))
    assert isinstance(payoff, LinePayoff)
    runs = [(each.asset, len(list(run))) for each, run in groupby(p.sampling.line for p in plans) if each]
    directions, loadings = zip(*(direction_of(factor, asset) for asset, _ in runs), strict=True)
    lines = np.column_stack([np.cumsum([count for _, count in runs]), loadings])
    stretches = np.column_stack([line.ends, shares_of(line, payoff.times)])
    slopes = aligned(len(plans[0].sampling.directions), LANES)
    return Smoothing(stretches, lines, payoff.reads_prices, slopes), np.array(directions)


@routine
def add_up(path: Floats, directions: Floats, work: Workspace) -> None:
    """From a path's increments to X, and to each direction's Y."""
    assets = len(work.position)
    for row in range(len(path)):
        out, before = path[row], path[max(row - assets, 0)]
        for lane in range(LANES if row >= assets else 0):
            out[lane] += before[lane]
        for direction in range(len(directions)):
            _add(directions[direction, row], out, work.projections[direction])


@routine
def centre(
    smoothing: Smoothing, line: int, bridge: Bridge, inputs: KernelInputs, work: Workspace, part: int
) -> None:
    """From X to what a `LinePayoff` folds, and its likelihood ratio."""
    path, dates, loadings = bridge.canvas.path, len(bridge.canvas.clocks), smoothing.lines[line][1:]
    assets, reaches, score = len(loadings), bridge.buffer[2 * len(path) :], work.spare[1]
    _measure(smoothing, line, bridge, reaches[:dates], reaches[2 * dates], work.spare[2])
    smoothing.slopes[:] = 0.0
    for direction in range(len(inputs.directions)):
        for row in range(len(path)):
            tilt = inputs.directions[direction, row] * (loadings[row % assets] != 0.0)
            _add(tilt, reaches[row // assets], smoothing.slopes[direction])
    # The tilt that the path was drawn under has moved Z's mean.
    drawn, slope = reaches[2 * dates], smoothing.slopes[int(inputs.mixture[part, 0])]
    for lane in range(LANES):
        score[lane] = fma(inputs.mixture[part, 1], slope[lane], drawn[lane])
    slide(smoothing, line, bridge, work, -1.0)
    for row in range(len(path) if smoothing.prices else 0):
        logs, prices = path[row], bridge.buffer[len(path) + row]
        for lane in range(LANES):
            prices[lane] = exp(min(logs[lane], HIGHEST_X))
    for date in range(dates):
        reach, inverse = reaches[date], reaches[dates + date]
        for lane in range(LANES):
            inverse[lane] = 1.0 / max(reach[lane], LEAST_REACH)
    _weigh(inputs.mixture, work.projections, smoothing.slopes, work.spare[0])


@routine
def slide(smoothing: Smoothing, line: int, bridge: Bridge, work: Workspace, way: float) -> None:
    """X and each Y, along the line that was last measured: by -1 to its centre, and by 1 back again."""
    path, loadings, score = bridge.canvas.path, smoothing.lines[line][1:], work.spare[1]
    for asset in range(len(loadings)):
        for date in range(len(bridge.canvas.clocks) if loadings[asset] else 0):
            out, reach = path[date * len(loadings) + asset], bridge.buffer[2 * len(path) + date]
            for lane in range(LANES):
                out[lane] = fma(way * reach[lane], score[lane], out[lane])
    for direction in range(len(smoothing.slopes)):
        out, slope = work.projections[direction], smoothing.slopes[direction]
        for lane in range(LANES):
            out[lane] = fma(way * slope[lane], score[lane], out[lane])


@inline
def _measure(
    smoothing: Smoothing, line: int, bridge: Bridge, reaches: Floats, score: Floats, unit: Floats
) -> None:
    """Each date's reach, and the Z that the path was drawn with."""
    clocks, first, loading = bridge.canvas.clocks, 0, 0.0
    along = bridge.along[line * len(clocks) :]
    for each in smoothing.lines[line][1:]:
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
