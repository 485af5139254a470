"""Reading and locking still work without the names that only POSIX systems have."""

import mmap
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from hopscope.storage.io.locking import locked
from hopscope.storage.io.work_folder import work_folder

HOLD_LOCK = """
import mmap, pathlib, sys
sys.modules["fcntl"] = None
vars(mmap).pop("MAP_SHARED", None)
import hopscope.storage.io.work_directory
from hopscope.storage.io.locking import locked
with locked(pathlib.Path(sys.argv[1]), "the file", bool):
    print(flush=True)
    sys.stdin.read()
"""


def test_a_work_folder_needs_no_mapping_flags(tmp_path, monkeypatch):
    for name in ("MAP_SHARED", "MAP_POPULATE", "PROT_READ"):
        monkeypatch.delattr(mmap, name, raising=False)
    folder = work_folder(tmp_path)
    folder.write("a", [b"12"])
    assert folder.read("a").tobytes() == b"12"


@pytest.fixture
def counter(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "fcntl", None)
    (tmp_path / "counter").write_text("0")
    return tmp_path / "counter"


def test_without_fcntl_no_writer_undoes_anothers_work(counter):
    def increment(_):
        with locked(counter, "the file", bool) as turn, turn.replacing() as file:
            file.write(b"%d" % (int(counter.read_text()) + 1))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(increment, range(20)))
    assert counter.read_text() == "20"


def test_without_fcntl_the_lock_ends_with_its_process(counter):
    command, pipe = [sys.executable, "-c", HOLD_LOCK, counter], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe) as holder:
        assert holder.stdout.readline()
        with locked(counter, "the file", holder.kill):
            assert holder.wait(10) != 0
