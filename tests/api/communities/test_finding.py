import itertools
import random
import statistics

import numpy as np
import pytest
from crawls import lists_of, patchwork, reversed_lists
from oracles import graph_of

import hopscope
from hopscope.cluster.algorithms import bicliques as driver


def sides_of(result):
    rows = result.table.to_pylist()
    return [(set(map(int, row["sources"])), set(map(int, row["targets"]))) for row in rows]


def noise(seed, nodes, count):
    draw = random.Random(seed)
    return {(draw.randrange(nodes), draw.randrange(nodes)) for _ in range(count)}


def repeats(one, larger):
    (sources, targets), members = one, larger[0] | larger[1]
    in_other_roles = len(targets - members) <= len(targets) // 10 and 2 * sum(map(len, one)) >= sum(
        map(len, larger)
    )
    return len(sources - members) <= len(sources) // 10 and (
        2 * len(targets & larger[1]) > len(targets) or in_other_roles
    )


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("grow", [False, True])
def test_every_row_is_a_biclique_with_its_size_and_spread_in_ranked_order(seed, grow):
    graph = patchwork(seed)
    lists = list(map(set, lists_of(graph)))
    result = hopscope.communities(graph, grow=grow, min_sources=3, min_targets=4)
    rows = result.table.to_pylist()
    assert [row["id"] for row in rows] == list(range(1, result.count + 1))
    assert result.count > 10
    for row, (sources, targets) in zip(rows, sides_of(result), strict=True):
        assert all(targets <= lists[x] for x in sources)
        assert len(sources) >= 3
        assert len(targets) >= 4
        assert (
            row["arcs"] == len(row["sources"]) * len(row["targets"]) == len(sources) * len(targets)
        )
        assert row["spread"] == pytest.approx(statistics.pstdev(sources))
    assert [row["arcs"] for row in rows] == sorted((row["arcs"] for row in rows), reverse=True)
    assert result.to_dict()["top"] == rows[:10]


@pytest.mark.parametrize("seed", range(3))
def test_growing_and_merging_match_sets(seed, monkeypatch):
    graph = patchwork(seed)
    lists = lists_of(graph)
    out, into = list(map(set, lists)), list(map(set, reversed_lists(lists)))
    maximal = []
    for _, targets in sides_of(hopscope.communities(graph)):
        sources = set.intersection(*(into[y] for y in targets))
        maximal.append((sources, set.intersection(*(out[x] for x in sources))))

    monkeypatch.setattr(driver, "_LINKS_PER_TASK", 500)
    kept = sides_of(hopscope.communities(graph, grow=True))
    assert all(one in maximal for one in kept)
    assert not any(repeats(later, first) for first, later in itertools.combinations(kept, 2))
    for one in maximal:
        arcs = len(one[0]) * len(one[1])
        assert any(repeats(one, other) for other in kept if len(other[0]) * len(other[1]) >= arcs)


@pytest.mark.parametrize("undirected", [False, True])
def test_a_planted_biclique_grows_to_one_result(undirected):
    nodes = random.Random(0).sample(range(3000), 230)
    sources, targets = set(nodes[:200]), set(nodes[200:])
    graph = graph_of(3000, noise(1, 3000, 20_000) | set(itertools.product(sources, targets)))
    asked = {"min_sources": 5, "min_targets": 5, "undirected": undirected}
    assert hopscope.communities(graph, **asked).count > 1
    (found,) = sides_of(hopscope.communities(graph, grow=True, **asked))
    assert found in [(sources, targets), (targets, sources)][: 1 + undirected]


@pytest.mark.parametrize("loops", [False, True])
def test_a_node_is_on_both_sides_only_if_it_links_to_itself(loops):
    arcs = [(x, y) for x in range(40) for y in range(40) if loops or x != y]
    ((sources, targets),) = sides_of(hopscope.communities(graph_of(40, arcs), grow=True))
    assert sources | targets == set(range(40))
    assert len(sources & targets) == 40 * loops


def test_membership_is_that_of_the_table():
    graph = patchwork(4)
    result = hopscope.communities(graph)
    members = [sources | targets for sources, targets in sides_of(result)]
    pairs = [(x,) for x in range(0, 600, 3)] + [(x, x * 7 % 600) for x in range(600)]
    answers = {
        nodes: tuple(id for id, each in enumerate(members, 1) if each.issuperset(nodes))
        for nodes in pairs
    }
    assert {nodes: result.containing(*nodes) for nodes in pairs} == answers

    nodes = max(pairs[200:], key=lambda nodes: len(answers[nodes]) * (nodes[0] != nodes[1]))
    shared = hopscope.communities(graph, of=nodes)
    assert shared.table == result.table.take(np.array(answers[nodes]) - 1)
    assert shared.community(answers[nodes][0]) == shared.top[0]
    assert f"share {shared.count} communit" in str(shared)
    assert hopscope.communities(graph, of=str(nodes[0])).count == len(result.containing(nodes[0]))

    names = {x: f"page {x * 11 % 601}" for x in range(600)}
    named = hopscope.communities(graph, labels=names)
    assert {nodes: named.containing(*map(names.get, nodes)) for nodes in pairs} == answers


def test_a_file_gives_its_virtual_nodes_under_any_names(tmp_path):
    graph, path = patchwork(5), tmp_path / "g.vnm"
    written = hopscope.compress(graph, path)
    result, lists = hopscope.communities(path), list(map(set, lists_of(graph)))
    assert (result.count, result.mined) == (written.virtual_nodes, False)
    assert all(targets <= lists[x] for sources, targets in sides_of(result) for x in sources)
    named = hopscope.communities(path, labels={x: x + 1000 for x in range(600)})
    assert sides_of(named) == [tuple({x + 1000 for x in s} for s in e) for e in sides_of(result)]

    gone = result.top[0]["targets"][:1]
    for asked in ({"grow": True}, {"suspicious": True}, {"without_nodes": gone}):
        assert (
            hopscope.communities(path, **asked).table == hopscope.communities(graph, **asked).table
        )


def test_a_file_without_virtual_nodes_is_mined(tmp_path):
    graph = patchwork(6)
    hopscope.compress(graph, tmp_path / "g.vnm", passes=0)
    result = hopscope.communities(tmp_path / "g.vnm")
    assert result.table == hopscope.communities(graph).table
    assert "mined anew" in str(result)


def test_an_updated_file_gives_bicliques_of_the_new_graph(tmp_path):
    graph, path = patchwork(7), tmp_path / "g.vnm"
    hopscope.compress(graph, path)
    first = hopscope.communities(path).top[0]
    source, target = first["sources"][0], first["targets"][0]
    changes = {"remove_edges": [(source, target)], "add_edges": [(-5, y) for y in first["targets"]]}
    hopscope.update(path, **changes)
    arcs = set(zip(*hopscope.load(path).to_arrow().to_pydict().values(), strict=True))
    rows = hopscope.communities(path).table.to_pylist()
    assert len(rows) > 10
    assert all(arcs.issuperset(itertools.product(row["sources"], row["targets"])) for row in rows)


@pytest.mark.ray
def test_ray_and_any_number_of_threads_give_the_same_rows(monkeypatch):
    monkeypatch.setattr(driver, "_LINKS_PER_TASK", 50_000)
    graph, asked = hopscope.generate("web", nodes=5000), {"grow": True, "suspicious": True}
    alone = hopscope.communities(graph, threads=1, min_targets=2, **asked)
    assert alone.count > 2
    for running in ({"threads": 3}, {"workers": 1}):
        assert hopscope.communities(graph, min_targets=2, **asked, **running).table == alone.table
