"""Replace a store's results so that no reader sees a mixture, and read them back checked.

New files are staged, and their manifest is written last. Then the root's metadata is removed, the files move
into place, and the root's metadata comes back. Whoever finds a staged manifest can finish that move.
"""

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
    folder.write({f"{STAGED}/{name}": data for name, data in files.items()}, durable=False)
    folder.write(
        {STAGED_MANIFEST: json.dumps({name: zlib.crc32(data) for name, data in files.items()}).encode()}
    )
    roll_forward(folder)


def roll_forward(folder: Folder) -> None:
    """Finish a publication that was complete but not in place, and drop one that was not complete."""
    if manifest := read_json(folder, STAGED_MANIFEST):
        if folder.read(f"{STAGED}/{ROOT}") is not None:
            folder.delete([ROOT])
            folder.delete(read_json(folder, MANIFEST).keys() - manifest.keys())
            folder.move({f"{STAGED}/{name}": name for name in manifest if name != ROOT})
            folder.move({f"{STAGED}/{ROOT}": ROOT})
        folder.move({STAGED_MANIFEST: MANIFEST})
    folder.delete(folder.files(STAGED))


def attributes(folder: Folder) -> dict[str, Any]:
    """Those of the results' root, or none if the folder holds no results of ours."""
    name = f"{STAGED}/{ROOT}" if folder.read(STAGED_MANIFEST) and folder.read(f"{STAGED}/{ROOT}") else ROOT
    found = read_json(folder, name).get("attributes")
    if not isinstance(found, dict) or "levydask_version" not in found:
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
        if found := attributes(folder):
            files, damaged = _checked_files(folder)
            if not damaged and ROOT in files:
                return decode(files, [path for path in found["groups"] if only is None or path in only])
        elif not folder.names(WORK):
            raise InputError(
                f"{folder.name} is not a levydask store" if folder.names() else f"{folder.name} not found"
            )
        elif pause and not folder.read(MANIFEST):
            raise RunError(f"{folder.name} has no results yet; `levydask show` tells how far its run has got")
    raise DamagedError(f"the results in {folder.name} are damaged; run the job again to rewrite them")


def read_json(folder: Folder, name: str) -> dict[str, Any]:
    """Empty if the file is missing or damaged."""
    try:
        table = json.loads(folder.read(name) or b"{}")
    except ValueError:
        return {}
    return (
        table if isinstance(table, dict) and not any(".." in key or key[:1] == "/" for key in table) else {}
    )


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
