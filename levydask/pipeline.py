"""job → contracts → plans and partial sums on Dask workers → xarray → Zarr."""

import contextlib
import gc
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import xarray as xr

from levydask.cluster.connect import check_cluster
from levydask.cluster.runner import Runner
from levydask.errors import InputError
from levydask.inputs.deadline import Deadline, Stop, stop_time
from levydask.inputs.job import Job
from levydask.inputs.load import Inputs, load
from levydask.pricing.codec import CODEC
from levydask.report.progress import ProgressDisplay
from levydask.results.assemble import assemble, outranks, request_of
from levydask.results.ragged import record_in
from levydask.runtime.agenda import Progress
from levydask.runtime.work import Ledger
from levydask.shards.books import book_of
from levydask.store.encoding import Groups
from levydask.store.folder import Folder
from levydask.store.layout import ROOT, WORK
from levydask.store.published import read_groups, run_in_progress
from levydask.store.writer import Mode, writing

if TYPE_CHECKING:
    from distributed import Client

Location = str | os.PathLike[str]
_WRITERS = dict.fromkeys((".csv", ".xlsx", ".parquet"), "export results.zarr") | {
    ".html": "report results.zarr --out"
}
_RARE = 100_000  # allocations between collections


def run(
    job: Job | Location,
    out: Location | None = None,
    client: "Client | None" = None,
    *,
    update: bool = False,
    overwrite: bool = False,
    deadline: Deadline | None = None,
    progress: bool = False,
) -> xr.Dataset:
    """Price a job and return its results.

    `job` is a `Job`, the path of a job file, or a store whose run is to be repeated. `out` is a store to
    checkpoint into and to resume from. `client` is your own Dask client, which stays open. The other
    arguments are those of `levydask run`.

    Raises InputError or RunError. A trade that cannot be priced raises nothing: see `status` and `message`.
    """
    return run_groups(
        job, out, client, update=update, overwrite=overwrite, deadline=deadline, progress=progress
    )["/"]


def run_groups(
    job: Job | Location,
    out: Location | None = None,
    client: "Client | None" = None,
    *,
    update: bool = False,
    overwrite: bool = False,
    deadline: Deadline | None = None,
    progress: bool = False,
) -> Groups:
    """As `run`, but return every group of the results by its path, as `xarray.open_groups` would."""
    stop, mode = stop_time(deadline), mode_of(update, overwrite)
    return price(inputs_of(job), out, client, mode, stop, progress)


@contextlib.contextmanager
def rare_collections() -> Iterator[None]:
    """A book is millions of objects that all stay alive, so searching them for garbage is wasted time."""
    thresholds = gc.get_threshold()
    with contextlib.ExitStack() as stack:
        if 0 < thresholds[0] < _RARE:  # of runs that overlap in threads, only the first changes it back
            gc.set_threshold(_RARE)
            stack.callback(gc.set_threshold, *thresholds)
        yield


@rare_collections()
def price(
    inputs: Inputs,
    out: Location | None,
    client: "Client | None",
    mode: Mode,
    stop: Stop | None,
    progress: bool,
) -> Groups:
    if out is not None:
        _check_store_name(Folder(out))
    cluster, brief = inputs.settings.cluster, inputs.brief()
    check_cluster(cluster, client)
    with contextlib.ExitStack() as stack:
        with (
            ProgressDisplay(progress) as display,
            Runner(cluster, client, _first_stop(stop, out), scratch := Ledger(), display.show) as runner,
        ):
            book = book_of(inputs, brief, scratch, runner.finish)
            book.positions.require_a_valid_trade()
            record, store = book.record, None
            if out is not None:
                store = stack.enter_context(writing(Folder(out), record.identity, mode, CODEC))
            ledger = store.ledger if store else Ledger()
            stop_at = stop.after(store.unfinished_deadline if store else None) if stop else None

            def observe(stage: str, state: Progress, last: bool) -> None:
                display.show(stage, state, last)
                if store:
                    store.checkpoint(stage, state, stop_at, now=last)

            runner.switch_to(stop_at, ledger, observe)
            brief = brief._replace(name=repr(record.identity))
            done = book.worked_through(brief, ledger, runner.finish, runner.by_halfway)
        if store and (unchanged := store.unchanged_results(request_of(record))):
            return unchanged
        keys, groups = done.keys, assemble(record, inputs.market, done.outcome())
        cut_short = groups["/"].attrs["cut_short"]
        del book, done  # encoding needs the room
        if store and cut_short and (earlier := store.earlier_results()) and outranks(earlier, groups):
            store.withhold()
        elif store:
            store.publish(groups, keys, finished=not cut_short)
        return groups


@rare_collections()
def inputs_of(job: Job | Location) -> Inputs:
    if not isinstance(job, Job | str | os.PathLike):
        raise InputError(f"a job is a levydask.Job or a path, not a {type(job).__name__}")
    if not isinstance(job, Job):
        folder = Folder(job)
        if not folder.path or any((folder.path / name).exists() for name in (ROOT, WORK)):
            return record_in(read_groups(folder, ["/inputs"])["/inputs"]).inputs()
    return load(job)


def _first_stop(stop: Stop | None, out: Location | None) -> float | None:
    """Until the book is read, the store's unfinished run is taken to be of the same job."""
    note = run_in_progress(Folder(out)) if stop and stop.daily and out is not None else None
    unfinished = note.get("deadline") if note else None
    return stop.after(unfinished if isinstance(unfinished, float) else None) if stop else None


def _check_store_name(folder: Folder) -> None:
    if (command := _WRITERS.get(Path(folder.name).suffix.lower())) and not folder.names():
        raise InputError(
            f"a run writes a Zarr store, which is a folder, and {folder.name} names a file; run into "
            f"results.zarr, and then use: levydask {command} {folder.name}"
        )


def mode_of(update: bool, overwrite: bool) -> Mode:
    if update and overwrite:
        raise InputError("--update keeps what it can and --overwrite keeps nothing; give one of them")
    return "update" if update else "overwrite" if overwrite else "resume"
