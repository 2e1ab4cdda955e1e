"""Smoothing for any script: a line is cut where the level crosses a threshold, and it runs in each stratum.

Each run counts by its stratum's probability, which moves smoothly with the market, and within a stratum no
comparison flips. This is stratified sampling, so thresholds that are wrong or missing cost only speed.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from levydask.numerics.arrays import LANES, Floats
from levydask.numerics.elementary import exp
from levydask.numerics.extrema import larger, smaller
from levydask.numerics.gaussian import fill_scores, normal_cdf
from levydask.numerics.intrinsics import fma
from levydask.numerics.jit import inline, routine
from levydask.numerics.rows import fill
from levydask.products.crossings import EVERY_ASSET, LinePayoff, cross
from levydask.products.payoff import PAYOFF, Fold, Payoff
from levydask.products.scripts import machine
from levydask.products.scripts import program as op
from levydask.products.scripts.machine import ASSETS
from levydask.products.scripts.program import ALIVE

MOST_CUTS = 26  # beyond this, each comparison keeps only its first and last crossing, as a barrier needs
_WIDEST = 5.0  # deviations. A stratum beyond would run the script far from any path that it would meet
# After the machine's terms come the crossings, each these and its marks; and then the last four numbers.
_CUT, _SIGN, _DATE, _MARKS = range(4)
_SIDE, _CUTS, _FIRST_CROSSING, _FIRST_ROW = range(-4, 0)
_TOTAL, _SHARE, _UNIFORM, _POINT, _Z, _ROWS = range(6)  # after the script's rows; then the cuts and a tile
_run_script = routine(machine.fold)


@dataclass(frozen=True, eq=False)
class Strata(LinePayoff):
    script: Payoff
    levels: Floats  # as (date, comparison), or NaN

    @property
    def thresholds(self) -> Floats:
        return self.levels

    @property
    def reads_prices(self) -> bool:
        return True

    @property
    def is_exact(self) -> bool:
        return False

    @property
    def table(self) -> Floats:
        return self.script.table

    @property
    def has_every_cut(self) -> bool:
        return self.cuts == len(self._crossings)

    @property
    def cuts(self) -> int:
        return int(self._crossings[-1, _CUT]) + 1

    @property
    def carry_rows(self) -> int:
        return self.script.carry_rows + _ROWS + self.cuts + len(self.weights.T)

    @property
    def fold_cost(self) -> float:
        run = self.script.fold_cost + 3.0 + 0.7 * len(self.times) + 0.3 * self.weights.size
        return (self.cuts + 1) * run + len(self._crossings) + 0.05 * self.cuts**2

    def fold(self) -> tuple[Fold, Floats]:
        own = self.script.fold()[1]
        last = self.side, self.cuts, len(own), self.script.carry_rows
        return fold, np.concatenate([own, self._crossings.ravel(), last])

    def check(self, terms: Floats) -> None:
        self.script.check(terms)

    @cached_property
    def _crossings(self) -> Floats:
        """A cut is the greatest of its crossings, each times its sign."""
        columns, dates = np.nonzero(~np.isnan(self.levels.T))
        marks = self.marks(self.levels[dates, columns], dates)
        if len(dates) <= MOST_CUTS:
            return np.column_stack([np.arange(len(dates)), np.ones(len(dates)), dates, marks])
        places = np.unique(columns, return_inverse=True)[1]
        sides = [
            np.column_stack([2 * places + end, np.full(len(dates), 1 - 2 * end), dates, marks])
            for end in (0, 1)
        ]
        return np.array(
            sorted((row for row in np.vstack(sides) if row[_CUT] < MOST_CUTS), key=lambda row: row[_CUT])
        )


def thresholds_of(code: Floats, levels: Floats, run: Callable[[Floats], Floats]) -> Floats:
    """As (date, comparison): the level at which a comparison flips, where nothing else about a path matters.

    `run` gives what other instructions would pay, as (date, lane), on paths that have these `levels`. Each
    comparison in turn is made to pay the difference of its sides, and a straight line through that is sought.
    """
    code, found = code.reshape(-1, op.INSTRUCTION), [np.full(len(levels), np.nan)]
    idle = np.where(
        np.isin(code[:, :1], (op.PAY, op.PAY_AT_EXPIRY, op.STOP)), [op.CHECK, 0, ALIVE, ALIVE, 0], code
    )
    centred = levels - levels.mean(axis=1, keepdims=True)
    for place in np.flatnonzero(np.isin(code[:, 0], (op.ABOVE, op.AT_LEAST))):
        sides = [idle.copy(), idle.copy()]
        for side, operand in zip(sides, code[place, 2:4], strict=True):
            side[place] = op.PAY, 0, operand, ALIVE, 0
        with np.errstate(all="ignore"):
            gaps = run(sides[0].ravel()) - run(sides[1].ravel())
            slopes = np.vecdot(gaps, centred) / np.vecdot(centred, centred)
            roots = levels - gaps / slopes[:, None]
            root = np.where(np.ptp(roots, axis=1) < 1e-9 * levels.max(axis=1), roots[:, 0], np.nan)
            known = (np.abs(np.array(found) / root - 1) < 1e-9).any(axis=0)
        found.append(np.where(known | ~(root > 0), np.nan, root))
    return np.array(found).T


def fold(tile: Floats, table: Floats, terms: Floats, first: bool, last: bool, carry: Floats) -> None:
    dates, assets, count = len(table), int(terms[ASSETS]), int(terms[_CUTS])
    rows = carry[int(terms[_FIRST_ROW]) :]
    total, share, uniforms, points, z = rows[_TOTAL], rows[_SHARE], rows[_UNIFORM], rows[_POINT], rows[_Z]
    cuts, moves, drawn = rows[_ROWS : _ROWS + count], rows[_ROWS + count :], tile[dates * (2 * assets + 2)]
    _cut(tile, dates, terms, cuts, z)
    fill(total, 0.0)
    for lane in range(LANES):
        uniforms[lane] = normal_cdf(drawn[lane])
    for stratum in range(count + 1):
        below, above = cuts[max(stratum - 1, 0)], cuts[min(stratum, count - 1)]
        for lane in range(LANES):
            low = below[lane] if stratum else 0.0
            share[lane] = (above[lane] if stratum < count else 1.0) - low
            point = fma(uniforms[lane], share[lane], low) if share[lane] > 0.0 else uniforms[lane]
            points[lane] = min(max(point, 1e-15), 1.0 - 1e-15)
        fill_scores(points, z)
        for date in range(dates):
            reach = tile[2 * dates * assets + date]
            for lane in range(LANES):
                points[lane] = exp(reach[lane] * z[lane])
            for asset in range(assets):
                prices, out = tile[(dates + date) * assets + asset], moves[asset]
                for lane in range(LANES):
                    out[lane] = prices[lane] * points[lane]
            _run_script(moves, table[date : date + 1], terms, date == 0, date == dates - 1, carry)
        paid = carry[PAYOFF]
        for lane in range(LANES):
            total[lane] = fma(share[lane], paid[lane], total[lane])
    paid = carry[PAYOFF]
    for lane in range(LANES):
        paid[lane] = total[lane]


@inline
def _cut(tile: Floats, dates: int, terms: Floats, cuts: Floats, z: Floats) -> None:
    """Leave the chance below each cut, in increasing order."""
    assets, latest = int(terms[ASSETS]), -1
    for place in range(int(terms[_FIRST_CROSSING]), len(terms) + _SIDE, _MARKS + assets):
        crossing = terms[place : place + _MARKS + assets]
        number, sign = int(crossing[_CUT]), crossing[_SIGN]
        cross(tile, dates, int(crossing[_DATE]), crossing[_MARKS:], (terms[_SIDE], EVERY_ASSET), z)
        cut, fresh, latest = cuts[number], number != latest, number
        for lane in range(LANES):
            cut[lane] = z[lane] if fresh else sign * max(sign * cut[lane], sign * z[lane])
    for number in range(len(cuts)):
        cut = cuts[number]
        for lane in range(LANES):
            cut[lane] = normal_cdf(cut[lane] if abs(cut[lane]) < _WIDEST else 10.0 * cut[lane])
        for place in range(number, 0, -1):
            lower, upper = cuts[place - 1], cuts[place]
            for lane in range(LANES):
                lower[lane], upper[lane] = smaller(lower[lane], upper[lane]), larger(lower[lane], upper[lane])
