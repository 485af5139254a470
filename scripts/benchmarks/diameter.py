"""The exact diameter, beside Rust WebGraph's ExactSumSweep and NetworKit's `Diameter`.

    scripts/benchmark diameter [--only GRAPH...] [--rounds 3] [--cap 60]

Every program runs as a command of its own, with two threads, on the form of the graph that it reads
best. hopscope and WebGraph find the diameter and the radius. NetworKit finds only the diameter, and
only if every arc is mutual. Rivals take turns, and a time is the median of the rounds. A peer is
ended after `--cap` seconds, and sits out once its rounds have taken a fifth of that. A missing peer
is left out. The run fails if two programs disagree.
"""

import argparse
import functools
import importlib.util
import re
import sys
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np
from measuring import DATA, THREADS, CommandFailed, Run, command, heading, megabytes, peer, row, run
from subjects import Subject, arcs_of, exact_pairs

import hopscope

GRAPHS = {  # the file, and whether its arcs are mutual or are to be made so
    "cnr-2000": ("graphs/cnr-2000.graph", False),
    "COL": ("large/COL.gr.xz", True),
    "dblp-2010": ("large/dblp-2010.graph", True),
    "Slashdot": ("large/soc-slashdot0902.tsv.gz", True),
    "power": ("graphs/power.graph", True),
}

# An alarm outlasts `exec`, and ends a program that does not handle it.
_CAPPED = """
import os, signal, sys
signal.alarm(int(sys.argv[1]))
os.execvp(sys.argv[2], sys.argv[2:])
"""

_NETWORKIT = """
import json, sys, time, networkit, numpy
graph = networkit.Graph(int(sys.argv[2]))
graph.addEdges(tuple(numpy.load(sys.argv[1])))
networkit.setNumberOfThreads(int(sys.argv[3]))
began = time.perf_counter()
found = networkit.distance.Diameter(graph, networkit.distance.DiameterAlgo.EXACT).run()
print(json.dumps([time.perf_counter() - began, found.getDiameter()[0]]))
"""


class Answer(NamedTuple):
    compute: float
    seconds: float
    """Of the whole command."""
    peak: int
    diameter: int
    radius: int | None = None
    searches: int | None = None


def by_hopscope(subject: Subject) -> Answer:
    done = command("diameter", subject.hop, "--threads", THREADS, "--json")
    figures = (done.result[key] for key in ("diameter", "radius", "searches"))
    return Answer(done.result["seconds"]["compute"], done.seconds, done.peak, *figures)


def by_webgraph(subject: Subject, cap: int) -> Answer | None:
    """It maps its files in milliseconds, so all its time is compute."""
    base = subject.bv()
    graphs = base, "--symm" if subject.symmetric else f"{base}-t"
    program = "env", "RUST_LOG=warn", peer("webgraph-dist"), "ess", "radius-diameter"
    if (done := capped(cap, *program, *graphs, "-t", THREADS)) is None:
        return None
    figures = dict(re.findall(r"(diameter|radius)\W+(\d+)", done.output.lower()))
    found = int(figures["diameter"]), int(figures["radius"])
    return Answer(done.seconds, done.seconds, done.peak, *found)


def by_networkit(subject: Subject, cap: int) -> Answer | None:
    edges = subject.hop.with_name("edges.npy")
    if not edges.exists():
        arcs = np.array(arcs_of(hopscope.load(subject.hop)), np.uint64)
        np.save(edges, np.ascontiguousarray(arcs[:, arcs[0] < arcs[1]]))
    done = capped(cap, sys.executable, "-P", "-c", _NETWORKIT, edges, subject.info.nodes, THREADS)
    return done and Answer(done.result[0], done.seconds, done.peak, done.result[1])


def capped(cap: int, *words: object) -> Run | None:
    """Run a command, or return None if it had to be ended."""
    began = time.perf_counter()
    try:
        return run(sys.executable, "-S", "-c", _CAPPED, cap, *words)
    except CommandFailed:
        if time.perf_counter() - began < cap:
            raise
        return None


def race(subject: Subject, rounds: int, cap: int) -> None:
    programs: dict[str, Callable[[], Answer | None]] = {"hopscope": lambda: by_hopscope(subject)}
    if peer("webgraph-dist"):
        programs["Rust WebGraph"] = lambda: by_webgraph(subject, cap)
    if subject.symmetric and importlib.util.find_spec("networkit"):
        programs["NetworKit"] = lambda: by_networkit(subject, cap)
    answers: dict[str, list[Answer | None]] = {name: [] for name in programs}
    for _ in range(rounds):
        for name, so_far in answers.items():
            if name == "hopscope" or sum(a.seconds if a else cap for a in so_far) < cap / 5:
                so_far.append(programs[name]())

    ours = answers["hopscope"][0]
    for name, tried in answers.items():
        title = subject.title * (name == "hopscope")
        if not (runs := [each for each in tried if each]):
            row(title, name, "", "", "", f"over {cap}", f"over {cap}", "")
            continue
        if any(a.diameter != ours.diameter or a.radius not in (None, ours.radius) for a in runs):
            sys.exit(f"{subject.title}: {name} found {runs}, and hopscope {ours}")
        figures = ["" if each is None else f"{each:,}" for each in runs[0][3:]]
        times = median(a.compute for a in runs), median(a.seconds for a in runs)
        peak = megabytes([max(a.peak for a in runs)])
        row(title, name, *figures, *(f"{each:.2f}" for each in times), *peak)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--only", nargs="+", choices=GRAPHS, default=list(GRAPHS))
    parser.add_argument("--data", type=Path, default=DATA, help="the folder of public graphs")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--cap", type=int, default=60, help="seconds for one run of a peer")
    options = parser.parse_args()

    # Compile the kernels, so that no round pays for that.
    command("diameter", options.data / GRAPHS["power"][0], "--time-limit", options.cap)
    columns = "Program", "Diameter", "Radius", "Searches", "Compute s", "Command s", "Peak MB"
    heading("Exact diameter and radius on two threads", "Graph", *columns)
    for name in options.only:
        file, symmetric = GRAPHS[name]
        load = functools.partial(hopscope.load, options.data / file, undirected=symmetric)
        race(Subject(name, name, load, symmetric, exact_pairs), options.rounds, options.cap)


if __name__ == "__main__":
    main()
