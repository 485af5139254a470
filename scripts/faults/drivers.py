"""The processes that run the commands, and the search for processes that outlive them."""

import contextlib
import ctypes
import multiprocessing
import os
import signal
import sys
import tempfile
import time
import traceback

import psutil

import hopscope
from hopscope.cli.main import run
from hopscope.cli.process import as_whole_process

PATIENCE_SECONDS = 240  # a command that takes longer counts as hung
LINGER_SECONDS = 15  # a process that outlives its driver by longer counts as left over
RAY_WORKERS = 2
WORKER_TITLES = ("ray::HopscopeWorker", "ray::_run_task")  # Ray's own agents begin alike
PR_SET_CHILD_SUBREAPER = 36


class Finding(Exception):
    """hopscope did something that it must not."""


class Driver:
    """A process that carries out command lines, on threads or on a private Ray that stays up.

    It is a fork of this one, which has loaded the kernels. That saves a second for each fault.
    """

    def __init__(self, logs, temporary, on_ray):
        self.on_ray, self._logs, self._code = on_ray, logs, None
        self._pipe, theirs = multiprocessing.Pipe()
        sys.stdout.flush()
        self.pid = os.fork()
        if not self.pid:
            self._pipe.close()
            _become_driver(theirs, logs, temporary, on_ray)
        theirs.close()

    def start(self, words):
        """Return once the command has begun."""
        self._pipe.send(words)
        if self._receive() != "started":
            raise Finding(f"The driver did not start:\n{self.log('err')}")

    def ends_within(self, seconds):
        return self._pipe.poll(seconds)

    def exit_code(self):
        """Wait for the command's end. The code is negative if a signal ended the process."""
        code = self._receive()
        return self.close() if code is None else code

    def log(self, stream):
        return (self._logs / stream).read_text(errors="replace")

    def send_signal(self, number):
        if self._code is None:  # once a process has been collected, its id may be another's
            os.kill(self.pid, number)

    def busy_workers(self):
        """The actors and the workers that are in a task, by the titles that Ray gives them."""
        found = []
        for process in psutil.Process(self.pid).children(recursive=True):
            with contextlib.suppress(psutil.Error):
                if " ".join(process.cmdline()).startswith(WORKER_TITLES):
                    found.append(process)
        return found

    def close(self):
        """Let the process end, and return its exit code."""
        if self._code is None:
            with contextlib.suppress(OSError):
                self._pipe.send(None)
            self._pipe.close()
            deadline = time.monotonic() + PATIENCE_SECONDS
            while not (ended := os.waitpid(self.pid, os.WNOHANG))[0]:
                if time.monotonic() > deadline:
                    raise Finding("The driver did not exit.")
                time.sleep(0.002)
            self._code = os.waitstatus_to_exitcode(ended[1])
        return self._code

    def _receive(self):
        if not self._pipe.poll(PATIENCE_SECONDS):
            raise Finding(f"The command hung:\n{self.log('err')}")
        try:
            return self._pipe.recv()
        except (EOFError, ConnectionError):
            return None


def _become_driver(pipe, logs, temporary, on_ray):
    def serve():
        _redirect(logs)
        with hopscope.Session(workers=RAY_WORKERS) if on_ray else contextlib.nullcontext():
            while words := pipe.recv():
                _redirect(logs)
                pipe.send("started")
                code = run(words)
                sys.stdout.flush()
                pipe.send(code)
        return 0

    code = 1
    try:
        os.environ["TMPDIR"] = tempfile.tempdir = str(temporary)
        signal.signal(signal.SIGINT, signal.default_int_handler)
        signal.signal(signal.SIGHUP, signal.SIG_DFL)
        as_whole_process(serve)
    except SystemExit as end:
        code = end.code
    except KeyboardInterrupt:  # it came between two commands
        code = 128 + signal.SIGINT
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(code)


def _redirect(logs):
    for descriptor, stream in (1, "out"), (2, "err"):
        with open(logs / stream, "wb") as file:
            os.dup2(file.fileno(), descriptor)


def adopt_orphans():
    """Make every orphan below this process its child, so that none can be overlooked."""
    if ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0):
        raise SystemExit("This system does not let a process adopt its orphans.")


def descendants(spared):
    """The live processes that this one has started, or theirs. Dead children are collected."""
    found = []
    for child in psutil.Process().children():
        with contextlib.suppress(psutil.Error):
            if child.pid in spared:
                continue
            if child.status() == psutil.STATUS_ZOMBIE:
                child.wait(0)
            else:
                found += [child, *child.children(recursive=True)]
    return found


def check_no_process_is_left(spared):
    deadline = time.monotonic() + LINGER_SECONDS
    while left := descendants(spared):
        if time.monotonic() > deadline:
            raise Finding(f"Processes are left over: {list(map(_described, left))}")
        time.sleep(0.05)


def end_descendants(spared):
    while left := descendants(spared):
        for process in left:
            with contextlib.suppress(psutil.Error):
                process.kill()
        time.sleep(0.05)


def _described(process):
    with contextlib.suppress(psutil.Error):
        return process.pid, " ".join(process.cmdline())[:200]
    return process.pid
