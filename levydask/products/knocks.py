"""What barrier options and touches share: one or two levels, and what reaching them does."""

from dataclasses import dataclass
from typing import Annotated, Literal

from levydask.products.ladder import Piece, Rungs
from levydask.products.scripts.events import Events
from levydask.products.scripts.machine import EACH
from levydask.products.scripts.payoff import Numbers
from levydask.products.scripts.program import LARGEST
from levydask.products.terms import LEVEL, Dates, Product

BarrierType = Literal["down_out", "down_in", "up_out", "up_in", "double_out", "double_in"]
HIT = "level - overshoot <= lower or level + overshoot >= upper"  # in a script


@dataclass(frozen=True, kw_only=True)
class Knocked(Product):
    barrier: Annotated[float | tuple[float, ...], LEVEL]
    barrier_type: BarrierType
    payment_at: Literal["hit", "expiry"] | None = None

    dates = Dates.OBSERVED

    def __post_init__(self) -> None:
        levels, shown = self.barriers, "|".join(f"{level:g}" for level in self.barriers)
        if not self.barrier_type.startswith("double"):
            if len(levels) > 1:
                raise ValueError(
                    f"barrier = {shown}: {self.barrier_type} takes one level, and a double type two"
                )
        elif len(levels) != 2 or not levels[0] < levels[1]:
            raise ValueError(
                f"barrier = {shown}: {self.barrier_type} needs a lower and an upper one, as 80|120"
            )

    @property
    def knocks_in(self) -> bool:
        return self.barrier_type.endswith("in")

    @property
    def barriers(self) -> tuple[float, ...]:
        return self.barrier if isinstance(self.barrier, tuple) else (self.barrier,)

    @property
    def corridor(self) -> tuple[float, float]:
        lower = -LARGEST if self.barrier_type.startswith("up") else self.barriers[0]
        return lower, LARGEST if self.barrier_type.startswith("down") else self.barriers[-1]

    def numbers(self) -> Numbers:
        (lower, upper), later = self.corridor, self.payment_at == "expiry"
        others = {name: value for name, value in super().numbers().items() if name != "barrier"}
        return {**others, "lower": lower, "upper": upper, "knocks_in": self.knocks_in, "later": later}

    def stopping(self, events: Events, amount: float, *pieces: Piece) -> Rungs:
        """It ends on a hit, for which it pays the amount."""
        below, above = (events.on_coming(EACH, level) for level in self.corridor)
        worth = 1.0 if self.payment_at == "expiry" else events.to_expiry[events.past :]
        return Rungs(pieces, stop_below=below, stop_above=above, on_stopping=amount * worth)

    def terms(self) -> dict[str, object]:
        return {name: v for name, v in super().terms().items() if (name, v) != ("payment_at", "hit")}
