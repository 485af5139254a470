"""`verify`: is a stored graph whole, and is it the graph that it should be?"""

import os
from dataclasses import dataclass, field
from typing import Any, Unpack

from hopscope.cluster.algorithms.compress import batch_size
from hopscope.cluster.algorithms.verify import check_hop, check_vnm, difference
from hopscope.cluster.context import Stopwatch
from hopscope.cluster.loading.options import GraphOptions, reading_options, takes_graph_options
from hopscope.graph import Graph
from hopscope.loading import load
from hopscope.present.layout import Block
from hopscope.present.progress import Progress
from hopscope.present.results import Result
from hopscope.storage.errors import DamagedFile, InputError
from hopscope.storage.formats.hop.graph import StoredGraph
from hopscope.storage.formats.vnm.reading import VnmFile, mapped
from hopscope.storage.graph.streamed import Streamed, streamed
from hopscope.storage.messages import counted


@dataclass(frozen=True, repr=False, kw_only=True)
class Verification(Result):
    """The verdict on a stored graph. It is true if the graph passed."""

    ok: bool
    problem: str | None
    """The first thing that was found wrong."""
    nodes: int | None
    """None if the graph is damaged."""
    arcs: int | None
    _summary: str = field(compare=False)

    def __bool__(self) -> bool:
        return self.ok

    @property
    def _exit_code(self) -> int:
        return 0 if self.ok else 1

    def _blocks(self) -> list[Block]:
        return [Block(self._summary.split("\n"))]


@takes_graph_options
def verify(
    graph: Any, *, against: Any = None, quiet: bool = True, **options: Unpack[GraphOptions]
) -> Verification:
    """Check every checksum of a `.vnm` or `.hop`, and decode all of it.

    Damage and differences are reported in the result, and raise nothing.

    Args:
        graph: A `.vnm` or `.hop`. With `against`, anything that `load` takes.
        against: The original, with which every label and every arc is compared.
        quiet: Pass False to see progress on standard error.
        options: How to read the original: the reading and selecting options of `load`.

    Raises:
        InputError: If a graph is missing, if it is of a newer version, or if the original cannot
            be read.
    """
    reading_options(options)  # a mistake in them is refused before the long check
    if against is None and any(v is not None and v is not False for v in options.values()):
        raise InputError("The reading options apply to --against.\nGive it, or leave them out.")
    stopwatch, problem = Stopwatch(), None

    def verdict(summary: str, problem: str | None, checked: Streamed | None) -> Verification:
        return Verification(
            ok=problem is None,
            problem=problem,
            nodes=None if checked is None else checked.nodes,
            arcs=None if checked is None else checked.arcs,
            seconds=stopwatch.read(),
            _summary=summary,
        )

    with Progress(quiet) as progress:
        try:
            with stopwatch.phase("compute"):
                loaded, ours = _checked(graph, must_be_stored=against is None)
        except DamagedFile as error:
            return verdict(str(error), str(error).partition("\n")[0], None)
        sizes = f"{counted(ours.nodes, 'node')}, {counted(ours.arcs, 'arc')}"
        summary = f"{loaded._name} is sound: {sizes}."
        if against is not None:
            progress.update("Reading the original")
            with stopwatch.phase("load"):
                original = load(against, **options)
            progress.update("Comparing every label and arc")
            with stopwatch.phase("compute"):
                names = loaded._name, original._name
                problem = difference(ours, streamed(original._stored), names)
            summary += f"\n{problem or f'Every label and arc is as in {original._name}.'}"
    return verdict(summary, problem, ours)


def _checked(graph: Any, must_be_stored: bool) -> tuple[Graph, Streamed]:
    name = os.fspath(graph) if isinstance(graph, str | os.PathLike) else ""
    if name.lower().endswith(".vnm") and os.path.isfile(name) and not os.path.getsize(name):
        VnmFile(mapped(name, name), name)  # which calls it cut short, where `load` calls it empty
    loaded = load(graph)
    lists = streamed(loaded._stored)
    if loaded._file is not None:
        check_vnm(loaded._file, batch_size(None, lists))
    elif isinstance(loaded._stored, StoredGraph):
        check_hop(loaded._stored, batch_size(None, lists))
    elif must_be_stored:
        raise InputError(
            f"{loaded._name} is neither a .vnm nor a .hop, so it has no checksums to verify.\n"
            "Compare it with another graph by --against, or look at it with `info`."
        )
    return loaded, lists
