"""A cluster on this machine.

Its workers are plain subprocesses. Dask's own would run the user's script again, which may have no __main__
guard, would print a traceback on Ctrl-C, and take seconds to stop.
"""

import contextlib
import importlib
import math
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

from dask.system import CPU_COUNT
from distributed import Client, LocalCluster

from levydask.cluster.fleet import Fleet
from levydask.cluster.scheduler import ON_LOOPBACK, own_scheduler, scheduler_options
from levydask.cluster.settings import Cluster
from levydask.errors import RunError
from levydask.numerics.code_cache import cached_functions
from levydask.numerics.jit import announce_compiling

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_FALSE_STARTS_PER_WORKER = 3
_HEARTBEATS_A_TTL = 6


@contextlib.contextmanager
def local_cluster(settings: Cluster) -> Iterator[tuple[Client, Fleet]]:
    with (
        tempfile.TemporaryDirectory(prefix="levydask-", ignore_cleanup_errors=True) as scratch,
        own_scheduler(
            LocalCluster,
            host="127.0.0.1",
            dashboard_address=ON_LOOPBACK,
            scheduler_sync_interval="1h",
            scheduler_kwargs=scheduler_options(settings.patience)
            | {"dashboard": False, "local_directory": scratch},
        ) as (cluster, client),
        contextlib.closing(_Processes(cluster.scheduler, settings.workers or CPU_COUNT, scratch)) as fleet,
    ):
        fleet.tend(math.inf)
        # xarray would import this for the results, when the run is waiting for nothing else.
        importlib.import_module("dask.array")
        yield client, fleet


@dataclass
class _Process:
    popen: subprocess.Popen[bytes]
    log: Path
    joined: bool = False

    def kill(self) -> None:
        with self.popen:
            self.popen.kill()


class _Processes(Fleet):
    """A worker that ends, or that the scheduler has dropped, is replaced."""

    startup_seconds = 60.0

    def __init__(self, scheduler: Any, workers: int, scratch: str) -> None:
        self._scheduler, self.threads, self._scratch = scheduler, workers, scratch
        self._running: dict[str, _Process] = {}
        self._numbers, self._false_starts = count(), 0
        self._cached = self._cached_at_first = cached_functions()

    def tend(self, seconds_left: float) -> None:
        self._watch_compiler()
        for name, process in list(self._running.items()):
            present = name in self._scheduler.aliases
            if process.popen.poll() is not None or (process.joined and not present):
                self._retire(name)
            process.joined |= present
        while len(self._running) < self.threads:
            self._start(f"local-{next(self._numbers)}")

    def close(self) -> None:
        for process in self._running.values():
            process.kill()

    def _watch_compiler(self) -> None:
        before, self._cached = self._cached, cached_functions()
        self.compiling = self._cached > before
        if self.compiling and before == self._cached_at_first:
            announce_compiling()

    def _start(self, name: str) -> None:
        log = Path(self._scratch, f"{name}.log")
        program = ["-P", "-m", "levydask.cluster.local_worker"]
        heartbeat = self._scheduler.worker_ttl / _HEARTBEATS_A_TTL
        environment = os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
        try:
            with log.open("wb") as output:
                popen = subprocess.Popen(
                    [sys.executable, *program, self._scheduler.address, name, self._scratch, str(heartbeat)],
                    stdin=subprocess.PIPE,
                    stdout=output,
                    stderr=output,
                    env=environment,
                    process_group=0,  # Ctrl-C is for the client alone
                )
        except OSError as error:
            raise RunError(f"cannot start a worker: {error}") from None
        self._running[name] = _Process(popen, log)

    def _retire(self, name: str) -> None:
        process = self._running.pop(name)
        process.kill()
        if name in self._scheduler.aliases:
            self._scheduler.loop.add_callback(
                self._scheduler.remove_worker, name, stimulus_id=f"{name}-ended"
            )
        # One that a task killed at once may have come and gone unseen, so the worker itself leaves a mark.
        started = Path(self._scratch, f"{name}.started").exists()
        self._false_starts = 0 if started else self._false_starts + 1
        if self._false_starts >= _FALSE_STARTS_PER_WORKER * self.threads:
            lines = process.log.read_text(errors="replace").splitlines()
            reason = lines[-1] if lines else f"exit code {process.popen.returncode}"
            raise RunError(f"local workers end as they start: {reason}")
