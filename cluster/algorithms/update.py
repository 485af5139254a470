"""Update a `.vnm` file: write the changes as an overlay while that is cheap, and else compact.

The edits are folded into the file's one overlay, which is the whole difference from the graph that
was mined. Its arcs are mined and coded like any lists, and written after a copy of the segments.
Apart from that copy, the time depends on the size of the overlay and on the labels that shift to
other pages. Everything that is new is read back before the file replaces the old one.

Compacting compresses the changed graph from scratch. It is chosen when the links would otherwise
take 7% more bits than in a fresh file. That size is estimated without making the file: a mined arc
costs the file's mean, a new arc costs the bits of its distance, and a sample of the changes says
how many of them break or complete a pattern. The estimate affects only the size of the result.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import BinaryIO, NamedTuple

import numpy as np

from hopscope.cluster.algorithms.compress import (
    MiningStatistics,
    Settings,
    batch_size,
    batch_within,
    compress_graph,
    not_read_back,
    pooled,
)
from hopscope.cluster.algorithms.mining import MiningPass, mine_passes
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
from hopscope.storage.graph.arc_keys import arc_keys, by_source, ends, flipped
from hopscope.storage.graph.factored import unfactored
from hopscope.storage.graph.source import GraphSource, numbered
from hopscope.storage.io.locking import LockedFile
from hopscope.storage.native.arrays import Ints, Words
from hopscope.storage.native.threads import Map
from hopscope.workers.mining.clustering import Hashing
from hopscope.workers.mining.pruning import prune

_PATCH_PASSES = 2  # a patch is a small share of the file, and more passes save little of it
_NODES_PER_PIECE = 1 << 14
_BYTES_PER_THREAD = 8 << 20  # for the blocks of labels or of lists that a thread decodes

_MAX_SIZE_RATIO = 1.07  # the aim is 1.1 times a fresh file, less a margin for the estimate's error
_MAX_CHANGED_ONE_IN = 8  # with more arcs or nodes changed, reading and updating get slow
_SAMPLED_ARCS = 256
# A list that lacks one link of a pattern has a *hole*, and cannot use the virtual node. A hole
# costs a fresh file between these numbers of bits. The estimate takes whichever makes it smaller.
_MIN_HOLE_BITS, _MAX_HOLE_BITS = 16, 48


class UpdateOutcome(NamedTuple):
    """The file after an update, and what the update did."""

    file: VnmFile
    tally: MiningStatistics
    counts: ChangeCounts
    compacted: bool


@dataclass(frozen=True)
class Updater:
    """Applies edits to `.vnm` files. It starts Ray only to compact, since patches are small."""

    context: Context

    def update(
        self, lock: LockedFile, old: VnmFile, edits: Edits, compact: bool | None
    ) -> UpdateOutcome:
        """Apply the edits and replace the file. If `compact` is None, the estimate decides."""
        with flaws_of(old.name):
            usable = old.facts.code < len(CODES) and old.facts.hashes and old.facts.batch
            require(usable, "the options that it was made with are impossible")
        context, memory = self.context, self.context.memory_asked
        affordable = context.threads if memory is None else max(1, memory // _BYTES_PER_THREAD)
        with pooled(min(context.threads, affordable)) as each:
            context.progress.update("Finding the changes", 0, 1)
            changes = changes_after(old, edits, memory, each)
            if not any(changes.counts) and not compact:
                return UpdateOutcome(old, _statistics(old, []), changes.counts, False)
            settings = _settings_of(old, memory)
            if (allowance := _overlay_allowance(old, changes, settings, compact)) >= 0:
                context.progress.update("Mining the changes", 0, 1)
                patches = _code_patches(ThreadEngine(context.threads, 0), each, changes, settings)
                size = len(changes.renumbering.dump()) + sum(
                    len(patch.content) for patch in patches
                )
                if size <= allowance:
                    with lock.replacing() as draft:
                        file = _write_with_overlay(old, changes, patches, draft, each)
                        tally = _statistics(file, patches)
                    return UpdateOutcome(file, tally, changes.counts, False)
            graph = _UpdatedGraph(old, changes, memory, each)
            settings = replace(settings, batch=min(settings.batch, batch_size(memory, graph)))
            with lock.replacing() as draft:
                file, tally = compress_graph(context, graph, settings, draft)
            return UpdateOutcome(file, tally, changes.counts, True)


def _settings_of(old: VnmFile, memory: int | None) -> Settings:
    """Return the settings that a file was made with. A budget chooses the batch size anew."""
    facts, code = old.facts, CODES[old.facts.code]
    batch = facts.batch if memory is None else batch_within(memory)
    return Settings(facts.passes, facts.hashes, code, facts.in_links, facts.seed, batch)


class _UpdatedGraph(GraphSource):
    """The graph after the changes, which is decoded from the old file as it is scanned."""

    def __init__(self, old: VnmFile, changes: Changes, memory: int | None, each: Map) -> None:
        _, _, labels, names, self._order = changes.relabelling
        table = ColumnLabels(labels, names)
        super().__init__(len(table), changes.arcs, old.facts.directed, table, old.name)
        self.self_loops, self._each = changes.self_loops, each
        removed, added = (Patch(*by_source(keys)) for keys in (changes.removed, changes.added))
        mined = old.layers().mined
        self._lists = UpdatedLists(
            old.name, mined, changes.renumbering, removed, added, changes.arcs
        )
        self._segments_fit = memory is None or all(
            segment.decoding_bytes <= memory for segment in mined.segments()
        )

    def scan(self) -> Iterator[tuple[int, Adjacency]]:
        if self._order is not None:
            return numbered(_reordered(self._lists, self._order))
        if self._segments_fit:
            return numbered(self._lists.scan(self._each))
        return numbered(self._each(self._piece, range(0, self.nodes, _NODES_PER_PIECE)))

    def _piece(self, first: int) -> Adjacency:
        """Read some lists by random access, which is slower but never holds a whole segment."""
        return self._lists.lists(np.arange(first, min(first + _NODES_PER_PIECE, self.nodes)))


def _reordered(lists: UpdatedLists, order: Ints) -> Iterator[Adjacency]:
    """Yield the lists with the nodes renumbered, so that node `order[i]` becomes node i."""
    places = np.empty(len(order), np.uint32)
    places[order] = np.arange(len(order))
    for start in range(0, len(order), _NODES_PER_PIECE):
        piece = lists.lists(order[start : start + _NODES_PER_PIECE])
        yield from_arcs(piece.sources(), places[piece.targets], piece.nodes)


def _overlay_allowance(
    old: VnmFile, changes: Changes, settings: Settings, compact: bool | None
) -> float:
    """Return the bytes that an overlay may take. A negative number means: compact instead."""
    if compact or changes.relabelling.order is not None:
        return -1
    if compact is False:
        return math.inf
    if _changes_too_much(old, changes, settings.batch):
        return -1
    return _estimated_allowance(old, changes)


def _changes_too_much(old: VnmFile, changes: Changes, batch: int) -> bool:
    """Whether so much has changed that an overlay is not worth trying."""
    patched, renumbering = len(changes.removed) + len(changes.added), changes.renumbering
    return (
        _MAX_CHANGED_ONE_IN * (patched + changes.lost) > old.layers().mined.arcs
        or _MAX_CHANGED_ONE_IN * (len(renumbering.gone) + len(renumbering.new)) > renumbering.before
        or patched > batch
    )


def _estimated_allowance(old: VnmFile, changes: Changes) -> float:
    """Estimate how many bytes an overlay may add before the file is too far above a fresh one.

    The result is negative if the segments alone are already too large.
    """
    mined, directions = old.layers().mined, 1 + old.facts.in_links
    bits = 8 * old.directory.bytes_of(list(layout.PATCHES)) / directions
    bits_per_arc, to_mined = bits / max(1, mined.arcs), changes.renumbering.inverse
    fresh = bits - bits_per_arc * changes.lost + _least_bits(changes.added)
    fresh -= max(bits_per_arc * len(changes.removed), _least_bits(changes.removed))
    fresh += _MIN_HOLE_BITS * _holes(mined, renumbered_arcs(changes.removed, to_mined)[0])
    fresh -= _MAX_HOLE_BITS * _holes(mined, renumbered_arcs(changes.added, to_mined)[0])
    return (_MAX_SIZE_RATIO * fresh - bits) * directions / 8


def _least_bits(arcs: Words) -> int:
    """Estimate the bits of these arcs that no mining can save.

    Each distinct target must be coded once, as its distance from a source or from another link.
    """
    sources, targets = ends(arcs)
    gaps = np.abs(sources - targets)
    follows = np.flatnonzero(sources[1:] == sources[:-1]) + 1
    gaps[follows] = np.minimum(gaps[follows], targets[follows] - targets[follows - 1])
    targets, bits = ends(np.sort(arc_keys(targets, np.frexp(gaps >> 1)[1])))
    return int(bits[np.diff(targets, prepend=-1) > 0].sum())


def _holes(mined: MinedLists, arcs: Words) -> float:
    """Estimate how many of these arcs make or fill a hole in a pattern.

    Such an arc is one of few that change in its list, and a list stored next to that one has it.
    """
    if not len(arcs):
        return 0
    sample = np.arange(0, len(arcs), len(arcs) // _SAMPLED_ARCS + 1)
    sources, targets = ends(arcs[sample])
    changed = np.diff(by_source(arcs)[1].offsets)
    few = 2 * np.repeat(changed, changed)[sample] < np.diff(mined.lists(sources).offsets)
    asked = adjacency(np.arange(2 * len(sample) + 1), np.tile(targets, 2).astype(np.uint32))
    neighbours = mined.adjacent_in_storage(sources).ravel()
    shared = find_mined_arcs(mined, neighbours, asked).reshape(2, -1).any(axis=0)
    return len(arcs) * float((few & shared).mean())


class _CodedPatch(NamedTuple):
    """A patch that is coded as a section, with the keys of its arcs."""

    kind: int
    keys: Words
    content: bytes
    sources: int
    passes: list[MiningPass]


def _code_patches(
    engine: Engine, each: Map, changes: Changes, settings: Settings
) -> list[_CodedPatch]:
    """Mine and code each patch that has any arcs."""

    def coded(patch: tuple[int, Words]) -> _CodedPatch:
        sources, lists = by_source(patch[1])
        plain = unfactored(lists, 0, changes.renumbering.after)
        hashing = Hashing(settings.hashes, settings.seed)
        most = min(settings.passes, _PATCH_PASSES)
        mined, passes = mine_passes(engine, plain, most, hashing, lambda *_: None)
        # For so few lists, a trial would double the time and save only a few bytes in a hundred.
        segment = dump_segment(prune(mined), None, settings.code, trial=False)
        return _CodedPatch(*patch, dump_nodes(sources) + segment, len(sources), passes)

    sets = [changes.removed, changes.added]
    if settings.in_links:
        sets += [np.sort(flipped(keys)) for keys in sets]
    kinds = layout.PATCHES[layout.OUT_LINKS] + layout.PATCHES[layout.IN_LINKS]
    return list(each(coded, [patch for patch in zip(kinds, sets, strict=False) if len(patch[1])]))


def _write_with_overlay(
    old: VnmFile, changes: Changes, patches: list[_CodedPatch], file: BinaryIO, each: Map
) -> VnmFile:
    """Write a new local file with an overlay. Return it, opened and with its new parts checked."""
    writer, facts = layout.Writer(file), old.facts
    _copy_sections(old, writer, layout.OUT_LINKS, layout.IN_LINKS)
    _, _, labels, names, _ = changes.relabelling
    for column in (names, labels):
        if isinstance(column, SplicedColumn) and not column.write(writer, each):
            raise not_read_back("Its labels are not the graph's.")
    facts = facts._replace(named=names is not None, label_type=layout.RANGE, first_label=0)
    if isinstance(labels, range):
        facts = facts._replace(first_label=labels.start)
    else:
        facts = facts._replace(label_type=layout.INT64 if labels.integers else layout.TEXT)
    if changes.renumbering or patches:
        writer.add(layout.NODE_CHANGES, changes.renumbering.dump(), 0, changes.lost)
    for patch in patches:
        writer.add(patch.kind, patch.content, patch.sources, len(patch.keys))
    mined_arcs = old.directory.arcs_of(layout.OUT_LINKS)
    facts = facts._replace(nodes=len(labels), arcs=changes.arcs, self_loops=changes.self_loops)
    writer.finish(facts._replace(mined_arcs=mined_arcs))
    try:
        return _read_back(file.name, changes, patches, each)
    except DamagedFile as error:
        raise not_read_back(str(error).partition("\n")[0]) from None


def _copy_sections(old: VnmFile, writer: layout.Writer, *kinds: int) -> None:
    for kind in kinds:
        for section in old.directory.sections(kind):
            with flaws_of(old.name, section.title):
                writer.copy(old.directory, section)


def _read_back(path: str, changes: Changes, patches: list[_CodedPatch], each: Map) -> VnmFile:
    """Open the written file, and raise an error unless it holds the changes."""
    name = "the new file"
    file = VnmFile(mapped(path, name), name)

    def reads_back(patch: _CodedPatch) -> bool:
        return np.array_equal(keys_of(Patch.stored(name, file.directory, patch.kind)), patch.keys)

    pairs = [
        (file.renumbering.gone, changes.renumbering.gone),
        (file.renumbering.new, changes.renumbering.new),
    ]
    if not (all(np.array_equal(*pair) for pair in pairs) and all(each(reads_back, patches))):
        raise not_read_back("Its changes are not those that were made.")
    # The new pages were decoded as they were written, so matching their checksums is enough.
    with flaws_of(name):
        for kind in (layout.NAMES, layout.LABELS) if changes.relabelling.step else ():
            for section in file.directory.sections(kind):
                file.directory.content(section)
    return file


def _statistics(file: VnmFile, patches: list[_CodedPatch]) -> MiningStatistics:
    """Count the out-links and virtual nodes that the file stores, with the added arcs' passes."""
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
