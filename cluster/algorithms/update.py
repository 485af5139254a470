"""Update a compressed graph: lay the changes over it while that is cheap, and else compact it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from hopscope.cluster.algorithms.compress import (
    Settings,
    Tally,
    Watch,
    batch_size,
    compress_graph,
    pooled,
)
from hopscope.cluster.algorithms.update_overlaying import Coded, coded_patches, write_overlaid
from hopscope.cluster.algorithms.update_waste import is_much, room_for_overlay
from hopscope.cluster.engines.protocol import Engine
from hopscope.cluster.engines.threads import ThreadEngine
from hopscope.storage.formats.vnm import layout
from hopscope.storage.formats.vnm.coding.encoder import CODES
from hopscope.storage.formats.vnm.layout_damage import flaws_of, require
from hopscope.storage.formats.vnm.pages import parse_numbers
from hopscope.storage.formats.vnm.reading import VnmFile
from hopscope.storage.formats.vnm.segment import stored_sizes
from hopscope.storage.formats.vnm.updates.changes import Changes, Counts, Edits, changes_after
from hopscope.storage.formats.vnm.updates.lists import UpdatedLists
from hopscope.storage.formats.vnm.updates.patches import Patch, no_links
from hopscope.storage.graph.adjacency import Adjacency, from_arcs
from hopscope.storage.graph.arc_keys import by_source
from hopscope.storage.graph.scans import Map
from hopscope.storage.graph.source import LabelledGraph
from hopscope.storage.graph.streamed import Streamed, streamed, streamed_file
from hopscope.storage.io.locking import Turn
from hopscope.storage.native.arrays import Ints

_REORDERED_AT_ONCE = 1 << 14


class Outcome(NamedTuple):
    file: VnmFile
    tally: Tally
    counts: Counts
    compacted: bool


@dataclass(frozen=True)
class Updater:
    engine: Callable[[], Engine]
    """Asked for only to compact. A patch is too little work to start Ray for."""
    threads: int
    memory: int | None
    watch: Watch

    def update(self, turn: Turn, old: VnmFile, edits: Edits, compact: bool | None) -> Outcome:
        """`compact` says whether to mine everything again. By default, the bits decide."""
        with flaws_of(old.name):
            usable = old.facts.code < len(CODES) and old.facts.hashes and old.facts.batch
            require(usable, "the options that it was made with are impossible")
        with pooled(self.threads) as each:
            self.watch("Finding the changes", 0)
            changes = changes_after(old, edits, each)
            if not any(changes.counts) and not compact:
                return Outcome(old, _tally(old, []), changes.counts, False)
            graph = _graph_after(old, changes, each)
            settings = self._settings(old, graph)
            if (room := _room(old, changes, settings, compact)) >= 0:
                self.watch("Mining the changes", 0)
                patches = coded_patches(ThreadEngine(self.threads, 0), each, changes, settings)
                size = len(changes.moves.dump()) + sum(len(patch.content) for patch in patches)
                if size <= room:
                    with turn.replacing() as draft:
                        file = write_overlaid(old, changes, patches, graph, draft, each)
                        return Outcome(file, _tally(file, patches), changes.counts, False)
            engine = self.engine()
            with turn.replacing() as draft:
                file, tally = compress_graph(
                    engine, self.threads, graph, settings, draft, self.watch
                )
            return Outcome(file, tally, changes.counts, True)

    def _settings(self, old: VnmFile, graph: Streamed) -> Settings:
        """Those of the run that made the file, as far as memory allows."""
        facts, batch = old.facts, batch_size(self.memory, graph)
        batch = min(batch, facts.batch) if self.memory is None else batch
        code = CODES[facts.code]
        return Settings(facts.passes, facts.hashes, code, facts.in_links, facts.seed, batch)


def _room(old: VnmFile, changes: Changes, settings: Settings, compact: bool | None) -> float:
    """The bytes that an overlay may take, or less than 0 if there is to be none."""
    if compact or changes.relabelling.order is not None:
        return -1
    if compact is False:
        return math.inf
    return -1 if is_much(old, changes, settings.batch) else room_for_overlay(old, changes)


def _graph_after(old: VnmFile, changes: Changes, each: Map) -> Streamed:
    removed, added = (Patch(*by_source(keys)) for keys in (changes.removed, changes.added))
    lists = UpdatedLists(old.name, old.layers().mined, changes.moves, removed, added, changes.arcs)
    _, _, labels, order = changes.relabelling
    if labels is None:
        graph = streamed_file(old)
    else:
        graph = streamed(LabelledGraph(no_links(len(labels)), labels, old.facts.directed))
    scan = partial(lists.scan, each) if order is None else partial(_reordered, lists, order)
    return replace(graph, arcs=changes.arcs, self_loops=changes.self_loops, scan=scan)


def _reordered(lists: UpdatedLists, order: Ints) -> Iterator[Adjacency]:
    places = np.empty(len(order), np.uint32)
    places[order] = np.arange(len(order))
    for start in range(0, len(order), _REORDERED_AT_ONCE):
        piece = lists.lists(order[start : start + _REORDERED_AT_ONCE])
        yield from_arcs(piece.sources(), places[piece.targets], piece.nodes)


def _tally(file: VnmFile, patches: list[Coded]) -> Tally:
    """What the file holds of the out-links, and the passes over the added ones."""
    tally = Tally(
        batches=[(len(p.keys), p.passes) for p in patches if p.kind == layout.ADDED_LINKS]
    )
    for kind in (layout.OUT_LINKS, *layout.PATCHES[layout.OUT_LINKS]):
        for section in file.directory.sections(kind):
            with flaws_of(file.name, section.title):
                content = file.directory.content(section)
                if kind != layout.OUT_LINKS:
                    _, content = parse_numbers(content, len(file))
                links, virtual = stored_sizes(content)
            tally.stored_arcs += links
            tally.virtual_nodes += virtual
    return tally
