"""Start the cluster that a job asks for, or connect to it."""

import contextlib
import importlib.machinery
import logging
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from typing import Any

import dask.config
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster, Security

from levydask.errors import InputError, RunError
from levydask.inputs.cluster import TLS, Cluster
from levydask.store.folder import without_credentials

logger = logging.getLogger("levydask")

# For clusters that we start. The dispatcher does its own retries, and a silent worker is restarted.
OWN_CLUSTER = {
    "distributed.scheduler.allowed-failures": 0,
    "distributed.scheduler.worker-ttl": "60s",
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.tick.limit": "1h",
    "distributed.admin.system-monitor.gil.enabled": False,
}


@contextlib.contextmanager
def connected(cluster: Cluster, should_stop: Callable[[], bool]) -> Iterator[Client | None]:
    """A client that is closed afterwards, with any cluster started for it. None if told to stop first."""
    with contextlib.ExitStack() as stack:
        if cluster.scheduler:
            client = _dial(cluster, should_stop)
        else:
            stack.enter_context(dask.config.set(OWN_CLUSTER))
            client = Client(stack.enter_context(_local(cluster.workers or CPU_COUNT)), set_as_default=False)
        if client:
            stack.callback(_close, client)
        yield client


def _close(closable: Any) -> None:
    # The run's work is saved by now, and a scheduler that has gone cannot say goodbye.
    with contextlib.suppress(Exception):
        closable.close(timeout=3)


@contextlib.contextmanager
def _local(workers: int) -> Iterator[LocalCluster]:
    with _main_script_hidden(), tempfile.TemporaryDirectory(prefix="levydask-") as scratch:
        try:
            local = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                processes=True,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                memory_limit=0,
                local_directory=scratch,
                silence_logs=logging.CRITICAL + 1,
            )
        except (OSError, RuntimeError) as error:
            raise RunError(f"cannot start a local cluster: {error.__cause__ or error}") from None
        try:
            yield local
        finally:
            _close(local)


@contextlib.contextmanager
def _main_script_hidden() -> Iterator[None]:
    """Keep spawned workers from running the user's script, which may have no __main__ guard."""
    main = sys.modules["__main__"]
    spec, main.__spec__ = getattr(main, "__spec__", None), importlib.machinery.ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = spec


def _dial(cluster: Cluster, should_stop: Callable[[], bool]) -> Client | None:
    assert cluster.scheduler is not None
    name, security = without_credentials(cluster.scheduler), _security(cluster.tls)
    until, told = time.monotonic() + cluster.patience, False
    while not should_stop():
        try:
            return Client(cluster.scheduler, security=security, timeout=2, set_as_default=False)
        except (ValueError, TypeError) as error:
            raise InputError(f"scheduler = {name!r}: {without_credentials(str(error))}") from None
        except (OSError, RuntimeError) as error:
            reason = without_credentials(str(error.__cause__ or error))
            if time.monotonic() > until:
                raise RunError(
                    f"no scheduler answered at {name} in {cluster.patience:g} s: {reason}"
                ) from None
            if not told:
                logger.warning("no scheduler answers at %s; waiting up to %g s", name, cluster.patience)
            told = True
            time.sleep(0.2)
    return None


def _security(tls: TLS | None) -> Security | None:
    if tls is None:
        return None
    for key, path in tls:
        if path and not path.is_file():
            raise InputError(f"cluster.tls.{key}: {path} not found")
    secret = str(tls.key) if tls.key else None
    return Security(
        tls_ca_file=str(tls.ca_file),
        tls_client_cert=str(tls.cert),
        tls_client_key=secret,
        require_encryption=True,
    )
