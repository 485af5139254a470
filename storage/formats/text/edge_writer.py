"""Writing edge lists. TSV is bare rows of labels; CSV has a header, and quotes where needed.

How a text label is read depends on the rest of the file: consider `12.0` among numbers, `# 1` at
the start of a line, or `from` in the first row. So a file of text labels is read back and checked
before it replaces the destination.
"""

import os
import warnings
from typing import BinaryIO

import numpy as np
import pyarrow.compute as pc

from hopscope.storage.errors import HopscopeWarning, InputError
from hopscope.storage.formats.export import linked_nodes
from hopscope.storage.formats.files import read_graph
from hopscope.storage.formats.reader import ReadOptions
from hopscope.storage.formats.text.writing import (
    ROWS_AT_ONCE,
    compressing,
    extensions,
    integer_rows,
    number_texts,
    quoted_where,
    write_rows,
)
from hopscope.storage.graph.arc_keys import arc_batches
from hopscope.storage.graph.arc_list import ArcList
from hopscope.storage.graph.source import GraphSource
from hopscope.storage.graph.weights import weighted_batches
from hopscope.storage.io.destination import PathOrUrl, replacing
from hopscope.storage.io.remote import without_secrets
from hopscope.storage.messages import quoted, warn
from hopscope.storage.native.arrays import Flags
from hopscope.storage.native.arrow import Texts, to_arrow, to_numpy

_NEEDS_QUOTES = r'[",\r\n]|\A[\s#%{]|\s\z'
_PADDED = r"\A | \z"  # readers trim cells, so even TSV must quote these
_FEW_ARCS = 1000  # a short list of integer ids and weights may look like a matrix
_BREAKS_TSV = r"[\t\r\n\x00]"


def write(graph: GraphSource, path: PathOrUrl, rows: ArcList | None) -> None:
    is_csv = extensions(path)[0] == ".csv"
    labels = graph.labels.whole()
    texts = labels.take() if labels.named else labels.values
    if isinstance(texts, range | np.ndarray):
        with replacing(path) as file:
            _write_arcs(graph, rows, None, is_csv, file, path)
            if rows is not None and graph.arcs < _FEW_ARCS:
                _check_reading(graph, is_csv, file, path)
        return

    breaking = to_numpy(pc.match_substring_regex(texts, r"\x00" if is_csv else _BREAKS_TSV))
    if breaking.any() and (breaking := breaking & linked_nodes(graph)).any():
        raise _refusal(path, texts, breaking)
    cells = quoted_where(_NEEDS_QUOTES if is_csv else _PADDED, texts)
    with replacing(path) as file:
        _write_arcs(graph, rows, cells, is_csv, file, path)
        _check_reading(graph, is_csv, file, path)
    if not is_csv and cells is not texts:
        warn(f"{_shown(path)} has quotes around the labels that start or end with a space.")


def _write_arcs(
    graph: GraphSource,
    rows: ArcList | None,
    cells: Texts | None,
    is_csv: bool,
    file: BinaryIO,
    path: PathOrUrl,
) -> None:
    with compressing(file, path) as stream:
        if is_csv:
            stream.write(b"source,target\n" if rows is None else b"source,target,weight\n")
        delimiter = "," if is_csv else "\t"
        if rows is not None:
            texts = graph.labels.whole().take() if cells is None else cells
            for *nodes, weights in weighted_batches(rows, ROWS_AT_ONCE):
                x, y = (texts.take(to_arrow(each)) for each in nodes)
                write_rows(stream, x, delimiter, y, delimiter, number_texts(weights), "\n")
            return
        for ends in arc_batches(graph.scan(), ROWS_AT_ONCE):
            if cells is None:
                left, right = map(graph.labels.whole().numbers, ends)
                stream.write(integer_rows(left, right, delimiter).data)
            else:
                sources, targets = (cells.take(to_arrow(nodes)) for nodes in ends)
                write_rows(stream, sources, delimiter, targets, "\n")


def _check_reading(graph: GraphSource, is_csv: bool, file: BinaryIO, path: PathOrUrl) -> None:
    """Refuse a file that cannot be read back, and warn if reading it back needs options."""
    file.flush()
    if not graph.arcs or not os.path.isfile(draft := file.name):  # a pipe cannot be read back
        return
    if _holds_arcs(graph, _read_back(draft, ReadOptions())):
        return
    delimiter = "," if is_csv else "\t"
    back = _read_back(draft, ReadOptions(format="edgelist", delimiter=delimiter, header=is_csv))
    if not _holds_arcs(graph, back):
        texts = graph.labels.whole().take()
        if back is None:
            suspects = to_numpy(pc.match_substring_regex(texts, _NEEDS_QUOTES))
        else:
            suspects = ~to_numpy(pc.is_in(texts, value_set=back.labels.take()))
        raise _refusal(path, texts, suspects & linked_nodes(graph))
    flags = "comma --header" if is_csv else "tab --no-header"
    warn(
        f"{_shown(path)} has labels that look like a header or another format. "
        f"Read it with --format edgelist --delimiter {flags}."
    )


def _read_back(draft: str, options: ReadOptions) -> ArcList | None:
    with warnings.catch_warnings(action="ignore", category=HopscopeWarning):
        try:
            content = read_graph(draft, options).parsed.content
        except InputError:
            return None
    return content if isinstance(content, ArcList) else None


def _holds_arcs(graph: GraphSource, back: ArcList | None) -> bool:
    """Whether the arcs that were read back are exactly the graph's."""
    if back is None or not back.directed:
        return False
    nodes = graph.labels.whole().find(back.labels.take())
    sources, targets = nodes[back.sources], nodes[back.targets]
    if back.columns:  # with weights, an arc may have several rows
        is_new = np.append(True, (sources[1:] != sources[:-1]) | (targets[1:] != targets[:-1]))
        sources, targets = sources[is_new], targets[is_new]
    lists = graph.adjacency
    return np.array_equal(targets, lists.targets) and np.array_equal(sources, lists.sources())


def _shown(path: PathOrUrl) -> str:
    return without_secrets(os.fspath(path))


def _refusal(path: PathOrUrl, texts: Texts, suspects: Flags) -> InputError:
    which = "a label"
    if suspects.any():
        which = f"the label {quoted(texts[int(suspects.argmax())].as_py())}"
    return InputError(
        f"{_shown(path)}: {which} would not read back as it is, so nothing was written.\n"
        "Write a .parquet or .hop, which hold any label."
    )
