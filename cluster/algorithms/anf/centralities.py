"""Each source's sums, and the centralities that follow from them.

The centralities are those that Boldi and Vigna define for HyperBall. They are computed a batch of
sources at a time, since there may be more sources than the driver has memory for. A *row* is a
source's place among the sources.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hopscope.storage.native.arrays import Flags, Floats, Ints
from hopscope.storage.spill.arrays import SpilledArray

COLUMNS = ("reach", "harmonic", "closeness", "lin", "nieminen", "hop_exponent")

REACH, DISTANCES, HARMONIC, EXPONENT, WITHIN = range(5)
"""The values of a source in `NodeSums`. Value `WITHIN + h` is its count at hop h."""

_CELLS_AT_ONCE = 1 << 20


class TopQuery(NamedTuple):
    """Which nodes a command lists: the `top` highest in the column `by`."""

    top: int
    by: str = "harmonic"
    normalize: bool = False


class NodeSums:
    """Each source's values, as means over the runs. They move to a file if they are many.

    The values of the sources that refinement has counted exactly hide their estimates.
    """

    def __init__(self, sources: int, all_exact: bool) -> None:
        self.sources, self.all_exact = sources, all_exact
        self.traced = False
        """Whether the hop exponents were asked for. They are null unless `has_exponents`."""
        self.has_exponents = False
        self.curve_points = 0
        self.exact_rows: Ints = np.zeros(0, np.int64)
        self.stored = SpilledArray(sources)
        """A row of this array for each value."""
        self._exact_values: Floats = np.zeros((0, 0))

    @property
    def value_count(self) -> int:
        return WITHIN + self.curve_points if self.traced else EXPONENT

    def spans(self) -> Iterator[tuple[int, int]]:
        """Ranges of rows that are small enough to hold at once. There is at least one."""
        step = max(1, _CELLS_AT_ONCE // (len(COLUMNS) + self.curve_points))
        return ((at, min(at + step, self.sources)) for at in range(0, max(1, self.sources), step))

    def read(self, value: int, start: int, stop: int) -> Floats:
        """One of the values, for a range of rows."""
        values = self.stored.read(value, start, stop)
        if len(self.exact_rows):
            inside = slice(*self.exact_rows.searchsorted([start, stop]))
            values[self.exact_rows[inside] - start] = self._exact_values[value, inside]
        return values

    def is_exact(self, start: int, stop: int) -> Flags:
        flags = np.full(stop - start, self.all_exact)
        flags[self.exact_rows[slice(*self.exact_rows.searchsorted([start, stop]))] - start] = True
        return flags

    def estimates(self, rows: Ints) -> Floats:
        """The stored values of some ascending rows, without their curves, as `[value, row]`."""
        found = np.empty((min(self.value_count, WITHIN), len(rows)))
        for span in self.spans():
            inside = slice(*rows.searchsorted(span))
            if len(near := rows[inside]):
                start, stop = int(near[0]), int(near[-1]) + 1
                for value, into in enumerate(found):
                    into[inside] = self.stored.read(value, start, stop)[near - start]
        return found

    def store(self, first_value: int, start: int, values: Floats) -> None:
        """Store `values[value, row]`, from this value and this row on."""
        for value, each in enumerate(values, first_value):
            self.stored.write(value, each, start)

    def add_exact(self, rows: Ints, values: Floats) -> None:
        """Take the exact `values[value, row]` of some rows that were estimates."""
        rows = np.concatenate([self.exact_rows, rows])
        values = np.hstack([self._exact_values.reshape(len(values), -1), values])
        order = np.argsort(rows)
        self.exact_rows, self._exact_values = rows[order], values[:, order]


@dataclass(frozen=True, eq=False)
class Centralities:
    """The columns of the sources' table."""

    sums: NodeSums
    sources: Ints | None
    """The node of each row, unless all nodes have one."""
    targets: Ints | None
    target_count: int
    normalize: bool

    def nodes(self, rows: Ints) -> Ints:
        return rows if self.sources is None else self.sources[rows]

    def batches(self) -> Iterator[tuple[Ints, dict[str, Floats], Flags]]:
        """Consecutive rows, with all their columns and whether each row is exact."""
        sums = self.sums
        for start, stop in sums.spans():
            rows = np.arange(start, stop)
            values = [sums.read(value, start, stop) for value in range(sums.value_count)]
            yield rows, self.columns(rows, values), sums.is_exact(start, stop)

    def columns(self, rows: Ints, values: Floats | list[Floats]) -> dict[str, Floats]:
        """The columns that follow from some rows' values."""
        reach, distances, harmonic = values[:EXPONENT]
        reaches_others = distances > 0
        divisor = np.where(reaches_others, distances, 1)
        closeness = 1 / divisor
        if self.normalize:
            is_target = 1 if self.targets is None else _among(self.nodes(rows), self.targets)
            reached, others = reach - is_target, np.maximum(1, self.target_count - is_target)
            harmonic, closeness = harmonic / others, (reached / divisor) * (reached / others)
        columns = {
            "reach": reach,
            "harmonic": harmonic,
            "closeness": np.where(reaches_others, closeness, 0),
            "lin": np.where(reaches_others, reach * reach / divisor, 1),
            "nieminen": reach * reach - distances,
        }
        if len(values) > EXPONENT:
            columns["hop_exponent"] = values[EXPONENT] + (0 if self.sums.has_exponents else np.nan)
        return columns | {f"within_{hop}": counts for hop, counts in enumerate(values[WITHIN:])}


def _among(nodes: Ints, members: Ints) -> Flags:
    is_member: Flags = members.take(members.searchsorted(nodes), mode="clip") == nodes
    return is_member
