"""A Greek or a scenario as a difference: a combination of the prices of some variants of one case."""

from dataclasses import dataclass, field
from typing import NamedTuple

from levydask.products.payoff import Payoff
from levydask.valuation.case import Case

Terms = tuple[tuple[int, float], ...]  # (index of a variant, coefficient)


class Difference(NamedTuple):
    measure: str  # a Greek's name, or "pnl"
    factor: str = ""
    bump: float = 0.0
    terms: Terms = ()
    # Other combinations of the same variants, which `Stencil` explains.
    curve: Terms = ()
    kink: Terms = ()
    probe: Terms = ()
    level: Terms = ()  # the case itself, where the size of its samples must be measured
    shift: float = 1.0  # the rough relative change that the bump makes to a path
    jumps: bool = False  # on a few paths it makes a large change instead
    moved: float = 0.0  # a scenario's `shift`, as far as the forwards tell it
    sudden: float = 1.0  # the share of that change that smoothing leaves
    # The same on dates that it hardly reaches, each with the most that it can come to for each path drawn.
    early: tuple[tuple[float, float], ...] = ()
    kinked: float = 1.0  # the share of a kink that it leaves
    redraws: bool = False  # it changes the law or the clock, and so every path and its weight
    floor: float = 0.0  # a bias that is negligible even beside a Greek of 0
    small: float = 0.0  # the size below which it counts as near 0
    per_bend: float = 1.0  # what it makes of an error in the price that changes as fast as the price bends
    fault: str = ""

    @property
    def combinations(self) -> tuple[Terms, ...]:
        return self.terms, self.curve, self.kink, self.probe, self.level

    def with_base(self, index: int) -> "Difference":
        """With another variant standing for the case itself."""
        terms, curve, kink, probe, level = (tuple((i or index, c) for i, c in t) for t in self.combinations)
        return self._replace(terms=terms, curve=curve, kink=kink, probe=probe, level=level)


@dataclass
class Differences:
    variants: list[Case]  # the first is the case itself
    asked: list[Difference] = field(default_factory=list)
    _payoffs: dict[tuple[int, int], Payoff] = field(default_factory=dict, init=False)

    def payoff(self, index: int, steps: int) -> Payoff:
        if (index, steps) not in self._payoffs:
            self._payoffs[index, steps] = self.variants[index].payoff(steps)
        return self._payoffs[index, steps]

    def index(self, variant: Case) -> int:
        """Add a variant, unless that very object is there already."""
        if variant not in self.variants:
            self.variants.append(variant)
        return self.variants.index(variant)
