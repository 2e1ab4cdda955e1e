"""Random clocks along a whole path, whose totals over its longest stretches come from the first points."""

import math

import numpy as np

from levydask.models.outline import Canvas, Knots, splits_of, stretches_of
from levydask.numerics.arrays import LANES, TILE_ROWS, Floats, Words
from levydask.numerics.gamma import fill_gamma
from levydask.numerics.gaussian import fill_scores
from levydask.numerics.inverse_gaussian import fill_inverse_gaussian
from levydask.numerics.jit import routine
from levydask.numerics.normal import fill_normal
from levydask.numerics.quantile_table import TABLE_SIZE, fill_quantiles, gamma_table, inverse_gaussian_table
from levydask.numerics.streams import next_word, uniform

# A row of a table begins with a stretch of steps, and takes the row of points of the same number.
_FIRST, _END, _MIDDLE, _QUANTILES = range(4)
# Over a smaller shape, every step's draw may be flushed to 0, and then nothing says how to share a total.
_LEAST_SHAPE = 0.1013
_EARLY = 0.3  # of the whole: a second knot before this keeps its stretch's total to itself
_SHORTEST = 1e-100


def gamma_stretches(shapes: Floats, knots: Knots) -> tuple[Floats, tuple[float, ...], float]:
    """A table, its ranks and its cost. Gammas' shares of their sum are independent of it, so a sum may be
    drawn again, and the steps scaled to it. That is done between the knots, and then over the whole.
    """
    ranks = {stretch: max(place, 1.0) for place, stretch in enumerate(stretches_of(knots))}
    early = len(knots) > 1 and shapes[: knots[1]].sum() < _EARLY * shapes.sum()
    ranks |= {(0, knots[1]): 0.9, (knots[1], knots[0]): 0.0} if early else {(0, knots[0]): 0.0}
    rows = {}
    for first, end in sorted(ranks, key=lambda stretch: stretch[1] - stretch[0]):
        # Rounded, so that equal steps share a table.
        shape = float(f"{shapes[first:end].sum():.13g}")
        if (end - first == 1 or shape > _LEAST_SHAPE) and (quantiles := gamma_table(shape)) is not None:
            rows[first, end] = np.concatenate([[first, end, 0], quantiles])
    stepwise = sum(end - first == 1 for first, end in rows) == len(shapes)
    cost = 4.5 * len(rows) + len(shapes) * (0.5 if stepwise else 3.0)
    table = np.array(list(rows.values())).reshape(-1, _QUANTILES + TABLE_SIZE)
    return table, tuple(ranks[stretch] for stretch in rows), cost


@routine
def fill_gamma_clocks(streams: Words, shapes: Floats, table: Floats, canvas: Canvas) -> None:
    """Of unit scale."""
    clocks, steps, wanted, total = canvas.clocks, len(shapes), canvas.scratch[0], canvas.scratch[1]
    if len(table) < steps or table[steps - 1, _END] - table[steps - 1, _FIRST] > 1:
        for start in range(0, steps, TILE_ROWS):
            stop = min(start + TILE_ROWS, steps)
            fill_gamma(streams, shapes[start:stop], clocks[start:stop], canvas.queue, canvas.scratch)
    for row in range(len(table)):
        first, end = int(table[row, _FIRST]), int(table[row, _END])
        fill_quantiles(
            table[row][_QUANTILES:], canvas.points[row], wanted if end - first > 1 else clocks[first]
        )
        if end - first > 1:
            add_rows(clocks[first:end], total)
            for lane in range(LANES):
                wanted[lane] /= max(total[lane], 1e-200)
            for step in range(first, end):
                clock = clocks[step]
                for lane in range(LANES):
                    clock[lane] *= wanted[lane]


@routine
def add_rows(rows: Floats, out: Floats) -> None:
    for lane in range(LANES):
        out[lane] = 0.0
    for index in range(len(rows)):
        row = rows[index]
        for lane in range(LANES):
            out[lane] += row[lane]


def inverse_gaussian_splits(dt: Floats, nu: float, speeds: Floats, knots: Knots) -> Floats:
    """The whole clock's row, and one for each split. Under a tilt that varies the whole has no simple law,
    and the table is left empty.
    """
    table, whole, speed = np.zeros((len(knots), _QUANTILES + TABLE_SIZE)), float(dt.sum()), float(speeds[0])
    if (
        whole
        and (speeds == speed).all()
        and (quantiles := inverse_gaussian_table(nu * speed / whole)) is not None
    ):
        table[0] = 0, len(dt), 0, *quantiles
        for row, (first, middle, end) in zip(table[1:], splits_of(knots), strict=True):
            row[:_QUANTILES] = first, end, middle
    return table


@routine
def fill_inverse_gaussian_clocks(streams: Words, steps: Floats, table: Floats, canvas: Canvas) -> None:
    """A row of `steps` begins with a mean and a dispersion. A stretch's clock waits in its first step."""
    clocks, scores, count = canvas.clocks, canvas.scratch[0], len(steps)
    if not table[0, _END]:
        for step in range(count):
            fill_inverse_gaussian(streams, steps[step, 0], steps[step, 1], clocks[step])
        return
    fill_quantiles(table[0][_QUANTILES:], canvas.points[0], clocks[0])
    whole, mean = clocks[0], _mean_of(steps, 0, count)
    for lane in range(LANES):
        whole[lane] *= mean
    # A stretch's shape is the square of its mean times this, at any length.
    stiffness = 0.0
    for step in range(count):
        stiffness = max(stiffness, 1.0 / (steps[step, 0] * steps[step, 1]) if steps[step, 0] else 0.0)
    for row in range(1, len(table)):
        first, middle, end = int(table[row, _FIRST]), int(table[row, _MIDDLE]), int(table[row, _END])
        fill_scores(canvas.points[row], scores)
        means = _mean_of(steps, first, middle), _mean_of(steps, middle, end)
        _split(streams, means, stiffness, scores, clocks[first], clocks[middle])
    end, later = count, 0.0
    for step in range(count - 1, 0, -1):
        first = 0
        for row in range(1, len(table)):
            first = max(first, int(table[row, _MIDDLE]) if table[row, _MIDDLE] <= step else 0)
        if first < step:
            later = _mean_of(steps, first, step) if end == step + 1 else max(later - steps[step, 0], 0.0)
            fill_normal(streams, scores)
            _split(streams, (later, steps[step, 0]), stiffness, scores, clocks[first], clocks[step])
        else:
            end = step


@routine
def _mean_of(steps: Floats, first: int, end: int) -> float:
    mean = 0.0
    for step in range(first, end):
        mean += steps[step, 0]
    return mean


@routine
def _split(
    streams: Words, means: tuple[float, float], stiffness: float, scores: Floats, left: Floats, right: Floats
) -> None:
    """Share the clock in `left` with `right`. Their ratio is a root of a quadratic in a normal score.

    The score's sign picks the root, and a uniform swaps it as often as the law needs (Ribeiro and Webber).
    """
    before, after = max(means[0], _SHORTEST), max(means[1], _SHORTEST)
    even, spread = after / before, 0.5 / (stiffness * before * after)
    for lane in range(LANES):
        half = spread * left[lane] * scores[lane] * scores[lane]
        right[lane] = 1.0 + half + math.sqrt(half * (half + 2.0))
    for lane in range(LANES):
        root = right[lane] if scores[lane] > 0.0 else 1.0 / right[lane]
        stays = uniform(next_word(streams, lane)) * (1.0 + even) * (1.0 + root) < 2.0 * (1.0 + even * root)
        ratio = even * root if stays else even / root
        left[lane] /= 1.0 + ratio
        right[lane] = left[lane] * ratio
