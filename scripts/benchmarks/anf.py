"""ANF's whole commands, its exact counts beside igraph's, and its errors.

    scripts/benchmark anf [--data FOLDER] [--rounds 5] [--only PART...]

An error is the ANF paper's: the RMS relative error of N(h) from h = 2.
"""

import argparse
import json
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from measuring import DATA, THREADS, command, heading, megabytes, paper_error, row
from subjects import arcs_of

import hopscope

SEEDS = range(10)
WEB, MAIL = "graphs/cnr-2000.graph", "graphs/email-Enron.txt.gz"


def exact(data: Path, expected: Any, rounds: int) -> None:
    import igraph

    graph = hopscope.load(data / MAIL)
    arcs = np.column_stack(arcs_of(graph))
    theirs = igraph.Graph(graph.nodes, arcs[arcs[:, 0] < arcs[:, 1]].tolist())

    def histogram() -> Any:
        counts = [2 * count for _, _, count in theirs.path_length_hist().bins()]
        return np.cumsum([graph.nodes, *counts])

    def ours(**options: Any) -> Any:
        return hopscope.anf(graph, method="exact", threads=THREADS, **options).pairs

    ours(max_hops=2, targets=[0])  # loads the kernels
    heading("email-Enron, exactly", "", "Seconds", "Error")
    for name, count in {"hopscope `exact`": ours, "igraph, one thread": histogram}.items():
        began = time.perf_counter()
        error = paper_error(count(), expected[MAIL]["pairs"])
        row(name, f"{time.perf_counter() - began:.2f}", f"{error:.1%}")


def whole(data: Path, expected: Any, rounds: int) -> None:
    heading("Whole commands on cnr-2000", "", "Seconds", "Start", "Load", "Compute", "Peak MB")
    row("`--help`", f"{min(command('--help').seconds for _ in range(rounds)):.2f}", *[""] * 4)
    sketch = "--method", "ull"
    cases = (
        ((), rounds),
        (sketch, rounds),
        ((*sketch, "--workers", "2"), 1),
        (("--method", "exact"), 1),
    )
    for options, times in cases:
        runs = sorted(command("anf", data / WEB, "--json", *options) for _ in range(times))
        middle = runs[times // 2]
        seconds = [f"{value:.2f}" for value in (middle.seconds, *middle.result["seconds"].values())]
        row(f"`{' '.join(['anf', *options])}`", *seconds, *megabytes([middle.peak]))
    right = middle.result["pairs"] == expected[WEB]["pairs"]
    print(f"\nThe exact run {'equals' if right else 'DIFFERS FROM'} the published counts.")


def accuracy(data: Path, expected: Any, rounds: int) -> None:
    heading("Error, as the mean of seeds 0 to 9", "", "Nodes", "`ull`", "`fm`")
    errors = []
    for name, facts in expected.items():
        if name.startswith("graphs/") and "pairs" in facts:
            graph = hopscope.load(data / name, undirected="--undirected" in facts["flags"])
            runs = [[hopscope.anf(graph, method=m, seed=s) for m in ("ull", "fm")] for s in SEEDS]
            each = [[paper_error(one.pairs, facts["pairs"]) for one in both] for both in runs]
            errors.append(np.mean(each, axis=0))
            row(Path(name).name, f"{graph.nodes:,}", *(f"{error:.1%}" for error in errors[-1]))
    row("Mean", "", *(f"{error:.1%}" for error in np.mean(errors, axis=0)))


def main() -> None:
    parts = {part.__name__: part for part in (exact, whole, accuracy)}
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--data", type=Path, default=DATA, help="has expected.json and graphs/")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    options = parser.parse_args()
    if not (options.data / "expected.json").exists():
        parser.error(f"{options.data} has no expected.json: name the public graphs with --data")
    warnings.simplefilter("ignore", hopscope.HopscopeWarning)
    expected = json.loads((options.data / "expected.json").read_text())
    for name in options.only:
        parts[name](options.data, expected, options.rounds)


if __name__ == "__main__":
    main()
