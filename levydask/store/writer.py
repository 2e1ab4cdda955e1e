"""A store that one run holds: what it may reuse, and what it saves."""

import contextlib
import datetime
import json
import logging
import time
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any, Literal

from levydask.errors import InputError
from levydask.runtime.agenda import Progress
from levydask.runtime.packing import Codec
from levydask.store.checkpoints import Checkpoints
from levydask.store.encoding import Groups
from levydask.store.folder import Folder
from levydask.store.layout import RUN, WORK, WORK_GROUP
from levydask.store.lock import locked
from levydask.store.published import DamagedError, attributes, publish, read_groups, read_json, roll_forward

Mode = Literal["resume", "update", "overwrite"]
Identity = Mapping[str, str]  # a digest of each part of the inputs

logger = logging.getLogger("levydask")

_CHECKPOINT_SECONDS = 2.0
# Slow storage is written less often, so that checkpoints take at most this share of the run.
_CHECKPOINT_SHARE = 0.02
_OPTIONAL = {
    "greeks": "Greeks",
    "scenario_pnl": "scenarios",
    "portfolio_var": "value at risk",
    "cashflows": "cash flows",
}


@contextlib.contextmanager
def writing(folder: Folder, identity: Identity, mode: Mode, codec: Codec) -> Iterator["Writer"]:
    _admit(folder, identity, mode)
    with locked(folder, WORK) as confirm:
        _admit(folder, identity, mode)  # another run may have finished in between
        yield Writer(folder, identity, mode, codec, confirm)


def _admit(folder: Folder, identity: Identity, mode: Mode) -> None:
    if folder.path and any(place.is_file() for place in (folder.path, *folder.path.parents)):
        raise InputError(f"{folder.name} is a file, or is under one; a store is a folder")
    names, results = folder.names(), attributes(folder)
    if names and WORK not in names and not results:
        raise InputError(f"{folder.name} is not empty and is not a levydask store; choose another --out")
    held = [found["inputs"] for found in (read_json(folder, RUN), results) if "inputs" in found]
    if mode == "resume" and held and identity not in held:
        changed = ", ".join(
            part for part in {**identity, **held[0]} if identity.get(part) != held[0].get(part)
        )
        raise InputError(
            f"{folder.name} holds a job with other inputs ({changed}). Give --update to reprice what has "
            "changed, --overwrite to start afresh, or another --out"
        )


class Writer:
    def __init__(
        self, folder: Folder, identity: Identity, mode: Mode, codec: Codec, confirm: Callable[[], None]
    ) -> None:
        self._folder, self._identity, self._confirm = folder, dict(identity), confirm
        roll_forward(folder)
        self._checkpoints, last = Checkpoints(folder, codec), read_json(folder, RUN)
        same_job = last.get("inputs") == self._identity
        self._was_finished = same_job and last.get("state") == "finished"
        deadline = last.get("deadline") if same_job else None
        self.unfinished_deadline = deadline if isinstance(deadline, float) else None
        # The same command resumes, even if it says --overwrite.
        self._afresh = mode == "overwrite"
        resumed = same_job and last.get("afresh") and not self._was_finished
        if self._afresh and not resumed:
            self._checkpoints.clear()
        self.ledger = self._checkpoints.load()
        self._due = 0.0
        self._changed = False

    def checkpoint(self, stage: str, progress: Progress, deadline: float | None, now: bool = False) -> None:
        """Save what has changed, if that is due."""
        began = time.monotonic()
        if now or (began >= self._due and (self.ledger.unsaved or not self._changed)):
            self._changed = True
            self._confirm()
            self._checkpoints.save(self.ledger)
            counts = dict(zip(("units", "started", "finished", "share"), progress, strict=True))
            self._note("running", {"stage": stage, "deadline": deadline, **counts})
            took = time.monotonic() - began
            self._due = began + max(_CHECKPOINT_SECONDS, min(took / _CHECKPOINT_SHARE, 30.0))

    def unchanged_results(self, request: str) -> Groups | None:
        """The stored results, if this run has done no work and they answer the same request."""
        if self._was_finished and not self._changed and attributes(self._folder).get("request") == request:
            return self.earlier_results()
        return None

    def earlier_results(self) -> Groups | None:
        """The stored results, if they are whole and of this job, and it was not to start afresh."""
        if not self._afresh and attributes(self._folder).get("inputs") == self._identity:
            with contextlib.suppress(DamagedError):
                return read_groups(self._folder, thorough=True)
        return None

    def withhold(self) -> None:
        """Leave the earlier results in place. This run's work is in its checkpoints."""
        logger.warning("%s keeps its earlier results until this run has finished", self._folder.name)

    def publish(self, groups: Groups, keys: Collection[str], finished: bool) -> None:
        """`keys` are the entries that the results came from."""
        self._confirm()
        self._checkpoints.save(self.ledger)
        held, new = self._folder.names(), {*map(str, groups["/"]), *(path[1:] for path in groups)}
        for name, kind in _OPTIONAL.items():
            if name in held and name not in new:
                logger.warning("this job asks for no %s, so %s no longer holds any", kind, self._folder.name)
        publish(self._folder, groups)
        self._note("finished" if finished else "stopped", {})
        if finished:
            self._checkpoints.tidy(self.ledger, keys)

    def _note(self, state: str, progress: Mapping[str, Any]) -> None:
        now = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
        note = {"inputs": self._identity, "state": state, "afresh": self._afresh, "time": now, **progress}
        files = {RUN: json.dumps(note, indent=1).encode()}
        if not self._due:
            files[WORK_GROUP] = b'{"zarr_format": 3, "node_type": "group"}'
        self._folder.write(files, durable=False)
