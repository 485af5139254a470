"""Find a node order that codes better, for graphs whose labels say little about their links.

Gaps are short when linked nodes have close numbers, as in a crawl sorted by URL. A breadth-first
search from the longest lists restores much of that locality, and searching through the virtual
nodes also puts the members of each pattern side by side.

The order has to be stored, at about log2(nodes) bits a node, so its gain is first estimated on a
sample of the rows. The result is only a candidate: the caller codes both orders and compares them.
The search is linear in the stored links. This step is not in the paper.
"""

import numpy as np

from hopscope.storage.formats.vnm.coding.order import order_bits
from hopscope.storage.graph.adjacency import Adjacency, pick_rows
from hopscope.storage.graph.arc_keys import arc_keys, ends
from hopscope.storage.graph.factored import Factored, row_of
from hopscope.storage.native.arrays import Flags, Ints
from hopscope.storage.native.jit import kernel

_SAMPLED_ROWS = 4096
_SCATTER = 1_327_217_909  # a prime near 2^31 over the golden ratio, to imitate a random order
_LENGTH_CAP = 1 << 14  # so that lengths fit 16 bits, which NumPy sorts in linear time


def promising_order(lists: Factored) -> Ints | None:
    """Return the real rows in a new order, or None if it is unlikely to save what it costs."""
    rows = len(lists.offsets) - 1
    sample = np.arange(0, rows, max(1, rows // _SAMPLED_ROWS) | 1)
    cost = order_bits(lists.real) * len(sample) // rows
    before = _gap_bits(lists, sample, np.arange(lists.real))
    scattered = np.arange(lists.real) * _SCATTER % lists.real
    # Labels that already halve the bits of a random order are seldom improved on.
    if before < cost or 2 * before < _gap_bits(lists, sample, scattered):
        return None
    lengths = np.minimum(np.diff(lists.offsets[: lists.real + 1]), _LENGTH_CAP).astype(np.int16)
    longest_first = np.argsort(-lengths, kind="stable")
    order, stack = np.empty(lists.real, np.int64), np.empty(lists.virtual + 1, np.int64)
    _search(lists, longest_first, order, np.zeros(rows, np.bool_), stack)
    places = np.empty_like(order)
    places[order] = np.arange(len(order))
    # Shorter gaps also make longer runs and more similar lists, which can double the saving.
    return order if 2 * (before - _gap_bits(lists, sample, places)) > cost else None


def _gap_bits(lists: Factored, sample: Ints, places: Ints) -> int:
    """Estimate the bits of the sampled rows' gaps, if the nodes were numbered by `places`.

    Only links within the range of `lists` count, since the others keep their numbers.
    """
    picked = pick_rows(Adjacency(lists.offsets, lists.targets), sample)
    targets = picked.targets.astype(np.int64) - lists.first
    inside, real = (targets >= 0) & (targets < lists.real), sample < lists.real
    links = arc_keys(picked.sources()[inside], places[targets[inside]])
    own_places = arc_keys(np.flatnonzero(real), places[sample[real]])
    rows, sorted_places = ends(np.sort(np.append(links, own_places)))
    gaps = np.diff(sorted_places)[np.diff(rows) == 0]
    return int(np.frexp(gaps)[1].sum())


@kernel
def _search(lists: Factored, roots: Ints, order: Ints, seen: Flags, stack: Ints) -> None:
    """Fill `order` breadth first from each root in turn. A virtual node adds no distance."""
    found = done = 0
    for root in roots:
        if not seen[root]:
            seen[root], order[found] = True, root
            found += 1
        while done < found:
            stack[0], waiting = order[done], 1
            done += 1
            while waiting:
                waiting -= 1
                row = stack[waiting]
                for y in lists.targets[lists.offsets[row] : lists.offsets[row + 1]]:
                    target = row_of(lists, y)
                    if target < 0 or seen[target]:
                        continue
                    seen[target] = True
                    if target < lists.real:
                        order[found] = target
                        found += 1
                    else:
                        stack[waiting] = target
                        waiting += 1
