"""Which workers there are, and which of them may be given work."""

import logging
import math
from dataclasses import dataclass
from functools import partial
from typing import Any

from dask.utils import format_bytes
from distributed import Future

from levydask.cluster.link import Link
from levydask.cluster.watch import Watch
from levydask.cluster.worker import CODE
from levydask.errors import RunError
from levydask.runtime.tasks import Task

logger = logging.getLogger("levydask")

# However short the wait that is asked, a busy machine needs this long to answer.
_MOMENT = 5.0
_MOST_NAMED = 10
# A paused worker holds no results of ours, so it has little to free, however long the wait that is asked.
_LONGEST_PAUSE = 60.0


@dataclass(eq=False)
class _Worker:
    name: str
    threads: int
    refused_for: str = ""  # what it has in place of our code
    shunned: bool = False  # it sat on a task
    paused: bool = False  # by Dask, for its use of memory
    vetted: bool = False
    probe: Future[Any] | None = None


class Roster:
    """An empty task vets each worker when it joins, and again once it has sat on a task."""

    def __init__(self, link: Link, patience: float, worker_patience: float) -> None:
        self._link, self._patience, self._worker_patience = link, patience, worker_patience
        self._workers: dict[str, _Worker] = {}  # by address
        self._answered = self._staffed = link.now
        self._watch = Watch(link.now, min(_MOMENT, patience / 10))
        self._asking = self._warned = self._any_passed = False
        self._ever_paused: set[str] = set()
        self.counted = False  # whether the scheduler has answered yet
        self.usable: list[str] = []
        self.threads = 0  # of the usable workers

    @property
    def restriction(self) -> list[str] | None:
        """The workers that a task must be kept to, if that is not all."""
        return self.usable if len(self.usable) < len(self._workers) else None

    @property
    def responsive(self) -> list[str]:
        return [address for address in self.usable if not self._workers[address].shunned]

    @property
    def _census_pause(self) -> float:
        """A census costs the scheduler time for each worker."""
        return min(len(self._workers) / 500, _MOMENT / 2)

    def can_run_on(self, address: str) -> bool:
        return address in self._workers and not self._workers[address].paused

    def refresh(self) -> None:
        """Raises RunError once the scheduler, or every usable worker, has been missing for too long."""
        self._check()
        now = self._link.now
        if not self._asking and now >= self._answered + self._census_pause and self._watch.is_due(now):
            self._asking = True
            self._link.ask(partial(self._census, set(self._workers)), self._take_census)

    def refuse(self, address: str, reason: str) -> None:
        if (worker := self._workers.get(address)) and not worker.refused_for:
            logger.warning(
                "worker %s is refused: it has %s, and this client has %s", worker.name, reason, CODE
            )
            worker.refused_for = reason
            self._recount()

    def shun(self, address: str) -> None:
        if (worker := self._workers.get(address)) and not worker.shunned:
            logger.warning(
                "worker %s is late with a task, or is still compiling; others take its work until it answers",
                worker.name,
            )
            worker.shunned, worker.vetted = True, False
            self._recount()

    def forget(self, address: str) -> None:
        self._release_probe(self._workers.pop(address))

    def close(self) -> None:
        for address in list(self._workers):
            self.forget(address)

    async def _census(self, known: set[str]) -> tuple[set[str], dict[str, Any]]:
        """Every address, and the details of the workers unless those that are running are those known."""
        scheduler = self._link.client.scheduler
        if known and known == set(await scheduler.ncores_running()):
            return known, {}
        details = (await scheduler.identity(n_workers=-1))["workers"]
        return set(details), details

    def _take_census(self, census: Any) -> None:
        self._asking = False
        if isinstance(census, BaseException):
            return
        addresses, details = census
        self._answered, self.counted = self._link.now, True
        steady = addresses and not details and addresses == self._workers.keys() == set(self.responsive)
        self._watch.saw(self._link.now, change=not steady)
        for address in self._workers.keys() - addresses:
            self.forget(address)
        for address in details.keys() - self._workers.keys():
            name = str(details[address]["name"])
            label = address if name == address else f"{name} at {address}"
            self._workers[address] = _Worker(label, details[address]["nthreads"])
        for address, worker in self._workers.items():
            self._note_pause(worker, details.get(address, {}))
            if not (worker.vetted or worker.refused_for or worker.probe):
                worker.probe = self._link.submit(Task(()), [address], partial(self._take_probe, address))
        self._recount()

    def _note_pause(self, worker: _Worker, details: dict[str, Any]) -> None:
        worker.paused = details.get("status") == "paused"
        if worker.paused and worker.name not in self._ever_paused:
            self._ever_paused.add(worker.name)
            limit = format_bytes(details["memory_limit"] or 0)
            logger.warning(
                "Dask has paused worker %s, which is near its memory limit of %s", worker.name, limit
            )

    def _take_probe(self, address: str, probe: Future[Any], outcome: Any) -> None:
        if (worker := self._workers.get(address)) is None or worker.probe is not probe:
            return
        self._release_probe(worker)
        if isinstance(outcome, ImportError | AttributeError):
            missing = getattr(outcome, "name", None) == "levydask"
            self.refuse(address, "no levydask" if missing else f"a broken levydask ({outcome})")
        elif isinstance(outcome, tuple) and outcome[1] != CODE:
            self.refuse(address, outcome[1])
        elif isinstance(outcome, tuple):
            worker.shunned, worker.vetted, self._any_passed = False, True, True

    def _release_probe(self, worker: _Worker) -> None:
        if worker.probe:
            worker.probe.release()
        worker.probe = None

    def _recount(self) -> None:
        sound = [
            address for address, worker in self._workers.items() if not (worker.refused_for or worker.paused)
        ]
        self.usable = [address for address in sound if not self._workers[address].shunned] or sound
        self.threads = sum(self._workers[address].threads for address in self.usable)
        if sound:
            self._staffed, self._warned = self._link.now, False

    def _check(self) -> None:
        silent, unstaffed = self._link.now - self._answered, self._answered - self._staffed
        if self._link.client.status in ("closing", "closed") or silent > max(self._patience, _MOMENT):
            raise RunError(f"the scheduler has stopped answering; the wait for it is {self._patience:g} s")
        paused = sum(worker.paused for worker in self._workers.values())
        if paused and unstaffed > min(self._worker_patience, _LONGEST_PAUSE):
            raise RunError(
                f"Dask has paused every worker for lack of memory, for {unstaffed:.0f} s; "
                "give each at least 1 GB, as with dask worker --memory-limit"
            )
        # Good workers that have left may come back, but a cluster that never had one is set up wrongly.
        if (
            self._workers
            and not paused
            and unstaffed > min(self._worker_patience, math.inf if self._any_passed else _MOMENT)
        ):
            found = [f"{worker.name} has {worker.refused_for}" for worker in self._workers.values()]
            raise RunError("\n  ".join([f"no worker can run this client's {CODE}", *found[:_MOST_NAMED]]))
        if unstaffed > self._worker_patience:
            raise RunError(f"the cluster has had no workers for {self._worker_patience:g} s")
        if max(silent, unstaffed) > 2 * _MOMENT and not self._warned:
            self._warned = True
            if silent > unstaffed:
                logger.warning("the scheduler does not answer; waiting up to %g s", self._patience)
            elif not paused:
                logger.warning("the cluster has no workers; waiting up to %g s", self._worker_patience)
