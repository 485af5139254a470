"""Each run's own folder within the work directory, and what it may delete there.

Telling a run that is going on from one that died, with no lock and no common clock.

A run with a checkpoint keeps rewriting a small object. Whoever would resume it watches that.
"""

import contextlib
import os
import re
import secrets
import tempfile
import threading
import time
from collections.abc import Collection, Iterable, Iterator

from hopscope.storage.errors import HopscopeError
from hopscope.storage.io.work_folder import WorkFolder, work_folder

CHECKPOINT = "checkpoint.json"
INPUT = "input"
"""The sub-folder for a graph that the run had to convert first."""

_RUN = "hopscope-[0-9a-f]{16}"
_OBJECT = r"[0-9a-f]{8}(-\d+)+\.(arcs|rows|tally|seen)"


class WorkDirectory:
    """The user's work directory, or else the system's temporary one, and a new run's place in it.

    Nothing is created until a run writes.
    """

    def __init__(self, given: str | os.PathLike[str] | None) -> None:
        self.is_given = given is not None
        self.root = work_folder(tempfile.gettempdir() if given is None else given)
        self._folder = self.root.child(f"hopscope-{secrets.token_hex(8)}")
        self._used: list[WorkFolder] = []
        self._pulses: dict[WorkFolder, Heartbeat] = {}
        self.kept: WorkFolder | None = None
        """The folder that has a checkpoint, and so outlives a failure."""

    def own_folder(self) -> WorkFolder:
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
        """Let a folder with a checkpoint outlive a failure, and show that it is in use."""
        self.kept = folder
        if folder not in self._pulses:
            self._pulses[folder] = Heartbeat(folder)

    @contextlib.contextmanager
    def cleaned_up(self) -> Iterator["WorkDirectory"]:
        try:
            try:
                yield self
            finally:
                while self._pulses:
                    self._pulses.popitem()[1].stop()
        except BaseException:
            # The store may be the very thing that failed.
            with contextlib.suppress(HopscopeError):
                for folder in self._used:
                    _clear(folder.impatient(), keep_checkpoint=folder == self.kept)
            raise
        for folder in self._used:
            _clear(folder, keep_checkpoint=False)


def new_attempt() -> str:
    """What starts the names of the objects that one group of workers writes."""
    return secrets.token_hex(4)


def is_object_name(name: str) -> bool:
    """Whether a worker could have given the name, which then leads nowhere outside its folder."""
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
    # The checkpoint first, lest it name what is gone.
    folder.delete(folder.names(rf"({re.escape(CHECKPOINT)}|{HEARTBEAT})(\.new)?"))
    sweep(folder)
    folder.remove_if_empty()


HEARTBEAT = "pulse"

_BEAT_SECONDS = 2.0
_BEATS_WATCHED = 3


class Heartbeat:
    """Beats in a folder until it is stopped, or its process ends."""

    def __init__(self, folder: WorkFolder) -> None:
        self._folder, self._stopped = folder.impatient(), threading.Event()
        self._beat()
        self._thread = threading.Thread(target=self._go_on, name="hopscope-pulse", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._stopped.set()
        self._thread.join()
        with contextlib.suppress(HopscopeError):
            self._folder.delete([HEARTBEAT])

    def _go_on(self) -> None:
        while not self._stopped.wait(_BEAT_SECONDS):
            self._beat()

    def _beat(self) -> None:
        with contextlib.suppress(HopscopeError):  # the run's own writes will meet the fault
            self._folder.replace(HEARTBEAT, secrets.token_hex(8).encode())


def live_runs(folders: Iterable[WorkFolder]) -> list[WorkFolder]:
    """Those with a pulse. A run that was killed left its last beat, and so costs a few seconds."""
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
