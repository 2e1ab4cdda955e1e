"""The rows of a table under its header."""

import csv
from pathlib import Path

from levydask.inputs.text import read_text


def read_table(path: Path) -> list[tuple[int, dict[str, str]]]:
    rows = enumerate(csv.reader(read_text(path).splitlines()), 1)
    (_, header), *body = [(n, cells) for n, cells in rows if any(cells) and not cells[0].startswith("#")]
    return [
        (n, {k: v.strip() for k, v in zip(header, cells, strict=False) if v.strip()}) for n, cells in body
    ]
