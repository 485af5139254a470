"""Delimited edge lists: one arc in each row, as SNAP, KONECT, Gephi and spreadsheets write them."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import replace

import pyarrow as pa

from hopscope.storage.errors import InputError
from hopscope.storage.formats.reader import Conclusion, Parsed, ReadOptions
from hopscope.storage.formats.tables.arcs import with_columns
from hopscope.storage.formats.tables.arrow_files import partition_values
from hopscope.storage.formats.tables.column_names import is_weight, usual_ends
from hopscope.storage.formats.tables.doubtful_labels import markers_in_list, warn_of_missing
from hopscope.storage.formats.tables.two_sided import as_bipartite
from hopscope.storage.formats.text.declared import Declared
from hopscope.storage.formats.text.edge_scan import Scan
from hopscope.storage.formats.text.layout import EdgeListLayout, doubtful_comment, find_layout
from hopscope.storage.formats.text.node_list import find_node_list, read_node_list
from hopscope.storage.formats.text.sample import (
    PREAMBLE_ROWS,
    Row,
    TextSample,
    as_integers,
    is_number,
    sample_graph,
    take_sample,
)
from hopscope.storage.formats.text.spellings import settle_spellings
from hopscope.storage.formats.text.transposed import is_transposed, read_transposed
from hopscope.storage.graph.arc_list import ArcList
from hopscope.storage.graph.places import PLACE
from hopscope.storage.io.source import Source
from hopscope.storage.io.text import Text
from hopscope.storage.labels.numbering import Numbering, join_nodes
from hopscope.storage.labels.table import LabelTable
from hopscope.storage.messages import quoted, warn
from hopscope.storage.native.arrow import to_texts
from hopscope.storage.native.limits import Growth

_LEAST_ROWS_TO_DOUBT = 5  # with fewer, any first row is unlike the rest
_FAR_FROM_ZERO = 10


def read(source: Source, options: ReadOptions) -> Parsed:
    return read_parts([source], options)


def read_parts(sources: Sequence[Source], options: ReadOptions) -> Parsed:
    """Read files that are laid out alike as one list. Each may repeat the header."""
    text = Text(sources[0], options.encoding)
    sample = sample_graph(text, options)
    if len(sources) == 1 and (read_other := other_layout(text, sample, options)) is not None:
        return as_bipartite(read_other()) if options.bipartite else read_other()
    files = EdgeFiles(sources, options, sample)
    scan = Scan(files.layout, options)
    arcs, columns = _collect(scan, files.texts, files.starts)
    if files.header_recurs(arcs.labels):
        return read_parts(sources, replace(options, header=False))
    files.check(scan, arcs.labels, len(arcs), lambda: _is_alone(arcs))
    warn_of_missing(sample.name, markers_in_list(arcs), arcs.labels, len(arcs))

    arcs = replace(settle_spellings(sample.name, arcs), directed=files.directed)
    parsed = files.conclusion(scan)(arcs)
    table = with_columns(arcs, columns, parsed.notes)
    known = parsed.direction_known or table.direction_known
    parsed = replace(parsed, content=table.content, notes=table.notes, direction_known=known)
    parsed = as_bipartite(parsed) if files.two_sided else parsed
    assert isinstance(parsed.content, ArcList)
    arcs = files.declared.with_all_nodes(sample.name, parsed.content, files.two_sided)
    return replace(parsed, content=arcs)


def other_layout(
    text: Text, sample: TextSample, options: ReadOptions
) -> Callable[[], Parsed] | None:
    """The reader of a text that lists arcs, but not simply one in each row. Else None."""
    if is_transposed(sample, options):
        return functools.partial(read_transposed, text, sample, options)
    if (sections := find_node_list(text, sample, options)) is not None:
        return functools.partial(read_node_list, text, sample, sections, options)
    return None


class EdgeFiles:
    """The layout of an edge list's files, and the checks that follow once all rows are read."""

    def __init__(
        self, sources: Sequence[Source], options: ReadOptions, sample: TextSample | None = None
    ) -> None:
        self._options = options
        self.texts = [Text(source, options.encoding) for source in sources]
        self.sample = sample or sample_graph(self.texts[0], options)
        later = self.texts[1:]
        others = [take_sample(text, self.sample.delimiter).plain[:PREAMBLE_ROWS] for text in later]
        self.layout = _shared_layout(self.sample, others, options)
        self.starts = [
            self.layout.start,
            *(_start_of_part(*p, self.layout, options) for p in zip(later, others, strict=True)),
        ]
        self.declared = Declared.of(self.sample)
        self.two_sided = options.bipartite or self.declared.bipartite
        self.directed = self.declared.directed is not False and not self.two_sided
        if options.columns is None:
            _refuse_end_in_folder_names(sources[0], self.layout)

    def header_recurs(self, labels: LabelTable, prefixes: Sequence[str] = ("",)) -> bool:
        """Whether the row that was taken for a header has labels of nodes, and so is an arc."""
        top = self.layout.top
        if top.header is None or top.certain:
            return False
        return any(_is_label(labels, top.header.cell(end), prefixes) for end in self.layout.ends)

    def check(
        self,
        scan: Scan,
        labels: LabelTable,
        rows: int,
        first_is_alone: Callable[[], bool],
        prefixes: Sequence[str] = ("",),
    ) -> None:
        """Refuse a file that is cut short, and warn of what is doubtful in the layout.

        `prefixes` are what has been put before the labels to tell two sides apart.
        """
        sample, options = self.sample, self._options
        if len(self.texts) == 1:
            all_rows = rows + scan.bad_lines.count
            self.declared.check_rows(sample.name, all_rows, options.skip_bad_lines)
        for doubt in self.layout.doubts:
            warn(doubt)
        if options.header is None and self.layout.top.header is None and not sample.comments:
            _doubt_first_row(sample, len(labels), rows, first_is_alone)
        for name, line, target in scan.other_lines.lone_marks:
            if target is None or any(_is_label(labels, c, prefixes) for c in (target, "#", "%")):
                warn(doubtful_comment(name, line))
                break
        if self.declared.dynamic:
            warn(f"{sample.name} is a dynamic network. Its edges all count, even if later removed.")
        if not rows:
            warn(f"{sample.name} holds no arcs.")

    def conclusion(self, scan: Scan, notes: Sequence[str] = ()) -> Conclusion:
        """Warn of skipped lines, and gather what the summary says of the reading."""
        encodings = dict.fromkeys(note for text in self.texts for note in text.notes)
        return functools.partial(
            Parsed,
            weighted=self.layout.weighted or any(map(is_weight, scan.others.values())),
            notes=[*encodings, *self.layout.notes, *scan.other_lines.finish(), *notes],
            skipped_lines=scan.bad_lines.finish(),
            direction_known=self.declared.directed is not None or self.two_sided,
            numeric=self.layout.numeric,
            decimal_commas=self.layout.delimiter != ",",
        )


def _shared_layout(
    sample: TextSample, others: list[list[Row]], options: ReadOptions
) -> EdgeListLayout:
    """The first part's layout. A row of words that opens every part is a header."""
    first = sample.plain[0].cells if sample.plain else []
    opens_all = first and others and all(rows and rows[0].cells == first for rows in others)
    layout = find_layout(sample, options)
    if options.header is not None or layout.top.header is not None:
        return layout
    if not opens_all or any(map(is_number, first)):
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


def _refuse_end_in_folder_names(source: Source, layout: EdgeListLayout) -> None:
    """Refuse text that was partitioned by one of its ends, which its rows therefore lack."""
    names = [*layout.names, *partition_values(source)]
    if usual_ends(layout.names) is None and (ends := usual_ends(names)) is not None:
        raise InputError(
            f"{source.name}: the column {quoted(names[max(ends)])} is only in the folder's name, "
            "which is read for Parquet and Arrow but not for text.\n"
            "Write the table as Parquet, or name two other ends with --columns."
        )


def _collect(
    scan: Scan, texts: Sequence[Text], starts: Sequence[int]
) -> tuple[ArcList, dict[str, pa.ChunkedArray]]:
    numbering, growth = Numbering(texts[0].name), Growth(texts[0].name)
    pieces: dict[str, list[pa.Array]] = {name: [] for name in scan.columns}
    for region, (text, start) in enumerate(zip(texts, starts, strict=True)):
        for batch in scan.batches(text, start, region):
            numbering.add(batch.sources)
            numbering.add(batch.targets)
            for name, cells in batch.columns.items():
                pieces[name].append(cells)
            growth.add(len(batch.sources))
    labels, nodes = numbering.finish()
    ends = list(nodes)
    arcs = ArcList(join_nodes(ends[0::2]), join_nodes(ends[1::2]), labels)
    return arcs, {
        name: pa.chunked_array(cells, pa.int64() if name == PLACE else pa.string())
        for name, cells in pieces.items()
    }


def _doubt_first_row(
    sample: TextSample, nodes: int, rows: int, is_alone: Callable[[], bool]
) -> None:
    """Warn if the first arc may be the graph's sizes, or a header of unusual names."""
    if rows < _LEAST_ROWS_TO_DOUBT:
        return
    first = sample.plain[0] if sample.plain else sample.rows[0]
    if first.cells in ([str(nodes - unused), str(rows - 1)] for unused in range(3)):
        doubt = "may count the nodes and edges"
    elif _may_number_columns(first, sample.plain[1:]):
        doubt = "may number the columns, as pandas does"
    elif all(cell[:1].isalpha() for cell in first.cells) and nodes < rows and is_alone():
        doubt = "its labels never recur, so it may name the columns"
    else:
        return
    warn(
        f"{sample.name}, line {first.line} is read as an arc, but {doubt}. "
        "Say which with --header or --no-header."
    )


def _may_number_columns(first: Row, rest: list[Row]) -> bool:
    """Whether a row is `0,1,...` above ids that are all much larger, or above only fractions."""
    if not rest or first.cells != [str(column) for column in range(len(first.cells))]:
        return False
    ids = as_integers(row.cell(end) for row in rest for end in (0, 1))
    are_fractions = len(first.cells) > 2 and all("." in row.cell(2) for row in rest)
    return are_fractions or (ids is not None and min(ids) >= _FAR_FROM_ZERO)


def _is_alone(arcs: ArcList) -> bool:
    """Whether the first arc's ends have no other arc."""
    ends = (arcs.sources[0], arcs.targets[0])
    return not any((rest[1:] == end).any() for rest in (arcs.sources, arcs.targets) for end in ends)


def _is_label(labels: LabelTable, cell: str, prefixes: Sequence[str]) -> bool:
    return bool((labels.find(to_texts(prefix + cell for prefix in prefixes)) >= 0).any())
