"""A scheduler and a worker as separate processes under mutual TLS."""

import logging
import time
from types import SimpleNamespace

import pytest

import levydask
from tests.cluster.certificates import dask_flags, issue, job_table
from tests.cluster.jobs import SHORT, assert_same, write_job
from tests.cluster.processes import PROMPTLY, Processes, free_port, registered


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("tls"), free_port()
    ours, theirs = issue(folder / "ours"), issue(folder / "theirs")
    with Processes(folder) as start:
        worker = start.worker(f"tls://127.0.0.1:{port}", *dask_flags(ours))
        start.scheduler(port, *dask_flags(ours))
        registered(worker)
        yield SimpleNamespace(place=f"127.0.0.1:{port}", ours=ours, theirs=theirs)


def test_a_run_under_tls_leaves_no_trace_of_its_key(cluster, tmp_path, store, undisturbed, caplog):
    caplog.set_level(logging.DEBUG, "levydask")
    table = job_table(cluster.ours, cluster.ours)
    groups = levydask.run_groups(
        write_job(tmp_path, SHORT, f'scheduler = "tls://{cluster.place}"\n{table}'), store
    )
    assert_same(groups, undisturbed(SHORT))
    written = [caplog.text, str(groups["/inputs"].to_dict())]
    written += [path.read_text("latin-1") for path in store.rglob("*") if path.is_file()]
    for secret in ((cluster.ours / "tls.key").read_text().splitlines()[1], "tls.key", cluster.place):
        assert not any(secret in text for text in written)


@pytest.mark.parametrize(
    ("scheme", "authority", "holder", "message"),
    [
        ("tcp", None, None, "refuses clients with no certificate"),
        ("tls", None, None, "needs a certificate"),
        ("tls", "ours", "theirs", "refuses this client's certificate"),
        ("tls", "theirs", "ours", "ca_file does not vouch for the scheduler"),
    ],
)
def test_a_client_without_the_right_certificate_is_refused(
    scheme, authority, holder, message, cluster, tmp_path
):
    table = job_table(getattr(cluster, authority), getattr(cluster, holder)) if holder else ""
    job = write_job(tmp_path, SHORT, f'scheduler = "{scheme}://{cluster.place}"\n{table}')
    began = time.monotonic()
    with pytest.raises(levydask.LevydaskError, match=message):
        levydask.run(job)
    assert time.monotonic() - began < PROMPTLY
