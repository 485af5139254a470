"""Counting one graph again and again, each time with other damage and the same hash."""

from dataclasses import dataclass

import numpy as np

from hopscope.cluster.algorithms.anf.answer import Answer, Turn, ask
from hopscope.cluster.algorithms.anf.question import Counting, NodeSums, Question
from hopscope.cluster.context import Workplace
from hopscope.storage.graph.parts import Divisible
from hopscope.storage.graph.views import Damaged
from hopscope.storage.native.arrays import Ints


@dataclass
class Trials:
    place: Workplace
    graph: Divisible
    """With its arcs turned as `direction` says."""
    direction: str
    counting: Counting
    total: int
    """About how many counts there will be."""
    done: int = 0

    def intact(self, exponents: bool) -> tuple[Answer, NodeSums]:
        return self._count("The intact graph", Question(self.graph, self.direction), exponents)

    def without_nodes(self, title: str, nodes: Ints) -> Answer:
        left = np.delete(np.arange(self.graph.nodes), nodes)
        damaged = Damaged.of(self.graph, nodes=nodes)
        return self._count(title, Question(damaged, self.direction, left, left))[0]

    def without_arcs(self, title: str, arcs: Ints) -> Answer:
        return self._count(title, Question(Damaged.of(self.graph, arcs=arcs), self.direction))[0]

    def _count(
        self, title: str, question: Question, exponents: bool = False
    ) -> tuple[Answer, NodeSums]:
        self.done += 1
        turn = Turn(title, self.done - 1, self.total)
        return ask(self.place, question, self.counting, turn, exponents)
