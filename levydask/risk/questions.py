"""What is asked: each answer is a combination of the prices of some variants of one case."""

from dataclasses import dataclass, field
from typing import NamedTuple

from levydask.inputs.case import Case


class Question(NamedTuple):
    measure: str  # a Greek's name, or "pnl"
    factor: str = ""
    bump: float = 0.0
    terms: tuple[tuple[int, float], ...] = ()  # up to three (index of a variant, coefficient)
    shift: float = 1.0  # the rough relative change that the bump makes to a path
    fault: str = ""


@dataclass
class Questions:
    variants: list[Case]  # the first is the case itself
    asked: list[Question] = field(default_factory=list)

    def index(self, variant: Case) -> int:
        """Add a variant, unless it is the case itself."""
        if variant is self.variants[0]:
            return 0
        self.variants.append(variant)
        return len(self.variants) - 1
