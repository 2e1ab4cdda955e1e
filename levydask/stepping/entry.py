"""Compiled loops that Python calls many times for one price."""

import functools
from collections.abc import Callable
from typing import ParamSpec

import numba

from levydask.numerics.jit import compiled

_P = ParamSpec("_P")


def entry_point(*types: object) -> Callable[[Callable[_P, None]], Callable[_P, None]]:
    """It is compiled on first use, and looked up once: hashing a signature takes as long as a small loop."""

    def decorate(function: Callable[_P, None]) -> Callable[_P, None]:
        code = functools.cache(lambda: compiled(function, numba.void(*types)))

        @functools.wraps(function)
        def call(*arguments: _P.args, **keywords: _P.kwargs) -> None:
            code()(*arguments, **keywords)

        return call

    return decorate
