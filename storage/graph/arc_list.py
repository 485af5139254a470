"""Arcs as a file lists them: in any order, with repeats, and with their other columns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from hopscope.storage.graph.adjacency import Adjacency, from_arcs, symmetrise
from hopscope.storage.labels.numbering import number
from hopscope.storage.labels.table import Labels, plain_integers
from hopscope.storage.native.arrays import Flags, Ints, Nodes
from hopscope.storage.native.arrow import Column, Texts, to_arrow, to_numpy, whole

# A number with a leading zero, such as 007, is a code and stays text.
_PLAIN_NUMBER = r"\A-?(0|[1-9][0-9]{0,15})(\.[0-9]+)?([eE][-+]?[0-9]{1,2})?\z"


@dataclass(frozen=True, eq=False)
class ArcList:
    """Row i is an arc from node `sources[i]` to node `targets[i]`, both below `len(labels)`."""

    sources: Nodes
    targets: Nodes
    labels: Labels
    directed: bool = True
    """If False, each row is an edge, and stands for both of its arcs."""
    columns: Mapping[str, Column] = field(default_factory=dict)
    """The other columns of the rows, of any Arrow type, which `--where` can test."""
    mutual: Flags | None = None
    """In a list that mixes arcs and undirected edges, the rows that are edges."""

    def __len__(self) -> int:
        return len(self.sources)

    def adjacency(self) -> Adjacency:
        """The lists of the distinct arcs that the rows stand for."""
        sources, targets = self.sources, self.targets
        if not self.directed:
            sources, targets = np.minimum(sources, targets), np.maximum(sources, targets)
        elif self.mutual is not None:
            back = self.mutual & (sources != targets)
            sources = np.concatenate([self.sources, self.targets[back]])
            targets = np.concatenate([self.targets, self.sources[back]])
        arcs = from_arcs(sources, targets, len(self.labels))
        return arcs if self.directed else symmetrise(arcs)

    def repeats(self, distinct: int) -> int:
        """How many listed arcs or edges repeat an earlier one, if this many are distinct."""
        if not self.directed or self.mutual is None:
            return len(self) - distinct
        return len(self) + int((self.mutual & (self.sources != self.targets)).sum()) - distinct

    def edge_rows(self) -> Flags:
        """Which rows stand for both of their arcs."""
        return np.full(len(self), not self.directed) if self.mutual is None else self.mutual

    def filter(self, keep: Flags) -> "ArcList":
        """The rows that are marked in `keep`. The nodes stay as they are."""
        mask = to_arrow(keep)
        return replace(
            self,
            sources=self.sources[keep],
            targets=self.targets[keep],
            columns={name: column.filter(mask) for name, column in self.columns.items()},
            mutual=None if self.mutual is None else self.mutual[keep],
        )

    def take(self, rows: Ints) -> "ArcList":
        """These rows, in the order given."""
        return replace(
            self,
            sources=self.sources[rows],
            targets=self.targets[rows],
            columns={name: column.take(to_arrow(rows)) for name, column in self.columns.items()},
            mutual=None if self.mutual is None else self.mutual[rows],
        )

    def unmixed(self) -> "ArcList":
        """If the list mixes arcs and edges, the same with a row for each arc of an edge."""
        if self.mutual is None:
            return self
        back = np.flatnonzero(self.mutual & (self.sources != self.targets))
        return replace(
            self.take(np.append(np.arange(len(self)), back)),
            sources=np.append(self.sources, self.targets[back]),
            targets=np.append(self.targets, self.sources[back]),
            mutual=None,
        )

    def with_mutual(self, mutual: Flags) -> "ArcList":
        """The list with these rows marked as edges. If all are, it is undirected."""
        if not mutual.any():
            return self
        return replace(self, directed=False) if mutual.all() else replace(self, mutual=mutual)

    def relabelled(self, labels: Column) -> "ArcList":
        """The list with another label for each node, in any order. Equal labels are one node."""
        ordered, (nodes,) = number(labels)
        sources, targets = nodes[self.sources], nodes[self.targets]
        return replace(self, sources=sources, targets=targets, labels=ordered)

    def named(self, names: Texts) -> "ArcList":
        """The list with the nodes' names as labels, if all have one and no two have the same."""
        if names.null_count or len(names.unique()) < len(names) or "" in names.to_pylist():
            return self
        return self.relabelled(names)


def labelled_arcs(sources: Column, targets: Column, nodes: Column | None = None) -> ArcList:
    """Directed arcs between int64 or text labels. `nodes` may add labels that have no arc."""
    labels, ends = number(sources, targets, *([] if nodes is None else [nodes]))
    return ArcList(ends[0], ends[1], labels)


def join_lists(parts: Sequence[ArcList]) -> ArcList:
    """The rows of all parts, in which equal labels are one node."""
    labels, nodes = number(*(part.labels.column() for part in parts))
    sources = np.concatenate([new[part.sources] for new, part in zip(nodes, parts, strict=True)])
    targets = np.concatenate([new[part.targets] for new, part in zip(nodes, parts, strict=True)])
    names = dict.fromkeys(name for part in parts for name in part.columns)
    columns = {name: _joined_column(name, parts) for name in names}
    mutual = [part.edge_rows() for part in parts]
    return ArcList(sources, targets, labels, columns=columns).with_mutual(np.concatenate(mutual))


def shared_type(kinds: set[pa.DataType]) -> pa.DataType:
    """The type of a column that has these types in a graph's parts."""
    return next(iter(kinds)) if len(kinds) == 1 else pa.large_string()


def _joined_column(name: str, parts: Sequence[ArcList]) -> Column:
    kind = shared_type({part.columns[name].type for part in parts if name in part.columns})
    chunks: list[pa.Array] = []
    for part in parts:
        column = (
            part.columns[name].cast(kind) if name in part.columns else pa.nulls(len(part), kind)
        )
        chunks += column.chunks if isinstance(column, pa.ChunkedArray) else [column]
    return pa.chunked_array(chunks, kind)


def find_column(names: Sequence[str], wanted: str) -> int | None:
    """The position of the column of that name, in any case if no name matches exactly."""
    for spell in (str, str.casefold):
        spelled = [spell(each.strip()) for each in names]
        if spell(wanted.strip()) in spelled:
            return spelled.index(spell(wanted.strip()))
    return None


def with_inferred_type(column: Column) -> pa.Array:
    """A column of text as integers or floats, if all its cells are such. Empty cells are null."""
    import pyarrow.compute as pc

    kind = column.type.value_type if pa.types.is_dictionary(column.type) else column.type
    if kind not in (pa.string(), pa.large_string()):
        return whole(column.cast(kind))
    cells = whole(column.cast(pa.large_string()))
    is_filled = to_numpy(pc.binary_length(cells)) > 0
    cells = pc.if_else(to_arrow(is_filled), cells, pa.nulls(len(cells), cells.type))
    if not len(filled := cells.drop_null()):
        return cells
    if plain_integers(filled)[0].all():
        return cells.cast(pa.int64())
    are_numbers = not pc.match_substring_regex(filled, _PLAIN_NUMBER).false_count
    return cells.cast(pa.float64()) if are_numbers else cells
