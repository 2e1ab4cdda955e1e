"""Brownian motion on an outline's clock, built from its largest moves down: a Brownian bridge.

Sobol' points are best in their first coordinates. So those fix the path at expiry, the next ones at a few
knots, and the fast generator fills in between. A split shares a move by the clock and takes no difference, so
the move over a clock that nearly stood still keeps its digits.
"""

import math
from typing import NamedTuple

import numba
import numpy as np

from levydask.models.clock_bridges import add_rows
from levydask.models.outline import CANVAS, Canvas, Knots, Outline, splits_of, stretches_of
from levydask.numerics.arrays import LANES, Floats, Integers, Words, aligned
from levydask.numerics.extrema import larger
from levydask.numerics.gaussian import fill_scores
from levydask.numerics.intrinsics import fma
from levydask.numerics.jit import CUBE, MATRIX, VECTOR, WORD_MATRIX, inline, routine
from levydask.numerics.normal import fill_normal
from levydask.numerics.rows import fill
from levydask.numerics.sobol import DIMENSIONS, direction_numbers, fill_sobol, scrambles
from levydask.numerics.streams import next_word, uniform

MOST_TERMS = 20_000  # dates × assets: whole paths are kept, at 3 kB for each
_MOST_KNOTS = 16
LEAST_CLOCK = 1e-200
_FIRST, _END, _PARENT = range(3)  # columns of `stretches`
_LENGTH, _ROOT, _LEFT, _RIGHT = range(4)  # of `turns`


class Bridge(NamedTuple):
    tables: Floats  # the outline's
    factor: Floats  # the outline's, turned; and then a row for the motion along each line
    stretches: Floats  # by knot: the steps up to the next, and the knot whose stretch it was cut from
    dimensions: Floats  # of the sequence, for each row of points; or -1 for the fast generator
    directions: Words
    scrambles: Words  # by part
    canvas: Canvas  # the rest are rows of lanes
    buffer: Floats  # the path, as many rows again, and then two for each date and one more
    along: Floats  # by line and step
    scores: Floats  # by knot and factor
    turns: Floats


TYPE = numba.types.NamedTuple(
    (CUBE, MATRIX, MATRIX, VECTOR, WORD_MATRIX, numba.uint64[:, :, ::1], CANVAS, *[MATRIX] * 3, CUBE), Bridge
)


def knots_for(times: Floats, assets: int, telling: Integers, early: Knots = ()) -> Knots:
    """Expiry, the `early` ones, and then the middle of the longest stretch, on a `telling` date if any."""
    most = min(len(times), _MOST_KNOTS, DIMENSIONS // (assets + 1))
    knots, ends = [len(times), *early][: max(most, 2)], np.append(0.0, times)
    while len(knots) < most:
        stretches = [(first, end) for first, end in stretches_of(tuple(knots)) if end - first > 1]
        inside = [telling[(first <= telling) & (telling < end - 1)] + 1 for first, end in stretches]
        if not any(map(len, inside)):
            inside = [np.arange(first + 1, end) for first, end in stretches]
        lengths = [
            ends[end] - ends[first] if len(x) else -1
            for (first, end), x in zip(stretches, inside, strict=True)
        ]
        longest = int(np.argmax(np.round(lengths, 6)))
        middle = ends[list(stretches[longest])].mean()
        knots.append(int(inside[longest][np.abs(ends[inside[longest]] - middle).round(6).argmin()]))
    return tuple(knots)


def bridge_cost(dates: int, knots: Knots, outline: Outline) -> float:
    """Rough nanoseconds a path."""
    assets, factors = len(outline.factor), len(outline.factor.T)
    between = dates - sum(end - first == 1 for first, end in stretches_of(knots))
    at_knots = 0.6 * len(outline.ranks) + len(knots) * (1.0 + 2.2 * factors)
    return outline.cost + at_knots + 1.3 * between * factors + dates * (0.5 + 0.08 * assets * (factors + 1))


def bridge_for(
    outline: Outline, knots: Knots, lines: Floats, common: bool, key: int | None, room: tuple[Floats, Floats]
) -> Bridge:
    """`lines` has directions among the factors; one that is `common` moves all assets, and comes alone.

    With no `key` for the scrambles, the points are pseudo-random. `room` is a scratch and a queue.
    """
    factor, dates, (assets, factors) = outline.factor, knots[0], outline.factor.shape
    turn = _rotation_to(lines[0] if common else factor.sum(axis=0))
    factor = np.vstack([factor, lines]) @ turn
    factor[np.abs(factor) < 1e-15 * np.abs(factor).max(axis=1, keepdims=True)] = 0.0
    firsts = [0, *knots[1:]]
    parents = [0, *(firsts.index(first) for first, _, _ in splits_of(knots))]
    # The motion along a common line is integrated, so the coordinate that mostly makes it comes last.
    ranks = np.concatenate([outline.ranks, np.arange(len(knots)).repeat(factors)])
    ranks[len(outline.ranks)] += min(len(knots) - 0.5, 1.5) * common
    dimensions = ranks.argsort(kind="stable").argsort().astype(np.float64)
    dimensions[(dimensions >= DIMENSIONS) | (key is None)] = -1.0
    rows = [len(ranks), dates, dates * (2 * assets + 2) + 1, dates * len(lines)]
    rows += [len(knots) * factors, 4 * len(knots)]
    parts = np.split(aligned(sum(rows), LANES), np.cumsum(rows)[:-1])
    points, clocks, buffer, along, scores, turns = parts
    return Bridge(
        np.ascontiguousarray(outline.tables, np.float64),
        factor,
        np.column_stack([stretches_of(knots), parents]).astype(np.float64),
        dimensions,
        direction_numbers(),
        scrambles(key or 0, len(outline.tables) * (key is not None)),
        Canvas(points, buffer[: dates * assets], clocks, *room),
        buffer,
        along,
        scores,
        turns.reshape(4, -1, LANES),
    )


def _rotation_to(direction: Floats) -> Floats:
    """Its first column is this direction. Unlike eigenvectors, it moves smoothly under a bump."""
    unit = np.eye(len(direction))
    mirror = unit[0] + direction / max(float(np.linalg.norm(direction)), 1e-300)
    return unit if mirror @ mirror < 1e-8 else 2 * np.outer(mirror, mirror) / (mirror @ mirror) - unit


@routine
def fill_points(streams: Words, bridge: Bridge, part: int, group: int) -> None:
    """Each part has a sequence of its own, and `group` counts along it."""
    for row in range(len(bridge.dimensions)):
        dimension, out = int(bridge.dimensions[row]), bridge.canvas.points[row]
        if dimension >= 0:
            fill_sobol(bridge.directions[dimension], bridge.scrambles[part, dimension], group, out)
        else:
            for lane in range(LANES):
                out[lane] = uniform(next_word(streams, lane))


@routine
def add_brownian(streams: Words, bridge: Bridge) -> None:
    """To the path. Each step's motion along each line is kept too."""
    _score_stretches(bridge)
    path, clocks, factors = bridge.canvas.path, bridge.canvas.clocks, bridge.factor.shape[1]
    moves, assets = bridge.buffer[len(path) :], len(path) // len(clocks)
    for knot in range(len(bridge.stretches)):
        first, end = int(bridge.stretches[knot, _FIRST]), int(bridge.stretches[knot, _END])
        wholes, length = bridge.scores[knot * factors : (knot + 1) * factors], bridge.turns[_LENGTH, knot]
        if end - first > 1:
            _fill_between(streams, clocks[first:end], wholes, length, moves[first * factors :], bridge.canvas)
        for step in range(first, end):
            rows = moves[step * factors : (step + 1) * factors] if end - first > 1 else wholes
            for asset in range(assets):
                _add_product(bridge.factor[asset], rows, path[step * assets + asset])
            for line in range(len(bridge.factor) - assets):
                along = bridge.along[line * len(clocks) + step]
                fill(along, 0.0)
                _add_product(bridge.factor[assets + line], rows, along)


@inline
def _score_stretches(bridge: Bridge) -> None:
    """Leave in `scores` how far each factor moves over each stretch."""
    stretches, turns, scores, factors = bridge.stretches, bridge.turns, bridge.scores, bridge.factor.shape[1]
    clocks, points, knots = bridge.canvas.clocks, bridge.canvas.points, len(bridge.stretches)
    for step in range(len(clocks)):
        clock = clocks[step]
        for lane in range(LANES):
            clock[lane] = larger(clock[lane], LEAST_CLOCK)
    for knot in range(knots):
        length, root = turns[_LENGTH, knot], turns[_ROOT, knot]
        add_rows(clocks[int(stretches[knot, _FIRST]) : int(stretches[knot, _END])], root)
        for lane in range(LANES):
            length[lane] = root[lane]
    for knot in range(knots - 1, 0, -1):
        before, after = turns[_ROOT, int(stretches[knot, _PARENT])], turns[_ROOT, knot]
        left, right = turns[_LEFT, knot], turns[_RIGHT, knot]
        for lane in range(LANES):
            share = 1.0 / (before[lane] + after[lane])
            left[lane], right[lane] = before[lane] * share, after[lane] * share
        for lane in range(LANES):
            before[lane], after[lane] = before[lane] + after[lane], math.sqrt(left[lane] * after[lane])
    whole = turns[_ROOT, 0]
    for lane in range(LANES):
        whole[lane] = math.sqrt(whole[lane])
    for row in range(knots * factors):
        knot, score = row // factors, scores[row]
        fill_scores(points[len(points) - len(scores) + row], score)
        parent, root = scores[int(stretches[knot, _PARENT]) * factors + row % factors], turns[_ROOT, knot]
        left, right = turns[_LEFT, knot], turns[_RIGHT, knot]
        for lane in range(0 if knot else LANES):
            score[lane] *= root[lane]
        for lane in range(LANES if knot else 0):
            both, noise = parent[lane], root[lane] * score[lane]
            parent[lane], score[lane] = fma(left[lane], both, noise), fma(right[lane], both, -noise)


@inline
def _fill_between(
    streams: Words, clocks: Floats, wholes: Floats, length: Floats, moves: Floats, canvas: Canvas
) -> None:
    """Draw each step freely, and share among them what their sum lacks of the stretch's own move."""
    factors, root = len(wholes), canvas.scratch[0]
    for step in range(len(clocks)):
        clock = clocks[step]
        for lane in range(LANES):
            root[lane] = math.sqrt(clock[lane])
        for factor in range(factors):
            move, lack = moves[step * factors + factor], wholes[factor]
            fill_normal(streams, move)
            for lane in range(LANES):
                move[lane] *= root[lane]
                lack[lane] -= move[lane]
    for factor in range(factors):
        lack = wholes[factor]
        for lane in range(LANES):
            lack[lane] /= length[lane]
    for row in range(len(clocks) * factors):
        move, lack, clock = moves[row], wholes[row % factors], clocks[row // factors]
        for lane in range(LANES):
            move[lane] = fma(clock[lane], lack[lane], move[lane])


@inline
def _add_product(loadings: Floats, rows: Floats, out: Floats) -> None:
    for index in range(len(loadings)):
        row, loading = rows[index], loadings[index]
        if loading != 0.0:
            for lane in range(LANES):
                out[lane] = fma(loading, row[lane], out[lane])
