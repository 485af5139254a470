"""The commands, reading and locking still work without the names that only POSIX systems have."""

import json
import mmap
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from in_process import command
from oracles import random_arcs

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

# The libraries are imported first, since on Windows they are other builds.
WITHOUT_POSIX = """
import json, mmap, os, pathlib, shutil, signal, sys, tempfile
import numba, psutil, pyarrow.parquet
sys.modules.update(dict.fromkeys("fcntl resource pwd grp termios tty pty".split()))
hidden = {
    os: "chown fchmod fdatasync fork getegid geteuid getgid getloadavg getpgid getuid killpg mkfifo"
    " nice posix_fadvise posix_fallocate pread preadv pwrite register_at_fork sched_getaffinity"
    " sendfile setsid statvfs sync sysconf uname O_CLOEXEC O_DIRECTORY O_NOFOLLOW O_NONBLOCK",
    signal: "alarm pthread_kill pthread_sigmask setitimer siginterrupt SIGALRM SIGCHLD SIGCONT"
    " SIGHUP SIGKILL SIGPIPE SIGQUIT SIGSTOP SIGUSR1 SIGUSR2",
    mmap: " ".join(name for name in dir(mmap) if name.startswith(("MAP_", "PROT_", "MADV_"))),
}
disk = shutil.disk_usage(".")
shutil.disk_usage = lambda path: disk  # Windows has it too, but without statvfs
tempfile._O_TMPFILE_WORKS = False
for module, names in hidden.items():
    for name in names.split():
        vars(module).pop(name, None)

def refuse_files_in_use(event, arguments):
    if event in ("os.remove", "os.rename"):
        in_use = pathlib.Path("/proc/self/maps").read_text().split()
        in_use += map(os.path.realpath, pathlib.Path("/proc/self/fd").iterdir())
        for path in arguments[: 2 if event == "os.rename" else 1]:
            if os.path.realpath(path) in in_use and os.path.getsize(path):
                raise PermissionError(13, "Windows would refuse, as the file is in use", path)
if sys.platform == "linux":
    sys.addaudithook(refuse_files_in_use)

from hopscope.cli import main, process
from hopscope.storage.io import owners
from hopscope.storage.native import cgroups, limits
owners._PROC = limits._PROC = pathlib.Path("no proc")
owners._HAS_NAMESPACES, cgroups._folders = False, lambda *_: ()
process.as_whole_process(lambda: max(main.run(line.split()) for line in json.loads(sys.argv[1])))
"""

MAIN_COMMANDS = [
    "convert g.tsv g.hop --memory 80K",
    "convert g.hop g.parquet",
    "compress g.parquet g.vnm",
    "update g.vnm --add-edges new.tsv",
    "verify g.vnm",
    "info g.vnm",
    "anf g.tsv --method ull --max-hops 3 --memory 200K --work-dir work --resume -o anf.csv",
    "pagerank g.hop -o pagerank.csv",
    "reach g.vnm 1 -o reach.csv",
]


def test_the_main_commands_give_the_same_files_without_posix(tmp_path):
    def files(folder):
        paths = (path for path in folder.rglob("*") if path.is_file() and path.suffix != ".lock")
        return {path.relative_to(folder): path.read_bytes() for path in paths}

    usual, plain = folders = tmp_path / "usual", tmp_path / "plain"
    for folder in folders:
        folder.mkdir()
        (folder / "g.tsv").write_text("".join(f"{x}\t{y}\n" for x, y in random_arcs(0, 500, 3000)))
        (folder / "new.tsv").write_text("1\t700\n")
    assert not any(command(*line.split(), cwd=usual).returncode for line in MAIN_COMMANDS)
    program = [sys.executable, "-c", WITHOUT_POSIX, json.dumps(MAIN_COMMANDS)]
    done = subprocess.run(program, cwd=plain, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    assert files(plain) == files(usual)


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
    program, pipe = [sys.executable, "-c", HOLD_LOCK, counter], subprocess.PIPE
    with subprocess.Popen(program, stdin=pipe, stdout=pipe) as holder:
        assert holder.stdout.readline()
        with locked(counter, "the file", holder.kill):
            assert holder.wait(10) != 0
