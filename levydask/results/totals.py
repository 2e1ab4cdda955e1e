"""Add positions up. Those in one contract share its error, and distinct contracts are independent."""

import math
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from levydask.numerics.arrays import Floats, Integers
from levydask.risk.truncation import TruncationTests, in_quadrature
from levydask.valuation.positions import Positions, netted

_LOST = "the total is lost in its noise, so even its sign is unknown"
LOST_GREEK = f"{_LOST}; a smaller greek_error under [accuracy] narrows it"
LOST_VALUE = f"{_LOST}; a tighter accuracy narrows it"


class Amounts(NamedTuple):
    """Quantities of contracts, with figures for one unit in the reporting currency."""

    contracts: Integers  # from -1
    quantities: Floats
    # Rows of values, which are NaN where missing; errors; biases; and for Greeks, the `TruncationTests`.
    figures: Floats

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, positions: Positions, *figures: Floats, trades: Integers | slice = slice(None)) -> Self:
        """From figures in each trade's own currency."""
        converted = np.array(figures) * positions.rates[trades]
        return cls(positions.contracts.numbers[trades], positions.quantity[trades], converted)


class Total(NamedTuple):
    value: float = 0.0
    stderr: float = 0.0
    missing: int = 0
    bias: float = 0.0  # biases need not be independent, so their sizes add


def lost_in_noise(value: float, stderr: float) -> bool:
    """Whether 0 is within two standard errors. An exact total never is lost, and neither is NaN."""
    return abs(value) < 2 * stderr


def total(held: Amounts) -> Total:
    return totals_by(np.zeros(len(held.contracts), np.intp), 1, held)[0]


@np.errstate(all="ignore")
def totals_by(labels: Integers, count: int, held: Amounts) -> list[Total]:
    """For each label below `count`. Each contract is netted first, so a long and a short cancel exactly."""
    lacking = np.isnan(held.figures[0])
    missing, known = np.bincount(labels[lacking], minlength=count).tolist(), (~lacking).nonzero()[0]
    groups = (labels << 32) + held.contracts
    firsts, nets = netted(groups[known], held.quantities[known])
    rows = known[firsts]
    terms, ends = held.figures[:, rows] * nets, labels[rows].searchsorted(np.arange(count + 1)).tolist()
    return [_total(terms[:, a:b], lacks) for (a, b), lacks in zip(pairwise(ends), missing, strict=True)]


def _total(terms: Floats, missing: int) -> Total:
    """The order of the terms changes no bit."""
    stderr, bias = in_quadrature(terms[1]), math.fsum(np.abs(terms[2]).tolist())
    if len(terms) > 3:
        # A bias that each Greek's own noise hides can stand out of their sum's.
        bias = max(bias, TruncationTests.pooled(*terms[3:]).truncation)
    return Total(math.fsum(terms[0].tolist()) + 0.0, stderr, missing, bias)
