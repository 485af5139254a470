"""Random walks: their frequencies, and what they read."""

import json
import pickle

import networkx as nx
import numpy as np
import pytest
from crawls import lists_of, patchwork
from in_process import command
from oracles import graph_of
from scipy import stats

import hopscope
from hopscope.storage.formats.vnm.reading import VnmFile


@pytest.fixture(scope="module")
def crawl():
    return patchwork(4)


@pytest.fixture(scope="module")
def compressed(crawl, tmp_path_factory):
    path = tmp_path_factory.mktemp("walk") / "g.vnm"
    assert hopscope.compress(crawl, path).virtual_nodes > 10
    return path


def visits(result):
    return {row["node"]: row["visits"] for row in result.table.to_pylist()}


def test_a_step_is_uniform_over_the_true_successors(crawl, compressed):
    lists = lists_of(crawl)
    for x in np.argsort([-len(each) for each in lists])[[0, 10, 40]].tolist():
        found = visits(hopscope.walk(compressed, x, steps=1, walks=70_000, restart=0))
        assert list(found) == list(map(str, lists[x]))
        assert sum(found.values()) == 70_000
        assert stats.chisquare(list(found.values())).pvalue > 0.001


def test_the_ends_of_walks_follow_the_markov_chain(crawl, compressed):
    """A longer walk begins as a shorter does, so the difference is where independent walks end."""
    lists, walks = lists_of(crawl), 60_000
    starts = [x for x in range(crawl.nodes) if lists[x]][:2]
    home = np.bincount(starts, minlength=crawl.nodes) / 2
    links = [np.bincount(s, minlength=crawl.nodes) / len(s) if s else home for s in lists]
    wanted = walks * home @ np.linalg.matrix_power(0.7 * np.array(links) + 0.3 * home, 5)
    four, five = (
        visits(hopscope.walk(compressed, starts, steps=n, walks=walks, restart=0.3)) for n in (4, 5)
    )
    found = np.array([five.get(str(x), 0) - four.get(str(x), 0) for x in range(crawl.nodes)])
    assert not found[wanted == 0].any()
    bins = np.where(wanted >= 5, np.arange(crawl.nodes), wanted.argmax())
    found, wanted = (np.bincount(bins, each)[np.unique(bins)] for each in (found, wanted))
    assert stats.chisquare(found, wanted).pvalue > 0.001


def test_a_long_walk_gives_personalized_pagerank():
    graph = nx.DiGraph([("a", "b"), ("a", "c"), ("b", "a"), ("b", "b"), ("b", "end"), ("c", "b")])
    wanted = nx.pagerank(graph, personalization={"a": 1}, tol=1e-12)
    found = visits(hopscope.walk(graph, "a", walks=1, steps=5_000_000))
    assert sum(found.values()) == 5_000_000
    assert {x: count / 5e6 for x, count in found.items()} == pytest.approx(wanted, abs=0.002)


def test_the_seed_alone_decides_the_visits(crawl, compressed):
    found = visits(hopscope.walk(crawl, [5, 77], seed=3))
    assert visits(hopscope.walk(compressed, ["77", "5", "5"], seed=3)) == found
    assert visits(hopscope.walk(compressed, [5, 77], seed=4)) != found


def test_only_the_lists_of_visited_nodes_are_read_and_each_once(crawl, compressed, monkeypatch):
    read, lists = [], VnmFile.lists
    start = next(x for x, successors in enumerate(lists_of(crawl)) if len(successors) > 5)

    def watched(file, nodes, incoming=False):
        read.extend(nodes.tolist())
        return lists(file, nodes, incoming)

    monkeypatch.setattr(VnmFile, "lists", watched)
    for whole in ("scan", "factored"):
        monkeypatch.delattr(VnmFile, whole)
    found = visits(hopscope.walk(compressed, start, steps=20, walks=4))
    assert sorted(read) == sorted({start, *map(int, found)})


def test_results_from_a_compressed_file_can_be_pickled(compressed):
    walked = hopscope.walk(compressed, [5, 77], walks=2)
    for result in (walked, hopscope.pagerank(compressed), hopscope.anf(compressed, max_hops=1)):
        assert pickle.loads(pickle.dumps(result)).table == result.table


def test_a_dead_end_restarts():
    assert visits(hopscope.walk(graph_of(1, []), 0, steps=7, walks=2)) == {"0": 14}
    found = hopscope.walk(graph_of(3, [(0, 1), (1, 2)]), 0, steps=7, walks=1, restart=0, top=2)
    assert [tuple(row.values()) for row in found.top] == [("1", 3), ("0", 2)]


@pytest.mark.parametrize(
    ("nodes", "options", "message"),
    [
        ([], {}, "needs a node"),
        ("x", {}, 'no node "x"'),
        (0, {"restart": 1.5}, "--restart must be a number from 0 to 1"),
        (0, {"steps": 0}, "--steps"),
        (0, {"walks": 2.5}, "--walks"),
        (0, {"seed": -1}, "--seed"),
    ],
)
def test_bad_options_are_refused(nodes, options, message):
    with pytest.raises(hopscope.InputError, match=message):
        hopscope.walk(graph_of(2, [(0, 1)]), nodes, **options)


def test_the_command(crawl, compressed, tmp_path):
    options = "--steps=9", "--walks=50", "--restart=0.2", "--seed=6", "--json"
    done = command("walk", compressed, 5, 77, *options, "-o", tmp_path / "v.csv")
    assert done.returncode == 0, done.stderr
    wanted = hopscope.walk(crawl, [5, 77], steps=9, walks=50, restart=0.2, seed=6)
    rows = [f"{node},{count}" for node, count in visits(wanted).items()]
    assert (tmp_path / "v.csv").read_text().splitlines() == ["node,visits", *rows]
    assert json.loads(done.stdout)["top"] == wanted.to_dict()["top"]


def test_a_weighted_step_follows_the_strengths():
    rows = [(0, 1, 1), (0, 2, 0), (0, 3, 2.5), (0, 3, 0.5), (0, 0, 2), (0, 4, 4), (4, 5, 0)]
    found = visits(hopscope.walk(rows, 0, weight="weight", steps=1, walks=50_000, restart=0))
    assert list(found) == ["0", "1", "3", "4"]
    assert stats.chisquare(list(found.values()), [10_000, 5000, 15_000, 20_000]).pvalue > 0.001
    assert visits(hopscope.walk(rows, 4, weight="weight", steps=9, walks=1, restart=0)) == {"4": 9}


def test_a_long_weighted_walk_gives_weighted_pagerank():
    rng = np.random.default_rng(1)
    rows = [(*map(int, rng.integers(40, size=2)), rng.integers(4) ** 3) for _ in range(200)]
    peer = nx.MultiDiGraph()
    peer.add_weighted_edges_from(rows)
    wanted = nx.pagerank(peer, personalization={rows[0][0]: 1}, tol=1e-12, max_iter=1000)
    result = hopscope.walk(rows, rows[0][0], weight="weight", steps=20_000, walks=50)
    found = visits(result)
    assert sum(abs(found.get(str(x), 0) / 1e6 - rank) for x, rank in wanted.items()) < 0.02
    again = hopscope.walk(rows[::-1], rows[0][0], weight="weight", steps=20_000, walks=50)
    assert visits(again) == found
