"""A unit of work is planned once, and then simulated in any ranges of blocks until it has enough."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

from levydask.inputs.case import Case
from levydask.inputs.job import Estimator
from levydask.planning.design import Design
from levydask.planning.estimate import estimate
from levydask.planning.goal import Goal, blocks_next
from levydask.planning.planner import design_for, plan_for
from levydask.planning.verdict import verdict
from levydask.simulation.blocks import simulate
from levydask.simulation.sums import PartialSums
from levydask.version import fingerprint

# The code that gives plans and sums their meaning. If it changes, they are not used again.
NUMERICS = ("numerics", "market", "models", "products", "simulation", "inputs", "planning", "risk")


@dataclass(slots=True)
class Entry:
    """The state of one unit. Its plan has `blocks`, the first target, and `block_cost`."""

    plan: Any = None
    goal: Goal | None = None  # that the plan was made for
    sums: PartialSums = field(default_factory=PartialSums)
    target: int = 0  # blocks
    seconds: float = 0.0
    fault: str = ""

    @property
    def has_result(self) -> bool:
        return self.plan is not None and not self.fault and (not self.target or bool(self.sums.nodes))

    @property
    def complete(self) -> bool:
        return self.plan is not None and self.sums.blocks >= self.target


@dataclass(frozen=True, eq=False)
class Unit(ABC):
    case: Case
    seed: int
    estimator: Estimator
    goal: Goal

    @cached_property
    def key(self) -> str:
        """Equal for units whose entries can stand in for each other."""
        text = repr((self.case.digest, self.seed, self.estimator, fingerprint(*NUMERICS), self._subject))
        return hashlib.sha256(text.encode()).hexdigest()[:24]

    @property
    def planning_cost(self) -> float:
        """Rough seconds to plan it and draw its first blocks."""
        contract = self.case.contract
        dates = 100 if contract.continuous else int((contract.observations > 0).sum())
        return 0.003 + 4e-4 * max(dates, 1) * len(contract.underlyings)

    @property
    def _subject(self) -> object:
        return None

    @abstractmethod
    def start(self, earlier: Entry | None) -> Entry:
        """Plan it, keeping what can be kept of an earlier entry."""

    @abstractmethod
    def simulator(self, plan: Any) -> Callable[[int, int], PartialSums]: ...

    @abstractmethod
    def next_target(self, entry: Entry) -> int:
        """The target of a complete entry: its own if that is enough."""

    def accepts(self, entry: Entry) -> bool:
        """Whether a stored entry can go on without a new plan."""
        return True


class PriceUnit(Unit):
    def start(self, earlier: Entry | None) -> Entry:
        design = design_for(self.case, self.seed, self.estimator, self.goal)
        entry = Entry(design, self.goal, target=design.blocks)
        if earlier and _same_samples(design, earlier.plan):
            entry.sums, entry.seconds = earlier.sums, earlier.seconds
            entry.target = max(design.blocks, earlier.sums.extent)
        return entry

    def simulator(self, plan: Design) -> Callable[[int, int], PartialSums]:
        return partial(simulate, plan_for(self.case, self.seed, plan))

    def next_target(self, entry: Entry) -> int:
        return blocks_next(entry.plan, estimate(entry.plan, entry.sums), self.goal)

    def accepts(self, entry: Entry) -> bool:
        """A tighter accuracy is planned afresh, so that a top-up ends where a fresh run would."""
        assert entry.goal is not None
        if self.goal.portfolio_error:
            # The allocation adds paths to any design, but one made for far fewer would be slow.
            return entry.plan.sampling is None or entry.goal.guide <= 2 * self.goal.guide
        if entry.goal == self.goal:
            return True
        if not entry.complete or self.goal.tightens(entry.goal, entry.plan.size):
            return False
        result = estimate(entry.plan, entry.sums)
        enough = entry.plan.sampling is None or result.paths >= self.goal.paths
        return enough and verdict(entry.plan, result, self.goal).converged


def _same_samples(design: Design, other: Design) -> bool:
    if design.sampling is None or other.sampling is None:
        return False
    return design.steps == other.steps and design.sampling.same_as(other.sampling)
