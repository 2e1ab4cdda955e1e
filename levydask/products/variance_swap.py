"""Variance swaps, and options on realised variance. Strikes and caps are volatilities."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from levydask.products.scripts.events import Events
from levydask.products.scripts.payoff import Numbers
from levydask.products.scripts.program import LARGEST, Script
from levydask.products.terms import Dates, Product, as_fraction

_HIGHEST_VOLATILITY = 5.0


@dataclass(frozen=True)
class VarianceSwap(Product):
    strike: Annotated[float, Field(ge=0)]
    cap: Annotated[float, Field(gt=0)] | None = None
    observations_per_year: Annotated[float, Field(gt=0)] = 252.0
    option: Literal["call", "put"] | None = None

    script = Script(
        start="squared_returns = 0; last_level = level",
        each="""
        squared_returns += log(max(level, 1e-300) / last_level) ** 2
        last_level = max(level, 1e-300)
        """,
        end="pay(max(sign * (min(observations_per_year * squared_returns / count, most) - fixed), least))",
    )
    dates, cash, discontinuous, positive_weights = Dates.RETURNS, True, False, True

    def __post_init__(self) -> None:
        as_fraction("strike", self.strike, _HIGHEST_VOLATILITY)
        as_fraction("cap", self.cap, _HIGHEST_VOLATILITY)
        if self.cap is not None and self.cap <= self.strike:
            raise ValueError(
                f"cap, {self.cap:g}, is not above strike, {self.strike:g}; both are volatilities"
            )

    def numbers(self) -> Numbers:
        return {
            "observations_per_year": self.observations_per_year,
            "most": LARGEST if self.cap is None else self.cap**2,
            "fixed": self.strike**2,
            "sign": -1.0 if self.option == "put" else 1.0,
            "least": 0.0 if self.option else -LARGEST,
        }

    def feels_steps(self, count: int) -> float:
        """Many steps hide all of each one's law but its variance."""
        return min(8 / count, 1.0)

    def limits(self, events: Events) -> tuple[float, float]:
        fixed, most = self.strike**2, np.inf if self.cap is None else self.cap**2
        return (0.0, fixed) if self.option == "put" else (0.0 if self.option else -fixed, most - fixed)
