"""Reading an edge list in pieces: whole files if they are compressed, and else ranges of lines.

A piece cannot know the number of its first line, so it counts from 1 and the driver adds the lines
before it. If a cut may have changed how a file reads, as inside a quoted cell, the file is read
again in one piece.
"""

import io
import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import IO, Any, NamedTuple

from hopscope.storage.formats.reader import (
    DIRECTIONS,
    ArcBatch,
    BadLine,
    BadLines,
    Conclusion,
    NeedsMemory,
    Piece,
    ReadAgain,
    ReadOptions,
)
from hopscope.storage.formats.tables.arcs import may_give_directions
from hopscope.storage.formats.tables.doubtful_labels import markers_in_batch, warn_of_missing
from hopscope.storage.formats.tables.two_sided import (
    SIDES,
    SIDES_NOTE,
    two_sided,
    two_sided_batch,
    without_sides,
)
from hopscope.storage.formats.text.edge_list import EdgeFiles, other_layout
from hopscope.storage.formats.text.edge_scan import OtherLines, Scan
from hopscope.storage.formats.text.layout import EdgeListLayout
from hopscope.storage.formats.text.sample import sample_graph
from hopscope.storage.formats.text.spellings import settle_spellings
from hopscope.storage.graph.arc_list import ArcList
from hopscope.storage.graph.places import Region
from hopscope.storage.io.source import Source
from hopscope.storage.io.text import NotText, Text, marked_encoding
from hopscope.storage.labels.table import LabelTable

_COMPRESSION_RATIO = 5  # a guess, for the size of a compressed edge list
_LEAST_PIECE = 1 << 12


def extent_of(sources: Sequence[Source]) -> tuple[int, float]:
    """About how many lines the files have, and how many bytes a line has."""
    head = sources[0].head
    row_bytes = len(head) / max(1, head.count(b"\n"), head.count(b"\r"))
    size = sum(source.size() * (1 if source.seekable else _COMPRESSION_RATIO) for source in sources)
    return int(size / row_bytes), row_bytes


class TextListing:
    """An edge list's files as `ArcFiles`. Unless `cut`, each file is one piece."""

    def __init__(self, sources: Sequence[Source], options: ReadOptions, cut: bool = True) -> None:
        self.sources, self._options, self._cut = sources, options, cut
        text = Text(sources[0], options.encoding)
        sample = sample_graph(text, options)
        if len(sources) == 1 and other_layout(text, sample, options) is not None:
            raise NeedsMemory("does not have one arc in each row", "Write it as such an edge list.")
        self._files = EdgeFiles(sources, options, sample)
        self._options = replace(options, bipartite=self._files.two_sided)
        self._scan = Scan(self._files.layout, options)
        self.directed = self._files.directed
        self.columns: Sequence[str] = self._scan.columns
        self.rows, self._row_bytes = extent_of(sources)
        self._lines = 0
        self._regions: list[Region] = []
        self._encodings: dict[int, str] = {}
        self._markers: Counter[str] = Counter()

    def pieces(self, rows: int | None) -> Iterator[Piece]:
        self._scan = Scan(self._files.layout, self._options)
        self._lines, self._encodings, self._markers = 0, {}, Counter()
        self._regions, numbers = [], itertools.count()
        most = max(_LEAST_PIECE, int((rows or 0) * self._row_bytes))
        for index, source in enumerate(self.sources):
            size = source.size()
            encoding = self._options.encoding or marked_encoding(source.head)
            can_cut = rows and self._cut and source.seekable and encoding in (None, "utf-8")
            count = max(1, -(-size // most)) if can_cut else 1
            reading = self._files.layout, replace(self._options, encoding=encoding)
            for i in range(count):
                span = (size * i // count, size * (i + 1) // count) if count > 1 else None
                start = 1 if i else self._files.starts[index]
                yield _Lines(next(numbers), index, source, span, i == count - 1, start, *reading)

    def absorb(self, report: "_Report") -> None:
        if report.encoding is not None:
            agreed = self._encodings.setdefault(report.file, report.encoding)
            self._files.texts[report.file].encoding = agreed
        if report.is_badly_cut or report.encoding not in (None, self._encodings.get(report.file)):
            raise ReadAgain(TextListing(self.sources, self._options, cut=False))
        self._markers += report.markers
        self._scan.bad_lines.count_rows(report.rows)
        if (bad := report.bad) is not None:
            self._scan.bad_lines.add(*bad._replace(line=bad.line + self._lines))
        self._scan.other_lines.add(report.other_lines, self._lines)
        self._regions.append(Region(self.sources[report.file].name, before=self._lines))
        self._lines = 0 if report.is_last else self._lines + report.lines

    def finish(
        self, labels: LabelTable, rows: int, first_is_alone: Callable[[], bool] = bool
    ) -> Conclusion:
        files, name, is_bipartite = self._files, self.sources[0].name, self._options.bipartite
        prefixes = SIDES if is_bipartite else ("",)
        if files.header_recurs(labels, prefixes):
            raise ReadAgain(TextListing(self.sources, replace(self._options, header=False)))
        if files.declared.lacks_nodes(labels, is_bipartite):
            advice = "To leave them out, delete the comment that counts them."
            raise NeedsMemory("declares nodes that have no arc", advice)
        files.check(self._scan, labels, rows, first_is_alone, prefixes)
        warn_of_missing(name, self._markers, labels, rows)
        conclusion = files.conclusion(self._scan, [SIDES_NOTE] * is_bipartite)
        regions = self._regions
        return lambda graph: replace(conclusion(graph), regions=regions)

    def settled(self, arcs: ArcList) -> ArcList:
        if self._options.bipartite:
            return two_sided(settle_spellings(self.sources[0].name, without_sides(arcs)))
        return settle_spellings(self.sources[0].name, arcs)


class _Report(NamedTuple):
    """What reading one piece found."""

    file: int
    is_last: bool
    lines: int
    rows: int
    """The lines that are arcs or bad."""
    markers: Counter[str]
    bad: BadLine | None
    other_lines: OtherLines
    encoding: str | None
    """None if the piece is all ASCII."""
    is_badly_cut: bool
    """Whether the piece may read differently than it would as part of the whole file."""


@dataclass(frozen=True)
class _Lines:
    """The lines of a file that start within a span of bytes, or all of them."""

    region: int
    """The number of this piece among those of all files."""
    file: int
    source: Source
    span: tuple[int, int] | None
    is_last: bool
    start: int
    layout: EdgeListLayout
    options: ReadOptions

    def read(self, take: Callable[[ArcBatch], None]) -> _Report:
        source = self.source
        if (span := self.span) is not None:
            source = Source(source.name, lambda: _lines_within(self.source, *span))
        text = Text(source, self.options.encoding)
        bad_lines = BadLines(replace(self.options, skip_bad_lines=True))
        scan = Scan(self.layout, self.options, bad_lines)
        markers: Counter[str] = Counter()
        is_first = span is None or span[0] == 0
        badly_cut = not is_first and marked_encoding(source.head) is not None
        try:
            batches = () if badly_cut else scan.batches(text, self.start, self.region)
            for number, batch in enumerate(batches):
                if bad_lines.count and not self.options.skip_bad_lines:
                    break
                if is_first and not number and may_give_directions(batch.columns):
                    raise NeedsMemory(*DIRECTIONS)
                markers += markers_in_batch(batch)
                take(two_sided_batch(batch) if self.options.bipartite else batch)
            else:
                badly_cut |= not self.is_last and scan.lines + 1 < self.start
        except NotText:
            if is_first:
                raise
            badly_cut = True  # only the whole text shows the encoding, and the line
        badly_cut |= not self.is_last and scan.ended_in_quotes
        encoding = None if text.is_plain else text.encoding
        bad = None if bad_lines.first is None else bad_lines.first._replace(lines=bad_lines.count)
        counts = scan.lines, bad_lines.rows, markers
        return _Report(self.file, self.is_last, *counts, bad, scan.other_lines, encoding, badly_cut)


@contextmanager
def _lines_within(source: Source, start: int, stop: int) -> Iterator[Any]:
    """A stream of the lines that start within a range of bytes."""

    def next_line(stream: IO[bytes], at: int) -> int:
        stream.seek(at - 1)
        while (part := stream.readline(1 << 16)) and not part.endswith(b"\n"):
            pass
        return stream.tell()

    with source.open() as stream:
        stop = next_line(stream, stop)
        start = next_line(stream, start) if start else stream.seek(0, io.SEEK_SET)
        yield _Limited(stream, stop - start)


class _Limited(io.RawIOBase):
    """The next `size` bytes of a stream."""

    def __init__(self, stream: Any, size: int) -> None:
        self._stream, self._left = stream, size

    def readinto(self, buffer: Any) -> int:
        size: int = self._stream.readinto(memoryview(buffer)[: self._left])
        self._left -= size
        return size
