"""Getting a `.vnm` file's lists into memory with their virtual nodes."""

from concurrent.futures import ThreadPoolExecutor
from weakref import WeakKeyDictionary

from hopscope.cluster.engines.protocol import RunOptions
from hopscope.graph import Graph
from hopscope.storage.formats.vnm.reading import VnmFile
from hopscope.storage.graph.factored import expanded_degrees
from hopscope.storage.graph.virtual import FactoredPart, Layers, layers_of, oriented
from hopscope.storage.native.arrays import Ints
from hopscope.storage.native.threads import available_cores

# At the peak of decoding.
_BYTES_PER_LINK, _BYTES_PER_NODE = 20, 64

_decoded: WeakKeyDictionary[VnmFile, tuple[Layers, Ints]] = WeakKeyDictionary()
"""Kept as long as a loaded graph is, as its plain arcs would be."""


def unexpanded(graph: Graph, direction: str, running: RunOptions) -> FactoredPart | None:
    """None unless the graph is a compressed file, and fits in the budget like this."""
    if (file := graph._file) is None or not graph.arcs:
        return None
    if file not in _decoded:
        links = sum(segment.shape.stored_arcs for segment in file.layers().mined.segments())
        if _BYTES_PER_LINK * links + _BYTES_PER_NODE * graph.nodes > running.budget():
            return None
        with ThreadPoolExecutor(running.threads or available_cores(), "hopscope") as pool:
            lists = file.factored(each=pool.map)
        degrees = expanded_degrees(lists)[: graph.nodes]
        if degrees.sum() != graph.arcs or degrees.max() > graph.nodes:
            return None  # expanding it will say what is damaged
        _decoded[file] = layers_of(lists), degrees
    layers, degrees = _decoded[file]
    return FactoredPart(graph._stored, oriented(layers, direction), degrees)
