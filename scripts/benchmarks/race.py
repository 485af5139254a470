"""Compare this checkout with another commit: are the results the same, and which is faster?

    scripts/benchmark race COMMIT [--only CASE...] [--rounds 5] [--data FOLDER]

Each side is installed in an environment of its own under build/race, which borrows the third-party
packages of this one. For each case, both sides run once to compile their kernels, and then take
turns. A figure is the median of the rounds, and a ratio is this checkout's over the commit's.
The exit code is 1 if a result differs, or if a command fails in this checkout.
"""

import argparse
import compileall
import hashlib
import json
import os
import shlex
import shutil
import statistics
import subprocess
import sys
import sysconfig
import tempfile
import tomllib
import venv
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from measuring import DATA, ROOT, THREADS, CommandFailed, Run, heading, row, run

BUILD = ROOT / "build" / "race"

ON_THREADS = f"--threads {THREADS}"
ON_RAY = f"--workers {THREADS} --threads 1"
ULL = "--method ull -k 128 --json"
PAGERANK = "--damping 0.85 --tolerance 1e-10 --json -o ranks.csv"
COMPRESS = "out.vnm --passes 10 --hashes 8 --code huffman --json"

CASES = {
    "start-help": "hopscope --help",
    "start-import": "python -c 'import hopscope'",
    "start-readme": "hopscope anf {example} --direction in --top 3 --method exact --json",
    "anf-threads": f"hopscope anf {{hop}} {ULL} {ON_THREADS}",
    "anf-in": f"hopscope anf {{hop}} {ULL} {ON_THREADS} --direction in",
    "anf-table": f"hopscope anf {{hop}} {ULL} {ON_THREADS} -o nodes.csv",
    "anf-past-memory": f"hopscope anf {{hop}} {ULL} {ON_THREADS} --memory 32M",
    "anf-vnm": f"hopscope anf {{vnm}} {ULL} {ON_THREADS}",
    "anf-ray": f"hopscope anf {{hop}} {ULL} {ON_RAY}",
    "pagerank-threads": f"hopscope pagerank {{hop}} {PAGERANK} {ON_THREADS}",
    "pagerank-past-memory": f"hopscope pagerank {{hop}} {PAGERANK} {ON_THREADS} --memory 16M",
    "pagerank-ray": f"hopscope pagerank {{hop}} {PAGERANK} {ON_RAY}",
    "compress-threads": f"hopscope compress {{hop}} {COMPRESS} {ON_THREADS}",
    "compress-past-memory": f"hopscope compress {{hop}} {COMPRESS} {ON_THREADS} --memory 64M",
    "compress-ray": f"hopscope compress {{hop}} {COMPRESS} {ON_RAY}",
    "read-text": "hopscope info {tsv} --json",
    "convert-past-memory": f"hopscope convert {{tsv}} out.hop --json {ON_THREADS} --memory 16M",
    "links": "hopscope links {vnm} 0 1000 200000 --json",
    "cliques-threads": "hopscope cliques {data}/graphs/ca-GrQc.txt --min-ref 0.8 --min-size 10 "
    f"--json -o groups.jsonl {ON_THREADS}",
    "cliques-past-memory": "hopscope cliques {data}/graphs/wiki-Vote.txt --min-ref 1 --min-size 2 "
    f"--json -o groups.jsonl {ON_THREADS} --memory 16M",
    "communities": "hopscope communities {hop} --suspicious --grow "
    f"--json -o found.jsonl {ON_THREADS}",
}
"""The command of each case. It names the options that a later default might change.

`{hop}`, `{vnm}` and `{tsv}` are cnr-2000 in those formats, `{example}` is the README's graph and
`{data}` is the folder of public graphs. A command runs in an empty folder, and the files that it
leaves there are compared.
"""


@dataclass(frozen=True)
class Side:
    """One version of hopscope, installed under `folder`."""

    folder: Path

    def install(self, source: Path) -> None:
        """Make an environment that has a copy of the source, laid out as the wheel lays it out."""
        environment = self.folder / "venv"
        venv.create(environment, clear=True, symlinks=True)
        packages = Path(sysconfig.get_path("purelib", "venv", {"base": environment}))
        # Python ignores the .pth files in a folder added this way, and so the editable install too.
        borrowed = {sysconfig.get_path(kind) for kind in ("purelib", "platlib")}
        (packages / "borrowed.pth").write_text("".join(f"{path}\n" for path in sorted(borrowed)))
        settings = tomllib.loads((source / "pyproject.toml").read_text())["tool"]["setuptools"]
        caches = shutil.ignore_patterns("__pycache__")
        for package, name in sorted(settings["package-dir"].items()):
            shutil.copytree(source / name, packages.joinpath(*package.split(".")), ignore=caches)
        compileall.compile_dir(packages, quiet=1)

    def run(self, words: Sequence[object], cwd: Path) -> Run:
        """Run a command whose first word is `hopscope` or `python`."""
        python = [self.folder / "venv/bin/python", "-P"]
        program = {"python": python, "hopscope": [*python, "-m", "hopscope"]}[str(words[0])]
        # The kernels are kept outside the environment, so that the next race can use them.
        env = {**os.environ, "NUMBA_CACHE_DIR": str(self.folder / "kernels")}
        env.pop("PYTHONPATH", None)
        return run(*program, *words[1:], cwd=cwd, env=env)


class Inputs(dict[str, Path]):
    """The paths that cases name. The other commit writes each form of cnr-2000 on first use."""

    def __init__(self, data: Path, writer: Side, folder: Path) -> None:
        super().__init__(data=data, example=ROOT / "examples/stdlib-imports.tsv")
        self._writer, self._folder = writer, folder

    def __missing__(self, extension: str) -> Path:
        crawl = self["data"] / "graphs/cnr-2000.graph"
        path = self._folder / f"cnr-2000.{extension}"
        command = "compress" if extension == "vnm" else "convert"
        self._writer.run(["hopscope", command, crawl, path], self._folder)
        self[extension] = path
        return path


class Trial(NamedTuple):
    """One run of a case."""

    run: Run
    result: Any
    """The JSON that it printed, or None if it was not asked for any."""
    files: dict[str, str]
    """The SHA-256 of each file that it wrote, by name."""


def check_out(revision: str) -> tuple[str, Path]:
    """Extract a commit under build/race. Returns its short hash and the folder of its files."""
    git = ["git", "-C", str(ROOT)]
    question = ["rev-parse", "--short", "--verify", "--quiet", f"{revision}^{{commit}}"]
    commit = subprocess.run([*git, *question], capture_output=True, text=True).stdout.strip()
    if not commit:
        sys.exit(f"{ROOT} has no commit {revision}. `git log --oneline` lists those that it has.")
    source = BUILD / commit / "source"
    shutil.rmtree(source, ignore_errors=True)
    source.mkdir(parents=True)
    archive = subprocess.run([*git, "archive", commit], capture_output=True, check=True).stdout
    subprocess.run(["tar", "-x", "-C", source], input=archive, check=True)
    return commit, source


def run_trial(side: Side, words: Sequence[str]) -> Trial:
    with tempfile.TemporaryDirectory() as folder:
        done = side.run(words, Path(folder))
        files = {
            str(path.relative_to(folder)): hashlib.sha256(path.read_bytes()).hexdigest()
            for path in Path(folder).rglob("*")
            if path.is_file()
        }
    return Trial(done, done.result if "--json" in words else None, files)


def changed_keys(old: Any, new: Any, path: str = "") -> Iterator[str]:
    """The paths at which two JSON values differ. Times, and keys that one lacks, are ignored."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key in (old.keys() & new.keys()) - {"seconds"}:
            yield from changed_keys(old[key], new[key], f"{path}.{key}" if path else key)
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for pair in zip(old, new, strict=True):
            yield from changed_keys(*pair, path)
    elif json.dumps(old) != json.dumps(new):
        yield path or "JSON"


def differences(old: Trial, new: Trial) -> set[str]:
    """The JSON keys and the output files in which two trials differ."""
    files = {name for name, _ in old.files.items() ^ new.files.items()}
    return {*changed_keys(old.result, new.result), *files}


def compute_seconds(trial: Trial) -> float | None:
    seconds = trial.result.get("seconds") if isinstance(trial.result, dict) else None
    return seconds.get("compute") if isinstance(seconds, dict) else None


FIGURES = {
    "s": (lambda trial: trial.run.seconds, ".2f"),
    "compute s": (compute_seconds, ".2f"),
    "peak MB": (lambda trial: trial.run.peak / 1e6, ",.0f"),
}
"""For each unit in the table: how to get the figure from a trial, and its format."""


def figure_cells(old: Sequence[Trial], new: Sequence[Trial]) -> Iterator[str]:
    """For each figure, the two medians and their ratio. A cell is empty if there is no figure."""
    for measure, style in FIGURES.values():
        values = [list(filter(None, map(measure, trials))) for trials in (old, new)]
        before, now = (statistics.median(each) if each else None for each in values)
        yield from (format(median, style) if median else "" for median in (before, now))
        yield f"{now / before:.2f}" if before and now else ""


def race(name: str, words: Sequence[str], other: Side, ours: Side, rounds: int) -> bool:
    """Print a case's row. Returns False if this checkout fails or gives another result."""
    trials: dict[Side, list[Trial]] = {other: [], ours: []}
    failed: set[Side] = set()
    for turn in range(1 + rounds):  # the first turn is the warm-up
        # Sides alternate in going first, so that a drift in the machine's speed favours neither.
        for side in (other, ours) if turn % 2 else (ours, other):
            try:
                if side not in failed:
                    trials[side].append(run_trial(side, words))
            except CommandFailed as error:
                print(error.code, file=sys.stderr)
                failed.add(side)

    changed = set().union(*map(differences, trials[other], trials[ours]))
    if failed:
        verdict = "**fails now**" if ours in failed else "failed before"
    elif changed:
        verdict = f"**differ:** {', '.join(sorted(changed))}"
    else:
        verdict = "same" if trials[ours][0].result or trials[ours][0].files else "none to compare"
    row(name, *figure_cells(trials[other][1:], trials[ours][1:]), verdict)
    return not changed and ours not in failed


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="scripts/benchmark race",
        description=__doc__.partition("\n")[0],
        epilog=f"The cases are {', '.join(CASES)}.",
    )
    parser.add_argument("commit", help="a hash, tag or branch")
    parser.add_argument(
        "--only", nargs="+", default=[], metavar="CASE", help="the cases whose names start this way"
    )
    parser.add_argument("--rounds", type=int, default=5, help="timed runs of each side")
    parser.add_argument("--data", type=Path, default=DATA, help="the folder of public graphs")
    options = parser.parse_args()
    if options.rounds < 1:
        parser.error("--rounds must be at least 1")
    for start in options.only:
        if not any(name.startswith(start) for name in CASES):
            parser.error(f"there is no case {start}. {parser.epilog}")
    names = [name for name in CASES if name.startswith(tuple(options.only) or "")]
    if not options.data.is_dir() and not all(name.startswith("start") for name in names):
        parser.error(f"{options.data} is missing. Name the folder of public graphs with --data.")

    commit, source = check_out(options.commit)
    other, ours = Side(source.parent), Side(BUILD / "checkout")
    other.install(source)
    ours.install(ROOT)
    columns = [each for unit in FIGURES for each in (f"Before, {unit}", f"Now, {unit}", "Ratio")]
    heading(f"This checkout against {commit}", "Case", *columns, "Results")
    passed = True
    with tempfile.TemporaryDirectory() as folder:
        inputs = Inputs(options.data.resolve(), other, Path(folder))
        for name in names:
            words = [word.format_map(inputs) for word in shlex.split(CASES[name])]
            passed &= race(name, words, other, ours, options.rounds)
    sys.exit(0 if passed else 1)


if __name__ == "__main__":
    main()
