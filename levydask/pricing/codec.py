"""What a checkpoint may hold."""

from levydask.montecarlo.plan import Fit, Line, Part, Sampling
from levydask.montecarlo.tilts.tails import Tail
from levydask.pricing.cash_flow_work import CashFlowPlan
from levydask.pricing.tiles import TilePlan
from levydask.risk.differences import Difference
from levydask.risk.plan import RiskPlan, Variant
from levydask.runtime.packing import Codec
from levydask.valuation.design import Design
from levydask.valuation.request import Goal
from levydask.version import NUMERICAL, fingerprint

CODEC = Codec(
    fingerprint(*NUMERICAL),
    (Goal, Design, Sampling, Part, Line, Fit, Tail, RiskPlan, Variant, Difference, CashFlowPlan, TilePlan),
)
