"""Whether a result may be called `ok`, and what its user should be told."""

import math
from typing import NamedTuple

from levydask.valuation.design import Design
from levydask.valuation.estimate import Estimate
from levydask.valuation.request import Goal
from levydask.valuation.sizing import paths_to_reach, paths_to_trust

_ROUGH_VARIANCE_ESS = 5


class Verdict(NamedTuple):
    converged: bool
    message: str


def verdict(design: Design, result: Estimate, goal: Goal) -> Verdict:
    faults = _faults(design, result, goal)
    return Verdict(not faults, "; ".join([*faults, *_warnings(design, result), *design.notes]))


def _faults(design: Design, result: Estimate, goal: Goal) -> list[str]:
    target, bias = goal.target(result.price, design.size), design.discount * design.bias
    faults = [f"its estimated bias, {bias:.2g}, is above the error asked, {target:.2g}"] * (bias > target)
    if design.sampling is None:
        return faults
    if faults and design.method == "least_squares":
        faults[0] += ", and is the most that its rule of exercise may lose; more paths would not lessen it"
    advice = '; estimator = "auto" avoids this' if design.auto_would_tilt else ""
    if design.tail.moments < 2:
        faults.append(
            f"its samples have no finite variance in this model, so the error shown is no guide{advice}"
        )
    elif result.paths < design.tail.least_paths:
        needed = _about(design.tail.least_paths)
        faults.append(
            f"its payoff is so skewed that the error is no guide below about {needed} paths{advice}"
        )
    elif not result.trusted:
        needed = _about(paths_to_trust(design, result))
        more = f"it would take about {needed}" if result.hits else "the error shown is only a guess"
        faults.append(
            f"only {result.hits} of {result.paths:,} paths paid, too few to trust the error; {more}{advice}"
        )
    elif result.stderr > target:
        needed = _about(max(paths_to_reach(design, result, target), 1.1 * result.paths))
        faults.append(
            f"its error is {result.stderr:.2g} after {result.paths:,} paths, and {target:.2g} would take "
            f"about {needed}; raise max_paths or ask for less"
        )
    return faults


def _warnings(design: Design, result: Estimate) -> list[str]:
    if design.sampling is None or not result.trusted:
        return []
    if result.from_bound:
        return ["few paths carry the variance, so the error is a bound on what unseen paths could add"]
    if result.constant:
        return ["every path paid the same, so the error is what unseen paths could add"]
    warnings = []
    if design.tail.moments < 4:
        warnings.append("its samples may have no fourth moment, so the error bar is itself uncertain")
    if result.variance_ess < _ROUGH_VARIANCE_ESS:
        warnings.append(
            f"about {math.ceil(result.variance_ess)} paths carry most of the variance, so the error is rough"
        )
    return warnings


def _about(paths: float) -> str:
    return f"{float(f'{paths:.2g}'):,.0f}" if paths < 1e15 else f"{paths:.0e}"
