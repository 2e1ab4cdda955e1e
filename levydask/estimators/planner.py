"""From a case to its design. This is where the planning of a price begins."""

import numpy as np

from levydask.estimators.choice import choose
from levydask.estimators.grid import on_fine_enough_grid
from levydask.estimators.least_squares import beyond_regression, exercised_design
from levydask.estimators.monitoring import on_enough_dates
from levydask.estimators.problem import Problem
from levydask.estimators.stepping import stepped_or_simulated
from levydask.estimators.vanilla import vanilla_design
from levydask.models.law import AffineLaw, Law
from levydask.montecarlo.paths import draw
from levydask.montecarlo.plan import Plan, Sampling
from levydask.products.payoff import Payoff
from levydask.products.probe import (
    WithoutHints,
    hidden_payment,
    hints_hold,
    jump_payments,
    jump_slope,
    largest_payment,
)
from levydask.valuation.case import Case
from levydask.valuation.design import Design
from levydask.valuation.request import Request

_BAD_HINTS = "its product's hints disagree with its payoff, so they were left out"
# A swap at par is worth 0, of which no run can reach a share. A thousandth of a size is the least price that
# `rel_error` is taken of, so this makes that a quarter of what cancels.
_OF_CANCELLED = 250.0
_SLIGHT_GROWTH = 1.25  # which the charge for unseen paths is too rough to feel


def design_for(case: Case, request: Request) -> Design:
    """A pure function of its arguments: it reads no clock."""
    if request.estimator != "auto" and not beyond_regression(case, request.goal):
        return simulated_design(case, request)
    if design := vanilla_design(case, request.goal):
        return design
    return stepped_or_simulated(case, request.goal, lambda: simulated_design(case, request))


def simulated_design(case: Case, request: Request) -> Design:
    """Or an exact one, if it is one integral or less."""
    contract = case.contract

    def on_grid(steps: int) -> Design:
        return choose(problem_for(case, request, steps))

    if case.has_a_choice:
        return exercised_design(case, lambda steps: problem_for(case, request, steps))
    if contract.continuous and contract.expiry > 0:
        return on_fine_enough_grid(case, on_grid, request.goal, request.estimator == "auto")
    if contract.monitored_from is not None and contract.expiry > 0:
        return on_enough_dates(case, on_grid, request)
    return on_grid(0)


def problem_for(case: Case, request: Request, steps: int = 0, price: Design | None = None) -> Problem:
    """`steps` is as in a `Design`. A bumped case comes with the design of its `price`."""
    payoff, law = case.payoff(steps), case.market.law
    hinted = price.hinted if price else hints_hold(payoff, law.variances())
    payoff = payoff if hinted else WithoutHints(payoff.times, payoff.weights, payoff, certain=payoff.certain)
    stream, size, largest, hidden = case.stream(request.seed, "pilot"), case.size, case.size, 0.0
    regions, jump, slope = payoff.regions(), 0.0, 0.0
    if not (isinstance(law, AffineLaw) and regions):
        largest, hidden = largest_payment(payoff, law.variances()), hidden_payment(payoff, law.variances())
        size = min(size, largest or size) if payoff.sized_by_probe else size
        jump = jump_payments(payoff, law.variances(), law.far_jumps()[None]).item()
        largest, slope = max(largest, hidden, size), jump_slope(payoff, law.variances(), law.far_jumps())
        size = max(size, _OF_CANCELLED * _cancelled(payoff, law, stream))
    if not (case.contract.product.cash or payoff.sized_by_probe):
        largest = max(largest, case.size * _growth(case))
    base = Design(
        known=payoff.certain,
        certain=payoff.certain,
        floor=payoff.certain + payoff.floor,
        hinted=hinted,
        notes=() if hinted else (_BAD_HINTS,),
        discount=case.discount,
        size=size,
        steps=steps,
        times=case.years_at(payoff.times),
        tilt=np.zeros_like(payoff.weights),
        goal=request.goal,
    )
    product, start = case.contract.product, np.array(case.contract.start or 0.0)
    return Problem(
        *(law, payoff, regions, request, stream, base, largest, hidden, case.market.marginals),
        bumped=price is not None,
        after_a_jump=jump,
        slope_after_a_jump=slope,
        discontinuous=product.discontinuous,
        follows_its_level=product.follows_its_level,
        start=float(case.model_times(start)) if case.starts_later else 0.0,
        one_return=case.as_one_return(payoff) if law.stochastic_volatility else None,
        feels_steps=product.feels_steps(len(payoff.times)) if law.stochastic_volatility else 0.0,
        substeps=price.sampling.substeps if price and price.sampling else (),
    )


def _growth(case: Case) -> float:
    """A jump moves a forward, which may be far above the spot that a size is taken from."""
    growth = float(case.growth(np.array([case.contract.expiry])).max())
    return growth if growth > _SLIGHT_GROWTH else 1.0


def _cancelled(payoff: Payoff, law: Law, stream: int) -> float:
    """The lesser of its mean gain and its mean loss, on one block."""
    if not payoff.floor < 0 < payoff.ceiling or payoff.controls() or not payoff.times.any():
        return 0.0
    paid = draw(Plan(stream, law, payoff, Sampling.tilted(0 * payoff.weights)), 0, 1).payoffs + payoff.certain
    return float(min(np.maximum(paid, 0.0).mean(), np.maximum(-paid, 0.0).mean()))
