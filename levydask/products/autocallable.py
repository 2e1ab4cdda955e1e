"""Autocallable notes: phoenixes, snowballs, step-downs and reverse convertibles, of notional 1."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from levydask.products.ladder import Piece, Rungs
from levydask.products.ladder_fold import ALIVE, KNOCKED_BELOW
from levydask.products.scripts.events import Events
from levydask.products.scripts.machine import EACH, WATCH
from levydask.products.scripts.payoff import Numbers
from levydask.products.scripts.program import LARGEST, Script
from levydask.products.terms import LEVEL, Dates, Level, Product, as_fraction
from levydask.schema import Several


@dataclass(frozen=True)
class Autocallable(Product):
    coupon: Several[float | Literal["-"]]
    coupon_barrier: Annotated[Several[float | Literal["-"]], LEVEL] | None = None
    coupon_memory: bool = False
    autocall_barrier: Annotated[Several[float | Literal["-"]], LEVEL] | None = None
    barrier: Level | None = None
    strike: Annotated[Level, Field(gt=0)] = 1.0

    script = Script(
        start="missed_coupons = 0; knocked_in = unprotected",
        watch="knocked_in = max(knocked_in, level - overshoot <= barrier)",
        each="""
        if level >= coupon_barrier:
            pay(coupon + missed_coupons)
            missed_coupons = 0
        else:
            missed_coupons += coupon_memory * coupon
        if level >= autocall_barrier:
            pay(1)
            stop()
        """,
        end="pay(min(1, level / strike) if knocked_in else 1)",
    )
    defaults: ClassVar[Mapping[str, str]] = {"payoff_on": "worst", "initial_fixing": "start"}
    dates, cash, positive_weights = Dates.OBSERVED, True, True

    def __post_init__(self) -> None:
        coupons = _filled(self.coupon, 0.0)
        if min(coupons) < 0:
            raise ValueError(f"coupon = {min(coupons):g} is negative; for a short note, negate its quantity")
        # A snowball's coupons may add up to more than 1.
        for coupon, before in zip(coupons, (0.0, *coupons), strict=False):
            as_fraction("coupon", coupon, min(before, 3.0) + 1)
        if "-" in (self.coupon_barrier or ()):
            raise ValueError("coupon_barrier has a -; write 0 for a sure coupon, or a coupon of 0 for none")

    def numbers(self) -> Numbers:
        return {
            "coupon": _filled(self.coupon, 0.0),
            "coupon_barrier": _filled(self.coupon_barrier, -LARGEST),
            "coupon_memory": self.coupon_memory,
            "autocall_barrier": _filled(self.autocall_barrier, LARGEST),
            "barrier": self.barrier or 0.0,
            "unprotected": self.barrier is None,
            "strike": self.strike,
        }

    def limits(self, events: Events) -> tuple[float, float]:
        return 0.0, 1 + float(np.mean(_filled(self.coupon, 0.0))) * np.count_nonzero(events.runs & EACH)

    def rungs(self, events: Events, state: Mapping[str, float]) -> Rungs:
        knocked_in = self.barrier is None or state.get("knocked_in")
        loss = Piece(-1.0, 1 / self.strike, high=self.strike, zone=ALIVE if knocked_in else KNOCKED_BELOW)
        to_expiry = events.to_expiry[events.past :]
        return Rungs(
            (Piece(1.0), loss),
            knock_below=np.nan if knocked_in else events.on_coming(WATCH, self.barrier or 0.0),
            coupon_above=events.on_coming(EACH, _filled(self.coupon_barrier, -LARGEST)),
            stop_above=events.on_coming(EACH, _filled(self.autocall_barrier, LARGEST)),
            on_stopping=to_expiry,
            coupon=np.nan_to_num(events.on_coming(EACH, _filled(self.coupon, 0.0))),
            to_expiry=to_expiry,
            owed=state.get("missed_coupons", 0.0) if self.coupon_memory else None,
        )

    @property
    def barriers(self) -> tuple[float, ...]:
        return () if self.barrier is None else (self.barrier,)

    @property
    def triggers(self) -> tuple[float, ...]:
        levels = self.barrier, *(self.coupon_barrier or ()), *(self.autocall_barrier or ())
        return tuple(level for level in levels if isinstance(level, float))


def _filled(items: tuple[float | str, ...] | None, blank: float) -> tuple[float, ...]:
    return tuple(item if isinstance(item, float) else blank for item in items or ("-",))
