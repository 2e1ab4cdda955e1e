"""The compiled loop of a backward induction: a step's expectation, then exercise, then barriers."""

import numba
import numpy as np

from levydask.numerics.arrays import Floats
from levydask.numerics.intrinsics import fma
from levydask.numerics.jit import CUBE, MATRIX, inline, routine
from levydask.stepping.convolution import convolve
from levydask.stepping.entry import entry_point
from levydask.stepping.legendre import MODES, NORMS, add_between, add_positive_part, fill_shift

# A date's row. KERNEL and SHIFT lead to the next date. Places are in cells. What exercise pays, and what is
# paid beyond a barrier, are each a constant and a multiple of the exponential that `shapes` describes.
KERNEL, SHIFT, PAYS, PAYS_TIMES, LOWER, UPPER, BEYOND, BEYOND_TIMES = range(8)
ON_AN_EDGE = 1e-9  # cells


@entry_point(MATRIX, CUBE, MATRIX, numba.types.UniTuple(MATRIX, 3), CUBE)
def induct(
    dates: Floats, symbols: Floats, twiddles: Floats, tables: tuple[Floats, Floats, Floats], grids: Floats
) -> None:
    """It takes `grids[0]` from the values on the date after these to those on the first.

    `tables` are the exponential's coefficients on each cell that holds values, and two places to work in.
    """
    (shapes, work, spare), values, moved = tables, grids[0], grids[1]
    cells, held = 2 * twiddles.shape[1], shapes.shape[1]
    for date in range(len(dates) - 1, -1, -1):
        row = dates[date]
        if row[KERNEL] >= 0:
            convolve(values, symbols[int(row[KERNEL])], twiddles, work, moved)
        else:
            _rotate(values, cells, 0, cells, moved)
        whole = np.floor(row[SHIFT] + ON_AN_EDGE)
        if row[SHIFT] - whole < ON_AN_EDGE:
            _rotate(moved, cells, int(whole), held, values)
        else:
            _rotate(moved, cells, int(whole), held + 1, grids[2])
            _shift(grids[2], row[SHIFT] - whole, held, spare, values)
        lower = min(max(row[LOWER], 0.0), held)
        upper = min(max(row[UPPER], lower), held)
        if row[PAYS] != 0.0 or row[PAYS_TIMES] != 0.0:
            _exercise(values, shapes, row, int(lower), int(np.ceil(upper)), spare)
        _knock(values, shapes, row, lower, upper, spare)


@routine
def _rotate(values: Floats, cells: int, by: int, count: int, out: Floats) -> None:
    done = 0
    while done < count:
        place = (done + by) % (2 * cells)
        sign, place = 1.0 if place < cells else -1.0, place % cells
        run = min(count - done, cells - place)
        for mode in range(MODES):
            source, target = values[mode][place:], out[mode][done:]
            for cell in range(run):
                target[cell] = sign * source[cell]
        done += run


@routine
def _shift(values: Floats, share: float, count: int, spare: Floats, out: Floats) -> None:
    fill_shift(share, spare, spare[MODES:])
    for mode in range(MODES):
        target = out[mode]
        for cell in range(count):
            target[cell] = 0.0
        for other in range(MODES):
            own, next_cell = spare[mode, other], spare[mode, MODES + other]
            here, there = values[other], values[other][1:]
            for cell in range(count):
                target[cell] = fma(own, here[cell], fma(next_cell, there[cell], target[cell]))


@inline
def _fill_gain(
    values: Floats, shapes: Floats, cell: int, constant: float, times: float, out: Floats
) -> float:
    """What a payment has over a cell's value. It returns the most by which that differs from its mean."""
    spread = 0.0
    out[0] = fma(times, shapes[0, cell], constant) - values[0, cell]
    for mode in range(1, MODES):
        out[mode] = fma(times, shapes[mode, cell], -values[mode, cell])
        spread = fma(abs(out[mode]), NORMS[mode], spread)
    return spread


@routine
def _exercise(values: Floats, shapes: Floats, row: Floats, first: int, stop: int, spare: Floats) -> None:
    gain, constant, times = spare[0], row[PAYS], row[PAYS_TIMES]
    for place in range(first, stop):
        cell = np.uint64(place)
        spread = _fill_gain(values, shapes, cell, constant, times, gain)  # type: ignore[arg-type]
        if gain[0] >= spread:
            for mode in range(MODES):
                values[mode, cell] += gain[mode]
        elif gain[0] + spread > 1e-14 * abs(values[0, cell]):
            add_positive_part(values, place, gain, spare[1])


@routine
def _knock(values: Floats, shapes: Floats, row: Floats, lower: float, upper: float, spare: Floats) -> None:
    constant, times = row[BEYOND], row[BEYOND_TIMES]
    for begin, end in ((0.0, lower), (upper, float(shapes.shape[1]))):
        first, stop = int(np.ceil(begin - ON_AN_EDGE)), int(end + ON_AN_EDGE)
        for mode in range(MODES):
            target, shape = values[mode][first:stop], shapes[mode][first:stop]
            for cell in range(len(target)):
                target[cell] = fma(times, shape[cell], 0.0 if mode else constant)
        for cell, low, high in ((first - 1, begin - first + 1, 1.0), (stop, 0.0, end - stop)):
            if high - low > ON_AN_EDGE:
                _fill_gain(values, shapes, cell, constant, times, spare[0])
                add_between(values, cell, spare[0], low, high, spare[1])
