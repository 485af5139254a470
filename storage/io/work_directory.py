"""Each run's own folder within the work directory, its clean-up, and its heartbeat.

A run that has a checkpoint keeps rewriting a small object, the heartbeat. A run that wants to
resume from that checkpoint watches the object to tell a live run from a dead one, which needs
neither a lock nor a common clock.
"""

import contextlib
import os
import re
import secrets
import tempfile
import threading
import time
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace

from hopscope.storage.errors import HopscopeError
from hopscope.storage.io.work_folder import WorkFolder, work_folder

CHECKPOINT = "checkpoint.json"
HEARTBEAT = "pulse"
INPUT = "input"
"""The sub-folder for a graph that the run had to convert first."""

_RUN = "hopscope-[0-9a-f]{16}"
_OBJECT = r"[0-9a-f]{8}(-\d+)+\.(arcs|rows|tally|seen)"
_BEAT_SECONDS = 2.0
_BEATS_WATCHED = 3


class WorkDirectory:
    """The user's work directory, or else the system's temporary one, and this run's folder in it.

    Nothing is created until a run writes.
    """

    def __init__(self, given: str | os.PathLike[str] | None) -> None:
        self.is_given = given is not None
        self._stop = threading.Event()
        root = work_folder(tempfile.gettempdir() if given is None else given)
        self.root = replace(root, stop=self._stop)
        self._folder = self.root.child(f"hopscope-{secrets.token_hex(8)}")
        self._used: list[WorkFolder] = []
        self._heartbeats: dict[WorkFolder, Heartbeat] = {}
        self.kept: WorkFolder | None = None
        """The folder that has a checkpoint, and so outlives a failure."""

    def own_folder(self) -> WorkFolder:
        """This run's folder, which is created on the first call."""
        if self._folder not in self._used:
            self._folder.create()
            self._used.append(self._folder)
        return self._folder

    def other_runs(self) -> list[WorkFolder]:
        return [f for f in map(self.root.child, self.root.names(_RUN)) if f != self._folder]

    def adopt(self, folder: WorkFolder) -> None:
        """Take over an unfinished run's folder."""
        self._used.append(folder)
        self.keep(folder)

    def keep(self, folder: WorkFolder) -> None:
        """Let a folder with a checkpoint outlive a failure, and start its heartbeat."""
        self.kept = folder
        if folder not in self._heartbeats:
            self._heartbeats[folder] = Heartbeat(folder)

    @contextlib.contextmanager
    def cleaned_up(self) -> Iterator["WorkDirectory"]:
        """Delete what the run wrote when the block ends. After a failure, a checkpoint stays."""
        try:
            try:
                yield self
            except BaseException:
                self._stop.set()  # threads that are still retrying would hold up the exit
                raise
            finally:
                while self._heartbeats:
                    self._heartbeats.popitem()[1].stop()
        except BaseException:
            # The store itself may have failed, so do not retry, and keep the original error.
            with contextlib.suppress(HopscopeError):
                for folder in self._used:
                    _clear(folder.impatient(), keep_checkpoint=folder == self.kept)
            raise
        for folder in self._used:
            _clear(folder, keep_checkpoint=False)


def new_attempt() -> str:
    """A random prefix for the names of the objects that one group of workers writes."""
    return secrets.token_hex(4)


def is_object_name(name: str) -> bool:
    """Whether a worker could have given this name. Such a name cannot escape its folder."""
    return bool(re.fullmatch(_OBJECT, name))


def sweep(folder: WorkFolder, needed: Collection[str] = ()) -> None:
    """Delete the workers' objects, except those needed."""
    folder.delete(name for name in folder.names(_OBJECT) if name not in needed)


def _clear(folder: WorkFolder, keep_checkpoint: bool) -> None:
    if keep_checkpoint and not folder.is_local:
        return
    converted = folder.child(INPUT)
    converted.delete(converted.names(".+"))
    converted.remove_if_empty()
    if keep_checkpoint:
        return folder.delete(folder.names(r"[0-9a-f]{8}(-\d+)+\.arcs"))
    # Delete the checkpoint first, so that it never refers to objects that are gone.
    folder.delete(folder.names(rf"({re.escape(CHECKPOINT)}|{HEARTBEAT})(\.new)?"))
    sweep(folder)
    folder.remove_if_empty()


class Heartbeat:
    """A thread that rewrites a folder's heartbeat until it is stopped or its process ends."""

    def __init__(self, folder: WorkFolder) -> None:
        self._folder, self._stopped = folder.impatient(), threading.Event()
        self._beat()
        self._thread = threading.Thread(
            target=self._keep_beating, name="hopscope-heartbeat", daemon=True
        )
        self._thread.start()

    def stop(self) -> None:
        self._stopped.set()
        self._thread.join()
        with contextlib.suppress(HopscopeError):
            self._folder.delete([HEARTBEAT])

    def _keep_beating(self) -> None:
        while not self._stopped.wait(_BEAT_SECONDS):
            self._beat()

    def _beat(self) -> None:
        with contextlib.suppress(HopscopeError):  # the run's own writes will report the fault
            self._folder.replace(HEARTBEAT, secrets.token_hex(8).encode())


def live_runs(folders: Iterable[WorkFolder]) -> list[WorkFolder]:
    """The folders whose heartbeat changes. Telling that a run was killed takes a few seconds."""
    doubtful = {folder: beat for folder in folders if (beat := _last_beat(folder)) is not None}
    live, deadline = [], time.monotonic() + _BEATS_WATCHED * _BEAT_SECONDS
    while doubtful and time.monotonic() < deadline:
        time.sleep(_BEAT_SECONDS / 4)
        for folder in list(doubtful):
            if (beat := _last_beat(folder)) != doubtful[folder]:
                del doubtful[folder]
                if beat is not None:
                    live.append(folder)
    return live


def _last_beat(folder: WorkFolder) -> bytes | None:
    content = folder.read(HEARTBEAT)
    return None if content is None else content.tobytes()
