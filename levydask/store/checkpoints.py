"""Numbered files that are never changed. Each holds the entries that changed since the one before."""

import json
import logging
import zlib
from collections.abc import Collection, Iterable
from itertools import islice

from levydask.runtime.packing import Codec
from levydask.runtime.work import Ledger
from levydask.store.folder import Folder
from levydask.store.layout import CHECKPOINTS
from levydask.store.seal import sealed, unsealed
from levydask.store.shelf import Shelf

_ENTRIES_PER_FILE = 10_000
# A night of checkpoints would take minutes to list and read.
_MANY_FILES, _MOST_FILES = 100, 1000
logger = logging.getLogger("levydask")


class Checkpoints:
    def __init__(self, folder: Folder, codec: Codec) -> None:
        self._folder, self._codec = folder, codec
        numbers = sorted((name for name in folder.names(CHECKPOINTS) if name.isdecimal()), key=int)
        self._names = [f"{CHECKPOINTS}/{number}" for number in numbers]
        self._next = int(numbers[-1]) + 1 if numbers else 0
        self._stored = 0  # entries in all the files, with those that later ones replace
        self._unusable = False  # whether any file is
        self._shelf = Shelf(folder)

    def load(self) -> Ledger:
        ledger, outdated = Ledger(shelf=self._shelf.read), False
        for name, data in self._folder.read_in_turn(self._names):
            if (body := unsealed(data)) is None:
                logger.warning("%s/%s is damaged; its work is done again", self._folder.name, name)
                self._unusable = True
                continue
            line, _, packed = body.partition(b"\n")
            header = json.loads(line)
            if header["code"] != self._codec.version:
                outdated = self._unusable = True
                continue
            entries = self._codec.unpack(zlib.decompress(packed))
            ledger.entries |= entries
            ledger.rounds = header["rounds"]
            self._stored += len(entries)
        if outdated:
            logger.warning(
                "%s holds work by another version of levydask, which is done again", self._folder.name
            )
        for key in self._shelf.lost([key for key, entry in ledger.entries.items() if entry.bulk is not None]):
            del ledger.entries[key]
        return ledger

    def save(self, ledger: Ledger) -> None:
        self._write(ledger, sorted(ledger.unsaved))
        ledger.unsaved.clear()
        files = len(self._names)
        if files > _MOST_FILES or (files > _MANY_FILES and self._stored > 3 * len(ledger.entries)):
            self._rewrite(ledger, ledger.entries)

    def tidy(self, ledger: Ledger, keys: Collection[str]) -> None:
        """Leave only the latest state of these entries, if that frees enough to be worth the time."""
        if self._unusable or self._stored > 1.5 * len(keys):
            self._rewrite(ledger, keys)
        self._shelf.keep_only(keys)

    def clear(self) -> None:
        self._rewrite(Ledger(), ())
        self._shelf.keep_only(())

    def _rewrite(self, ledger: Ledger, keys: Iterable[str]) -> None:
        earlier = self._folder.files(CHECKPOINTS)
        self._names, self._stored, self._unusable = [], 0, False
        self._write(ledger, (key for key in keys if key in ledger.entries))
        self._folder.delete(earlier)

    def _write(self, ledger: Ledger, keys: Iterable[str]) -> None:
        header = json.dumps({"code": self._codec.version, "rounds": ledger.rounds}).encode()
        sound = (key for key in keys if key not in ledger.faults)
        while batch := list(islice(sound, _ENTRIES_PER_FILE)):
            entries = {key: ledger.entries[key] for key in batch}
            self._shelf.take(entries)
            body = header + b"\n" + zlib.compress(self._codec.pack(entries), 1)
            name = f"{CHECKPOINTS}/{self._next:08d}"
            self._folder.write({name: sealed(body)})
            self._names.append(name)
            self._next += 1
            self._stored += len(batch)
