"""`generate`: the synthetic graphs of the ANF paper, its game, and one like a crawl of the web."""

import functools
from dataclasses import replace
from typing import Any

from hopscope.cluster.engines.protocol import RunOptions
from hopscope.cluster.loading.generating import write_generated
from hopscope.cluster.loading.origin import LoadedGraph, Origin
from hopscope.commands.convert import Conversion, conversion
from hopscope.commands.lifecycle import invocation
from hopscope.graph import Graph
from hopscope.present.outputs import Outputs
from hopscope.storage.errors import InputError
from hopscope.storage.formats.export import checked_target
from hopscope.storage.graph import web_generator
from hopscope.storage.graph.generators import (
    EdgeSequence,
    GeneratedGraph,
    Lattice,
    RandomGraph,
    game,
)
from hopscope.storage.graph.source import GraphSource, MemoryGraph
from hopscope.storage.io.destination import PathOrUrl
from hopscope.storage.labels.table import Labels
from hopscope.storage.native.limits import MAX_NODES, check_room
from hopscope.storage.options import checked_seed, one_of, whole_number

_KINDS = ("cycle", "grid", "uniform", "80-20", "web", "tic-tac-toe")
_NODES = 10_000
_ARCS_PER_NODE = 8  # as in the paper's measurements of scale
_LINKS_PER_PAGE = 20


def generate(
    kind: str,
    *,
    nodes: int | None = None,
    arcs: int | None = None,
    seed: int = 0,
    output: PathOrUrl | None = None,
    threads: int | None = None,
    workers: int | None = None,
    ray: str | None = None,
    memory: int | str | None = None,
    work_dir: PathOrUrl | None = None,
    quiet: bool = True,
) -> Graph:
    """Make a graph without self-loops. The first four kinds are undirected, on the nodes 0, 1, ...

    Args:
        kind: `"cycle"`; `"grid"`, which is square if `nodes` is; `"uniform"`, with edges at
            random; `"80-20"`, with most edges at a few nodes; `"web"`, a crawl with URLs as
            labels, templates, and link farms, whose pages have `/deals/` in their URLs; or
            `"tic-tac-toe"`, the game's boards, such as `X...O....`, with an arc for each move.
        nodes: The number of nodes. By default 10,000.
        arcs: The number of arcs in a random graph, where an edge is two. By default 8 a node, and
            20 in a web.
        seed: Which random graph.
        output: Also write the graph here, as `convert` does. The first four kinds may then be
            larger than memory, and the result is brought into memory only if it is used.
        threads: As in `convert`, like `workers`, `ray`, `memory`, `work_dir` and `quiet`. None of
            them changes the graph.
    """
    running = {"threads": threads, "workers": workers, "ray": ray, "memory": memory}
    if output is not None:
        return generate_file(kind, output, nodes, arcs, seed, work_dir, quiet, **running)[0]
    RunOptions(threads, workers, ray, memory)  # which checks them
    graph, origin = _graph(kind, nodes, arcs, seed)
    return Graph(LoadedGraph(graph.in_memory(), origin))


def generate_file(
    kind: str,
    output: PathOrUrl,
    nodes: int | None = None,
    arcs: int | None = None,
    seed: int = 0,
    work_dir: PathOrUrl | None = None,
    quiet: bool = True,
    **running: Any,
) -> tuple[Graph, Conversion]:
    """The graph, and what was written. Its format is that of the file."""
    outputs = Outputs(check_other=functools.partial(checked_target, output))
    with invocation(quiet, RunOptions(**running), work_dir, outputs=outputs) as call:
        with call.computing() as context:
            made = _graph(kind, nodes, arcs, seed)
            written = write_generated(context, made.graph, output)
        result = conversion(call, made._replace(graph=written), output)
        return Graph(made), replace(result, format=result.output_format)


def _graph(kind: str, nodes: int | None, arcs: int | None, seed: int) -> LoadedGraph:
    kind = one_of("The kind of graph", kind, _KINDS)
    if kind == "tic-tac-toe":
        if nodes is not None or arcs is not None:
            raise InputError("Tic-tac-toe has one size. Leave out --nodes and --arcs.")
        return LoadedGraph(game(), Origin(kind, "generated"))
    nodes = whole_number("--nodes", _NODES if nodes is None else nodes, 1, MAX_NODES)
    seed = checked_seed(seed)
    stored = (
        _web(nodes, arcs, seed)
        if kind == "web"
        else GeneratedGraph(_recipe(kind, nodes, arcs, seed))
    )
    return LoadedGraph(stored, Origin(f"{kind} graph", "generated"))


def _web(nodes: int, arcs: int | None, seed: int) -> GraphSource:
    most = web_generator.most_arcs(nodes)
    arcs = min(_LINKS_PER_PAGE * nodes, most) if arcs is None else arcs
    arcs = whole_number("--arcs", arcs, 0, most)
    check_room("The graph", 150 * nodes + 4 * arcs)
    web = web_generator.web(nodes, arcs, seed)
    return MemoryGraph(web.links, Labels(web.urls), directed=True)


def _recipe(kind: str, nodes: int, arcs: int | None, seed: int) -> Lattice | RandomGraph:
    if kind in ("cycle", "grid"):
        if arcs is not None:
            raise InputError(f"A {kind}'s arcs follow from its nodes. Leave out --arcs.")
        return Lattice(nodes, is_cycle=kind == "cycle")

    most = nodes * (nodes - 1)
    arcs = min(_ARCS_PER_NODE * nodes, most) if arcs is None else arcs
    arcs = whole_number("--arcs", arcs, 0, most)
    if arcs % 2:
        raise InputError(f"--arcs must be even, since each edge is two arcs, not {arcs}.")
    return RandomGraph(EdgeSequence(nodes, seed, skewed=kind == "80-20"), arcs // 2)
