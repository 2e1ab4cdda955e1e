"""The bulk of entries, which stays in the store and out of memory."""

from collections.abc import Collection, Mapping, Sequence

from levydask.errors import RunError
from levydask.runtime.work import AnyEntry
from levydask.store.folder import Folder
from levydask.store.layout import SHELF
from levydask.store.seal import sealed, unsealed


class Shelf:
    def __init__(self, folder: Folder) -> None:
        self._folder = folder

    def take(self, entries: Mapping[str, AnyEntry]) -> None:
        """What a power cut spoils is found by `lost`, and done again."""
        bulks = {key: entry.bulk for key, entry in entries.items() if entry.bulk}
        self._folder.write({_name(key): sealed(bulk) for key, bulk in bulks.items()}, durable=False)
        for key in bulks:
            entries[key].bulk = b""

    def read(self, key: str) -> bytes:
        if (bulk := unsealed(self._folder.read(_name(key)) or b"")) is None:
            raise RunError(f"{self._folder.name}/{_name(key)} is damaged or gone; run the job again")
        return bulk

    def lost(self, keys: Sequence[str]) -> list[str]:
        """Those whose files are damaged or gone."""
        files = self._folder.read_in_turn([_name(key) for key in keys if key.isalnum()])
        sound = {name for name, data in files if unsealed(data) is not None}
        return [key for key in keys if _name(key) not in sound]

    def keep_only(self, keys: Collection[str]) -> None:
        if names := self._folder.names(SHELF):
            self._folder.delete(map(_name, set(names).difference(keys)))


def _name(key: str) -> str:
    return f"{SHELF}/{key}"
