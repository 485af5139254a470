"""Reading a graph: into memory if it fits the budget, and otherwise through the external sort."""

import contextlib
import functools
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from hopscope.cluster.context import Context
from hopscope.cluster.loading.budget import BYTES_PER_ARC, SLACK, bytes_to_build, must_spill
from hopscope.cluster.loading.label_types import (
    INTEGERS,
    LabelTypes,
    types_in_files,
    types_in_object,
)
from hopscope.cluster.loading.node_list import listing_of
from hopscope.cluster.loading.options import (
    GraphOptions,
    check_loaded,
    check_selecting,
    conditions_in,
    reading_options,
)
from hopscope.cluster.loading.origin import LoadedGraph, Origin
from hopscope.cluster.loading.selection import Placing, changes_arcs, select
from hopscope.storage.formats.files import Files, Loaded, find_files, read_graph
from hopscope.storage.formats.hop.graph import HopGraph
from hopscope.storage.formats.reader import ArcFiles, NeedsMemory, Parsed, ReadOptions
from hopscope.storage.graph.arc_list import ArcList
from hopscope.storage.graph.source import MemoryGraph
from hopscope.storage.graph.views import Renamed
from hopscope.storage.io.destination import PathOrUrl
from hopscope.storage.labels.pages import LabelPages
from hopscope.storage.labels.table import LabelTable
from hopscope.storage.messages import warn
from hopscope.storage.native.limits import TooLarge, check_fits

if TYPE_CHECKING:
    from hopscope.cluster.loading.external_sort import ExternalSort
    from hopscope.cluster.loading.pending import PendingGraph

_BYTES_PER_CELL = 24  # of a table's other columns
_TWO_IDS = 16  # the bytes of a row that `BYTES_PER_ARC` already counts
_COPIES_OF_TEXT = 3  # the block that was read, its cells, and the distinct labels


@dataclass(frozen=True)
class Input:
    """A graph of which no more has been read than shows its format and about its size."""

    given: Any
    """Its `Files`, or else a `LoadedGraph` or an object such as a data frame."""
    options: GraphOptions
    reading: ReadOptions
    need: int | None = None
    """The bytes that building it in memory takes. None if it cannot go through files."""
    arc_files: Callable[[], ArcFiles] | None = None
    """Opens an edge list or a Parquet table for reading in pieces."""

    @property
    def paths(self) -> tuple[str, ...]:
        """What will be read. No output may replace any of it."""
        if isinstance(self.given, LoadedGraph):
            return self.given.origin.paths
        return self.given.paths if isinstance(self.given, Files) else ()


def open_input(
    given: Any,
    options: GraphOptions,
    sized: bool = True,
    values: bool = False,
    weighs: bool = False,
) -> Input:
    """Find a graph's files and their format. Unless `sized`, it is to be read into memory.

    `values` and `weighs` are those of `ReadOptions`.
    """
    check_selecting(options)
    values = values or weighs or bool(conditions_in(options))
    reading = replace(reading_options(options), values=values, weighs=weighs)
    files = find_files(given, reading)
    if files is not None and files.format.name == "hop":
        given = _read_files(files)  # which reads only the manifest
    elif files is not None:
        return Input(files, options, reading, *(_size_of(files) if sized else ()))
    elif isinstance(given, LoadedGraph):
        check_loaded(options)
    is_hop = isinstance(given, LoadedGraph) and isinstance(given.graph, HopGraph)
    is_unread = sized and is_hop and not given.graph.resident_bytes
    return Input(given, options, reading, bytes_to_build(given.graph) if is_unread else None)


def load_graph(
    opened: Input,
    context: Context | None,
    growth: int = 1,
    output: PathOrUrl | None = None,
    keeps_columns: bool = False,
) -> tuple[LoadedGraph, bool]:
    """The graph that the options select, and whether it has been written to `output`.

    With no `context` it is read into memory. `growth` says how many times as many arcs the caller
    will make of it. A graph that goes through files ends up in `output`, a `.hop`, or else in the
    work folder, where its arcs last as long as the context and its labels for good. With a
    `context`, the arcs are sure to have their other columns only if `keeps_columns` asks for them.
    """
    placing = Placing(context, keeps_columns=keeps_columns or output is not None)
    given, options, need = opened.given, opened.options, opened.need
    if need is None or context is None or (output is None and _is_used_as_stored(opened)):
        return _in_memory(opened, placing), False
    if not must_spill(need * max(growth, 2 if options.get("undirected") else 1), context):
        with contextlib.suppress(TooLarge):  # the size of a packed file was only a guess
            return _in_memory(opened, placing), False
    try:
        return _through_files(opened, context, output, placing), output is not None
    except NeedsMemory as refusal:
        reason, advice = refusal.args
    name = given.found.name if isinstance(given, Files) else given.name
    if context.running.memory is not None and need > context.running.budget() + SLACK:
        warn(f"{name} {reason}, so it is read in memory, beyond --memory. {advice}")
    try:
        return _in_memory(opened, placing), False
    except TooLarge as error:
        problem = str(error).partition("\n")[0]
        raise TooLarge(f"{problem}\nIt {reason}, so it must fit. {advice}") from None


def _is_used_as_stored(opened: Input) -> bool:
    given, options = opened.given, opened.options
    lists_nodes = any(options.get(key) is not None for key in ("labels", "node_list"))
    if not isinstance(given, LoadedGraph) or lists_nodes:
        return False
    return not changes_arcs(options, given.graph.directed)


def _size_of(files: Files) -> tuple[Any, ...]:
    """`need` and `arc_files`, for the formats that can go through the external sort."""
    if files.format.name == "bv" and len(files.sources) == 1:
        from hopscope.storage.formats.bv.decoder import properties_of

        properties = properties_of(files.sources[0])
        return (BYTES_PER_ARC * (properties.arcs + properties.nodes),)
    if files.format.name == "parquet":
        from hopscope.storage.formats.tables.parquet import ParquetListing

        table = ParquetListing(files.sources, files.options)
        as_ids = BYTES_PER_ARC + _BYTES_PER_CELL * len(table.columns)
        as_text = _COPIES_OF_TEXT * (table.row_bytes - _TWO_IDS)
        return max(as_ids, as_text) * table.rows, lambda: table
    if files.format.name == "edgelist":
        from hopscope.storage.formats.text.edge_pieces import TextListing, extent_of

        rows, row_bytes = extent_of(files.sources)
        need = int(rows * max(BYTES_PER_ARC, _COPIES_OF_TEXT * row_bytes))
        return need, functools.cache(lambda: TextListing(files.sources, files.options))
    return ()


def _in_memory(opened: Input, placing: Placing) -> LoadedGraph:
    """A stored graph stays in its file, and `placing` may yet send its selection through files."""
    loaded, options = opened.given, opened.options
    if isinstance(loaded, Files):
        loaded = _read_files(loaded)
    elif not isinstance(loaded, LoadedGraph):
        loaded = _read_object(loaded, opened.reading)
    graph, listing = loaded.graph, listing_of(loaded.graph.labels, options, _named_in_memory)
    if (origin := listing.noted_in(loaded.origin, options)) is not loaded.origin:
        is_renamed = listing.labels is not graph.labels
        loaded = LoadedGraph(Renamed(graph, listing.labels) if is_renamed else graph, origin)
    return select(loaded, options, placing, listing.addition)


def _named_in_memory(labels: LabelTable, names: Any) -> LabelTable:
    from hopscope.storage.formats.side_files.names import with_names

    return with_names(labels.whole(), names)


def _read_files(files: Files) -> LoadedGraph:
    loaded = files.read()
    return _built(loaded, types_in_files(files, loaded.parsed))


def _read_object(given: Any, options: ReadOptions) -> LoadedGraph:
    """The object is looked at twice, so what can be read only once is kept."""
    if type(given).__name__ == "LazyFrame":  # of Polars
        given = given.collect()
    is_used_up = isinstance(given, Iterator) and not hasattr(given, "__arrow_c_stream__")
    given, again = itertools.tee(given) if is_used_up else (given, given)
    loaded = read_graph(given, options)
    return _built(loaded, types_in_object(again, loaded.format, loaded.parsed))


def _built(loaded: Loaded, types: LabelTypes) -> LoadedGraph:
    """The graph of what a reader found: a stored graph as it is, and listed arcs sorted."""
    content = loaded.parsed.content
    if not isinstance(content, ArcList):
        return LoadedGraph(content, Origin.of(loaded, tuple(content.columns), 0, types))
    check_fits(loaded.name, len(content.labels), len(content))
    graph = MemoryGraph.of_rows(content)
    repeats = content.repeats(graph.links)
    return LoadedGraph(graph, Origin.of(loaded, tuple(content.columns), repeats, types))


def _through_files(
    opened: Input, context: Context, output: PathOrUrl | None, placing: Placing
) -> LoadedGraph:
    # A graph that fits in memory need not wait for these imports.
    from hopscope.cluster.loading.external_sort import ExternalSort, SortedGraph
    from hopscope.cluster.loading.pending import CopiedGraph
    from hopscope.storage.formats.hop.writing import replacing_graph

    options = opened.options
    arc_files = opened.arc_files() if opened.arc_files else None
    sort = ExternalSort(context)
    keeps_columns = placing.keeps_columns or bool(conditions_in(options))
    pending, origin_of = _pending(sort, opened.given, arc_files, keeps_columns)
    listing = listing_of(pending.labels, options, sort.named)
    labels = LabelPages.of(listing.labels)
    selects = changes_arcs(options, pending.directed) or listing.addition is not None
    with contextlib.nullcontext() if output is None else replacing_graph(output) as writer:
        if isinstance(pending, CopiedGraph) and (selects or writer is None):
            graph = HopGraph(pending.graph.reader, labels)
        else:
            graph = sort.write(pending, labels, None if selects else writer)
        loaded = LoadedGraph(graph, listing.noted_in(origin_of(graph), options))
        result, origin = select(loaded, options, replace(placing, writer=writer), listing.addition)
        if isinstance(result, SortedGraph) and result.directed and not origin.direction_known:
            # The summary needs this, and would otherwise load all the arcs to find it out.
            origin = replace(origin, one_way=sort.is_one_way(result))
        if writer is None:
            return LoadedGraph(result, origin)
        assert isinstance(result, SortedGraph) and output is not None
        writer.commit(result.reader.manifest)
    return LoadedGraph(result.moved_to(output), origin)


def _pending(
    sort: "ExternalSort",
    given: LoadedGraph | Files,
    arc_files: ArcFiles | None,
    keeps_columns: bool,
) -> tuple["PendingGraph", Callable[[HopGraph], Origin]]:
    """The input, ready to be written as a `.hop`, and its origin once it has been."""
    from hopscope.cluster.loading.pending import CopiedGraph, DecodedGraph
    from hopscope.cluster.loading.sorting import sort_input

    if isinstance(given, LoadedGraph):
        assert isinstance(given.graph, HopGraph)
        return CopiedGraph(given.graph), lambda _: given.origin
    if arc_files is None:
        decoded = DecodedGraph.of_bv(given.sources[0])
        return decoded, lambda graph: Origin.of(given.loaded(Parsed(graph)), (), 0, INTEGERS)
    arcs, rows, conclusion = sort_input(sort.tasks, arc_files, keeps_columns)

    def origin_of(graph: HopGraph) -> Origin:
        parsed = conclusion(graph)
        columns, types = tuple(arc_files.columns), types_in_files(given, parsed)
        return Origin.of(given.loaded(parsed), columns, rows - graph.links, types)

    return arcs, origin_of
