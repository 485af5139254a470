"""Each run's own folder within the work directory, its clean-up, and its heartbeat.

A run that has a checkpoint keeps rewriting a small object, the heartbeat. A run that wants to
resume from that checkpoint watches the object to tell a live run from a dead one, which needs
neither a lock nor a common clock. The heartbeat also names its process, so that on the same machine
a dead run is known at once.

While a run uses a folder, an empty file beside it, the claim, names the folder and the process. It
is written before the folder and deleted after it. So whenever a run is killed, a later one finds a
claim whose owner has ended, and removes that folder unless it has a checkpoint.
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
from hopscope.storage.io.drafts import remove_abandoned_drafts
from hopscope.storage.io.owners import OWNER, has_ended, is_this_users, this_process
from hopscope.storage.io.work_folder import WorkFolder, work_folder

CHECKPOINT = "checkpoint.json"
HEARTBEAT = "pulse"
INPUT = "input"
"""The sub-folder for a graph that the run had to convert first."""

_RUN = "hopscope-[0-9a-f]{16}"
_CLAIM = re.compile(rf"\.({_RUN})\.({OWNER})\.claim")
_OBJECT = r"[0-9a-f]{8}(-\d+)+\.(arcs|rows|tally|sent|seen)"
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
        self._is_created = False
        self._used: list[WorkFolder] = []
        self._heartbeats: dict[WorkFolder, Heartbeat] = {}
        self.kept: WorkFolder | None = None
        """The folder that has a checkpoint, and so outlives a failure."""

    def own_folder(self) -> WorkFolder:
        """This run's folder, which is created on the first call."""
        if not self._is_created:
            self.root.create()
            self._claim(self._folder)
            self._folder.create()
            self._is_created = True
        return self._folder

    def other_runs(self) -> list[WorkFolder]:
        return [f for f in map(self.root.child, self.root.names(_RUN)) if f != self._folder]

    def adopt(self, folder: WorkFolder) -> None:
        """Take over an unfinished run's folder."""
        self._claim(folder)
        self.keep(folder)
        claims = self.root.names(rf"\.{_name_of(folder)}\.{OWNER}\.claim")
        self.root.delete(name for name in claims if name != _claim_on(folder))

    def keep(self, folder: WorkFolder) -> None:
        """Let a folder with a checkpoint outlive a failure, and start its heartbeat."""
        self.kept = folder
        if folder not in self._heartbeats:
            self._heartbeats[folder] = Heartbeat(folder)

    @contextlib.contextmanager
    def cleaned_up(self) -> Iterator["WorkDirectory"]:
        """Delete what the run wrote when the block ends. After a failure, a checkpoint stays.

        What killed runs left on this machine is deleted first, which frees its space for this one.
        """
        with contextlib.suppress(OSError):  # there may be no temporary folder
            temporary = work_folder(tempfile.gettempdir())
            remove_abandoned_drafts(temporary.url)
            _remove_abandoned_runs(temporary)
        if self.is_given and self.root.is_local:
            _remove_abandoned_runs(self.root)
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
                    self.root.impatient().delete([_claim_on(folder)])
            raise
        for folder in self._used:
            _clear(folder, keep_checkpoint=False)
            self.root.delete([_claim_on(folder)])

    def _claim(self, folder: WorkFolder) -> None:
        self._used.append(folder)
        self.root.write(_claim_on(folder), [])
        if not self.root.is_local and len(self._used) == 1:
            _remove_abandoned_runs(self.root)  # only now is the store known to be up and needed


def new_attempt() -> str:
    """A random prefix for the names of the objects that one group of workers writes."""
    return secrets.token_hex(4)


def is_object_name(name: str) -> bool:
    """Whether a worker could have given this name. Such a name cannot escape its folder."""
    return bool(re.fullmatch(_OBJECT, name))


def sweep(folder: WorkFolder, needed: Collection[str] = ()) -> None:
    """Delete the workers' objects, except those needed."""
    folder.delete(name for name in folder.names(_OBJECT) if name not in needed)


def _name_of(folder: WorkFolder) -> str:
    return folder.url.rpartition("/")[2]


def _claim_on(folder: WorkFolder) -> str:
    return f".{_name_of(folder)}.{this_process()}.claim"


def _remove_abandoned_runs(root: WorkFolder) -> None:
    """Remove the folders of runs that have ended without a checkpoint. What resists stays."""
    names = []
    with contextlib.suppress(HopscopeError):
        names = root.impatient().names(_CLAIM.pattern)
    for claim in filter(None, map(_CLAIM.fullmatch, names)):
        name, run, owner = claim.group(0, 1, 2)
        folder = root.child(run).impatient()
        if not (_has_ended(owner, root, name) and _may_clear(folder)):
            continue
        with contextlib.suppress(HopscopeError):
            if not folder.names(re.escape(CHECKPOINT)):
                _clear(folder, keep_checkpoint=False)
                root.impatient().delete([name])


def _has_ended(owner: str, folder: WorkFolder, name: str) -> bool:
    """Whether the process that wrote an object is certain to have ended."""
    return has_ended(owner, f"{folder.url}/{name}" if folder.is_local else None)


def _may_clear(folder: WorkFolder) -> bool:
    """Whether clearing a folder can reach nothing but this user's own run."""
    paths = (folder.url, folder.child(INPUT).url) if folder.is_local else ()
    return all(is_this_users(path) for path in paths if os.path.lexists(path))


def _clear(folder: WorkFolder, keep_checkpoint: bool) -> None:
    if keep_checkpoint and not folder.is_local:
        return
    converted = folder.child(INPUT)
    converted.delete(converted.names(".+"))
    converted.remove_if_empty()
    if keep_checkpoint:
        return folder.delete(folder.names(r"[0-9a-f]{8}(-\d+)+\.(arcs|sent)"))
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
            self._folder.replace(HEARTBEAT, f"{secrets.token_hex(8)} {this_process()}".encode())


def live_runs(folders: Iterable[WorkFolder]) -> list[WorkFolder]:
    """The folders whose heartbeat changes. For another machine's dead run, that takes seconds."""
    doubtful = {
        folder: beat
        for folder in folders
        if (beat := _last_beat(folder)) is not None
        and not _has_ended(beat.partition(b" ")[2].decode(errors="replace"), folder, HEARTBEAT)
    }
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
