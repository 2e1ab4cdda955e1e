"""θ* for a put on a positive sum, from the convex problem of Genin and Tankov (Theorem 2).

With u = -θ > 0 and s = 1 + Σu, it minimises

    s log(K / s) + Σ u log(u / w) + Σ dt G(psi).

At any θ, the exponential of this bounds every weighted payoff, and so the price.
The general search takes five times as long on this put, and at the edge of a domain can stop 1% short.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from levydask.models.increments import LOG_NEGLIGIBLE, step_lengths, tail_sums
from levydask.models.law import Curvature, Edge, LevyLaw
from levydask.numerics.arrays import Floats
from levydask.products.linear import LinearPayoff

# Where G is finite on the edge of the domain, θ* stops short of it by this share of its length.
EDGE_MARGIN = 1e-6
_BARRIERS = np.logspace(0, -8, 9)
_TOLERANCE = 1e-11


@dataclass(frozen=True)
class PutTilt:
    tilt: Floats  # (date, asset)
    log_bound: float  # of the weighted payoff over the strike
    converged: bool


def optimal_put_tilt(law: LevyLaw, put: LinearPayoff) -> PutTilt:
    problem = _Problem(law, step_lengths(put.times), np.log(put.weights / put.strike))
    start = problem.start()
    u, value, converged = problem.minimise(start, steps=40 if law.edge else 400)
    if not converged and law.edge:
        # G is a weak barrier on short steps, and none at all where it is finite on the edge of the domain.
        # Newton's method then crawls along the edge. So add a barrier, and lower it in stages.
        u = start
        for barrier in _BARRIERS:
            u, _, converged = replace(problem, barrier=barrier).minimise(u)
        if not law.infinite_at_edge:
            u = u * min(1.0, (1 - EDGE_MARGIN) * problem.reach(u))
        value = problem.objective(u)
    return PutTilt(-u, value, converged)


@dataclass(frozen=True)
class _Problem:
    law: LevyLaw
    dt: Floats
    log_weights: Floats  # of w / K
    barrier: float = 0.0  # the weight of each step's barrier

    def reach(self, u: Floats) -> float:
        """The multiple of u that is on the edge of the domain."""
        return self.law.reach(np.zeros_like(u), tail_sums(-u))[1]

    def objective(self, u: Floats) -> float:
        mass = u.sum()
        # Rearranged so that the large terms of a large mass do not cancel.
        entropy = np.vdot(u, np.log(u / (1 + mass)) - self.log_weights) - np.log1p(mass)
        psi = tail_sums(-u)
        cumulants = self.law.cumulant(psi)
        if not np.isfinite(cumulants).all():
            return np.inf
        with np.errstate(over="ignore"):
            value = float(entropy + self.dt @ cumulants)
        edge = self.law.edge if self.barrier else None
        return value + self.barrier * _barrier(edge, psi) if edge else value

    def start(self) -> Floats:
        """Along the weights, as far as a Gaussian law would ask but well inside the domain."""
        weights = np.exp(self.log_weights)
        moneyness, shares = weights.sum(), weights / weights.sum()
        psi = tail_sums(-shares)
        _, curvature = self.law.derivatives(np.zeros_like(psi))
        variance = max(float(self.dt @ np.vecdot(psi, curvature(psi))), 1e-12)
        # The root of  z (variance × z - log(K / Σw)) = 1, capped by the limit of no variance.
        gap = -np.log(moneyness) / 2
        mass = (np.hypot(gap, np.sqrt(variance)) - gap) / variance
        if moneyness < 1:
            mass = min(1 / (np.hypot(gap, np.sqrt(variance)) + gap), moneyness / (1 - moneyness))
        u = np.asarray(shares * min(mass, 0.6 * self.reach(shares)))
        # With normal jumps G grows so fast that this can be far too far, and Newton's method returns slowly.
        value = self.objective(u)
        while (nearer := self.objective(u / 2)) < value - 1 or value == np.inf:
            u, value = u / 2, nearer
        return u

    def minimise(self, u: Floats, steps: int = 400) -> tuple[Floats, float, bool]:
        """Damped Newton. It returns the last point, its value, and whether that is the minimum."""
        value = self.objective(u)
        for _ in range(steps):
            if not self.barrier and (1 - EDGE_MARGIN) * self.reach(u) < 1:
                return u, value, False
            if value < LOG_NEGLIGIBLE:
                return u, value, True
            growth, decrement = self._newton_step(u)
            length = min(1.0, 100 / max(growth.max(), 1.0))
            while True:
                trial = np.maximum(u * np.maximum(1 + length * growth, 0.05), 1e-200)
                trial_value = self.objective(trial)
                if decrement < _TOLERANCE * max(1.0, abs(value)):
                    return (trial, trial_value, True) if np.isfinite(trial_value) else (u, value, True)
                if trial_value <= value - 0.1 * length * decrement:
                    break
                length /= 2
                if length < 1e-18:
                    return u, value, False
            u, value = trial, trial_value
        return u, value, False

    def _newton_step(self, u: Floats) -> tuple[Floats, float]:
        """The relative change in u, and the Newton decrement."""
        s, root = 1 + u.sum(), np.sqrt(u)
        slope, curvature = self._step_derivatives(tail_sums(-u))
        gradient = root * (np.log(u / s) - self.log_weights - slope.cumsum(axis=0))

        def hessian(vector: Floats) -> Floats:
            change = root * vector
            covariance = curvature(tail_sums(change)).cumsum(axis=0)
            return np.asarray(vector + root * (covariance - change.sum() / s))

        step = _conjugate_gradients(hessian, -gradient)
        return step / root, -float(np.vdot(step, gradient))

    def _step_derivatives(self, psi: Floats) -> tuple[Floats, Curvature]:
        """Those of each step's dt G, with its barrier."""
        dt, (slope, curvature) = self.dt[:, None], self.law.derivatives(psi)
        edge = self.law.edge if self.barrier else None
        if not edge:
            return dt * slope, lambda rows: dt * curvature(rows)
        push, stiffness = _barrier_derivatives(edge, psi)
        return (
            dt * slope + self.barrier * push,
            lambda rows: dt * curvature(rows) + self.barrier * stiffness(rows),
        )


def _room(edge: Edge, psi: Floats) -> Floats:
    """1 at no tilt, and 0 on the edge."""
    return np.asarray(1 - np.vecdot(psi, edge.linear + psi @ edge.square / 2))


def _barrier(edge: Edge, psi: Floats) -> float:
    """-log(room), less its tangent at no tilt. It is never negative, so the objective is still a bound."""
    room = _room(edge, psi)
    return -float(np.sum(np.log(room) + psi @ edge.linear)) if room.min() > 0 else np.inf


def _barrier_derivatives(edge: Edge, psi: Floats) -> tuple[Floats, Curvature]:
    room = _room(edge, psi)[:, None]
    outward = (edge.linear + psi @ edge.square) / room
    return (
        outward - edge.linear,
        lambda rows: rows @ edge.square / room + outward * np.vecdot(rows, outward)[:, None],
    )


def _conjugate_gradients(multiply: Callable[[Floats], Floats], target: Floats) -> Floats:
    """Solve a positive definite system.

    Scaled by √u, the Hessian is the identity plus the covariance of a path, whose eigenvalues fall quickly.
    So a few products suffice at any size. SciPy's solver costs more in overhead than a basket's whole step.
    """
    solution, residual, direction = np.zeros_like(target), target, target
    norm = float(np.vdot(residual, residual))
    enough = max(1e-6 * min(norm, 1.0) ** 1.5, 1e-20 * norm, 1e-300)
    for _ in range(min(2 * target.size, 200)):
        if norm <= enough:
            break
        product = multiply(direction)
        curvature = np.vdot(direction, product)
        if not curvature > 0:
            return solution if solution.any() else target
        solution = solution + norm / curvature * direction
        residual = residual - norm / curvature * product
        norm, previous = float(np.vdot(residual, residual)), norm
        direction = residual + norm / previous * direction
    return solution
