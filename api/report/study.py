"""What the sections of one report share."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from hopscope.cluster.algorithms.anf.question_counting import CountingOptions, method_options
from hopscope.cluster.context import Workplace
from hopscope.cluster.loading.loader import BYTES_PER_ARC
from hopscope.graph import Graph
from hopscope.report.budget import Budget, TimedProgress
from hopscope.report.study_command_lines import Commands
from hopscope.report.study_counting import Distances
from hopscope.storage.graph.parts import Divisible, InMemory
from hopscope.storage.graph.scans_scanning import out_and_in_degrees
from hopscope.storage.native.arrays import Ints


class NeedsWholeGraph(Exception):
    """A section cannot work on a graph that does not fit in memory."""


@dataclass
class Study:
    graph: Graph
    arcs: Divisible
    """Turned as the direction says."""
    asked: CountingOptions
    place: Workplace
    progress: TimedProgress
    commands: Commands
    distances: Distances
    budget: Budget
    """Of the section under way."""
    top: pa.Table | None = None
    """The top nodes, once they are measured."""

    @functools.cached_property
    def fits(self) -> bool:
        """Whether this process has room for all the arcs."""
        need = BYTES_PER_ARC * (self.graph.arcs + self.graph.nodes)
        return isinstance(self.arcs, InMemory) or need <= self.place.running.budget()

    @functools.cached_property
    def degrees(self) -> tuple[Ints, Ints]:
        """Each node's arcs out and in, as the graph was read."""
        return out_and_in_degrees(self.graph._stored.pieces(), self.graph.nodes)

    def labels(self, nodes: Sequence[int] | Ints) -> list[str]:
        shown: list[str] = self.graph._stored.naming.shown(np.array(nodes, np.int64)).to_pylist()
        return shown

    def counting_flags(self) -> dict[str, Any]:
        """The options with which another command counts as this report did."""
        counting = self.distances.counting
        return {
            **method_options(counting),
            "direction": None if self.asked.direction == "out" else self.asked.direction,
            "max_hops": counting.max_hops,
            "runs": len(counting.seeds) if len(counting.seeds) > 1 else None,
            "seed": int(self.asked.seed) or None,
        }
