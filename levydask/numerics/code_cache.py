"""Machine code on disk. An entry is built aside, sealed with a checksum, and then renamed into place.

So readers need no lock, and a damaged entry is compiled again and never run.
"""

import atexit
import contextlib
import functools
import hashlib
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import llvmlite.binding
import numba
import platformdirs

from levydask.version import fingerprint

_COMPILED_PACKAGES = ("numerics", "models", "products", "montecarlo", "stepping")
_SEAL, _DRAFT = "seal", "draft-"


@contextlib.contextmanager
def entry(name: str) -> Iterator[Path]:
    """A folder for numba to find its code in, or else to leave it in."""
    root = cache_folder()
    root.mkdir(mode=0o700, parents=True, exist_ok=True)
    if _is_sound(final := root / name):
        yield final
        return
    with _turn(root):
        if _is_sound(final):
            yield final
            return
        with tempfile.TemporaryDirectory(dir=root, prefix=_DRAFT, ignore_cleanup_errors=True) as scratch:
            yield (draft := Path(scratch, name))
            # If another process has got there first, its entry serves.
            with contextlib.suppress(OSError):
                (draft / _SEAL).write_bytes(_checksum(draft))
                if not _is_sound(final):
                    shutil.rmtree(final, ignore_errors=True)
                    draft.rename(final)


def cached_functions() -> int:
    """How many have machine code on this machine. It grows while any process here is compiling."""
    with contextlib.suppress(OSError), os.scandir(cache_folder()) as entries:
        return sum(each.is_dir() and not each.name.startswith(_DRAFT) for each in entries)
    return 0


@functools.cache
def cache_folder() -> Path:
    """A writable folder for this code, compiler and processor.

    numba alone would write beside the source, which may be read-only, and would miss a change to a callee in
    another file.
    """
    processor = llvmlite.binding.get_host_cpu_name() + llvmlite.binding.get_host_cpu_features().flatten()
    toolchain = f"{sys.version} {numba.__version__} {processor}"
    name = f"{fingerprint(*_COMPILED_PACKAGES)}-{hashlib.sha256(toolchain.encode()).hexdigest()[:8]}"
    folder = Path(os.environ.get("LEVYDASK_CACHE_DIR") or platformdirs.user_cache_dir("levydask")) / name
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        folder = Path(tempfile.mkdtemp(prefix="levydask-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def _is_sound(folder: Path) -> bool:
    try:
        return (folder / _SEAL).read_bytes() == _checksum(folder)
    except OSError:
        return False


def _checksum(folder: Path) -> bytes:
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(folder.rglob("*.nb[ci]")))).digest()


@contextlib.contextmanager
def _turn(root: Path) -> Iterator[None]:
    """It spares a machine's workers from all compiling the same code. Some file systems have no locks."""
    with contextlib.ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            with contextlib.suppress(OSError):
                fcntl.flock(stack.enter_context((root / "compile.lock").open("ab")), fcntl.LOCK_EX)
        yield
