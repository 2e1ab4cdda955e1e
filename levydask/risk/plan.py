"""How a set of questions is simulated, and its answers from partial sums."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from levydask.inputs.case import Case
from levydask.numerics.arrays import Floats
from levydask.planning.estimate import LEAST_HITS, Estimate
from levydask.products import PRODUCTS
from levydask.risk.questions import Question
from levydask.simulation.paired import Combination, simulate_paired
from levydask.simulation.plan import Plan, Sampling
from levydask.simulation.sums import FREEDOM, PartialSums


class Variant(NamedTuple):
    """Its price is discount × (known + the mean of its weighted samples)."""

    discount: float
    known: float
    sampling: Sampling | None = None  # with no directions, if it has those of the plan
    # From its design, if it has one of its own.
    bound: float = 0.0
    lurking: float = 0.0
    note: str = ""
    fault: str = ""


@dataclass(frozen=True, eq=False)
class RiskPlan:
    questions: tuple[Question, ...]
    variants: tuple[Variant, ...]
    directions: Floats
    steps: int
    blocks: int
    block_cost: float = 0.0

    def kernel_plans(self, cases: Sequence[Case], stream: int) -> dict[int, Plan]:
        """By the index of each variant that is simulated."""
        plans = {}
        for index, (case, variant) in enumerate(zip(cases, self.variants, strict=True)):
            if sampling := variant.sampling:
                sampling = (
                    sampling if sampling.directions.size else replace(sampling, directions=self.directions)
                )
                plans[index] = Plan(stream, case.quotes.law, case.payoff(self.steps), sampling)
        return plans

    def simulator(self, cases: Sequence[Case], stream: int) -> Callable[[int, int], PartialSums]:
        plans = self.kernel_plans(cases, stream)
        places = {index: place for place, index in enumerate(plans)}
        combinations = [
            [(places[i], factor) for i, factor in self.scaled_terms(q)[1]] for q in self.questions
        ]
        return partial(simulate_paired, list(plans.values()), combinations)

    def scaled_terms(self, question: Question) -> tuple[float, Combination]:
        """A common scale, and over it the factor of each simulated variant's samples."""
        terms = [
            (index, coefficient * variant.discount * variant.sampling.unit)
            for index, coefficient in question.terms
            if (variant := self.variants[index]).sampling
        ]
        scale = max((abs(factor) for _, factor in terms), default=0.0)
        return scale, [(index, factor / scale) for index, factor in terms if scale]


class Answer(NamedTuple):
    measure: str
    factor: str
    value: float
    stderr: float
    bump: float
    message: str = ""


def answers(plan: RiskPlan, sums: PartialSums, case: Case, price: Estimate) -> list[Answer]:
    paths = sums.blocks * max((v.sampling.block_paths for v in plan.variants if v.sampling), default=0)
    totals = sums.total().tolist() if paths else [(0.0, 0.0, 0.0)] * len(plan.questions)
    return [_answer(plan, q, row, paths, case, price) for q, row in zip(plan.questions, totals, strict=True)]


def _answer(
    plan: RiskPlan, question: Question, sums: Sequence[float], paths: int, case: Case, price: Estimate
) -> Answer:
    used = [(coefficient, plan.variants[index]) for index, coefficient in question.terms]
    answer = Answer(question.measure, question.factor, np.nan, np.nan, question.bump)
    if fault := question.fault or next((variant.fault for _, variant in used if variant.fault), ""):
        return answer._replace(message=fault)
    value = math.fsum(coefficient * variant.discount * variant.known for coefficient, variant in used)
    scale, (total, squares, hits) = plan.scaled_terms(question)[0], sums
    if not scale:
        return answer._replace(value=value, stderr=0.0)
    value += scale * total / paths
    stderr = scale * math.sqrt(squares / FREEDOM) / paths
    # Few paths may differ, or none. Allow for three more, of the size that the price's own paths suggest.
    shift = 1.0 if PRODUCTS[case.contract.product].jumps else question.shift
    unseen = max(abs(c) for c, _ in used) * shift * price.stderr * math.sqrt(3 / max(price.hits, 3))
    lurking = sum(abs(coefficient) * variant.discount * variant.lurking for coefficient, variant in used)
    stderr = math.hypot(stderr, unseen * price.paths / paths, lurking / paths)
    message = next((variant.note for _, variant in used if variant.note), "")
    if hits < LEAST_HITS:
        bound = sum(abs(coefficient) * variant.discount * variant.bound for coefficient, variant in used)
        if math.isfinite(bound):
            stderr = max(stderr, bound * math.sqrt(hits + 3) / paths)
        else:
            message = f"only {hits:.0f} of {paths:,} paths changed, so the error is rough"
    if not price.trusted:
        message = "the price's own error is no guide, and so nor is this one"
    if not math.isfinite(value + stderr):
        return answer._replace(message="the simulated payoffs overflow")
    return answer._replace(value=value, stderr=stderr, message=message)
