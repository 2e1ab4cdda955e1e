"""Chernoff's bound on what a log-linear way pays, and the tilt that attains it. Many are solved at once.

A way pays exp(g) × (1 - exp(-h_0)) where every h is positive, and g and each h = a·X + b are linear in X. For
any multipliers m > 0, one for each h, no weighted payoff under the tilt g + Σ m a is above the exponential of

    Λ(g + Σ m a) + Σ m b + m_0 log m_0 - (1 + m_0) log(1 + m_0),        Λ(θ) = log E exp(Y).

That is convex in m. For a put, its minimum is the problem of Genin and Tankov.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from levydask.models.increments import INSIDE, LOG_NEGLIGIBLE, tail_sums
from levydask.models.law import AffineLaw
from levydask.numerics.arrays import Floats, Numbers
from levydask.products.tangents import Tangent

_HALVINGS, _CHEAP_NUMBERS = 24, 500


@dataclass(frozen=True, eq=False)
class Dual:
    """Every array has a row for each way. Slopes are kept as Esscher parameters of the steps."""

    law: AffineLaw
    dt: Floats  # (way, step)
    level: Floats  # g at the origin
    base: Floats  # (way, step, asset)
    intercepts: Floats  # (way, condition)
    psis: Floats  # (way, condition, step, asset)
    pays_first: bool  # the first condition is h_0

    @classmethod
    def of(
        cls, law: AffineLaw, dt: Floats, gains: Tangent, conditions: list[Tangent], pays_first: bool
    ) -> Self:
        intercepts = np.empty((len(dt), len(conditions)))
        slopes = np.empty((*intercepts.shape, *gains.slope.shape[1:]))
        for index, condition in enumerate(conditions):
            intercepts[:, index], slopes[:, index] = condition
        # A step of no length moves nothing, so the domain must not restrict its tilt.
        moves = (dt > 0)[..., None]
        base, psis = tail_sums(gains.slope) * moves, tail_sums(slopes) * moves[:, None]
        return cls(law, dt, gains.intercept, base, intercepts, psis, pays_first)

    @property
    def floor(self) -> Floats:
        return self.level + LOG_NEGLIGIBLE

    def psi(self, m: Floats) -> Floats:
        return self.base + self._shift(m)

    def minimise(self, start: Floats | None, tolerance: Floats) -> tuple[Floats, Floats]:
        """The multipliers, and the log of the highest weighted payoff under their tilt."""
        m, value = self._feasible(start)
        live, dual = np.arange(len(m)), self
        for _ in range(100 if m.size else 0):
            growth, decrement = dual._newton_step(m[live])
            going = (decrement > tolerance[live]) & (value[live] > dual.floor - 100)
            live, dual, growth, decrement = live[going], dual._rows(going), growth[going], decrement[going]
            if not len(live):
                break
            length, trial = dual._search(m[live], value[live], growth, decrement)
            # A short step that gains little is pressed against the edge of the domain.
            going = np.where(length < 0.1, value[live] - trial > 1e-3, decrement > 10 * tolerance[live])
            m[live], value[live] = m[live] * (1 + length[:, None] * growth), trial
            live, dual = live[going], dual._rows(going)
            if not len(live):
                break
        return m, value + np.log(m) @ self._barrier

    def point(self, m: Floats) -> tuple[Floats, Floats]:
        """The increments of the likeliest paying path, and the variance of the tilt's Y.

        They are the tilt's means after one more Newton step, taken as linear. So the path meets the
        conditions even where the edge of the domain stopped the tilt short.
        """
        psi = self.psi(m)
        further = self._shift(m * self._newton_step(m)[0]) if m.size else 0 * psi
        means, curvature = self.law.path_derivatives(self.dt, psi)
        variance = np.einsum("wsa,wsa->w", psi, curvature(psi))
        return means + np.nan_to_num(curvature(further)), np.maximum(variance, 0.0)

    @property
    def _barrier(self) -> Floats:
        """A weak logarithmic barrier keeps the multipliers of conditions positive."""
        conditions = self.intercepts.shape[1]
        return np.array([0.0] * self.pays_first + [0.1 / max(conditions, 1)] * (conditions - self.pays_first))

    def _rows(self, kept: Numbers) -> Self:
        if kept.dtype == bool and kept.all():
            return self
        arrays = self.dt, self.level, self.base, self.intercepts, self.psis
        dt, level, base, intercepts, psis = (array[kept] for array in arrays)
        return type(self)(self.law, dt, level, base, intercepts, psis, self.pays_first)

    def _shift(self, m: Floats) -> Floats:
        return np.asarray(np.einsum("wc,wcsa->wsa", m, self.psis))

    def _value(self, m: Floats) -> Floats:
        shift = self._shift(m)
        here, beyond = self.law.path_cumulant(self.dt, self.base + np.array([shift, shift / INSIDE]))
        value = self.level + here + np.vecdot(m, self.intercepts) - np.log(m) @ self._barrier
        if self.pays_first:
            value -= m[:, 0] * np.log1p(1 / m[:, 0]) + np.log1p(m[:, 0])
        return np.where(np.isfinite(beyond), value, np.inf)

    def _feasible(self, start: Floats | None) -> tuple[Floats, Floats]:
        m, factor = (np.ones_like(self.intercepts), 0.5) if start is None else (start.copy(), 0.9)
        # Small multipliers give about the level. From far above it, normal jumps make Newton's method slow.
        while (outside := ~((value := self._value(m)) < self.level + 20)).any():
            if not m[outside].any():
                raise ArithmeticError("the payoff has no finite mean")
            m[outside] *= factor
            factor = 0.5
        return m, value

    def _newton_step(self, m: Floats) -> tuple[Floats, Floats]:
        """The relative change in the multipliers, and the Newton decrement."""
        means, curvature = self.law.path_derivatives(self.dt, self.psi(m))
        scaled = m[..., None, None] * self.psis
        flat = scaled.reshape(*m.shape, -1)
        gradient = np.vecdot(flat, means.reshape(len(m), 1, -1)) + m * self.intercepts - self._barrier
        bent = [curvature(psi).reshape(len(m), -1) for psi in scaled.swapaxes(0, 1)]
        hessian = flat @ np.stack(bent, axis=-1)
        diagonal = np.einsum("wcc->wc", hessian)
        diagonal += self._barrier + 1e-12 * np.abs(diagonal)
        if self.pays_first:
            gradient[:, 0] -= m[:, 0] * np.log1p(1 / m[:, 0])
            diagonal[:, 0] += m[:, 0] / (1 + m[:, 0])
        hessian[~np.isfinite(hessian).all(axis=(1, 2))] = np.nan
        growth = np.linalg.solve(hessian, -gradient[..., None])[..., 0]
        return growth, -np.vecdot(growth, gradient)

    def _search(self, m: Floats, value: Floats, growth: Floats, decrement: Floats) -> tuple[Floats, Floats]:
        """A length of step that gains enough, or 0, and the value there."""
        longest = 1 / np.maximum(np.maximum(-growth / 0.9, growth / 30).max(axis=1), 1.0)
        lengths, values, left = np.zeros(len(m)), value.copy(), np.arange(len(m))
        halving = 0
        while len(left) and halving < _HALVINGS:
            # A small problem's time goes on calls and not on arithmetic, so it tries several lengths at once.
            count = min(max(_CHEAP_NUMBERS // (len(left) * self.base[0].size), 1), _HALVINGS - halving)
            count = count if halving else 1
            rows = left.repeat(count)
            length = (longest[left, None] / 2.0 ** np.arange(halving, halving + count)).ravel()
            dual = self._rows(rows) if halving else self
            trial = dual._value(m[rows] * (1 + length[:, None] * growth[rows]))
            good = (trial < value[rows] - 0.05 * length * decrement[rows]).reshape(-1, count)
            found = good.any(axis=1)
            first = (np.arange(len(left)) * count + good.argmax(axis=1))[found]
            lengths[left[found]], values[left[found]] = length[first], trial[first]
            left, halving = left[~found], halving + count
        return lengths, values
