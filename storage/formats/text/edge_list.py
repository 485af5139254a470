"""Delimited edge lists: an arc a row, as SNAP, KONECT, Gephi and spreadsheets write them."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from hopscope.storage.errors import InputError
from hopscope.storage.formats.reader import Conclusion, Parsed, ReadOptions
from hopscope.storage.formats.tables.arcs import with_columns
from hopscope.storage.formats.tables.column_names import is_weight, usual_ends
from hopscope.storage.formats.text.edge_scan import Scan
from hopscope.storage.formats.text.layout import Declared, EdgeListLayout, find_layout
from hopscope.storage.formats.text.sample import PREAMBLE_ROWS, Row, Sample, is_number, take_sample
from hopscope.storage.formats.text.spellings import settle_spellings
from hopscope.storage.graph.arc_list import ArcList, labelled_arcs
from hopscope.storage.io.source import Source
from hopscope.storage.io.text import Text
from hopscope.storage.labels.numbering import Numbering, join_nodes
from hopscope.storage.labels.table import LabelTable
from hopscope.storage.messages import warn
from hopscope.storage.native.arrays import Nodes
from hopscope.storage.native.arrow import Texts, text_scalar, to_texts
from hopscope.storage.native.limits import Growth


def read(source: Source, options: ReadOptions) -> Parsed:
    return read_parts([source], options)


def read_parts(sources: Sequence[Source], options: ReadOptions) -> Parsed:
    """Read files that are laid out alike as one list. Each may repeat the header."""
    files = EdgeFiles(sources, options)
    scan = Scan(files.layout, options)
    arcs, columns = _collect(scan, files.texts, files.starts)
    if files.header_recurs(arcs.labels):
        return read_parts(sources, replace(options, header=False))
    files.check(scan, len(arcs.labels), len(arcs), lambda: _is_alone(arcs))

    arcs, notes = settle_spellings(files.sample.name, arcs), []
    if files.declared.bipartite:
        arcs = _two_sided(arcs)
        notes.append("bipartite: sources are labelled L1, L2, ... and targets R1, R2, ...")
    arcs = replace(arcs, directed=files.declared.directed is not False)
    parsed = files.conclusion(scan, notes)(arcs)
    table = with_columns(arcs, columns, parsed.notes)
    known = parsed.direction_known or table.direction_known
    return replace(parsed, content=table.content, notes=table.notes, direction_known=known)


class EdgeFiles:
    """What the tops of the files say, and what is checked against it once all rows are read."""

    def __init__(self, sources: Sequence[Source], options: ReadOptions) -> None:
        self._options = options
        self.texts = [Text(source, options.encoding) for source in sources]
        self.sample = take_sample(self.texts[0], options.delimiter)
        later = self.texts[1:]
        others = [take_sample(text, self.sample.delimiter).plain[:PREAMBLE_ROWS] for text in later]
        self.layout = _shared_layout(self.sample, others, options)
        self.starts = [
            self.layout.start,
            *(_start_of_part(*p, self.layout, options) for p in zip(later, others, strict=True)),
        ]
        self.declared = Declared.of(self.sample)

    def header_recurs(self, labels: LabelTable) -> bool:
        """Whether the row that was taken for a header has labels of nodes, and so is an arc."""
        top = self.layout.top
        if top.header is None or top.certain:
            return False
        return bool((labels.find(to_texts(map(top.header.cell, self.layout.ends))) >= 0).any())

    def check(
        self, scan: Scan, nodes: int, rows: int, first_is_alone: Callable[[], bool] = bool
    ) -> None:
        sample, options = self.sample, self._options
        if len(self.texts) == 1:
            _check_count(sample.name, self.declared, rows + scan.bad_lines.count, options)
        if options.header is None and self.layout.top.header is None and not sample.comments:
            _doubt_first_row(sample, nodes, rows, first_is_alone)
        if self.declared.dynamic:
            warn(f"{sample.name} is a dynamic network. Its edges all count, even if later removed.")
        if not rows:
            warn(f"{sample.name} holds no arcs.")

    def conclusion(self, scan: Scan, notes: Sequence[str] = ()) -> Conclusion:
        encodings = dict.fromkeys(note for text in self.texts for note in text.notes)
        return functools.partial(
            Parsed,
            weighted=self.layout.weighted or any(map(is_weight, scan.others.values())),
            notes=[*encodings, *self.layout.notes, *notes, *scan.asides.finish()],
            skipped_lines=scan.bad_lines.finish(),
            direction_known=self.declared.directed is not None,
        )


def _shared_layout(sample: Sample, others: list[list[Row]], options: ReadOptions) -> EdgeListLayout:
    """The first part's layout. A row of words that opens every part is a header."""
    layout = find_layout(sample, options)
    if options.header is not None or layout.top.header is not None or not (others and sample.plain):
        return layout
    first = sample.plain[0].cells
    if any(map(is_number, first)) or not all(rows and rows[0].cells == first for rows in others):
        return layout
    layout = find_layout(sample, replace(options, header=True))
    return replace(layout, top=layout.top._replace(certain=False))


def _start_of_part(
    text: Text, rows: list[Row], layout: EdgeListLayout, options: ReadOptions
) -> int:
    """The first line of a later part that may hold an arc."""
    header = layout.top.header
    for row in rows[: len(layout.top.title) + 1]:
        if header is not None and row.cells == header.cells:
            return row.line + 1
    if options.header is not False and rows and usual_ends(rows[0].cells):
        raise InputError(
            f"{text.name} has other columns than the first part.\n"
            "Give all parts the same header, or match only the parts of one graph."
        )
    return 1


def _collect(
    scan: Scan, texts: Sequence[Text], starts: Sequence[int]
) -> tuple[ArcList, dict[str, pa.ChunkedArray]]:
    numbering, growth = Numbering(texts[0].name), Growth(texts[0].name)
    pieces: dict[str, list[pa.Array]] = {name: [] for name in scan.others.values()}
    for text, start in zip(texts, starts, strict=True):
        for batch in scan.batches(text, start):
            numbering.add(batch.sources)
            numbering.add(batch.targets)
            for name, cells in batch.columns.items():
                pieces[name].append(cells)
            growth.add(len(batch.sources))
    labels, nodes = numbering.finish()
    ends = list(nodes)
    arcs = ArcList(join_nodes(ends[0::2]), join_nodes(ends[1::2]), labels)
    return arcs, {name: pa.chunked_array(cells, pa.string()) for name, cells in pieces.items()}


def _check_count(name: str, declared: Declared, rows: int, options: ReadOptions) -> None:
    if declared.rows is not None and rows < declared.rows:
        message = f"{name} declares {declared.rows:,} edges and has {rows:,}: it is cut short."
        if not options.skip_bad_lines:
            raise InputError(
                f"{message}\nFetch it again, or pass --skip-bad-lines to use the rest."
            )
        warn(message)


def _doubt_first_row(sample: Sample, nodes: int, rows: int, is_alone: Callable[[], bool]) -> None:
    """Warn if the first arc may be the graph's sizes, or a header of unusual names."""
    if rows < 5:
        return
    first = sample.plain[0] if sample.plain else sample.rows[0]
    if first.cells in ([str(nodes - unused), str(rows - 1)] for unused in range(3)):
        doubt = "may count the nodes and edges"
    elif all(cell[:1].isalpha() for cell in first.cells) and nodes < rows and is_alone():
        doubt = "its labels never recur, so it may name the columns"
    else:
        return
    warn(
        f"{sample.name}, line {first.line} is read as an arc, but {doubt}. "
        "Say which with --header or --no-header."
    )


def _is_alone(arcs: ArcList) -> bool:
    """Whether the first arc's ends have no other arc."""
    ends = (arcs.sources[0], arcs.targets[0])
    return not any((rest[1:] == end).any() for rest in (arcs.sources, arcs.targets) for end in ends)


def _two_sided(arcs: ArcList) -> ArcList:
    """Keep apart the two sides of a KONECT graph, which are both numbered from 1."""
    import pyarrow.compute as pc

    def side(prefix: str, nodes: Nodes) -> Texts:
        labels = arcs.labels.take(nodes.astype(np.int64))
        return pc.binary_join_element_wise(text_scalar(prefix), labels, text_scalar(""))

    return labelled_arcs(side("L", arcs.sources), side("R", arcs.targets))
