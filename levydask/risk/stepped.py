"""Greeks and scenarios of a price that was stepped. Its variants share its grids, and spots its passes."""

import numpy as np

from levydask.estimators.refinement import Refinement
from levydask.estimators.stepping import LONGEST, allowed_bias, negligible_bias
from levydask.numerics.arrays import Floats
from levydask.risk.differences import Differences
from levydask.risk.plan import RiskPlan, Variant
from levydask.valuation.design import Design
from levydask.valuation.request import Goal

# A Greek is refined to the price's relative accuracy, within these; or if it is near 0, to this share of what
# the price's allowance makes of it.
_FINEST, _COARSEST, _OF_PRICE = 1e-5, 5e-4, 0.05
_TIMES_THE_FIRST, _LEAST_SECONDS = 16, 0.25  # modelled, for refining beyond the first grids


def stepped_plan(design: Design, differences: Differences, goal: Goal) -> RiskPlan | None:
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
    of_price = max(allowed_bias(goal, price, design.size), design.discount * design.bias)
    share = min(max(of_price / max(price, 1e-300), _FINEST), _COARSEST)
    floors = (
        _OF_PRICE
        * min(of_price, share * max(price, design.size / 1000))
        * np.array([d.per_bend for d in asked])
    )

    def allowed(values: Floats) -> Floats:
        if scenario:
            return np.array([max(of_price, allowed_bias(goal, price + float(values[0]), design.size))])
        return np.asarray(np.maximum(share * np.abs(values), floors))

    refinement.settle(combinations, lambda values: np.inf + values, LONGEST * len(cases))
    seconds = (
        LONGEST if scenario else min(max(_TIMES_THE_FIRST * refinement.seconds, _LEAST_SECONDS), LONGEST)
    )
    settled = refinement.settle(combinations, allowed, seconds)
    if (prices := refinement.prices) is None:
        return None
    if (
        scenario
        and not settled
        and abs(prices.changes @ combinations[0]).sum() > 1e-3 * (price + design.size / 1000)
    ):
        return None
    columns = discounts.tolist(), prices.values.tolist(), prices.rounding.tolist(), prices.changes.T.tolist()
    variants = tuple(
        Variant(index, discount, value, error=rounding, grid_errors=tuple(changes))
        for index, (discount, value, rounding, changes) in enumerate(zip(*columns, strict=True))
    )
    cut_off = float((discounts * prices.cut_off).max())
    return RiskPlan(tuple(asked), variants, np.zeros((0, 0, 0)), 0, 0, bias=cut_off)
