"""What the schedulers that levydask starts have in common. They run on a thread of the client."""

import contextlib
import logging
import os
import threading
from collections.abc import Callable, Iterator
from typing import Any

import dask.config
from distributed import Client

from levydask.errors import RunError

# Dask's monitors cost the scheduler and the workers time, and warn of pauses that are normal here.
LEAN = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "5s",
    "distributed.admin.tick.limit": "1h",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.system-monitor.interval": "60s",
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.client.heartbeat": "60s",
    "distributed.client.scheduler-info-interval": "1h",
}
# These have no setting. They wake the scheduler nine times a second, which costs as much as its tasks do.
_CHORES, _MS_BETWEEN_CHORES = ("idle-timeout", "no-workers-timeout", "ticks"), 5000
ON_LOOPBACK = "127.0.0.1:0"

_dask_config = threading.Lock()


def scheduler_options(patience: float) -> dict[str, Any]:
    """The dispatcher does its own retries. A silent worker is dropped after one to two times its ttl."""
    return {"allowed_failures": 0, "worker_ttl": min(max(patience / 2, 5.0), 30.0)}


@contextlib.contextmanager
def own_scheduler(kind: Callable[..., Any], **options: Any) -> Iterator[tuple[Any, Client]]:
    """A Dask cluster with no workers yet, and its client."""
    silence = False if os.environ.get("LEVYDASK_DEBUG") else logging.CRITICAL + 1
    with contextlib.ExitStack() as stack:
        try:
            with _dask_config, dask.config.set(LEAN):
                cluster = kind(n_workers=0, silence_logs=silence, **options)
                stack.callback(close_quietly, cluster)
                client = Client(cluster, set_as_default=False)
            stack.callback(close_quietly, client)
        except (OSError, RuntimeError) as error:
            raise RunError(f"cannot start a scheduler: {error.__cause__ or error}") from None
        for name, chore in cluster.scheduler.periodic_callbacks.items():
            if name in _CHORES:
                chore.callback_time = _MS_BETWEEN_CHORES
        yield cluster, client


def close_quietly(closable: Any) -> None:
    # The run's work is saved by now, and a scheduler that has gone cannot say goodbye.
    with contextlib.suppress(Exception):
        closable.close(timeout=3)
