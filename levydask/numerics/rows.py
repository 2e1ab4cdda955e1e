"""Whole rows of lanes."""

from levydask.numerics.arrays import LANES, Floats
from levydask.numerics.jit import inline


@inline
def fill(row: Floats, value: float) -> None:
    """A few vector stores. Assigning to a slice would take a loop of unknown length, or a call."""
    for lane in range(LANES):
        row[lane] = value
