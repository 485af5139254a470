"""The groups that `cliques` finds, against brute force, igraph and published counts."""

import random
from decimal import Decimal
from fractions import Fraction
from itertools import combinations, product

import group_oracle as oracle
import igraph
import numpy as np
import pytest
from group_oracle import dense_arcs, listed, seeded_graph, wrong_rows
from oracles import graph_of, random_arcs

import hopscope
from hopscope.cluster.algorithms import cliques as driver
from hopscope.workers.cliques import problem, threshold

SHARES = ["0.3", "1/3", "0.4", "0.49", "0.5", "0.56", "0.6", "2/3", "0.75", "0.8", "0.9", "1"]


def assert_matches_brute_force(seed, shares=SHARES, most_nodes=12):
    """In all eight modes, each at a threshold and size of its own."""
    (nodes, arcs), draw = seeded_graph(seed, most_nodes), random.Random(-seed)
    graph = graph_of(nodes, arcs)
    for independent in (False, True):
        sets = oracle.connected_sets(nodes, arcs, independent)
        within = {False: sets, True: oracle.within_strong_components(sets, nodes, arcs)}
        for strong, every in product((False, True), repeat=2):
            asked = {"min_ref": draw.choice(shares), "min_size": draw.choice([2, 2, 3, 4, 6])}
            modes = {"independent": independent, "strong": strong, "all": every}
            result = hopscope.cliques(graph, threads=1, **asked, **modes)
            wanted = oracle.groups(within[strong], **asked, maximal=not every)
            arranged = sorted if every else list
            assert arranged(listed(result)) == arranged(wanted), (seed, asked, modes)
            assert (result.count, result.complete) == (len(wanted), True)
            assert result.largest == (len(wanted[0][0]) if wanted else 0)


@pytest.mark.parametrize("first", range(0, 200, 25))
def test_every_mode_equals_brute_force(first):
    for seed in range(first, first + 25):
        assert_matches_brute_force(seed)


def test_thresholds_near_zero_equal_brute_force():
    for seed in range(200, 215):
        assert_matches_brute_force(seed, ["1e-30", "0.1", "0.15", "0.2", "1/4"])


def test_the_ways_meant_for_large_graphs_equal_brute_force(monkeypatch):
    """Lists in place of a bit matrix, no complement built, and bands of many sizes."""
    monkeypatch.setattr(problem, "MATRIX_WORDS", 0)
    monkeypatch.setattr(problem, "SMALL_COMPLEMENT", 0)
    monkeypatch.setattr(threshold, "_EXACT_BANDS", 1)
    for seed in range(300, 325):
        assert_matches_brute_force(seed)


@pytest.mark.parametrize("small_complement", [0, 1000])
def test_a_search_paused_and_split_at_every_step_equals_brute_force(monkeypatch, small_complement):
    monkeypatch.setattr(driver, "TASK_WORK", 1)
    monkeypatch.setattr(problem, "SMALL_COMPLEMENT", small_complement)
    for seed in range(400, 410):
        assert_matches_brute_force(seed, most_nodes=7)


def test_sparse_graphs_around_a_hub_equal_brute_force():
    for seed in range(30):
        draw = random.Random(seed)
        arcs = [(x, 11) for x in range(11) if x != seed % 15]
        arcs += draw.sample(list(combinations(range(11), 2)), 10)
        sets, graph = oracle.connected_sets(12, arcs, False), graph_of(12, arcs)
        for min_ref, min_size in product(["0.5", "0.6", "2/3"], [4, 5]):
            asked = {"min_ref": min_ref, "min_size": min_size}
            found = hopscope.cliques(graph, threads=1, all=True, **asked)
            assert sorted(listed(found)) == sorted(oracle.groups(sets, **asked, maximal=False))


def test_a_group_whose_order_has_no_adjacent_prefix_is_found():
    """The paper's Algorithm 2 grows a set only by later neighbours, and misses this cycle."""
    result = hopscope.cliques(graph_of(4, [(0, 2), (2, 1), (1, 3), (3, 0)]), min_ref="2/3")
    assert listed(result) == [((0, 1, 2, 3), 2 / 3)]


@pytest.mark.parametrize(
    ("min_ref", "count"),
    [
        *((share, 1) for share in (0.56, "0.56", "14/25", Fraction(14, 25), Decimal("0.56"))),
        (np.float32(0.56), 1),
        (0.5600000000000002, 0),
        ("0.56000000000000000000000000001", 0),
    ],
)
def test_thresholds_are_exact(min_ref, count):
    assert 0.56 * 25 > 14
    ring = [(x, (x + step) % 26) for x in range(26) for step in range(1, 8)]  # 14 links each
    assert hopscope.cliques(graph_of(26, ring), min_ref=min_ref, min_size=26).count == count


@pytest.mark.parametrize(
    ("nodes", "arcs"),
    [
        (70, dense_arcs(0, 70, 0.6)),
        (330, dense_arcs(1, 330, 0.27)),
        (900, random_arcs(2, 900, 9000)),
    ],
    ids=["dense", "over 64 candidates", "with a hub"],
)
def test_groups_at_one_are_igraphs_maximal_cliques(nodes, arcs):
    wanted = igraph.Graph(nodes, arcs).simplify().maximal_cliques(min=2)
    result = hopscope.cliques(graph_of(nodes, arcs), min_ref=1, min_size=2)
    in_order = sorted(map(sorted, wanted), key=lambda clique: (-len(clique), clique))
    assert listed(result) == [(tuple(clique), 1) for clique in in_order]


def test_independent_sets_at_one_are_igraphs(monkeypatch):
    monkeypatch.setattr(problem, "SMALL_COMPLEMENT", 0)
    monkeypatch.setattr(problem, "complement", None)
    arcs = dense_arcs(3, 70, 0.45)
    wanted = igraph.Graph(70, arcs).complementer(loops=False).maximal_cliques(min=3)
    result = hopscope.cliques(graph_of(70, arcs), min_ref=1, independent=True)
    assert sorted(s for s, _ in listed(result)) == sorted(tuple(sorted(s)) for s in wanted)


def test_groups_of_a_wheel_of_over_64_nodes_follow_from_its_shape():
    """Every node is two hops from every other. At 1/2, a group is the hub and paths on the rim."""
    rim = 70
    arcs = [(x, (x + 1) % rim) for x in range(rim)] + [(x, rim) for x in range(rim)]
    # Five nodes need two links each, so no node of the rim is alone. Six would need three.
    edges = [{x, (x + 1) % rim} for x in range(rim)]
    wanted = {tuple(sorted({rim, *a, *b})) for a, b in combinations(edges, 2) if not a & b}
    result = hopscope.cliques(graph_of(rim + 1, arcs), min_ref=0.5, min_size=5)
    assert [members for members, _ in listed(result)] == sorted(wanted)


def test_the_public_graphs_have_their_published_counts(data, expected):
    cases = [(name, known) for name, facts in expected.items() for known in facts.get("groups", ())]
    assert len(cases) == 4
    for name, known in cases:
        result = hopscope.cliques(data / name, min_ref=known["min_ref"], min_size=known["min_size"])
        assert (result.count, result.complete) == (known["maximal"], True)


@pytest.mark.parametrize("strong", [False, True])
@pytest.mark.parametrize("independent", [False, True])
@pytest.mark.parametrize("nodes", [0, 1])
def test_a_graph_without_a_pair_has_no_group(nodes, independent, strong):
    graph = graph_of(nodes, [(0, 0)][:nodes])
    result = hopscope.cliques(graph, min_size=2, independent=independent, strong=strong, hits=True)
    assert (result.count, result.largest, result.complete) == (0, 0, True)
    assert result.table.num_rows == 0
    assert "A lower --min-ref" in str(result)


def test_a_large_clique_with_a_tail_is_one_group():
    graph = graph_of(301, [*combinations(range(300), 2), (299, 300)])
    assert listed(hopscope.cliques(graph, min_ref=0.6)) == [(tuple(range(300)), 1)]


class TestOnALargeSparseGraph:
    """Its complement would have ten billion arcs."""

    NODES = 100_000
    ARCS = tuple((x, (x + 1) % 100_000) for x in range(100_000))

    @pytest.fixture
    def graph(self):
        return graph_of(self.NODES, self.ARCS)

    def test_the_whole_is_weakly_independent(self, graph):
        result = hopscope.cliques(graph, independent=True)
        assert (result.count, result.largest, result.complete) == (1, self.NODES, True)

    def test_some_independent_sets_come_long_before_the_search_reaches_a_leaf(self, graph):
        result = hopscope.cliques(graph, independent=True, min_ref=1, limit=1)
        assert (result.count, result.complete) == (1, False)
        members = set(listed(result)[0][0])
        assert not any(x in members and y in members for x, y in self.ARCS)
        assert all({x - 1, x, x + 1} & members for x in range(1, self.NODES - 1))

    def test_all_weakly_independent_sets_stream_from_the_start(self, graph):
        result = hopscope.cliques(graph, independent=True, all=True, limit=20)
        assert (result.count, wrong_rows(result, self.ARCS)) == (20, [])
