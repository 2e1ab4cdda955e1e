"""Backward induction for barriers, touches and early exercise."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from levydask.numerics.arrays import Floats
from levydask.stepping import backward
from levydask.stepping.convolution import PADDING, circle_of, spectra_for
from levydask.stepping.kernels import classes_of, kernels_for
from levydask.stepping.legendre import MODES, exponential
from levydask.stepping.profile import Profile
from levydask.stepping.recursion import Frame, Recursion

FAR = 700.0  # the log price of a barrier that is not there
NARROWEST = 1e-5  # of a strip between a strike and a barrier. A narrower one pays under 1e-10 on average
_SPARE_CELLS = 3  # a grid slides by up to a cell, and a corridor's cells are rounded


@dataclass(frozen=True, eq=False)
class Induction(Recursion):
    """The state is x = the point read + X. Arrays have a number for each date.

    The holder may take slope × exp(x) + intercept, or go on, which after the last date brings nothing. At or
    beyond a barrier the trade ends, and pays `beyond`. A walk with a tilt of 1 keeps a call's value bounded.
    """

    slopes: Floats
    intercepts: Floats
    lower: Floats
    upper: Floats
    beyond: Floats
    continuous: bool = False  # its dates stand for all times, so a barrier is no sharper for being on one

    def frame(self, first: float, last: float, tail: float) -> Frame:
        (down, up), (step_down, step_up) = self._reaches(tail)
        low, high = (
            max(first - down, min(self.lower.min(), first)),
            min(last + up, max(self.upper.max(), last)),
        )
        bottom, top = max(first - down, low - step_down), min(last + up, high + step_up)
        widths = np.sort((self.upper - self.lower)[(self.lower > bottom) & (self.upper < top)])
        corridor = max(float(widths[len(widths) // 2]), 0.0) if len(widths) else 0.0
        if self.beyond.any():
            return Frame(bottom, top, top - bottom, corridor)
        # What lies beyond one barrier is 0, and may as well lie beyond the other.
        return Frame(low, high, max(top - low, high - bottom), corridor)

    def run(self, frame: Frame, cells: int) -> Profile:
        width, corridor = frame.length / (cells - _SPARE_CELLS), self._corridor(frame)
        width = corridor / (corridor // width) if corridor > width else width
        starts = frame.low - (frame.low - self._edges(frame)) % width
        held = min(math.ceil((frame.high - frame.low) / width) + 1, cells)
        shifts = (starts[:-1] - starts[1:] + self.walk.drift * self.lengths[1:]) / width
        steps, kernels = classes_of(self.lengths[1:], shifts - shifts.round())
        shifts -= np.append(steps[:, 1], 0.0)[kernels.astype(int)]

        rate = 1 - 2 * self.walk.tilt
        scales, dates = (
            np.exp(rate * (starts - frame.low)) * math.exp(rate * frame.low),
            np.zeros((len(starts), 8)),
        )
        dates[:-1, backward.SHIFT], kernels = shifts, np.append(kernels, -1.0)
        dates[:, backward.LOWER], dates[:, backward.UPPER] = (
            (x - starts) / width for x in (self.lower, self.upper)
        )
        constant, times = (self.slopes, self.intercepts) if self.walk.tilt else (self.intercepts, self.slopes)
        dates[:, backward.PAYS], dates[:, backward.PAYS_TIMES] = constant, times * scales
        dates[:, backward.BEYOND + int(self.walk.tilt)] = self.beyond * scales**self.walk.tilt
        shapes = np.outer(exponential(rate * width), np.exp(rate * width * np.arange(held)))

        tables = shapes, spectra_for(cells), np.empty((MODES + 2, 2 * MODES))
        grids = np.zeros((3, MODES, cells + PADDING))
        for spell, symbols, places in kernels_for(self.walk, width, cells, steps, kernels):
            dates[spell, backward.KERNEL] = places
            backward.induct(dates[spell], symbols, circle_of(cells).twiddles, tables, grids)
        return Profile.after(self.walk, self.lengths[0], grids[0], starts[0], width, tables[1])

    def read(self, profile: Profile, frame: Frame, points: Floats) -> Floats:
        return np.exp(self.walk.tilt * points) * profile.at(points)

    def detail(self, point: float) -> float:
        """Where the likeliest path passes a barrier, the value may jump, and only X's peak blurs that."""
        times = self.lengths.cumsum()
        path = point + self.walk.drift * times
        gaps = np.minimum(np.abs(path - self.lower), np.abs(path - self.upper))
        details = np.maximum(gaps, self.walk.cores(times))
        if not self.continuous:
            return float(details.min())
        strip = np.sign(self.slopes[-1]) * (
            (self.upper if self.slopes[-1] > 0 else self.lower)[-1] - self._strikes[-1]
        )
        return float(min(details[0], details[-1], strip if strip > NARROWEST else np.inf))

    @cached_property
    @np.errstate(all="ignore")
    def _strikes(self) -> Floats:
        """NaN where there is none."""
        return np.asarray(np.log(-self.intercepts / self.slopes))

    def _reaches(self, tail: float) -> tuple[tuple[float, float], tuple[float, float]]:
        """Over all the dates, and in any one step."""
        steps = self.walk.reach(self.longest, tail + math.log(len(self.lengths)))
        return self.walk.reach(self.span, tail), steps

    def _corridor(self, frame: Frame) -> float:
        """A frame that was made for a slightly different one keeps its cells, but for a slight stretch."""
        if not frame.corridor:
            return 0.0
        widths = self.upper - self.lower
        nearest = float(widths[np.abs(widths - frame.corridor).argmin()])
        return nearest if abs(nearest / frame.corridor - 1) < 0.1 else frame.corridor

    def _edges(self, frame: Frame) -> Floats:
        """A point on each date that should lie between cells: a barrier, the strike, or the drift's path."""
        edges, margin = self.walk.drift * self.lengths.cumsum(), frame.length / 8
        for points in (self._strikes, self.upper, self.lower):
            edges = np.where((frame.low - margin < points) & (points < frame.high + margin), points, edges)
        return np.asarray(edges)
