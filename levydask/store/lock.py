"""One run at a time in a store, with nothing to clear by hand after a kill."""

import contextlib
import threading
import time
import uuid
from collections.abc import Callable, Iterator

from filelock import FileLock, Timeout

from levydask.errors import RunError
from levydask.store.folder import Folder, storage_failure

_HEARTBEAT = 2.0
# A lease that has not changed for this many seconds has no living holder.
_LEASE = 20.0


@contextlib.contextmanager
def locked(folder: Folder, under: str) -> Iterator[Callable[[], None]]:
    """Hold the store. Call what this yields before each write: it raises if the hold has been lost."""
    if folder.path is None:
        with _Lease(folder, under) as lease:
            yield lease.confirm
        return
    # The system releases this lock when its process ends.
    lock = FileLock(folder.path / under / "lock", timeout=0)
    try:
        (folder.path / under).mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise _in_use(folder) from None
    except OSError as error:
        raise storage_failure("write", folder.name, error) from None
    try:
        yield lambda: None
    finally:
        lock.release()


def _in_use(folder: Folder) -> RunError:
    return RunError(f"{folder.name} is in use by another run")


class _Lease:
    """Object stores have no locks. The holder keeps rewriting the highest-numbered lease file.

    A newcomer watches that file, and if it stands still creates the next. No two clocks are compared.
    """

    def __init__(self, folder: Folder, under: str) -> None:
        self._folder, self._under = folder, under
        self._stop = threading.Event()
        self._heart = threading.Thread(target=self._beat, daemon=True)

    def __enter__(self) -> "_Lease":
        held = self._leases()
        if held:
            first, until = self._folder.read(held[-1]), time.monotonic() + _LEASE
            while first and time.monotonic() < until:
                time.sleep(_HEARTBEAT / 2)
                if self._folder.read(held[-1]) != first:
                    raise _in_use(self._folder)
        number = int(held[-1].rpartition("-")[2]) + 1 if held else 0
        self._name = f"{self._under}/lease-{number:08d}"
        if not self._folder.create(self._name, uuid.uuid4().bytes):
            raise _in_use(self._folder)
        self._folder.delete(held)
        self._heart.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._heart.join()
        # An empty lease is free. Keeping it keeps the numbers rising.
        with contextlib.suppress(RunError):
            self._folder.write({self._name: b""})

    def confirm(self) -> None:
        if self._leases()[-1:] != [self._name]:
            raise RunError(f"{self._folder.name} was taken over by another run while this one was stalled")

    def _leases(self) -> list[str]:
        return [
            f"{self._under}/{name}" for name in self._folder.names(self._under) if name.startswith("lease-")
        ]

    def _beat(self) -> None:
        while not self._stop.wait(_HEARTBEAT):
            with contextlib.suppress(RunError):
                self._folder.write({self._name: uuid.uuid4().bytes})
