"""Replace a store's results so that no reader sees a mixture, and read them back checked.

New files are staged, and their manifest is written last. Then the old metadata is removed, root first, and
the files move into place, root last. Whoever finds a staged manifest can finish that move.
"""

import contextlib
import json
import time
import zlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from levydask.errors import InputError, RunError
from levydask.store.encoding import Groups, decode, encode, is_bulky
from levydask.store.folder import Folder
from levydask.store.layout import FORMAT_VERSION, MANIFEST, ROOT, RUN, STAGED, STAGED_MANIFEST, WORK


class DamagedError(InputError):
    """The results are not as they were written."""


def publish(folder: Folder, groups: Groups) -> None:
    manifest: dict[str, int] = {}

    def stage(files: dict[str, bytes]) -> None:
        manifest.update({name: zlib.crc32(data) for name, data in files.items()})
        folder.write({f"{STAGED}/{name}": data for name, data in files.items()})

    try:
        stage(encode(groups, stage))
        folder.write({STAGED_MANIFEST: json.dumps(manifest).encode()})
    except RunError:
        with contextlib.suppress(RunError):
            roll_forward(folder)  # gives a full disk its space back
        raise
    roll_forward(folder)


def roll_forward(folder: Folder) -> None:
    """Finish a publication that was complete but not in place, and drop one that was not complete."""
    if manifest := read_json(folder, STAGED_MANIFEST):
        waiting = manifest.keys() & {name.removeprefix(f"{STAGED}/") for name in folder.files(STAGED)}
        if ROOT in waiting:
            _swap(folder, waiting, stale=_published_names(folder) - manifest.keys())
        folder.move({STAGED_MANIFEST: MANIFEST})
    folder.delete_below(STAGED)


def _swap(folder: Folder, waiting: set[str], stale: set[str]) -> None:
    """No group can be opened while anything below it is changing."""
    metadata = {name for name in waiting if name.rpartition("/")[2] == ROOT}
    depths = sorted({name.count("/") for name in metadata})
    levels = [[name for name in metadata if name.count("/") == depth] for depth in depths]
    for names in (*levels, stale):
        folder.delete(names)
    for names in (waiting - metadata, *reversed(levels)):
        folder.move({f"{STAGED}/{name}": name for name in names})


def _published_names(folder: Folder) -> set[str]:
    if manifest := read_json(folder, MANIFEST):
        return set(manifest)
    # A copy of the Zarr hierarchy alone has no manifest. Write one, as the root will soon be gone.
    nodes = (read_json(folder, ROOT).get("consolidated_metadata") or {}).get("metadata", {})
    tops = {node.partition("/")[0] for node in nodes} - {"", ".", "..", WORK}
    names = {name for top in tops for name in folder.files(top)}
    if names:
        folder.write({MANIFEST: json.dumps(dict.fromkeys(names, 0)).encode()})
    return names


def attributes(folder: Folder) -> dict[str, Any]:
    """Those of the results' root, or none if the folder holds no results of ours."""
    name = f"{STAGED}/{ROOT}" if folder.read(STAGED_MANIFEST) and folder.read(f"{STAGED}/{ROOT}") else ROOT
    found = read_json(folder, name).get("attributes")
    if not isinstance(found, dict) or not {"levydask_version", "format_version"} <= found.keys():
        return {}
    if found["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{folder.name} has format {found['format_version']}, from levydask {found['levydask_version']}; "
            f"this levydask reads formats up to {FORMAT_VERSION}, so upgrade it"
        )
    return found


def run_in_progress(folder: Folder) -> dict[str, Any] | None:
    """The note of a run that has not written its results, whether or not it is still alive."""
    note = read_json(folder, RUN)
    return note if note.get("state") == "running" else None


def read_groups(folder: Folder, only: Collection[str] | None = None, thorough: bool = False) -> Groups:
    """The results, or some of their groups. A run may be replacing them meanwhile.

    Bulky variables are checked as they are read; or if `thorough`, at once too.
    """
    for pause in (0.0, 0.2, 1.0):
        time.sleep(pause)
        if attributes(folder):
            if (files := _Files(folder, thorough)).whole:
                paths = json.loads(files[ROOT])["attributes"]["groups"]
                return decode(files, [path for path in paths if only is None or path in only])
        elif not folder.names(WORK):
            exists = folder.names() or (folder.path and folder.path.is_file())
            raise InputError(f"{folder.name} {'is not a levydask store' if exists else 'not found'}")
        elif pause and not folder.read(MANIFEST):
            raise RunError(
                f"{folder.name} has no results yet; `levydask show` tells how far its run has got. "
                "If that has stopped, run its job file into this store again."
            )
    raise DamagedError(f"the results in {folder.name} are damaged; run the job again to rewrite them")


def read_json(folder: Folder, name: str) -> dict[str, Any]:
    """Empty if the file is missing or damaged."""
    try:
        table = json.loads(folder.read(name) or b"{}")
    except ValueError:
        return {}
    # A manifest's keys are files to move and delete, so none may lead out of the store.
    sound = isinstance(table, dict) and not any({"", ".."} & set(key.split("/")) for key in table)
    return table if sound else {}


class _Files(Mapping[str, bytes]):
    """Those of the results, checked. The chunks of bulky variables are read only when they are asked for."""

    def __init__(self, folder: Folder, thorough: bool) -> None:
        self._folder, self._staged = folder, read_json(folder, STAGED_MANIFEST)
        self._checksums = self._staged or read_json(folder, MANIFEST)
        # A copy of the Zarr hierarchy alone has no checksums.
        self._names = list(self._checksums) or [
            name for top in folder.names() if top != WORK for name in folder.files(top)
        ]
        self._held = self._sound([ROOT])
        root = json.loads(self._held.get(ROOT, b"{}"))
        nodes = (root.get("consolidated_metadata") or {}).get("metadata", {})
        bulky = tuple(f"{path}/c/" for path, node in nodes.items() if is_bulky(node.get("shape", ())))
        self._later = {name for name in self._names if name.startswith(bulky)}
        self._held |= self._sound([name for name in self._names if name not in self._later and name != ROOT])
        self.whole = ROOT in self._held and len(self._held) + len(self._later) == len(self._names)
        self.whole &= not thorough or all(self._sound([name]) for name in self._later)

    def __getitem__(self, name: str) -> bytes:
        if name not in self._later:
            return self._held[name]
        if not (found := self._sound([name])):
            raise DamagedError(
                f"the results in {self._folder.name} are damaged, or a run has replaced them since they were "
                "opened; open them again, or run the job again to rewrite them"
            )
        return found[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def _sound(self, names: Sequence[str]) -> dict[str, bytes]:
        staged = self._folder.read_all(f"{STAGED}/{name}" for name in names if name in self._staged)
        files = {name.removeprefix(f"{STAGED}/"): data for name, data in staged.items()}
        files |= self._folder.read_all(name for name in names if name not in files)
        if not self._checksums:
            return files
        return {name: data for name, data in files.items() if zlib.crc32(data) == self._checksums.get(name)}
