"""log(1 + x) for cumulants, in NumPy."""

import numpy as np

from levydask.numerics.arrays import Numbers


def log1p(x: Numbers) -> Numbers:
    """log(1 + x). It is -inf for a real x at or below -1, and keeps its digits for a small complex x.

    For a complex x, |1 + x| is squared, so it must lie between 1e-150 and 1e150.
    """
    if x.dtype.kind != "c":
        return np.log1p(x, out=np.full(x.shape, -np.inf), where=x > -1)
    # NumPy's own complex log1p adds the 1 first, and is several times slower than these real calls.
    real, imaginary = x.real, x.imag
    excess = real * (2 + real) + imaginary**2
    small = np.abs(excess) < 0.5
    result = np.empty_like(x)
    result.real = np.where(small, np.log1p(excess * small), np.log((1 + real) ** 2 + imaginary**2)) / 2
    result.imag = np.arctan2(imaginary, 1 + real)
    return result
