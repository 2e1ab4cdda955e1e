"""Programs that kill -9 themselves just before their nth change to a store.

python dying.py command STORE WORD ARGUMENTS...   levydask, until it changes a file whose path has WORD
python dying.py publications STORE FOLDER         one publication for each n, in FOLDER/n
"""

import os
import shutil
import signal
import sys
from itertools import count
from pathlib import Path

import numpy as np
import xarray as xr

from levydask.pricing.codec import CODEC
from levydask.store import published
from levydask.store.folder import Folder
from levydask.store.writer import writing


def results(version):
    """Small, as each file is several steps. The versions differ in every value and in their variables."""
    attributes = {"levydask_version": "0", "format_version": 1, "groups": ["/", "/tilt"], "version": version}
    root = xr.Dataset({name: ("trade", np.full(2, float(version))) for name in ("price", f"only_{version}")})
    return {
        "/": root.assign_attrs(attributes),
        "/tilt": xr.Dataset({"tilt": ("row", np.full(2, float(version)))}),
    }


def publish(store, version):
    with writing(Folder(store), {"trades": str(version)}, "update", CODEC) as writer:
        writer.publish(results(version), (), finished=True)


def die_before_change(store, step, word=""):
    steps = count()

    def watch(event, arguments):
        changes = event in ("os.rename", "os.remove")
        path = str(arguments[0]) if changes else ""
        if path.startswith(store) and word in path and os.path.lexists(path) and next(steps) == step:
            os.kill(os.getpid(), signal.SIGKILL)

    sys.addaudithook(watch)


def publications(store, folder):
    # Neither waiting for the disk nor encoding the same results again is a step that a kill could tell apart.
    files = published.encode(results(2))
    os.fsync, published.encode = lambda _: None, lambda *_: files
    for step in count():
        copy = shutil.copytree(store, Path(folder, str(step)))
        if not (child := os.fork()):
            die_before_change(str(copy), step)
            publish(copy, 2)
            os._exit(0)
        if os.waitpid(child, 0)[1] != signal.SIGKILL:
            return


if __name__ == "__main__":
    if sys.argv[1] == "publications":
        publications(*sys.argv[2:])
    else:
        from levydask.cli import main

        die_before_change(sys.argv[2], 0, sys.argv[3])
        del sys.argv[1:4]
        main()
