"""Fitted numbers, cut to a few digits so that another machine's linear algebra gives the same ones."""

import numpy as np

from levydask.numerics.arrays import Floats


def rounded(values: Floats, bits: int = 16) -> Floats:
    """To multiples of a power of 2 that is about the largest of them over 2^bits."""
    unit = np.ldexp(1.0, int(np.frexp(np.abs(values).max(initial=1e-290))[1]) - bits)
    return np.asarray(np.rint(values / unit) * unit + 0.0)
