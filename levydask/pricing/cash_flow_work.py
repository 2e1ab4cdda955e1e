"""A contract's payments by date as a piece of work. It follows the price, whose design and size it uses."""

from dataclasses import dataclass
from functools import cached_property, partial

from levydask.pricing.prices import PriceWork, digest_of
from levydask.runtime.work import Entry, Simulator, WorkItem
from levydask.valuation.cash_flows import CashFlows
from levydask.valuation.design import Design

_SECONDS_A_RECORD = 1e-8  # for each path


@dataclass(frozen=True)
class CashFlowPlan:
    block_cost: float


@dataclass(frozen=True, eq=False)
class CashFlowWork(WorkItem[CashFlowPlan]):
    price: PriceWork
    design: Design
    price_blocks: int

    @property
    def flows(self) -> CashFlows:
        return CashFlows(self.price.case, self.design)

    @cached_property
    def key(self) -> str:
        sampling = self.design.sampling
        tilts = sampling and (sampling.parts, sampling.directions.tobytes(), sampling.sample_scale)
        return digest_of(self.price.key, "cashflows", tilts, self.price_blocks)

    @property
    def planning_cost(self) -> float:
        return 2e-3

    def start(self, earlier: Entry[CashFlowPlan] | None) -> Entry[CashFlowPlan]:
        records = len(self.price.case.contract.days) * self.design.block_paths
        plan = CashFlowPlan(self.design.block_cost + _SECONDS_A_RECORD * records)
        return Entry(plan, self.flows.blocks(self.price_blocks))

    def accepts(self, entry: Entry[CashFlowPlan]) -> bool:
        return True

    def simulator(self, plan: CashFlowPlan) -> Simulator:
        return partial(self.flows.simulate, self.price.case.stream(self.price.request.seed, "cashflows"))
