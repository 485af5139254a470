"""Encode a graph in the BV format, with WebGraph's default codes and its choice of references.

WebGraph's three files: the `.graph`, and its `.offsets` and `.properties` beside it.
"""

import contextlib
import os
from typing import NamedTuple

import numpy as np

from hopscope.storage.formats.bit_codes import (
    bytes_written,
    fold_sign,
    room_for,
    write_gamma,
    write_unary,
    write_zeta,
)
from hopscope.storage.formats.bv.properties import Coding
from hopscope.storage.graph.adjacency import Adjacency
from hopscope.storage.graph.arc_list import ArcList
from hopscope.storage.graph.source import LabelledGraph
from hopscope.storage.io.destination import PathOrUrl, replacing
from hopscope.storage.native.arrays import Ints, Nodes, Words
from hopscope.storage.native.jit import inline, kernel

_WINDOW, _LEAST_INTERVAL, _ZETA_K = Coding().window, Coding().least_interval, Coding().residuals.k
_LONGEST_CHAIN = 3  # of references, which a reader with random access has to follow
_ARCS_PER_CALL = 1 << 22  # Ctrl-C is seen only between calls


class Encoded(NamedTuple):
    """The contents of the three files."""

    graph: memoryview
    offsets: memoryview
    properties: bytes


class _Work(NamedTuple):
    graph: Words
    offsets: Words
    chains: Ints
    """How many references each of the last few lists hangs on, by node modulo their number."""
    blocks: Ints
    extras: Ints
    """The successors that the current list does not copy."""


def encode(arcs: Adjacency) -> Encoded:
    longest = int(np.diff(arcs.offsets).max(initial=0))
    work = _Work(
        # Without a reference, a list takes at most 48 bits an arc and 3 gamma codes of 65.
        graph=room_for(48 * arcs.arcs + 195 * arcs.nodes),
        offsets=room_for(97 * (arcs.nodes + 1)),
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
        "maxrefcount": _LONGEST_CHAIN,
        "minintervallength": _LEAST_INTERVAL,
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
    x, chains, nowhere = first, work.chains, work.graph[:0]
    while x < len(arcs.offsets) - 1 and arcs.offsets[x] - arcs.offsets[first] < _ARCS_PER_CALL:
        start, best, least = at, 0, 1 << 62
        degree = arcs.offsets[x + 1] - arcs.offsets[x]
        at = write_gamma(work.graph, at, degree)
        if degree:
            for back in range(min(x, _WINDOW) + 1):
                if back == 0 or chains[(x - back) % len(chains)] < _LONGEST_CHAIN:
                    end = _write_list(nowhere, at, arcs, x, back, work)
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
        intervals += length >= _LEAST_INTERVAL
        i += length
    at = write_gamma(words, at, intervals)

    residuals, last, i = 0, -1, 0
    while i < len(extras):
        start, length = extras[i], _run_length(extras, i)
        if length >= _LEAST_INTERVAL:
            at = write_gamma(words, at, fold_sign(start - x) if last < 0 else start - last - 2)
            at = write_gamma(words, at, length - _LEAST_INTERVAL)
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


def write(graph: LabelledGraph, path: PathOrUrl, rows: ArcList | None) -> None:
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
