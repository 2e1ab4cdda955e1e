"""The rows of a large book stay as they were written, so that workers can read them side by side."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from levydask.inputs.trade import Row
from levydask.runtime.packed import Packed

LARGE = 5000  # rows. Up to this, the client is done before a cluster could help
PART = 5000  # rows, which take a worker about a second
Reader = Callable[..., list[Row]]  # from some columns, which have an item for each row


def rows_read_by(read: Reader, *columns: Sequence[Any]) -> Collection[Row]:
    """`read` must pickle."""
    if (count := len(columns[0])) <= LARGE:
        return read(*columns)
    parts = [[column[first : first + PART] for column in columns] for first in range(0, count, PART)]
    return _Unread(read, [(len(part[0]), Packed(part)) for part in parts])


def in_parts(rows: Collection[Row], times: int) -> list[Collection[Row]]:
    """Each is so many times the usual part."""
    if isinstance(rows, _Unread):
        return [_Unread(rows.read, rows.parts[i : i + times]) for i in range(0, len(rows.parts), times)]
    listed = list(rows)
    return [listed[first : first + times * PART] for first in range(0, len(listed), times * PART)]


@dataclass(frozen=True, eq=False)
class _Unread(Collection[Row]):
    read: Reader
    parts: list[tuple[int, Packed[list[Sequence[Any]]]]]  # each after its count of rows

    def __len__(self) -> int:
        return sum(count for count, _ in self.parts)

    def __iter__(self) -> Iterator[Row]:
        for _, part in self.parts:
            yield from self.read(*part.unpacked())

    def __contains__(self, row: object) -> bool:
        return any(row == each for each in self)
