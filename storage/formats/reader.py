"""What every reader is given, and what it returns.

A reader is a module named in `registry.py`, with one function:

    def read(source: Source, options: ReadOptions) -> Parsed

It reports bad input as an `InputError` and a loss as a `HopscopeWarning`. `--undirected`,
`--labels`, the selecting options and the joining of parts are applied afterwards, for all formats.

Files that list arcs, as pieces that any process can read by itself.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypeAlias

import pyarrow as pa

from hopscope.storage.errors import InputError
from hopscope.storage.graph.arc_list import ArcList
from hopscope.storage.graph.source import GraphSource
from hopscope.storage.io.source import Source
from hopscope.storage.labels.table import LabelTable
from hopscope.storage.messages import counted, warn
from hopscope.storage.native.arrays import Ints
from hopscope.storage.native.arrow import Texts


@dataclass(frozen=True)
class ReadOptions:
    """How the user asked for a file to be read. None leaves it to the reader."""

    format: str | None = None
    columns: tuple[str, str] | None = None
    """The source and target columns, each a name or a position from 1."""
    delimiter: str | None = None
    """One ASCII character. A space stands for any run of spaces and tabs."""
    encoding: str | None = None
    header: bool | None = None
    skip_bad_lines: bool = False


@dataclass(frozen=True, eq=False)
class Parsed:
    """What a reader found."""

    content: ArcList | GraphSource
    """The arcs as listed, or the finished graph if the format stores one."""
    weighted: bool = False
    """Whether the arcs have weights, which are ignored."""
    notes: Sequence[str] = ()
    """Short phrases for the summary, such as `columns "from" and "to"`."""
    duplicates: int = 0
    """Repeated arcs that the reader itself dropped."""
    skipped_lines: int = 0
    direction_known: bool = True
    """False if the graph is directed only because the file does not say."""


Conclusion: TypeAlias = Callable[[ArcList | GraphSource], Parsed]
"""What was found in the files, waiting for the graph."""


class ArcBatch(NamedTuple):
    """The arcs of one block. An end's labels are integers if they all can be."""

    sources: Ints | Texts
    targets: Ints | Texts
    columns: dict[str, pa.Array]


class BadLine(NamedTuple):
    name: str
    line: int
    problem: str
    lines: int
    """How many bad lines it stands for."""
    advice: str

    def __str__(self) -> str:
        return f"{self.name}, line {self.line}: {self.problem}"


class BadLines:
    """Refuses a malformed line or, under `--skip-bad-lines`, counts it."""

    def __init__(self, options: ReadOptions) -> None:
        self._skip = options.skip_bad_lines
        self.first: BadLine | None = None
        self.count = 0

    def add(self, name: str, line: int, problem: str, count: int = 1, advice: str = "") -> None:
        """Report `count` bad lines by the first. `advice` names another way out."""
        bad = BadLine(name, line, problem, count, advice)
        if not self._skip:
            raise InputError(f"{bad}\nFix the line, or pass --skip-bad-lines. {advice}".strip())
        self.first = self.first or bad
        self.count += count

    def finish(self) -> int:
        """Warn of the lines that were skipped, and return their number."""
        if self.count:
            warn(f"Skipped {counted(self.count, 'bad line')}. The first: {self.first}")
        return self.count


TO_IDS = "Give the nodes integer ids, and their names in a file for --labels."
DIRECTIONS = 'gives directions in a column "Type"', "Drop it, and pass --undirected if need be."


class NeedsMemory(Exception):
    """Only reading into memory handles this input. The arguments say why, and what to do."""


class TextLabels(NeedsMemory):
    """Some label is not an integer, so all of them must be in one process."""


class ReadAgain(Exception):
    """What has been read shows that the files must be read in another way."""

    def __init__(self, listing: "ArcFiles") -> None:
        self.listing = listing


class Piece(Protocol):
    def read(self, take: Callable[[ArcBatch], None]) -> Any:
        """Hand over the arcs, and return a report for `Listing.absorb`."""


class ArcFiles(Protocol):
    sources: Sequence[Source]
    directed: bool
    columns: Sequence[str]
    """The names of the columns beside the two ends."""
    rows: int
    """About how many arcs the files list."""

    def pieces(self, rows: int | None) -> Iterator[Piece]:
        """Begin a reading: in order, and of about this many rows, or else whole files."""

    def absorb(self, report: Any) -> None:
        """Take each piece's report in turn, and refuse what reading in one go would refuse."""

    def finish(
        self, labels: LabelTable, rows: int, first_is_alone: Callable[[], bool] = bool
    ) -> Conclusion:
        """Check the whole, and warn of what was doubtful."""

    def settled(self, arcs: ArcList) -> ArcList:
        """With text labels as they are meant."""
