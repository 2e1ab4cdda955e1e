"""One asset's barriers and touches as sums of a few claims, which each method values in its own way."""

from typing import Protocol

import numpy as np

from benchmarks.sweep.reference import carry
from benchmarks.sweep.reference.aliases import Array, Table
from benchmarks.sweep.reference.single import Single

PRODUCTS = "barrier", "touch"


class Claims(Protocol):
    """Values today, if nothing has hit so far."""

    def option(self, knocks_out: bool) -> float: ...

    def cash(self, unhit: float, hit: float) -> float:
        """Of the first at expiry if there is no hit, and of the second at once if there is."""


def corridor(trade: Table) -> tuple[float, float]:
    kind, levels = trade["barrier_type"], np.ravel(trade["barrier"])
    return -np.inf if kind.startswith("up") else levels[0], np.inf if kind.startswith("down") else levels[-1]


def past_hits(single: Single) -> Array:
    """Their days."""
    (low, high), (days, levels) = corridor(single.trade), single.known()
    return days[(levels <= low) | (levels >= high)]


def price(single: Single, claims: Claims) -> float:
    trade, hits = single.trade, past_hits(single)
    knocks_in, has_option = trade["barrier_type"].endswith("in"), trade["product"] == "barrier"
    amount = trade.get("rebate", 0.0) if has_option else 1.0
    unhit, hit = (amount, 0.0) if knocks_in == has_option else (0.0, amount)
    late = trade.get("payment_at") == "expiry"
    value = claims.option(False) if has_option and knocks_in else 0.0
    if len(hits):
        day = single.expiry if late else hits[0]
        return value + hit * float(carry.discounts(single.spec, day))
    if has_option:
        value += claims.option(True) * (-1 if knocks_in else 1)
    if late:
        value, unhit, hit = value + hit * single.discount, unhit - hit, 0.0
    return value + (claims.cash(unhit, hit) if amount else 0.0)
