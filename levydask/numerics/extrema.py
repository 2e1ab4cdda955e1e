"""The larger and the smaller of two numbers, for a result that is stored back over one of them.

LLVM turns `row[lane] = max(row[lane], x)` into a masked store, which AMD's processors take ten times as long
over. Adding 0 keeps it a plain maximum.
"""

from levydask.numerics.jit import inline


@inline
def larger(a: float, b: float) -> float:
    return max(a, b) + 0.0


@inline
def smaller(a: float, b: float) -> float:
    return min(a, b) + 0.0
