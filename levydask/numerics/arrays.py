"""Array types, and the width of the kernel's vectors."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.intp]
Words = NDArray[np.uint64]
Numbers = NDArray[Any]  # real or complex

# Paths stepped side by side. Every hot loop runs over this many lanes, so LLVM turns it into vector code.
LANES = 128
# Rows of lanes in a tile: steps times assets, or one step if that is more. A tile then stays in the L1 cache.
TILE_ROWS = 12
_CACHE_LINE = 64


def aligned(rows: int, columns: int, fill: float | None = 0.5) -> Floats:
    """A matrix that starts on a cache line, so that no vector load straddles two."""
    buffer = np.empty(rows * columns + _CACHE_LINE // 8)
    if fill is not None:
        buffer.fill(fill)
    offset = -buffer.ctypes.data % _CACHE_LINE // 8
    return buffer[offset : offset + rows * columns].reshape(rows, columns)
