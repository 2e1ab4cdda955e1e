"""Which column names the scenarios, and what each of the others shocks."""

import contextlib
import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from levydask.errors import InputError
from levydask.inputs.formats.table import Layout, NoHeader, Source, Table, read_table
from levydask.inputs.limits import MOST_SCENARIOS, MOST_SHOCKS
from levydask.inputs.shock_rules import KEYS, Shockable
from levydask.inputs.spelling.names import folded
from levydask.inputs.spelling.words import squeezed
from levydask.risk.shocks import Target
from levydask.schema import unknown_name

NAME = "scenario"
_LAYOUT = Layout("scenarios", [NAME], [NAME], MOST_SCENARIOS, most_cells=MOST_SHOCKS, free_names=True)
# In order of trust. pandas gives an index no heading, and reads that back as "Unnamed: 0".
_STAND_INS = (NAME, "scenarios", "scenarioname", "name", "date", "datum", "datetime", "index", "unnamed0")
_KEYS = {squeezed(key): key for key in KEYS}
_ANY_KEY = "|".join(folded(key).replace("_", "[ _-]?") for key in sorted(KEYS, key=len, reverse=True))
# Only the first point ends the key, since a name may have its own. Two levels of headings join with a space.
_HEADING = re.compile(rf"({_ANY_KEY})(?:(?: ?[.:] ?|[ _])(.+))?", re.IGNORECASE)


class Column(NamedTuple):
    place: int
    heading: str
    key: str
    names: list[str]  # as the market spells them

    @property
    def targets(self) -> list[Target]:
        return [(self.key, name) for name in self.names]


def table_of(source: Source, names: Collection[str]) -> Table:
    """Its columns are NAME, and other headings as they were typed."""
    known = set(map(folded, names))

    def read(strict: bool) -> Table:
        return read_table(source, replace(_LAYOUT, headings=partial(_headings, known, strict)), names)

    # A title such as "Date, 21 December" is no header, so a row that speaks of the market comes first.
    with contextlib.suppress(NoHeader):
        return read(strict=True)
    try:
        return read(strict=False)
    except NoHeader as error:
        raise InputError(f"{error}; beside it go shocks, such as spot.NAME or rate") from None


def _headings(known: Collection[str], strict: bool, typed: Sequence[str]) -> list[str]:
    headings = [" ".join(heading.split()) for heading in typed]
    if strict and not any(_HEADING.fullmatch(heading) or folded(heading) in known for heading in headings):
        return [""] * len(headings)
    words = [squeezed(heading) for heading in headings]
    unnamed = 0 if strict and not headings[0] else None
    place = next((words.index(word) for word in _STAND_INS if word in words), unnamed)
    if place is not None:
        headings[place] = NAME
    return headings


def shock_columns(table: Table, shockable: Shockable) -> list[Column]:
    columns: list[Column] = []
    owners: dict[Target, Column] = {}
    for place, heading in enumerate(table.columns):
        if heading in ("", NAME):
            continue
        try:
            columns.append(column := Column(place, heading, *_meaning(heading, shockable)))
        except ValueError as error:
            if heading == f"column_{place + 1}":
                raise InputError(f"{table.source}: column {place + 1} has cells but no heading") from None
            raise InputError(f"{table.source}: column {heading!r}: {error}") from None
        for target in column.targets:
            if (first := owners.setdefault(target, column)) is not column:
                raise InputError(
                    f"{table.source}: the columns {first.heading!r} and {heading!r} are the same shock; "
                    "keep one"
                )
    if not columns:
        raise InputError(f"{table.source} has no column of shocks, such as spot.NAME or rate")
    return columns


def _meaning(heading: str, shockable: Shockable) -> tuple[str, list[str]]:
    try:
        if match := _HEADING.fullmatch(heading):
            key = _KEYS[squeezed(match[1])]
            return key, shockable.spellings(key, match[2])
        fault = unknown_name("key", heading.partition(".")[0], KEYS)
    except ValueError as error:
        fault = str(error)
    # A name alone, or before its key. A ticker such as M is also a parameter's name.
    front, last = re.split(r"[ ._:](?=[^ ._:]*$)", f" {heading}")
    guesses = [("spot", heading), ("fx", heading), ("rate", heading), (_KEYS.get(squeezed(last)), front)]
    meant = [
        f"{key}.{name}"
        for key, typed in guesses
        for name in (dict.fromkeys(shockable.names(key)) if key else ())
        if name and folded(name) == folded(typed)
    ]
    raise ValueError(f"a heading starts with what it shocks; write {' or '.join(meant)}" if meant else fault)
