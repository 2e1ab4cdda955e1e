"""References on disk, under a hash of the code that made them."""

import hashlib
import json
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.sweep import reference
from benchmarks.sweep.reference import greeks, prices, sampling, structured
from benchmarks.sweep.reference.aliases import Label, Table
from benchmarks.sweep.reference.heston import two_grids
from benchmarks.sweep.reference.heston.law import is_heston
from benchmarks.sweep.reference.ladder import Reference
from benchmarks.sweep.reference.terms import is_structured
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

    def work(seed: int) -> list[Reference]:
        return greeks.greeks(spec, labels, seed, effort) if labels else [prices.price(spec, seed, effort)]

    return _kept([spec, labels, effort], work, folder)


def sampled_change(before: Table, after: Table, effort: int, folder: Path | None) -> Reference:
    """Both prices on the same random numbers. A sampler judges only the first, so that is the new one."""
    sampler = two_grids if is_heston(before) else structured if is_structured(before) else sampling
    parts = [(1.0, after), (-1.0, before)]
    return _kept([parts, effort], lambda seed: [sampler.combination(parts, seed, effort)], folder)[0]


def _kept(inputs: object, work: Callable[[int], list[Reference]], folder: Path | None) -> list[Reference]:
    key = _digest(json.dumps(inputs).encode())
    path = folder and folder / _version() / f"{key}.json"
    if path and path.exists():
        return [Reference(*row) for row in json.loads(path.read_text())]
    # An overflow leaves a reference with no finite error, and so no score.
    with np.errstate(all="ignore"):
        found = work(int(key, 16))
    if path:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(f".{os.getpid()}")
        draft.write_text(json.dumps(found))
        draft.replace(path)
    return found
