"""`update`: add and remove arcs and nodes in a `.vnm` file."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hopscope.cluster.algorithms.update import UpdateOutcome, Updater
from hopscope.cluster.engines.protocol import RunOptions
from hopscope.cluster.loading.options import NodeSet
from hopscope.cluster.loading.origin import LoadedGraph, Origin
from hopscope.commands.compress import Compression, file_figures, file_sizes
from hopscope.commands.lifecycle import invocation
from hopscope.graph import Graph, unwrapped
from hopscope.present.description import describe, facts
from hopscope.present.layout import Block
from hopscope.storage.errors import InputError
from hopscope.storage.formats.options import read_options
from hopscope.storage.formats.reader import ReadOptions
from hopscope.storage.formats.side_files.nodes import listed_labels
from hopscope.storage.formats.side_files.pairs import Pairs, read_pairs
from hopscope.storage.formats.vnm.graph import VnmGraph
from hopscope.storage.formats.vnm.layout import MAGIC
from hopscope.storage.formats.vnm.reading import VnmFile, mapped
from hopscope.storage.formats.vnm.updates.changes import Edits
from hopscope.storage.formats.vnm.updates.columns import StoredLabels
from hopscope.storage.graph.source import listed_arcs
from hopscope.storage.io.destination import PathOrUrl, check_destination, local_path
from hopscope.storage.io.locate import without_secrets
from hopscope.storage.io.locking import locked
from hopscope.storage.messages import counted
from hopscope.storage.native.arrow import Texts, to_texts


@dataclass(frozen=True, repr=False, kw_only=True)
class Update(Compression):
    """A compressed file after an update, and what the update did. `print` it for a summary."""

    nodes_removed: int
    arcs_removed: int
    """This counts the arcs of the removed nodes too."""
    nodes_added: int
    arcs_added: int
    compacted: bool
    """Whether the whole graph was mined again. If not, `passes` are those over the added arcs."""


def update(
    graph: PathOrUrl,
    *,
    add_edges: Any = None,
    remove_edges: Any = None,
    add_nodes: NodeSet | None = None,
    remove_nodes: NodeSet | None = None,
    compact: bool | None = None,
    threads: int | None = None,
    workers: int | None = None,
    ray: str | None = None,
    memory: int | str | None = None,
    quiet: bool = True,
    format: str | None = None,
    columns: str | tuple[str | int, str | int] | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    skip_bad_lines: bool = False,
    bipartite: bool = False,
) -> Update:
    """Change a `.vnm` file, without mining all of it again. Removals come before additions.

    The file is replaced in one step, once any other update of it has ended. Whoever has it open
    keeps the old graph. Removing what the graph does not have gives a warning.

    Args:
        graph: The path of a `.vnm` file on this machine.
        add_edges: An edge list, pairs of labels, or anything else that `load` takes. A new label
            makes a new node. In an undirected graph, each arc stands for its reverse too.
        remove_edges: The same for arcs to remove. Their nodes stay.
        add_nodes: A file with one label a line, or the labels.
        remove_nodes: The same for nodes to remove, with their arcs.
        compact: Whether to mine the whole graph again, as `compress` would. By default, that is
            done when updates have cost too many bits.
        threads: Threads in this process. By default, all cores.
        workers: Compact on this many Ray workers.
        ray: The address of a Ray cluster, or `auto`.
        memory: The bytes to compact in. By default, batches are no larger than they were.
        quiet: Pass False to see progress on standard error.
        format: How to read the two edge lists, as in `load`. So are the next five.
        columns: The source and target columns.
        delimiter: The column separator, such as `,` or `tab`.
        encoding: The text's encoding.
        header: Whether the first row names the columns.
        skip_bad_lines: Skip malformed lines with a warning, instead of refusing the list.
        bipartite: Put `L` before each source in the edge lists and `R` before each target, as
            `load` does.
    """
    running = RunOptions(threads, workers, ray, memory)
    options = read_options(format, columns, delimiter, encoding, header, skip_bad_lines, bipartite)
    path, name = _updatable(graph), os.fspath(graph)
    if not compact and all(e is None for e in (add_edges, remove_edges, add_nodes, remove_nodes)):
        raise InputError(
            "There is nothing to change.\n"
            "Give --add-edges, --remove-edges, --add-nodes, --remove-nodes or --compact."
        )
    with invocation(quiet, running) as call:
        waiting = f"Waiting for another update of {name}"
        with locked(path, name, lambda: call.context.progress.update(waiting)) as target:
            with call.loading():
                old = VnmFile(mapped(target.path, name), name)
                removed, added = _pairs(old, remove_edges, options), _pairs(old, add_edges, options)
                gone = _labels(old, remove_nodes, "--remove-nodes")
                edits = Edits(removed, gone, _labels(old, add_nodes, "--add-nodes"), added)
            with call.computing() as context:
                choice = None if compact is None else bool(compact)
                outcome = Updater(context).update(target, old, edits, choice)
        updated = LoadedGraph(VnmGraph(outcome.file), Origin(name, "vnm"))
        return Update(
            **facts(updated),
            **file_figures(name, outcome.file, outcome.tally),
            **outcome.counts._asdict(),
            compacted=outcome.compacted,
            seconds=call.seconds(),
            _summary=(Block([*_what_was_done(outcome), describe(updated)[0], _size(outcome)]),),
        )


def _updatable(graph: Any) -> Path:
    if not isinstance(graph, str | os.PathLike):
        raise InputError(f"update takes the path of a .vnm file, not a {type(graph).__name__}.")
    if (path := local_path(graph)) is None:
        raise InputError(
            f"{without_secrets(os.fspath(graph))} is not on this machine, so it cannot be locked "
            "against another update.\nCopy it here, update the copy, and copy that back."
        )
    if not os.path.exists(path):
        raise InputError(f"{graph}: there is no such file.\nCheck the path, or `compress` first.")
    start = mapped(path, str(graph))[: len(MAGIC)].tobytes() if path.is_file() else None
    if start is None or (start != MAGIC and path.suffix.lower() != ".vnm"):
        raise InputError(
            f"{graph} is not a plain .vnm file, and only such a file can be updated.\n"
            "Unpack it, or make one with `compress`."
        )
    check_destination(graph)
    return path


def _pairs(file: VnmFile, given: Any, options: ReadOptions) -> Pairs:
    if isinstance(given, Graph):
        return Pairs.of(listed_arcs(unwrapped(given).graph)).spelled_as_in(StoredLabels(file))
    return read_pairs(given, options, StoredLabels(file))


def _labels(file: VnmFile, given: NodeSet | None, flag: str) -> Texts:
    return to_texts([]) if given is None else listed_labels(StoredLabels(file), given, flag)


def _what_was_done(outcome: UpdateOutcome) -> list[str]:
    counts = outcome.counts
    done = [
        f"{verb} {counted(nodes, 'node')} and {counted(arcs, 'arc')}."
        for verb, nodes, arcs in (("Removed", *counts[:2]), ("Added", *counts[2:]))
        if nodes or arcs
    ]
    return done or ["No node or arc has changed."]


def _size(outcome: UpdateOutcome) -> str:
    how = (
        "Compacted" if outcome.compacted else "Updated" if any(outcome.counts) else "Left as it is"
    )
    return f"{how}: {file_sizes(outcome.file)}"
