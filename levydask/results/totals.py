"""Add positions up. Those in one contract share its error, and distinct contracts are independent."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from typing import NamedTuple, TypeVar

from levydask.risk.truncation import TruncationTests

Label = TypeVar("Label", bound=Hashable)

_LOST = "the total is lost in its noise, so even its sign is unknown"
LOST_GREEK = f"{_LOST}; a smaller greek_error under [accuracy] narrows it"
LOST_VALUE = f"{_LOST}; a tighter accuracy narrows it"


class Holding(NamedTuple):
    """A quantity of something whose unit value and error are in the reporting currency. NaN is missing."""

    contract: Hashable
    quantity: float
    value: float
    stderr: float
    bias: float = 0.0
    evidence: TruncationTests = TruncationTests()  # of a Greek's truncation error


class Total(NamedTuple):
    value: float = 0.0
    stderr: float = 0.0
    missing: int = 0
    bias: float = 0.0  # biases need not be independent, so their sizes add


def lost_in_noise(value: float, stderr: float) -> bool:
    """Whether 0 is within two standard errors. An exact total never is lost, and neither is NaN."""
    return abs(value) < 2 * stderr


def total(holdings: Iterable[Holding]) -> Total:
    """Net each contract first, so that a long and a short cancel exactly, and sum free of order."""
    by_contract: dict[Hashable, list[Holding]] = defaultdict(list)
    missing = 0
    for holding in holdings:
        if math.isnan(holding.value):
            missing += 1
        else:
            by_contract[holding.contract].append(holding)
    nets = [(math.fsum(holding.quantity for holding in same), same[0]) for same in by_contract.values()]
    stderr = math.hypot(*sorted(abs(net * held.stderr) for net, held in nets))
    bias = math.fsum(abs(net * held.bias) for net, held in nets)
    # A bias that each Greek's own noise hides can stand out of their sum's.
    if tested := [(net, held.evidence) for net, held in nets if any(held.evidence)]:
        bias = max(bias, TruncationTests.pooled(tested).truncation)
    return Total(math.fsum(net * held.value for net, held in nets) + 0.0, stderr, missing, bias)


def totals_by(labelled: Iterable[tuple[Label, Holding]]) -> Mapping[Label, Total]:
    """In order of first appearance."""
    groups: dict[Label, list[Holding]] = defaultdict(list)
    for label, holding in labelled:
        groups[label].append(holding)
    return {label: total(holdings) for label, holdings in groups.items()}
