"""Stores on an S3 server."""

import json
import signal
import warnings

import pytest
import xarray as xr

import levydask
from levydask.store import lock
from levydask.store.folder import Folder
from levydask.store.published import read_groups, roll_forward
from tests.cluster.jobs import LONG, SHORT, STRIKES, assert_same, stored, write_job
from tests.services.bucket import new_bucket
from tests.store import dying


@pytest.fixture
def url():
    return f"{new_bucket()}/nightly/results.zarr"


def note_at(url):
    return json.loads(Folder(url).read("levydask_work/run.json") or "{}")


def test_run_show_and_open_without_a_trace_of_credentials(url, tmp_path, start, undisturbed):
    secrets = {"AWS_ACCESS_KEY_ID": "hunter2-id", "AWS_SECRET_ACCESS_KEY": "hunter2-key"}
    log = start.levydask("run", write_job(tmp_path, SHORT), "--out", url, **secrets).ends_with(0)
    assert "4 ok" in start.levydask("show", url).ends_with(0)
    with warnings.catch_warnings(action="error", category=UserWarning):
        assert xr.open_zarr(url).sizes["trade"] == 4
    assert_same(stored(url), undisturbed(SHORT))
    folder = Folder(url)
    assert "hunter2" not in log
    assert not any(b"hunter2" in data for data in folder.read_all(folder.files("")).values())


def test_top_up_update_and_nothing_to_do(url, tmp_path, client, undisturbed):
    folder = Folder(url)
    levydask.run(write_job(tmp_path, SHORT, keys='greeks = ["delta"]'), url, client)
    assert "greeks" in folder.names()
    job = write_job(tmp_path, LONG, 'scheduler = "127.0.0.1:1"\nwait = 1', STRIKES[:3])
    with pytest.raises(levydask.InputError, match="other inputs"):
        levydask.run(job, url, client)
    groups = levydask.run_groups(job, url, client, update=True)
    assert "greeks" not in folder.names()
    assert_same(stored(url), undisturbed(LONG, strikes=STRIKES[:3]))
    assert levydask.run(job, url).attrs["written"] == groups["/"].attrs["written"]


def test_the_lease_refuses_a_second_run_and_ends_with_a_killed_one(
    url, tmp_path, start, saboteur, undisturbed
):
    saboteur.hold()
    command = "run", write_job(tmp_path), "--out", url, "--workers", 1
    first = start.levydask(*command)
    first.until(lambda: saboteur.held() and note_at(url).get("started") == 4)
    assert "in use by another run" in start.levydask(*command).ends_with(1)
    assert "4 started" in start.levydask("show", url).ends_with(0)
    first.kill()
    saboteur.release()
    start.levydask(*command).ends_with(0)
    assert len(saboteur.orders("Start")) == 4
    assert_same(stored(url), undisturbed())


def test_a_stalled_run_that_lost_its_lease_writes_no_more(
    url, tmp_path, start, saboteur, client, monkeypatch
):
    saboteur.hold()
    stalled = start.levydask("run", write_job(tmp_path), "--out", url, "--workers", 1)
    stalled.until(saboteur.held)
    stalled.send_signal(signal.SIGSTOP)
    monkeypatch.setattr(lock, "_LEASE", 1.0)
    results = levydask.run_groups(tmp_path, url, client)
    stalled.send_signal(signal.SIGCONT)
    saboteur.release()
    assert "taken over by another run" in stalled.ends_with(1)
    assert_same(stored(url), results)


def test_a_publication_cut_at_every_step_rolls_forward(monkeypatch):
    bucket, versions = new_bucket(), []
    for step in range(100):
        dying.publish(url := f"{bucket}/{step}", 1)
        with monkeypatch.context() as patch:
            cut = _cut_after(step, patch)
            try:
                dying.publish(url, 2)
                break
            except cut:
                pass
        versions.append(read_groups(Folder(url))["/"].attrs["version"])
        roll_forward(Folder(url))
        assert_same(stored(url), dying.results(versions[-1]))
        assert f"only_{3 - versions[-1]}" not in Folder(url).names()
    assert versions == sorted(versions)
    assert set(versions) == {1, 2}


def _cut_after(steps, patch):
    """The next write or deletion after these is half done, and then raises what this returns."""

    class Cut(BaseException):
        pass

    left = iter(range(steps, -100, -1))

    def cutting(change):
        def cut(folder, files, **options):
            if not files or any("lease" in name for name in files) or next(left):
                return change(folder, files, **options)
            half = list(files)[: len(files) // 2]
            change(folder, {name: files[name] for name in half} if isinstance(files, dict) else half)
            raise Cut

        return cut

    for name in ("write", "delete"):
        patch.setattr(Folder, name, cutting(getattr(Folder, name)))
    return Cut


def test_a_foreign_prefix_is_untouched_and_a_missing_bucket_is_explained(url, tmp_path, start):
    Folder(url).write({"notes.txt": b"mine"})
    job = write_job(tmp_path)
    assert "not a levydask store" in start.levydask("run", job, "--out", url, "--overwrite").ends_with(2)
    assert Folder(url).files("") == ["notes.txt"]
    assert "bucket does not exist" in start.levydask("run", job, "--out", "s3://no-such/a").ends_with(1)
