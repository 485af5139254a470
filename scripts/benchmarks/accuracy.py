"""How right the default `anf` is, and what its refinement costs.

    scripts/benchmark accuracy [--data FOLDER] [--seeds 10] [--graphs NAME...] [--only PART...]

`errors` does not depend on the machine. Its first run counts every graph exactly, which takes some
minutes, and keeps the answers in build/accuracy. `times` and `peers` need a quiet machine. An error
is the ANF paper's: the RMS relative error of N(h) from h = 2.
"""

import argparse
import functools
import importlib.util
import json
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import fmean, median
from typing import Any, NamedTuple

import numpy as np
from measuring import DATA, ROOT, THREADS, heading, paper_error, row, run
from subjects import arcs_of, graph_of

import hopscope
from hopscope.cluster.algorithms.anf.figures import figures_of

sys.path.append(str(ROOT / "scripts" / "reproducing"))
from baselines import figure_8

KEPT = ROOT / "build" / "accuracy"
WEB = "graphs/cnr-2000.graph"
LARGE = {"large/dblp-2010.graph": False, "large/soc-slashdot0902.tsv.gz": True}
TOPS = (10, 100)
FRAGMENTS, LONGEST_PATH, GRID = 1_000_000, 3, 50 * 50
FIGURES = ("reachable_pairs", "average_distance", "effective_diameter_interpolated", "hop_exponent")


class Truth(NamedTuple):
    """What the `exact` method gives."""

    summary: dict[str, Any]
    harmonic: np.ndarray


class Trial(NamedTuple):
    """How one seed did."""

    sketch_error: float
    error: float
    pairs_held: float
    figures_held: float
    tops_right: list[bool]
    tops_settled: list[bool]
    harmonic_error: float


def star(leaves: int = 100_000) -> hopscope.Graph:
    hub, rim = np.zeros(leaves, np.int64), np.arange(1, leaves + 1)
    return hopscope.load((hub, rim), undirected=True)


def path_sizes() -> np.ndarray:
    return np.random.default_rng(0).integers(1, LONGEST_PATH + 1, FRAGMENTS - 1)


def fragments() -> hopscope.Graph:
    """A grid that has a thousandth of the nodes and most of the pairs, and many tiny paths."""
    x, y = arcs_of(hopscope.generate("grid", nodes=GRID))
    ends = GRID + np.cumsum(path_sizes())
    steps = np.setdiff1d(np.arange(GRID, ends[-1]), ends - 1)
    return graph_of(np.append(x, steps), np.append(y, steps + 1), ends[-1])


def fragments_truth(direction: str) -> Truth:
    """Counting two million nodes exactly is slow, and the paths' distances are known."""
    grid = hopscope.generate("grid", nodes=GRID)
    exact, sizes = (
        hopscope.anf(graph_of(*arcs_of(grid), GRID), method="exact", top=100),
        path_sizes(),
    )
    at_distance = [np.maximum(0, sizes - hop).sum() for hop in range(len(exact.pairs))]
    pairs = (np.cumsum(at_distance) + exact.pairs).tolist()
    places = np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    reached = places if direction == "in" else np.repeat(sizes, sizes) - 1 - places
    harmonic = np.cumsum([0, *(1 / np.arange(1, LONGEST_PATH))])[reached]
    summary = {**exact.to_dict(), **figures_of(pairs)._asdict(), "pairs": pairs}
    return Truth(summary, np.append(exact.table["harmonic"], harmonic))


def graphs(data: Path) -> Iterator[tuple[str, Callable[[], hopscope.Graph]]]:
    expected = json.loads((data / "expected.json").read_text())
    files = {
        name: "--undirected" in facts["flags"]
        for name, facts in expected.items()
        if name.startswith("graphs/") and "pairs" in facts
    }
    for name, undirected in (files | LARGE).items():
        yield Path(name).name, functools.partial(hopscope.load, data / name, undirected=undirected)
    yield from {"Figure 8": figure_8, "Star": star, "Fragments": fragments}.items()


def truth_of(name: str, graph: hopscope.Graph, direction: str) -> Truth:
    if name == "Fragments":
        return fragments_truth(direction)
    path = KEPT / f"{name} {direction}.npz"
    if not path.exists():
        exact = hopscope.anf(graph, method="exact", direction=direction, top=max(TOPS))
        KEPT.mkdir(parents=True, exist_ok=True)
        np.savez(path, summary=json.dumps(exact.to_dict()), harmonic=exact.table["harmonic"])
    with np.load(path) as kept:
        return Truth(json.loads(str(kept["summary"])), kept["harmonic"])


def trial(graph: hopscope.Graph, direction: str, seed: int, truth: Truth) -> Trial:
    """Refine even where `auto` would count exactly, so that small graphs test the method too."""
    count = functools.partial(hopscope.anf, graph, method="ull", direction=direction, seed=seed)
    results = [count(refine=1024, top=top) for top in TOPS]
    found, exact = results[0], truth.summary
    intervals = found.intervals["pairs"]
    held = [
        low <= pairs <= high
        for hop, pairs in enumerate(exact["pairs"][2:], 2)
        for low, high in [intervals[min(hop, found.hops)]]
    ]
    figures_held = [
        low - 1e-9 <= exact[name] <= high + 1e-9
        for name in FIGURES
        if exact[name] is not None and found.intervals[name]
        for low, high in [found.intervals[name]]
    ]
    reaches_others = truth.harmonic > 0
    ratios = np.array(found.table["harmonic"])[reaches_others] / truth.harmonic[reaches_others]
    return Trial(
        paper_error(count(top=0).pairs, exact["pairs"]),
        paper_error(found.pairs, exact["pairs"]),
        fmean(held),
        fmean(figures_held),
        [r.to_dict()["top"] == exact["top"][:top] for r, top in zip(results, TOPS, strict=True)],
        [each.top_settled for each in results],
        float(np.sqrt(np.mean((ratios - 1) ** 2))),
    )


def error_row(title: str, direction: str, trials: list[Trial]) -> None:
    right, settled = (np.array([each[i] for each in trials]) for i in (4, 5))
    row(
        title,
        direction,
        f"{fmean(each.sketch_error for each in trials):.2%}",
        f"{fmean(each.error for each in trials):.3%}",
        f"{max(each.error for each in trials):.3%}",
        f"{fmean(each.pairs_held for each in trials):.0%}",
        f"{fmean(each.figures_held for each in trials):.0%}",
        *(f"{count} / {len(trials)}" for count in right.sum(axis=0)),
        f"{settled.sum()} / {settled.size}",
        (settled & ~right).sum(),
        f"{fmean(each.harmonic_error for each in trials):.1%}",
    )


def errors(options: argparse.Namespace) -> None:
    columns = "Sketch", "Refined", "Worst", "N(h) held", "Figures held", "Top 10", "Top 100"
    more = "Settled", "Wrongly", "A node"
    heading(f"Errors over {options.seeds} seeds", "Graph", "Direction", *columns, *more)
    every = []
    for name, load in graphs(options.data):
        if options.graphs and name not in options.graphs:
            continue
        graph = load()
        for direction in ("out", "in") if graph.directed else ("both",):
            truth = truth_of(name, graph, direction)
            trials = [trial(graph, direction, seed, truth) for seed in range(options.seeds)]
            error_row(name, direction, trials)
            every += trials
    error_row("All", "", every)


def times(options: argparse.Namespace) -> None:
    """Whole commands, taken in turns. The sketch is the release's if `--release` names it."""

    def anf(python: object, direction: str, *flags: object) -> tuple[float, float]:
        words = "anf", options.data / WEB, "--direction", direction, "--json", *flags
        done = run(python, "-P", "-m", "hopscope", *words, "--threads", THREADS)
        return done.seconds, done.result["seconds"]["compute"]

    columns = "`--method ull`", "Default", "Ratio", "With `-o`", "`-o` adds"
    heading("Seconds on cnr-2000", "", *columns)
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder, "nodes.parquet")
        cases = [(options.release, "--method", "ull"), (sys.executable,)]
        cases.append((sys.executable, "-o", table))
        for direction in ("out", "in"):
            rounds = [
                [anf(python, direction, *flags) for python, *flags in cases]
                for _ in range(options.rounds + 1)
            ]
            medians = np.median(rounds[1:], axis=0).T  # the first round compiles the kernels
            for what, (sketch, refined, written) in zip(("whole", "compute"), medians, strict=True):
                ratios = f"{refined / sketch:.2f}", f"{written / refined - 1:.0%}"
                seconds = [f"{each:.2f}" for each in (sketch, refined, written)]
                row(f"`{direction}`, {what}", *seconds[:2], ratios[0], seconds[2], ratios[1])


def peers(options: argparse.Namespace) -> None:
    """NetworKit's heuristic takes only connected undirected graphs, so these are such."""
    if not importlib.util.find_spec("networkit"):
        print("\nNetworKit is not installed, so there are no peers to compare with.")
        return
    import networkit

    def timed(work: Callable[[], Any]) -> tuple[float, Any]:
        began = time.perf_counter()
        result = work()
        return time.perf_counter() - began, result

    networkit.setNumberOfThreads(THREADS)
    heading("Beside NetworKit", "Graph", "Program", "Seconds", "Error of N(h)")
    for name, load in graphs(options.data):
        if name not in ("wing.graph", "soc-slashdot0902.tsv.gz"):
            continue
        graph = load()
        exact, (x, y) = truth_of(name, graph, "both").summary["pairs"], arcs_of(graph)
        theirs = networkit.Graph(graph.nodes)
        theirs.addEdges((x[x < y], y[x < y]))
        ours = functools.partial(hopscope.anf, graph, threads=THREADS)
        ours(max_hops=2)  # loads the kernels
        for top in TOPS:
            trials = [timed(functools.partial(ours, top=top, seed=seed)) for seed in range(3)]
            error = fmean(paper_error(found.pairs, exact) for _, found in trials)
            row(name, f"hopscope, top {top}", f"{median(t for t, _ in trials):.2f}", f"{error:.2%}")
        for samples in (1024, 8192):
            heuristic = networkit.distance.NeighborhoodFunctionHeuristic(theirs, samples)
            seconds, _ = timed(heuristic.run)
            pairs = np.array([0, *heuristic.getNeighborhoodFunction()]) + graph.nodes
            error = paper_error(pairs.tolist(), exact)
            row(name, f"Heuristic, {samples:,} sources", f"{seconds:.2f}", f"{error:.2%}")
        if len(exact) < 20:  # on a mesh its bounds prune little, and it takes minutes
            seconds, _ = timed(networkit.centrality.TopHarmonicCloseness(theirs, TOPS[0]).run)
            row(name, f"TopHarmonicCloseness, top {TOPS[0]}", f"{seconds:.2f}", "")


def main() -> None:
    parts = {part.__name__: part for part in (errors, times, peers)}
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--data", type=Path, default=DATA, help="has expected.json and graphs/")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--graphs", nargs="+", help="only these rows of the table of errors")
    parser.add_argument("--release", default=sys.executable, help="the Python of a release")
    parser.add_argument("--only", nargs="+", choices=parts, default=["times", "peers"])
    options = parser.parse_args()
    if not (options.data / "expected.json").exists():
        parser.error(f"{options.data} has no expected.json: name the public graphs with --data")
    warnings.simplefilter("ignore", hopscope.HopscopeWarning)
    for name in options.only:
        parts[name](options)


if __name__ == "__main__":
    main()
