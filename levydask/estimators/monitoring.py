"""The dates on which a continuous barrier or extreme is simulated, and the bias that they leave.

Each date allows for the overshoot between dates, so the bias falls about as the step does. A pilot measures
it on coarse grids, where it is large and cheap to see, from levels that share their paths.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from levydask.montecarlo.paired import error_of, simulate_paired
from levydask.montecarlo.plan import NO_FIT, Plan
from levydask.products.payoff import PAYOFF
from levydask.valuation.case import Case, after_the_past
from levydask.valuation.design import Design
from levydask.valuation.request import Request

_FIRST, _FINEST = 8, 256  # finenesses: about 40 dates, and 1,200
_MOST_TERMS = 20_000  # dates × assets
_ORDER = 0.85  # less than 1, for the logarithm in NIG's error and the slow start of others
_OF_ERROR = 0.6  # the bias aimed at. Its estimate is mostly the pilot's noise
_PILOT_BLOCKS = 8, 1024


def on_enough_dates(case: Case, on_grid: Callable[[int], Design], request: Request) -> Design:
    first = on_grid(_FIRST)
    if first.sampling is None:
        return _with_no_paths(case, on_grid, first)
    bias, steps = _bias_of(case, first, request.seed), _FIRST
    error = first.deviation / math.sqrt(first.blocks * first.block_paths)
    target = request.goal.target(first.discount * first.expected, first.size)
    allowed, terms = _OF_ERROR * (target if math.isfinite(target) else error), first.tilt.size / _FIRST
    while first.discount * bias > max(allowed, error / 2) and steps < min(_FINEST, _MOST_TERMS / terms / 2):
        steps, bias = 2 * steps, bias / 2**_ORDER
    design = first if steps == _FIRST else on_grid(steps)
    return replace(design, bias=design.bias + bias)


def _bias_of(case: Case, design: Design, seed: int) -> float:
    """The change from half as many dates, with twice its noise; or half of the change before, if more."""
    assert design.sampling is not None
    sampling, stream = replace(design.sampling, fit=NO_FIT), case.stream(seed, "levels")
    payoffs = [after_the_past(case.script(_FIRST, stride)) for stride in (1, 2, 4)]
    plans = [Plan(stream, case.market.law, payoff, sampling) for payoff in payoffs]
    blocks = int(np.clip(design.blocks // 2, *_PILOT_BLOCKS))
    sums = simulate_paired(plans, [[(0, 1.0), (1, -1.0)], [(1, 1.0), (2, -1.0)]], 0, blocks).total()
    paths = blocks * sampling.block_paths
    last, before = sampling.sample_scale * np.abs(sums[:, 0]) / paths
    noise = math.hypot(sampling.sample_scale * error_of(sums[0].tolist()), design.unseen_sample) / paths
    return float(max(last + 2 * noise, before / 2) / (2**_ORDER - 1))


def _with_no_paths(case: Case, on_grid: Callable[[int], Design], first: Design) -> Design:
    """The fixings have decided it, or nothing is random. Then a hit is still up to a step late."""
    payoff = case.payoff(_FIRST)
    if not payoff.times.any():
        return replace(first, steps=0)
    design, events = on_grid(_FINEST), case.script(_FINEST).events
    paid = abs(float(case.payoff(_FINEST).folded(1.0)[PAYOFF, 0]))
    late = paid * np.abs(np.diff(np.log(events.to_expiry[events.past :]))).max()
    return replace(design, bias=design.bias + float(late))
