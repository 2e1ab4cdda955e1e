"""Greeks on smoothed paths. A bump moves every path a little, so a difference is as quiet as a derivative."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from levydask.estimators.lines import first_reach, line_for
from levydask.montecarlo.paired import error_of, paired_block_cost, simulate_paired
from levydask.montecarlo.plan import Line, Plan, Sampling
from levydask.products.crossings import EVERY_ASSET
from levydask.products.scripts.payoff import ScriptError
from levydask.products.scripts.strata import Strata
from levydask.risk.differences import Difference
from levydask.risk.plan import Variant
from levydask.valuation.case import Case
from levydask.valuation.design import Design
from levydask.valuation.request import Request

_OWN_LINE_PAYS, _PILOT_BUMP = 2.0, 1.005
_NEAR = 4.5  # deviations. A threshold that is nothing to the price can be much of gamma


def line_for_greeks(case: Case, price: Design, request: Request, family: str) -> Line | None:
    """A control does better for a continuous payoff, but for its gamma on Sobol' points."""
    if request.estimator != "auto" or price.sampling is None or not price.hinted:
        return None
    rough = case.contract.product.discontinuous or (family == "spot" and request.may_use_sobol)
    if price.method == "least_squares" or (price.method != "smoothing" and not rough):
        return None
    payoff = case.payoff(price.steps)
    if not isinstance(smoothed := payoff.on_a_line(EVERY_ASSET), Strata) or price.method == "smoothing":
        return line_for(case.market.law, payoff, _NEAR)
    line = line_for(case.market.law, payoff, _NEAR) if family == "spot" else None
    return line if line and (smoothed.has_every_cut or _strata_pay(case, price, request, line)) else None


def _strata_pay(case: Case, price: Design, request: Request, line: Line) -> bool:
    """Whether a pilot's delta is more efficient for them. A few cuts serve a barrier, but not an accrual."""
    market, stream = case.market, case.stream(request.seed, "pilot")
    bumped = replace(case, market=market.moved(tuple(_PILOT_BUMP * s for s in market.spots), market.rate))
    payoffs, costs = [each.payoff(price.steps) for each in (case, bumped)], []
    if not payoffs[1].on_a_line(EVERY_ASSET):
        return False
    plain = Sampling.tilted(0 * payoffs[0].weights)
    for sampling in (plain, replace(plain, line=line, knots=(len(payoffs[0].times),))):
        plans = [Plan(stream, market.law, payoff, sampling) for payoff in payoffs]
        try:
            sums = simulate_paired(plans, [[(0, -1.0), (1, 1.0)]], 0, 1).total()
        except ScriptError:
            return False
        costs.append(error_of(sums[0].tolist()) ** 2 * paired_block_cost(plans))
    return costs[1] < costs[0]


def on_lines_of_their_own(
    asked: Sequence[Difference], variants: dict[int, Variant], case: Case, steps: int
) -> list[Difference]:
    """For the spots of a best or worst level, each asset's variants move along its own noise.

    The common line would leave a kink where that asset takes the lead. Each gets a copy of the case itself.
    """
    payoff, names, placed = case.payoff(steps), case.contract.underlyings, list(asked)
    lines = {variant.sampling and variant.sampling.line for variant in variants.values()}
    if len(lines) != 1 or not (common := lines.pop()) or len(names) == 1:
        return placed
    if not (alone := payoff.on_a_line(0)) or not alone.side:
        return placed
    reach_of = partial(first_reach, case.market.law, payoff)
    for asset, name in enumerate(names):
        own = [
            place for place, difference in enumerate(asked) if difference.factor == name and difference.terms
        ]
        line, base = common._replace(asset=asset), len(variants)
        # Gamma's variance goes as 1 / reach³ on its own line, and with kinks as 1 / (reach × both of these).
        if not own or reach_of(line) ** 2 < _OWN_LINE_PAYS * asked[own[0]].shift * reach_of(common):
            continue
        variants[base] = variants[0]
        for place in own:
            placed[place] = asked[place].with_base(base)
        for index in {index for place in own for terms in placed[place].combinations for index, _ in terms}:
            sampling = variants[index].sampling
            assert sampling is not None
            variants[index] = variants[index]._replace(sampling=replace(sampling, line=line))
    return placed
