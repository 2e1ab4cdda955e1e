"""Barrier options: a European that a basket at or beyond a level on an observation knocks in or out."""

from dataclasses import dataclass

import numpy as np

from levydask.numerics.arrays import LANES, Floats
from levydask.products.contract import Contract, Timeline
from levydask.products.extremes import ExtremePayoff, track_extreme
from levydask.products.forms import Control, Form, Region
from levydask.products.linear import european, worthless
from levydask.products.payoff import CONTROL, PAYOFF, ROUNDING, RUNNING, Fold, Payoff, Product


@dataclass(frozen=True, eq=False)
class BarrierPayoff(ExtremePayoff):
    strike: float
    sign: float
    barrier: float
    knocks_in: bool

    def fold(self) -> tuple[Fold, Floats]:
        touch = self.side * self.barrier - ROUNDING * abs(self.barrier)
        return fold, np.array([self.strike, self.sign, self.side, touch, self.knocks_in])

    def regions(self) -> list[Region]:
        if self.knocks_in:
            return self._touching(self.observations)
        return [
            Region(self._pays, tuple(-self._beyond(basket) for basket in self._watched(self.observations)))
        ]

    def controls(self) -> list[Control]:
        """The same option with no observation before expiry; and for a knock-in, the European."""
        pays, beyond = self._pays, self._beyond(self._final)
        knocked_out = Region(pays, tuple(-self._beyond(b) for b in self._watched(self.observations)))
        controls = [Control(pays, (pays,), (knocked_out,), pays.ceiling)] if self.knocks_in else []
        if not self._expiry_is_observed:
            return controls or [
                Control(pays, (pays,), tuple(self._touching(self.observations)), pays.ceiling)
            ]
        earlier = self._touching(self.observations - 1)
        rest = tuple(Region(pays, (*region.needs, -beyond)) for region in earlier)
        alive = beyond if self.knocks_in else -beyond
        inside: tuple[Form, ...] = (pays, alive)
        if (self.side == self.sign) == self.knocks_in:
            # Both conditions point the same way, so the stricter one is enough.
            inside = (alive,) if self.sign * (self.barrier - self.strike) > 0 else (pays,)
        return [Control(pays, inside, rest, self._ceiling_short_of_barrier), *controls]

    @property
    def ceiling(self) -> float:
        return self._pays.ceiling if self.knocks_in else self._ceiling_short_of_barrier

    @property
    def growth(self) -> Floats:
        return self._pays.weights * float(np.isinf(self.ceiling))

    @property
    def _ceiling_short_of_barrier(self) -> float:
        if self._expiry_is_observed and self.side == self.sign:
            return self.sign * (self.barrier - self.strike)
        return self._pays.ceiling

    @property
    def _pays(self) -> Form:
        return (self._final - self.strike) * self.sign

    def _beyond(self, basket: Form) -> Form:
        return (basket - self.barrier) * self.side

    def _touching(self, observations: int) -> list[Region]:
        return [Region(self._pays, (self._beyond(basket),)) for basket in self._watched(observations)]


def fold(tile: Floats, table: Floats, terms: Floats, first: bool, last: bool, carry: Floats) -> None:
    if first:
        carry[RUNNING] = -np.inf
    track_extreme(tile, table, terms[2], carry)
    if last:
        strike, sign, touch, knocks_in = terms[0], terms[1], terms[3], terms[4] != 0.0
        payoff, pays, extreme = carry[PAYOFF], carry[CONTROL], carry[RUNNING]
        for lane in range(LANES):
            pays[lane] = sign * (pays[lane] - strike)
            payoff[lane] = max(pays[lane], 0.0) if (extreme[lane] >= touch) == knocks_in else 0.0


def _slack(barrier: float, forwards: Floats) -> float:
    """The rounding in a past basket near the barrier. A spread has that of its legs, however small it is."""
    cancelled = np.abs(forwards[0]).sum() - abs(forwards[0].sum())
    return float(ROUNDING * (abs(barrier) + cancelled))


def _barrier(contract: Contract, timeline: Timeline) -> Payoff:
    strike, barrier, kind = contract.strike, contract.barrier, contract.barrier_type
    assert strike is not None
    assert barrier is not None
    assert kind is not None
    side, knocks_in = 1.0 if kind.startswith("up") else -1.0, kind.endswith("in")
    observations = int(np.count_nonzero(timeline.shares))
    touched = bool(np.any(side * (timeline.past - barrier) >= -_slack(barrier, timeline.forwards)))
    # A path that ends in the money may have to end beyond the barrier too.
    touched |= bool(timeline.shares[-1]) and side == contract.sign and side * (strike - barrier) >= 0
    # Or it may have to end short of it, with no other chance to touch.
    spared = observations == 1 and bool(timeline.shares[-1]) and side == -contract.sign
    if touched or not observations or (spared and side * (barrier - strike) > 0):
        return european(contract, timeline) if touched == knocks_in else worthless(timeline)
    terms = strike, contract.sign, barrier, knocks_in
    return BarrierPayoff(timeline.times, timeline.forwards, observations, side, *terms)


BARRIER = Product(_barrier, observed=True, barrier=True, jumps=True)
