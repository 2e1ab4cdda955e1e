import errno
import fcntl

import numba
import numpy as np
import pytest

from levydask import version
from levydask.numerics import code_cache, jit


@pytest.fixture
def cache_folder_in(monkeypatch):
    def folder(root):
        monkeypatch.setenv("LEVYDASK_CACHE_DIR", str(root))
        return code_cache.cache_folder.__wrapped__()

    return folder


def double(row):
    row[0] *= 2.0


def test_one_function_can_be_cached_both_as_a_pointer_and_for_python(tmp_path, monkeypatch):
    monkeypatch.setattr(code_cache, "cache_folder", lambda: tmp_path)
    signature, row = numba.void(jit.VECTOR), np.ones(1)
    for hits in (0, 1):
        pointer = jit.pointer_to.__wrapped__(double, signature)
        code = jit.compiled.__wrapped__(double, signature)
        assert (pointer.cache_hits, code.stats.cache_hits.total()) == (hits, hits)
        code(row)
    assert row[0] == 4.0


def test_the_cache_goes_where_it_is_told(tmp_path, cache_folder_in):
    folder = cache_folder_in(tmp_path / "new")
    assert folder.is_dir()
    assert folder.parent == tmp_path / "new"


def test_an_unusable_cache_falls_back_to_a_temporary_one(tmp_path, cache_folder_in):
    (tmp_path / "file").touch()
    folder = cache_folder_in(tmp_path / "file")
    assert folder.is_dir()
    assert not folder.is_relative_to(tmp_path)


@pytest.mark.parametrize("package", ["numerics", "models", "products", "montecarlo", "stepping"])
def test_an_edit_to_compiled_source_leaves_the_old_cache(tmp_path, monkeypatch, cache_folder_in, package):
    monkeypatch.setattr(version, "__file__", str(tmp_path / "version.py"))
    monkeypatch.setattr(code_cache, "fingerprint", version.fingerprint.__wrapped__)
    source = tmp_path / package / "callee.py"
    source.parent.mkdir()
    source.write_text("SCALE = 1")
    before = cache_folder_in(tmp_path)
    assert cache_folder_in(tmp_path) == before
    source.write_text("SCALE = 2")
    assert cache_folder_in(tmp_path) != before


def cache_hits():
    code, row = jit.compiled.__wrapped__(double, numba.void(jit.VECTOR)), np.ones(1)
    code(row)
    assert row[0] == 2.0
    return code.stats.cache_hits.total()


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc", "seal"])
@pytest.mark.parametrize(
    "damage",
    [
        lambda _: b"",
        lambda data: data[:-9],
        lambda data: data[: len(data) // 2] + data[len(data) // 2 :][::-1],
    ],
    ids=["empty", "short", "garbled"],
)
def test_a_damaged_entry_is_compiled_again(tmp_path, monkeypatch, pattern, damage):
    monkeypatch.setattr(code_cache, "cache_folder", lambda: tmp_path)
    cache_hits()
    (file,) = tmp_path.rglob(pattern)
    file.write_bytes(damage(file.read_bytes()))
    assert [cache_hits(), cache_hits()] == [0, 1]


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS])
def test_the_cache_works_without_locks(tmp_path, monkeypatch, code):
    def refuse(*_):
        raise OSError(code, "no locks here")

    monkeypatch.setattr(code_cache, "cache_folder", lambda: tmp_path)
    monkeypatch.setattr(fcntl, "flock", refuse)
    assert [cache_hits(), cache_hits()] == [0, 1]
