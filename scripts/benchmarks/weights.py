"""Weighted closeness beside igraph's, and the estimate of weighted distances on a large road graph.

    scripts/benchmark weights [--only rome99 piece COL] [--sample 512]

COL has no lengths, so each road gets a seeded whole number from 50 to 999. `piece` is the 50,000
nodes of COL that are fewest hops from its first. hopscope has two threads, and igraph's closeness
uses one, so processor time is shown too. On `piece`, igraph searches from a sample of the sources
and its time is extrapolated. So is the time of hopscope's exact count of COL, whose sample also
checks the estimate. The run fails if two exact results disagree.
"""

import argparse
import lzma
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import igraph
import numpy as np
import pyarrow as pa
from measuring import DATA, THREADS, heading, row
from scipy.sparse import coo_array, csgraph

import hopscope

PIECE = 50_000
GRAPHS = ("rome99", "piece", "COL")


class Timed(NamedTuple):
    result: Any
    seconds: float
    processor: float


def timed(call: Callable[[], Any], rounds: int = 1, scale: float = 1) -> Timed:
    """The quickest of some rounds, with its times multiplied by `scale`."""
    runs = []
    for _ in range(rounds):
        wall, processor = time.perf_counter(), time.process_time()
        result = call()
        times = time.perf_counter() - wall, time.process_time() - processor
        runs.append(Timed(result, *(scale * each for each in times)))
    return min(runs, key=lambda run: run.seconds)


def rome(data: Path) -> np.ndarray:
    """Rows of a source, a target and a length, with nodes from 0."""
    lines = (data / "graphs/rome99.gr").read_text().splitlines()
    return np.array([line.split()[1:] for line in lines if line[:2] == "a "], int) - [1, 1, 0]


def colorado(data: Path) -> np.ndarray:
    with lzma.open(data / "large/COL.gr.xz") as file:
        roads = np.loadtxt(file, np.int64, skiprows=1) - 1
    roads = np.column_stack([roads, np.random.default_rng(0).integers(50, 1000, len(roads))])
    return np.vstack([roads, roads[:, [1, 0, 2]]])


def piece_of(arcs: np.ndarray) -> np.ndarray:
    matrix = coo_array((arcs[:, 2], (arcs[:, 0], arcs[:, 1]))).tocsr()
    kept = np.sort(csgraph.breadth_first_order(matrix, 0, return_predecessors=False)[:PIECE])
    arcs = arcs[np.isin(arcs[:, :2], kept).all(axis=1)]
    return np.column_stack([kept.searchsorted(arcs[:, :2]), arcs[:, 2]])


def loaded(arcs: np.ndarray) -> hopscope.Graph:
    return hopscope.load(pa.table(dict(zip(("source", "target", "weight"), arcs.T, strict=True))))


def anf(graph: hopscope.Graph, **options: Any) -> Any:
    return hopscope.anf(graph, weight="weight", threads=THREADS, **options)


def column(result: Any, name: str) -> np.ndarray:
    return result.table[name].to_numpy()


def some_nodes(nodes: int, size: int) -> np.ndarray:
    return np.sort(np.random.default_rng(1).choice(nodes, min(size, nodes), replace=False))


def race(name: str, arcs: np.ndarray, sample: int | None, rounds: int) -> None:
    graph, peer = loaded(arcs), igraph.Graph(arcs[:, :2].tolist(), directed=True)
    sources, lengths = some_nodes(graph.nodes, sample or graph.nodes), arcs[:, 2].tolist()
    ours = timed(lambda: anf(graph, method="exact"), rounds)
    theirs = timed(
        lambda: peer.closeness(sources.tolist(), "out", weights=lengths, normalized=False),
        rounds,
        graph.nodes / len(sources),
    )
    if not np.allclose(column(ours.result, "closeness")[sources], theirs.result, 1e-12, 0):
        sys.exit(f"{name}: hopscope and igraph disagree")
    title = f"igraph, from {len(sources):,} sources" if sample else "igraph"
    row(name, "hopscope", *(f"{each:,.2f}" for each in ours[1:]), "", "")
    ratios = (f"{b / a:.1f}" for a, b in zip(ours[1:], theirs[1:], strict=True))
    row("", title, *(f"{each:,.2f}" for each in theirs[1:]), *ratios)


def estimate(arcs: np.ndarray, sample: int) -> None:
    graph = loaded(arcs)
    sources = some_nodes(graph.nodes, sample)
    exact = timed(lambda: anf(graph, method="exact", sources=sources), 1, graph.nodes / sample)
    guess = timed(lambda: anf(graph))
    heading("The estimate on COL", "Method", "Seconds", "Processor s", "Share", "Of processor time")
    row(f"exact, from {sample:,} sources", *(f"{each:,.0f}" for each in exact[1:]), "", "")
    shares = (f"{a / b:.2%}" for a, b in zip(guess[1:], exact[1:], strict=True))
    row(guess.result.method, *(f"{each:,.1f}" for each in guess[1:]), *shares)

    found, true = guess.result, exact.result
    # The mean of a sample is too noisy to check a total. Its ratio to the estimates is not.
    sums = 1 / column(found, "closeness")
    total = sums.sum() * (1 / column(true, "closeness")).sum() / sums[sources].sum()
    pairs = column(true, "reach").mean() * graph.nodes
    errors = column(found, "harmonic")[sources] / column(true, "harmonic") - 1
    outsiders = [r for r in true.top if r["node"] not in {each["node"] for each in found.top}]
    heading("Its errors, by the exact sample", "Figure", "Value")
    row("Reachable pairs", f"{found.reachable_pairs / pairs - 1:+.2%}")
    row("Average distance", f"{found.average_distance * (pairs - graph.nodes) / total - 1:+.2%}")
    row("A node's harmonic centrality, RMS", f"{np.sqrt(np.mean(errors**2)):.1%}")
    row(
        "Sampled nodes missing from the top 10",
        sum(r["harmonic"] > found.top[-1]["harmonic"] for r in outsiders),
    )
    row("The top is settled", found.top_settled)
    row("Sources searched", f"{found.refined:,}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--only", nargs="+", choices=GRAPHS, default=GRAPHS)
    parser.add_argument("--data", type=Path, default=DATA, help="the folder of public graphs")
    parser.add_argument("--sample", type=int, default=512, help="sources, where all are too slow")
    options = parser.parse_args()

    # Compile the kernels, so that no round pays for that.
    anf(loaded(rome(options.data)), method="ull", refine=16)
    if {"rome99", "piece"} & {*options.only}:
        columns = "Program", "Seconds", "Processor s", "Times slower", "By processor time"
        heading("Exact weighted closeness", "Graph", *columns)
    if "rome99" in options.only:
        race("rome99", rome(options.data), None, 3)
    if "piece" in options.only:
        race(f"{PIECE:,} nodes of COL", piece_of(colorado(options.data)), options.sample, 1)
    if "COL" in options.only:
        estimate(colorado(options.data), options.sample)


if __name__ == "__main__":
    main()
