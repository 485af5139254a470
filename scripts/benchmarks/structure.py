"""The speed of `structure` and `reach` beside igraph, and how time and memory grow with size.

    scripts/benchmark structure [--only peers|growth|star] [--data FOLDER] [--rounds 5]

Against igraph, both start from a graph in memory, and their answers are compared. For coreness and
clustering both are given the simple undirected graph, and the last row shows what making it costs.
Rivals take turns, and a time is the median of the rounds. Triangles are counted on two threads, and
all else on one. `--cpu` measures processor time instead, which suits a busy machine.
"""

import argparse
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from measuring import DATA, THREADS, command, heading, megabytes, row
from subjects import arcs_of

import hopscope
from hopscope.cluster.algorithms import structure
from hopscope.cluster.context import Context, open_context
from hopscope.cluster.engines.protocol import RunOptions
from hopscope.graph import unwrapped
from hopscope.present.progress import Progress
from hopscope.workers.cliques.ordering import degeneracy_order, simple_graph

GRAPHS = ["graphs/cnr-2000.graph", "large/dblp-2010.graph"]
SMALL_WEB, SMALL_STAR = 200_000, 500_000  # nodes


def contests(path: Path, context: Context) -> dict[str, tuple[Callable[..., Any], ...]]:
    """For each task: ours, igraph's, and a test of whether their answers agree."""
    import igraph

    loaded = hopscope.load(path)
    graph = unwrapped(loaded).graph.in_memory()
    peer = igraph.Graph(graph.nodes, np.column_stack(arcs_of(loaded)), directed=True)
    edges, simple = simple_graph(graph.adjacency, True), peer.as_undirected().simplify()
    start = int(structure.largest_component(graph, "strong")[0])

    def components(kind: str) -> tuple[Callable[..., Any], ...]:
        return (
            lambda: structure.components(graph, kind),
            lambda: peer.connected_components(kind),
            lambda ours, theirs: ours.sizes.tolist() == sorted(theirs.sizes(), reverse=True),
        )

    def reach(direction: str) -> tuple[Callable[..., Any], ...]:
        return (
            lambda: hopscope.reach(loaded, start, direction=direction),
            lambda: peer.bfs(start, direction),
            lambda ours, theirs: list(ours.by_distance) == np.diff(theirs[1]).tolist(),
        )

    return {
        "Weak components": components("weak"),
        "Strong components": components("strong"),
        "Coreness": (
            lambda: degeneracy_order(edges),
            simple.coreness,
            lambda ours, theirs: np.array_equal(ours[1], np.array(theirs)[ours[0]]),
        ),
        "Clustering": (
            lambda: structure.clustering_of(context, edges),
            lambda: simple.transitivity_local_undirected(mode="zero"),
            lambda ours, theirs: np.allclose(ours.of_node, theirs),
        ),
        "`reach`": reach("out"),
        "`reach --direction in`": reach("in"),
        "Making the simple graph": (
            lambda: simple_graph(graph.adjacency, True),
            lambda: peer.as_undirected().simplify(),
            lambda ours, theirs: ours.arcs == 2 * theirs.ecount(),
        ),
    }


def against_igraph(data: Path, rounds: int, clock: Callable[[], float]) -> None:
    heading("Beside igraph", "Graph and task", "hopscope, ms", "igraph, ms", "Times as fast")
    with open_context(RunOptions(THREADS), None, Progress(quiet=True)) as context:
        for path in (data / name for name in GRAPHS):
            for task, (*rivals, agree) in contests(path, context).items():
                if not agree(*(rival() for rival in rivals)):
                    sys.exit(f"{path.stem}, {task}: the answers differ")
                times: list[list[float]] = [[], []]
                for _ in range(rounds):
                    for rival, taken in zip(rivals, times, strict=True):
                        began = clock()
                        rival()
                        taken.append(1000 * (clock() - began))
                ours, theirs = map(statistics.median, times)
                row(f"{path.stem}: {task}", f"{ours:.0f}", f"{theirs:.0f}", f"{theirs / ours:.1f}")


def web(nodes: int, path: Path) -> None:
    command("generate", "web", f"--nodes={nodes}", f"--arcs={10 * nodes}", "-o", path)


def star(leaves: int, path: Path) -> None:
    hub, others = np.zeros(leaves, np.int64), np.arange(1, leaves + 1)
    hopscope.convert((np.r_[hub, others], np.r_[others, hub]), path)


def growth(title: str, write: Callable[[int, Path], None], size: int) -> None:
    """Run the commands on a graph, and on one ten times its size."""
    heading(title, "Command", "Nodes", "Arcs", "Compute, s", "Peak MB")
    for nodes in (size, 10 * size):
        with tempfile.TemporaryDirectory() as folder:
            write(nodes, path := Path(folder, "graph.hop"))
            core = hopscope.structure(path, triangles=False, top=1).cycles[0]["members"][0]
            for title, words in {
                "`structure`": ["structure", path],
                "`structure --memory 16M`": ["structure", path, "--memory=16M"],
                "`reach`": ["reach", path, core],
            }.items():
                done = command(*words, "--json")
                sizes = (f"{done.result[key]:,}" for key in ("nodes", "arcs"))
                seconds = f"{done.result['seconds']['compute']:.2f}"
                row(title, *sizes, seconds, *megabytes([done.peak]))


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--only", choices=["peers", "growth", "star"])
    parser.add_argument("--data", type=Path, default=DATA, help="the folder of public graphs")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--cpu", action="store_true", help="time the peers by processor time")
    options = parser.parse_args(arguments)
    if options.only in (None, "peers"):
        clock = time.process_time if options.cpu else time.perf_counter
        against_igraph(options.data, options.rounds, clock)
    if options.only in (None, "growth"):
        growth("A generated crawl at two sizes", web, SMALL_WEB)
    if options.only in (None, "star"):
        growth("A star at two sizes", star, SMALL_STAR)


if __name__ == "__main__":
    main()
