"""Greeks and scenarios of a price that was stepped. Its variants share its grids, and spots its passes."""

import math

import numpy as np

from levydask.estimators.refinement import Refinement
from levydask.estimators.stepping import LONGEST, SETTLED_FOR, allowed_bias, negligible_bias
from levydask.numerics.arrays import Floats
from levydask.risk.differences import Differences
from levydask.risk.effort import Effort
from levydask.risk.plan import RiskPlan, Variant
from levydask.valuation.design import Design
from levydask.valuation.request import Goal

# A Greek is refined to the relative accuracy of its price, within these; or if it is near 0, to a share of
# what the price's allowance makes of it. Gamma is by far the slowest to settle.
_FINEST, _COARSEST, _OF_PRICE, _GAMMA_SLACK = 1e-5, 2e-3, 0.1, 5
_ROUGHEST_SCENARIO = 1e-3  # of the price, beyond which one that has not settled is simulated
_TIMES_THE_FIRST, _LEAST_SECONDS = 8, 0.1  # modelled, for refining beyond the first grids


def stepped_plan(
    design: Design, differences: Differences, goal: Goal, greek_error: float, effort: Effort
) -> RiskPlan | None:
    """None if a variant cannot be stepped, or a scenario does not settle."""
    cases, asked = differences.variants, differences.asked
    refinement, price = Refinement(cases, negligible_bias(goal, design.size)), design.discount * design.known
    if not refinement.applies:
        return None
    discounts, combinations = np.array([case.discount for case in cases]), np.zeros((len(asked), len(cases)))
    for row, difference in zip(combinations, asked, strict=True):
        for index, coefficient in difference.terms:
            row[index] += coefficient * discounts[index]
    scenario = asked[0].measure == "pnl"
    goal = Goal(SETTLED_FOR) if goal.paths else goal
    of_price = max(allowed_bias(goal, price, design.size), design.discount * design.bias)
    share = min(max(of_price / max(price, 1e-300), _FINEST), _COARSEST)
    shares = share * np.array([_GAMMA_SLACK if each.measure == "gamma" else 1.0 for each in asked])
    floors = _OF_PRICE * max(price, design.size / 1000) * np.array([each.per_bend for each in asked])

    def allowed(values: Floats) -> Floats:
        if scenario:
            of_each = [allowed_bias(goal, price + change, design.size) for change in values.tolist()]
            return np.asarray(effort.of_the_bias * np.maximum(of_price, of_each))
        usual = shares * np.maximum(np.abs(values), floors)
        wanted = greek_error * np.maximum(np.abs(values), [each.small for each in asked])
        return np.asarray(np.minimum(usual, wanted / 2) if greek_error else usual)

    # The first grids, whatever their error, show what further ones would cost.
    refinement.settle(combinations, lambda values: np.inf + values, LONGEST * len(cases))
    worthwhile = max(_TIMES_THE_FIRST * refinement.seconds, _LEAST_SECONDS) * math.sqrt(_COARSEST / share)
    seconds = LONGEST if scenario else min(worthwhile, LONGEST / 10)
    settled = refinement.settle(combinations, allowed, seconds)
    if greek_error and not (settled or scenario):
        smalls = np.array([each.small for each in asked])
        refinement.settle(
            combinations, lambda values: greek_error * np.maximum(np.abs(values), smalls), LONGEST
        )
    if (prices := refinement.prices) is None:
        return None
    left = np.abs(prices.changes @ combinations.T).sum(axis=0).max()
    if scenario and not settled and left > _ROUGHEST_SCENARIO * max(price, design.size / 1000):
        return None
    columns = discounts.tolist(), prices.values.tolist(), prices.rounding.tolist(), prices.changes.T.tolist()
    variants = tuple(
        Variant(index, discount, value, error=rounding, grid_errors=tuple(changes))
        for index, (discount, value, rounding, changes) in enumerate(zip(*columns, strict=True))
    )
    cut_off = float((discounts * prices.cut_off).max())
    # No smaller bump is wanted for a bias that is within what was asked.
    enough = allowed(combinations @ prices.values).tolist()
    asked = [
        each._replace(floor=max(each.floor, 1.2 * bias)) for each, bias in zip(asked, enough, strict=True)
    ]
    return RiskPlan(tuple(asked), variants, np.zeros((0, 0, 0)), 0, 0, bias=cut_off)
