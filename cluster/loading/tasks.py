"""Where the tasks of an external sort run, how much each may hold, and which files they can see."""

import contextlib
import functools
import itertools
import math
import shutil
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from hopscope.cluster.context import Context
from hopscope.cluster.engines.protocol import Engine
from hopscope.cluster.engines.threads import ThreadEngine
from hopscope.cluster.engines.visibility import sees_alike, shares
from hopscope.storage.errors import HopscopeError, RunError
from hopscope.storage.formats.hop.reading import HopReader
from hopscope.storage.formats.hop.writing import HopWriter
from hopscope.storage.formats.reader import NeedsMemory
from hopscope.storage.io.source import Source
from hopscope.storage.io.work_directory import INPUT, WorkDirectory
from hopscope.storage.io.work_folder import WorkFolder
from hopscope.storage.messages import size_text
from hopscope.storage.spill.labels import Spool
from hopscope.storage.spill.sorted_runs import Extent, Scratch

R = TypeVar("R")
S = TypeVar("S")
T = TypeVar("T")

_BYTES_PER_KEY = 28  # the key, its target and list, and room for an uneven cut
_MOST_KEYS = 1 << 25  # Ctrl-C is seen only between sorts
_LEAST_SHARED = 1 << 20  # fewer keys are not worth a task of their own
_BYTES_PER_THREAD = 128 << 20  # beside its keys, a thread holds blocks of text and their cells


@dataclass(frozen=True)
class SortTasks:
    engine: Engine
    driver: ThreadEngine
    """The driver's own threads, for files that the workers cannot see."""
    directory: WorkDirectory
    watch: Callable[[str, float, float | None], None]

    @classmethod
    def of(cls, context: Context) -> "SortTasks":
        budget = context.running.budget()
        threads = min(context.threads, max(2, budget // _BYTES_PER_THREAD))
        driver = ThreadEngine(threads, budget)
        engine = context.engine if context.running.on_ray else driver
        return cls(engine, driver, context.directory, context.progress.update)

    @functools.cached_property
    def scratch(self) -> Scratch:
        folder = Scratch(self.directory.own_folder().child(INPUT).url)
        folder.create()
        return folder

    def spool(self) -> Spool:
        root = self.directory.root
        return Spool(self.scratch.url if root.is_local else None)

    @property
    def task_memory(self) -> int:
        """The bytes that one task may use."""
        return self.engine.memory // self.engine.threads

    def check_disk(self, keys: int) -> None:
        """Refuse at once to sort more keys than the work folder's disk has room for."""
        if self.scratch.is_local and 8 * keys > (free := shutil.disk_usage(self.scratch.url).free):
            raise RunError(
                f"Sorting {keys:,} arcs takes {size_text(8 * keys)} in {self.directory.root}, and "
                f"{size_text(free)} is free.\n"
                "Free some space, or name a larger place with --work-dir."
            )

    def capacity(self, keys: int) -> int:
        """How many of this many keys one task may sort."""
        fitting = min(_MOST_KEYS, self.task_memory // _BYTES_PER_KEY)
        shared = max(_LEAST_SHARED, keys // (4 * self.engine.workers * self.engine.threads))
        # Every merge reads from every run, so below this the reads would be too many.
        return max(min(fitting, shared), 16 * math.isqrt(keys), 256)

    @contextlib.contextmanager
    def results(
        self,
        stage: str,
        function: Callable[[S, T], R],
        shared: S,
        tasks: Iterable[T],
        count: int | None = None,
    ) -> Iterator[Iterator[R]]:
        """The tasks' results, in order. When the block ends, none is still writing."""

        def checked() -> Iterator[R]:
            self.watch(stage, 0, count)
            for done, outcome in enumerate(outcomes, 1):
                if isinstance(outcome, HopscopeError | NeedsMemory):
                    raise outcome
                self.watch(stage, done, count)
                yield outcome

        count, is_wanted = len(tasks) if isinstance(tasks, Sequence) else count, True
        if count == 1 and self.engine is self.driver:
            outcomes: Iterator[Any] = (function(shared, t) for t in tasks)  # here, Ctrl-C stops it
        else:
            drawn = itertools.takewhile(lambda _: is_wanted, tasks)
            outcomes = self.engine.run_tasks(functools.partial(_caught, function), shared, drawn)
        try:
            yield checked()
        except Exception:
            is_wanted = False
            if self.engine is not self.driver:  # Ray does not wait for the tasks that it cancels
                with contextlib.suppress(Exception):
                    sum(1 for _ in outcomes)
            raise
        finally:
            if isinstance(outcomes, Generator):
                outcomes.close()

    def all(
        self,
        stage: str,
        function: Callable[[S, T], R],
        shared: S,
        tasks: Iterable[T],
        count: int | None = None,
    ) -> list[R]:
        with self.results(stage, function, shared, tasks, count) as results:
            return list(results)

    def discard(self, extents: Iterable[Extent]) -> None:
        self.scratch.delete({extent.name for extent in extents})

    def reading(self, sources: Sequence[Source]) -> "SortTasks":
        """Where to run the tasks that read these files."""
        ends = [sources[0], sources[-1]]
        return self._where(sources[0].name, _heads, ends)

    def reading_graph(self, reader: HopReader) -> "SortTasks":
        """Where to run the tasks that read this graph."""
        probe = reader.only(reader.manifest.partitions[:1])
        return self._where(reader.location, _first_degrees, probe)

    def writing(self, writer: HopWriter) -> "SortTasks":
        """Where to run the tasks that write this graph."""
        is_scratch = isinstance(writer, ScratchWriter)
        return (
            self if is_scratch or shares(self.engine, WorkFolder(writer.folder)) else self.in_driver
        )

    def share_scratch(self) -> bool:
        """Whether every worker can see the folder of temporary files."""
        return shares(self.engine, self.scratch)

    @property
    def in_driver(self) -> "SortTasks":
        return replace(self, engine=self.driver)

    def _where(self, location: str, look: Callable[[T], object], at: T) -> "SortTasks":
        """On the workers if they see what the driver sees there, and otherwise in the driver."""
        return self if sees_alike(self.engine, location, look, at) else self.in_driver


class ScratchWriter(HopWriter):
    """Writes a graph that lasts only as long as the run."""

    def put(self, name: str, data: memoryview) -> None:
        WorkFolder(self.folder).write(name, [data])


def _caught(function: Callable[[S, T], R], shared: S, task: T) -> R | Exception:
    """Return an expected error, so that the driver raises the first one in the order of tasks."""
    try:
        return function(shared, task)
    except (HopscopeError, NeedsMemory) as error:
        return error.with_traceback(None)


def _heads(sources: Sequence[Source]) -> list[tuple[bytes, int]]:
    return [(replace(source).head, source.size()) for source in sources]  # a copy has no cache


def _first_degrees(reader: HopReader) -> list[int]:
    return [int(reader.lists(each)[0].sum()) for each in reader.manifest.partitions]
