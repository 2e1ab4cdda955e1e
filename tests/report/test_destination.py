import errno
import os
import stat

import openpyxl
import pytest

from levydask.errors import InputError, RunError
from levydask.report.destination import destination, replacing
from levydask.starter import write_starter
from tests.report import samples


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("out.xls", "must end in .csv or .xlsx or .parquet"),
        ("out", "must end in"),
        ("nowhere/out.csv", "there is no folder"),
        ("folder.csv", "is a folder"),
        ("x" * 300 + ".csv", "cannot write"),
        ("memory://out.csv", "local path"),
    ],
)
def test_a_bad_place_is_refused(levydask, desk_store, tmp_path, monkeypatch, name, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "folder.csv").mkdir()
    code, out, err = levydask("export", desk_store, name)
    assert (code, out) == (2, "")
    assert words in err
    assert [path.name for path in tmp_path.rglob("*")] == ["folder.csv"]


def test_nothing_is_written_for_a_missing_store_or_a_page_that_is_not_html(levydask, desk_store, tmp_path):
    assert levydask("export", tmp_path / "none", tmp_path / "out.csv").code == 2
    assert levydask("report", tmp_path / "none", "--out", tmp_path / "out.html").code == 2
    assert levydask("report", desk_store, "--out", tmp_path / "out.pdf").code == 2
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["store/out.html", "store/greeks/out.html", "link/out.html"])
def test_nothing_is_written_into_a_store(tmp_path, name):
    (tmp_path / "store/greeks").mkdir(parents=True)
    samples.mark_as_running(tmp_path / "store")
    (tmp_path / "link").symlink_to(tmp_path / "store")
    with pytest.raises(InputError, match="inside the store"):
        destination(str(tmp_path / name), [".html"])


@pytest.mark.parametrize("kind", ["trades", "fixings"])
def test_an_input_is_known_by_its_job_or_by_its_columns(levydask, desk_store, tmp_path, kind):
    write_starter(tmp_path / "job")
    named, moved, link = tmp_path / f"job/{kind}.csv", tmp_path / "moved.csv", tmp_path / "link.csv"
    moved.write_text(named.read_text().replace(",", ";"))
    named.write_text("half edited")
    link.symlink_to(named)
    workbook = openpyxl.Workbook()
    for line in moved.read_text().splitlines():
        workbook.active.append(line.split(";"))
    workbook.save(tmp_path / "moved.xlsx")
    for path in (named, moved, link, tmp_path / "moved.xlsx"):
        before = path.read_bytes()
        code, _, err = levydask("export", desk_store, path)
        assert (code, path.read_bytes()) == (2, before)
        assert f"a job's {kind} file" in err


@pytest.mark.parametrize("name", ["trades.csv", "trades.xlsx"])
@pytest.mark.parametrize("content", [b"", b"PK\x03\x04\xff\x00 damaged"])
def test_other_files_and_earlier_exports_are_replaced(levydask, desk_store, tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    assert [levydask("export", desk_store, tmp_path / name).code for _ in range(2)] == [0, 0]
    assert (tmp_path / name).stat().st_size > 1000


@pytest.mark.parametrize(
    ("failure", "raised"),
    [
        (OSError(errno.ENOSPC, os.strerror(errno.ENOSPC)), RunError),
        (OSError(errno.EACCES, os.strerror(errno.EACCES)), InputError),
        (KeyboardInterrupt(), KeyboardInterrupt),
    ],
)
def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, failure, raised):
    def write_half():
        with replacing(tmp_path / "out.csv") as stream:
            stream.write(b"half")
            raise failure

    (tmp_path / "out.csv").write_text("old")
    with pytest.raises(raised):
        write_half()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_replaced_file_keeps_its_links_and_permissions(tmp_path):
    (tmp_path / "real.csv").touch(0o600)
    (tmp_path / "link.csv").symlink_to("real.csv")
    with replacing(tmp_path / "link.csv") as stream:
        stream.write(b"new")
    assert (tmp_path / "real.csv").read_text() == "new"
    assert stat.S_IMODE((tmp_path / "real.csv").stat().st_mode) == 0o600
