"""What every reader is given, and what it returns.

A reader is a module named in `registry.py`, with one function:

    def read(source: Source, options: ReadOptions) -> Parsed

A reader that judges the parts of a graph together also has `read_parts(sources, options)`. Readers
report bad input as an `InputError`, and a loss or a doubt as a `HopscopeWarning`. `--undirected`,
`--labels` and the selecting options are applied afterwards, for all formats.

Formats that list arcs can also be read without holding the graph in memory. For that they provide
`ArcFiles`, which divides the files into pieces that any process can read by itself.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypeAlias

import pyarrow as pa

from hopscope.storage.errors import InputError
from hopscope.storage.graph.arc_list import ArcList
from hopscope.storage.graph.places import Region
from hopscope.storage.graph.source import GraphSource
from hopscope.storage.io.source import Source
from hopscope.storage.labels.table import LabelTable
from hopscope.storage.messages import counted, warn
from hopscope.storage.native.arrays import Ints
from hopscope.storage.native.arrow import Texts

_FEW_BAD_LINES = 0.1  # as a share of the rows. More suggest that the layout was misjudged


@dataclass(frozen=True)
class ReadOptions:
    """How the user asked for a file to be read. None leaves the choice to the reader."""

    format: str | None = None
    columns: tuple[str, str] | None = None
    """The source and target columns, each a name or a position from 1."""
    delimiter: str | None = None
    """The column separator. A space stands for any run of spaces and tabs."""
    encoding: str | None = None
    header: bool | None = None
    skip_bad_lines: bool = False
    bipartite: bool = False
    """Whether sources and targets are two kinds of node, even where their ids are equal."""
    values: bool = False
    """Whether a format's own values are wanted, as the column `weight`. Some take time to read."""
    weighs: bool = False
    """Whether `--weight` is given, so that rows with other columns need their `PLACE`."""


@dataclass(frozen=True, eq=False)
class Parsed:
    """What a reader found."""

    content: ArcList | GraphSource
    """The arcs as listed, or the finished graph if the format stores one."""
    weighted: bool = False
    """Whether the arcs have weights, even if those were not read."""
    notes: Sequence[str] = ()
    """Short phrases for the summary, such as `columns "from" and "to"`."""
    duplicates: int = 0
    """Repeated arcs that the reader itself dropped."""
    skipped_lines: int = 0
    direction_known: bool = True
    """False if the graph is directed only because the file does not say."""
    ends: tuple[int, int] | None = None
    """Of a table, the positions of the two ends. Index and partition columns come last."""
    numeric: Sequence[str] | None = None
    """The columns that hold numbers, even if they were not read. None leaves it to the rows."""
    regions: Sequence[Region] = ()
    """What the column `PLACE` refers to. By default, the lines of each file."""
    decimal_commas: bool = True
    """Whether a number may have a decimal comma, which is so unless commas separate the cells."""


class BadLine(NamedTuple):
    """The first of one or more malformed lines."""

    name: str
    line: int
    problem: str
    lines: int
    """How many bad lines it stands for."""
    advice: str

    def __str__(self) -> str:
        return f"{self.name}, line {self.line}: {self.problem}"


class BadLines:
    """Refuses a malformed line or, under `--skip-bad-lines`, counts it.

    If the reader also reports how many rows it has seen, the messages tell a few damaged lines
    from a file whose layout was misjudged.
    """

    def __init__(self, options: ReadOptions) -> None:
        self._skip = options.skip_bad_lines
        self.first: BadLine | None = None
        self.count = 0
        self.rows = 0

    def count_rows(self, rows: int) -> None:
        """Count some rows, good or bad. Call this before `add` reports the bad ones among them."""
        self.rows += rows

    def add(self, name: str, line: int, problem: str, count: int = 1, advice: str = "") -> None:
        """Report `count` bad lines by the first. `advice` names another way out."""
        bad = BadLine(name, line, problem, count, advice)
        self.first = self.first or bad
        self.count += count
        if self._skip:
            return
        if self._are_many:
            remedy = "Many rows are like this: check --format and --columns."
        else:
            remedy = "Fix the line, or pass --skip-bad-lines."
        raise InputError(f"{bad}\n{remedy} {advice}".strip())

    def finish(self) -> int:
        """Warn of the lines that were skipped, and return their number."""
        if not self.count:
            return 0
        skipped = f"Skipped {counted(self.count, 'bad line')}"
        if not self._are_many:
            warn(f"{skipped}. The first: {self.first}")
            return self.count
        if self.count >= self.rows:
            loss = "ALL of the file's rows, so no arcs are left from it"
        else:
            share = f"{self.count * 100 // self.rows}% of the {self.rows:,} rows"
            loss = f"{share}, so MUCH OF THE FILE IS MISSING"
        warn(
            f"{skipped}: {loss}. The first: {self.first}\n"
            "The layout may have been misjudged. Check --format, --delimiter and --columns."
        )
        return self.count

    @property
    def _are_many(self) -> bool:
        return 0 < self.rows <= self.count or (
            self.rows > 0 and self.count > max(1, _FEW_BAD_LINES * self.rows)
        )


# Reading in pieces

DIRECTIONS = 'gives directions in a column "Type"', "Drop it, and pass --undirected if need be."

Conclusion: TypeAlias = Callable[[ArcList | GraphSource], Parsed]
"""Completes a reader's result, once the graph has been built from the pieces."""


class ArcBatch(NamedTuple):
    """The arcs of one block. An end's labels are integers if they all can be."""

    sources: Ints | Texts
    targets: Ints | Texts
    columns: dict[str, pa.Array]


class Piece(Protocol):
    """A part of the input that can be sent to another process and read there."""

    def read(self, take: Callable[[ArcBatch], None]) -> Any:
        """Pass each batch of arcs to `take`, and return a report for `ArcFiles.absorb`."""


class ArcFiles(Protocol):
    """Files that list arcs, to be read piece by piece."""

    sources: Sequence[Source]
    directed: bool
    columns: Sequence[str]
    """The names of the columns beside the two ends."""
    rows: int
    """About how many arcs the files list."""

    def pieces(self, rows: int | None) -> Iterator[Piece]:
        """Start reading. Yields pieces in order: of about this many rows, or else whole files."""

    def absorb(self, report: Any) -> None:
        """Take each piece's report in order, and raise the errors that reading in memory would."""

    def finish(
        self, labels: LabelTable, rows: int, first_is_alone: Callable[[], bool] = bool
    ) -> Conclusion:
        """Check the input as a whole, and warn of what was doubtful.

        `first_is_alone` tells whether the ends of the first arc have no other arc.
        """

    def settled(self, arcs: ArcList) -> ArcList:
        """The arcs with their text labels in final form, such as `12` for `12.0`.

        Past memory it gets only a part of the labels, and each end by itself. A new rule must
        therefore have its examples chosen in `cluster.loading.suspect_labels`.
        """


class NeedsMemory(Exception):
    """Only reading into memory handles this input. The arguments say why, and what to do."""


class TextLabels(NeedsMemory):
    """Some label is not an integer, so the files must be read again, with all labels as text."""


class ReadAgain(Exception):
    """What has been read shows that the files must be read in another way: as `listing` does."""

    def __init__(self, listing: ArcFiles) -> None:
        self.listing = listing
