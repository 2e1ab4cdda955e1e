"""From questions about a priced case to a plan for answering them."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from levydask.inputs.case import Case
from levydask.inputs.job import Estimator
from levydask.planning.design import Design
from levydask.planning.fourier import NoConvergenceError
from levydask.planning.goal import Goal
from levydask.planning.grid import grid_corrections
from levydask.planning.planner import chooser_for, pilot_stream
from levydask.risk.kept import Keeper
from levydask.risk.plan import RiskPlan, Variant
from levydask.risk.questions import Questions
from levydask.simulation.paired import paired_block_cost, simulate_paired
from levydask.simulation.plan import Plan

_SHARED_DIRECTIONS = np.zeros((0, 0, 0))
_PILOT_BLOCKS = 4
_FEWEST_GREEK_BLOCKS = 32
# A slab that follows each spot needs its own integral for each, which outgrows the simulation.
_MOST_ASSETS_TO_FOLLOW = 8


@dataclass(frozen=True)
class RiskPlanner:
    design: Design  # of the price
    blocks: int  # that the price took
    seed: int
    estimator: Estimator
    goal: Goal

    def plan(self, questions: Questions, small: bool) -> RiskPlan:
        """After `small` changes the price's design is kept. After a shock it may be useless."""
        cases = questions.variants
        variants = self._kept(questions, range(len(cases)) if small else [0])
        blocks = max(self.blocks, self._fewest_blocks if questions.asked[0].measure != "pnl" else 0)
        for index in range(len(cases)):
            if index not in variants:
                variants[index], wanted = self._own(cases[index])
                blocks = max(blocks, wanted)
        groups = max((v.sampling.groups for v in variants.values() if v.sampling), default=0)
        ordered = self._extrapolated([variants[index] for index in range(len(cases))], cases)
        padded = tuple(v._replace(sampling=v.sampling.padded(groups)) if v.sampling else v for v in ordered)
        directions = self.design.sampling.directions if self.design.sampling else _SHARED_DIRECTIONS
        plan = RiskPlan(
            tuple(questions.asked), padded, directions, self.design.steps, blocks if groups else 0
        )
        return replace(plan, block_cost=paired_block_cost(list(plan.kernel_plans(cases, 0).values())))

    @property
    def _fewest_blocks(self) -> int:
        """A control can reach a price's accuracy on too few paths for a useful gamma."""
        if self.goal.paths or self.design.sampling is None:
            return 0
        return min(_FEWEST_GREEK_BLOCKS, self.goal.most_blocks(self.design))

    def _extrapolated(self, variants: list[Variant], cases: Sequence[Case]) -> list[Variant]:
        """The price's grid is only fine enough with its correction, so each variant needs its own."""
        if self.design.steps and self.estimator == "auto":
            with contextlib.suppress(NoConvergenceError):
                return [
                    variant._replace(known=variant.known + grid_corrections(case)(self.design.steps))
                    for variant, case in zip(variants, cases, strict=True)
                ]
        return variants

    def _kept(self, questions: Questions, indices: Sequence[int]) -> dict[int, Variant]:
        if self.design.sampling is None:
            return {}
        cases = questions.variants
        keeper = Keeper(cases[0], self.design, replace(self.design.sampling, conditioned=False))
        payoffs = {index: cases[index].payoff(self.design.steps) for index in indices}
        payoffs = {index: payoff for index, payoff in payoffs.items() if keeper.fits(payoff)}
        follow = len(payoffs) == len(cases) and self._following_is_better(keeper, questions)
        kept = [
            (cases[i], payoff, keeper.sampling_for(cases[i], payoff, follow)) for i, payoff in payoffs.items()
        ]
        with contextlib.suppress(NoConvergenceError):
            return {
                index: Variant(case.discount, known, replace(sampling, directions=_SHARED_DIRECTIONS))
                for index, (case, _, sampling), known in zip(
                    payoffs, kept, keeper.known_parts(kept), strict=True
                )
            }
        return {}

    def _following_is_better(self, keeper: Keeper, questions: Questions) -> bool:
        """For gamma. A held slab leaves a sliver as wide as the bump, and a moving one has unrelated hits."""
        gammas = [question for question in questions.asked if question.measure == "gamma"]
        if not 0 < len(gammas) <= _MOST_ASSETS_TO_FOLLOW or not keeper.may_follow:
            return False
        cases, stream = questions.variants, pilot_stream(questions.variants[0], self.seed)
        payoffs = [case.payoff(self.design.steps) for case in cases]
        plans = [
            Plan(stream, case.quotes.law, payoff, keeper.sampling_for(case, payoff, follow))
            for follow in (False, True)
            for case, payoff in zip(cases, payoffs, strict=True)
        ]
        combinations = [
            [(offset + index, coefficient * gamma.bump**2) for index, coefficient in gamma.terms]
            for offset in (0, len(cases))
            for gamma in gammas
        ]
        squares = simulate_paired(plans, combinations, 0, _PILOT_BLOCKS).total()[:, 1]
        held, followed = squares.reshape(2, -1).sum(axis=1)
        # The followed remainder has the heavier tail, which a pilot understates.
        return bool(3 * followed < held)

    def _own(self, case: Case) -> tuple[Variant, int]:
        """A variant with a design of its own, and the blocks that it wants."""
        estimator = "esscher" if self.design.method == "esscher" else self.estimator
        chooser = chooser_for(case, self.seed, estimator, self.goal, self.design.steps)
        design = replace(chooser, conditioning=False).choose(with_tilt=False)
        variant = Variant(design.discount, design.known)
        if design.sampling is None:
            return variant, 0
        paths = max(design.blocks, self.blocks) * design.block_paths
        if self.goal.hopeless(design) or paths < design.tail.least_paths:
            return variant._replace(fault="in the changed model its payoff is too skewed for an error bar"), 0
        capped = self.goal.per_trade and design.blocks >= self.goal.most_blocks(design)
        note = "max_paths keeps the changed price from the accuracy asked" if capped else ""
        return Variant(
            design.discount, design.known, design.sampling, design.bound, design.lurking, note
        ), design.blocks
