"""`anf` on a `.vnm` gives the bits of the plain graph, without expanding it."""

import pytest
from crawls import lists_of, patchwork
from oracles import graph_of, outcome

import hopscope
from hopscope.commands.lifecycle import invocation
from hopscope.storage.formats.vnm.reading import VnmFile

NODES = 1130  # two passes if exact


@pytest.fixture(scope="module")
def crawl():
    """With a clique, whose nodes reach themselves and each other through a virtual node."""
    lists, clique = lists_of(patchwork(1, 1100)), range(1090, 1115)
    arcs = {(x, y) for x, successors in enumerate(lists) for y in successors}
    arcs |= {(x, y) for x in clique for y in clique} | {(x, x - 1) for x in range(1115, NODES)}
    return graph_of(NODES, sorted(arcs))


@pytest.fixture(scope="module")
def compressed(crawl, tmp_path_factory):
    path = tmp_path_factory.mktemp("virtual") / "g.vnm"
    assert hopscope.compress(crawl, path).virtual_nodes > 20
    return path


@pytest.fixture
def unexpanded(monkeypatch):
    monkeypatch.delattr(VnmFile, "scan")


def counted(graph, **options):
    figures, table = outcome(hopscope.anf(graph, curves=True, **options))
    return {**figures, "format": None}, table


@pytest.mark.usefixtures("unexpanded")
@pytest.mark.parametrize("direction", ["out", "in", "both"])
@pytest.mark.parametrize("method", ["exact", "ull", "fm"])
@pytest.mark.parametrize(
    "options",
    [{}, {"sources": range(0, NODES, 3), "targets": range(1, NODES, 7), "runs": 2, "max_hops": 3}],
)
def test_every_figure_and_column_is_the_same(crawl, compressed, direction, method, options):
    options = {**options, "direction": direction, "method": method}
    assert counted(compressed, **options) == counted(crawl, **options)


@pytest.mark.usefixtures("unexpanded")
def test_names_keep_the_virtual_nodes(crawl, compressed):
    names = {node: f"page {node}" for node in range(NODES)}
    assert counted(compressed, labels=names) == counted(crawl, labels=names)
    assert hopscope.pagerank(compressed, labels=names).virtual_nodes > 20
    wanted = tuple(names[node] for node in lists_of(crawl)[1100])
    assert hopscope.links(compressed, "page 1100", labels=names).links == {"page 1100": wanted}


def test_threads_share_a_level_of_virtual_nodes(tmp_path, monkeypatch):
    monkeypatch.setattr("hopscope.workers.distances.partition.WORTH_A_THREAD", 300)
    monkeypatch.setattr("hopscope.storage.graph.virtual._CHUNK", 100)
    graph = hopscope.generate("web", nodes=9000)
    hopscope.compress(graph, tmp_path / "g.vnm", passes=3)
    options = {"method": "ull", "direction": "both", "max_hops": 4}
    assert counted(tmp_path / "g.vnm", threads=3, **options) == counted(graph, **options)


def test_auto_decides_by_the_arcs_that_the_plain_graph_has_both_ways(crawl, compressed):
    arcs = {(x, y) for x, successors in enumerate(lists_of(crawl)) for y in successors}
    with invocation(quiet=True) as call:
        _, both = call.load_for_workers(compressed, {}, "both", virtual=True)
    assert both.arcs == len(arcs | {(y, x) for x, y in arcs})


@pytest.mark.parametrize("memory", ["100K", "400K"])
def test_a_budget_that_virtual_nodes_exceed_gives_the_same(crawl, compressed, memory):
    options = {"method": "ull", "direction": "in", "max_hops": 2}
    assert hopscope.anf(compressed, memory=memory, plan=True, **options).store != "memory"
    assert counted(compressed, memory=memory, **options) == counted(crawl, **options)


def test_an_updated_file_is_counted_as_it_now_is(crawl, tmp_path):
    path, lists = tmp_path / "g.vnm", lists_of(crawl)
    hopscope.compress(crawl, path)
    removed = [(x, lists[x][0]) for x in range(10, NODES, 17) if lists[x]]
    hopscope.update(path, add_edges=[(-1, 5), (5, -1)], remove_edges=removed, remove_nodes=[1100])
    hopscope.convert(path, tmp_path / "g.hop")
    for direction in ("out", "in"):
        assert counted(path, direction=direction) == counted(
            tmp_path / "g.hop", direction=direction
        )
