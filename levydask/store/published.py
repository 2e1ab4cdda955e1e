"""Replace a store's results so that no reader sees a mixture, and read them back checked.

New files are staged, and their manifest is written last. Then the old metadata is removed, root first, and
the files move into place, root last. Whoever finds a staged manifest can finish that move.
"""

import contextlib
import json
import time
import zlib
from collections.abc import Collection
from typing import Any

from levydask.errors import InputError, RunError
from levydask.store.encoding import Groups, decode, encode
from levydask.store.folder import Folder
from levydask.store.layout import FORMAT_VERSION, MANIFEST, ROOT, RUN, STAGED, STAGED_MANIFEST, WORK


class DamagedError(InputError):
    """The results are not as they were written."""


def publish(folder: Folder, groups: Groups) -> None:
    files = encode(groups)
    manifest = {name: zlib.crc32(data) for name, data in files.items()}
    try:
        folder.write({f"{STAGED}/{name}": data for name, data in files.items()})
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


def read_groups(folder: Folder, only: Collection[str] | None = None) -> Groups:
    """The results, or some of their groups. A run may be replacing them meanwhile."""
    for pause in (0.0, 0.2, 1.0):
        time.sleep(pause)
        if attributes(folder):
            files, damaged = _checked_files(folder)
            if not damaged and ROOT in files:
                paths = json.loads(files[ROOT])["attributes"]["groups"]
                return decode(files, [path for path in paths if only is None or path in only])
        elif not folder.names(WORK):
            exists = folder.names() or (folder.path and folder.path.is_file())
            raise InputError(f"{folder.name} {'is not a levydask store' if exists else 'not found'}")
        elif pause and not folder.read(MANIFEST):
            raise RunError(f"{folder.name} has no results yet; `levydask show` tells how far its run has got")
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


def _checked_files(folder: Folder) -> tuple[dict[str, bytes], bool]:
    staged = read_json(folder, STAGED_MANIFEST)
    manifest = staged or read_json(folder, MANIFEST)
    if not manifest:
        # A copy of the Zarr hierarchy alone has no checksums.
        return folder.read_all(
            f for name in folder.names() if name != WORK for f in folder.files(name)
        ), False
    files = {
        name.removeprefix(f"{STAGED}/"): data
        for name, data in folder.read_all(f"{STAGED}/{name}" for name in staged).items()
    }
    files |= folder.read_all(manifest.keys() - files.keys())
    return files, {name: zlib.crc32(data) for name, data in files.items()} != manifest
