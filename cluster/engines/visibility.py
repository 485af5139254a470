"""Whether the workers see what the driver sees at a path or URL."""

import functools
from collections.abc import Callable
from typing import TypeVar

from hopscope.cluster.engines.protocol import Engine, WorkerGroup
from hopscope.cluster.engines.threads import ThreadEngine
from hopscope.storage.errors import HopscopeError, InputError
from hopscope.storage.io.work_directory import WorkDirectory, new_attempt
from hopscope.storage.io.work_folder import WorkFolder

T = TypeVar("T")


def sees_alike(
    engine: Engine,
    location: str,
    look: Callable[[T], object],
    at: T,
    group: WorkerGroup | None = None,
) -> bool:
    """Whether `look(at)`, which reads at the location, gives every worker what it gives here.

    The workers are asked only if that is in doubt. Without a `group`, a new one is started.
    """
    if (known := _is_reached(engine, location)) is not None:
        return known
    if group is None:
        with engine.group(int) as group:
            return sees_alike(engine, location, look, at, group)
    ours, theirs = look(at), group.map(functools.partial(_or_error, look), [at] * group.size)
    return all(each == ours for each in theirs)


def shares(engine: Engine, folder: WorkFolder, group: WorkerGroup | None = None) -> bool:
    """Whether the workers see what the driver writes in a folder."""
    if (known := _is_reached(engine, folder.url)) is not None:
        return known
    name = f"{new_attempt()}-0.seen"
    folder.write(name, [b"seen"])
    try:
        return sees_alike(engine, folder.url, _exists, (folder, name), group)
    finally:
        folder.delete([name])


def check_shared(engine: Engine, group: WorkerGroup, directory: WorkDirectory) -> None:
    """Refuse a work directory that some worker cannot see."""
    if not (
        _is_reached(engine, directory.root.url) or shares(engine, directory.own_folder(), group)
    ):
        problem = (
            f"Not every worker can see {directory.root}."
            if directory.is_given
            else "The graph does not fit in the workers' memory, and they share no disk."
        )
        raise InputError(f"{problem}\nGive --work-dir a URL that all can reach: s3://BUCKET/PATH.")


def _is_reached(engine: Engine, location: str) -> bool | None:
    """Whether all workers can reach a location, or None if they must be asked."""
    if location.startswith("memory://"):
        return isinstance(engine, ThreadEngine)
    return True if engine.one_machine or "://" in location else None


def _or_error(look: Callable[[T], object], at: T) -> object:
    try:
        return look(at)
    except HopscopeError as error:
        return str(error)


def _exists(probe: tuple[WorkFolder, str]) -> bool:
    folder, name = probe
    return folder.read(name) is not None
