"""Barrier options: a European that a basket at or beyond a level on an observation knocks in or out."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from levydask.numerics.arrays import LANES, Floats
from levydask.products.extremes import ExtremePayoff, track_extreme
from levydask.products.forms import Control, Form, Region
from levydask.products.knocks import HIT, Knocked
from levydask.products.ladder import Ladder, Piece, Rungs, option_piece
from levydask.products.ladder_fold import KNOCKED_ABOVE, KNOCKED_BELOW, SAFE
from levydask.products.linear import european, worthless
from levydask.products.payoff import CONTROL, PAYOFF, ROUNDING, RUNNING, Fold, Payoff
from levydask.products.scripts.events import Events
from levydask.products.scripts.machine import EACH
from levydask.products.scripts.program import LARGEST, Script
from levydask.products.terms import Level, Option, Timeline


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
        return [self._touching(self.observations) if self.knocks_in else self._surviving]

    def controls(self) -> list[Control]:
        """The same option with no observation before expiry; and for a knock-in, the European."""
        pays, beyond = self._pays(self._final), self._beyond(self._final)
        controls = [Control(pays, (pays,), (self._surviving,), pays.ceiling)] if self.knocks_in else []
        if not self._expiry_is_observed:
            return controls or [Control(pays, (pays,), (self._touching(self.observations),), pays.ceiling)]
        rest = (self._touching(self.observations - 1, and_back=True),) if self.observations > 1 else ()
        alive = beyond if self.knocks_in else -beyond
        inside: tuple[Form, ...] = (pays, alive)
        if (self.side == self.sign) == self.knocks_in:
            # Both conditions point the same way, so the stricter one is enough.
            inside = (alive,) if self.sign * (self.barrier - self.strike) > 0 else (pays,)
        return [Control(pays, inside, rest, self._ceiling_short_of_barrier), *controls]

    @property
    def ceiling(self) -> float:
        return self._pays(self._final).ceiling if self.knocks_in else self._ceiling_short_of_barrier

    @property
    def growth(self) -> Floats:
        return self._pays(self._final).weights * float(np.isinf(self.ceiling))

    def on_a_line(self, moving: int) -> Ladder | None:
        level = np.where(np.arange(len(self.times)) < self.observations, self.barrier, np.nan)
        knocked, levels = (
            (KNOCKED_ABOVE, (np.nan, level)) if self.side > 0 else (KNOCKED_BELOW, (level, np.nan))
        )
        piece = option_piece(self.strike, self.sign, knocked if self.knocks_in else SAFE)
        return Ladder.of(self.times, self.weights, 0.0, Rungs((piece,), *levels), moving)

    @property
    def _ceiling_short_of_barrier(self) -> float:
        if self._expiry_is_observed and self.side == self.sign:
            return self.sign * (self.barrier - self.strike)
        return self._pays(self._final).ceiling

    def _pays(self, final: Form) -> Form:
        return (final - self.strike) * self.sign

    def _beyond(self, basket: Form) -> Form:
        return (basket - self.barrier) * self.side

    def _touching(self, observations: int, and_back: bool = False) -> Region:
        basket, final, dates = self._observed(observations)
        return Region(self._pays(final), (self._beyond(basket), *[-self._beyond(final)] * and_back), dates)

    @property
    def _surviving(self) -> Region:
        """Short of the barrier on a few dates, which holds every path that is short of it on all."""
        watched = slice(self.observations)
        room = self.side * (self.barrier - self.weights[watched].sum(axis=1))
        tightest = int(np.argmin(room / np.sqrt(np.maximum(self.times[watched], 1e-12))))
        spread = {math.ceil(self.observations * (step / 5) ** 1.5) - 1 for step in range(1, 6)}
        baskets = [Form.on_date(self.weights, date) for date in sorted({tightest, *spread})]
        return Region(self._pays(self._final), tuple(-self._beyond(basket) for basket in baskets))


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


@dataclass(frozen=True)
class Barrier(Knocked, Option):
    strike: Level
    rebate: Annotated[float, Field(ge=0)] = 0.0

    script = Script(
        start="hit = 0",
        each=f"""
        if {HIT}:
            hit = 1
            if not knocks_in:
                pay(0 if later else rebate)
                pay_at_expiry(rebate if later else 0)
                stop()
        """,
        end="pay(max(sign * (level - strike), 0) if hit == knocks_in else rebate * knocks_in)",
    )

    @property
    def has_payoff(self) -> bool:
        return not self.rebate and len(self.barriers) == 1

    @property
    def strip(self) -> float:
        """From the strike to the barrier that lies in the money, if one does."""
        return self.sign * (self.corridor[self.sign > 0] - self.strike)

    def limits(self, events: Events) -> tuple[float, float]:
        most = super().limits(events)[1]
        if not self.knocks_in and events.runs[-1] & EACH:
            most = min(most, self.strip)
        return self.rebate, max(most, self.rebate) if most < 1e200 else np.inf

    def rungs(self, events: Events, state: Mapping[str, float]) -> Rungs:
        option = option_piece(self.strike, self.sign)
        if not self.knocks_in:
            return self.stopping(events, self.rebate, option)
        if state.get("hit"):
            return Rungs((option,))
        sides = zip((KNOCKED_BELOW, KNOCKED_ABOVE), self.corridor, strict=True)
        pieces = [option._replace(zone=zone) for zone, level in sides if abs(level) < LARGEST]
        pieces += [Piece(self.rebate, zone=SAFE)] * bool(self.rebate)
        below, above = (events.on_coming(EACH, level) for level in self.corridor)
        return Rungs(tuple(pieces), below, above)

    def payoff(self, timeline: Timeline) -> Payoff:
        strike, (barrier,), kind = self.strike, self.barriers, self.barrier_type
        side, knocks_in = 1.0 if kind.startswith("up") else -1.0, kind.endswith("in")
        observations = int(np.count_nonzero(timeline.averaging))
        touched = bool(np.any(side * (timeline.past - barrier) >= -_slack(barrier, timeline.forwards)))
        # A path that ends in the money may have to end beyond the barrier too.
        touched |= bool(timeline.averaging[-1]) and side == self.sign and side * (strike - barrier) >= 0
        # Or it may have to end short of it, with no other chance to touch.
        spared = observations == 1 and bool(timeline.averaging[-1]) and side == -self.sign
        if touched or not observations or (spared and side * (barrier - strike) > 0):
            return european(timeline, strike, self.sign) if touched == knocks_in else worthless(timeline)
        terms = strike, self.sign, barrier, knocks_in
        return BarrierPayoff(timeline.times, timeline.forwards, observations, side, *terms)
