"""Mine and code what has changed, and write it behind a copy of the segments."""

from typing import BinaryIO, NamedTuple

import numpy as np

from hopscope.cluster.algorithms.compress import Settings, not_read_back, write_labels
from hopscope.cluster.algorithms.mining import Pass, mine_passes
from hopscope.cluster.algorithms.verify import label_difference
from hopscope.cluster.engines.protocol import Engine
from hopscope.storage.errors import DamagedFile
from hopscope.storage.formats.vnm import layout
from hopscope.storage.formats.vnm.layout_damage import flaws_of
from hopscope.storage.formats.vnm.pages import dump_numbers
from hopscope.storage.formats.vnm.reading import VnmFile, mapped
from hopscope.storage.formats.vnm.segment import dump_segment
from hopscope.storage.formats.vnm.updates.changes import Changes
from hopscope.storage.formats.vnm.updates.patches import Patch
from hopscope.storage.graph.arc_keys import by_source, keys_of, turned
from hopscope.storage.graph.factored import unfactored
from hopscope.storage.graph.scans import Map
from hopscope.storage.graph.streamed import Streamed, streamed_file
from hopscope.storage.native.arrays import Words
from hopscope.workers.mining.clustering import Hashing
from hopscope.workers.mining.pruning import prune

_PASSES = 2  # a patch is a small share of the file, and later passes save a small share of that


class Coded(NamedTuple):
    """A patch, as a section."""

    kind: int
    keys: Words
    content: bytes
    sources: int
    passes: list[Pass]


def coded_patches(engine: Engine, each: Map, changes: Changes, settings: Settings) -> list[Coded]:
    """Those that have any arcs."""

    def coded(patch: tuple[int, Words]) -> Coded:
        sources, lists = by_source(patch[1])
        plain = unfactored(lists, 0, changes.moves.after)
        hashing = Hashing(settings.hashes, settings.seed)
        most = min(settings.passes, _PASSES)
        mined, passes = mine_passes(engine, plain, most, hashing, lambda *_: None)
        # A trial would double the time of coding so little, to save a few bytes in a hundred.
        segment = dump_segment(prune(mined), None, settings.code, trial=False)
        return Coded(*patch, dump_numbers(sources) + segment, len(sources), passes)

    sets = [changes.removed, changes.added]
    sets += map(turned, sets[:]) if settings.in_links else []
    kinds = layout.PATCHES[layout.OUT_LINKS] + layout.PATCHES[layout.IN_LINKS]
    return list(each(coded, [patch for patch in zip(kinds, sets, strict=False) if len(patch[1])]))


def write_overlaid(
    old: VnmFile, changes: Changes, patches: list[Coded], graph: Streamed, file: BinaryIO, each: Map
) -> VnmFile:
    """Write a new local file. Returns it, opened, and with all that is new in it checked."""
    writer, facts = layout.Writer(file), old.facts
    _copy(old, writer, layout.OUT_LINKS, layout.IN_LINKS)
    if changes.relabelling.labels is None:
        _copy(old, writer, layout.NAMES, layout.LABELS)
    else:
        label_type, first = write_labels(writer, graph, each)
        facts = facts._replace(label_type=label_type, first_label=first, named=bool(graph.names))
    if changes.moves or patches:
        writer.add(layout.NODE_CHANGES, changes.moves.dump(), 0, changes.lost)
    for patch in patches:
        writer.add(patch.kind, patch.content, patch.sources, len(patch.keys))
    mined_arcs = old.directory.arcs_of(layout.OUT_LINKS)
    facts = facts._replace(nodes=graph.nodes, arcs=graph.arcs, self_loops=graph.self_loops)
    writer.finish(facts._replace(mined_arcs=mined_arcs))
    try:
        return _read_back(file.name, changes, patches, graph, each)
    except DamagedFile as error:
        raise not_read_back(str(error).partition("\n")[0]) from None


def _copy(old: VnmFile, writer: layout.Writer, *kinds: int) -> None:
    for kind in kinds:
        for section in old.directory.sections(kind):
            with flaws_of(old.name, section.title):
                writer.copy(old.directory, section)


def _read_back(
    path: str, changes: Changes, patches: list[Coded], graph: Streamed, each: Map
) -> VnmFile:
    name = "the new file"
    file = VnmFile(mapped(path, name), name)

    def is_whole(patch: Coded) -> bool:
        return np.array_equal(keys_of(Patch.stored(name, file.directory, patch.kind)), patch.keys)

    pairs = [(file.moves.gone, changes.moves.gone), (file.moves.new, changes.moves.new)]
    if not (all(np.array_equal(*pair) for pair in pairs) and all(each(is_whole, patches))):
        raise not_read_back("Its changes are not those that were made.")
    if changes.relabelling.labels is not None and (
        problem := label_difference(streamed_file(file), graph, (name, "the graph"))
    ):
        raise not_read_back(problem)
    return file
