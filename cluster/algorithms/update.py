"""Update a compressed graph: lay the changes over it while that is cheap, and else compact it.

Mine and code what has changed, and write it behind a copy of the segments.

When to compact: how an updated file compares with a fresh one, judged without making that.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO, NamedTuple

import numpy as np

from hopscope.cluster.algorithms.compress import (
    MiningStatistics,
    Settings,
    batch_size,
    compress_graph,
    not_read_back,
    pooled,
)
from hopscope.cluster.algorithms.mining import Pass, mine_passes
from hopscope.cluster.context import Context
from hopscope.cluster.engines.protocol import Engine
from hopscope.cluster.engines.threads import ThreadEngine
from hopscope.storage.errors import DamagedFile
from hopscope.storage.formats.vnm import layout
from hopscope.storage.formats.vnm.coding.encoder import CODES
from hopscope.storage.formats.vnm.layout import flaws_of, require
from hopscope.storage.formats.vnm.page_coding import dump_nodes, parse_nodes
from hopscope.storage.formats.vnm.reading import VnmFile, mapped
from hopscope.storage.formats.vnm.segment import MinedLists, dump_segment, stored_sizes
from hopscope.storage.formats.vnm.updates.changes import (
    ChangeCounts,
    Changes,
    Edits,
    changes_after,
    find_mined_arcs,
    keys_of,
    renumbered_arcs,
)
from hopscope.storage.formats.vnm.updates.columns import ColumnLabels, SplicedColumn
from hopscope.storage.formats.vnm.updates.lists import UpdatedLists
from hopscope.storage.formats.vnm.updates.patches import Patch
from hopscope.storage.graph.adjacency import Adjacency, adjacency, from_arcs
from hopscope.storage.graph.arc_keys import by_source, ends, turned
from hopscope.storage.graph.factored import unfactored
from hopscope.storage.graph.source import GraphSource, numbered
from hopscope.storage.io.locking import LockedFile
from hopscope.storage.native.arrays import Ints, Words
from hopscope.storage.native.threads import Map
from hopscope.workers.mining.clustering import Hashing
from hopscope.workers.mining.pruning import prune

_PASSES = 2  # a patch is a small share of the file, and later passes save a small share of that


class CodedPatches(NamedTuple):
    """A patch, as a section."""

    kind: int
    keys: Words
    content: bytes
    sources: int
    passes: list[Pass]


def coded_patches(
    engine: Engine, each: Map, changes: Changes, settings: Settings
) -> list[CodedPatches]:
    """Those that have any arcs."""

    def coded(patch: tuple[int, Words]) -> CodedPatches:
        sources, lists = by_source(patch[1])
        plain = unfactored(lists, 0, changes.moves.after)
        hashing = Hashing(settings.hashes, settings.seed)
        most = min(settings.passes, _PASSES)
        mined, passes = mine_passes(engine, plain, most, hashing, lambda *_: None)
        # A trial would double the time of coding so little, to save a few bytes in a hundred.
        segment = dump_segment(prune(mined), None, settings.code, trial=False)
        return CodedPatches(*patch, dump_nodes(sources) + segment, len(sources), passes)

    sets = [changes.removed, changes.added]
    sets += map(turned, sets[:]) if settings.in_links else []
    kinds = layout.PATCHES[layout.OUT_LINKS] + layout.PATCHES[layout.IN_LINKS]
    return list(each(coded, [patch for patch in zip(kinds, sets, strict=False) if len(patch[1])]))


def write_overlaid(
    old: VnmFile,
    changes: Changes,
    patches: list[CodedPatches],
    file: BinaryIO,
    each: Map,
) -> VnmFile:
    """Write a new local file. Returns it, opened, and with all that is new in it checked."""
    writer, facts = layout.Writer(file), old.facts
    _copy(old, writer, layout.OUT_LINKS, layout.IN_LINKS)
    _, _, labels, names, _ = changes.relabelling
    for column in (names, labels):
        if isinstance(column, SplicedColumn) and not column.write(writer, each):
            raise not_read_back("Its labels are not the graph's.")
    facts = facts._replace(named=names is not None, label_type=layout.RANGE, first_label=0)
    if isinstance(labels, range):
        facts = facts._replace(first_label=labels.start)
    else:
        facts = facts._replace(label_type=layout.INT64 if labels.integers else layout.TEXT)
    if changes.moves or patches:
        writer.add(layout.NODE_CHANGES, changes.moves.dump(), 0, changes.lost)
    for patch in patches:
        writer.add(patch.kind, patch.content, patch.sources, len(patch.keys))
    mined_arcs = old.directory.arcs_of(layout.OUT_LINKS)
    facts = facts._replace(nodes=len(labels), arcs=changes.arcs, self_loops=changes.self_loops)
    writer.finish(facts._replace(mined_arcs=mined_arcs))
    try:
        return _read_back(file.name, changes, patches, each)
    except DamagedFile as error:
        raise not_read_back(str(error).partition("\n")[0]) from None


def _copy(old: VnmFile, writer: layout.Writer, *kinds: int) -> None:
    for kind in kinds:
        for section in old.directory.sections(kind):
            with flaws_of(old.name, section.title):
                writer.copy(old.directory, section)


def _read_back(path: str, changes: Changes, patches: list[CodedPatches], each: Map) -> VnmFile:
    name = "the new file"
    file = VnmFile(mapped(path, name), name)

    def is_whole(patch: CodedPatches) -> bool:
        return np.array_equal(keys_of(Patch.stored(name, file.directory, patch.kind)), patch.keys)

    pairs = [(file.moves.gone, changes.moves.gone), (file.moves.new, changes.moves.new)]
    if not (all(np.array_equal(*pair) for pair in pairs) and all(each(is_whole, patches))):
        raise not_read_back("Its changes are not those that were made.")
    with flaws_of(name):
        for kind in (layout.NAMES, layout.LABELS) if changes.relabelling.step else ():
            for section in file.directory.sections(kind):
                file.directory.content(section)
    return file


_REORDERED_AT_ONCE = 1 << 14


class UpdateOutcome(NamedTuple):
    file: VnmFile
    tally: MiningStatistics
    counts: ChangeCounts
    compacted: bool


@dataclass(frozen=True)
class Updater:
    context: Context

    def update(
        self, turn: LockedFile, old: VnmFile, edits: Edits, compact: bool | None
    ) -> UpdateOutcome:
        """`compact` says whether to mine everything again. By default, the bits decide."""
        with flaws_of(old.name):
            usable = old.facts.code < len(CODES) and old.facts.hashes and old.facts.batch
            require(usable, "the options that it was made with are impossible")
        with pooled(self.context.threads) as each:
            self.context.progress.update("Finding the changes", 0, 1)
            changes = changes_after(old, edits, each)
            if not any(changes.counts) and not compact:
                return UpdateOutcome(old, _tally(old, []), changes.counts, False)
            graph = _UpdatedGraph(old, changes, each)
            settings = self._settings(old, graph)
            if (room := _room(old, changes, settings, compact)) >= 0:
                self.context.progress.update("Mining the changes", 0, 1)
                patches = coded_patches(
                    ThreadEngine(self.context.threads, 0), each, changes, settings
                )
                size = len(changes.moves.dump()) + sum(len(patch.content) for patch in patches)
                if size <= room:
                    with turn.replacing() as draft:
                        file = write_overlaid(old, changes, patches, draft, each)
                        return UpdateOutcome(file, _tally(file, patches), changes.counts, False)
            with turn.replacing() as draft:
                file, tally = compress_graph(self.context, graph, settings, draft)
            return UpdateOutcome(file, tally, changes.counts, True)

    def _settings(self, old: VnmFile, graph: GraphSource) -> Settings:
        """Those of the run that made the file, as far as memory allows."""
        facts, batch = old.facts, batch_size(self.context.memory_asked, graph)
        batch = min(batch, facts.batch) if self.context.memory_asked is None else batch
        code = CODES[facts.code]
        return Settings(facts.passes, facts.hashes, code, facts.in_links, facts.seed, batch)


def _room(old: VnmFile, changes: Changes, settings: Settings, compact: bool | None) -> float:
    """The bytes that an overlay may take, or less than 0 if there is to be none."""
    if compact or changes.relabelling.order is not None:
        return -1
    if compact is False:
        return math.inf
    return -1 if is_much(old, changes, settings.batch) else room_for_overlay(old, changes)


class _UpdatedGraph(GraphSource):
    """The graph after the changes, which is decoded from the old file as it is scanned."""

    def __init__(self, old: VnmFile, changes: Changes, each: Map) -> None:
        _, _, labels, names, self._order = changes.relabelling
        table = ColumnLabels(labels, names)
        super().__init__(len(table), changes.arcs, old.facts.directed, table, old.name)
        self.self_loops, self._each = changes.self_loops, each
        removed, added = (Patch(*by_source(keys)) for keys in (changes.removed, changes.added))
        mined = old.layers().mined
        self._lists = UpdatedLists(old.name, mined, changes.moves, removed, added, changes.arcs)

    def scan(self) -> Iterator[tuple[int, Adjacency]]:
        lists, order = self._lists, self._order
        return numbered(lists.scan(self._each) if order is None else _reordered(lists, order))


def _reordered(lists: UpdatedLists, order: Ints) -> Iterator[Adjacency]:
    places = np.empty(len(order), np.uint32)
    places[order] = np.arange(len(order))
    for start in range(0, len(order), _REORDERED_AT_ONCE):
        piece = lists.lists(order[start : start + _REORDERED_AT_ONCE])
        yield from_arcs(piece.sources(), places[piece.targets], piece.nodes)


def _tally(file: VnmFile, patches: list[CodedPatches]) -> MiningStatistics:
    """What the file holds of the out-links, and the passes over the added ones."""
    tally = MiningStatistics(
        batches=[(len(p.keys), p.passes) for p in patches if p.kind == layout.ADDED_LINKS]
    )
    for kind in (layout.OUT_LINKS, *layout.PATCHES[layout.OUT_LINKS]):
        for section in file.directory.sections(kind):
            with flaws_of(file.name, section.title):
                content = file.directory.content(section)
                if kind != layout.OUT_LINKS:
                    _, content = parse_nodes(content, len(file))
                links, virtual = stored_sizes(content)
            tally.stored_arcs += links
            tally.virtual_nodes += virtual
    return tally


_MOST_WASTE = 1.07  # times the estimate of a fresh file, which leaves room for its error
_MOST_CHANGED = 8  # one arc or node in this many: beyond that, reading and updating get slow
_SAMPLED_ARCS = 256
# A list that lacks one link of a pattern cannot use its virtual node. That costs a fresh file some
# bits between these two, and the estimate takes whichever makes it smaller.
_LEAST_HOLE_BITS, _MOST_HOLE_BITS = 16, 48


def is_much(old: VnmFile, changes: Changes, batch: int) -> bool:
    """Whether so much has changed that an overlay is not worth trying."""
    patched, moves = len(changes.removed) + len(changes.added), changes.moves
    return (
        _MOST_CHANGED * (patched + changes.lost) > old.layers().mined.arcs
        or _MOST_CHANGED * (len(moves.gone) + len(moves.new)) > moves.before
        or patched > batch
    )


def room_for_overlay(old: VnmFile, changes: Changes) -> float:
    """The bytes that an overlay may take. Below 0, even the segments alone take too many."""
    mined, directions = old.layers().mined, 1 + old.facts.in_links
    bits = 8 * old.directory.bytes_of(list(layout.PATCHES)) / directions
    rate, back = bits / max(1, mined.arcs), changes.moves.inverse
    fresh = bits - rate * changes.lost + _least_bits(changes.added)
    fresh -= max(rate * len(changes.removed), _least_bits(changes.removed))
    fresh += _LEAST_HOLE_BITS * _holes(mined, renumbered_arcs(changes.removed, back)[0])
    fresh -= _MOST_HOLE_BITS * _holes(mined, renumbered_arcs(changes.added, back)[0])
    return (_MOST_WASTE * fresh - bits) * directions / 8


def _least_bits(arcs: Words) -> int:
    """What no mining can save: for each distinct target, its distance from a source or a link."""
    sources, targets = ends(arcs)
    gaps = np.abs(sources - targets)
    follows = np.flatnonzero(sources[1:] == sources[:-1]) + 1
    gaps[follows] = np.minimum(gaps[follows], targets[follows] - targets[follows - 1])
    by_target = np.sort(targets << 6 | np.frexp(gaps >> 1)[1])
    return int((by_target[np.diff(by_target >> 6, prepend=-1) > 0] & 63).sum())


def _holes(mined: MinedLists, arcs: Words) -> float:
    """About how many of these arcs make or fill a hole in a pattern.

    Such an arc is one of few that change in its list, and a list beside that has it too.
    """
    if not len(arcs):
        return 0
    sample = np.arange(0, len(arcs), len(arcs) // _SAMPLED_ARCS + 1)
    sources, targets = ends(arcs[sample])
    changed = np.diff(by_source(arcs)[1].offsets)
    few = 2 * np.repeat(changed, changed)[sample] < np.diff(mined.lists(sources).offsets)
    asked = adjacency(np.arange(2 * len(sample) + 1), np.tile(targets, 2).astype(np.uint32))
    shared = (
        find_mined_arcs(mined, mined.adjacent_in_storage(sources).ravel(), asked)
        .reshape(2, -1)
        .any(axis=0)
    )
    return len(arcs) * float((few & shared).mean())
