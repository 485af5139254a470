import networkx as nx
import pytest
from oracles import graph_of, random_arcs

from hopscope.workers.traversal.components import strong_components, weak_components

LONG_CYCLE = [(x, (x + 1) % 5000) for x in range(5000)]
GRAPHS = [(0, []), (5000, LONG_CYCLE), (5000, LONG_CYCLE[1:])]
GRAPHS += [(n := 5 + 9 * seed, random_arcs(seed, n, n * (1 + seed % 3))) for seed in range(20)]


@pytest.mark.parametrize(
    ("ours", "peer"),
    [
        (weak_components, nx.weakly_connected_components),
        (strong_components, nx.strongly_connected_components),
    ],
)
def test_components_are_those_of_networkx(ours, peer):
    for nodes, arcs in GRAPHS:
        graph = nx.DiGraph(arcs)
        graph.add_nodes_from(range(nodes))
        found = dict(enumerate(ours(graph_of(nodes, arcs)._stored.adjacency).tolist()))
        assert sorted(map(sorted, nx.utils.groups(found).values())) == sorted(
            map(sorted, peer(graph))
        )
