import functools
import logging
import sys
from typing import NamedTuple

import pytest

from levydask import cli
from levydask.store import encoding, published
from tests.report import samples


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


@functools.cache
def _decoded(files, paths):
    """Decoding is most of a command's time, and the tests read the same two stores again and again."""
    return encoding.decode(dict(files), paths)


@pytest.fixture
def levydask(monkeypatch, capsys):
    """Run a command in this process. `main` would also take over the process's signals and logging."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["levydask", *map(str, arguments)])
        return Outcome(cli._exit_code(), *capsys.readouterr())

    monkeypatch.setattr(published, "decode", lambda files, paths: _decoded((*files.items(),), (*paths,)))
    monkeypatch.setenv("LEVYDASK_DEBUG", "1")
    monkeypatch.setattr(logging.getLogger("levydask"), "propagate", True)
    return run


@pytest.fixture(scope="session")
def desk_store(tmp_path_factory):
    return samples.stored(samples.desk(), tmp_path_factory.mktemp("desk"))


@pytest.fixture(scope="session")
def hostile_store(tmp_path_factory):
    return samples.stored(samples.hostile(), tmp_path_factory.mktemp("hostile"))
