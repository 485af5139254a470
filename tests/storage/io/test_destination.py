import errno
import os
import stat

import fsspec
import pytest

from hopscope import InputError, RunError
from hopscope.storage.io.destination import check_destination, replacing


@pytest.fixture(params=["local", "memory"])
def url(request, tmp_path):
    return f"{tmp_path}/out" if request.param == "local" else f"memory:/{tmp_path}/out"


def test_a_failed_write_leaves_the_old_file_and_nothing_else(url):
    store, path = fsspec.core.url_to_fs(url)
    with replacing(url) as file:
        file.write(b"old")
    with pytest.raises(KeyboardInterrupt), replacing(url) as file:
        file.write(b"new")
        file.flush()
        raise KeyboardInterrupt
    assert store.cat(path) == b"old"
    assert store.ls(os.path.dirname(path), detail=False) == [path]


def test_a_full_disk_is_a_failed_run(url):
    with pytest.raises(RunError, match="No space"), replacing(url):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def test_a_link_and_the_permissions_survive(tmp_path):
    real, link = tmp_path / "real", tmp_path / "link"
    real.touch(0o600)
    link.symlink_to(real)
    with replacing(link) as file:
        file.write(b"new")
    assert link.is_symlink() and real.read_bytes() == b"new"
    assert stat.S_IMODE(real.stat().st_mode) == 0o600


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        with replacing(pipe) as file:
            file.write(b"rows")
        assert reader.read() == b"rows"


@pytest.mark.parametrize(
    ("output", "source"),
    [
        ("parts/a.csv", "parts/../parts/a.csv"),
        ("soft.csv", "parts/a.csv"),
        ("hard.csv", "parts/a.csv"),
        ("parts/new.csv", "parts"),
        ("parts/a.csv", "parts/*.csv"),
        ("parts", "parts/a.csv"),
        ("memory://g/a.csv", "memory://g/a.csv"),
    ],
)
def test_an_input_is_never_the_destination(tmp_path, monkeypatch, output, source):
    monkeypatch.chdir(tmp_path)
    os.mkdir("parts")
    (tmp_path / "parts/a.csv").touch()
    os.symlink("parts/a.csv", "soft.csv")
    os.link("parts/a.csv", "hard.csv")
    check_destination("parts.csv", [source, None, [1, 2]])
    with pytest.raises(InputError, match="would change the input"):
        check_destination(output, [source])


def test_impossible_destinations_are_refused(tmp_path):
    with pytest.raises(InputError, match="there is no folder"):
        check_destination(tmp_path / "missing" / "out.csv")
    with pytest.raises(InputError, match="there is a folder of this name"):
        check_destination(tmp_path)
    with pytest.raises(InputError, match="start of the URL"):
        check_destination("nosuchstore://bucket/out.csv")
