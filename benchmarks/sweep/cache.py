"""References on disk, under a hash of the code that made them."""

import hashlib
import json
import os
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.sweep import reference
from benchmarks.sweep.reference import greeks, prices
from benchmarks.sweep.reference.aliases import Label, Table
from benchmarks.sweep.reference.ladder import Reference
from tests.reference import payments, payoffs

SOURCES = [
    *sorted(Path(reference.__file__).parent.rglob("*.py")),
    Path(payoffs.__file__),
    Path(payments.__file__),
]


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:24]


@cache
def _version() -> str:
    return _digest(b"".join(path.read_bytes() for path in SOURCES))


def references(spec: Table, labels: list[Label], effort: int, folder: Path | None) -> list[Reference]:
    """Those of the Greeks with these labels, or with none, that of the price. `folder` may be None."""
    key = _digest(json.dumps([spec, labels, effort]).encode())
    path = folder and folder / _version() / f"{key}.json"
    if path and path.exists():
        return [Reference(*row) for row in json.loads(path.read_text())]
    # An overflow leaves a reference with no finite error, and so no score.
    with np.errstate(all="ignore"):
        seed = int(key, 16)
        found = greeks.greeks(spec, labels, seed, effort) if labels else [prices.price(spec, seed, effort)]
    if path:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(f".{os.getpid()}")
        draft.write_text(json.dumps(found))
        draft.replace(path)
    return found
