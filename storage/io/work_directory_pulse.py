"""Telling a run that is going on from one that died, with no lock and no common clock.

A run with a checkpoint keeps rewriting a small object. Whoever would resume it watches that.
"""

import contextlib
import secrets
import threading
import time
from collections.abc import Iterable

from hopscope.storage.errors import HopscopeError
from hopscope.storage.io.work_folder import WorkFolder

PULSE = "pulse"

_BEAT_SECONDS = 2.0
_BEATS_WATCHED = 3


class Pulse:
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
            self._folder.delete([PULSE])

    def _go_on(self) -> None:
        while not self._stopped.wait(_BEAT_SECONDS):
            self._beat()

    def _beat(self) -> None:
        with contextlib.suppress(HopscopeError):  # the run's own writes will meet the fault
            self._folder.replace(PULSE, secrets.token_hex(8).encode())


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
    content = folder.read(PULSE)
    return None if content is None else content.tobytes()
