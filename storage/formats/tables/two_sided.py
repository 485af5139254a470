"""Bipartite graphs, whose two kinds of node may use the same ids.

The sides are kept apart by their labels: `L` goes before each source's, and `R` before each
target's. The graph is undirected.
"""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from hopscope.storage.formats.reader import ArcBatch, Parsed
from hopscope.storage.graph.arc_list import ArcList
from hopscope.storage.labels.numbering import number
from hopscope.storage.labels.table import Labels
from hopscope.storage.native.arrays import Ints, Nodes
from hopscope.storage.native.arrow import Texts, text_scalar, to_arrow

SIDES = ("L", "R")
SIDES_NOTE = 'bipartite: sources are labelled "L..." and targets "R..."'
NOT_SQUARE = "If its rows and columns are two kinds of node, pass --bipartite."


def two_sided(arcs: ArcList, sides: tuple[Labels, Labels] | None = None) -> ArcList:
    """The arcs as edges between two sides.

    By default a side has the labels that its end of some arc has. If `sides` lists them, the
    sources are places in the first list and the targets in the second, and all labels are kept.
    """
    if sides is None:
        ends = [_compacted(arcs.labels, nodes) for nodes in (arcs.sources, arcs.targets)]
    else:
        ends = [(sides[0].take(), arcs.sources), (sides[1].take(), arcs.targets)]
    labels, nodes = number(
        *(_prefixed(side, end[0]) for side, end in zip(SIDES, ends, strict=True))
    )
    sources, targets = (new[end[1]] for new, end in zip(nodes, ends, strict=True))
    return ArcList(sources, targets, labels, directed=False, columns=arcs.columns)


def as_bipartite(parsed: Parsed, sides: tuple[Labels, Labels] | None = None) -> Parsed:
    """A reader's result with its arcs as edges between two sides. See `two_sided`."""
    assert isinstance(parsed.content, ArcList)
    content, notes = two_sided(parsed.content, sides), [*parsed.notes, SIDES_NOTE]
    return replace(parsed, content=content, notes=notes, direction_known=True)


def two_sided_batch(batch: ArcBatch) -> ArcBatch:
    """A batch with the labels of the two sides."""
    sources, targets = _prefixed(SIDES[0], batch.sources), _prefixed(SIDES[1], batch.targets)
    return ArcBatch(sources, targets, batch.columns)


def without_sides(arcs: ArcList) -> ArcList:
    """The arcs with the labels that they had before the sides were told apart."""
    import pyarrow.compute as pc

    return arcs.relabelled(pc.utf8_slice_codeunits(arcs.labels.take(), 1))


def _compacted(labels: Labels, nodes: Nodes) -> tuple[Texts, Nodes]:
    """The labels of some nodes, each once, and the nodes as places among those."""
    used = np.zeros(len(labels), np.bool_)
    used[nodes] = True
    places = np.cumsum(used, dtype=np.uint32) - np.uint32(1)
    return labels.take(np.flatnonzero(used)), places[nodes]


def _prefixed(side: str, labels: Ints | Texts) -> Texts:
    import pyarrow.compute as pc

    texts = to_arrow(labels).cast(pa.large_string()) if isinstance(labels, np.ndarray) else labels
    return pc.binary_join_element_wise(text_scalar(side), texts, text_scalar(""))
