"""A product that a job defines with a script of its own."""

from dataclasses import dataclass

import numpy as np

from levydask.products.scripts.payoff import Numbers
from levydask.products.scripts.program import Program, Script
from levydask.products.terms import Dates, Product


@dataclass(frozen=True)
class UserPayoff(Product):
    compiled: Program
    values: tuple[tuple[str, float | tuple[float, ...]], ...]  # of its terms, by name

    script, dates = Script(), Dates.OBSERVED

    @property
    def program(self) -> Program:
        return self.compiled

    def numbers(self) -> Numbers:
        return dict(self.values)

    def terms(self) -> dict[str, object]:
        return {"script": self.compiled.digest, "values": self.values}

    @property
    def discontinuous(self) -> bool:  # type: ignore[override]
        return self.compiled.branches

    @property
    def triggers(self) -> tuple[float, ...]:
        levels = (
            self.numbers()[level] if isinstance(level, str) else level for level in self.compiled.levels
        )
        return tuple(np.hstack([[], *levels]).tolist()) if self.compiled.branches else ()
