"""Terms that are valid, but more often a slip than meant. They are priced as written, with a note."""

from operator import mul

from levydask.inputs.case import Case
from levydask.market.dates import describe_day

_FAR = 5.0
_ABSOLUTE = "levels are prices, not percentages"


def likely_slip(case: Case) -> str:
    """Empty if there is none."""
    contract, spots = case.contract, case.quotes.spots
    legs = list(map(mul, contract.weights, spots))
    level = {"best_of": max, "worst_of": min}.get(contract.product, sum)(legs)
    # A spread's level says nothing of its scale.
    if min(legs) > 0:
        for name, value in (("strike", contract.strike), ("barrier", contract.barrier)):
            if value and not level / _FAR <= value <= level * _FAR:
                return f"its {name}, {value:g}, is far from today's level, {level:g}; {_ABSOLUTE}"
    if not len(case.history.days):
        up = str(contract.barrier_type).startswith("up")
        if contract.barrier is not None and (level > contract.barrier if up else level < contract.barrier):
            return f"today's level, {level:g}, is already beyond its barrier, {contract.barrier:g}"
        return ""
    prices = case.history.prices
    for row, asset in zip(*((prices * _FAR < spots) | (prices / _FAR > spots)).nonzero(), strict=True):
        fixing = f"{contract.underlyings[asset]} on {describe_day(contract.today, case.history.days[row])}"
        return f"the fixing of {fixing}, {prices[row, asset]:g}, is far from the spot, {spots[asset]:g}"
    return ""
