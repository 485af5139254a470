"""`compare`: how alike some graphs are, or some sets of one graph's nodes."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias, Unpack

from hopscope.cluster.algorithms.anf.driver import Answer, count_pairs, one_of_many
from hopscope.cluster.algorithms.anf.question import CountingOptions, DistanceQuery
from hopscope.cluster.algorithms.anf.reversing import feasible, reversal
from hopscope.cluster.algorithms.compare import Profile, clusters, differences
from hopscope.cluster.engines.protocol import RunOptions
from hopscope.cluster.loading.options import GraphOptions, reading_options, takes_graph_options
from hopscope.cluster.loading.origin import LoadedGraph
from hopscope.commands.lifecycle import Invocation, invocation
from hopscope.graph import Graph
from hopscope.present.charts import file_name
from hopscope.present.comparison import Comparison
from hopscope.present.description import describe
from hopscope.present.layout import Block
from hopscope.present.outputs import Outputs
from hopscope.present.results import FrozenDict
from hopscope.storage.errors import InputError
from hopscope.storage.graph.scans import with_successors
from hopscope.storage.io.destination import PathOrUrl, local_path
from hopscope.storage.io.locate import locate
from hopscope.storage.messages import counted
from hopscope.storage.options import number

_Given: TypeAlias = tuple[str | None, Any]
"""The name that the caller gave a graph, if any, and the graph."""


@takes_graph_options
def compare(
    graphs: Any,
    *,
    sets: Any = None,
    with_neighbours: bool = False,
    gap: float = 0.1,
    method: str = "auto",
    k: int | None = None,
    r: int | None = None,
    refine: int | None = None,
    direction: str = "out",
    max_hops: int | None = None,
    runs: int = 1,
    seed: int = 0,
    threads: int | None = None,
    workers: int | None = None,
    ray: str | None = None,
    memory: int | str | None = None,
    work_dir: PathOrUrl | None = None,
    output: PathOrUrl | None = None,
    plot: PathOrUrl | None = None,
    quiet: bool = True,
    **options: Unpack[GraphOptions],
) -> Comparison:
    """Set neighbourhood functions side by side, and cluster them by their hop exponents.

    Args:
        graphs: A list of two or more graphs, or a mapping from names to graphs. With `sets`, one
            graph. A graph is anything that `load` takes. In a list, one that has no file's name
            is called by its position: `graph 1`, `graph 2` and so on.
        sets: Compare these sets of nodes, by the distances between their members in the whole
            graph: a file, table or list of rows of a node and a set's name, or a mapping from
            names to labels. A node may be in several.
        with_neighbours: Add to each set the nodes that lie one hop from a member.
        gap: The hop exponents in a cluster differ by less than this.
        method: As for `anf`, and so are the options down to `work_dir`. `auto` is resolved for
            each graph or set.
        output: Write the table here, as .csv, .tsv, .parquet, .arrow, .jsonl or .json.
        plot: Write the chart here, as .png, .svg, .pdf or .html.
        quiet: Pass False to see progress on standard error.
        options: The reading and selecting options of `load`, for every graph.
    """
    asked = CountingOptions(method, k, r, direction, max_hops, runs, seed, refine)
    running, outputs = RunOptions(threads, workers, ray, memory), Outputs(output, plot)
    gap = number("--gap", gap, "of 0 or more", lambda given: given >= 0)
    if with_neighbours and sets is None:
        raise InputError("--with-neighbours adds to the sets of --sets, and there are none.")
    given: list[_Given] = _several(graphs) if sets is None else [(None, _only(graphs))]
    inputs = [sets, *(graph for _, graph in given)]
    with invocation(quiet, running, work_dir, outputs=outputs, inputs=inputs) as call:
        counter = _ItemCounter(call, asked, options, [])
        if sets is None:
            title, found = "Graphs compared", list(counter.of_graphs(given))
        else:
            title, found = counter.of_sets(given[0][1], sets, with_neighbours)
        with call.computing():
            profiles = [Profile.of(*each) for each in found]
            clustered = clusters(profiles, gap)
            distances = differences(profiles)

        numbers = {each.name: n for n, cluster in enumerate(clustered, 1) for each in cluster}
        items = (_item(*both, numbers) for both in zip(found, profiles, strict=True))
        result = Comparison(
            items=tuple(map(FrozenDict, items)),
            clusters=tuple(tuple(each.name for each in cluster) for cluster in clustered),
            distances=tuple(map(FrozenDict, distances)),
            compared="graphs" if sets is None else "sets",
            gap=gap,
            with_neighbours=bool(with_neighbours),
            direction=direction,
            k=max(each.answer.counting.k for each in found) or None,
            r=next((f.answer.counting.r for f in found if f.answer.counting.method == "fm"), None),
            runs=int(runs),
            seed=int(seed),
            seconds=call.seconds(),
            _title=title,
            _bands=tuple(
                profile.margins if each.answer.design else None
                for each, profile in zip(found, profiles, strict=True)
            ),
            _heading=counter.heading,
        )
        return call.present(result)


class _CountedItem(NamedTuple):
    name: str
    nodes: int
    answer: Answer


class _ItemCounter(NamedTuple):
    """Loads and counts the graphs, or the sets of one graph."""

    call: Invocation
    asked: CountingOptions
    options: GraphOptions
    heading: list[Block]
    """The description of each graph that has been read."""

    def of_graphs(self, given: list[_Given]) -> Iterator[_CountedItem]:
        """Count the graphs one at a time, so that memory need hold only the largest."""
        names: set[str] = set()
        for done, (name, graph) in enumerate(given):
            loaded, query = self._load(graph, f"graph {done + 1}" if name is None else name)
            name = _distinct(loaded.name if name is None else name, names)
            context, nodes = self.call.context, loaded.graph.nodes
            asked = feasible(context, loaded.graph, self.asked)
            counting = asked.for_sizes(nodes, loaded.graph.arcs, nodes)
            watch = one_of_many(context, name, done, len(given))
            answer, _ = count_pairs(context, query, counting, watch)
            del loaded, query
            yield _CountedItem(name, nodes, answer)

    def of_sets(
        self, graph: Any, sets: Any, with_neighbours: bool
    ) -> tuple[str, list[_CountedItem]]:
        from hopscope.storage.formats.side_files.sets import named_sets

        loaded, query = self._load(graph)
        arcs = query.graph
        with self.call.loading():
            named = named_sets(loaded.graph.labels, sets, reading_options(self.options))
            members = (
                with_successors(arcs, [*named.values()]) if with_neighbours else [*named.values()]
            )
        what = counted(len(named), "set") + ", with their members' neighbours" * bool(
            with_neighbours
        )
        self.heading.append(Block([f"{what}. Paths may use any node of the graph."]))
        found, asked = [], feasible(self.call.context, loaded.graph, self.asked)
        for done, (name, nodes) in enumerate(zip(named, members, strict=True)):
            within_set = replace(query, sources=nodes, targets=nodes)
            counting = asked.for_sizes(arcs.nodes, arcs.arcs, len(nodes))
            watch = one_of_many(self.call.context, name, done, len(named))
            answer, _ = count_pairs(self.call.context, within_set, counting, watch)
            found.append(_CountedItem(name, len(nodes), answer))
        return f"{file_name(loaded.name)}: {what}", found

    def _load(self, graph: Any, name: str | None = None) -> tuple[LoadedGraph, DistanceQuery]:
        """Load a graph, and describe it. It takes `name` if it has none of its own."""
        direction = self.asked.direction
        loaded, arcs = self.call.load_for_workers(graph, self.options, direction)
        if name is not None and _is_unnamed(loaded):
            loaded = loaded._replace(origin=replace(loaded.origin, name=name))
        with self.call.loading():
            self.heading.append(Block(describe(loaded)))
        reverse = reversal(self.call.context, loaded.graph, arcs, direction)
        return loaded, DistanceQuery(arcs, direction, reverse=reverse)


def _several(graphs: Any) -> list[_Given]:
    given: list[_Given] = []
    if isinstance(graphs, Mapping):
        given = [(str(name), graph) for name, graph in graphs.items()]
    elif isinstance(graphs, list | tuple | Iterator):
        given = [(None, graph) for graph in graphs]
    if len(given) < 2:
        raise InputError(
            "compare needs two or more graphs, or one graph and --sets.\n"
            "In Python, pass a list of graphs or a mapping from names to graphs."
        )
    for _, graph in given:
        path = local_path(graph) if _is_location(graph) and graph != "-" else None
        if path is not None and not os.path.exists(path):
            locate(graph)  # a mistyped last name is refused before the first graph is counted
    return given


def _only(graphs: Any) -> Any:
    """The graph, which may come in a list or mapping of one, or be itself a list of pairs."""
    held: Iterable[Any] = graphs.values() if isinstance(graphs, Mapping) else graphs
    if not isinstance(graphs, list | tuple | Mapping):
        return graphs
    inner = [each for each in held if not isinstance(each, list | tuple)]
    if len(graphs) > 1 and any(_is_location(each) or isinstance(each, Graph) for each in inner):
        raise InputError("--sets compares parts of one graph.\nName one, or leave out --sets.")
    return inner[0] if len(graphs) == len(inner) == 1 else graphs


def _is_location(graph: Any) -> bool:
    return isinstance(graph, str | os.PathLike)


def _is_unnamed(loaded: LoadedGraph) -> bool:
    """Whether it is known only by the kind of object that it came from, as "the pandas table"."""
    return loaded.name.startswith("the ") and loaded.name not in loaded.origin.paths


def _distinct(name: str, taken: set[str]) -> str:
    distinct, copy = name, 1
    while distinct in taken:
        copy += 1
        distinct = f"{name} ({copy})"
    taken.add(distinct)
    return distinct


def _item(found: _CountedItem, profile: Profile, cluster_of: Mapping[str, int]) -> dict[str, Any]:
    figures = found.answer.figures
    return {
        "name": found.name,
        "nodes": found.nodes,
        "pairs": tuple(found.answer.pairs),
        "shares": tuple(profile.shares.tolist()),
        "reachable_pairs": figures.reachable_pairs,
        "average_distance": figures.average_distance,
        "effective_diameter": figures.effective_diameter,
        "hop_exponent": figures.hop_exponent,
        "hop_exponent_margin": profile.exponent_margin,
        "cluster": cluster_of.get(found.name),
        "method": found.answer.counting.method,
        "complete": found.answer.complete,
    }
