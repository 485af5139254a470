"""A driver's `Context`, for tests that call drivers directly."""

from types import SimpleNamespace

from hopscope.cluster.context import Stopwatch
from hopscope.storage.io.work_directory import WorkDirectory


def context_on(engine, folder=None, update=lambda *_: None):
    """A context with this engine. `update` hears the progress, and no file is cleaned up."""
    return SimpleNamespace(
        engine=engine,
        directory=WorkDirectory(folder),
        progress=SimpleNamespace(update=update),
        stopwatch=Stopwatch(),
        exchanged=[],
    )
