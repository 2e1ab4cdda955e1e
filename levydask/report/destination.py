"""The file that a command writes: checked before the work, and then replaced whole or not at all."""

import contextlib
import errno
import os
import shutil
import uuid
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

from levydask.errors import InputError, RunError
from levydask.inputs.formats.table import Layout, read_table
from levydask.inputs.formats.text import read_toml
from levydask.inputs.limits import MOST_TRADES
from levydask.inputs.spelling.names import undotted
from levydask.store.layout import ROOT, WORK

# A store does not record where its inputs were, so they are known by columns that no export has.
_INPUT_COLUMNS = {"trades": ("id", "product", "underlyings"), "fixings": ("date", "underlying", "value")}
_WRONG_PLACE = (errno.EACCES, errno.EPERM, errno.EROFS, errno.ENAMETOOLONG, errno.ELOOP, errno.ENOENT)


def destination(name: str, suffixes: Sequence[str]) -> Path:
    """Raises InputError for a path that cannot be written, or that should not be."""
    if "://" in name:
        raise InputError("the file to write must be a local path, not a URL")
    path = Path(name).expanduser()
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{name}: the file's name must end in {' or '.join(suffixes)}")
    with _explained(name):
        real = Path(os.path.realpath(path))
        if not real.parent.is_dir():
            raise InputError(f"{name}: there is no folder {real.parent}")
        if real.exists() and not real.is_file():
            raise InputError(f"{name} is {'a folder' if real.is_dir() else 'not a regular file'}")
        for folder in real.parents:
            if (folder / ROOT).is_file() or (folder / WORK).is_dir():
                raise InputError(f"{name} is inside the store {folder}; write it somewhere else")
        if real.exists() and (kind := _named_by_a_job(real) or _read_as_input(real)):
            raise InputError(f"{name} is a job's {kind} file, which is never replaced; give another name")
    return path


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    real = Path(os.path.realpath(path))  # a link stays a link
    partial = real.with_name(f".levydask-{uuid.uuid4().hex}.partial")
    with _explained(str(path)):
        try:
            with partial.open("xb") as file:
                if real.exists():
                    shutil.copymode(real, partial)
                yield file
                file.flush()
                os.fsync(file.fileno())
            partial.replace(real)
        finally:
            partial.unlink(missing_ok=True)


def _named_by_a_job(path: Path) -> str | None:
    for job in path.parent.glob("*.toml"):
        with contextlib.suppress(InputError):
            keys = read_toml(job)
            for kind in ("market", "trades", "fixings", "scenario_table"):
                named = undotted(keys.get(kind))
                files = named.values() if isinstance(named, dict) else [named]
                if any(isinstance(file, str) and job.parent / file == path for file in files):
                    return kind
    return None


def _read_as_input(path: Path) -> str | None:
    if path.suffix.lower() in (".html", ".htm"):
        return None
    for kind, columns in _INPUT_COLUMNS.items():
        with contextlib.suppress(InputError):
            read_table(path, Layout(kind, columns, columns, 100 * MOST_TRADES))
            return kind
    return None


@contextlib.contextmanager
def _explained(name: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        kind = InputError if error.errno in _WRONG_PLACE else RunError
        raise kind(f"cannot write {name}: {error.strerror or error}") from None
