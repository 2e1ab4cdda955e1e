"""A market as it was given, so that some values can change and everything else stays as typed."""

import contextlib
import functools
import json
import operator
import os
from collections.abc import Iterable, Mapping, MutableMapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import Table

from levydask.errors import InputError
from levydask.inputs.formats.text import as_text, read_bytes
from levydask.inputs.formats.toml_text import ODD_SPACE, parse_toml
from levydask.inputs.market import Market, MarketData, market_data
from levydask.inputs.spelling.encodings import WINDOWS_PAGES
from levydask.schema import validated

Keys = tuple[str, ...]  # from the top of the market down to a table


@dataclass(frozen=True)
class MarketDocument:
    where: str
    market: MarketData
    text: str  # empty if the market came as objects
    line_end: str = "\n"
    encoding: str = "utf-8"
    changes: Mapping[Keys, Mapping[str, Any]] = field(default_factory=dict)

    @classmethod
    def of(cls, market: Market | str | os.PathLike[str]) -> Self:
        if not isinstance(market, str | os.PathLike):
            source = validated(Market, market, "market").model_dump(exclude_none=True)
            return cls("market", market_data(source, "market"), "")
        where, data = Path(market).name, read_bytes(Path(market))
        text = as_text(data, where)
        line_end = "\r\n" if b"\r" in data else "\n"
        return cls(where, market_data(parse_toml(text, where), where), text, line_end, _encoding(text, data))

    def changed(self, tables: Mapping[tuple[str, str], Mapping[str, Any]]) -> Self:
        """With new values in each table, such as ("models", "index")."""
        source, changes = self.market.source, dict(self.changes)
        for (kind, name), values in tables.items():
            keys = (kind, *_keys_to(source[kind], name))
            source, changes[keys] = _updated(source, keys, values), {**changes.get(keys, {}), **values}
        return replace(self, market=market_data(source, self.where), changes=changes) if tables else self

    def file(self) -> bytes:
        expected = _for_toml(self.market.source)
        if not self.text:
            return tomlkit.dumps(expected).encode()
        try:
            text = _rewritten(self.text, self.changes)
            # This may replace the user's only copy, so read it back first.
            if _canonical(parse_toml(text, self.where), self.changes) == _canonical(expected, self.changes):
                return text.replace("\n", self.line_end).encode(self.encoding)
        except (TOMLKitError, InputError):
            pass
        whose = "the model's keys" if len(self.changes) == 1 else "the model's keys, and each underlying's,"
        raise InputError(f"{self.where} cannot be rewritten safely; put {whose} in one plain table")


def _keys_to(tables: Mapping[str, Any], name: str) -> Keys:
    """TOML reads an unquoted VOD.L as the table L in the table VOD."""
    if name in tables:
        return (name,)
    first = max((key for key in tables if name.startswith(f"{key}.")), key=len)
    return first, *_keys_to(tables[first], name.removeprefix(f"{first}."))


def _updated(table: Mapping[str, Any], keys: Keys, values: Mapping[str, Any]) -> dict[str, Any]:
    return {**table, keys[0]: _updated(table[keys[0]], keys[1:], values)} if keys else {**table, **values}


def as_toml(value: Any) -> str:
    """A number, a list of numbers or a curve, on one line."""
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f'"{tenor}" = {speed!r}' for tenor, speed in value.items()) + " }"
    return repr(value)


def _encoding(text: str, data: bytes) -> str:
    """A code page is only a guess, so such a file keeps its own bytes. Unicode loses nothing as UTF-8."""
    for encoding in ("utf-8", "utf-8-sig", *WINDOWS_PAGES):
        with contextlib.suppress(UnicodeError):
            if text.encode(encoding).splitlines() == data.splitlines():
                return encoding
    return "utf-8"


def _rewritten(text: str, changes: Mapping[Keys, Mapping[str, Any]]) -> str:
    document: Any = tomlkit.parse(ODD_SPACE.sub(lambda match: match[1] or " ", text))
    for keys, values in changes.items():
        table = functools.reduce(operator.getitem, keys, document)
        # Old keys first, since replacing one would drop the lines that were added after it.
        for key in sorted(values, key=table.__contains__, reverse=True):
            (_replace if key in table else _append)(table, key, values[key])
    return tomlkit.dumps(document)


def _replace(table: MutableMapping[str, Any], key: str, value: Any) -> None:
    """Lists and tables change in place, which keeps the comments inside them."""
    old, items = table[key], value if isinstance(value, list) else [value]
    if isinstance(old, list) and len(old) == len(items):
        for index, item in enumerate(items):
            if old[index] != item:
                old[index] = item
    elif isinstance(old, Table):
        for tenor in old.keys() - value.keys():
            del old[tenor]
        old.update(value)
    else:
        table[key] = tomlkit.value(as_toml(value))


def _append(table: MutableMapping[str, Any], key: str, value: Any) -> None:
    if not isinstance(table, Table) or table.is_super_table():
        table[key] = tomlkit.value(as_toml(value))
        return
    # tomlkit would add the line below any comments that introduce the next table.
    last = [item.trivia for name, item in table.value.body if name and not isinstance(item, Table)][-1]
    last.trail = last.trail.removesuffix("\n") + f"\n{last.indent}{key} = {as_toml(value)}\n"


def _canonical(source: dict[str, Any], changed: Iterable[Keys]) -> str:
    """Equal for equal markets, even with a nan in them. In changed tables, a list of one is its item."""
    for keys in changed:
        table = functools.reduce(operator.getitem, keys, source)
        lone = {k: v[0] for k, v in table.items() if isinstance(v, list) and len(v) == 1}
        source = _updated(source, keys, lone)
    return json.dumps(json.loads(json.dumps(source, default=str), parse_int=float), sort_keys=True)


def _for_toml(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _for_toml(item) for key, item in value.items() if item is not None}
    return value
