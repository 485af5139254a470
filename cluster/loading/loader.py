"""Loading within a budget: into memory if the graph fits, and else through files."""

import contextlib
import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from hopscope.cluster.context import Context
from hopscope.cluster.loading.options import (
    GraphOptions,
    changes_graph,
    check_loaded,
    reading_options,
)
from hopscope.graph import Graph
from hopscope.loading import as_graph, load, selected
from hopscope.storage.formats.files import Files, find_files
from hopscope.storage.formats.hop.graph import StoredGraph
from hopscope.storage.formats.reader import ArcFiles, NeedsMemory
from hopscope.storage.io.destination import PathOrUrl
from hopscope.storage.messages import warn
from hopscope.storage.native.limits import TooLarge

if TYPE_CHECKING:
    from hopscope.cluster.loading.ingesting import Ingest

BYTES_PER_ARC = 36
"""About the most that an arc takes while a graph is built or changed in memory."""

_SMALL = 256 << 20  # what a driver may hold beside the workers, or a process beyond its budget


class Opened(NamedTuple):
    """An input of which next to nothing has been read."""

    given: Any
    """Its `Files`, or else a `Graph` or another object."""
    need: int | None = None
    """The bytes to build it in memory, if it can also go through files."""
    listing: Callable[[], ArcFiles] | None = None

    @property
    def paths(self) -> tuple[str, ...]:
        """What will be read, which no output may replace."""
        if isinstance(self.given, Graph):
            return self.given._inputs
        return self.given.paths if isinstance(self.given, Files) else ()


@dataclass
class Loader:
    context: Context
    options: GraphOptions

    @functools.cached_property
    def ingest(self) -> "Ingest":
        from hopscope.cluster.loading.ingesting import (
            Ingest,  # which a small graph need not wait for
        )

        return Ingest(self.context)

    def open(self, graph: Any) -> Opened:
        files = find_files(graph, reading_options(self.options))
        if files is not None and files.format.name == "hop":
            graph = as_graph(files.read())
        elif files is not None:
            return _sized(files)
        elif isinstance(graph, Graph):
            check_loaded(self.options)
        if isinstance(graph, Graph) and is_unread(graph):
            return Opened(graph, BYTES_PER_ARC * (graph.arcs + graph.nodes))
        return Opened(graph)

    def must_spill(self, need: int) -> bool:
        """On Ray the driver holds only a small graph, unless the workers have no common folder."""
        running = self.context.running
        return need > running.budget() or (
            running.on_ray and need > _SMALL and self.ingest.has_room
        )

    def load(
        self, opened: Opened, growth: int = 1, output: PathOrUrl | None = None
    ) -> tuple[Graph, bool]:
        """The graph, and whether it went through files. If so, it is in `output`, a `.hop`.

        `growth` says how many times as many arcs the caller will make of it.
        """
        given, need, listing = opened
        is_as_stored = isinstance(given, Graph) and not changes_graph(self.options, given.directed)
        if need is None or (is_as_stored and output is None):
            return self._in_memory(given), False
        if not self.must_spill(need * (2 if self.options.get("undirected") else growth)):
            with contextlib.suppress(TooLarge):  # the size of a packed file was a guess
                return self._in_memory(given), False
        try:
            laid_out = listing() if listing else None
            return self.ingest.read(given, laid_out, self.options, output), True
        except NeedsMemory as refusal:
            reason, advice = refusal.args
        name = given.found.name if isinstance(given, Files) else given._name
        if (
            self.context.running.memory is not None
            and need > self.context.running.budget() + _SMALL
        ):
            warn(f"{name} {reason}, so it is read in memory, beyond --memory. {advice}")
        try:
            return self._in_memory(given), False
        except TooLarge as error:
            problem = str(error).partition("\n")[0]
            raise TooLarge(f"{problem}\nIt {reason}, so it must fit. {advice}") from None

    def _in_memory(self, given: Any) -> Graph:
        if isinstance(given, Files):
            given = as_graph(given.read())
        if isinstance(given, Graph):
            return selected(given, self.options)
        return load(given, **self.options)


def is_unread(graph: Graph) -> bool:
    """Whether it is a `.hop` whose arcs are not in memory."""
    return isinstance(graph._stored, StoredGraph) and "adjacency" not in vars(graph._stored)


def _sized(files: Files) -> Opened:
    if files.format.name == "bv" and len(files.sources) == 1:
        from hopscope.storage.formats.bv.decoder import properties_of

        properties = properties_of(files.sources[0])
        return Opened(files, BYTES_PER_ARC * (properties.arcs + properties.nodes))
    if files.format.name == "parquet":
        from hopscope.storage.formats.tables.parquet import ParquetListing

        table = ParquetListing(files.sources, files.options)
        return Opened(files, (BYTES_PER_ARC + 24 * len(table.columns)) * table.rows, lambda: table)
    if files.format.name == "edgelist":
        from hopscope.storage.formats.text.edge_pieces import TextListing, extent_of

        rows, row_bytes = extent_of(files.sources)
        listing = functools.cache(lambda: TextListing(files.sources, files.options))
        return Opened(files, int(rows * max(BYTES_PER_ARC, 3 * row_bytes)), listing)
    return Opened(files)
