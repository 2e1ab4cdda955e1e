"""A real small file system, which fills up."""

import shutil
import subprocess

import pytest

import levydask
from tests.cluster.jobs import SHORT, assert_same, stored, write_job

TIGHTER = "rel_error = 3e-3"


@pytest.fixture
def disk(tmp_path):
    (disk := tmp_path / "disk").mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=4m", "tmpfs", disk]
    if not shutil.which("mount") or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("mounting a file system needs root")
    yield disk
    subprocess.run(["umount", disk], check=True)


def fill(disk, leaving):
    (disk / "ballast").write_bytes(bytes(shutil.disk_usage(disk).free - leaving))


@pytest.mark.parametrize("free", [4096, 131_072], ids=["at a checkpoint", "at the results"])
def test_a_full_disk_keeps_the_old_results_and_resumes(free, disk, tmp_path, client, undisturbed):
    store = disk / "results.zarr"
    levydask.run(write_job(tmp_path, SHORT), store, client)
    fill(disk, free)
    with pytest.raises(levydask.RunError, match=r"^cannot write \S+results.zarr: No space left on device$"):
        levydask.run(write_job(tmp_path, TIGHTER), store, client)
    assert_same(stored(store), undisturbed(SHORT))
    assert not (store / "levydask_work" / "staged").exists()
    (disk / "ballast").unlink()
    assert_same(levydask.run_groups(tmp_path, store, client), undisturbed(TIGHTER))


def test_a_limit_on_file_size_exits_1_and_resumes(tmp_path, start, store, client, undisturbed):
    """This one needs no root."""
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000))"
    program = f"{limit}; import levydask.cli; levydask.cli.main()"
    job = write_job(tmp_path, SHORT)
    run = start.python(
        "-B", "-c", program, "run", job, "--out", store, "--scheduler", client.scheduler.address
    )
    assert f"error: cannot write {store}: File too large" in run.ends_with(1)
    assert_same(levydask.run_groups(job, store, client), undisturbed(SHORT))
