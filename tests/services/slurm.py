"""The one-node SLURM that .ci/with-slurm starts."""

import os
import subprocess
from pathlib import Path

import pytest

from tests.cluster.processes import wait_until


def slurm(*words, **options):
    configuration = os.environ.get("SLURM_CONF")
    if not configuration or "ClusterName=test" not in Path(configuration).read_text():
        pytest.fail("run these tests with .ci/services")
    return subprocess.run(words, check=True, capture_output=True, text=True, **options).stdout


def jobs():
    """The state of each job that is pending or running."""
    lines = slurm("squeue", "--noheader", "--states=PD,R", "--format=%i %t").splitlines()
    return dict(line.split() for line in lines)


def drain():
    slurm("scancel", "--me")
    wait_until(lambda: not slurm("squeue", "--noheader"))


def cluster_table(cluster="", worker_flags=(), **keys):
    flags = ["--host", "127.0.0.1", *worker_flags]
    loopback = {"scheduler_options": '{host = "127.0.0.1"}', "worker_extra_args": flags}
    keys = {"cores": 1, "memory": '"1GB"'} | loopback | keys
    lines = [f"{key} = {value}" for key, value in keys.items() if value]
    return "\n".join([cluster, "[cluster.slurm]", *lines])
