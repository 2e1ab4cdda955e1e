"""The joint transform of X and its square-root variance v, over one step and over a chain of them.

For a step that begins at variance v, with a tilt u on its increment and b on the variance at its end,

    log E exp(u ΔX + b v_end) = level - shape × log(1 - gamma b) + v × (beta + alpha b / (1 - gamma b)).

Two such steps make a third, so a chain is folded or scanned in a few passes over whole arrays. Steps are
along the last axis. Each logarithm is of a ratio of two functions of u that keep to one half-plane, so its
principal branch is the continuous one.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from levydask.numerics.arrays import Floats, Numbers
from levydask.numerics.logarithm import log1p

_Parts = tuple[Numbers, ...]
LEAST_XI = 1e-50  # stands for 0, by which the formulas would divide


class Variance(NamedTuple):
    """dv = kappa (theta - v) dt + xi √v dB, where B has correlation rho with the price's own motion."""

    v0: float
    kappa: float
    theta: float
    xi: float
    rho: float

    @property
    def shape(self) -> float:
        """Feller's ratio: below 1, the variance can reach 0."""
        return 2 * self.kappa * self.theta / self.xi**2

    def faded(self, times: Floats) -> Floats:
        """∫ exp(-kappa t) dt, up to each time."""
        return -np.expm1(-self.kappa * times) / self.kappa if self.kappa else times

    def mean(self, times: Floats) -> Floats:
        return self.v0 * np.exp(-self.kappa * times) + self.kappa * self.theta * self.faded(times)


class Step(NamedTuple):
    """A real tilt whose moment has exploded has an infinite level."""

    level: Numbers
    beta: Numbers
    alpha: Numbers
    gamma: Numbers

    def before(self, b: Numbers, shape: float) -> tuple[Numbers, Numbers]:
        """The constant and the factor of v, for a tilt b on the variance at its end."""
        return self.level - shape * _log_room(self.gamma * b), self.beta + self.alpha * b / (
            1 - self.gamma * b
        )

    def then(self, later: "Step", shape: float) -> "Step":
        level = self.level + later.level - shape * _log_room(self.gamma * later.beta)
        return Step(level, *_joined(self[1:], later[1:]))

    def at(self, steps: slice | int) -> "Step":
        return Step(*(part[..., steps] for part in self))

    def total(self, v0: float) -> Numbers:
        """The log transform, from a known variance."""
        return infinite_if_lost(self.level + v0 * self.beta)


def infinite_if_lost(logs: Numbers) -> Numbers:
    return logs if logs.dtype.kind == "c" else np.where(np.isfinite(logs), logs, np.inf)


def _log_room(taken: Numbers) -> Numbers:
    return log1p(np.asarray(-taken))


def _joined(first: _Parts, later: _Parts) -> _Parts:
    (beta, alpha, gamma), (later_beta, later_alpha, later_gamma) = first, later
    gain = 1 / (1 - gamma * later_beta)
    passed = alpha * gain
    return beta + passed * later_beta, passed * gain * later_alpha, later_gamma + gamma * gain * later_alpha


@np.errstate(all="ignore")
def exact_step(variance: Variance, dt: Floats, u: Numbers) -> Step:
    """The solution of Heston's Riccati equation, in forms that do not cancel as xi or a root goes to 0."""
    _, kappa, theta, xi, rho = variance
    z = np.asarray(u, complex)
    twice_q, pull = z * (z - 1), kappa - rho * xi * z
    # Multiplied out, since the squares of u cancel as rho nears ±1.
    root = np.sqrt(kappa**2 + xi * z * (xi - 2 * kappa * rho - xi * (1 - rho) * (1 + rho) * z))
    plus, minus, product = pull + root, pull - root, xi**2 * twice_q
    usual = np.abs(plus) > np.abs(minus)
    minus = np.where(usual, product / plus, minus)
    change = np.expm1(-root * dt)
    span = np.where(root == 0, dt, -change / root)
    excess = minus * span / 2
    decay, room, log_room = 1 + change, 1 + excess, log1p(np.asarray(excess))
    if (small := ~usual & (np.abs(room) < 0.1)).any():
        decay = np.exp(-root * dt)
        room = np.where(small, (product / minus - minus * decay) / (2 * root), room)
        log_room = np.where(small, np.log(room), log_room)
    level = kappa * theta / xi**2 * (minus * dt - 2 * log_room)
    step = Step(level, twice_q * span / (2 * room), decay / room**2, xi**2 * span / (2 * room))
    if np.asarray(u).dtype.kind == "c":
        return step
    turn = np.abs(root.imag)
    finite = np.where(turn > 0, turn * dt / 2 < np.arctan2(turn, -pull.real), room.real > 0)
    return Step(np.where(finite, level.real, np.inf), *(part.real for part in step[1:]))


@np.errstate(all="ignore")
def folded(steps: Step, shape: float) -> Step:
    """The whole chain as one step, without the last axis."""
    while (count := steps.level.shape[-1]) > 1:
        pairs = steps.at(slice(0, count - 1, 2)).then(steps.at(slice(1, count, 2)), shape)
        if count % 2:
            pairs = Step(*(np.concatenate([a, b[..., -1:]], -1) for a, b in zip(pairs, steps, strict=True)))
        steps = pairs
    return steps.at(0)


@np.errstate(all="ignore")
def repeated(step: Step, count: int, shape: float) -> Step:
    if count == 1:
        return step
    half = repeated(step, count // 2, shape)
    twice = half.then(half, shape)
    return twice.then(step, shape) if count % 2 else twice


def scanned(join: Callable[[_Parts, _Parts], _Parts], parts: _Parts, backward: bool = False) -> list[Numbers]:
    """Each item joined with all before it, or if `backward`, with all after it."""
    found, reach = [np.array(part) for part in parts], 1
    while reach < found[0].shape[-1]:
        earlier, later = (tuple(x[..., cut] for x in found) for cut in (slice(-reach), slice(reach, None)))
        for target, value in zip(earlier if backward else later, join(earlier, later), strict=True):
            target[...] = value
        reach *= 2
    return found


def shifted(values: Numbers, fill: float, backward: bool = False) -> Numbers:
    """The value of the step before; or if `backward`, of the step after."""
    edge = np.full_like(values[..., :1], fill)
    return np.concatenate([values[..., 1:], edge] if backward else [edge, values[..., :-1]], axis=-1)


@np.errstate(all="ignore")
def tilts_on_variance(steps: Step) -> Numbers:
    """b at the end of each step: what the later steps make of the variance there."""
    return shifted(scanned(_joined, steps[1:], backward=True)[0], 0.0, backward=True)


@np.errstate(all="ignore")
def spliced(early: Step, late: Step, variance: Variance) -> Numbers:
    """For each step, the log transform of the `early` steps up to it and the `late` ones after it."""
    shape, b = variance.shape, tilts_on_variance(late)
    after = shifted(late.before(b, shape)[0][..., ::-1].cumsum(axis=-1)[..., ::-1], 0.0, backward=True)
    beta, alpha, gamma = scanned(_joined, early[1:])
    level = (early.level - shape * _log_room(shifted(gamma, 0.0) * early.beta)).cumsum(axis=-1)
    constant, factor = Step(level, beta, alpha, gamma).before(b, shape)
    return infinite_if_lost(constant + after + variance.v0 * factor)


def carried(gains: Floats, factors: Floats, backward: bool = False) -> Floats:
    """y = gains + factors × the y of the step before, or after, from 0."""

    def join(first: _Parts, later: _Parts) -> _Parts:
        outer, inner = (first, later) if backward else (later, first)
        return outer[0] + outer[1] * inner[0], outer[1] * inner[1]

    return scanned(join, (gains, factors), backward)[0]


@np.errstate(all="ignore")
def slopes(variance: Variance, dt: Floats, u: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
    """The gradient of a chain's log transform in its tilts, and a function that multiplies by its Hessian."""
    # A step off the real axis gives both derivatives in u, and cannot leave the domain.
    nudge = 2e-5 * np.maximum(np.abs(u), 1.0)
    steps = exact_step(variance, dt, np.array([u, u + 1j * nudge]))
    b = tilts_on_variance(Step(*(part[0].real for part in steps)))
    (constant, factor), gain = steps.before(b, variance.shape), 1 / (1 - steps.gamma * b)
    constant_by_b, factor_by_b = variance.shape * steps.gamma * gain, steps.alpha * gain**2
    passed, gains = factor_by_b[0].real, constant_by_b[0].real.copy()
    gains[..., 0] += variance.v0 * passed[..., 0]
    means = shifted(carried(gains, passed), variance.v0)  # of the variance, under the tilt
    value, by_b = constant + means * factor, constant_by_b + means * factor_by_b
    by_u, by_ub, factor_by_u = (each[1].imag / nudge for each in (value, by_b, factor))
    by_uu = 2 * (value[0].real - value[1].real) / nudge**2
    by_bb = (steps.gamma * gain * (by_b + means * factor_by_b))[0].real

    @np.errstate(all="ignore")
    def curvature(change: Floats) -> Floats:
        in_b = shifted(carried(factor_by_u * change, passed, backward=True), 0.0, backward=True)
        in_means = shifted(carried(by_ub * change + by_bb * in_b, passed), 0.0)
        return np.asarray(by_uu * change + by_ub * in_b + factor_by_u * in_means)

    return by_u, curvature
