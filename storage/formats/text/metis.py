"""METIS graphs (Karypis, METIS manual, section 4.1.1), also of Chaco and the DIMACS 10 challenge.

    nodes edges [format [weights per node]]
    [size] [weight ...] neighbour [edge weight] neighbour [edge weight] ...

Line i after the header belongs to node i, even if it is empty. Both ends list an edge.
"""

import numpy as np
import pyarrow as pa

from hopscope.storage.errors import InputError
from hopscope.storage.formats.reader import Parsed, ReadOptions
from hopscope.storage.formats.text.numbered import NumberedArcs
from hopscope.storage.formats.text.sample import take_sample
from hopscope.storage.formats.text.shapes import MetisHeader
from hopscope.storage.formats.text.split import MARKED, SPACES, TextRows, split
from hopscope.storage.graph.adjacency import Adjacency, from_arcs, symmetrise
from hopscope.storage.graph.arc_keys import HALF, arc_keys, flipped
from hopscope.storage.graph.arc_list import ArcList
from hopscope.storage.graph.source import MemoryGraph
from hopscope.storage.graph.transform import WEIGHT
from hopscope.storage.io.source import Source
from hopscope.storage.io.text import Text
from hopscope.storage.labels.hashing import GOLDEN
from hopscope.storage.messages import quoted, warn
from hopscope.storage.native.arrays import Flags, Words
from hopscope.storage.native.arrow import to_numpy, whole
from hopscope.storage.native.limits import check_room


def read(source: Source, options: ReadOptions) -> Parsed:
    text = Text(source, options.encoding)
    sample = take_sample(text, options.delimiter or SPACES)
    if not sample.plain:
        raise InputError(f'{source.name} has no header "nodes edges": it is cut short.')
    first = sample.plain[0]
    if (header := MetisHeader.parse(first.cells)) is None:
        raise InputError(
            f'{source.name}, line {first.line}: expected the METIS header "nodes edges [format]", '
            f"found {quoted(' '.join(first.cells))}\nFix the line, or pass another --format."
        )
    arcs = NumberedArcs(source.name, header.nodes, header.edges, options)
    seen = 0
    for rows in split(text.blocks(), sample.delimiter):
        rows = rows.only(~rows.having(MARKED) & (rows.lines > first.line))
        _add_lists(arcs, rows, seen + 1, header)
        seen += len(rows)

    has_values = header.step == 2
    listed = arcs.finish(directed=False, has_values=has_values)
    loops = int(np.count_nonzero(listed.sources == listed.targets))
    if not arcs.bad_lines.count:
        if header.leading:  # else editors may have trimmed the empty lines of the last nodes
            arcs.check_count(header.nodes, min(seen, header.nodes), "nodes")
        if 2 * header.edges != len(listed):  # some writers count a self-loop as half an edge
            arcs.check_count(header.edges, (len(listed) + loops) // 2, "edges")
    check_room(source.name, 40 * header.nodes + 24 * len(listed))  # for three copies of the lists
    one_way = from_arcs(listed.sources, listed.targets, header.nodes)
    both_ways = symmetrise(one_way)
    if not arcs.bad_lines.count:
        _check_mutual(source.name, one_way, both_ways)
    edges = _each_edge_once(source.name, listed, arcs.bad_lines.count) if listed.columns else None
    return Parsed(
        MemoryGraph(both_ways, listed.labels, directed=False, rows=edges),
        weighted=has_values or header.leading > 0,
        notes=text.notes,
        duplicates=(len(listed) - one_way.arcs + 1) // 2,
        skipped_lines=arcs.bad_lines.finish(),
        numeric=[WEIGHT] * has_values,
    )


def _add_lists(arcs: NumberedArcs, rows: TextRows, first_node: int, header: MetisHeader) -> None:
    """Add the arcs of a block of rows, each of which lists the neighbours of the next node."""
    nodes = first_node + np.arange(len(rows))
    is_node = arcs.are_nodes(nodes)
    arcs.refuse(rows, ~is_node & (rows.filled > 0), "a line too many")
    owners, cells = rows.from_column(header.leading)
    is_neighbour = (cells - rows.firsts[owners] - header.leading) % header.step == 0
    owners, neighbours = owners[is_neighbour], rows.integers[1][cells[is_neighbour]]
    bad = (rows.filled < header.leading) | ((rows.filled - header.leading) % header.step != 0)
    bad[owners[~arcs.are_nodes(neighbours)]] = True
    form = f"{header.leading} sizes and weights, then " * (header.leading > 0) + "neighbours"
    arcs.refuse(rows, bad & is_node, f"expected {form}{' and weights' * (header.step == 2)}")
    keep = (is_node & ~bad)[owners]
    arcs.add(nodes[owners[keep]], neighbours[keep])
    if header.step == 2 and arcs.values.are_wanted:
        arcs.values.add_cells(rows, owners[keep], cells[is_neighbour][keep] + 1)


def _each_edge_once(name: str, listed: ArcList, skipped_lines: int) -> ArcList:
    """Each edge with the weight that its lower end gives it, unless that line was skipped."""
    keys = arc_keys(listed.sources, listed.targets)
    keep, downward = listed.sources < listed.targets, listed.sources > listed.targets
    if skipped_lines:
        keep |= downward & ~np.isin(flipped(keys), keys)
    elif _digest(listed, keep, keys) != _digest(listed, downward, flipped(keys)):
        warn(f"{name} gives some edge different weights at its two ends. The lower node's counts.")
    loops = np.flatnonzero(listed.sources == listed.targets)  # which some writers list twice
    keep[loops[np.unique(keys[loops], return_index=True)[1]]] = True
    return listed.filter(keep)


def _digest(listed: ArcList, rows: Flags, keys: Words) -> int:
    """A hash of some rows' keys and weights, which does not depend on their order."""
    cells = whole(listed.columns[WEIGHT])
    codes = to_numpy(cells if cells.type == pa.int64() else cells.dictionary_encode().indices)
    mixed = keys[rows] * GOLDEN
    mixed ^= mixed >> HALF
    return int(((mixed | np.uint64(1)) * codes[rows].astype(np.uint64)).sum())


def _check_mutual(name: str, listed: Adjacency, mutual: Adjacency) -> None:
    """Refuse a file that lists some edge at only one of its ends."""
    if listed.arcs == mutual.arcs:
        return
    x = int(np.argmax(np.diff(listed.offsets) != np.diff(mutual.offsets)))
    has, needs = (arcs.targets[arcs.offsets[x] : arcs.offsets[x + 1]] for arcs in (listed, mutual))
    y = int(np.setdiff1d(needs, has)[0])
    raise InputError(
        f"{name}: node {y + 1} lists {x + 1}, but {x + 1} does not list {y + 1}. METIS lists each "
        "edge at both ends, so the file is cut short or damaged.\nFetch or write it again."
    )
