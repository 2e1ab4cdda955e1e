"""kill -9 in mid-write. A reader sees the old results, the new or for a moment none, but no mixture."""

import contextlib
import json
import shutil
import signal

import numpy as np
import pytest
import xarray as xr

import levydask
from levydask.store.folder import Folder
from levydask.store.published import DamagedError, read_groups, roll_forward
from tests.cluster.jobs import SHORT, STRIKES, assert_same, snapshot, stored, write_job
from tests.store import dying


def version_of(groups):
    version = groups["/"].attrs["version"]
    assert_same(groups, dying.results(version))
    return version


def test_a_kill_at_every_step(tmp_path, start, store):
    dying.publish(store, 1)
    start.python(dying.__file__, "publications", store, tmp_path / "killed").ends_with(0)
    versions = []
    for copy in sorted((tmp_path / "killed").iterdir(), key=lambda path: int(path.name)):
        versions.append(version_of(read_groups(Folder(copy))))
        if (copy / "zarr.json").exists():
            version_of(stored(copy))
        with contextlib.suppress(FileNotFoundError):
            assert xr.open_zarr(copy / "tilt", consolidated=False)["tilt"].values.tolist() in ([1, 1], [2, 2])
        roll_forward(Folder(copy))
        assert version_of(stored(copy)) == versions[-1]
        assert [path.name for path in copy.glob("only_*")] == [f"only_{versions[-1]}"]
    assert versions == sorted(versions)
    assert min(versions.count(1), versions.count(2)) > 8


@pytest.mark.parametrize("word", ["staged/price", "zarr.json"], ids=["while staging", "while swapping"])
def test_the_command_is_killed_as_it_replaces_results(word, tmp_path, start, store, client, undisturbed):
    levydask.run(write_job(tmp_path, SHORT), store, client)
    job = write_job(tmp_path, SHORT, strikes=STRIKES[:3])
    word = word if "/" in word else f"{store.name}/tilt/{word}"
    start.python(dying.__file__, "command", store, word, "run", job, "--out", store, "--update").ends_with(
        -signal.SIGKILL
    )
    assert read_groups(Folder(store), ["/"])["/"].sizes["trade"] == (4 if "staged" in word else 3)
    levydask.run(job, store, client, update=True)
    assert_same(stored(store), undisturbed(SHORT, strikes=STRIKES[:3]))


def test_the_command_is_killed_as_it_writes_a_checkpoint(tmp_path, start, store, client, undisturbed):
    command = "run", write_job(tmp_path, SHORT), "--out", store, "--scheduler", client.scheduler.address
    start.python(dying.__file__, "command", store, "checkpoints/", *command).ends_with(-signal.SIGKILL)
    assert list(store.rglob("*.partial"))
    with pytest.raises(levydask.RunError, match="has no results yet"):
        read_groups(Folder(store))
    assert_same(levydask.run_groups(tmp_path, store, client), undisturbed(SHORT))
    assert not list(store.rglob("*.partial"))


def test_a_missing_chunk_is_noticed_and_is_never_a_price(store):
    dying.publish(store, 1)
    (store / "price" / "c" / "0").unlink()
    assert np.isnan(xr.open_zarr(store)["price"].values).all()
    with pytest.raises(DamagedError):
        read_groups(Folder(store))


def test_a_copy_without_its_work_folder_is_replaced_cleanly(store):
    dying.publish(store, 1)
    shutil.rmtree(store / "levydask_work")
    (store / "notes.txt").write_text("mine")
    dying.publish(store, 2)
    names = {path.name for path in store.iterdir()}
    assert names == {"levydask_work", "notes.txt", "only_2", "price", "tilt", "zarr.json"}


def test_a_manifest_cannot_name_a_file_outside_its_store(tmp_path, store):
    dying.publish(store, 1)
    (outside := tmp_path / "outside").mkdir()
    (outside / "file").write_text("mine")
    before = snapshot(outside)
    for name in ("../outside/file", str(outside / "file")):
        (store / "levydask_work" / "published.json").write_text(json.dumps({name: 0}))
        dying.publish(store, 2)
    assert snapshot(outside) == before
