"""Changing 1% of a compressed graph's arcs, beside compressing the changed graph anew.

    scripts/benchmark updating [--data FOLDER] [--rounds 3]

Both are whole commands on two threads. "Work" is their `load` and `compute` seconds, so it leaves
out starting Python. `compress` reads a .hop, with no text to parse. Every updated file is
compared with that graph, arc by arc.
"""

import argparse
import shutil
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from measuring import DATA, Run, command, heading, row
from scipy.sparse import coo_array

import hopscope
from hopscope.storage.native.arrays import Ints

GRAPH = "graphs/cnr-2000.graph"
CHANGED_ARCS, NEW_NODES = 16_000, 50
RUNNING = ("--threads=2", "--json", "--quiet")


class Case(NamedTuple):
    title: str
    removed: Ints
    """Indices into the graph's arcs."""
    added: Ints
    held_out: bool = False
    """Whether the file starts without the removed arcs."""


def cases(arcs: Ints, nodes: int) -> Iterator[Case]:
    rng, count = np.random.default_rng(0), len(arcs) // 100
    some = rng.choice(len(arcs), count, replace=False)
    strays = rng.integers(nodes, size=(count, 2))
    yield Case("Half removed, half added, at random", some[::2], strays[::2])
    # The new ids do not continue the old ones, so the labels stop being a range and get pages.
    with_new = strays[:CHANGED_ARCS].copy()
    with_new[:NEW_NODES, 0] = nodes + 1000 + 7 * np.arange(NEW_NODES)
    title = f"{CHANGED_ARCS:,} removed, {CHANGED_ARCS:,} added, {NEW_NODES} new nodes"
    yield Case(title, some[:CHANGED_ARCS], with_new)
    yield Case("All removed at random", some, strays[:0])
    yield Case("All added at random", some[:0], strays)
    # Ranges of 100 pages lose their links, and as many new pages take them over.
    ranks = rng.permutation(nodes // 100 + 1)[arcs[:, 0] // 100]
    crawled = np.argsort(ranks, kind="stable")[: count // 2]
    moved = arcs[crawled]
    moved[:, 0] = nodes + np.unique(moved[:, 0], return_inverse=True)[1]
    yield Case("Clustered: lists move to new pages", crawled, moved)
    yield Case("Put back into a file mined without them", some, arcs[some], held_out=True)


def graph_of(arcs: Ints, nodes: int) -> hopscope.Graph:
    """Return the graph of these arcs, which also has every id below `nodes`."""
    size = max(nodes, int(arcs.max()) + 1)
    matrix = coo_array((np.ones(len(arcs), np.int8), tuple(arcs.T)), (size, size))
    unused = np.setdiff1d(np.arange(nodes, size), arcs[arcs >= nodes])
    return hopscope.load(matrix, without_nodes=unused.tolist() or None)


def measure(case: Case, arcs: Ints, nodes: int, folder: Path, rounds: int) -> None:
    start, kept = folder / "whole.vnm", np.delete(arcs, case.removed, axis=0)
    if case.held_out:
        hopscope.compress(graph_of(kept, nodes), start := folder / "holed.vnm")
    shutil.rmtree(folder / "after.hop", ignore_errors=True)
    hopscope.convert(graph_of(np.concatenate([kept, case.added]), nodes), folder / "after.hop")
    flags, removed = [], arcs[:0] if case.held_out else arcs[case.removed]
    for kind, edits in (("remove", removed), ("add", case.added)):
        np.savetxt(folder / f"{kind}.tsv", edits, "%d", "\t")
        flags.append(f"--{kind}-edges={folder / kind}.tsv")
    updates, fresh = [], []
    for _ in range(rounds):
        shutil.copy(start, folder / "updated.vnm")
        updates.append(command("update", folder / "updated.vnm", *flags, *RUNNING))
        fresh.append(command("compress", folder / "after.hop", folder / "fresh.vnm", *RUNNING))
    if not (verdict := hopscope.verify(folder / "updated.vnm", against=folder / "after.hop")):
        sys.exit(str(verdict))

    work = [statistics.median(map(working_seconds, runs)) for runs in (updates, fresh)]
    whole = [statistics.median(run.seconds for run in runs) for runs in (updates, fresh)]
    result = updates[0].result
    compute = [
        statistics.median(run.result["seconds"]["compute"] for run in runs)
        for runs in (updates, fresh)
    ]
    figures = [
        *work,
        work[1] / work[0],
        compute[1] / compute[0],
        *whole,
        result["bytes"] / fresh[0].result["bytes"],
    ]
    row(case.title, *(f"{each:.2f}" for each in figures), "yes" if result["compacted"] else "no")


def working_seconds(run: Run) -> float:
    return float(run.result["seconds"]["load"] + run.result["seconds"]["compute"])


def measure_reading(title: str, path: Path) -> None:
    def best(work: Callable[[], Any], times: int) -> float:
        seconds = []
        for _ in range(times):
            began = time.perf_counter()
            work()
            seconds.append(time.perf_counter() - began)
        return min(seconds)

    server = hopscope.LinkServer(path)
    asked = np.random.default_rng(0).integers(server.nodes, size=200_000)
    links = len(server.batch(asked, numbered=True).values)
    random = best(lambda: server.batch(asked, numbered=True), 2) / links
    scan = best(lambda: list(server.scan(numbered=True)), 2) / server.arcs
    one = best(lambda: [server.successors(x) for x in asked[:200].tolist()], 2) / 200
    row(title, f"{1e9 * random:.0f}", f"{1e9 * scan:.0f}", f"{1e6 * one:.0f}")


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--data", type=Path, default=DATA, help="the folder of public graphs")
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args(arguments)

    graph = hopscope.load(options.data / GRAPH)
    lists = graph._stored.adjacency
    arcs = np.column_stack([lists.sources(), lists.targets]).astype(np.int64)
    with tempfile.TemporaryDirectory() as name:
        folder, all_cases = Path(name), list(cases(arcs, graph.nodes))
        hopscope.compress(graph, folder / "whole.vnm")
        # This also compiles the kernels, so that no round pays for that.
        shutil.copy(folder / "whole.vnm", folder / "read.vnm")
        edits = {"remove_edges": arcs[all_cases[0].removed], "add_edges": all_cases[0].added}
        hopscope.update(folder / "read.vnm", **edits)

        work = "`update`: work, s", "`compress`: work, s", "Ratio", "Of compute alone"
        rest = "`update`: command, s", "`compress`: command, s", "Size over fresh", "Compacted"
        heading("Changing 1% of the arcs of cnr-2000", "Change", *work, *rest)
        for case in all_cases:
            measure(case, arcs, graph.nodes, folder, options.rounds)
        columns = "200,000 random nodes, ns a link", "Scan, ns a link", "One node, µs"
        heading("Reading on one thread", "File", *columns)
        measure_reading("As compressed", folder / "whole.vnm")
        measure_reading("After the first change", folder / "read.vnm")


if __name__ == "__main__":
    main()
