"""Inverse Gaussian draws, a row of lanes at a time."""

import math

from levydask.numerics.arrays import LANES, Floats, Words
from levydask.numerics.jit import routine
from levydask.numerics.normal import fill_normal
from levydask.numerics.streams import next_word, uniform


@routine
def fill_inverse_gaussian(state: Words, mean: float, dispersion: float, out: Floats) -> None:
    """Draws of variance dispersion × mean², by the method of Michael, Schucany and Haas (1976).

    A normal gives two roots, mean × ratio and mean / ratio. Dividing spares the smaller one the cancellation
    that would ruin it on a short step.
    """
    fill_normal(state, out)
    for lane in range(LANES):
        half = 0.5 * dispersion * out[lane] * out[lane]
        out[lane] = 1.0 + half + math.sqrt(half * (half + 2.0))
    for lane in range(LANES):
        ratio = out[lane]
        larger = uniform(next_word(state, lane)) * (1.0 + ratio) < 1.0
        out[lane] = mean * ratio if larger else mean / ratio
