"""Digitals: 1 if the basket ends strictly in the money."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from levydask.numerics.arrays import LANES, Floats
from levydask.numerics.jit import inline
from levydask.products.forms import Control, Form, Region
from levydask.products.ladder import Ladder, Rungs, digital_pieces
from levydask.products.payoff import (
    CONTROL,
    PAYOFF,
    ROUNDING,
    RUNNING,
    Fold,
    OptionPayoff,
    Payoff,
    add_basket,
)
from levydask.products.scripts.events import Events
from levydask.products.scripts.program import Script
from levydask.products.terms import Level, Option, Timeline


@dataclass(frozen=True, eq=False)
class DigitalPayoff(OptionPayoff):
    strike: float
    sign: float
    tie: float = 0.0  # paid when rounding cannot tell the basket from the strike

    @property
    def single_form(self) -> tuple[Form, float]:
        return self.regions()[0].needs[0], self.tie

    def fold(self) -> tuple[Fold, Floats]:
        return fold, np.array([self.strike, self.sign, self.tie])

    def regions(self) -> list[Region]:
        in_the_money = Form(-self.strike, self.weights) * self.sign
        return [Region(Form(1.0, np.zeros_like(self.weights)), (in_the_money,))]

    def controls(self) -> list[Control]:
        cash, (in_the_money,), _ = self.regions()[0]
        return [Control(cash, (in_the_money,), ()), Control(cash, (), (Region(cash, (-in_the_money,)),), 1.0)]

    @property
    def ceiling(self) -> float:
        return 1.0

    @property
    def growth(self) -> Floats:
        return np.zeros_like(self.weights)

    def on_a_line(self, moving: int) -> Ladder | None:
        # A ladder's ties are within rounding of the strike, and a spread's within that of its legs.
        if self.tie and (self.weights < 0).any():
            return None
        rungs = Rungs(digital_pieces(self.strike, self.sign, self.tie))
        return Ladder.of(self.times, self.weights, 0.0, rungs, moving)


@inline
def cash_or_nothing(gain: float, size: float, tie: float) -> float:
    """`size` is the sum of the sizes of the basket's legs, which sets its rounding."""
    return 1.0 if gain > ROUNDING * size else tie if gain >= -ROUNDING * size else 0.0


def fold(tile: Floats, weights: Floats, terms: Floats, first: bool, last: bool, carry: Floats) -> None:
    basket, size, strike, sign, tie = carry[PAYOFF], carry[RUNNING], terms[0], terms[1], terms[2]
    basket[:] = 0.0
    add_basket(tile, weights[0], basket)
    size[:] = 0.0
    for asset in range(weights.shape[1]):
        row, weight = tile[asset], abs(weights[0, asset])
        for lane in range(LANES):
            size[lane] += weight * row[lane]
    carry[CONTROL] = 1.0
    for lane in range(LANES):
        basket[lane] = cash_or_nothing(sign * (basket[lane] - strike), size[lane], tie)


@dataclass(frozen=True)
class Digital(Option):
    strike: Level

    script = Script(end="pay(tie if level == strike else sign * (level - strike) > 0)")
    cash = takes_escrows = True

    def limits(self, events: Events) -> tuple[float, float]:
        return 0.0, 1.0

    def rungs(self, events: Events, state: Mapping[str, float]) -> Rungs | None:
        if events.near_atom and (events.forwards < 0).any():
            return None
        return Rungs(digital_pieces(self.strike, self.sign, 0.5 * events.near_atom))

    def payoff(self, timeline: Timeline) -> Payoff:
        # A move too small to see is as likely up as down.
        tie = 0.5 if timeline.near_atom else 0.0
        strike = self.strike - timeline.escrow
        return DigitalPayoff(timeline.times[-1:], timeline.forwards[-1:], strike, self.sign, tie)
