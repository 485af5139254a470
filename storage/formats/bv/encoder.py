"""Write a graph in WebGraph's BV format: the `.graph`, `.offsets` and `.properties` files.

The codes and the choice of references are WebGraph's defaults (Boldi and Vigna, "The WebGraph
framework I", 2004). Each list is measured against each of the seven before it, and coded against
the one that makes it shortest. No chain of references is longer than three, which bounds the cost
of random access. The time is linear in the number of arcs.
"""

import contextlib
import os
from typing import NamedTuple

import numpy as np

from hopscope.storage.formats.bit_codes import (
    bit_buffer,
    bytes_written,
    fold_sign,
    write_gamma,
    write_unary,
    write_zeta,
)
from hopscope.storage.formats.bv.properties import Coding
from hopscope.storage.graph.adjacency import Adjacency
from hopscope.storage.graph.arc_list import ArcList
from hopscope.storage.graph.source import GraphSource
from hopscope.storage.io.destination import PathOrUrl, replacing
from hopscope.storage.native.arrays import Ints, Nodes, Words
from hopscope.storage.native.jit import inline, kernel

_WINDOW, _MIN_INTERVAL, _ZETA_K = Coding().window, Coding().min_interval, Coding().residuals.k
_MAX_REFERENCE_CHAIN = 3
# Upper bounds for the buffers. Without a reference, a list has three gamma codes besides its arcs.
_MAX_BITS_PER_ARC, _MAX_BITS_PER_LIST, _MAX_BITS_PER_OFFSET = 48, 3 * 65, 97
_ARCS_PER_CALL = 1 << 22  # Ctrl-C is seen only between calls


class Encoded(NamedTuple):
    """The contents of the three files."""

    graph: memoryview
    offsets: memoryview
    properties: bytes


class _Work(NamedTuple):
    """The buffers of the encoding kernels."""

    graph: Words
    offsets: Words
    chains: Ints
    """The length of each recent list's chain of references, in a ring indexed by node."""
    blocks: Ints
    """The lengths of the blocks of the reference list to copy and to skip, in turn."""
    extras: Ints
    """The successors that the current list does not copy."""


def write(graph: GraphSource, path: PathOrUrl, rows: ArcList | None) -> None:
    """Write the `.graph` file at `path`, and the other two files beside it."""
    encoded, stem = encode(graph.adjacency), os.path.splitext(path)[0]
    files: dict[PathOrUrl, bytes | memoryview] = {
        f"{stem}.properties": encoded.properties,
        f"{stem}.offsets": encoded.offsets,
        path: encoded.graph,
    }
    # All three are written out before the first one takes its place.
    with contextlib.ExitStack() as drafts:
        for name, data in files.items():
            file = drafts.enter_context(replacing(name))
            file.write(data)
            file.flush()


def encode(arcs: Adjacency) -> Encoded:
    """Encode a graph's lists in memory."""
    longest = int(np.diff(arcs.offsets).max(initial=0))
    work = _Work(
        graph=bit_buffer(_MAX_BITS_PER_ARC * arcs.arcs + _MAX_BITS_PER_LIST * arcs.nodes),
        offsets=bit_buffer(_MAX_BITS_PER_OFFSET * (arcs.nodes + 1)),
        chains=np.zeros(_WINDOW + 1, np.int64),
        blocks=np.empty(longest + 1, np.int64),
        extras=np.empty(longest, np.int64),
    )
    work.offsets[0] = 1 << 63  # the first list starts at 0, which is 1 in gamma code
    x, at, offsets_at = 0, 0, 1
    while x < arcs.nodes:
        x, at, offsets_at = _encode_lists(arcs, x, work, at, offsets_at)
    properties = {
        "graphclass": "it.unimi.dsi.webgraph.BVGraph",
        "version": 0,
        "nodes": arcs.nodes,
        "arcs": arcs.arcs,
        "windowsize": _WINDOW,
        "maxrefcount": _MAX_REFERENCE_CHAIN,
        "minintervallength": _MIN_INTERVAL,
        "zetak": _ZETA_K,
        "compressionflags": "",
        "length": at,
    }
    text = "#BVGraph properties\n" + "".join(f"{k}={v}\n" for k, v in properties.items())
    return Encoded(
        bytes_written(work.graph, at), bytes_written(work.offsets, offsets_at), text.encode()
    )


@kernel
def _encode_lists(
    arcs: Adjacency, first: int, work: _Work, at: int, offsets_at: int
) -> tuple[int, int, int]:
    """Write some lists from node `first` on. Return the next node and the next two positions."""
    x, chains, measure_only = first, work.chains, work.graph[:0]
    while x < len(arcs.offsets) - 1 and arcs.offsets[x] - arcs.offsets[first] < _ARCS_PER_CALL:
        start, best, least = at, 0, 1 << 62
        degree = arcs.offsets[x + 1] - arcs.offsets[x]
        at = write_gamma(work.graph, at, degree)
        if degree:
            for back in range(min(x, _WINDOW) + 1):
                if back == 0 or chains[(x - back) % len(chains)] < _MAX_REFERENCE_CHAIN:
                    end = _write_list(measure_only, at, arcs, x, back, work)
                    if end < least:
                        best, least = back, end
            at = _write_list(work.graph, at, arcs, x, best, work)
        chains[x % len(chains)] = chains[(x - best) % len(chains)] + 1 if best else 0
        offsets_at = write_gamma(work.offsets, offsets_at, at - start)
        x += 1
    return x, at, offsets_at


@kernel
def _write_list(words: Words, at: int, arcs: Adjacency, x: int, back: int, work: _Work) -> int:
    """Write the successors of x, with copies from the list `back` nodes earlier, if not 0."""
    offsets, targets = arcs
    earlier = targets[offsets[x - back] : offsets[x - back + 1]] if back else targets[:0]
    blocks, extras = _compare(targets[offsets[x] : offsets[x + 1]], earlier, work)
    at = write_unary(words, at, back)
    if back:
        at = write_gamma(words, at, blocks)
        for block in range(blocks):
            at = write_gamma(words, at, work.blocks[block] - (block > 0))
    return _write_extras(words, at, x, work.extras[:extras]) if extras else at


@inline
def _compare(successors: Nodes, earlier: Nodes, work: _Work) -> tuple[int, int]:
    """Find the blocks of `earlier` to copy and skip, and the extras. Return their numbers."""
    blocks = extras = length = i = 0
    for y in earlier:
        while i < len(successors) and successors[i] < y:
            work.extras[extras] = successors[i]
            extras, i = extras + 1, i + 1
        shared = i < len(successors) and successors[i] == y
        if shared != (blocks % 2 == 0):
            work.blocks[blocks] = length
            blocks, length = blocks + 1, 0
        length += 1
        i += shared
    for y in successors[i:]:
        work.extras[extras] = y
        extras += 1
    return blocks, extras


@inline
def _write_extras(words: Words, at: int, x: int, extras: Ints) -> int:
    """Write the long runs as intervals and the rest as residuals. This overwrites `extras`."""
    intervals = i = 0
    while i < len(extras):
        length = _run_length(extras, i)
        intervals += length >= _MIN_INTERVAL
        i += length
    at = write_gamma(words, at, intervals)

    residuals, last, i = 0, -1, 0
    while i < len(extras):
        start, length = extras[i], _run_length(extras, i)
        if length >= _MIN_INTERVAL:
            at = write_gamma(words, at, fold_sign(start - x) if last < 0 else start - last - 2)
            at = write_gamma(words, at, length - _MIN_INTERVAL)
            last = start + length - 1
        else:
            for y in range(start, start + length):
                extras[residuals] = y
                residuals += 1
        i += length

    for i in range(residuals):
        gap = extras[i] - extras[i - 1] - 1 if i else fold_sign(extras[0] - x)
        at = write_zeta(words, at, gap, _ZETA_K)
    return at


@inline
def _run_length(nodes: Ints, start: int) -> int:
    end = start + 1
    while end < len(nodes) and nodes[end] == nodes[end - 1] + 1:
        end += 1
    return end - start
