"""What workers run. Its name and arguments stay fixed, so that any release can refuse another."""

import functools
import pickle

from levydask.version import __version__, fingerprint

CODE = f"levydask {__version__} ({fingerprint()})"


def run_task(code: str, payload: bytes) -> tuple[str, str, bytes]:
    """This worker's address, its code, and if that is the client's code, the task's reports.

    Tasks travel as bytes, so the scheduler never unpacks them, and nor does a worker with other code.
    """
    from distributed import get_worker

    address = get_worker().address
    if code != CODE:
        return address, CODE, b""
    from levydask.work.tasks import perform

    _one_blas_thread()
    return address, CODE, pickle.dumps(perform(pickle.loads(payload)), pickle.HIGHEST_PROTOCOL)


@functools.cache
def _one_blas_thread() -> None:
    """Dask owns the threads, and a sum's bits may depend on how many BLAS uses."""
    from threadpoolctl import threadpool_limits

    threadpool_limits(1, "blas")
