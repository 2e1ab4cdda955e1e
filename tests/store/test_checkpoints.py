"""Checkpoint files over a long run, and the lease that stands in for a lock."""

import errno
import fcntl

import pytest

from levydask.errors import RunError
from levydask.store import checkpoints, lock
from levydask.store.checkpoints import Checkpoints
from levydask.store.folder import Folder
from levydask.work.agenda import Ledger
from levydask.work.units import Entry


def save(saver, ledger, **entries):
    ledger.entries |= entries
    ledger.unsaved |= entries.keys()
    saver.save(ledger)


def test_a_long_run_keeps_few_files_and_the_latest_state(store, monkeypatch):
    monkeypatch.setattr(checkpoints, "_MANY_FILES", 5)
    saver, ledger = Checkpoints(Folder(store)), Ledger(misses={"job": 2})
    save(saver, ledger, early=Entry(target=7))
    for target in range(20):
        save(saver, ledger, busy=Entry(target=target))
    assert len(list(store.rglob("0*"))) <= 6
    assert Checkpoints(Folder(store)).load() == ledger


def test_a_fault_is_not_saved_so_the_next_run_tries_again(store):
    saver, ledger = Checkpoints(Folder(store)), Ledger()
    save(saver, ledger, unit=Entry(target=1))
    save(saver, ledger, unit=Entry(target=2, fault="it broke"))
    assert Checkpoints(Folder(store)).load().entries == {"unit": Entry(target=1)}


def test_work_by_other_numerics_is_not_used(store, monkeypatch, caplog):
    save(Checkpoints(Folder(store)), Ledger(), unit=Entry(target=1))
    monkeypatch.setattr(checkpoints, "fingerprint", lambda *_: "other")
    assert not Checkpoints(Folder(store)).load().entries
    assert "another version of levydask" in caplog.text


def test_a_file_system_without_locks_gets_a_lease(store, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(fcntl, "flock", unsupported)
    monkeypatch.setattr(lock, "_HEARTBEAT", 0.05)
    folder = Folder(store)
    with lock.locked(folder, "work") as confirm:
        with pytest.raises(RunError, match="in use"), lock.locked(folder, "work"):
            pass
        confirm()
    with lock.locked(folder, "work"), pytest.raises(RunError, match="taken over"):
        confirm()
