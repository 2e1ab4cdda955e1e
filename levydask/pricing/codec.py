"""What a checkpoint may hold."""

from dataclasses import dataclass

from levydask.montecarlo.plan import Fit, Line, Part, Sampling
from levydask.montecarlo.tilts.tails import Tail
from levydask.pricing.cash_flow_work import CashFlowPlan
from levydask.risk.differences import Difference
from levydask.risk.plan import RiskPlan, Variant
from levydask.runtime.packing import Codec
from levydask.runtime.work import Done
from levydask.valuation.design import Design
from levydask.valuation.request import Goal
from levydask.version import NUMERICAL, fingerprint


@dataclass(frozen=True)
class ShardReport(Done):
    """How far a worker got with a shard of a large book. Contracts are numbered by their places in it."""

    reached: int  # contracts, which are the first
    digests: bytes  # the keys of their prices, end to end
    left: tuple[int, ...]  # those of them that it did not finish
    risk: bool  # it was asked for more than prices
    turn: int  # a later shard of the same store has a higher one
    cut_short: bool = False

    @property
    def keys(self) -> list[str]:
        return self.digests.hex(" ", len(self.digests) // self.reached).split()


_DESIGNS = Goal, Design, Sampling, Part, Line, Fit, Tail
CODEC = Codec(
    fingerprint(*NUMERICAL), (*_DESIGNS, RiskPlan, Variant, Difference, CashFlowPlan, Done, ShardReport)
)
