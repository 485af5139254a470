import networkx as nx
import numpy as np
import pytest
from oracles import graph_of, random_arcs
from scipy import sparse

from hopscope.storage.graph.adjacency import from_arcs, rows_between, spans
from hopscope.workers.traversal import semi_external
from hopscope.workers.traversal.components import (
    by_size,
    strong_components,
    weak_components,
    weak_components_of_scan,
)

LONG_CYCLE = [(x, (x + 1) % 5000) for x in range(5000)]
GRAPHS = [(0, []), (5000, LONG_CYCLE), (5000, LONG_CYCLE[1:])]
GRAPHS += [(n := 5 + 9 * seed, random_arcs(seed, n, n * (1 + seed % 3))) for seed in range(20)]


def pieces(lists):
    return [(low, rows_between(lists, low, high)) for low, high in spans(lists.offsets, 500)]


def weak_by_scan(lists):
    return weak_components_of_scan(pieces(lists), lists.nodes)


def strong_by_scans(lists):
    return semi_external.strong_components_by_scans(lambda: pieces(lists), lists.nodes)


@pytest.mark.parametrize(
    ("ours", "peer"),
    [
        (weak_components, nx.weakly_connected_components),
        (weak_by_scan, nx.weakly_connected_components),
        (strong_components, nx.strongly_connected_components),
        (strong_by_scans, nx.strongly_connected_components),
    ],
)
def test_components_are_those_of_networkx(ours, peer):
    for nodes, arcs in GRAPHS:
        graph = nx.DiGraph(arcs)
        graph.add_nodes_from(range(nodes))
        found = by_size(ours(graph_of(nodes, arcs)._stored.adjacency))
        wanted = sorted(map(sorted, peer(graph)), key=lambda members: (-len(members), members))
        assert [found.members(i).tolist() for i in range(len(found.sizes))] == wanted
        assert found.sizes.tolist() == list(map(len, wanted))


def steps(nodes, *lengths):
    """An arc from each node to those that are these many places further on."""
    return np.hstack([[np.arange(nodes - step), np.arange(step, nodes)] for step in lengths])


def check_by_scans(nodes, ends, numbering):
    """Compare with SciPy, check the order of the components, and return the number of scans."""
    lists, scans = from_arcs(*numbering[ends].astype(np.uint32), nodes), []

    def scan():
        scans.append(1)
        return pieces(lists)

    found = semi_external.strong_components_by_scans(scan, nodes)
    matrix = sparse.csr_array((np.ones(lists.arcs), lists.targets, lists.offsets), (nodes, nodes))
    count, wanted = sparse.csgraph.connected_components(matrix, connection="strong")
    assert len(set(found)) == len(set(zip(found, wanted, strict=True))) == count
    for numbers in (found, strong_components(lists)):
        assert (numbers[lists.sources()] >= numbers[lists.targets]).all()
    return len(scans)


N = 6000
BAND = steps(N, *range(1, 11))
SHAPES = {
    "path": (steps(N, 1), 1),
    "thick path": (BAND, 3),
    "thick cycle": (np.hstack([BAND, [[N - 1], [0]]]), 3),
    "chain of cycles": (np.hstack([BAND, steps(N, 9)[::-1, ::10]]), 5),
    "mesh": (steps(N, 1, 2, 3, 76, 77, 78, 79, 154, 155, 231), semi_external.MOST_SCANS + 1),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_long_graphs_take_few_scans_however_they_are_numbered(shape):
    ends, most = SHAPES[shape]
    for numbering in (np.arange(N), np.arange(N)[::-1], np.random.default_rng(0).permutation(N)):
        assert check_by_scans(N, ends, numbering) <= most


@pytest.mark.parametrize("most_scans", [0, 2, 1000])
def test_dense_graphs_with_few_cycles_overflow_the_buffer(monkeypatch, most_scans):
    monkeypatch.setattr(semi_external, "MOST_SCANS", most_scans)
    for seed in range(60):
        rng, nodes = np.random.default_rng(seed), 2 + 5 * seed
        forwards = np.sort(rng.integers(0, nodes, (2, 8 * nodes)), axis=0)
        backwards = rng.integers(0, nodes, seed % 9)
        ends = np.hstack([forwards, [backwards, (backwards - rng.integers(1, 30)).clip(0)]])
        assert check_by_scans(nodes, ends, rng.permutation(nodes)) <= most_scans + 1
