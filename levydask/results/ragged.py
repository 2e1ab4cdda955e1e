"""The groups beside the prices: θ*, the partial sums, and the inputs."""

import functools
from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from levydask.inputs.record import Record
from levydask.montecarlo.sums import COLUMNS
from levydask.results.columns import table, text
from levydask.runtime.work import Entry
from levydask.valuation.case import Case
from levydask.valuation.design import Design

Planned = Sequence[tuple[Case, Entry[Design]]]
_PARTS = ("settings", "market", "fixings", "scenario_table")  # the last only if the job has one


def tilt_dataset(planned: Planned) -> xr.Dataset:
    """One row for each date and asset of each contract, which rows name by their positions."""
    names = sorted({name for case, _ in planned for name in case.contract.underlyings})
    places = {name: place for place, name in enumerate(names)}
    tilts = [entry.plan.tilt for _, entry in planned]
    times = [entry.plan.times.repeat(entry.plan.tilt.shape[1]) for _, entry in planned]

    @functools.cache
    def by_date(underlyings: tuple[str, ...], dates: int) -> NDArray[np.int32]:
        return np.tile(np.array([places[name] for name in underlyings], np.int32), dates)

    assets = [by_date(case.contract.underlyings, len(entry.plan.times)) for case, entry in planned]
    sizes = [tilt.size for tilt in tilts]
    return xr.Dataset(
        {
            "contract_index": ("row", np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)),
            "underlying_index": ("row", np.concatenate([np.zeros(0, np.int32), *assets])),
            "time": ("row", np.concatenate([np.zeros(0), *times])),
            "tilt": ("row", np.concatenate([np.zeros(0), *tilts], axis=None)),
        },
        {"contract": text(case.contract.key for case, _ in planned), "underlying": text(names)},
    )


def sums_dataset(planned: Planned) -> xr.Dataset:
    """One row for each finished subtree of blocks, with what turns its sums into a price."""
    kinds: dict[str, type] = {"contract": str, "first_block": int, "blocks": int, "paths": int}
    kinds |= dict.fromkeys(("discount", "known", "unit", "size", *COLUMNS), float)
    rows = []
    for case, entry in planned:
        design = entry.plan
        for (first, blocks), sums in sorted(entry.sums.nodes.items()):
            unit = design.sampling.sample_scale if design.sampling else 0.0
            scales = design.discount, design.known, unit, design.size
            counts, values = (first, blocks, blocks * design.block_paths), sums[: len(COLUMNS)].tolist()
            rows.append((case.contract.key, *counts, *scales, *values))
    return table("row", kinds, rows)


def inputs_dataset(record: Record) -> xr.Dataset:
    tables = {name: ("part", text([part])) for name in _PARTS if (part := getattr(record, name))}
    return xr.Dataset(
        {**tables, "trades": ("row", text(record.trades)), "origins": ("row", text(record.origins))}
    )


def record_in(inputs: xr.Dataset) -> Record:
    parts = {name: str(inputs[name].values[0]) for name in _PARTS if name in inputs}
    return Record(trades=inputs["trades"].values.tolist(), origins=inputs["origins"].values.tolist(), **parts)
