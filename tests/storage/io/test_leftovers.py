"""A later run removes what a provably dead one left and cannot resume, and nothing else."""

import contextlib
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

import fsspec
import psutil
import pytest
from servers import is_root_on_linux, needs, wait_for

import hopscope
from hopscope.storage.io import owners, work_directory
from hopscope.storage.io.work_directory import WorkDirectory, live_runs

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="they rely on /proc")

ARCS = [(0, 1), (1, 2), (2, 0)]

# Stops in the middle of everything that makes a temporary file.
WRITER = """
import contextlib, io, sys
from hopscope.storage.io import owners, source
from hopscope.storage.io.destination import replacing
from hopscope.storage.io.work_directory import CHECKPOINT, INPUT, WorkDirectory
out, work, state = sys.argv[1:]
with contextlib.ExitStack() as stack:
    stack.enter_context(replacing(f"{out}/table.csv"))
    stack.enter_context(replacing("memory://table.csv"))
    copy = source.temporary_copy(io.BytesIO(b"1 2"), "a pipe")
    for directory in WorkDirectory(None), WorkDirectory(work):
        folder = directory.own_folder()
        folder.child(INPUT).create()
        folder.child(INPUT).write("0123456789abcdef.sort", [b"keys"])
        folder.write("0123abcd-0-1-0.rows", [b"rows"])
    if state == "resumable":
        folder.write(CHECKPOINT, [b"{}"])
        directory.keep(folder)
    print(owners.this_process(), flush=True)
    sys.stdin.read()
"""


@pytest.fixture
def places(tmp_path, monkeypatch):
    places = SimpleNamespace(**{name: tmp_path / name for name in ("out", "work", "temporary")})
    for folder in vars(places).values():
        folder.mkdir()
    monkeypatch.setenv("TMPDIR", str(places.temporary))
    monkeypatch.setattr(tempfile, "tempdir", str(places.temporary))
    return places


@contextlib.contextmanager
def writer(places, state="new", prefix=()):
    """Gives the process's name as an owner, and kills it when the block ends."""
    command = [*prefix, sys.executable, "-c", WRITER, places.out, places.work, state]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        try:
            name = process.stdout.readline().decode().strip()
            assert name
            yield name
        finally:
            process.kill()


def later_run(places):
    hopscope.convert(ARCS, places.out / "later.tsv", work_dir=places.work)
    (places.out / "later.tsv").unlink()


def listing(folder):
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("*"))


def changed(name, **parts):
    fields = dict(
        zip(("machine", "boot", "namespace", "pid", "start"), name.split("-"), strict=True)
    )
    return "-".join({**fields, **parts}.values())


@pytest.fixture(scope="module")
def dead():
    code = "from hopscope.storage.io import owners; print(owners.this_process())"
    return subprocess.check_output([sys.executable, "-c", code], text=True).strip()


def test_files_stay_while_their_run_lives_and_go_once_it_is_killed(places, tmp_path):
    empty = listing(tmp_path)
    with writer(places):
        written = listing(tmp_path)
        assert all(map(listing, vars(places).values()))
        later_run(places)
        assert listing(tmp_path) == written
    later_run(places)
    assert listing(tmp_path) == empty


def test_a_resumable_run_stays_and_is_known_to_be_dead_without_waiting(places, monkeypatch):
    directory = WorkDirectory(places.work)
    with writer(places, "resumable"):
        folders = directory.other_runs()
        assert len(folders) == 1 and live_runs(folders) == folders
    left = listing(places.work)
    later_run(places)
    assert listing(places.work) == left
    monkeypatch.setattr(work_directory, "time", SimpleNamespace(monotonic=float))  # no `sleep`
    assert live_runs(folders) == []
    with directory.cleaned_up():
        directory.adopt(folders[0])
    assert listing(places.work) == []


def test_a_killed_runs_objects_are_removed_from_s3(places, s3):
    places.work = s3
    with writer(places):
        pass
    store = fsspec.filesystem("s3", skip_instance_cache=True, use_listings_cache=False)
    assert len(store.find(s3)) == 3
    with WorkDirectory(s3).cleaned_up() as directory:
        directory.own_folder()
    assert [name for name in store.find(s3) if "hopscope-" in name] == []


KILLED_BEFORE_THE_MANIFEST = """
import os, sys, hopscope
from pathlib import Path
replace = Path.replace
Path.replace = lambda old, new: os._exit(9) if "manifest" in new.name else replace(old, new)
hopscope.convert([(5, 6)], sys.argv[1])
"""


@pytest.mark.parametrize("before", ["nothing", "an empty folder", "a graph"])
def test_a_killed_writer_of_a_hop_leaves_nothing_after_the_next(places, tmp_path, before):
    (tmp_path / "wanted").mkdir()
    hopscope.convert(ARCS, tmp_path / "wanted/g.hop")
    output = places.out / "g.hop"
    if before == "an empty folder":
        output.mkdir()
    elif before == "a graph":
        hopscope.convert([(8, 9)], output)
    subprocess.run([sys.executable, "-c", KILLED_BEFORE_THE_MANIFEST, output])
    assert list(places.out.rglob("*.part"))
    hopscope.convert(ARCS, output)
    assert listing(places.out) == listing(tmp_path / "wanted")


def test_a_live_run_in_a_container_is_left_alone(places, tmp_path):
    needs(is_root_on_linux(), "to make a namespace")
    with writer(places, prefix=["unshare", "--pid", "--kill-child", "--mount-proc"]) as name:
        assert name.split("-")[3] == "1"  # which here is the id of another process
        written = listing(tmp_path)
        later_run(places)
        assert listing(tmp_path) == written


def plant(places, owner, run="hopscope-0123456789abcdef"):
    (places.out / f".hopscope-{owner}-0123abcd.part").touch()
    (places.work / f".{run}.{owner}.claim").touch()
    (places.work / run / "input").mkdir(parents=True)
    (places.work / run / "input/manifest.json").touch()
    return places.work / run


@pytest.mark.parametrize("part", ["machine", "boot", "namespace"])
def test_files_from_elsewhere_stay(places, tmp_path, dead, part):
    plant(places, changed(dead, **{part: "a" * 10}))
    planted = listing(tmp_path)
    later_run(places)
    assert listing(tmp_path) == planted


def test_similar_names_and_released_runs_stay(places, tmp_path, dead):
    shutil.copytree(
        Path(__file__).parents[2] / "released/work/runs", places.work, dirs_exist_ok=True
    )
    (places.work / f"hopscope-{'0' * 16}/input").mkdir(parents=True)  # no claim says whose it is
    names = [f".hopscope-{'0' * 32}.part", ".hopscope-notes.part", "hopscope-abcdefgh"]
    names += [f".hopscope-{dead}-0123abcd.part.old", f"my.hopscope-{dead}-0123abcd.part"]
    for folder in vars(places).values():
        for name in names:
            (folder / name).touch()
    wanted = listing(tmp_path)
    run = plant(places, dead)
    (run / "notes.txt").touch()
    later_run(places)
    assert listing(tmp_path) == sorted([*wanted, f"work/{run.name}", f"work/{run.name}/notes.txt"])


@pytest.mark.parametrize("linked", [".", "input"])
def test_no_link_is_followed(places, tmp_path, dead, linked):
    link = plant(places, dead) / linked
    link.rename(mine := tmp_path / "mine")
    link.symlink_to(mine)
    (places.temporary / f"hopscope-{dead}-0123abcd.part").symlink_to(mine)
    wanted = listing(mine)
    later_run(places)
    assert listing(mine) == wanted != []


def test_a_reused_id_and_a_zombie_do_not_keep_an_owner_alive(dead):
    assert not owners.has_ended(owners.this_process())
    assert owners.has_ended(changed(dead, pid=str(os.getpid())))
    code = "from hopscope.storage.io import owners; print(owners.this_process())"
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE) as child:
        name = child.stdout.read().decode().strip()
        wait_for(lambda: psutil.Process(child.pid).status() == psutil.STATUS_ZOMBIE, "its exit")
        assert owners.has_ended(name)


@pytest.mark.parametrize(
    ("file_system", "age", "has_ended"),
    [("ext4", 60, True), ("ext4", -60, False), ("nfs4", 60, False)],
)
def test_an_earlier_boot_counts_only_for_an_old_file_on_the_machines_own_disk(
    tmp_path, monkeypatch, file_system, age, has_ended
):
    disk = SimpleNamespace(fstype=file_system, mountpoint=tmp_path)
    monkeypatch.setattr(psutil, "disk_partitions", lambda: [disk])
    (file := tmp_path / "draft").touch()
    os.utime(file, (0, psutil.boot_time() - age))
    name = changed(owners.this_process(), boot="a" * 10)
    assert owners.has_ended(name, file) == has_ended
    assert not owners.has_ended(name)


def test_without_proc_only_an_unused_id_proves_an_end(monkeypatch, dead):
    monkeypatch.setattr(owners, "_HAS_NAMESPACES", False)
    monkeypatch.setattr(owners, "_identify", owners._identify.__wrapped__)
    name = owners.this_process()
    assert not owners.has_ended(name)
    assert owners.has_ended(changed(name, pid=dead.split("-")[3]))
    assert not owners.has_ended(dead)
