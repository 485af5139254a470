import errno

import numpy as np
import pytest

from hopscope.storage.errors import InputError, RunError, WorkLost
from hopscope.storage.io import retry
from hopscope.storage.io import work_directory as pulse
from hopscope.storage.io.work_folder import read_blob, work_folder, write_blob

RANDOM = np.random.default_rng(0)
ARRAYS = [
    RANDOM.integers(256, size=(700, 128), dtype=np.uint8),
    np.zeros(100_000, np.int64),
    np.empty(0, np.uint32),
    RANDOM.random(3),
]


@pytest.fixture(params=["disk", "memory", "s3"])
def folder(request, tmp_path):
    if request.param == "s3":
        made = work_folder(request.getfixturevalue("s3"))
    else:
        made = work_folder(tmp_path / "work" if request.param == "disk" else f"memory:/{tmp_path}")
    made.create()
    return made


def test_arrays_come_back_as_written_and_shrink_where_that_pays(folder):
    blob = write_blob(folder, "a", ARRAYS)
    assert [each.tobytes() for each in read_blob(folder, blob)] == [a.tobytes() for a in ARRAYS]
    assert ARRAYS[0].nbytes < blob.size < ARRAYS[0].nbytes + ARRAYS[1].nbytes // 50


@pytest.mark.parametrize("damage", ["flipped", "cut", "emptied", "deleted"])
def test_a_damaged_object_is_never_read(folder, damage):
    blob = write_blob(folder, "a", ARRAYS)
    content = bytearray(folder.read("a"))
    content[5000] ^= 1
    if damage == "deleted":
        folder.delete(["a"])
    else:
        folder.write("a", [{"flipped": content, "cut": content[:99], "emptied": b""}[damage]])
    with pytest.raises(WorkLost, match=r"a in the work folder .* is (missing|damaged)"):
        read_blob(folder, blob)


def test_a_listing_is_never_stale(folder):
    folder.write("a1", [b"x"])
    assert folder.names(r"a\d") == ["a1"]
    folder.replace("a2", b"y")
    folder.write("b", [b"z"])
    folder.delete(["a1", "never-written"])
    assert folder.names(r"a\d") == ["a2"]


def test_a_pulse_tells_a_live_run_from_a_killed_and_a_stopped_one(tmp_path, monkeypatch):
    monkeypatch.setattr(pulse, "_BEAT_SECONDS", 0.02)
    monkeypatch.setattr(pulse, "_BEATS_WATCHED", 40)
    live, killed, stopped = folders = [work_folder(tmp_path / name) for name in "abc"]
    for folder in folders:
        folder.create()
    killed.write(pulse.HEARTBEAT, [b"its last beat"])
    pulse.Heartbeat(stopped).stop()
    beating = pulse.Heartbeat(live)
    try:
        assert pulse.live_runs(folders) == [live]
    finally:
        beating.stop()
    assert live.names(".+") == stopped.names(".+") == []


def test_a_full_disk_is_explained(tmp_path):
    (tmp_path / "a").symlink_to("/dev/full")
    with pytest.raises(RunError, match=r"No space left on device.\nFree some space"):
        write_blob(work_folder(tmp_path), "a", ARRAYS)


def test_an_unusable_folder_is_named_without_its_password(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="Check --work-dir"):
        work_folder(tmp_path / "file" / "work").create()
    with pytest.raises(InputError) as refusal:
        work_folder("nosuchstore://user:hunter2@host/work").create()
    assert "host/work" in str(refusal.value)
    assert "hunter2" not in str(refusal.value)


class Clock:
    def __init__(self, monkeypatch):
        self.pauses = []
        monkeypatch.setattr(retry, "time", self)

    def sleep(self, seconds):
        self.pauses.append(seconds)

    def monotonic(self):
        return 1 + sum(self.pauses)


def failing(errors):
    def action():
        if error := next(errors, None):
            raise error
        return "done"

    return action


def test_passing_errors_are_tried_again_with_growing_pauses(monkeypatch):
    clock = Clock(monkeypatch)
    assert retry.retrying(failing(iter([ConnectionError()] * 5))) == "done"
    assert len(clock.pauses) == 5
    assert clock.pauses[-1] > 4 * clock.pauses[0]


def test_a_store_that_stays_down_is_given_up(monkeypatch):
    clock = Clock(monkeypatch)
    with pytest.raises(ConnectionError):
        retry.retrying(failing(iter(ConnectionError, None)))
    assert retry.PATIENCE / 2 < sum(clock.pauses) <= retry.PATIENCE


@pytest.mark.parametrize("error", [PermissionError(), OSError(errno.ENOSPC, "full")])
def test_lasting_errors_are_not_tried_again(monkeypatch, error):
    clock = Clock(monkeypatch)
    with pytest.raises(type(error)):
        retry.retrying(failing(iter([error])))
    assert not clock.pauses
