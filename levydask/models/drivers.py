"""The normals that drive an outline's substeps, whose sums over a few pieces of the path come from points.

Given a piece's sum, its substeps share it out one at a time, with noise from the fast generator.
"""

import functools
import math

import numpy as np

from levydask.models.arrivals import jump_outline
from levydask.models.outline import Canvas, Outline, Outliner
from levydask.numerics.arrays import LANES, Floats, Integers, Words
from levydask.numerics.gaussian import fill_scores
from levydask.numerics.intrinsics import fma
from levydask.numerics.jit import routine
from levydask.numerics.normal import fill_normal
from levydask.numerics.rows import fill

# A table has the jumps' row, then one with these, and then each piece's sum as a blend of the scores.
_FIRST_POINT, _PIECES, _SUBSTEPS = range(3)
_USUAL_PIECES, _MOST_PIECES, _MOST_POINTS = 8, 12, 48


def driven_outline(draw: Outliner, factor: Floats, jumps: Floats, counts: Integers, drivers: int) -> Outline:
    """`jumps` is their mean number, as (part, kind, step), with no kind if the model has none."""
    (parts, kinds, steps), substeps = jumps.shape, int(counts.sum())
    outline = Outline(draw, factor, np.zeros((parts, 1, 3)), (), 0.0)
    outline = jump_outline(draw, factor, jumps, len(factor)) if kinds else outline
    pieces = steps if _USUAL_PIECES / 2 < steps <= _MOST_PIECES else _USUAL_PIECES
    pieces = max(min(pieces, substeps, _MOST_POINTS // drivers), 1)
    width = max(outline.tables.shape[2], pieces)
    own = np.zeros((parts, 1 + pieces, width))
    own[:, 0, :3], own[:, 1:, :pieces] = (len(outline.ranks), pieces, substeps), _blends(pieces, substeps)
    heads = np.pad(outline.tables, ((0, 0), (0, 0), (0, width - outline.tables.shape[2])), mode="edge")
    ranks = (*outline.ranks, *(piece + 0.25 for piece in range(pieces) for _ in range(drivers)))
    cost = outline.cost + 0.15 * drivers * (pieces**2 + substeps) + 1.5 * drivers * pieces
    return outline._replace(tables=np.concatenate([heads, own], axis=1), ranks=ranks, cost=cost)


@functools.lru_cache(maxsize=256)
def _blends(pieces: int, substeps: int) -> Floats:
    """By the principal components of the motion at the pieces' ends."""
    ends = np.arange(1, pieces + 1) * substeps // pieces
    values, vectors = np.linalg.eigh(np.minimum.outer(ends, ends))
    components = (vectors * np.sqrt(values) * np.sign(vectors[-1]))[:, ::-1]
    return np.asarray(np.diff(components, axis=0, prepend=0.0))


@routine
def score_points(table: Floats, canvas: Canvas, drivers: int) -> None:
    """Turn the drivers' uniforms into normals, in place."""
    first, spare = int(table[1, _FIRST_POINT]), canvas.scratch[0]
    for row in range(first, first + int(table[1, _PIECES]) * drivers):
        points = canvas.points[row]
        fill_scores(points, spare)
        for lane in range(LANES):
            points[lane] = spare[lane]


@routine
def next_normals(
    streams: Words, table: Floats, points: Floats, substep: int, rests: Floats, out: Floats
) -> None:
    """A row for each driver. `rests` keeps what is left of their sums."""
    first, pieces, substeps = int(table[1, _FIRST_POINT]), int(table[1, _PIECES]), int(table[1, _SUBSTEPS])
    piece = ((substep + 1) * pieces - 1) // substeps
    left = (piece + 1) * substeps // pieces - substep
    share, spread = 1 / left, math.sqrt(1 - 1 / left)
    for driver in range(len(out)):
        rest, normals = rests[driver], out[driver]
        if substep == piece * substeps // pieces:
            fill(rest, 0.0)
            for component in range(pieces):
                scores, weight = points[first + component * len(out) + driver], table[2 + piece, component]
                for lane in range(LANES):
                    rest[lane] = fma(weight, scores[lane], rest[lane])
        if left > 1:
            fill_normal(streams, normals)
        else:
            fill(normals, 0.0)
        for lane in range(LANES):
            normals[lane] = drawn = fma(share, rest[lane], spread * normals[lane])
            rest[lane] -= drawn
