"""A local folder or an object store's prefix, as named files that are written whole or not at all."""

import contextlib
import os
import re
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

import fsspec

from levydask.errors import InputError, RunError

Result = TypeVar("Result")

_PARTIAL = ".partial"
_AT_ONCE = 16


def without_credentials(text: str) -> str:
    """Text in which no URL has a user, a password or a query."""
    return re.sub(r"(\w://[^\s?]*)\?\S*", r"\1", re.sub(r"(\w://)\S*@", r"\1", text))


class Folder:
    def __init__(self, location: str | os.PathLike[str]) -> None:
        text = os.fspath(location)
        if not text.strip():
            raise InputError("the store's path is empty")
        self.name = without_credentials(text) if "://" in text else text
        self.path: Path | None = None
        if "://" not in text or text.startswith("file://"):
            self.path = Path(text.removeprefix("file://")).expanduser().absolute()
            return
        if self.name != text:
            raise InputError(f"{self.name}: give credentials through the environment, and not in the URL")
        try:
            self._remote, root = fsspec.url_to_fs(text, use_listings_cache=False)
        except (ImportError, ValueError) as error:
            extra = "; install levydask[s3]" if text.startswith("s3") else ""
            raise InputError(f"{self.name}: {error}{extra}") from None
        self._root = root.rstrip("/")

    def names(self, under: str = "") -> list[str]:
        """What is directly in the folder or in one of its own, sorted. Nothing, if that does not exist."""
        with self._explained("read"), contextlib.suppress(FileNotFoundError, NotADirectoryError):
            if self.path:
                return sorted(entry.name for entry in (self.path / under).iterdir())
            prefix = self._key(under).rstrip("/")
            keys = {key.rstrip("/") for key in self._remote.ls(prefix, detail=False)} - {prefix}
            return sorted(key.rpartition("/")[2] for key in keys)
        return []

    def files(self, under: str) -> list[str]:
        """Every file at or below a name."""
        with self._explained("read"):
            if self.path:
                found = [self.path / under, *(self.path / under).rglob("*")]
                return [path.relative_to(self.path).as_posix() for path in found if path.is_file()]
            return [key.removeprefix(f"{self._root}/") for key in self._remote.find(self._key(under))]

    def read(self, name: str) -> bytes | None:
        with self._explained("read"), contextlib.suppress(FileNotFoundError, NotADirectoryError):
            return (
                (self.path / name).read_bytes()
                if self.path
                else bytes(self._remote.cat_file(self._key(name)))
            )
        return None

    def read_all(self, names: Iterable[str]) -> dict[str, bytes]:
        """Those that exist, in the order given."""
        names = list(names)
        found = map(self.read, names) if self.path else _side_by_side(self.read, names)
        return {name: data for name, data in zip(names, found, strict=True) if data is not None}

    def read_in_turn(self, names: Sequence[str]) -> Iterator[tuple[str, bytes]]:
        """The same, with only a few in memory at once."""
        for first in range(0, len(names), _AT_ONCE):
            yield from self.read_all(names[first : first + _AT_ONCE]).items()

    def write(self, files: Mapping[str, bytes], durable: bool = True) -> None:
        """`durable` files also survive a power cut."""

        def write_one(name: str) -> None:
            if self.path:
                _write_whole(self.path / name, files[name], durable)
            else:
                self._remote.pipe_file(self._key(name), files[name])

        with self._explained("write"):
            _side_by_side(write_one, list(files))

    def create(self, name: str, data: bytes) -> None:
        """Write unless the name exists. Of several writers, one succeeds."""
        with self._explained("write"), contextlib.suppress(FileExistsError):
            if self.path:
                with (self.path / name).open("xb") as file:
                    file.write(data)
            else:
                self._remote.pipe_file(self._key(name), data, mode="create")

    def move(self, targets: Mapping[str, str]) -> None:
        """Rename those that exist. On a disk this needs no free space."""
        if not self.path:
            found = self.read_all(targets)
            self.write({targets[name]: data for name, data in found.items()})
            self.delete(found)
            return
        with self._explained("write"):
            for source, target in targets.items():
                if (self.path / source).exists():
                    (self.path / target).parent.mkdir(parents=True, exist_ok=True)
                    (self.path / source).replace(self.path / target)
            self._prune(targets)

    def delete(self, names: Iterable[str]) -> None:
        names = list(names)
        with self._explained("write"):
            if self.path:
                for name in names:
                    (self.path / name).unlink(missing_ok=True)
                self._prune(names)
            else:
                _side_by_side(self._delete_object, names)

    def delete_below(self, name: str) -> None:
        self.delete(self.files(name))
        if self.path:
            shutil.rmtree(self.path / name, ignore_errors=True)  # folders that never got their files

    def _delete_object(self, name: str) -> None:
        with contextlib.suppress(FileNotFoundError):
            self._remote.rm_file(self._key(name))

    def _prune(self, names: Iterable[str]) -> None:
        assert self.path is not None
        for folder in sorted({parent for name in names for parent in Path(name).parents[:-1]}, reverse=True):
            with contextlib.suppress(OSError):
                (self.path / folder).rmdir()

    def _key(self, name: str) -> str:
        return f"{self._root}/{name}"

    @contextlib.contextmanager
    def _explained(self, action: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            # Object stores raise their own libraries' errors.
            if self.path and not isinstance(error, OSError):
                raise
            raise storage_failure(action, self.name, error) from None


def storage_failure(action: str, name: str, error: Exception) -> RunError:
    reason = without_credentials(str(getattr(error, "strerror", None) or error))
    return RunError(f"cannot {action} {name}: {reason}")


def _side_by_side(action: Callable[[str], Result], names: list[str]) -> list[Result]:
    """Overlap the waits on a network or a disk. fsspec's own bulk calls would read a name as a pattern."""
    if len(names) < 2:
        return [action(name) for name in names]
    with ThreadPoolExecutor(_AT_ONCE) as pool:
        return list(pool.map(action, names))


def _write_whole(path: Path, data: bytes, durable: bool) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(path.name + _PARTIAL)
    try:
        with partial.open("wb") as file:
            file.write(data)
            file.flush()
            if durable:
                os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
