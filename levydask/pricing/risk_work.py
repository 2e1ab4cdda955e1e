"""Greeks and scenarios as pieces of work. They follow the prices, whose designs and sizes they use."""

import contextlib
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from levydask.montecarlo.plan import Line
from levydask.pricing.prices import PriceWork, digest_of, planning_cost
from levydask.risk.axes import Kind
from levydask.risk.differences import Differences
from levydask.risk.greeks import FAMILY_OF, Bumps, greek_differences
from levydask.risk.plan import RiskPlan
from levydask.risk.planner import RiskPlanner
from levydask.risk.refinement import needs_more_paths
from levydask.risk.scenarios import is_small, scenario_differences
from levydask.risk.sensitivities import Sensitivity, sensitivities
from levydask.risk.shocks import Scenario
from levydask.risk.smoothing import line_for_greeks
from levydask.runtime.work import Entry, Ledger, Simulator, WorkItem
from levydask.valuation.case import Case
from levydask.valuation.design import Design
from levydask.valuation.estimate import Estimate
from levydask.valuation.sizing import doubled


@dataclass(frozen=True, eq=False)
class RiskWork(WorkItem[RiskPlan]):
    price: PriceWork
    design: Design
    blocks: int

    @property
    def case(self) -> Case:
        return self.price.case

    @cached_property
    def key(self) -> str:
        return digest_of(self.price.key, self._subject)

    @property
    def planning_cost(self) -> float:
        return planning_cost(self.case)

    @property
    @abstractmethod
    def _subject(self) -> object: ...

    @property
    def small_changes(self) -> bool:
        return True

    @property
    def line(self) -> Line | None:
        return None

    @abstractmethod
    def differences(self) -> Differences: ...

    @property
    def _basis(self) -> str:
        """What its results depend on, of the price's own run."""
        design, sampling = self.design, self.design.sampling
        paths = (
            (sampling.parts, sampling.y_range, sampling.sample_scale, sampling.sobol) if sampling else None
        )
        goal = replace(self.price.request.goal, guide=0.0)
        return digest_of(design.method, design.steps, design.known, paths, self.blocks, goal)

    def start(self, earlier: Entry[RiskPlan] | None) -> Entry[RiskPlan]:
        planner = RiskPlanner(self.design, self.blocks, self.price.request, self.line)
        plan = planner.plan(self.differences(), self.small_changes)
        return self._superseding(Entry(replace(plan, basis=self._basis), plan.blocks), earlier)

    def accepts(self, entry: Entry[RiskPlan]) -> bool:
        return entry.plan.basis == self._basis

    def simulator(self, plan: RiskPlan) -> Simulator:
        return plan.simulator(self.differences(), self.case.stream(self.price.request.seed))


@dataclass(frozen=True, eq=False)
class GreekWork(RiskWork):
    """One round of a family of Greeks."""

    family: str
    bumps: Bumps = ()  # after the first round: the Greeks that need another, with their bumps
    # For `greek_error`: the Greeks that the job asks for, and the price, on which their errors rest.
    wanted: tuple[str, ...] = ()
    priced: Estimate | None = None

    @property
    def _subject(self) -> object:
        return self.family, self.bumps

    @property
    def planning_cost(self) -> float:
        per_asset = {"spot": 1, "vega": 2, "model": 6}.get(self.family, 0)
        return super().planning_cost * max(
            len(self.bumps) or per_asset * len(self.case.contract.underlyings), 2
        )

    def differences(self) -> Differences:
        kind = Kind.SIMULATED if self.design.sampling else Kind.EXACT
        if self.line and (smoothed := self.case.payoff(self.design.steps).on_a_line(self.line.asset)):
            kind = Kind.SMOOTHED if smoothed.is_exact else Kind.STRATIFIED
        return greek_differences(self.case, self.family, kind, self.bumps)

    @cached_property
    def line(self) -> Line | None:
        return line_for_greeks(self.case, self.design, self.price.request, self.family)

    @property
    def _basis(self) -> str:
        """Paths are added to reach any `greek_error`, but a grid is refined for one."""
        error = self.price.request.greek_error
        return digest_of(super()._basis, error if self.design.method == "stepping" else bool(error))

    def sensitivities(self, entry: Entry[RiskPlan], price: Estimate) -> list[Sensitivity]:
        return sensitivities(entry.plan, entry.sums, self.case, price, self.price.request.greek_error)

    def next_target(self, entry: Entry[RiskPlan]) -> int:
        """It doubles, so that a top-up passes the sizes that a fresh run would."""
        found = self.sensitivities(entry, self.priced) if self.priced else []
        if not any(needs_more_paths(result) for result in found if result.measure in self.wanted):
            return entry.target
        return min(doubled(entry.target + 1), self.price.request.goal.max_paths // entry.plan.block_paths)


@dataclass(frozen=True, eq=False)
class ScenarioWork(RiskWork):
    shocked: Case
    fx_ratio: float

    @property
    def small_changes(self) -> bool:
        return is_small(self.case, self.shocked)

    @property
    def _subject(self) -> object:
        return self.shocked.digest, self.fx_ratio

    def differences(self) -> Differences:
        return scenario_differences(self.case, self.shocked, self.fx_ratio)


class FxOnly(NamedTuple):
    """A scenario that leaves a contract's price alone."""

    fx_ratio: float


@dataclass(frozen=True)
class RiskItems:
    """By contract key. A scenario's cell is an item, or needs none, or is the reason why it has no value."""

    greeks: dict[str, list[GreekWork]] = field(default_factory=dict)
    scenarios: dict[str, list[ScenarioWork | FxOnly | str]] = field(default_factory=dict)

    def all(self) -> list[RiskWork]:
        """Each once: two scenarios may do the same to a contract."""
        cells = (cell for table in (self.greeks, self.scenarios) for row in table.values() for cell in row)
        return list({cell.key: cell for cell in cells if isinstance(cell, RiskWork)}.values())


def risk_items(
    prices: Sequence[PriceWork], ledger: Ledger, greeks: Sequence[str], scenarios: Sequence[Scenario]
) -> RiskItems:
    """For each contract that has a price."""
    items, families = RiskItems(), list(dict.fromkeys(FAMILY_OF[greek] for greek in greeks))
    for price in prices if greeks or scenarios else ():
        entry, case = ledger.entry_of(price), price.case
        if entry is None or not entry.has_result:
            continue
        common = price, entry.plan, entry.sums.blocks
        priced = None
        with contextlib.suppress(ArithmeticError):  # the trade then fails, and its Greeks are not reported
            priced = price.result(entry) if price.request.greek_error else None
        items.greeks[case.contract.key] = [
            GreekWork(*common, family, wanted=tuple(greeks), priced=priced) for family in families
        ]
        cells = items.scenarios[case.contract.key] = []
        for scenario in scenarios:
            if isinstance(applied := scenario.applied_to(case), str):
                cells.append(applied)
            else:
                cells.append(
                    FxOnly(applied.fx_ratio) if applied.case is case else ScenarioWork(*common, *applied)
                )
    return items
