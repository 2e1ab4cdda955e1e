"""The files that a calibration writes."""

import contextlib
import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from levydask.calibration.sources import Location
from levydask.errors import InputError
from levydask.report.destination import replacing

_PLOT_FORMATS = ("png", "svg", "pdf")


def format_of(plot: Location) -> str:
    return Path(plot).suffix.lower().removeprefix(".")


def check_outputs(
    sources: Sequence[object], market: object, out: Location | None, plot: Location | None
) -> None:
    if out is not None and "://" in str(out):
        raise InputError("the market file to write must be a local path, not a URL")
    if plot is not None and format_of(plot) not in _PLOT_FORMATS:
        raise InputError(f"cannot draw in {plot}: its name must end in .png, .svg or .pdf")
    clashes = (
        *((written, source, "quotes") for written in (out, plot) for source in sources),
        (plot, market, "market"),
        (plot, out, "new market"),
    )
    for written, other, kind in clashes:
        if (
            written
            and isinstance(other, str | os.PathLike)
            and Path(written).resolve() == Path(other).resolve()
        ):
            raise InputError(f"{written} is the {kind} file; write to another")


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
