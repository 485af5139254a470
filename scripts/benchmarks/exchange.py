"""What workers exchange, what each of them computes, and what a cluster would make of that.

    scripts/benchmark exchange [--only bytes|workers|checkpoints|ratios] [--millions 48]

`bytes` and `workers` run their workers in turn in this process, laid out as for a network. Their
bytes are exact. `workers` also prints the model of capacity, which scales each cost by the arcs.
`ratios` is slow and starts Ray, so it runs only when named.
"""

import argparse
import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
from measuring import DATA, command, heading, row

import hopscope
from hopscope.cluster.engines.threads import ThreadEngine
from hopscope.cluster.supersteps.runner import Supersteps
from hopscope.workers.supersteps.worker import Worker

WORKERS = (1, 2, 4, 8, 16, 64)
MOST_TIMED = 16  # with more workers, so small a graph costs little but each message's overhead
CORES, BYTES_A_SECOND = 16, 1e9  # of each machine in the model
HOSTS, HOST_ARCS, HOSTS_WITH_LINKS = 247e6, 6.3e9, 0.26  # Common Crawl's host graph


class Count(NamedTuple):
    """What one count cost."""

    bands: int
    exchanged: int
    seconds: list[float]
    """Each worker's CPU time, set-up included."""


@contextmanager
def timing_workers(seconds: list[float]) -> Iterator[None]:
    """Add the CPU time of each worker's set-up and supersteps to its entry."""

    def timed(name: str) -> Any:
        def method(worker: Any, *arguments: Any) -> Any:
            began = time.process_time()
            result = untimed(worker, *arguments)
            if name == "__init__":
                numbers[worker] = arguments[0].worker
            seconds[numbers[worker]] += time.process_time() - began
            return result

        untimed = getattr(Worker, name)
        return method

    numbers: dict[Worker, int] = {}
    names = "__init__", "announce", "listen", "call", "run_ahead", "step"
    with mock.patch.multiple(Worker, **{name: timed(name) for name in names}):
        yield


def count(graph: hopscope.Graph, workers: int, k: int = 128) -> Count:
    def engine(threads: int, memory: int) -> ThreadEngine:
        return ThreadEngine(1, memory, workers, one_machine=False)

    seconds = [0.0] * workers
    with (
        mock.patch("hopscope.cluster.engines.sessions.ThreadEngine", engine),
        mock.patch.object(
            Supersteps, "close", autospec=True, side_effect=Supersteps.close
        ) as close,
        timing_workers(seconds),
    ):
        hopscope.anf(graph, method="ull", k=k)
    (steps,) = close.call_args.args
    return Count(steps.layout.bands, steps.exchanged_bytes, seconds)


def shuffled(path: Path) -> hopscope.Graph:
    with tempfile.TemporaryDirectory() as folder:
        hopscope.convert(path, f"{folder}/arcs.tsv")
        arcs = np.loadtxt(f"{folder}/arcs.tsv", np.int64, comments=("#", "source"))
    return hopscope.load(np.random.default_rng(0).permutation(arcs.max() + 1)[arcs])


def like_hosts(nodes: int) -> hopscope.Graph:
    """Random arcs, with the host graph's degree and its share of nodes without out-links."""
    random, arcs = np.random.default_rng(0), int(nodes * HOST_ARCS / HOSTS)
    linking = random.choice(nodes, int(HOSTS_WITH_LINKS * nodes), replace=False)
    return hopscope.load(
        np.column_stack([random.choice(linking, arcs), random.integers(nodes, size=arcs)])
    )


def uniform() -> hopscope.Graph:
    return hopscope.generate("uniform", nodes=200_000, arcs=3_200_000)


def exchanged() -> None:
    crawl = DATA / "graphs/cnr-2000.graph"
    graphs = {
        "cnr-2000": hopscope.load(crawl),
        "cnr-2000, ids shuffled": shuffled(crawl),
        "Slashdot, undirected": hopscope.load(
            DATA / "large/soc-slashdot0902.tsv.gz", undirected=True
        ),
        "Uniform, 3.2 million arcs": uniform(),
    }
    heading("Fetched by 8 workers in a whole count", "Graph", "Bands", "MB")
    for name, graph in graphs.items():
        found = count(graph, 8)
        row(name, found.bands, f"{found.exchanged / 1e6:,.0f}")


def by_workers() -> None:
    hosts = like_hosts(50_000)
    cases = {
        "Web-like (cnr-2000)": (hopscope.load(DATA / "graphs/cnr-2000.graph"), 128, 1e10),
        "Uniform": (uniform(), 128, 1e10),
        "Host-like, k = 128": (hosts, 128, HOST_ARCS),
        "Host-like, k = 1,024": (hosts, 1024, HOST_ARCS),
    }
    count(hosts, 8)  # loads the kernels for bands
    columns = "Workers", "Bands", "MB exchanged", "CPU s, mean worker", "CPU s, busiest"
    heading("Measured: each worker's cost in a whole count", "Graph", *columns)
    model = []
    for name, (graph, k, arcs) in cases.items():
        for workers in WORKERS:
            found, scale = count(graph, workers, k), arcs / graph.arcs
            mean, most = np.mean(found.seconds), max(found.seconds)
            row(
                name,
                workers,
                found.bands,
                f"{found.exchanged / 1e6:,.0f}",
                f"{mean:.3f}",
                f"{most:.3f}",
            )
            moving = 2 * scale * found.exchanged / workers / BYTES_A_SECOND  # out, and then in
            if workers <= MOST_TIMED:
                in_all = workers * most
            model.append((name, arcs, workers, scale * in_all / workers / CORES, moving))

    columns = "Billion arcs", "Machines", "Computing, s", "Moving, s", "Efficiency from 4"
    heading(
        f"Modelled: those costs scaled by arcs, on {CORES} cores and 1 GB/s each", "Graph", *columns
    )
    on_four = {name: sum(seconds) for name, _, workers, *seconds in model if workers == 4}
    for name, arcs, workers, computing, moving in model:
        if workers >= 4:
            efficiency = 4 * on_four[name] / (workers * (computing + moving))
            row(
                name,
                f"{arcs / 1e9:g}",
                workers,
                f"{computing:,.0f}",
                f"{moving:,.0f}",
                f"{efficiency:.0%}",
            )


def long_runs(folder: Path) -> None:
    core, tail = np.random.default_rng(0).integers(200_000, size=(1_600_000, 2)), np.arange(1000)
    tailed = np.vstack([core, np.column_stack([tail, tail - 1]) + 200_000])
    cases = {
        "A path of 8,000 nodes": (np.arange(7999)[:, None] + [0, 1], {"work_dir": folder}),
        "200,000 nodes with a tail of 1,000": (tailed, {"memory": "32M"}),
    }
    heading("Runs of many hops, in seconds", "Graph", "Option", "In memory", "With the option")
    for name, (arcs, option) in cases.items():
        runs = (hopscope.anf(arcs, method="ull", **each) for each in ({}, option))
        row(name, *option, *(f"{run.seconds['compute']:.2f}" for run in runs))


def ratios(folder: Path, arcs: int) -> None:
    ways = "--threads 2", "--workers 8 --threads 1", "--threads 2 --memory 256M"
    heading(f"Seconds of computing on {arcs:,} arcs", "Graph", *(f"`{way}`" for way in ways))
    for kind in ("web", "uniform"):
        stored = folder / f"{kind}.hop"
        command("generate", kind, "--nodes", arcs // 16, "--arcs", arcs, "-o", stored)
        runs = [
            command("anf", stored, "--method=ull", "--json", *way.split()).result for way in ways
        ]
        assert all(run["pairs"] == runs[0]["pairs"] for run in runs)
        times = [run["seconds"]["compute"] for run in runs]
        row(kind, *(f"{each:.1f} ({each / times[0]:.2f}×)" for each in times))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--only", choices=["bytes", "workers", "checkpoints", "ratios"])
    parser.add_argument("--millions", type=float, default=48, help="of arcs, for the ratios")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        os.environ["TMPDIR"] = folder
        count(hopscope.generate("web", nodes=2000), 2)  # loads the kernels
        if options.only in (None, "bytes"):
            exchanged()
        if options.only in (None, "workers"):
            by_workers()
        if options.only in (None, "checkpoints"):
            long_runs(Path(folder))
        if options.only == "ratios":
            ratios(Path(folder), int(options.millions * 1e6))


if __name__ == "__main__":
    main()
