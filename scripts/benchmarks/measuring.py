"""What the benchmarks share: running a command for its time and memory, and printing tables."""

import json
import math
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

ROOT = Path(__file__).resolve().parents[2]
DATA = ROOT.parent / "shared" / "data"
THREADS = 2

# A child's peak memory starts at its parent's size, so a small process launches and measures it.
_METER = """
import os, sys
_, status, used = os.wait4(os.posix_spawnp(sys.argv[2], sys.argv[2:], os.environ), 0)
peak = used.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
print(peak, 512 * used.ru_inblock, 512 * used.ru_oublock, file=open(sys.argv[1], "w"))
sys.exit(os.waitstatus_to_exitcode(status))
"""


class CommandFailed(SystemExit):
    """A measured command failed. Unless it is caught, the benchmark exits with its message."""


class Run(NamedTuple):
    """What one command cost, and what it printed."""

    seconds: float
    peak: int
    """The most memory that was resident, mapped files included."""
    read: int
    """Bytes from the disk itself, and not from the page cache."""
    written: int
    output: str

    @property
    def result(self) -> Any:
        return json.loads(self.output)


def run(*command: object, cwd: Path | None = None, env: Mapping[str, str] | None = None) -> Run:
    """Run a command to its end, and measure it."""
    with tempfile.NamedTemporaryFile("r") as usage:
        began = time.perf_counter()
        metered = [sys.executable, "-S", "-c", _METER, usage.name, *map(str, command)]
        done = subprocess.run(metered, capture_output=True, text=True, cwd=cwd, env=env)
        seconds = time.perf_counter() - began
        if done.returncode:
            raise CommandFailed(f"{' '.join(map(str, command))} failed:\n{done.stderr}")
        peak, read, written = map(int, usage.read().split())
    return Run(seconds, peak, read, written, done.stdout)


def command(*arguments: object) -> Run:
    """Run hopscope's command line."""
    return run(sys.executable, "-P", "-m", "hopscope", *arguments)


def peer(name: str) -> str | None:
    """The path of one of Rust WebGraph's programs, or None if it is not installed."""
    return shutil.which(name, path=f"{ROOT / '.peers/bin'}{os.pathsep}{os.environ['PATH']}")


def paper_error(estimate: Sequence[float], exact: Sequence[int]) -> float:
    """The ANF paper's measure: the RMS relative error of N(h) from h = 2."""
    level = [*estimate, *[estimate[-1]] * len(exact)]
    return math.sqrt(fmean((level[h] / exact[h] - 1) ** 2 for h in range(2, len(exact))))


def heading(title: str, *columns: str) -> None:
    """Begin a Markdown table whose first column is text, and the others figures."""
    print(f"\n### {title}\n")
    row(*columns)
    row("---", *["---:"] * (len(columns) - 1))


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def megabytes(sizes: Iterable[int]) -> list[str]:
    return [f"{size / 1e6:,.0f}" for size in sizes]
