"""Entries as bytes. A store may come from anyone, so this is MessagePack of known classes and not pickle."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

import msgpack
import numpy as np

from levydask.numerics.partial_sums import PartialSums
from levydask.runtime.work import AnyEntry, Entry


class Codec:
    def __init__(self, code: str, plan_classes: Iterable[type]) -> None:
        """`code` names the code that gives plans their meaning. The classes are dataclasses or tuples."""
        self._classes = {kind.__name__: kind for kind in (Entry, PartialSums, *plan_classes)}
        self._fields = {
            kind: getattr(kind, "_fields", None) or [field.name for field in dataclasses.fields(kind)]
            for kind in self._classes.values()
        }
        self.version = " ".join([code, *self._fields[Entry]])

    def pack(self, entries: Mapping[str, AnyEntry]) -> bytes:
        packed: bytes = msgpack.packb(entries, default=self._plain, strict_types=True)
        return packed

    def unpack(self, packed: bytes) -> dict[str, AnyEntry]:
        return dict(msgpack.unpackb(packed, object_hook=self._rebuilt, use_list=False, strict_map_key=False))

    def _plain(self, value: object) -> object:
        if (names := self._fields.get(type(value))) is not None:
            return {"": type(value).__name__, "fields": [getattr(value, name) for name in names]}
        if isinstance(value, np.ndarray):
            return {"": "array", "fields": [value.shape, value.astype("<f8", copy=False).tobytes()]}
        if isinstance(value, np.generic):
            return value.item()
        if type(value) is tuple:
            return list(value)
        raise TypeError(f"cannot pack a {type(value).__name__}")

    def _rebuilt(self, table: dict[str, Any]) -> object:  # type: ignore[explicit-any]
        if "" not in table:
            return table
        if table[""] == "array":
            shape, data = table["fields"]
            return np.frombuffer(data, "<f8").reshape(shape)
        return self._classes[table[""]](*table["fields"])
