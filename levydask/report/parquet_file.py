"""A table as Parquet, which holds every number and every text exactly."""

import json
from collections.abc import Iterable, Mapping
from typing import Any, BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq

from levydask.report.tables import Table, is_text


def write_parquet(stream: BinaryIO, pieces: Iterable[Table], *, attributes: Mapping[str, Any]) -> None:
    tables = (pa.table(_columns(piece), metadata={"levydask": json.dumps(attributes)}) for piece in pieces)
    table = next(tables)
    with pq.ParquetWriter(stream, table.schema) as writer:
        while table is not None:
            writer.write_table(table)
            table = next(tables, None)


def _columns(table: Table) -> dict[str, Any]:
    return {
        name: pa.array(column.tolist(), pa.string()) if is_text(column) else pa.array(column)
        for name, column in table.items()
    }
