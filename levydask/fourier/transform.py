"""The mean of a form on a half-space Y > level, as one Fourier integral.

The joint transform of Y and any term of the form follows from the cumulant. So

    E[form; Y > level] = 1 / (2πi) ∫ E[form × exp(u (Y - level))] du / u

on a contour that crosses the real axis to the right of 0. Crossing to the left gives -E[form; Y < level].
Transforms may decay only as a power, so the contour is a hyperbola that bends to the side where
exp(-u × level) decays too. In its sinh parameter the trapezoid rule converges geometrically.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from levydask.fourier.contour import hyperbola
from levydask.models.increments import Increments, tail_sums
from levydask.numerics.arrays import Floats, Numbers
from levydask.products.forms import Form

_TOLERANCE = 1e-9
_WORST_ERROR = 1e-8  # of a form's size: beyond it, the contour has let large terms cancel
_ROUNDING = 1e-13
_HALVINGS = 4
_MOST_SWELL = 20.0  # as a log. The first step's error is exp(this - 16π), or 7e-14, of the integrand's size
_MOST_NODES = 20_000
_LAST_PARAMETER = 45.0  # the contour is 1e19 widths long by then
_NUMBERS_AT_ONCE = 20_000  # NumPy's temporaries then stay in cache


class NoConvergenceError(ArithmeticError):
    """The integral failed its own check."""


class Mean(NamedTuple):
    value: float
    error: float


def whole_mean(increments: Increments, form: Form) -> float:
    geometric = 0.0 if form.powers is None else form.geometric * np.exp(increments.cumulant(form.powers))
    return float(form.constant + form.weights.sum() + geometric)


class _Contour(NamedTuple):
    level: float
    anchor: float  # where it crosses the real axis
    height: float  # the log of the integrand's size there
    width: float
    angle: float  # from the imaginary direction; positive to the right

    def at(self, t: Floats) -> tuple[Numbers, Numbers]:
        """The points, and their derivatives over i."""
        points, speeds = hyperbola(self.angle, t)
        return self.anchor + self.width * points, self.width * speeds


class Transform:
    """The joint transform of a direction's Y and the terms of one form."""

    def __init__(self, increments: Increments, direction: Floats, form: Form) -> None:
        self.increments, self.direction, self.psi = increments, direction, tail_sums(direction)
        self.dated = np.flatnonzero(form.weights)
        self.powers = tail_sums(form.powers) if form.powers is not None and form.geometric else None
        self.coefficients = self._coefficients(form)
        shifts = [increments.origin, *([] if self.powers is None else [self.powers])]
        shifts += list(increments.origin + np.eye(increments.law.assets)[:, None]) if len(self.dated) else []
        edges = np.array([increments.reach(self.psi, shift) for shift in shifts])
        self.strip = edges[:, 0].max(), edges[:, 1].min()
        self.deviation = np.sqrt(max(increments.moments(direction, 0.0)[1], 0.0))
        # As the cone closes, the contour becomes a vertical line with equally spaced nodes.
        self.cone = max(increments.law.cone, 1e-4)
        self.drift = increments.law.path_drift(increments.dt, self.psi)
        if not self.deviation > 1e-12 * np.abs(self.psi).max():
            raise NoConvergenceError

    def means_above(self, level: float, forms: Sequence[Form]) -> list[Mean]:
        """The forms have the terms of this transform's own, with any coefficients."""
        if abs(level - self.drift) < _ROUNDING * np.abs(self.psi).max():
            # A pure jump law can have real mass within rounding of its drift. Let the check see that.
            level = self.drift
        contour, step = self._without_aliasing(self._contour(level)), self.cone / 16
        coefficients = np.column_stack([self._coefficients(form) for form in forms])

        def integrand(u: Numbers, terms: Numbers) -> Numbers:
            return np.asarray(terms @ coefficients / u[:, None])

        values = self._along(contour, integrand, step, 0.0, 1e-17)
        sizes, values = step * np.abs(values).sum(axis=0), values.real
        totals = step * (values.sum(axis=0) - values[0] / 2)
        coarse = 2 * step * (values[::2].sum(axis=0) - values[0] / 2)
        for halving in range(_HALVINGS + 1):
            if (np.abs(totals - coarse) <= _TOLERANCE * sizes).all():
                break
            if halving == _HALVINGS:
                raise NoConvergenceError
            between = self._along(contour, integrand, step, step / 2, 1e-17).real
            coarse, totals, step = totals, (totals + step * between.sum(axis=0)) / 2, step / 2
        scale = np.exp(contour.height) / np.pi
        means = scale * totals + [
            whole_mean(self.increments, form) if contour.anchor < 0 else 0.0 for form in forms
        ]
        errors = scale * (np.abs(totals - coarse) + 1e-15 * sizes)
        if not (errors <= _WORST_ERROR * np.abs(coefficients).sum(axis=0)).all():
            raise NoConvergenceError
        return list(map(Mean, means.tolist(), errors.tolist()))

    def terms_given(self, level: float) -> Floats:
        """Roughly the mean of each term of the form given that Y is at the level, with its sign."""
        contour, step = self._contour(level), self.cone / 6
        values = self._along(contour, lambda _, terms: terms, step, 0.0, 1e-7).real
        densities = values.sum(axis=0) - values[0] / 2
        if not (densities > 1e-6 * np.abs(values).sum(axis=0)).all():
            raise NoConvergenceError
        return np.asarray(self.coefficients * densities / densities[0])

    def _coefficients(self, form: Form) -> Floats:
        geometric = [] if self.powers is None else [form.geometric]
        return np.concatenate([[form.constant], form.weights.ravel()[self.dated], geometric])

    def _log_terms(self, u: Numbers, level: float) -> Numbers:
        """log E[term × exp(u (Y - level))] without its coefficient, as (node, term)."""
        law, dt = self.increments.law, self.increments.dt
        if len(self.dated):
            plain, dated = law.dated_along(dt, self.psi, u)
            columns = [plain, dated.reshape(len(u), -1)[:, self.dated]]
        else:
            columns = [law.path_cumulant(dt, u[:, None, None] * self.psi)]
        if self.powers is not None:
            columns.append(law.path_cumulant(dt, u[:, None, None] * self.psi + self.powers))
        return np.asarray(np.column_stack(columns) - level * u[:, None])

    def _heights(self, u: Floats, level: float) -> Floats:
        chunks = np.array_split(u, min(len(u), 1 + len(u) * self.psi.size // (10 * _NUMBERS_AT_ONCE)))
        with np.errstate(all="ignore"):
            heights = np.concatenate([self._log_terms(chunk, level).max(axis=1) for chunk in chunks])
        return np.where(np.isfinite(heights), heights, np.inf)

    def _contour(self, level: float) -> _Contour:
        """Cross the real axis where the integrand is least, so that little cancels."""
        low, high = self.strip
        # Over a short time a rare jump's cumulant explodes well inside one deviation, so also look near 1.
        nearest = min(1 / self.deviation, 1 / np.abs(self.psi).max()) / 3
        reaches = nearest * 3.0 ** np.arange(
            min(np.ceil(np.log(9000 / self.deviation / nearest) / np.log(3)), 24)
        )
        candidates = np.concatenate([(-reaches / (1 - reaches / low))[::-1], reaches / (1 + reaches / high)])
        for _ in range(4):
            heights = self._heights(candidates, level)
            room = np.minimum(np.abs(candidates), np.minimum(candidates - low, high - candidates))
            # An anchor next to a singularity makes a narrow contour with many nodes.
            scores = heights - np.log(room)
            best = int(scores.argmin())
            near = candidates[max(best - 1, 0) : best + 2]
            anchor, height, clearance = candidates[best], heights[best], room[best]
            if scores[max(best - 1, 0) : best + 2].max() < scores[best] + 8:
                break
            near = near[near * anchor > 0]
            candidates = np.linspace(near[0], near[-1], 9)
        variance = self.increments.moments(self.direction, anchor)[1]
        if not (np.isfinite(height) and variance > 0):
            raise NoConvergenceError
        angle = self.cone / 2
        width = min(0.9 * clearance, 1.5 / np.sqrt(variance)) / np.sin(angle)
        return _Contour(level, anchor, height, width, angle if level > self.drift else -angle)

    def _without_aliasing(self, contour: _Contour) -> _Contour:
        """Narrow the contour until the integrand is moderate across the strip that the trapezoid rule needs.

        A rare jump, many deviations out, makes it explode to one side. Its mass then aliases, and does so
        alike at a step and at twice that step, so comparing those two would show nothing.
        """
        sides = np.sin(abs(contour.angle)) * np.array([-1.0, 1.0])
        for _ in range(40):
            heights = self._heights(contour.anchor + contour.width * sides, contour.level)
            if heights.max() < contour.height + _MOST_SWELL:
                return contour
            contour = contour._replace(width=contour.width / 2)
        raise NoConvergenceError

    def _along(
        self,
        contour: _Contour,
        integrand: Callable[[Numbers, Numbers], Numbers],
        step: float,
        start: float,
        tolerance: float,
    ) -> Numbers:
        """The integrand at equal steps up the contour, until it has died away."""
        count = int(np.clip(_NUMBERS_AT_ONCE // self.psi.size, 2, 6 * self.cone / step + 24))
        pieces: list[Numbers] = []
        largest = 0.0
        while start < min(_LAST_PARAMETER, _MOST_NODES * step):
            u, speed = contour.at(start + step * np.arange(count))
            with np.errstate(all="ignore"):
                terms = speed[:, None] * np.exp(self._log_terms(u, contour.level) - contour.height)
                values = integrand(u, terms)
            sizes = np.abs(values).reshape(count, -1).max(axis=1)
            highest = np.maximum.accumulate(np.maximum(sizes, largest))
            # Two in a row, since one may be a zero of the integrand. What follows may be overflow.
            if (small := sizes < tolerance * highest).any():
                revival = self.increments.law.path_revival(self.increments.dt, u[:, None, None] * self.psi)
                small &= np.maximum(sizes, 1e-300) < tolerance * highest * np.exp(-revival)
            if len(ends := np.flatnonzero(small[1:] & small[:-1])):
                return np.concatenate([*pieces, values[: ends[0] + 1]])
            if not np.isfinite(largest := highest[-1]) or largest > 1e6 * (
                1 + contour.width + 1 / self.deviation
            ):
                break
            pieces.append(values)
            start += step * count
        raise NoConvergenceError
