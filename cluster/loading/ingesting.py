"""Reading a graph that may not fit in memory: by an external sort, into a `.hop`.

The options have the effects, the order and the messages that they have in `load`.
"""

import contextlib
import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from hopscope.cluster.context import Context
from hopscope.cluster.engines.threads import ThreadEngine
from hopscope.cluster.loading.drafts import CodedLists, Copy, PendingGraph, ScannedLists
from hopscope.cluster.loading.options import GraphOptions, changes_arcs, conditions_in
from hopscope.cluster.loading.origin import Origin
from hopscope.cluster.loading.resorting import is_one_way, resort, without_nodes
from hopscope.cluster.loading.sorting import sort_listing
from hopscope.cluster.loading.tasks import ScratchWriter, SortTasks
from hopscope.graph import Graph
from hopscope.storage.errors import InputError
from hopscope.storage.formats.bv.decoder import properties_of
from hopscope.storage.formats.files import Files
from hopscope.storage.formats.hop.graph import StoredGraph
from hopscope.storage.formats.hop.writing import HopWriter, replacing_graph
from hopscope.storage.formats.reader import ArcFiles, Parsed
from hopscope.storage.formats.side_files.nodes import named_arcs, named_nodes
from hopscope.storage.formats.side_files.spilled_names import with_spooled_names
from hopscope.storage.graph import transform as selection
from hopscope.storage.graph.parts import Stored
from hopscope.storage.graph.source import LabelledGraph
from hopscope.storage.io.destination import PathOrUrl
from hopscope.storage.labels.pages import LabelPages
from hopscope.storage.labels.table import Labels
from hopscope.storage.native.limits import check_room
from hopscope.storage.spill.labels import PAGE
from hopscope.workers.ingest.transform import Change

_BYTES_PER_THREAD = 128 << 20


class Shelved(NamedTuple):
    """A graph whose objects are written."""

    stored: Stored
    labels: LabelPages
    mutual: bool = False

    @classmethod
    def of(cls, graph: StoredGraph) -> "Shelved":
        return cls(Stored(graph.reader.location, graph.reader.manifest), graph.pages)

    def opened(self) -> StoredGraph:
        return StoredGraph.opened(self.stored.reader(), self.labels)


@dataclass
class Ingest:
    """Graphs on their way last only as long as the run, and go as soon as the next is whole."""

    context: Context

    @functools.cached_property
    def site(self) -> SortTasks:
        context, running = self.context, self.context.running
        # Beside its keys, each thread has blocks of text and their cells.
        most = max(2, running.budget() // _BYTES_PER_THREAD)
        home = ThreadEngine(min(context.threads, most), running.budget())
        engine = context.engine if running.on_ray else home
        return SortTasks(engine, home, context.directory, context.progress.update)

    @functools.cached_property
    def has_room(self) -> bool:
        """Whether there is a work folder that every worker can see."""
        return self.site.shares(self.site.scratch)

    def read(
        self,
        given: Graph | Files,
        listing: ArcFiles | None,
        options: GraphOptions,
        output: PathOrUrl | None,
    ) -> Graph:
        """Read a listing, a BV file or a stored graph into `output`, or else the work folder."""
        directed = given.directed if isinstance(given, Graph) else not listing or listing.directed
        selects = changes_arcs(options, directed)
        keeps_columns = output is not None or bool(conditions_in(options))
        draft, origin_of = self._draft(given, listing, keeps_columns)
        labels = draft.labels
        if (names := options.get("labels")) is not None:
            labels = self._named(labels, names)
        with contextlib.ExitStack() as stack:
            writer = None if output is None else stack.enter_context(replacing_graph(output))
            if isinstance(draft, Copy) and selects:
                graph = Shelved(draft.graph, labels)
            else:
                graph = self.shelve(draft, labels, None if selects else writer)
            origin = origin_of(graph)
            origin = origin if names is None else origin.named(names)
            if selects:
                graph, origin = self._selected(graph, origin, options, writer)
            origin = self._with_hint(graph, origin)
            if writer is not None:
                writer.commit(graph.stored.manifest)
        if output is not None:
            graph = graph._replace(stored=replace(graph.stored, location=HopWriter(output).folder))
        opened = graph.opened()
        return Graph._new(opened, origin, opened.rows)

    def turned(self, graph: StoredGraph, direction: str) -> Stored:
        """With every arc reversed (`in`), or with its reverse added (`both`)."""
        self._check_room()
        old, steps = Shelved.of(graph), Change(turn="in" if direction == "in" else "both")
        arcs = resort(self.site, old.stored, old.labels, steps).arcs
        return self.shelve(arcs, old.labels.without_names()).stored

    def expanded(self, graph: LabelledGraph, direction: str) -> Stored:
        """A compressed graph's plain arcs in the work folder, turned as `direction` says."""
        labels = LabelPages.of(graph.labels, PAGE).without_names()
        plain = self.shelve(ScannedLists(labels, graph), labels)
        return plain.stored if direction == "out" else self.turned(plain.opened(), direction)

    def shipped(self, graph: StoredGraph) -> Stored:
        """A copy in the work folder."""
        old = Shelved.of(graph)
        return self.shelve(Copy(old.labels, old.stored), old.labels.without_names()).stored

    def shelve(
        self, draft: PendingGraph, labels: LabelPages, writer: HopWriter | None = None
    ) -> Shelved:
        self._check_room()
        writer = writer or ScratchWriter(self.site.scratch.url)
        manifest, mutual = draft.write(self.site, writer, labels)
        return Shelved(Stored(writer.folder, manifest), labels, mutual)

    def _discard(self, old: Shelved, new: Shelved) -> None:
        """Free the room of a temporary graph. It may have objects in common with the next."""
        if old.stored.location == self.site.scratch.url:
            names = [{each.name for each in g.stored.manifest.objects} for g in (old, new)]
            self.site.scratch.delete(names[0] - names[1])

    def _check_room(self) -> None:
        if not self.has_room:
            root = self.context.directory.root
            raise InputError(
                f"The graph must go through files, and not every worker can see {root}.\n"
                "Give --work-dir a URL that all can reach: s3://BUCKET/PATH."
            )

    def _draft(
        self, given: Graph | Files, listing: ArcFiles | None, keeps_columns: bool
    ) -> tuple[PendingGraph, Callable[[Shelved], Origin]]:
        self._check_room()
        if isinstance(given, Graph):
            assert isinstance(given._stored, StoredGraph)
            shelved = Shelved.of(given._stored)
            return Copy(shelved.labels, shelved.stored), lambda _: given._origin
        if listing is None:
            properties = properties_of(given.sources[0])
            labels = LabelPages.of(Labels(range(properties.nodes)), PAGE)
            draft = CodedLists(labels, given.sources[0], properties)
            return draft, lambda graph: Origin.of(given.loaded(Parsed(graph.opened())), 0)
        arcs, rows, conclusion = sort_listing(self.site, listing, keeps_columns)

        def origin_of(graph: Shelved) -> Origin:
            made = graph.opened()
            distinct = made.arcs if made.directed else (made.arcs + made.self_loops) // 2
            return Origin.of(given.loaded(conclusion(made)), rows - distinct)

        return arcs, origin_of

    def _named(self, labels: LabelPages, names: Any) -> LabelPages:
        site = self.site.at_home
        site.watch("Reading names", 0, None)
        if labels.kind != "text":
            capacity = site.capacity(len(labels))
            return with_spooled_names(labels, names, site.spool(), site.scratch, capacity)
        from hopscope.storage.formats.side_files.names import with_names

        check_room("The table of text labels", 2 * sum(p.column().nbytes for p in labels))
        return LabelPages.of(with_names(labels.whole(), names), PAGE)

    def _selected(
        self, graph: Shelved, origin: Origin, options: GraphOptions, writer: HopWriter | None
    ) -> tuple[Shelved, Origin]:
        manifest, labels, undirected = (
            graph.stored.manifest,
            graph.labels,
            options.get("undirected"),
        )
        asked = [selection.Condition.parse(each) for each in conditions_in(options)]
        steps = Change(
            selection.with_known_columns(origin.name, manifest.columns, asked),
            "both" if undirected and manifest.directed else "out",
            keeps_columns=writer is not None and bool(manifest.columns),
        )
        if (edges := options.get("without_edges")) is not None:
            ends = named_arcs(labels, edges, "--without-edges")
            keys = selection.doomed_keys(*ends, manifest.directed and not undirected)
            steps = replace(steps, without_arcs=np.unique(keys))
        if (nodes := options.get("without_nodes")) is not None:
            gone = named_nodes(labels, nodes, "--without-nodes")
            survivors, labels = without_nodes(labels, gone)
            steps = replace(steps, survivors=survivors)

        arcs, matched, removed = resort(self.site, graph.stored, labels, steps)
        selection.warn_of_unmatched(steps.conditions, matched.tolist())
        origin = origin.where(asked) if asked else origin
        if edges is not None:
            selection.warn_of_absent(removed[steps.without_arcs.searchsorted(keys[: len(ends[0])])])
            origin = origin.without(int(removed.sum()), "arc", edges)
        if nodes is not None:
            origin = origin.without(len(gone), "node", nodes)
        new = self.shelve(arcs, labels, writer)
        self._discard(graph, new)
        return new, origin

    def _with_hint(self, graph: Shelved, origin: Origin) -> Origin:
        """Settle what the summary would else bring the arcs into memory for."""
        if origin.direction_known or not graph.stored.manifest.directed:
            return origin
        one_way = not graph.mutual and is_one_way(self.site, graph.stored, graph.labels)
        return replace(origin, one_way=one_way)
