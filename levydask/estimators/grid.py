"""The grid of a continuous average. A proxy for the payoff has an exact mean, which shows the bias."""

import functools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from levydask.fourier.control_range import control_range_of, mean_on
from levydask.fourier.transform import NoConvergenceError, whole_mean
from levydask.models.black_scholes import BlackScholesLaw
from levydask.models.brownian import triangular_factor
from levydask.models.increments import Increments, tail_sums
from levydask.models.law import AffineLaw
from levydask.products.payoff import Payoff
from levydask.valuation.case import Case
from levydask.valuation.design import Design
from levydask.valuation.request import Goal

_FEWEST_STEPS, _MOST_STEPS = 32, 4096
# A relative bias times steps². It is about z² / 8 for a strike z deviations out.
_LEAST_BEND = 4.0


class GridBias:
    """From a grid's steps to what the proxy's undiscounted mean falls short by, after Richardson."""

    def __init__(self, case: Case) -> None:
        self._case, self.mean = case, functools.cache(functools.partial(_proxy_mean, case))

    def __call__(self, steps: int) -> float:
        return (self.mean(steps) - self.mean(steps // 2)) / 3

    def change(self, steps: int) -> float:
        """In the corrected mean, from half as many steps. It falls 16 times with each doubling."""
        return 4 * self(steps) - self(steps // 2)

    def of_the_forward(self, steps: int) -> float:
        return (self._forward(steps) - self._forward(steps // 2)) / 3

    def of_a_jump(self, steps: int) -> float:
        """The size of a bias that refining may not show: a grid moves each jump to the middle of its step.

        The payoff has a kink in a large jump's time. Until the other moves blur that over a step, the error
        need not fall at all. It is at most the jumps' rate × their size / 8 steps².
        """
        payoff = self._case.payoff(steps)
        increments, size = _increments(self._case, payoff), np.abs(payoff.weights).sum()
        if not (jump := increments.large_jump):
            return 0.0
        waves = 1j * np.pi * steps / jump * tail_sums(payoff.weights) / size
        unblurred = np.exp(increments.law.path_cumulant(increments.dt, waves).real)
        return float(
            size * unblurred * payoff.times[-1] * increments.law.variances().max() / jump / 8 / steps**2
        )

    def of_the_rest(self, design: Design, steps: int) -> float:
        """The size of the bias in what the proxy lacks of a price, such as a second way to be paid."""
        mean, weights = self.mean(steps), self._case.payoff(steps).weights
        like_the_mean = abs(self(steps) / mean) if mean else 0.0
        # θ* is the slope of the log of the price in the log of the average.
        by_the_forward = np.abs(design.tilt).sum() * abs(self.of_the_forward(steps)) / np.abs(weights).sum()
        share = max(like_the_mean, float(by_the_forward), _LEAST_BEND / steps**2)
        return abs(design.expected - design.certain - mean) * min(share, 1.0)

    def _forward(self, steps: int) -> float:
        payoff = self._case.payoff(steps)
        return whole_mean(_increments(self._case, payoff), payoff.grid_proxy.pays)


def on_fine_enough_grid(
    case: Case, on_grid: Callable[[int], Design], goal: Goal, extrapolate: bool
) -> Design:
    """Keep the trapezoid rule's bias under a quarter of the error that the run will have."""
    grid_bias, extrapolate = GridBias(case), extrapolate and can_extrapolate(case)

    def correction_and_bias(steps: int) -> tuple[float, float]:
        try:
            rest = grid_bias.of_the_rest(design, steps) if design.sampling else 0.0
            rest += grid_bias.of_a_jump(steps)
            if not extrapolate:
                return 0.0, 1.5 * abs(grid_bias(steps)) + rest
            # Two coarse grids can agree by chance.
            left = max(abs(grid_bias.change(steps)), abs(grid_bias.change(steps // 2)) / 16)
            return grid_bias(steps), left + rest
        except NoConvergenceError:
            # Twice the bias of an option at the money on a Gaussian average, and that of the forward.
            variance = case.market.law.variances().max() * case.payoff(1).times[-1]
            forward = 1.5 * abs(grid_bias.of_the_forward(steps))
            return 0.0, 0.06 * case.size * max(math.sqrt(variance), 0.01) / steps**2 + forward

    def may_double(steps: int) -> bool:
        """Pillars add steps of their own."""
        return max(steps, len(case.payoff(steps).times)) < _MOST_STEPS

    steps = _FEWEST_STEPS
    while True:
        design = on_grid(steps)
        error = design.deviation / math.sqrt(design.blocks * design.block_paths) if design.blocks else 0.0
        price = design.discount * design.known if error == 0 else design.size
        allowed = max(error or min(goal.target(price, design.size), 1e-7 * design.size), 1e-12 * design.size)
        while may_double(steps) and design.discount * correction_and_bias(steps)[1] > allowed / 4:
            steps *= 2
        if steps == design.steps:
            correction, bias = correction_and_bias(steps)
            return replace(design, known=design.known + correction, bias=design.bias + bias)


def can_extrapolate(case: Case) -> bool:
    """Otherwise the proxy is in Black-Scholes, and shows only the size of the bias."""
    return isinstance(case.market.law, AffineLaw)


def _increments(case: Case, payoff: Payoff) -> Increments:
    law, expiry = case.market.law, np.maximum(payoff.times[-1:], 1e-9)
    if not can_extrapolate(case):
        deviations = np.sqrt(law.variances())
        correlation = law.covariances() / deviations / deviations[:, None]
        factor = triangular_factor(np.sqrt(law.variances_by(expiry)[0] / expiry), correlation)
        law = BlackScholesLaw(np.zeros(law.assets), factor)
    return Increments.on(law, payoff.times)


def _proxy_mean(case: Case, steps: int) -> float:
    payoff = case.payoff(steps)
    increments, control = _increments(case, payoff), payoff.grid_proxy
    y_range = control_range_of(increments, control)
    return mean_on(increments, control.pays, y_range).value if y_range else 0.0
