"""The job that `levydask init` writes."""

from importlib import resources
from pathlib import Path

from levydask.errors import InputError

_FILES = ("job.toml", "market.toml", "trades.csv", "fixings.csv")


def write_starter(folder: Path) -> Path:
    """Return the job file's path. No file is replaced."""
    if taken := [name for name in _FILES if (folder / name).exists()]:
        raise InputError(f"{folder} already has {', '.join(taken)}; choose another folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name in _FILES:
            (folder / name).write_bytes(resources.files(__name__).joinpath(name).read_bytes())
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from None
    return folder / "job.toml"
