"""`path` and `reach` with `--weight`, against SciPy, NetworkX and published answers."""

import json
from itertools import pairwise

import igraph
import networkx as nx
import numpy as np
import pytest
from length_oracle import LENGTHS, all_distances, grid, length_matrix, random_arcs, rome, table_of

import hopscope


@pytest.mark.parametrize("direction", ["out", "in", "both"])
@pytest.mark.parametrize("kind", LENGTHS)
def test_reach_has_scipys_distances_and_a_tree_of_shortest_paths(kind, direction):
    for seed in range(4):
        arcs, starts = random_arcs(seed, kind), [3, 17][: 1 + seed % 2]
        matrix = length_matrix(arcs, direction)
        true = all_distances(matrix)[starts].min(axis=0)
        within = None if seed < 2 else float(np.sort(true)[np.isfinite(true).sum() // 2])
        found = hopscope.reach(arcs, starts, weight="metres", direction=direction, within=within)
        reached = np.flatnonzero(np.isfinite(true) if within is None else true <= within)
        assert found.by_node("distance") == dict(zip(reached, true[reached], strict=True))
        assert (found.reached, found.farthest) == (len(reached), true[reached].max())
        via = found.by_node("via")
        assert [node for node in via if via[node] is None] == starts
        tree = [(before, node) for node, before in via.items() if before is not None]
        assert all(true[x] + matrix[x, y] == true[y] for x, y in tree)
        assert nx.is_directed_acyclic_graph(nx.DiGraph(tree))


@pytest.mark.parametrize("kind", LENGTHS)
def test_a_path_is_as_long_as_networkx_says_in_any_order_of_the_rows(kind):
    arcs = random_arcs(5, kind)
    shuffled = arcs.take(np.random.default_rng(0).permutation(len(arcs)))
    peer, matrix = nx.MultiDiGraph(), length_matrix(arcs)
    peer.add_weighted_edges_from(zip(*arcs.to_pydict().values(), strict=True))
    true = nx.single_source_dijkstra_path_length(peer, 3)
    assert 10 < len(true) < 60
    for target in range(0, 60, 2):
        found = hopscope.path(arcs, 3, target, weight="metres")
        assert found.length == true.get(target)
        assert found.path == hopscope.path(shuffled, 3, target, weight="metres").path
        if found.path is not None:
            steps = list(pairwise(map(int, found.path)))
            assert (sum(matrix[step] for step in steps), len(steps)) == (found.length, found.hops)


def test_of_equally_short_paths_the_fewest_hops_win_and_then_the_first_label():
    arcs = table_of([0, 1, 2, 0, 4, 0, 3, 0], [1, 2, 5, 4, 5, 3, 5, 5], [1, 1, 2, 1, 3, 3, 1, 5])
    found = hopscope.path(arcs, 0, 5, weight="metres")
    assert (found.path, found.length) == (("0", "3", "5"), 4)
    assert str(found).startswith("Length 4 in 2 hops from 0 to 5")


def test_a_search_that_takes_several_calls_of_the_kernel():
    graph = hopscope.load(grid(400, lengths=(7, 8)))
    assert hopscope.path(graph, 0, 399 * 400 + 9, weight="metres").length == 7 * 408
    assert hopscope.reach(graph, 0, weight="metres").farthest == 7 * 798


@pytest.mark.parametrize("name", ["directed", "undirected"])
def test_the_published_answers_of_graphalytics(data, name):
    base = data / f"graphalytics/example-{name}"
    lines = base.with_name(f"{base.name}-SSSP").read_text().splitlines()
    true = {int(node): float(text) for node, text in map(str.split, lines) if text != "Infinity"}
    start = min(true, key=true.get)
    found = hopscope.reach(f"{base}.e", start, weight=3, undirected=name == "undirected")
    assert found.by_node("distance") == pytest.approx(true, rel=1e-12)


def test_the_command_line(cli, tmp_path):
    roads = tmp_path / "roads.csv"
    roads.write_text("from,to,km\na,b,1.5\nb,c,2\na,c,9\n")
    found = json.loads(cli("reach", roads, "a", "--weight", "km", "--within", "2", "--json").stdout)
    assert [found[key] for key in ("reached", "farthest", "by_distance")] == [2, 1.5, None]
    assert "within 2: 1 other node, up to 1.5 away" in str(
        hopscope.reach(roads, "a", weight="km", within=2)
    )
    steps = hopscope.path(roads, "a", "c", weight="km").steps
    assert [list(step["columns"]) for step in steps] == [["km"]] * 2
    by_hops = hopscope.path(roads, "a", "c")
    assert by_hops.length is None
    assert "--weight" in str(by_hops)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda g: hopscope.path(g, 0, 1, weight="metres", all=True), "--all cannot be used"),
        (lambda g: hopscope.reach(g, 0, weight="metres", max_hops=2), "Use --within"),
        (lambda g: hopscope.reach(g, 0, within=2), "Add --weight"),
        (lambda g: hopscope.reach(g, 0, weight="metres", within=-1), "0 or more"),
        (lambda g: hopscope.reach(g, 0, weight="metres", within=float("nan")), "0 or more"),
        (lambda g: hopscope.path(g, 0, 2, weight="metres"), "Rescale the column"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(hopscope.InputError, match=words):
        call(table_of([0, 1], [1, 2], [1e200, 1e200]))


def test_a_path_through_rome_in_its_own_format(data):
    streets, file = rome(data), data / "graphs/rome99.gr"
    peer = igraph.Graph(np.column_stack(streets.columns[:2]).tolist(), directed=True)
    true = peer.distances(0, weights=streets["metres"].to_pylist())[0]
    assert hopscope.reach(file, 1, weight="weight").table["distance"].to_pylist() == true
    found = hopscope.path(file, 1, 3353, weight="weight")
    assert found.length == true[-1]
    assert list(found.steps[0]["columns"]) == ["weight"]
    assert "--weight" in str(hopscope.path(file, 1, 3353))
