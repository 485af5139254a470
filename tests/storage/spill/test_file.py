import errno
import io
import os
import pickle
import tempfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyarrow as pa
import pytest

from hopscope.storage.errors import RunError
from hopscope.storage.spill.arrays import SpilledArray
from hopscope.storage.spill.file import SpillFile
from hopscope.storage.spill.labels import Spool
from hopscope.storage.spill.rows import RowBuffer


class SmallDisk(io.FileIO):
    """Moves at most seven bytes a call, and is full at `capacity`."""

    capacity = 1 << 30

    def write(self, data):
        if self.tell() >= self.capacity:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return super().write(data[:7])

    def readinto(self, buffer):
        return super().readinto(buffer[:7])


@pytest.fixture
def small_disk(monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda **_: SmallDisk(tmp_path / "file", "w+"))


@pytest.mark.parametrize("memory", [0, 700, 1 << 20])
def test_a_file_reads_as_an_array_given_the_same_writes(memory, small_disk):
    draw, file, model = np.random.default_rng(0), SpillFile(memory), np.zeros(2000, np.uint8)
    for bound in range(10, 1500, 10):
        offset, values = int(draw.integers(bound)), draw.integers(1, 256, bound % 30, np.uint8)
        file.write(offset, values)
        model[offset : offset + len(values)] = values
        assert np.array_equal(file.read(offset // 2, 400), model[offset // 2 :][:400])
    assert np.array_equal(file.read(0, len(model)), model)


def test_a_file_uses_the_disk_only_past_its_memory(tmp_path):
    file = SpillFile(16, str(tmp_path / "missing"))
    file.append(np.zeros(16, np.uint8))
    with pytest.raises(RunError, match=r"(?s)missing: No such file.*--work-dir or TMPDIR"):
        file.append(np.zeros(1, np.uint8))


def test_threads_append_to_separate_places_and_leave_no_named_file(tmp_path):
    file, blocks = SpillFile(5000, str(tmp_path)), np.arange(40_000).reshape(400, 100)
    with ThreadPoolExecutor(4) as pool:
        offsets = list(pool.map(file.append, blocks))
    assert np.array_equal([file.read(at, 800).view(blocks.dtype) for at in offsets], blocks)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "fill",
    [
        lambda: SpilledArray(100).write(1 << 20, np.ones(100)),
        lambda: Spool(None).put(pa.array(range(100))),
        lambda: RowBuffer(1).add(np.ones((10, 10), np.uint32)),
    ],
)
def test_every_container_reports_a_full_disk_in_the_same_words(fill, small_disk, monkeypatch):
    monkeypatch.setattr(SmallDisk, "capacity", 20)
    with pytest.raises(RunError) as raised:
        fill()
    assert str(raised.value) == (
        f"Cannot write a temporary file in {tempfile.gettempdir()}: No space left on device.\n"
        "Free some space there, or choose another folder with TMPDIR."
    )


@pytest.mark.parametrize("last_row", [2, 600_000], ids=["in memory", "on disk"])
def test_an_array_keeps_its_rows_through_pickling(last_row):
    array = SpilledArray(4)
    array.write(0, np.arange(8.0)[::2])
    array.write(last_row, np.array([5, 6]), start=1)
    array.add(last_row, np.ones(4))
    for each in array, pickle.loads(pickle.dumps(array)):
        assert each.read(0, 1, 3).tolist() == [2, 4]
        assert each.read(1).tolist() == each.read(last_row + 1).tolist() == [0, 0, 0, 0]
        assert each.read(last_row).tolist() == [1, 6, 7, 1]
