"""A small job that takes many tasks, and what it means for two runs of it to be the same."""

import functools
import json
from pathlib import Path

import numpy as np
import xarray as xr

import levydask

MARKET = """
date = 2026-12-21
rate = 0.03
[underlyings.ACME]
spot = 100.0
[models.equities]
type = "variance_gamma"
underlyings = ["ACME"]
sigma = 0.2
theta = -0.15
nu = 0.4
"""
STRIKES = (96, 100, 104, 108)
LONG, SHORT, ENDLESS = "rel_error = 6e-4", "rel_error = 1e-2", "paths = 1_000_000_000_000"


def write_job(folder, accuracy=LONG, cluster="", strikes=STRIKES, keys="", estimator="esscher"):
    folder.mkdir(exist_ok=True)
    (folder / "market.toml").write_text(MARKET)
    rows = [f"put-{strike},{strike - 90},asian,put,ACME,{strike},1Y,12" for strike in strikes]
    header = "id,quantity,product,option,underlyings,strike,expiry,observations"
    (folder / "trades.csv").write_text("\n".join([header, *rows, ""]))
    (folder / "job.toml").write_text(
        f'market = "market.toml"\ntrades = "trades.csv"\nestimator = "{estimator}"\n{keys}\n'
        f"[accuracy]\n{accuracy}\n[cluster]\n{cluster}\n"
    )
    return folder / "job.toml"


def fresh_runs(tmp_path_factory, client):
    """A function from `write_job`'s settings to the results of an undisturbed run."""

    @functools.cache
    def results(accuracy, **settings):
        job = write_job(tmp_path_factory.mktemp("undisturbed"), accuracy, **settings)
        return levydask.run_groups(job, client=client)

    return lambda accuracy=LONG, **settings: results(accuracy, **settings)


def stored(store):
    """As a reader without levydask sees it."""
    groups = xr.open_groups(str(store), engine="zarr", chunks=None)
    return {path: group.load() for path, group in groups.items()}


def assert_same(groups, expected):
    """Bit for bit, but for the timings."""
    assert groups.keys() == expected.keys()
    for path in expected.keys() - {"/inputs"}:
        assert groups[path].variables.keys() == expected[path].variables.keys()
        for name in expected[path].variables.keys() - {"seconds"}:
            ours, theirs = groups[path][name].values, expected[path][name].values
            np.testing.assert_array_equal(ours, theirs.astype(ours.dtype), err_msg=f"{path} {name}")


def note_of(store):
    """How far the store's run had got at its last checkpoint."""
    path = Path(store, "levydask_work", "run.json")
    return json.loads(path.read_text()) if path.exists() else {}


def snapshot(folder):
    """Changes if any file is added, removed or rewritten."""
    return {p: (p.stat().st_mtime_ns, p.read_bytes()) if p.is_file() else None for p in folder.rglob("*")}
