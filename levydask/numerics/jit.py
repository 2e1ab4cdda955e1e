"""How levydask compiles with numba.

No fast-math flag is set, and fused multiply-adds are written out. So the bits of a result do not depend on
what LLVM inlines or vectorises, or on whether the code came from the cache.
"""

import functools
import hashlib
import logging
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.compiler_lock import global_compiler_lock
from numba.core.event import Listener, install_listener
from numba.core.registry import cpu_target

from levydask.numerics.code_cache import entry
from levydask.numerics.wide_vectors import WideCompiler

logger = logging.getLogger("levydask")

Function = TypeVar("Function", bound=Callable[..., Any])

VECTOR = numba.float64[::1]
MATRIX = numba.float64[:, ::1]
CUBE = numba.float64[:, :, ::1]
WORD_MATRIX = numba.uint64[:, ::1]

# Compiled code never allocates. Turning numba's runtime off removes an atomic reference count from each
# array slice and call.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "pipeline_class": WideCompiler}
_waiting = threading.local()


def inline(function: Function) -> Function:
    """A helper for compiled code, always inlined so that the loop around it can vectorise."""
    return cast(Function, numba.njit(forceinline=True, **_OPTIONS)(function))


def routine(function: Function) -> Function:
    """A helper for compiled code that holds loops of its own."""
    return cast(Function, numba.njit(**_OPTIONS)(function))


@functools.cache
def compiled(function: Callable[..., None], signature: Any) -> Any:
    """Machine code to call from Python."""
    return _through_cache(numba.njit(signature, cache=True, **_OPTIONS), function, f"callable {signature}")


@functools.cache
def pointer_to(function: Callable[..., None], signature: Any) -> Any:
    """Machine code to pass to other machine code."""
    code = _through_cache(numba.cfunc(signature, cache=True, **_OPTIONS), function, f"pointer {signature}")
    code._numba_type_ = numba.types.FunctionType(signature)  # or numba works it out anew on every call
    return code


def seconds_compiling() -> float:
    """How long this thread has spent on compiling and loading machine code."""
    return float(getattr(_waiting, "seconds", 0.0))


def announce_compiling() -> None:
    """A program that has not set up logging sees only warnings, and should still learn why it is waiting."""
    level = logging.INFO if logger.isEnabledFor(logging.INFO) else logging.WARNING
    logger.log(level, "compiling for this machine; later runs with these models and products skip this")


def _through_cache(decorator: Any, function: Callable[..., None], kind: str) -> Any:
    began, source = time.perf_counter(), Path(function.__code__.co_filename)
    # Whatever numba tells its own entries apart by must name ours, or it would write into a sealed one.
    key = repr((kind, function.__qualname__, str(source), source.stat().st_mtime, source.stat().st_size))
    _load_compiler()
    # numba's folder is a global that it reads at decoration.
    with (
        global_compiler_lock,
        entry(f"{source.stem}-{hashlib.sha256(key.encode()).hexdigest()[:16]}") as folder,
        install_listener("numba:run_pass", _ANNOUNCER),
    ):
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            return decorator(function)
        finally:
            numba.config.CACHE_DIR = previous
            _waiting.seconds = seconds_compiling() + time.perf_counter() - began


class _Announcer(Listener):  # type: ignore[misc]
    """Once for each spell of compiling. Code that is found in the cache runs no pass of the compiler."""

    _quiet_until = 0.0

    def on_start(self, event: object) -> None:
        if time.monotonic() > self._quiet_until:
            announce_compiling()
        self.on_end(event)

    def on_end(self, event: object) -> None:
        self._quiet_until = time.monotonic() + 60


_ANNOUNCER = _Announcer()


@functools.cache
def _load_compiler() -> None:
    """numba would do this under the cache's lock, so a machine's workers would queue for 0.4 s each."""
    with global_compiler_lock:
        cpu_target.target_context.refresh()
