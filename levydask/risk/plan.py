"""How a set of differences is simulated."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from levydask.montecarlo.paired import Combination, simulate_paired
from levydask.montecarlo.plan import Plan, Sampling
from levydask.numerics.arrays import Floats
from levydask.numerics.partial_sums import PartialSums
from levydask.risk.differences import Difference, Differences, Terms
from levydask.valuation.design import ByRunLength


class Variant(NamedTuple):
    """Its price is discount × (known + the mean of its weighted samples)."""

    source: int  # the index of its case among the variants of the differences
    discount: float
    known: float
    sampling: Sampling | None = None  # with no directions, if it has those of the plan
    error: float = 0.0  # the size of the error of the integral in `known`
    grid_errors: tuple[float, ...] = ()  # the parts of what a grid leaves, with their signs
    # From its design, if it has one of its own.
    bound: float = 0.0
    unseen_sample: float = 0.0
    unseen_growth: ByRunLength = ()
    bias: float = 0.0  # of a scenario's own rule, dates or time steps
    steps: int | None = None  # if they are not the plan's
    note: str = ""
    fault: str = ""


@dataclass(frozen=True, eq=False)
class RiskPlan:
    differences: tuple[Difference, ...]
    variants: tuple[Variant, ...]
    directions: Floats
    steps: int
    blocks: int
    # Of the price's design, discounted.
    unseen_sample: float = 0.0
    unseen_slope: float = 0.0
    unseen_kink: float = 0.0
    unseen_growth: ByRunLength = ()
    bias: float = 0.0  # of the prices, where it cannot be differenced: from a rule, dates or a grid's ends
    block_cost: float = 0.0
    basis: str = ""  # a digest of the price's run that it was planned from

    @property
    def block_paths(self) -> int:
        return max((variant.sampling.block_paths for variant in self.variants if variant.sampling), default=0)

    def kernel_plans(self, cases: Differences, stream: int) -> dict[int, Plan]:
        """By the index of each variant that is used and simulated."""
        plans = {}
        for index in sorted(
            {i for each in self.differences for terms in each.combinations for i, _ in terms}
        ):
            if sampling := (variant := self.variants[index]).sampling:
                law = cases.variants[variant.source].market.law
                payoff = cases.payoff(variant.source, self.steps if variant.steps is None else variant.steps)
                sampling = (
                    sampling if sampling.directions.size else replace(sampling, directions=self.directions)
                )
                plans[index] = Plan(stream, law, payoff, sampling)
        return plans

    def run(self, cases: Differences, stream: int) -> PartialSums:
        """All its blocks at one go, with the shares that show how its differences' errors move together."""
        return self.simulator(cases, stream, shares=True)(0, self.blocks) if self.blocks else PartialSums()

    def simulator(
        self, cases: Differences, stream: int, shares: bool = False
    ) -> Callable[[int, int], PartialSums]:
        plans = self.kernel_plans(cases, stream)
        places = {index: place for place, index in enumerate(plans)}
        scaled = (self.scaled_terms(terms)[1] for q in self.differences for terms in q.combinations if terms)
        combinations = [[(places[index], factor) for index, factor in terms] for terms in scaled if terms]
        return partial(simulate_paired, list(plans.values()), combinations, shares=shares)

    def variants_in(self, combination: Terms) -> list[tuple[float, Variant]]:
        """Each after its coefficient."""
        return [(coefficient, self.variants[index]) for index, coefficient in combination]

    def scaled_terms(self, combination: Terms) -> tuple[float, Combination]:
        """A common scale, and over it the factor of each simulated variant's samples."""
        terms = [
            (index, coefficient * variant.discount * variant.sampling.sample_scale)
            for index, coefficient in combination
            if (variant := self.variants[index]).sampling
        ]
        scale = max((abs(factor) for _, factor in terms), default=0.0)
        return scale, [(index, factor / scale) for index, factor in terms if scale]
