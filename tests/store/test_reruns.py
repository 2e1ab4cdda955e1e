"""What a run does with a store that already holds something."""

import shutil
import warnings

import pytest
import xarray as xr

import levydask
from tests.cluster.jobs import LONG, SHORT, STRIKES, assert_same, snapshot, stored, write_job


@pytest.fixture(scope="module")
def first_run(tmp_path_factory, client):
    folder = tmp_path_factory.mktemp("first")
    levydask.run(write_job(folder, SHORT), folder / "results.zarr", client)
    return folder / "results.zarr"


@pytest.fixture
def finished(first_run, store):
    return shutil.copytree(first_run, store)


def test_xarray_opens_a_store_with_no_warning(finished):
    with warnings.catch_warnings(action="error"):
        assert xr.open_zarr(finished)["status"].values.tolist() == ["ok"] * 4


def test_nothing_to_do_imports_no_cluster_and_rewrites_no_file(finished, tmp_path, start):
    before = snapshot(finished)
    run = start.python(
        "-X", "importtime", "-m", "levydask", "run", write_job(tmp_path, SHORT), "--out", finished
    )
    assert "4 ok" in run.ends_with(0)
    assert "levydask.pipeline" in run.output
    assert "levydask.cluster.dispatch" not in run.output
    assert snapshot(finished) == before


def test_a_top_up_equals_a_fresh_run(finished, tmp_path, client, undisturbed):
    levydask.run(write_job(tmp_path, LONG), finished, client)
    assert_same(stored(finished), undisturbed(LONG))


def test_other_inputs_are_refused_unless_updated(finished, tmp_path, client, undisturbed, planned):
    strikes, before = (*STRIKES[1:], 112), snapshot(finished)
    job = write_job(tmp_path, SHORT, strikes=strikes)
    with pytest.raises(levydask.InputError, match=r"other inputs \(trades\).*--update"):
        levydask.run(job, finished, client)
    assert snapshot(finished) == before
    levydask.run(job, finished, client, update=True)
    assert planned == [112]
    assert_same(stored(finished), undisturbed(SHORT, strikes=strikes))


def test_an_update_leaves_no_stale_variable(tmp_path, store, client):
    job = write_job(tmp_path, SHORT, strikes=[100], keys='greeks = ["delta"]')
    header, row = (tmp_path / "trades.csv").read_text().split()
    (tmp_path / "trades.csv").write_text(f"{header},desk\n{row},a\n")
    levydask.run(job, store, client)
    assert {"greeks", "input_desk"} <= {path.name for path in store.iterdir()}
    groups = levydask.run_groups(write_job(tmp_path, SHORT, strikes=[100]), store, client, update=True)
    expected = {*groups["/"].variables, *(path[1:] for path in groups if path != "/")}
    assert {path.name for path in store.iterdir()} == expected | {"levydask_work", "zarr.json"}


def test_overwrite_prices_afresh_and_keeps_the_old_results_until_then(finished, tmp_path, client, planned):
    job, old = write_job(tmp_path, SHORT, 'scheduler = "127.0.0.1:1"\nwait = 0.1'), stored(finished)
    with pytest.raises(levydask.RunError, match="no scheduler"):
        levydask.run(job, finished, overwrite=True)
    assert_same(stored(finished), old)
    assert_same(levydask.run_groups(job, finished, client, overwrite=True), old)
    assert sorted(planned) == list(STRIKES)


@pytest.mark.parametrize("damage", [lambda data: data[:-9], lambda data: data[:-1] + bytes([data[-1] ^ 1])])
def test_a_damaged_checkpoint_is_redone(damage, finished, tmp_path, client, undisturbed, planned, caplog):
    expected = undisturbed(SHORT)
    planned.clear()
    for checkpoint in (finished / "levydask_work" / "checkpoints").iterdir():
        checkpoint.write_bytes(damage(checkpoint.read_bytes()))
    job = write_job(tmp_path, SHORT)
    assert_same(levydask.run_groups(job, finished, client), expected)
    assert "is damaged; its work is done again" in caplog.text
    assert sorted(planned) == list(STRIKES)
    caplog.clear()
    levydask.run(job, finished, client)
    assert "damaged" not in caplog.text


def test_damaged_results_are_rewritten_from_the_checkpoints(finished, first_run, tmp_path, client, planned):
    (finished / "price" / "c" / "0").write_bytes(b"")
    levydask.run(write_job(tmp_path, SHORT), finished, client)
    assert_same(stored(finished), stored(first_run))
    assert not planned


@pytest.mark.parametrize("flags", [{}, {"update": True}, {"overwrite": True}])
@pytest.mark.parametrize("kind", ["folder", "file", "zarr"])
def test_what_is_not_our_store_is_never_touched(kind, flags, tmp_path, store):
    if kind == "file":
        store.write_text("mine")
    else:
        store.mkdir()
        (store / ("zarr.json" if kind == "zarr" else "notes.txt")).write_text('{"attributes": {"a": 1}}')
    job = write_job(tmp_path)
    before = snapshot(tmp_path)
    with pytest.raises(levydask.InputError, match=r"not a levydask store|is a file"):
        levydask.run(job, store, **flags)
    assert snapshot(tmp_path) == before


def test_bad_input_leaves_a_store_as_it_was(finished, tmp_path):
    before = snapshot(finished)
    with pytest.raises(levydask.InputError, match="put-100"):
        levydask.run(write_job(tmp_path, strikes=[100, 100]), finished, overwrite=True)
    assert snapshot(finished) == before


@pytest.mark.parametrize("url", ["s3://me:hunter2@bucket/a", "s3://bucket/a?signature=hunter2"])
def test_credentials_in_a_url_are_refused_and_not_repeated(url, tmp_path):
    with pytest.raises(levydask.InputError, match="through the environment") as refusal:
        levydask.run(write_job(tmp_path), url)
    assert "hunter2" not in str(refusal.value)
