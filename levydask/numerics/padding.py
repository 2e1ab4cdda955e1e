"""Loop lengths for the lanes that still wait for a draw."""

from levydask.numerics.jit import inline

_VECTOR_WIDTH = 8


@inline
def padded(count: int) -> int:
    """Round up to whole vectors: a few wasted entries cost less than a scalar tail."""
    return -(-count // _VECTOR_WIDTH) * _VECTOR_WIDTH
