"""Files that are replaced whole or not at all."""

import errno
import os
import shutil
import uuid
from collections.abc import Mapping
from pathlib import Path

from levydask.errors import InputError, RunError

_STORAGE_FAILURES = (errno.ENOSPC, errno.EDQUOT, errno.EIO)


def save_all(contents: Mapping[Path, bytes]) -> None:
    """Every file is written beside its place before any takes that place."""
    staged: dict[Path, Path] = {}
    try:
        for path, data in contents.items():
            target = Path(os.path.realpath(path))  # a link keeps pointing at its file
            if path.exists() and not (path.is_file() and os.access(path, os.W_OK)):
                raise InputError(
                    f"cannot write {path}: it is {'read-only' if path.is_file() else 'not a file'}"
                )
            target.parent.mkdir(parents=True, exist_ok=True)
            partial = target.with_name(f".{uuid.uuid4().hex}.partial")
            with partial.open("xb") as file:
                staged[partial] = target
                if target.exists():
                    shutil.copymode(target, partial)
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
        for partial, path in staged.items():
            partial.replace(path)
    except OSError as error:
        kind = RunError if error.errno in _STORAGE_FAILURES else InputError
        raise kind(f"cannot write {path}: {error.strerror}") from None
    finally:
        for partial in staged:
            partial.unlink(missing_ok=True)
