"""`levydask export`: choose the tables and the format."""

from levydask.report.csv_file import write_csv
from levydask.report.destination import destination, replacing
from levydask.report.parquet_file import write_parquet
from levydask.report.source import read_source
from levydask.report.tables import length, table_names, table_of
from levydask.report.text import counted, inert
from levydask.report.xlsx_file import write_xlsx


def export_results(store: str, file: str, table: str | None) -> str:
    """Returns what to tell the user."""
    path = destination(file, (".csv", ".xlsx", ".parquet"))
    suffix, groups = path.suffix.lower(), read_source(store).groups
    held = table_names(groups)
    # θ* has a row for each date and asset, and would often overflow a sheet.
    usual = [name for name in held if name != "tilt"] if suffix == ".xlsx" else ["trades"]
    tables = {name: table_of(groups, name) for name in (usual if table is None else [table])}
    with replacing(path) as stream:
        if suffix == ".xlsx":
            write_xlsx(stream, tables)
        elif suffix == ".csv":
            write_csv(stream, *tables.values())
        else:
            write_parquet(stream, *tables.values(), attributes=groups["/"].attrs)
    written = ", ".join(f"{name} ({counted(length(rows), 'row')})" for name, rows in tables.items())
    others = ", ".join(name for name in held if name not in tables)
    return f"Wrote {inert(file)}: {written}" + (f"\nWith --table: {others}" if table is None else "")
