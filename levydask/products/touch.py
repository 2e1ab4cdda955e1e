"""Touches: 1 if a barrier is hit on an observation, or 1 at expiry if it never is."""

from collections.abc import Mapping
from dataclasses import dataclass

from levydask.products.knocks import HIT, Knocked
from levydask.products.ladder import Piece, Rungs
from levydask.products.scripts.events import Events
from levydask.products.scripts.program import Script


@dataclass(frozen=True)
class Touch(Knocked):
    script = Script(
        each=f"""
        if {HIT}:
            pay(knocks_in and not later)
            pay_at_expiry(knocks_in and later)
            stop()
        """,
        end="pay(not knocks_in)",
    )
    cash = True

    def limits(self, events: Events) -> tuple[float, float]:
        return 0.0, 1.0

    def rungs(self, events: Events, state: Mapping[str, float]) -> Rungs:
        return self.stopping(events, self.knocks_in, Piece(not self.knocks_in))
