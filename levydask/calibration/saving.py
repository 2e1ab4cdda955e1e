"""The files that a calibration writes."""

import contextlib
import os
from collections.abc import Mapping
from pathlib import Path

from levydask.errors import InputError
from levydask.report.destination import replacing


def save_all(contents: Mapping[Path, bytes]) -> None:
    """Every file is written beside its place before any takes that place. The first takes it last."""
    with contextlib.ExitStack() as stack:
        for path, data in contents.items():
            _prepare(path)
            stack.enter_context(replacing(path)).write(data)


def _prepare(path: Path) -> None:
    try:
        if path.exists() and not (path.is_file() and os.access(path, os.W_OK)):
            raise InputError(f"cannot write {path}: it is {'read-only' if path.is_file() else 'not a file'}")
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
