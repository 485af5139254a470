"""Tests of whether sampled rows are a matrix, a METIS graph or an adjacency list."""

import itertools
import re
from typing import NamedTuple

from hopscope.storage.formats.tables.column_names import usual_ends
from hopscope.storage.formats.tables.column_sample import NUMBER
from hopscope.storage.formats.text.sample import (
    Row,
    TextSample,
    as_integers,
    commonest,
    is_number,
    share,
)

ENTRY = rf"(?i:{NUMBER}|true|false|)"
"""The pattern of an entry of a matrix."""

ZERO = r"(?i:[-+]?(?:0+(?:[.,]0*)?|\.0+)(?:e[-+]?[0-9]+)?|false|)"
"""The pattern of an entry that stands for no arc."""

AFTER_NODE = r"([^\s:]+) ?(?::|->)(?=[\s,;|]|$)"
"""The start of a line like `a: b c` or `a -> b c`."""

_ENTRY, _ZERO = re.compile(ENTRY), re.compile(ZERO)
_ZERO_OR_ONE = re.compile(rf"{ZERO}|1(\.0*)?(e\+0+)?|(?i:true)")
_MOST_ENTRIES = 20_000
_SPARSE = 0.4  # a share of zeros that the ids of an edge list hardly ever have


class MatrixLabels(NamedTuple):
    """The labels around a matrix."""

    column_labels: list[str] | None
    has_row_labels: bool


def below_title(sample: TextSample) -> list[Row]:
    """The plain rows, without any at the top that are words and too short for a matrix."""
    width = commonest(row.width for row in sample.plain)

    def is_title(row: Row) -> bool:
        return len(row.cells) < width - 1 and not any(map(is_number, row.cells))

    return list(itertools.dropwhile(is_title, sample.plain)) or sample.plain


def matrix_labels(rows: list[Row], header: bool | None = None) -> MatrixLabels:
    """Which labels a matrix has, assuming that the rows are a matrix."""
    first, rest = rows[0], rows[1:]
    if header is not False and (labels := _labels_of_both(first, rest)):
        return MatrixLabels(labels, True)
    has_row_labels = bool(rest) and not any(_ENTRY.fullmatch(row.cells[0]) for row in rest)
    if header is None:
        numbered = as_integers(first.cells) in [list(range(n, n + first.width)) for n in (0, 1)]
        is_text = not all(map(_ENTRY.fullmatch, first.cells[has_row_labels:]))
        header = is_text or (numbered and first.width > 2 and len(rows) != first.width)
    if not header:
        return MatrixLabels(None, has_row_labels)
    has_corner = has_row_labels and all(len(row.cells) <= len(first.cells) for row in rest)
    return MatrixLabels(first.cells[has_corner:], has_row_labels)


def _labels_of_both(first: Row, rest: list[Row]) -> list[str] | None:
    """The first row's labels, if they are also those of the first column."""
    heads = [row.cells[0] for row in rest]
    padded = first.cells[1:] + [""] * (first.width - len(first.cells))
    if not first.cells[0] and "" in heads and any(heads) and heads == padded[: len(heads)]:
        return padded  # Gephi leaves the label of an unnamed node blank
    if not heads or len(set(heads)) < len(heads):
        return None
    has_corner = (
        all(len(row.cells) <= len(first.cells) for row in rest) and first.cells[0] not in heads
    )
    labels = first.cells[has_corner:]
    if len(set(labels)) < max(2, len(labels)) or not set(heads) <= set(labels):
        return None
    if not all(map(is_number, first.cells)):
        return labels
    # A row of numbers may be anything, so ask for more.
    entries = [cell for row in rest for cell in row.cells[1:]]
    plausible = (
        all(map(_ZERO_OR_ONE.fullmatch, entries))
        if has_corner
        else commonest(r.width for r in rest) > len(labels)
    )
    return labels if plausible and len(heads) > 2 and heads == labels[: len(heads)] else None


def is_matrix(rows: list[Row]) -> bool:
    """Whether the rows are an adjacency matrix, with or without labels."""
    if len(rows) < 2:
        return False
    labels, has_row_labels = matrix_labels(rows)
    body = rows[labels is not None :]
    width = len(labels) if labels is not None else body[0].width - has_row_labels
    if share(row.width >= width + has_row_labels >= len(row.cells) for row in body) < 0.6:
        return False
    entries = [row.cells[has_row_labels:] for row in body[: 1 + _MOST_ENTRIES // max(1, width)]]
    values = [cell for cells in entries for cell in cells]
    heads, numeric = {row.cells[0] for row in body}, all(map(_ENTRY.fullmatch, values))
    if labels is not None and has_row_labels and heads <= set(labels) and any(values):
        return numeric or (len(heads) > 2 and heads.isdisjoint(values))
    if width < 3 or not numeric or not any(values) or usual_ends(rows[0].cells):
        return False
    if has_row_labels and len(heads) < len(body):
        return False
    if all(map(_ZERO_OR_ONE.fullmatch, values)):
        return len(body) > 2 or width > 3
    if len(body) > width:
        return _is_sparse_table(entries, width)
    is_complete_graph = all(sorted(cells) == sorted(heads) for cells in entries)
    return not is_complete_graph and _are_weights(entries, width, len(body))


def _is_sparse_table(entries: list[list[str]], width: int) -> bool:
    """Whether a tall block of numbers has too many zeros in its first columns to be arcs."""
    zeros = [share(_ZERO.fullmatch("".join(row[at : at + 1])) for row in entries) for at in (0, 1)]
    loops = share(all(map(_ZERO.fullmatch, row[:2])) for row in entries)
    return width > 3 and min(zeros) > _SPARSE and loops > _SPARSE**2


def _are_weights(entries: list[list[str]], width: int, height: int) -> bool:
    """Whether a block of numbers, no taller than wide, is a matrix rather than a few arcs."""
    diagonal = [cells[at] if at < len(cells) else "" for at, cells in enumerate(entries)]
    if width >= 32 or (all(map(_ZERO.fullmatch, diagonal)) and (height == width or height > 3)):
        return True
    sparse = share(_ZERO.fullmatch(cell) for cells in entries for cell in cells) > _SPARSE
    fractions = any(re.fullmatch(r"-?\d*[.,]0*[1-9]\d*", c) for cells in entries for c in cells[:2])
    symmetric = width > 3 and entries == [list(cells) for cells in zip(*entries, strict=False)]
    return height == width and (sparse or fractions or symmetric or width >= 8)


class MetisHeader(NamedTuple):
    """The first line of a METIS file."""

    nodes: int
    edges: int
    leading: int
    """The cells before a node's neighbours: its size and weights."""
    step: int
    """The cells of each neighbour: 2 if edges have weights."""

    @classmethod
    def parse(cls, cells: list[str]) -> "MetisHeader | None":
        """Read `nodes edges [format [weights per node]]`."""
        numbers = as_integers(cells)
        if numbers is None or not 2 <= len(numbers) <= 4:
            return None
        nodes, edges, code, weights = (*numbers, 0, 0)[:4]
        if not re.fullmatch("[01]{3}", digits := f"{code:03}") or weights > 1 << 20:
            return None
        has_sizes, has_weights, has_edge_weights = (digit == "1" for digit in digits)
        return cls(nodes, edges, has_sizes + has_weights * max(1, weights), 1 + has_edge_weights)


def is_metis(sample: TextSample, named: bool = False) -> bool:
    """Whether a line of sizes is followed by lists of neighbours that name each other.

    A few lines may do so by chance, which is enough only if the file is `named` like METIS.
    """
    header = MetisHeader.parse(sample.plain[0].cells)
    if header is None:
        return False
    rows = [row for row in sample.rows if row.line > sample.plain[0].line and not row.traits]
    if any(row.cells for row in rows[header.nodes :]):
        return False
    neighbours: list[set[int]] = []
    for x, row in enumerate(rows, 1):  # most edge lists fail within a few rows
        numbers = as_integers(row.cells[header.leading :: header.step])
        if numbers is None or not all(1 <= y <= header.nodes for y in numbers):
            return False
        if any(y < x and x not in neighbours[y - 1] for y in numbers):
            return False
        neighbours.append(set(numbers))
    listed = [(x, y) for x, others in enumerate(neighbours, 1) for y in others]
    if not 0 < len(listed) <= 2 * header.edges:
        return False
    # The last line may be cut short.
    checked = [(x, y) for x, y in listed if y < len(rows)]
    if not all(x != y and x in neighbours[y - 1] for x, y in checked):
        return False
    adds_up = sample.complete and len(listed) == 2 * header.edges and len(rows) >= header.nodes
    if adds_up and all(x in neighbours[y - 1] for x, y in listed):
        return True
    return named or len(checked) >= 8 or len({len(row.cells) for row in rows if row.cells}) > 2


def is_adjacency_list(sample: TextSample, rows: list[Row]) -> bool | None:
    """Whether each row is a node and its successors, or None if the rows cannot tell."""
    if has_marked_nodes(rows, sample.delimiter) or nested_delimiter(rows):
        return True
    lists = {row.cells[0]: row.cells[1:] for row in rows}
    further = [cell for cells in lists.values() for cell in cells[1:]]
    if len(lists) < len(rows) or not _could_be_nodes(further, list(lists)):
        return False
    widths = {len(row.cells) for row in rows}
    members = {head: set(cells) for head, cells in lists.items()}
    if any(len(members[head]) < len(cells) for head, cells in lists.items()):
        return len(widths) > 3  # a weight often equals its target, but a successor comes once

    closure = share(cell in lists for cell in further)
    inner = [(x, y) for x, cells in lists.items() for y in cells if y in lists and x != y]
    mutual = bool(inner) and all(x in members[y] for x, y in inner)
    if mutual and (closure == 1 or (closure > 0 and not sample.complete)):
        return True
    usual = commonest(len(row.cells) for row in rows)
    unevenness = share(len(row.cells) != usual for row in rows)
    if len(widths) > 2 and (closure > 0.5 or unevenness > 0.5 or not sample.complete):
        return usual != 2 or unevenness > 0.25  # a few odd rows among pairs are damage
    if len(widths) > 1 or len(rows) < 4 or share(x in members[x] for x in lists) > 0.05:
        return False
    # Every node has equally many successors, or every arc has attributes that look like nodes.
    varied = len(set(further)) > len(rows) / 2
    alike = closure > 0.8 or (not sample.complete and _alike([r.cells[1] for r in rows], further))
    return None if varied and alike else False


def _could_be_nodes(cells: list[str], nodes: list[str]) -> bool:
    if not cells or any(cell.startswith("{") or not cell for cell in cells):
        return False
    if as_integers(nodes) is not None:
        return as_integers(cells) is not None
    return any(map(is_number, nodes)) or not all(map(is_number, cells))


def _alike(targets: list[str], others: list[str]) -> bool:
    """Whether two samples may come from one set of labels."""
    left, right = as_integers(targets), as_integers(others)
    if left is None or right is None:
        return not set(targets).isdisjoint(others)
    return max(left) / 2 < max(right) < max(left) * 2


def names_lists(header: Row) -> bool:
    """Whether a header is like `node,neighbours`."""
    names = header.cells[1:]
    return bool(names) and all(re.match(r"(?i)neighbou?r|adjacen|successor", n) for n in names)


def has_marked_nodes(rows: list[Row], delimiter: str) -> bool:
    """Whether each row has a node of its own before a colon or an arrow."""
    matches = [re.match(AFTER_NODE, delimiter.join(row.cells[:2])) for row in rows[:200]]
    return bool(rows) and all(matches) and len({m[1] for m in matches if m}) == len(matches)


def nested_delimiter(rows: list[Row]) -> str | None:
    """The delimiter between successors, if each row is a node and one cell that lists them."""
    heads = {row.cells[0] for row in rows}
    if len(heads) < len(rows) or any(len(row.cells) > 2 for row in rows):
        return None
    for delimiter in ",;| ":
        lists = [re.split(f" *[{delimiter}] *", row.cell(1).strip("[]")) for row in rows]
        members = [cell for cells in lists if len(cells) > 1 for cell in cells]
        if not members or any(delimiter in head for head in heads):
            continue
        # Two numbers around a comma may be one number, as in 1,234.
        numeric = as_integers([*heads, *members]) is not None and max(map(len, lists)) > 2
        if numeric or share(cell in heads for cell in members) > 0.7:
            return delimiter
    return None
