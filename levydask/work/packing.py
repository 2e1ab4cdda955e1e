"""Entries as bytes. A store may come from anyone, so this is MessagePack of known classes and not pickle."""

import dataclasses
import zlib
from typing import Any

import msgpack
import numpy as np

from levydask.planning.design import Design
from levydask.planning.goal import Goal
from levydask.planning.tails import Tail
from levydask.risk.plan import RiskPlan, Variant
from levydask.risk.questions import Question
from levydask.simulation.plan import Part, Sampling
from levydask.simulation.sums import PartialSums
from levydask.work.units import Entry

_CLASSES: dict[str, Any] = {
    kind.__name__: kind
    for kind in (Entry, Goal, Design, Sampling, Part, Tail, PartialSums, RiskPlan, Variant, Question)
}
_FIELDS = {
    kind: kind._fields if issubclass(kind, tuple) else [field.name for field in dataclasses.fields(kind)]
    for kind in _CLASSES.values()
}


def pack(entries: dict[str, Entry]) -> bytes:
    return zlib.compress(msgpack.packb(entries, default=_plain, strict_types=True), 1)


def unpack(data: bytes) -> dict[str, Entry]:
    entries = msgpack.unpackb(
        zlib.decompress(data), object_hook=_rebuilt, use_list=False, strict_map_key=False
    )
    assert isinstance(entries, dict)
    return entries


def _plain(value: Any) -> Any:
    if type(value) in _FIELDS:
        return {"": type(value).__name__, "fields": [getattr(value, name) for name in _FIELDS[type(value)]]}
    if isinstance(value, np.ndarray):
        return {"": "array", "fields": [value.shape, value.astype("<f8", copy=False).tobytes()]}
    if isinstance(value, np.generic):
        return value.item()
    if type(value) is tuple:
        return list(value)
    raise TypeError(f"cannot pack a {type(value).__name__}")


def _rebuilt(table: dict[Any, Any]) -> Any:
    if "" not in table:
        return table
    if table[""] == "array":
        shape, data = table["fields"]
        return np.frombuffer(data, "<f8").reshape(shape)
    return _CLASSES[table[""]](*table["fields"])
