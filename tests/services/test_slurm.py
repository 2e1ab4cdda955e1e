"""Runs whose workers are jobs in a real SLURM."""

import signal

import psutil
import pytest

import levydask
from tests.cluster.jobs import ENDLESS, SHORT, assert_same, snapshot, stored, write_job
from tests.cluster.processes import PROMPTLY, assert_on_loopback, wait_until
from tests.services.slurm import cluster_table, drain, jobs, slurm


@pytest.fixture(autouse=True)
def _empty_queue():
    drain()
    yield
    drain()


def test_a_run_under_tls_replaces_a_job_that_is_cancelled(tmp_path, start, saboteur, store, undisturbed):
    saboteur.hold(starts=0)
    run = start.levydask("run", write_job(tmp_path, cluster=cluster_table(cores=2)), "--out", store)
    run.until(lambda: len(saboteur.held()) == 2)
    workers = [psutil.Process(pid) for pid in saboteur.held()]
    assert_on_loopback([run, *workers, workers[0].parent()])
    (job,) = jobs()
    script = slurm("scontrol", "write", "batch_script", job, "-")
    assert all(
        word in script for word in ("tls://127.0.0.1", "-t 01:00:00", "--lifetime 3420s", "--nworkers 2")
    )
    assert "BEGIN" not in script
    assert [path.stat().st_mode & 0o077 for path in tmp_path.glob(".levydask-tls-*")] == [0]

    slurm("scancel", "--signal=KILL", job)
    psutil.wait_procs(workers, PROMPTLY)
    saboteur.release()
    run.ends_with(0)
    assert_same(stored(store), undisturbed())
    assert not jobs()
    assert not list(tmp_path.glob(".levydask-tls-*"))


def test_it_grows_to_its_limit_and_a_signal_cancels_every_job(tmp_path, start, store):
    run = start.levydask("run", write_job(tmp_path, ENDLESS, cluster_table("workers = 3")), "--out", store)
    run.until(lambda: sorted(jobs().values()) == ["PD", "R", "R"])
    run.send_signal(signal.SIGTERM)
    run.ends_with(1, PROMPTLY)
    assert not jobs()


def test_a_job_whose_workers_retire_is_replaced(tmp_path, start, store):
    table = cluster_table(worker_flags=["--lifetime", "5s", "--lifetime-stagger", "0s"])
    run = start.levydask("run", write_job(tmp_path, ENDLESS, table), "--out", store)
    first = run.until(jobs)
    run.until(lambda: jobs().keys() - first.keys())
    run.send_signal(signal.SIGINT)
    run.ends_with(1, PROMPTLY)
    assert not jobs()


def test_a_small_job_takes_one_worker_of_those_allowed(tmp_path, start, saboteur, store):
    start.levydask(
        "run", write_job(tmp_path, SHORT, cluster_table("workers = 50")), "--out", store
    ).ends_with(0)
    assert len(list(tmp_path.glob("slurm-*.out"))) == 1


def test_the_workers_of_a_killed_client_end(tmp_path, start, saboteur, store):
    saboteur.hold()
    run = start.levydask("run", write_job(tmp_path, cluster=cluster_table(death_timeout=5)), "--out", store)
    run.until(saboteur.held)
    run.kill()
    saboteur.release()
    assert wait_until(lambda: not jobs())


def test_a_queue_that_never_starts_a_job(tmp_path, start, store):
    table = cluster_table("wait = 3", job_extra_directives='["--hold"]')
    run = start.levydask("run", write_job(tmp_path, cluster=table), "--out", store)
    assert "has had no workers for 3 s" in run.ends_with(1)
    assert not jobs()


def test_jobs_that_end_at_once_are_not_submitted_all_night(tmp_path, start, store):
    run = start.levydask("run", write_job(tmp_path, cluster=cluster_table(python='"false"')), "--out", store)
    assert "SLURM jobs end before their workers reach" in run.ends_with(1)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"queue": '"nowhere"'}, "(?i)invalid partition"),
        ({"cores": 999}, "cluster.slurm: sbatch failed"),
        ({"cores": None}, "needs cores"),
        ({"memory": '"plenty"'}, "expected a size"),
        ({"scheduler_options": '{hots = "127.0.0.1"}'}, "did you mean 'host'"),
        ({"shared_temp_directory": '"nowhere"'}, "is not a folder"),
    ],
)
def test_a_setting_that_cannot_work_changes_nothing(keys, message, tmp_path, store, monkeypatch):
    monkeypatch.chdir(tmp_path)
    job = write_job(tmp_path, cluster=cluster_table("wait = 5", log_directory='"logs"', **keys))
    before = snapshot(tmp_path)
    with pytest.raises(levydask.InputError, match=message):
        levydask.run(job, store)
    assert snapshot(tmp_path) == before
