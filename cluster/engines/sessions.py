"""Opening an engine, and keeping Ray up across commands while a session is open."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from hopscope.cluster.engines.protocol import Engine, RunOptions
from hopscope.cluster.engines.threads import ThreadEngine
from hopscope.storage.errors import InputError
from hopscope.storage.native.threads import available_cores

if TYPE_CHECKING:
    from hopscope.cluster.engines.ray.engine import RayEngine


@dataclass
class _OpenSessions:
    """What the open sessions hold. A process has one Ray, so there is one instance."""

    sessions: dict[object, RunOptions] = field(default_factory=dict)
    """The options of each session, the oldest first."""
    engine: "RayEngine | None" = None
    stack: ExitStack = field(default_factory=ExitStack)


_kept = _OpenSessions()


def in_session(asked: RunOptions) -> RunOptions:
    """A command's options, with those that it leaves out taken from the newest open session."""
    if not _kept.sessions:
        return asked
    held = next(reversed(_kept.sessions.values()))
    if (engine := _kept.engine) is not None and (
        asked.workers not in (None, engine.workers) or asked.ray not in (None, held.ray)
    ):
        raise InputError(
            f"A session is open with workers={engine.workers} and ray={held.ray!r}.\n"
            "Leave out these two options, or close the session first."
        )
    return RunOptions(
        asked.threads or held.threads,
        asked.workers or held.workers,
        asked.ray or held.ray,
        asked.memory or held.memory,
    )


@contextmanager
def keeping(running: RunOptions) -> Iterator[None]:
    """Open a session. Until the last one ends, every engine that is opened uses the same Ray."""
    running, key = in_session(running), object()
    if running.on_ray and _kept.engine is None:
        from hopscope.cluster.engines.ray.engine import ray_engine

        _kept.engine = _kept.stack.enter_context(ray_engine(running))
    _kept.sessions[key] = running
    try:
        yield
    finally:
        del _kept.sessions[key]
        if not any(each.on_ray for each in _kept.sessions.values()):
            _kept.engine = None
            _kept.stack.close()


@contextmanager
def open_engine(running: RunOptions) -> Iterator[Engine]:
    """Open the engine that the options ask for, or use that of an open session."""
    running = in_session(running)
    if _kept.engine is not None:
        yield _kept.engine.adjusted(running)
    elif running.on_ray:
        from hopscope.cluster.engines.ray.engine import ray_engine  # importing Ray takes a second

        with ray_engine(running) as engine:
            yield engine
    else:
        yield ThreadEngine(running.threads or available_cores(), running.budget())
