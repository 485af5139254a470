import json
import re

import networkx as nx
import numpy as np
import pytest
from in_process import command
from reading import arcs_of, both_ways

import hopscope
from hopscope import InputError
from hopscope.storage.graph.generators import EdgeSequence


def arcs_in(graph):
    return both_ways({(str(x), str(y)) for x, y in graph.edges if x != y})


def degrees(graph):
    return np.diff(graph._stored.adjacency.offsets)


@pytest.mark.parametrize("nodes", [1, 2, 3, 10])
def test_a_cycle_is_networkxs(nodes):
    graph = hopscope.generate("cycle", nodes=nodes)
    assert (graph.nodes, graph.directed) == (nodes, False)
    assert arcs_of(graph) == arcs_in(nx.cycle_graph(nodes))


@pytest.mark.parametrize(("nodes", "side"), [(1, 1), (2, 2), (16, 4), (18, 5)])
def test_a_grid_is_networkxs_up_to_its_last_node(nodes, side):
    square = nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side))
    assert arcs_of(hopscope.generate("grid", nodes=nodes)) == arcs_in(square.subgraph(range(nodes)))


@pytest.mark.parametrize(
    ("kind", "nodes", "arcs"),
    [("uniform", 500, 3000), ("uniform", 60, 60 * 59), ("uniform", 5, 0), ("80-20", 500, 9000)],
)
def test_a_random_graph_has_just_the_arcs_asked_for(kind, nodes, arcs):
    graph = hopscope.generate(kind, nodes=nodes, arcs=arcs)
    listed = arcs_of(graph)
    assert (graph.nodes, graph.arcs, len(listed)) == (nodes, arcs, arcs)
    assert listed == both_ways(listed) and all(x != y for x, y in listed)


@pytest.mark.parametrize("kind", ["uniform", "80-20"])
def test_the_seed_fixes_a_sequence_of_edges(kind):
    def arcs(count, seed):
        return arcs_of(hopscope.generate(kind, nodes=100, arcs=count, seed=seed))

    assert arcs(400, 1) < arcs(2000, 1)
    assert not arcs(400, 2) < arcs(2000, 1)


def test_uniform_degrees_are_poisson():
    found = degrees(hopscope.generate("uniform", nodes=50_000))
    assert found.var() == pytest.approx(8, rel=0.05)
    assert found[:25_000].mean() == pytest.approx(8, rel=0.01)


def test_a_fifth_of_the_nodes_has_four_fifths_of_the_arcs_at_the_papers_size():
    found = np.sort(degrees(hopscope.generate("80-20", nodes=166_946, arcs=2 * 449_832)))
    assert found[-len(found) // 5 :].sum() / found.sum() == pytest.approx(0.8, abs=0.02)


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("star", {}, "cycle, grid, uniform, 80-20"),
        ("cycle", {"nodes": 0}, "--nodes"),
        ("cycle", {"nodes": 10**12}, "--nodes"),
        ("grid", {"arcs": 10}, "Leave out --arcs"),
        ("uniform", {"nodes": 4, "arcs": 14}, "from 0 to 12"),
        ("uniform", {"arcs": 7}, "even"),
        ("uniform", {"nodes": 10**9, "arcs": 10**15}, "too large for memory"),
        ("80-20", {"nodes": 300, "arcs": 300 * 299}, "too many"),
    ],
)
def test_impossible_graphs_are_refused(kind, options, message):
    with pytest.raises(InputError, match=message):
        hopscope.generate(kind, **options)


def test_the_command_writes_the_functions_graph(tmp_path):
    path = tmp_path / "g.hop"
    done = command(
        "generate", "80-20", "--nodes", 50, "--arcs", 80, "--seed", 3, "-o", path, "--json"
    )
    assert json.loads(done.stdout).items() >= {"nodes": 50, "arcs": 80, "format": "hop"}.items()
    same = hopscope.generate("80-20", nodes=50, arcs=80, seed=3)
    assert arcs_of(hopscope.load(path)) == arcs_of(same)


@pytest.mark.parametrize("nodes", [2, 7, 1000, 125_000_000, 2**32 - 1])
def test_a_uniform_end_is_a_splitmix64_word_modulo_the_nodes(nodes):
    def mix(word):
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
            word = (word % 2**64 ^ word % 2**64 >> shift) * factor % 2**64
        return word ^ word >> 31

    def edge(i, golden=0x9E3779B97F4A7C15):
        state, x, y = mix(mix(5 + golden) ^ mix(i)), 0, 0
        while x == y:
            x, y = (mix(state + step * golden) % nodes for step in (1, 2))
            state += 2 * golden
        return min(x, y) << 32 | max(x, y)

    assert EdgeSequence(nodes, 5, False).edges(0, 3000).tolist() == list(map(edge, range(3000)))


def test_the_centre_is_the_best_opening_of_tic_tac_toe():
    game = hopscope.generate("tic-tac-toe")
    boards = game.labels.to_pylist()
    wins = [b for b in boards if re.search(r"^(...)*XXX|X..X..X|X...X...X|^..X.X.X", b)]
    assert (game.nodes, game.arcs, len(wins)) == (5478, 16167, 626)
    openings = [board for board in boards if board.count(".") == 8]
    top = hopscope.anf(game, sources=openings, targets=wins, by="hop_exponent").top
    found = {row["node"].index("X"): round(row["hop_exponent"], 3) for row in top}
    assert found == {i: 2.632 if i == 4 else 2.348 if i % 2 else 2.510 for i in range(9)}
    with pytest.raises(InputError, match="Leave out --nodes"):
        hopscope.generate("tic-tac-toe", nodes=9)
