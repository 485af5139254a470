"""`cliques --contract`: replacing disjoint groups by super-nodes.

Groups are taken greedily, largest first, and one that shares a node with an earlier one is skipped.
Each that is taken becomes one node, which has all its members' arcs to the rest of the graph. The
cost is one sort of the arcs. Hämäläinen, Poroshin and Toivonen summarise concept maps this way.
"""

import os
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hopscope.storage.errors import InputError
from hopscope.storage.formats.export import checked_target, write_graph
from hopscope.storage.formats.tables.results import write_table
from hopscope.storage.formats.text.writing import extensions, joined
from hopscope.storage.graph.arc_list import ArcList
from hopscope.storage.graph.source import GraphSource, MemoryGraph
from hopscope.storage.io.destination import PathOrUrl, check_destination, overlaps
from hopscope.storage.io.locate import without_secrets
from hopscope.storage.labels.numbering import number
from hopscope.storage.native.arrays import Ints
from hopscope.storage.native.arrow import Texts, to_arrow
from hopscope.workers.cliques.problem import Rows
from hopscope.workers.cliques.supersets import pick_disjoint


def membership_path(path: PathOrUrl) -> str:
    """Where the members are listed: for `small.tsv.gz`, in `small.members.csv`."""
    text = os.fspath(path).rstrip("/")
    return text[: len(text) - len("".join(extensions(text)))] + ".members.csv"


def check_contracted(path: PathOrUrl, table: PathOrUrl | None, inputs: Sequence[Any]) -> None:
    """Refuse, before any work, a graph or a list of members that could not be written."""
    checked_target(path, inputs)
    members = membership_path(path)
    check_destination(members, inputs)
    if table is not None and (overlaps(table, path) or overlaps(table, members)):
        raise InputError(
            f"--contract writes {path} and {members}, and -o names one of them.\n"
            "Choose another name."
        )


def write_contracted(
    graph: GraphSource, largest_first: Iterable[Rows], path: PathOrUrl
) -> dict[str, Any]:
    """Write the contracted graph and its list of members. Returns the result's `contracted`."""
    owners = pick_disjoint(largest_first, graph.adjacency.nodes)
    labels = graph.labels.whole().take()
    groups = joined(_unused_prefix(labels), to_arrow(owners).cast(pa.large_string()))
    smaller = _merged(graph, owners, pc.if_else(to_arrow(owners > 0), groups, labels))
    write_graph(smaller, path)

    members = to_arrow(np.argsort(owners, kind="stable")[np.count_nonzero(owners == 0) :])
    columns = [labels.take(members), groups.take(members)]
    write_table(pa.Table.from_arrays(columns, names=["node", "group"]), membership_path(path))
    return {
        "output": without_secrets(os.fspath(path)),
        "membership": without_secrets(membership_path(path)),
        "groups": int(owners.max(initial=0)),
        "members": len(members),
        "nodes": smaller.nodes,
        "arcs": smaller.arcs,
    }


def _unused_prefix(labels: Texts) -> str:
    """A prefix for the names of super-nodes that no label starts with."""
    prefix = "group-"
    while pc.starts_with(labels, prefix).true_count:
        prefix += "-"
    return prefix


def _merged(graph: GraphSource, owners: Ints, new_labels: Texts) -> GraphSource:
    """Merge the nodes that have the same new label, and drop the arcs within each group."""
    sources, targets = graph.adjacency.sources(), graph.adjacency.targets
    kept = (owners[sources] == 0) | (owners[sources] != owners[targets])
    labels, (nodes,) = number(new_labels)
    rows = ArcList(nodes[sources[kept]], nodes[targets[kept]], labels, graph.directed)
    return MemoryGraph.of_rows(rows)
