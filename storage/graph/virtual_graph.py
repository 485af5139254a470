"""A compressed graph as the drivers see it: whole and unexpanded, or else in plain parts."""

import functools
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass

from hopscope.storage.graph.adjacency import Adjacency
from hopscope.storage.graph.parts import Divisible, Part
from hopscope.storage.graph.source import LabelledGraph
from hopscope.storage.graph.virtual import Layers
from hopscope.storage.graph.virtual_successors import count_successors
from hopscope.storage.native.arrays import Floats, Ints, Words
from hopscope.storage.native.bitsets import first_bits
from hopscope.storage.native.threads_crew import Crew


@dataclass(frozen=True, eq=False)
class Unexpanded:
    """A part that is the whole graph. Its lists link to virtual nodes too."""

    graph: LabelledGraph
    layers: Layers
    """Turned as the run wants them."""
    out_degrees: Ints
    """Of the graph itself."""

    def lists(self) -> Adjacency:
        return self.layers.real_lists()

    def keys(self) -> Words:
        return self.graph.labels.keys(0, self.graph.nodes)


@dataclass(frozen=True, eq=False)
class Compressed:
    """A `Divisible`. One worker with the room takes it `whole`, and any other plan expands it."""

    whole: Unexpanded
    expand: Callable[[], Divisible]

    @property
    def nodes(self) -> int:
        return self.whole.graph.nodes

    @functools.cached_property
    def arcs(self) -> int:
        graph, layers = self.whole.graph, self.whole.layers
        if not layers.repeats:
            return graph.arcs
        with closing(Crew(1)) as crew:
            others = count_successors(layers, first_bits(layers.lists.nodes), crew)
        return int(others.sum()) + graph.self_loops

    @property
    def held(self) -> int:
        return self._plain.held

    def arcs_before(self, nodes: Ints) -> Ints | Floats:
        return self._plain.arcs_before(nodes)

    def part(self, low: int, high: int) -> Part:
        return self._plain.part(low, high)

    @functools.cached_property
    def _plain(self) -> Divisible:
        return self.expand()
