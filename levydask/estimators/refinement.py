"""Prices by time stepping on ever finer grids, and what the last few grids say of the error that is left.

A level doubles the cells; or for continuous monitoring the dates, whose limit is then extrapolated. Grids are
refined until some combinations of the prices have settled: a price, or the differences that are its Greeks.
"""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from levydask.numerics.arrays import Floats
from levydask.stepping.profile import Profile
from levydask.stepping.recursion import Frame, Recursion
from levydask.valuation.case import Case
from levydask.valuation.monitoring import grid_of, overshoots_on
from levydask.valuation.recipes import Reading, Recipe, recipe_of

_FEWEST_CELLS, _MOST_CELLS, _MOST_CELLS_KEPT = 16, 2**16, 2**12
_WIDEST_CELL = 4.0  # over which a polynomial still follows an exponential
_MOST_USUAL_CELLS = 2**10  # on the first grid, unless a detail needs more
_MOST_FINENESS = 2**10
_DETAILS_IN_A_CELL = 8.0  # on the first grid, so that the second and third resolve them
_DEVIATIONS_IN_A_CELL = 8.0  # the same, of X at expiry
# The error left is taken to be the last change, plus a quarter of the one before: two grids can agree by
# chance. Where a step's peak is far narrower than a cell so can three, and a third change counts too.
_OF_CHANGES, _PEAKS_IN_A_CELL = np.array([[1.0], [1 / 4], [1 / 16]]), 16
# A loose price may start on half the fewest cells, if one is then no wider than this many of a step's peaks.
_PEAKS_IN_A_COARSE_CELL = 32
# Errors then fall so fast that two grids may do. For the chance that they agree, their change counts many
# times over, and a share of the readings' peaks joins it.
_OF_ONE_CHANGE, _OF_PEAKS = 8.0, 1e-6
_OF_ALLOWED = 0.2  # that two grids may use, since biases add up in a total and a third grid is cheap
_ROUNDING = 2e-15  # of a reading's peak, for each square root of its dates
_WAYS_OUT = 4  # of a frame: at either end, by a drift or by one step
_SECONDS_A_RECIPE = 3e-4


class Prices(NamedTuple):
    """Undiscounted, with a place for each case along the last axis."""

    values: Floats
    changes: Floats  # three from the cells and three from the dates; signed, to cancel in a difference
    rounding: Floats
    cut_off: Floats  # what paths that leave the frames could add

    @property
    def biases(self) -> Floats:
        return np.asarray(np.abs(self.changes).sum(axis=0) + self.rounding + self.cut_off)


class _Pass(NamedTuple):
    recursion: Recursion
    frame: Frame
    cells: int  # at level 0
    halves: bool  # whether a grid of half as many still follows it

    def cells_at(self, level: int) -> int:
        return int(self.cells * 2.0**level)


class Refinement:
    """The first case is the trade, and the others its bumped or shocked ones, which share its grids."""

    def __init__(self, cases: Sequence[Case], negligible: float, loose: bool = False) -> None:
        """Paths that leave the frames may add what is `negligible` to a price.

        A `loose` one starts on coarser grids. That is for a price alone, and not for differences.
        """
        self.cases, self.seconds = cases, 0.0
        self.prices: Prices | None = None
        self._continuous = cases[0].contract.monitored_from is not None
        self._loose, self._level, self._fineness = loose, 2, 16 if self._continuous else 1
        self._recipes: dict[int, list[Recipe]] = {}
        self._passes: dict[int, dict[_Pass, list[tuple[int, Reading]]]] = {}
        self._values: dict[tuple[int, int], Floats] = {}
        first = [recipe_of(case) for case in cases]
        self.applies = None not in first
        self._recipes[1] = [recipe for recipe in first if recipe]
        peak = sum(reading.peak for reading in (first[0] or Recipe()).readings)
        self.tail = min(math.log(max(_WAYS_OUT * peak / negligible, 1e7)), 36.0)

    @property
    def steps(self) -> int:
        """Of the trade's longest recursion."""
        return max((len(reading.recursion.lengths) for reading in self._recipes[1][0].readings), default=0)

    @property
    def moves(self) -> bool:
        """Whether the trade's law has any variance."""
        return any(reading.recursion.walk.variance for reading in self._recipes[1][0].readings)

    def settle(self, combinations: Floats, allowed: Callable[[Floats], Floats], seconds: float) -> bool:
        """Refine until each combination's error is `allowed` at its value, or the modelled time is spent."""
        while True:
            if self.prices:
                changes = np.abs(self.prices.changes @ combinations.T).reshape(2, 3, -1).sum(axis=1)
                least = 4 * np.abs(combinations) @ self.prices.rounding + 1e-300
                of_cells, of_dates = changes / np.maximum(allowed(combinations @ self.prices.values), least)
                if (of_cells + of_dates).max() <= (1 if self._level else _OF_ALLOWED):
                    return True
                # Errors of the cells pass for errors of the dates, so they come first.
                more_cells = bool(of_cells.max() > of_dates.max() / 2)
                finer = self._fineness << (not more_cells), self._level + more_cells
            else:
                coarse = self._loose and not self._continuous and all(p.halves for p in self._passes_at(1))
                finer = self._fineness, 0 if coarse else self._level
            needed = [each for each in self._needed(*finer) if each not in self._values]
            if finer[0] > _MOST_FINENESS or self.seconds + (cost := sum(map(self._cost, needed))) > seconds:
                return False
            self._values |= {each: self._solved(*each) for each in needed}
            if not np.isfinite(list(self._values.values())).all():
                return False
            (self._fineness, self._level), self.seconds = finer, self.seconds + cost
            self.prices = self._prices()

    def _needed(self, fineness: int, level: int) -> Iterator[tuple[int, int]]:
        for back in range(5 if self._continuous else 1):
            for coarser in range(min(3, level + 2) if back < 3 else 1):
                yield fineness >> back, level - coarser

    def _prices(self) -> Prices:
        fineness, level = self._fineness, self._level
        grids = 4 if (fineness, level - 3) in self._values and self._is_rough else min(3, level + 2)
        by_cells = [self._limit(fineness, level - min(coarser, grids - 1)) for coarser in range(4)]
        by_dates = [self._limit(fineness >> min(back, 2) * self._continuous, level) for back in range(4)]
        limits = np.array([by_cells, by_dates])
        changes = (_OF_CHANGES * (limits[:, 1:] - limits[:, :-1])).reshape(6, -1)
        recipes = self._recipes[self._fineness]
        peaks = np.array([sum(r.peak for r in recipe.readings) for recipe in recipes])
        rounding = _ROUNDING * math.sqrt(self.steps * self._fineness) * (1 + 6 * self._continuous) * peaks
        if grids == 2:
            changes[0], changes[1] = _OF_ONE_CHANGE * changes[0], _OF_PEAKS * peaks
        # Where exercise at once is best, going on is worth the same in the limit, but for its error.
        now = np.array([recipe.now for recipe in recipes])
        noise = (now > 0) * np.abs(changes).sum(axis=0) / 2
        values = np.where((by_cells[0] <= now + noise) & ((now > 0) | (len(now) == 1)), now, by_cells[0])
        return Prices(values, changes, rounding, _WAYS_OUT * math.exp(-self.tail) * peaks)

    @property
    def _is_rough(self) -> bool:
        return any(
            _PEAKS_IN_A_CELL * each.recursion.core < each.frame.length / each.cells_at(self._level)
            for each in self._passes_at(self._fineness)
        )

    def _limit(self, fineness: int, level: int) -> Floats:
        """With the overshoot allowed for, the error goes as the step, and then as the step times that."""
        if not self._continuous:
            return self._values[1, level]
        fine, middle, coarse = (self._values[fineness >> back, level] for back in range(3))
        better, worse = 2 * fine - middle, 2 * middle - coarse
        return better + (better - worse) / (2 * _overshoot_ratio(self.cases[0], fineness) - 1)

    def _cost(self, grid: tuple[int, int]) -> float:
        fineness, level = grid
        costs = (
            each.recursion.cost(cells) if (cells := each.cells_at(level)) <= _MOST_CELLS else math.inf
            for each in self._passes_at(fineness)
        )
        return sum(costs) + _SECONDS_A_RECIPE * len(self.cases) / 3

    def _solved(self, fineness: int, level: int) -> Floats:
        values = np.array([recipe.known for recipe in self._recipes[fineness]])
        for each, readers in self._passes_at(fineness).items():
            recursion, frame, cells = each.recursion, each.frame, each.cells_at(level)
            run = _remembered if cells <= _MOST_CELLS_KEPT else _remembered.__wrapped__
            points = np.array([reading.point for _, reading in readers])
            found = recursion.read(run(recursion, frame, cells), frame, points)
            for (index, reading), value in zip(readers, found.tolist(), strict=True):
                values[index] += reading.weight * value
        return values

    def _passes_at(self, fineness: int) -> dict[_Pass, list[tuple[int, Reading]]]:
        if fineness not in self._recipes:
            self._recipes[fineness] = [recipe_of(case, fineness) or Recipe(math.nan) for case in self.cases]
        if fineness not in self._passes:
            recipes, passes = self._recipes[fineness], self._passes.setdefault(fineness, {})
            own = [_pass_for(reading, self.tail) for reading in recipes[0].readings]
            for index, recipe in enumerate(recipes):
                alike = len(recipe.readings) == len(own)
                for place, reading in enumerate(recipe.readings):
                    base = (recipes[0].readings[place], own[place]) if alike else None
                    each = _shared(reading, base, self.tail) if index else own[place]
                    passes.setdefault(each, []).append((index, reading))
        return self._passes[fineness]


@functools.lru_cache(maxsize=128)
def _remembered(recursion: Recursion, frame: Frame, cells: int) -> Profile:
    """A pass is a pure function, so a price's serves its delta, its gamma and its spot scenarios."""
    return recursion.run(frame, cells)


def _pass_for(reading: Reading, tail: float) -> _Pass:
    return _pass_on(reading, reading.recursion.frame(reading.point, reading.point, tail).padded())


def _pass_on(reading: Reading, frame: Frame) -> _Pass:
    recursion = reading.recursion
    deviation = math.sqrt(recursion.span * recursion.walk.variance)
    usual = min(_DEVIATIONS_IN_A_CELL * deviation, 0.8 * frame.corridor or math.inf)
    needed = min(_DETAILS_IN_A_CELL * recursion.detail(reading.point), _WIDEST_CELL)
    widest = min(needed, max(usual, frame.length / _MOST_USUAL_CELLS))
    cells = 2 ** math.ceil(math.log2(frame.length / max(widest, 1e-12)))
    coarse = 2 * frame.length / _FEWEST_CELLS
    halves = cells < _FEWEST_CELLS and coarse < _PEAKS_IN_A_COARSE_CELL * recursion.core
    return _Pass(recursion, frame, max(cells, _FEWEST_CELLS), halves)


def _shared(reading: Reading, base: tuple[Reading, _Pass] | None, tail: float) -> _Pass:
    """On the trade's own grid if that will do, since the grid's errors then cancel in a difference.

    A shocked spot widens the frame by one of a few amounts, so that many scenarios have one pass.
    """
    if base is None:
        return _pass_for(reading, tail)
    (first, usual), recursion, point = base, reading.recursion, reading.point
    move = abs(point - first.point) / usual.frame.length
    if recursion == first.recursion and move < 0.005:
        return usual
    if move < 0.005 and usual.frame.holds(recursion.frame(point, point, tail)):
        return usual._replace(recursion=recursion)
    if recursion != first.recursion or move > 1:
        return _pass_for(reading, tail)
    margin = usual.frame.length * 4.0 ** max(math.ceil(math.log(move, 4)), -1)
    frame = recursion.frame(first.point - margin, first.point + margin, tail).padded()
    return _pass_on(reading, frame)


@functools.lru_cache(maxsize=64)
def _overshoot_ratio(case: Case, fineness: int) -> float:
    """By which it falls when the steps halve: √2 with a Brownian part, and 2 with finite variation."""
    grid = grid_of(case, fineness)
    fine, coarse = (
        overshoots_on(case, grid._replace(counts=grid.counts // each))[len(grid.counts) // 2, 0]
        for each in (1, 2)
    )
    return min(max(float(coarse / fine), math.sqrt(2)), 2.0) if fine else 2.0
