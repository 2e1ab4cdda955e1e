"""The law of an arithmetic average, from the last date back.

Let Y be the log of what is still to be averaged, over its mean and over the price on the date before. Then
Y = ΔX + log(s + (1 - s) exp(Y')), where Y' is the next date's and s is this date's share of what is left.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numba
import numpy as np

from levydask.numerics.arrays import Floats
from levydask.numerics.elementary import exp, log
from levydask.numerics.intrinsics import fma
from levydask.numerics.jit import CUBE, MATRIX, routine
from levydask.stepping.convolution import circle_of, convolve, spectra_for
from levydask.stepping.entry import entry_point
from levydask.stepping.kernels import kernels_for
from levydask.stepping.legendre import MODES, NODES, WEIGHTS, next_polynomial, polynomials_at
from levydask.stepping.profile import Profile
from levydask.stepping.recursion import Frame, Recursion
from levydask.stepping.walk import Walk

# A piece is a stretch of one cell that lands in one cell. These are the rows that describe them.
_SOURCE, _TARGET, _BEGIN, _WIDTH, _EDGES = range(5)
# Pieces are carried a batch at a time, in one flat array: the compiler can then see that its rows are apart.
_BATCH = 32
_LEFT, _SPAN, _FROM, _TO = range(0, 4 * _BATCH, _BATCH)
_PLACE, _MASS, _GIVEN = range(4 * _BATCH, (4 + 3 * MODES) * _BATCH, MODES * _BATCH)  # a row for each node
_FOUND = _GIVEN + MODES * _BATCH
_IN_THE_MIDDLE = polynomials_at(np.array([0.5]))[0]


@dataclass(frozen=True, eq=False)
class Average(Recursion):
    """A reading at k is E (1 - A exp(-k))+, where A is the average over its mean."""

    amounts: Floats  # what each date adds to the mean, in any unit; the last is not 0

    @property
    def step_cost(self) -> float:
        return 4 * super().step_cost

    def frame(self, first: float, last: float, tail: float) -> Frame:
        down, up = self.walk.reach(self.span, tail)
        return Frame(-down, up, down + up)

    def run(self, frame: Frame, cells: int) -> Profile:
        width, kernel = frame.length / (cells - 2), self._kernel
        first = math.ceil(-frame.low / width)
        start, grids = -(first + 0.5) * width, np.zeros((2, MODES, cells))
        grids[0, :, first] = _IN_THE_MIDDLE / width
        # The kernel takes the whole cells of the drift, or a long step would carry its mass round the circle.
        (steps, kernels), dates = self.classes, self._dates.copy()
        dates[:, 0], dates[:, 1] = start, width
        if abs(kernel.drift) * self.longest > width / 2:
            steps = np.column_stack([steps[:, 0], np.rint(kernel.drift * steps[:, 0] / width)])
            dates[:, 4] += steps[kernels.astype(np.intp), 1] * width
        work = (
            spectra_for(cells),
            np.empty((_EDGES + 1, 2 * cells + 8)),
            np.zeros((1, _FOUND + MODES * _BATCH)),
        )
        for spell, symbols, places in kernels_for(kernel, width, cells, steps, kernels):
            dates[spell, 2] = places
            recur(dates[spell], symbols, circle_of(cells).twiddles, work, grids)
        return Profile.after(kernel, self.lengths[0], grids[0], start, width, work[0])

    def read(self, profile: Profile, frame: Frame, points: Floats) -> Floats:
        ends, logs = np.minimum(np.maximum(points, frame.low), frame.high), -points
        found = profile.integral(0.0, frame.low, ends) - np.exp(logs) * profile.integral(1.0, frame.low, ends)
        return np.where(points < frame.high, found, -np.expm1(logs))

    @cached_property
    def _kernel(self) -> Walk:
        return self.walk.reflected

    @cached_property
    def _dates(self) -> Floats:
        """The rows that `recur` takes, with what is the same on every grid."""
        dates = np.zeros((len(self.lengths) - 1, 5))
        dates[:, 3] = (self.amounts / self.amounts[::-1].cumsum()[::-1])[:-1]
        dates[:, 4] = self.walk.drift * self.lengths[1:]
        return dates


@entry_point(MATRIX, CUBE, MATRIX, numba.types.UniTuple(MATRIX, 3), CUBE)
def recur(
    dates: Floats, symbols: Floats, twiddles: Floats, work: tuple[Floats, Floats, Floats], grids: Floats
) -> None:
    """A date's row is the grid's start and width, the next step's kernel, its share and the drift left."""
    for date in range(len(dates) - 1, -1, -1):
        convolve(grids[0], symbols[int(dates[date, 2])], twiddles, work[0], grids[1])
        count = _cut_pieces(dates[date], grids.shape[2], work[1])
        grids[0][:] = 0.0
        for first in range(0, count, _BATCH):
            _carry(
                grids[1], dates[date], work[1][:, first : min(first + _BATCH, count)], work[2][0], grids[0]
            )


@routine
def _cut_pieces(date: Floats, cells: int, pieces: Floats) -> int:
    start, width, share, drift, edges = date[0], date[1], date[3], date[4], pieces[_EDGES]
    for edge in range(cells + 1):
        left = (exp(fma(edge, width, start)) - share) / (1 - share)
        edges[edge] = (log(max(left, 1e-300)) - drift - start) / width
    count = 0
    for target in range(cells):
        begin, end = max(edges[target], 0.0), min(edges[target + 1], cells)
        while begin < end:
            source = np.floor(begin)
            pieces[_SOURCE, count], pieces[_TARGET, count] = source, target
            pieces[_BEGIN, count], pieces[_WIDTH, count] = begin - source, min(source + 1, end) - begin
            begin, count = source + 1, count + 1
    return count


@routine
def _carry(values: Floats, date: Floats, pieces: Floats, batch: Floats, out: Floats) -> None:
    """Gauss's rule on each piece keeps the mass, and nearly the first seven moments, of each cell."""
    start, width, share, drift = date[0], date[1], date[3], date[4]
    for piece in range(pieces.shape[1]):
        source = np.uint64(pieces[_SOURCE, piece])
        batch[_LEFT + piece], batch[_SPAN + piece] = pieces[_BEGIN, piece], pieces[_WIDTH, piece]
        batch[_FROM + piece], batch[_TO + piece] = pieces[_SOURCE, piece], pieces[_TARGET, piece]
        for mode in range(MODES):
            batch[_GIVEN + mode * _BATCH + piece] = values[mode, source]
    for place in range(MODES * _BATCH):
        batch[_FOUND + place] = 0.0
    for node in range(MODES):
        for piece in range(_BATCH):
            x = fma(batch[_SPAN + piece], NODES[node], batch[_LEFT + piece])
            before, now, total = 0.0, 1.0, 0.0
            for mode in range(MODES):
                total = fma(batch[_GIVEN + mode * _BATCH + piece], now, total)
                before, now = now, next_polynomial(mode, x, now, before)
            batch[_MASS + node * _BATCH + piece] = total * WEIGHTS[node] * batch[_SPAN + piece]
            batch[_PLACE + node * _BATCH + piece] = batch[_FROM + piece] + x
    # Two loops, since shorter chains of arithmetic overlap better.
    for point in range(_PLACE, _MASS):
        batch[point] = fma(1 - share, exp(fma(batch[point], width, start + drift)), share + 1e-300)
    for point in range(_PLACE, _MASS):
        batch[point] = (log(batch[point]) - start) * (1 / width)
    for node in range(MODES):
        for piece in range(_BATCH):
            before, now = 0.0, batch[_MASS + node * _BATCH + piece]
            x = batch[_PLACE + node * _BATCH + piece] - batch[_TO + piece]
            for mode in range(MODES):
                batch[_FOUND + mode * _BATCH + piece] += now
                before, now = now, next_polynomial(mode, x, now, before)
    for piece in range(pieces.shape[1]):
        target = np.uint64(pieces[_TARGET, piece])
        for mode in range(MODES):
            out[mode, target] += batch[_FOUND + mode * _BATCH + piece]
