"""From a case to its design, and from a design to the plan that the kernel runs."""

import functools
import math
from collections.abc import Callable
from dataclasses import replace

from levydask.inputs.case import Case
from levydask.inputs.job import Estimator
from levydask.numerics.streams import stream_key
from levydask.planning.chooser import Chooser
from levydask.planning.control import mean_on, slab_for
from levydask.planning.design import Design
from levydask.planning.fourier import NoConvergenceError
from levydask.planning.goal import Goal
from levydask.planning.walk import Walk
from levydask.simulation.plan import Plan

_FEWEST_STEPS, _MOST_STEPS = 32, 4096


def design_for(case: Case, seed: int, estimator: Estimator, goal: Goal) -> Design:
    """A pure function of its arguments: it reads no clock."""

    def on_grid(steps: int) -> Design:
        return chooser_for(case, seed, estimator, goal, steps).choose()

    if case.contract.continuous and case.contract.expiry > 0:
        return _on_fine_enough_grid(case, on_grid, goal, extrapolate=estimator == "auto")
    return on_grid(0)


def chooser_for(case: Case, seed: int, estimator: Estimator, goal: Goal, steps: int) -> Chooser:
    payoff = case.payoff(steps)
    base = Design("exact", None, locked=payoff.locked, discount=case.discount, size=case.size)
    base = replace(base, steps=steps, times=case.quotes.activity.years(payoff.times))
    walk = Walk.on(case.quotes.law, payoff.times)
    return Chooser(walk, payoff, base, pilot_stream(case, seed), estimator, goal)


def price_stream(case: Case, seed: int) -> int:
    return stream_key(seed, case.contract.key)


def pilot_stream(case: Case, seed: int) -> int:
    return stream_key(seed, case.contract.key, "pilot")


def plan_for(case: Case, seed: int, design: Design) -> Plan:
    assert design.sampling is not None
    return Plan(price_stream(case, seed), case.quotes.law, case.payoff(design.steps), design.sampling)


def _on_fine_enough_grid(
    case: Case, on_grid: Callable[[int], Design], goal: Goal, extrapolate: bool
) -> Design:
    """Keep the trapezoid rule's bias under a quarter of the error that the run will have.

    The control's mean is within a hair of the price, and shows how the price moves with the grid.
    """
    proxy = functools.cache(functools.partial(_control_mean, case))

    def shortfall(steps: int) -> float:
        return (proxy(steps) - proxy(steps // 2)) / 3

    def correction_and_bias(steps: int) -> tuple[float, float]:
        try:
            if not extrapolate:
                return 0.0, 1.5 * abs(shortfall(steps))
            return shortfall(steps), abs(4 * shortfall(steps) - shortfall(steps // 2))
        except NoConvergenceError:
            # Twice the bias of an option at the money on a Gaussian average.
            variance = case.quotes.law.variances().max() * case.payoff(1).times[-1]
            return 0.0, 0.06 * case.size * max(math.sqrt(variance), 0.01) / steps**2

    steps = _FEWEST_STEPS
    while True:
        design = on_grid(steps)
        error = design.deviation / math.sqrt(design.blocks * design.block_paths) if design.blocks else 0.0
        price = design.discount * design.known if error == 0 else design.size
        allowed = max(error or min(goal.target(price, design.size), 1e-7 * design.size), 1e-12 * design.size)
        while steps < _MOST_STEPS and design.discount * correction_and_bias(steps)[1] > allowed / 4:
            steps *= 2
        if steps == design.steps:
            correction, bias = correction_and_bias(steps)
            return replace(design, known=design.known + correction, bias=design.bias + bias)


def grid_correction(case: Case, steps: int) -> float:
    """What `auto` adds to a continuous average's undiscounted price on this grid."""
    return (_control_mean(case, steps) - _control_mean(case, steps // 2)) / 3


def _control_mean(case: Case, steps: int) -> float:
    payoff = case.payoff(steps)
    walk, control = Walk.on(case.quotes.law, payoff.times), payoff.controls()[0]
    slab = slab_for(walk, control)
    return mean_on(walk, control.pays, slab).value if slab else 0.0
