"""`generate`: the synthetic graphs of the ANF paper, its game, and one like a crawl of the web."""

import functools
from dataclasses import replace
from typing import Any

from hopscope.cluster.context import Context, open_context
from hopscope.cluster.engines.protocol import RunOptions
from hopscope.cluster.loading.loader import Loader
from hopscope.commands.convert import Conversion, conversion, write_graph
from hopscope.graph import Graph
from hopscope.storage.errors import InputError
from hopscope.storage.formats.export import checked_target
from hopscope.storage.formats.hop.writing import replacing_graph
from hopscope.storage.graph import generators as tic_tac_toe
from hopscope.storage.graph import web_generator
from hopscope.storage.graph.adjacency import Adjacency
from hopscope.storage.graph.generators import EdgeSequence, Lattice, RandomGraph
from hopscope.storage.graph.source import LabelledGraph
from hopscope.storage.io.destination import PathOrUrl
from hopscope.storage.labels.table import Labels
from hopscope.storage.native.limits import MAX_NODES, check_fits, check_room
from hopscope.storage.options import checked_seed, one_of, whole_number

_KINDS = ("cycle", "grid", "uniform", "80-20", "web", "tic-tac-toe")
_NODES = 10_000
_ARCS_PER_NODE = 8  # as in the paper's measurements of scale
_LINKS_PER_PAGE = 20
_BYTES_PER_NODE, _BYTES_PER_ARC = 48, 20  # to make a graph in memory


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
    graph = _graph(kind, nodes, arcs, seed)
    _ = graph._stored.adjacency
    return graph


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
    with open_context(RunOptions(**running), work_dir, quiet) as context:
        return _write(context, kind, nodes, arcs, seed, output)


def _write(
    context: Context, kind: str, nodes: int | None, arcs: int | None, seed: int, output: PathOrUrl
) -> tuple[Graph, Conversion]:
    target, loader, stopwatch = checked_target(output), Loader(context, {}), context.stopwatch
    with stopwatch.phase("compute"):
        made = graph = _graph(kind, nodes, arcs, seed)
        need = _BYTES_PER_NODE * graph.nodes + _BYTES_PER_ARC * graph.arcs
        is_written = False
        if isinstance(graph._stored, _Unmade) and loader.must_spill(need):
            from hopscope.cluster.loading.drafts import Generated

            draft, is_written = Generated(graph._stored.recipe), target.format == "hop"
            if is_written:
                with replacing_graph(output) as writer:
                    writer.commit(loader.ingest.shelve(draft, draft.labels, writer).stored.manifest)
            else:
                stored = loader.ingest.shelve(draft, draft.labels).opened()
                made = Graph._of(stored, name=graph._name, format="generated")
    if is_written:
        written = conversion(made, output, target, stopwatch)
    else:
        written = write_graph(made, output, stopwatch)
    return graph, replace(written, format=written.output_format)


class _Unmade(LabelledGraph):
    """A graph whose arcs are made in memory when they are first used."""

    recipe: Lattice | RandomGraph

    @classmethod
    def of(cls, recipe: Lattice | RandomGraph) -> "_Unmade":
        graph, labels = object.__new__(cls), Labels(range(recipe.nodes))
        vars(graph).update(recipe=recipe, labels=labels, directed=False, self_loops=0)
        return graph

    @property
    def nodes(self) -> int:
        return self.recipe.nodes

    @property
    def arcs(self) -> int:
        return self.recipe.arcs

    @functools.cached_property
    def adjacency(self) -> Adjacency:
        check_fits("The graph", self.nodes, self.arcs)
        return self.recipe.lists()


def _graph(kind: str, nodes: int | None, arcs: int | None, seed: int) -> Graph:
    kind = one_of("The kind of graph", kind, _KINDS)
    if kind == "tic-tac-toe":
        if nodes is not None or arcs is not None:
            raise InputError("Tic-tac-toe has one size. Leave out --nodes and --arcs.")
        return Graph._of(tic_tac_toe.game(), name=kind, format="generated")
    nodes = whole_number("--nodes", _NODES if nodes is None else nodes, 1, MAX_NODES)
    seed = checked_seed(seed)
    stored = (
        _web(nodes, arcs, seed) if kind == "web" else _Unmade.of(_recipe(kind, nodes, arcs, seed))
    )
    return Graph._of(stored, name=f"{kind} graph", format="generated")


def _web(nodes: int, arcs: int | None, seed: int) -> LabelledGraph:
    most = web_generator.most_arcs(nodes)
    arcs = min(_LINKS_PER_PAGE * nodes, most) if arcs is None else arcs
    arcs = whole_number("--arcs", arcs, 0, most)
    check_room("The graph", 150 * nodes + 4 * arcs)
    web = web_generator.web(nodes, arcs, seed)
    return LabelledGraph(web.links, Labels(web.urls), directed=True)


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
