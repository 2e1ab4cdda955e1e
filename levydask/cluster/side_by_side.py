"""Map a function that holds the interpreter's lock over this machine's cores, if there is enough to do.

The caller works through the items itself. Helpers take seconds to start, so they are called only once the
work has proved long, and nothing waits for one that is not ready. They are plain subprocesses, since those of
`multiprocessing` would run the user's script again.
"""

import contextlib
import os
import pickle
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, Generic, TypeVar

from dask.system import CPU_COUNT
from threadpoolctl import threadpool_limits

Item = TypeVar("Item")
Result = TypeVar("Result")

_START_SECONDS = 2.0  # for a helper to import the package
_POLL_SECONDS = 0.2


def side_by_side(
    function: Callable[[Item], Result], items: Sequence[Item], cores: int | None
) -> list[Result]:
    """The results in order. `function` is pure, and importable by its name."""
    work = _Work(function, items)
    helpers = min(cores or CPU_COUNT, len(items)) - 1
    threads = [threading.Thread(target=work.help, args=(n,), daemon=True) for n in range(1, helpers + 1)]
    # Small matrices gain nothing from more threads, and a sum's bits may depend on their number.
    with threadpool_limits(1), contextlib.closing(work):
        for thread in threads:
            thread.start()
        while (index := work.take(wait=True)) is not None:
            work.finish(index, function(items[index]))
    return [work.results[index] for index in range(len(items))]


class _Work(Generic[Item, Result]):
    def __init__(self, function: Callable[[Item], Result], items: Sequence[Item]) -> None:
        self.results: dict[int, Result] = {}
        self._function, self._items, self._waiting = function, items, deque(range(len(items)))
        self._change, self._closed, self._began = threading.Condition(), threading.Event(), time.monotonic()
        self._processes: list[subprocess.Popen[bytes]] = []

    def take(self, wait: bool) -> int | None:
        """The caller waits, since a helper may hand its item back."""
        with self._change:
            self._change.wait_for(lambda: not wait or self._waiting or len(self.results) == len(self._items))
            return self._waiting.popleft() if self._waiting else None

    def finish(self, index: int, result: Result) -> None:
        with self._change:
            self.results[index] = result
            self._change.notify_all()

    def help(self, number: int) -> None:
        while not self._repays(number):
            if self._closed.wait(_POLL_SECONDS):
                return
        index = None
        # Whatever goes wrong with a helper, the caller does its item, and so meets any real error itself.
        with contextlib.suppress(Exception), self._start() as process:
            _ask(process, self._function)
            while (index := self.take(wait=False)) is not None:
                self.finish(index, _ask(process, self._items[index]))
        if index is not None:
            with self._change:
                self._waiting.append(index)
                self._change.notify_all()

    def close(self) -> None:
        with self._change:
            self._closed.set()
            for process in self._processes:
                process.kill()

    def _repays(self, helpers: int) -> bool:
        """Whether items would still be waiting once this many helpers had started."""
        seconds_each = (time.monotonic() - self._began) / (len(self.results) + 1)
        waiting = len(self._waiting)
        return waiting >= helpers and waiting * seconds_each >= helpers * _START_SECONDS

    def _start(self) -> subprocess.Popen[bytes]:
        with self._change:
            if self._closed.is_set():
                raise ChildProcessError
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            )
            self._processes.append(process)
            return process


def _ask(process: subprocess.Popen[bytes], message: object) -> Any:
    assert process.stdin
    assert process.stdout
    process.stdin.write(pickle.dumps(message))
    process.stdin.flush()
    return pickle.load(process.stdout)


def _serve() -> None:
    """Standard input is a pipe from the caller, so this ends however the caller does."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    function, result = pickle.load(sys.stdin.buffer), None
    with threadpool_limits(1):
        while True:
            answers.write(pickle.dumps(result))
            answers.flush()
            result = function(pickle.load(sys.stdin.buffer))


if __name__ == "__main__":
    _serve()
