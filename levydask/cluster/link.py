"""Talk to a cluster without ever waiting on it. Answers are handled on the caller's thread."""

import asyncio
import operator
import pickle
import pkgutil
import queue
import time
import uuid
from collections.abc import Awaitable, Callable
from typing import Any

import dask.task_spec
from distributed import Future

from levydask.cluster.worker import CODE, run_task
from levydask.runtime.tasks import Task

# Looked up by name as the task runs. So the scheduler needs no levydask, and a worker that has none
# reports an ImportError; if it failed to unpickle the task, it would lose its connection.
_RUN_TASK = dask.task_spec.Task(None, pkgutil.resolve_name, f"{run_task.__module__}:{run_task.__name__}")
_ANSWERS_PER_TURN = 100
# Each waking costs the client time, and a stop waits for the next. So they are rarer once a run is long.
_SHORTEST_WAIT, _LONGEST_WAIT, _OF_THE_RUN = 0.25, 0.9, 0.03


class Link:
    def __init__(self, client: Any) -> None:
        self.client = client
        self._answers: queue.SimpleQueue[tuple[Callable[[Any], None], Any]] = queue.SimpleQueue()
        self._looked = time.monotonic()
        # Seconds spent listening. While this process is busy or suspended, the cluster is not late.
        self.now = 0.0

    def ask(self, question: Callable[[], Awaitable[Any]], handle: Callable[[Any], None]) -> None:
        """Await something on the client's own loop. `handle` gets its result or its exception."""

        async def relay() -> None:
            try:
                outcome = await question()
            except (Exception, asyncio.CancelledError) as error:
                outcome = error
            self._answers.put((handle, outcome))

        self.client.loop.add_callback(relay)

    def submit(
        self, task: Task, workers: list[str] | None, handle: Callable[[Future[Any], Any], None]
    ) -> Future[Any] | None:
        """None if the scheduler is out of reach."""
        if self.client.status != "running":
            return None
        payload = pickle.dumps(task, pickle.HIGHEST_PROTOCOL)
        try:
            # A fresh key each time: Dask takes tasks with equal keys for the same task.
            future: Future[Any] = self.client.submit(
                operator.call, _RUN_TASK, CODE, payload, key=f"levydask-{uuid.uuid4().hex}", workers=workers
            )
        except Exception:
            if self.client.status == "running":
                raise
            return None
        self.ask(lambda: future, lambda outcome: handle(future, outcome))
        return future

    def listen(self) -> None:
        """Handle the answers that have come, waiting a moment for the first."""
        wait = min(max(_OF_THE_RUN * self.now, _SHORTEST_WAIT), _LONGEST_WAIT)
        for count in range(_ANSWERS_PER_TURN):
            try:
                handle, outcome = self._answers.get(block=not count, timeout=wait)
            except queue.Empty:
                break
            handle(outcome)
        earlier, self._looked = self._looked, time.monotonic()
        self.now += min(self._looked - earlier, 1.0)
