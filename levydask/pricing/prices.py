"""A contract's price as a piece of work."""

import hashlib
import math
from dataclasses import dataclass, replace
from functools import cached_property

from levydask.estimators.choice import BY_NAME
from levydask.estimators.planner import design_for
from levydask.estimators.vanilla import vanilla_terms
from levydask.runtime.work import Entry, Simulator, WorkItem
from levydask.valuation.case import Case
from levydask.valuation.design import Design
from levydask.valuation.estimate import Estimate
from levydask.valuation.request import Request
from levydask.valuation.sizing import blocks_next
from levydask.valuation.verdict import verdict
from levydask.version import NUMERICAL, fingerprint


def digest_of(*values: object) -> str:
    return hashlib.sha256(repr(values).encode()).hexdigest()[:24]


@dataclass(frozen=True, eq=False)
class PriceWork(WorkItem[Design]):
    case: Case
    request: Request

    @cached_property
    def key(self) -> str:
        request = self.request
        return digest_of(
            self.case.digest, request.seed, request.estimator, request.sampling, fingerprint(*NUMERICAL)
        )

    @property
    def planning_cost(self) -> float:
        from_tables = self.request.estimator == "auto" and vanilla_terms(self.case)
        return 1e-4 if from_tables else planning_cost(self.case)

    def start(self, earlier: Entry[Design] | None) -> Entry[Design]:
        design = design_for(self.case, self.request)
        if not (earlier and _same_samples(design, earlier.plan)):
            return self._superseding(Entry(design, design.blocks), earlier)
        return replace(earlier, plan=design, target=max(design.blocks, earlier.sums.extent))

    def best_so_far(self, entry: Entry[Design]) -> Entry[Design]:
        # Under a portfolio's target, a complete entry may still be waiting for its share of the paths.
        if not entry.superseded or (entry.complete and not self.request.goal.portfolio_error):
            return entry
        return min(entry, entry.superseded, key=self._doubt)

    def _doubt(self, entry: Entry[Design]) -> tuple[bool, float]:
        try:
            result = self.result(entry)
        except ArithmeticError:
            return True, math.inf
        return not result.trusted, result.stderr

    def simulator(self, plan: Design) -> Simulator:
        return BY_NAME[plan.estimator].simulator(self.case, self.request.seed, plan)

    def result(self, entry: Entry[Design]) -> Estimate:
        return BY_NAME[entry.plan.estimator].finish(entry.plan, entry.sums, self.request.goal)

    def next_target(self, entry: Entry[Design]) -> int:
        return blocks_next(entry.plan, self.result(entry), self.request.goal)

    def accepts(self, entry: Entry[Design]) -> bool:
        """A tighter accuracy is planned afresh, so that a top-up ends where a fresh run would."""
        design, goal = entry.plan, self.request.goal
        if design.method == "stepping" and not (goal.per_trade and design.goal.per_trade):
            return design.goal == goal
        if goal.portfolio_error:
            # The allocation adds paths to any design, but one made for far fewer would be slow.
            return design.sampling is None or design.goal.guide <= 2 * goal.guide
        if design.goal == goal:
            return True
        if not entry.complete or goal.tightens(design.goal, design.size):
            return False
        result = self.result(entry)
        enough = design.sampling is None or result.paths >= goal.paths
        return enough and verdict(design, result, goal).converged


def planning_cost(case: Case) -> float:
    contract = case.contract
    dates = int((contract.observations > 0).sum()) + len(contract.watched) // 10
    dates = 100 if contract.continuous or contract.monitored_from is not None else dates
    slower = 8.0 if case.market.law.stochastic_volatility else 1.0
    if case.has_a_choice and (len(contract.underlyings) > 1 or slower > 1):
        return slower  # it trains a rule and bounds its loss
    return slower * (0.003 + 4e-4 * max(dates, 1) * len(contract.underlyings))


def _same_samples(design: Design, other: Design) -> bool:
    if design.sampling is None or other.sampling is None:
        return False
    return design.steps == other.steps and design.sampling.same_as(other.sampling)
