"""One run at a time in a store, with nothing to clear by hand after a kill."""

import contextlib
import logging
import re
import sys
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from typing import BinaryIO, Self

from levydask.errors import RunError
from levydask.store.folder import Folder, storage_failure

logger = logging.getLogger("levydask")

_HEARTBEAT = 2.0
# A lease that has not changed for this many seconds has no living holder.
_LEASE = 20.0
_FREE = b"free"


@contextlib.contextmanager
def locked(folder: Folder, under: str) -> Iterator[Callable[[], None]]:
    """Hold the store. Call what this yields before each write: it raises if the hold has been lost."""
    with contextlib.ExitStack() as stack:
        if folder.path:
            try:
                (folder.path / under).mkdir(parents=True, exist_ok=True)
                file = stack.enter_context((folder.path / under / "lock").open("ab"))
            except OSError as error:
                raise storage_failure("write", folder.name, error) from None
        if folder.path and _locked_by_the_system(file, folder):
            yield lambda: None
        else:
            yield stack.enter_context(_Lease(folder, under)).confirm


def _locked_by_the_system(file: BinaryIO, folder: Folder) -> bool:
    """The lock ends with its process. False on a file system that has no locks, as some clusters' do not."""
    if sys.platform == "win32":
        return False
    import fcntl

    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise _in_use(folder) from None
    except OSError:
        return False
    return True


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

    def __enter__(self) -> Self:
        if held := self._leases():
            self._outwait(held[-1])
        number = int(held[-1].rpartition("-")[2]) + 1 if held else 0
        self._name, token = f"{self._under}/lease-{number:08d}", uuid.uuid4().bytes
        self._folder.create(self._name, token)
        # Reading back also covers a request that succeeded, and then failed when it was retried.
        if self._folder.read(self._name) != token or self._leases()[-1] != self._name:
            raise _in_use(self._folder)
        self._folder.delete(held)
        self._heart.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._heart.join()
        # Keeping the file keeps the numbers rising.
        with contextlib.suppress(RunError):
            self._folder.write({self._name: _FREE}, durable=False)

    def confirm(self) -> None:
        if self._leases()[-1:] != [self._name]:
            raise RunError(f"{self._folder.name} was taken over by another run while this one was stalled")

    def _outwait(self, lease: str) -> None:
        """Return once its holder has let go or is dead."""
        first = latest = self._folder.read(lease)
        if first != _FREE:
            logger.info("waiting up to %g s to see if the last run in %s is alive", _LEASE, self._folder.name)
        until = time.monotonic() + _LEASE
        while latest != _FREE and time.monotonic() < until:
            time.sleep(_HEARTBEAT / 2)
            if (latest := self._folder.read(lease)) not in (first, _FREE):
                raise _in_use(self._folder)

    def _leases(self) -> list[str]:
        names = self._folder.names(self._under)
        return [f"{self._under}/{name}" for name in names if re.fullmatch(r"lease-\d+", name)]

    def _beat(self) -> None:
        while not self._stop.wait(_HEARTBEAT):
            with contextlib.suppress(RunError):
                self._folder.write({self._name: uuid.uuid4().bytes}, durable=False)
