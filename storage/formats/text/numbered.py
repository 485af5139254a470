"""Collecting arcs for the formats that number their nodes from 1 and declare their sizes."""

import numpy as np

from hopscope.storage.errors import InputError
from hopscope.storage.formats.reader import BadLines, ReadOptions
from hopscope.storage.formats.text.split import TextRows
from hopscope.storage.formats.text.values import ValueCells
from hopscope.storage.graph.arc_list import ArcList
from hopscope.storage.labels.numbering import join_nodes
from hopscope.storage.labels.table import Labels
from hopscope.storage.messages import quoted
from hopscope.storage.native.arrays import Flags, Ints, Nodes
from hopscope.storage.native.limits import MAX_NODES, Growth, check_declared, check_used


class NumberedArcs:
    """Collects arcs between nodes 1..n. Without a declared n, the largest number is n."""

    def __init__(self, name: str, nodes: int | None, arcs: int, options: ReadOptions) -> None:
        check_declared(name, nodes or 0)
        check_used(name, nodes or 0, arcs)
        self.name, self._growth = name, Growth(name)
        self.bad_lines = BadLines(options)
        self.values = ValueCells(options)
        """The reader adds the arcs' values here, if they have any."""
        self._nodes = nodes
        self._sources: list[Nodes] = []
        self._targets: list[Nodes] = []

    @property
    def count(self) -> int:
        return self._growth.arcs

    def add(self, sources: Ints, targets: Ints) -> None:
        """Add arcs whose ends are known to be nodes."""
        self._sources.append((sources - 1).astype(np.uint32))
        self._targets.append((targets - 1).astype(np.uint32))
        self._growth.add(len(sources))

    def add_rows(
        self, rows: TextRows, column: int, widths: range, form: str, value: int | None = None
    ) -> Flags:
        """Add the rows, whose ends are in `column` and the next. Returns which were well formed.

        `value` is the column of their values, if they may have any.
        """
        sound = (rows.filled >= widths.start) & (rows.filled < widths.stop)
        ends = []
        for end in (column, column + 1):
            # A cell that is no integer has the value 0, which is no node.
            ends.append(rows.integers[1].take(rows.firsts + end, mode="clip"))
            sound &= self.are_nodes(ends[-1])
        self.bad_lines.count_rows(len(rows))
        self.refuse(rows, ~sound, f"expected {form}")
        self.add(ends[0][sound], ends[1][sound])
        if value is not None:
            self.values.add_column(rows.only(sound), value)
        return sound

    def are_nodes(self, numbers: Ints) -> Flags:
        return (numbers >= 1) & (numbers <= (MAX_NODES if self._nodes is None else self._nodes))

    def refuse(self, rows: TextRows, bad: Flags, expectation: str) -> None:
        """Report the bad rows, if there are any."""
        if bad.any():
            row = int(bad.argmax())
            nodes = "from 1" if self._nodes is None else f"from 1 to {self._nodes}"
            problem = f"{expectation}, with nodes {nodes}: {quoted(' '.join(rows.strings(row)))}"
            self.bad_lines.add(self.name, int(rows.lines[row]), problem, int(bad.sum()))

    def check_count(self, declared: int, found: int, things: str) -> None:
        """Refuse a file whose count differs from the declared one. Skipped lines may make it up."""
        if found + self.bad_lines.count < declared:
            verdict = "it is cut short.\nFetch or write it again."
        elif found > declared:
            verdict = "it is damaged.\nCorrect the count."
        else:
            return
        raise InputError(f"{self.name} declares {declared:,} {things} and has {found:,}: {verdict}")

    def finish(self, directed: bool, has_values: bool) -> ArcList:
        sources, targets = join_nodes(self._sources), join_nodes(self._targets)
        self._sources, self._targets = [], []
        nodes = self._nodes
        if nodes is None:
            nodes = int(max(sources.max(), targets.max())) + 1 if self.count else 0
        check_used(self.name, nodes, self.count)
        columns = self.values.columns() if has_values else {}
        return ArcList(sources, targets, Labels(range(1, nodes + 1)), directed, columns)
