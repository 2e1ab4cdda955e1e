"""Digitals: 1 if the basket ends strictly in the money."""

from dataclasses import dataclass

import numpy as np

from levydask.numerics.arrays import LANES, Floats
from levydask.products.contract import Contract, Timeline
from levydask.products.forms import Control, Form, Region
from levydask.products.linear import worthless
from levydask.products.payoff import CONTROL, PAYOFF, ROUNDING, Fold, Payoff, Product, add_basket


@dataclass(frozen=True, eq=False)
class DigitalPayoff(Payoff):
    strike: float
    sign: float

    def fold(self) -> tuple[Fold, Floats]:
        return fold, np.array([self.strike, self.sign])

    def regions(self) -> list[Region]:
        in_the_money = Form(-self.strike, self.weights) * self.sign
        return [Region(Form(1.0, np.zeros_like(self.weights)), (in_the_money,))]

    def controls(self) -> list[Control]:
        cash, (in_the_money,) = self.regions()[0]
        return [Control(cash, (in_the_money,)), Control(cash, (), (Region(cash, (-in_the_money,)),), 1.0)]

    @property
    def ceiling(self) -> float:
        return 1.0

    @property
    def growth(self) -> Floats:
        return np.zeros_like(self.weights)


def fold(tile: Floats, weights: Floats, terms: Floats, first: bool, last: bool, carry: Floats) -> None:
    basket, strike, sign = carry[PAYOFF], terms[0], terms[1]
    basket[:] = 0.0
    add_basket(tile, weights[0], basket)
    carry[CONTROL] = 1.0
    for lane in range(LANES):
        basket[lane] = 1.0 if sign * (basket[lane] - strike) > 0.0 else 0.0


def _digital(contract: Contract, timeline: Timeline) -> Payoff:
    assert contract.strike is not None
    prices = timeline.forwards[-1:]
    if contract.expiry == 0 and abs(prices.sum() - contract.strike) <= ROUNDING * np.abs(prices).sum():
        return worthless(timeline)
    return DigitalPayoff(timeline.times[-1:], prices, contract.strike, contract.sign)


DIGITAL = Product(_digital, cash=True, jumps=True)
