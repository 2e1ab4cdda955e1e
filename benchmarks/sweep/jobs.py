"""A draw as a job for the package: in memory, or as files for `levydask run`."""

import csv
import datetime
from pathlib import Path

import tomlkit

from benchmarks.sweep.draws import Draw
from benchmarks.sweep.reference.aliases import Table
from benchmarks.sweep.reference.terms import TODAY, day_of
from benchmarks.sweep.trades import PRODUCTS
from levydask import Job


def _trade(draw: Draw) -> Table:
    names = list(draw.spec["market"]["underlyings"])
    terms = {key: term for key, term in draw.spec["trade"].items() if key not in PRODUCTS[draw.product].lacks}
    return {"id": f"{draw.seed}-{draw.number}", "underlyings": names, **terms}


def _fixings(draw: Draw) -> list[Table]:
    return [
        {"date": TODAY + datetime.timedelta(day_of(tenor)), "underlying": name, "value": price}
        for tenor, prices in draw.spec["past"].items()
        for name, price in zip(draw.spec["market"]["underlyings"], prices, strict=True)
    ]


def job_of(draw: Draw) -> Job:
    tables = {"market": draw.spec["market"], "trades": [_trade(draw)], "fixings": _fixings(draw) or None}
    return Job.model_validate(tables | draw.settings)


def write_job(draw: Draw, out: Path) -> Path:
    """Returns the job file, in a folder of its own under `out`."""
    folder = out / (f"{draw.seed}-{draw.number}" + f"-{draw.repeat}" * bool(draw.repeat))
    folder.mkdir(parents=True, exist_ok=True)
    files = {"market": "market.toml", "trades": "trades.csv"}
    _write_rows(folder / "trades.csv", [_trade(draw)])
    if fixings := _fixings(draw):
        files["fixings"] = "fixings.csv"
        _write_rows(folder / "fixings.csv", fixings)
    if table := draw.settings.get("scenario_table"):
        files["scenario_table"] = "table.csv"
        _write_rows(folder / "table.csv", table)
    (folder / "market.toml").write_text(
        tomlkit.dumps(draw.spec["market"] | {"date": TODAY}), encoding="utf-8"
    )
    (folder / "job.toml").write_text(tomlkit.dumps(draw.settings | files), encoding="utf-8")
    return folder / "job.toml"


def _write_rows(path: Path, rows: list[Table]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(rows[0])
        for row in rows:
            writer.writerow("|".join(map(str, c)) if isinstance(c, list) else c for c in row.values())
