"""Numbered files that are never changed. Each holds the entries that changed since the one before."""

import hashlib
import json
import logging
from collections.abc import Collection, Iterable
from itertools import islice

from levydask.store.folder import Folder
from levydask.store.layout import CHECKPOINTS
from levydask.version import fingerprint
from levydask.work.agenda import Ledger
from levydask.work.packing import pack, unpack
from levydask.work.units import NUMERICS

_ENTRIES_PER_FILE = 10_000
_DIGEST_BYTES = 32
logger = logging.getLogger("levydask")


class Checkpoints:
    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._names = [name for name in folder.names(CHECKPOINTS) if name.isdecimal()]
        self._next = int(self._names[-1]) + 1 if self._names else 0
        self._code = fingerprint(*NUMERICS, "work")

    def load(self) -> Ledger:
        ledger, outdated = Ledger(), False
        for name in self._names:
            data = self._folder.read(f"{CHECKPOINTS}/{name}") or b""
            digest, body = data[:_DIGEST_BYTES], data[_DIGEST_BYTES:]
            if hashlib.sha256(body).digest() != digest:
                logger.warning(
                    "checkpoint %s of %s is damaged; its work is done again", name, self._folder.name
                )
                continue
            line, _, entries = body.partition(b"\n")
            header = json.loads(line)
            if header["code"] == self._code:
                ledger.entries |= unpack(entries)
                ledger.misses = header["misses"]
            else:
                outdated = True
        if outdated:
            logger.warning(
                "%s holds work by another version of levydask, which is done again", self._folder.name
            )
        return ledger

    def save(self, ledger: Ledger) -> None:
        self._write(ledger, sorted(ledger.unsaved))
        ledger.unsaved.clear()

    def compact(self, ledger: Ledger, keys: Collection[str]) -> None:
        """Leave only the latest state of these entries."""
        earlier = self._folder.files(CHECKPOINTS)
        self._write(ledger, (key for key in keys if key in ledger.entries))
        self._folder.delete(earlier)

    def _write(self, ledger: Ledger, keys: Iterable[str]) -> None:
        header = json.dumps({"code": self._code, "misses": ledger.misses}).encode()
        sound = (key for key in keys if not ledger.entries[key].fault)
        while batch := list(islice(sound, _ENTRIES_PER_FILE)):
            body = header + b"\n" + pack({key: ledger.entries[key] for key in batch})
            self._folder.write({f"{CHECKPOINTS}/{self._next:08d}": hashlib.sha256(body).digest() + body})
            self._next += 1
