"""The small bars beside a column of numbers."""

import math
from collections.abc import Sequence
from typing import NamedTuple


class Bar(NamedTuple):
    """In hundredths of the cell's width."""

    start: float
    width: float
    zero: float


def bars(values: Sequence[float]) -> list[Bar]:
    """On one scale, from zero. What is not finite has no bar."""
    finite = [value if math.isfinite(value) else 0.0 for value in values]
    largest = max(map(abs, finite), default=0.0) or 1.0
    scaled = [value / largest for value in finite]
    low, high = min([0.0, *scaled]), max([0.0, *scaled])
    unit = 100 / (high - low or 1.0)
    return [
        Bar(*(round(size * unit, 2) + 0.0 for size in (min(value, 0.0) - low, abs(value), -low)))
        for value in scaled
    ]
