"""Work through an agenda in this process. The kernels release the interpreter's lock, so threads will do."""

import contextlib
import functools
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait

from dask.system import CPU_COUNT
from threadpoolctl import ThreadpoolController

from levydask.runtime.agenda import Agenda
from levydask.runtime.tasks import Report, Task, perform

_POLL_SECONDS = 0.1
# An order that is modelled to take less holds the lock nearly throughout, and threads would only queue.
_LIGHT_SECONDS = 1e-3


class Threads(contextlib.ExitStack):
    def __init__(self, threads: int | None) -> None:
        super().__init__()
        self._threads, self._pool = threads or CPU_COUNT, ThreadPoolExecutor(threads or CPU_COUNT, "levydask")
        self.enter_context(_one_blas_thread())
        # After an interrupt, a task that is under way ends by itself within seconds.
        self.callback(self._pool.shutdown, wait=False, cancel_futures=True)

    def run(self, agenda: Agenda, carry_on: Callable[[], bool]) -> None:
        running: dict[Future[list[Report]], Task] = {}
        while not agenda.finished and carry_on():
            if len(running) >= self._threads or not (task := agenda.next_task(self._threads)):
                for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
                    agenda.take_all(running.pop(future), future.result())
            elif all(order.cost < _LIGHT_SECONDS for order in task.orders):
                agenda.take_all(task, perform(task))
            else:
                running[self._pool.submit(perform, task)] = task


_libraries = functools.cache(lambda: ThreadpoolController().select(user_api="blas"))
_lock, _restore, _callers = threading.Lock(), contextlib.ExitStack(), set[object]()


@contextlib.contextmanager
def _one_blas_thread() -> Iterator[None]:
    """A sum's bits may depend on how many BLAS uses. All callers share that, so the last resets it."""
    with _lock:
        if not _callers:
            _restore.enter_context(_libraries().limit(limits=1))
        _callers.add(caller := object())
    try:
        yield
    finally:
        with _lock:
            _callers.remove(caller)
            if not _callers:
                _restore.close()
