"""What a table is made of, whether it was saved as text or as a workbook."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class StoredNumber:
    """A workbook's number, which unlike text has no spelling to doubt."""

    value: float
    shown: str  # with its leading zeros or its % sign

    def __str__(self) -> str:
        return self.shown


@dataclass(frozen=True, slots=True)
class Unreadable:
    """A workbook's cell that has no value."""

    shown: str
    reason: str

    def __str__(self) -> str:
        return self.shown


# An empty cell is "", and a workbook's date is its ISO text.
Cell = str | StoredNumber | Unreadable


@dataclass(frozen=True)
class Sheet:
    """A worksheet, or a text file as split by one separator."""

    name: str  # empty for a text file
    separator: str  # empty for a worksheet
    rows: Callable[[], Iterator[Sequence[Cell]]]  # from row 1, with blank rows
    count_filled: Callable[[], int]  # much quicker than reading the rows
    ends_mid_line: bool = False


def cell_fault(column: str, cell: Cell, reason: object) -> str:
    text = str(cell)
    return f"{column} = {text if len(text) <= 60 else text[:57] + '...'!r}: {reason}"
