"""`verify`: is a stored graph whole, and is it the graph that it should be?"""

import os
from dataclasses import dataclass, field
from typing import Any, Unpack

from hopscope.cluster.algorithms.compress import batch_size
from hopscope.cluster.algorithms.verify import check_hop, check_vnm, difference
from hopscope.cluster.loading.options import GraphOptions, reading_options, takes_graph_options
from hopscope.cluster.loading.origin import LoadedGraph
from hopscope.commands.lifecycle import Invocation, invocation
from hopscope.present.layout import Block
from hopscope.present.results import Result
from hopscope.storage.errors import DamagedFile, InputError
from hopscope.storage.formats.hop.graph import HopGraph
from hopscope.storage.formats.vnm.graph import vnm_file
from hopscope.storage.formats.vnm.reading import VnmFile, mapped
from hopscope.storage.graph.source import GraphSource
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
    with invocation(quiet) as call:
        try:
            with call.computing():
                loaded = _checked(call, graph, must_be_stored=against is None)
        except DamagedFile as error:
            return _verdict(call, str(error), str(error).partition("\n")[0], None)
        ours, problem = loaded.graph, None
        summary = (
            f"{loaded.name} is sound: {counted(ours.nodes, 'node')}, {counted(ours.arcs, 'arc')}."
        )
        if against is not None:
            call.context.progress.update("Reading the original")
            original = call.load(against, options)
            with call.computing() as context:
                context.progress.update("Comparing every label and arc")
                problem = difference(ours, original.graph, (loaded.name, original.name))
            summary += f"\n{problem or f'Every label and arc is as in {original.name}.'}"
        return _verdict(call, summary, problem, ours)


def _verdict(
    call: Invocation, summary: str, problem: str | None, checked: GraphSource | None
) -> Verification:
    return Verification(
        ok=problem is None,
        problem=problem,
        nodes=None if checked is None else checked.nodes,
        arcs=None if checked is None else checked.arcs,
        seconds=call.seconds(),
        _summary=summary,
    )


def _checked(call: Invocation, graph: Any, must_be_stored: bool) -> LoadedGraph:
    name = os.fspath(graph) if isinstance(graph, str | os.PathLike) else ""
    if name.lower().endswith(".vnm") and os.path.isfile(name) and not os.path.getsize(name):
        VnmFile(mapped(name, name), name)  # raises DamagedFile, where `load` would say empty
    loaded = call.load(graph, {})
    batch = batch_size(None, loaded.graph)
    if (file := vnm_file(loaded.graph)) is not None:
        check_vnm(file, batch)
    elif isinstance(loaded.graph, HopGraph):
        check_hop(loaded.graph, batch)
    elif must_be_stored:
        raise InputError(
            f"{loaded.name} is neither a .vnm nor a .hop, so it has no checksums to verify.\n"
            "Compare it with another graph by --against, or look at it with `info`."
        )
    return loaded
