"""Which columns of a table of quotes are which, whatever their headings."""

import logging
from collections.abc import Collection
from dataclasses import replace

from levydask.inputs.chains import by_side
from levydask.inputs.formats.table import Table
from levydask.inputs.meanings import EXERCISES
from levydask.inputs.spelling.names import folded
from levydask.inputs.spelling.numbers import is_number
from levydask.inputs.spelling.words import squeezed
from levydask.schema import nearest

log = logging.getLogger("levydask")

# The first of these that a header has is taken.
_OTHER_NAMES = {
    "underlying": ("underlyingsymbol", "underlyingticker", "ticker", "stock", "asset", "root", "symbol"),
    "contract_symbol": ("contractsymbol", "optionsymbol"),
}
_OF_A_STYLE = {"exercise", "style", "type", "kind", "product"}


def by_heading(columns: list[str]) -> list[str]:
    columns = by_side(columns)
    for meant, names in _OTHER_NAMES.items():
        places = [place for name in names for place, column in enumerate(columns) if squeezed(column) == name]
        if places and meant not in columns:
            columns[places[0]] = meant
    return columns


def by_content(table: Table, known: Collection[str], names: Collection[str]) -> Table:
    """Other columns than the `known` that, if ignored, would let quotes pass for what they are not.

    `names` are the market's underlyings.
    """
    columns, names = list(table.columns), set(map(folded, names))
    for place, column in enumerate(table.columns):
        if not column or (column in known and column != "exercise"):
            continue
        cells = set(map(str, table.distinct(column)))
        if column == "exercise" and cells and all(map(is_number, cells)):
            columns[place] = "exercise_price"
        elif "exercise" not in columns and _tells_style(column, set(map(squeezed, cells))):
            log.warning("%s: the column %s is read as the style of exercise", table.source, column)
            columns[place] = "exercise"
        elif "underlying" not in columns and _names_underlyings(column, cells, names):
            columns[place] = "underlying"
    return replace(table, columns=columns)


def _names_underlyings(column: str, cells: set[str], names: set[str]) -> bool:
    """Such as ACME, or ACME US Equity."""
    named = any(cell in names or cell.partition(" ")[0] in names for cell in map(folded, cells))
    return bool(named or nearest(column, ["underlying"], 0.7)) and not all(map(is_number, cells))


def _tells_style(column: str, words: set[str]) -> bool:
    """A lone A or E needs a heading that leaves no doubt."""
    american = {word for word in words if EXERCISES.get(word) == "american"}
    if not american or not words <= EXERCISES.keys():
        return False
    return "exercise" in column or (american != {"a"} and not _OF_A_STYLE.isdisjoint(column.split("_")))
