"""The bow tie: where each strong component lies in relation to the largest one, the core.

Method: the arcs between strong components form an acyclic graph. With those arcs sorted by source,
one pass carries a mark along every path, forwards or backwards. Three passes find what reaches the
core, what the core and those components reach, and what reaches the components after the core.

Invariant: components are numbered so that every arc leads to a lower number. A pass therefore comes
to an arc only when the marks of the end from which it copies are final.

Cost: three passes over the arcs between components, and a byte for each component.
Source: Broder and others, "Graph structure in the Web" (2000).
"""

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from hopscope.storage.graph.adjacency import Adjacency
from hopscope.storage.graph.arc_keys import HALF, KEYS_AT_ONCE, arc_batches, arc_keys
from hopscope.storage.native.arrays import Bytes, Flags, Nodes, Words, frozen
from hopscope.storage.native.jit import kernel

PARTS = ("core", "in", "out", "tube", "tendril", "other")
CORE, IN, OUT, TUBE, TENDRIL, OTHER = map(np.uint8, range(len(PARTS)))

_TO_CORE, _FROM_CORE, _FROM_IN, _TO_OUT = 1, 2, 4, 8


def arcs_between(pieces: Iterable[tuple[int, Adjacency]], components: Nodes) -> Iterator[Words]:
    """The keys of the arcs between different components, in batches, unsorted and with repeats."""
    for sources, targets in arc_batches(pieces, KEYS_AT_ONCE):
        left, entered = components[sources], components[targets]
        crossing = left != entered
        yield arc_keys(left[crossing], entered[crossing])


def bow_tie(batches: Sequence[Callable[[], Words]], components: int, core: int) -> Bytes:
    """Each strong component's place in `PARTS`.

    Each of `batches` reads some keys of `arcs_between`. Taken in order, all the keys ascend.
    """
    marks = np.zeros(components, np.uint8)

    def marked(mark: int) -> Flags:
        return (marks & mark).astype(np.bool_)

    marks[core] = _TO_CORE | _FROM_CORE
    for read in batches:
        _mark_sources(frozen(read()), marks, _TO_CORE)
    marks[marked(_TO_CORE)] |= _FROM_IN
    for read in reversed(batches):
        _mark_targets(frozen(read()), marks, _FROM_CORE | _FROM_IN)
    marks[marked(_FROM_CORE)] |= _TO_OUT
    for read in batches:
        _mark_sources(frozen(read()), marks, _TO_OUT)

    parts = np.full(components, OTHER)
    parts[marked(_FROM_IN | _TO_OUT)] = TENDRIL
    parts[marked(_FROM_IN) & marked(_TO_OUT)] = TUBE
    parts[marked(_FROM_CORE)] = OUT
    parts[marked(_TO_CORE)] = IN
    parts[core] = CORE
    return parts


@kernel
def _mark_sources(keys: Words, marks: Bytes, copied: int) -> None:
    for key in keys:
        marks[key >> HALF] |= marks[np.uint32(key)] & copied


@kernel
def _mark_targets(keys: Words, marks: Bytes, copied: int) -> None:
    for key in keys[::-1]:
        marks[np.uint32(key)] |= marks[key >> HALF] & copied
