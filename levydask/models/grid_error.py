"""How far a time grid moves the law of a return: roughly, the bias of any payoff on it, over its deviation.

The factors are such that no put or digital in `benchmarks.stochastic_volatility` is further out.
"""

import functools
import math

import numpy as np

from levydask.models.exact_variance import Scheme, simulated
from levydask.models.riccati import Variance, exact_step, repeated
from levydask.models.stochastic_volatility import Substep
from levydask.numerics.arrays import Floats

_PER_OCTAVE = 2
_WAVES = 2.0 ** (np.arange(-2 * _PER_OCTAVE, 14 * _PER_OCTAVE) / _PER_OCTAVE)  # over the return's deviation
_OF_DISTANCE, _OF_NEAR_ZERO, _OF_LOST = 5.5, 0.09, 0.5
_NEAR_ZERO = 0.25  # of xi² × the substep
_NARROWEST = 0.1  # deviations, over which a continuous payoff may rise from its least to its most
_MOST_SKEW = 40.0
_PLACES = (np.arange(8) + 0.5) / 8  # in a return's time


@functools.lru_cache(maxsize=4096)
def marginal_error(variance: Variance, begin: float, length: float, substep: float, sharp: bool) -> float:
    """From a bound on the gap between the two distribution functions, which the transforms give.

    A payoff that is not `sharp` has no jump, and so feels that gap only over some width.
    """
    count, deviation = (
        max(round(length / substep), 1),
        math.sqrt(variance.mean(begin + length * _PLACES).mean()),
    )
    u = 1j * _WAVES / (deviation * math.sqrt(length))
    on_grid = repeated(
        Scheme.of(variance, np.array(length / count)).step(u), count, simulated(variance).shape
    )
    wait = exact_step(variance, np.array(begin), np.zeros((), complex))
    exact, drawn = (
        np.exp(wait.then(step, variance.shape).total(variance.v0))
        for step in (exact_step(variance, np.array(length), u), on_grid)
    )
    gaps = np.abs(exact - drawn) / (1 if sharp else 1 + _NARROWEST * _WAVES)
    return _OF_DISTANCE * float(gaps.sum()) * math.log(2) / _PER_OCTAVE / math.pi


@functools.lru_cache(maxsize=4096)
def joint_error(variance: Variance, correlation: float, begin: float, length: float, substep: float) -> float:
    """From the share of one asset's covariances that the grid loses. `correlation` is its largest.

    It is lost where the variance is too near 0 to hold steady over a substep, which falls only as the substep
    to the power shape + 1/2; and where it reverts within one.
    """
    times, rho = begin + length * _PLACES, variance.rho
    means, spreads = variance.mean(times), variance.xi**2 * variance.faded(times) / 2
    scale = _NEAR_ZERO * variance.xi**2 * substep
    near_zero = _mean_below(variance, times, spreads, scale).mean() / math.sqrt(scale * means.mean())
    # A skewed variance gives X a narrow peak, in which a payoff feels the same loss more.
    skew = float(
        np.mean(spreads * (means + variance.v0 * np.exp(-variance.kappa * times))) / means.mean() ** 2
    )
    near_zero *= min(max(skew, 1.0), _MOST_SKEW) ** 0.75
    hidden = 1 - 2 * float(Substep.of(variance, np.array(substep)).by_ends) / substep
    lost = 1 - rho**2 * math.sqrt(1 - hidden) - math.sqrt((1 - rho**2) * (1 - rho**2 + rho**2 * hidden))
    # Volatilities that wander apart keep even perfectly correlated prices apart.
    wandering = (1 - rho**2 * correlation) * float(np.mean(spreads / (means + spreads))) / 4
    leverage = correlation / (1 - correlation * (1 - wandering) + math.sqrt(abs(lost)) + 1e-3)
    return (correlation + leverage / 20) * _OF_NEAR_ZERO * float(near_zero) + leverage * _OF_LOST * abs(lost)


def _mean_below(variance: Variance, times: Floats, spreads: Floats, scale: float) -> Floats:
    """E[v exp(-v / scale)], from the variance's Laplace transform."""
    kept, room = variance.v0 * np.exp(-variance.kappa * times), 1 + spreads / scale
    chance = np.exp(-variance.shape * np.log1p(spreads / scale) - kept / (scale + spreads))
    return np.asarray(chance * (variance.shape * spreads / room + kept / room**2))
