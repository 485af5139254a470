import itertools
import random
from urllib.parse import urlsplit

import numpy as np
import pytest
from oracles import graph_of

import hopscope
from hopscope.storage.graph.adjacency import from_arcs
from hopscope.storage.graph.web_generator import web
from hopscope.storage.labels.hosts import domain_of
from hopscope.workers.bicliques.seeds import Bicliques
from hopscope.workers.bicliques.signals import Evidence, measure

PAGES, HOST = 6000, 40


def members_of(row):
    return {*row["sources"], *row["targets"]}


@pytest.fixture(scope="module")
def crawl():
    return web(30_000, 600_000, 3)


@pytest.mark.parametrize("sites_by", ["hosts", "ids", "links"])
def test_each_generated_farm_is_one_result(crawl, sites_by):
    links, urls, farm_of = crawl
    ids = (
        np.arange(links.nodes)
        if sites_by == "ids"
        else np.random.default_rng(0).permutation(30_000)
    )
    urls = [url.replace("/deals/", "/docs/") for url in urls.to_pylist()]
    names = dict(zip(ids.tolist(), urls, strict=True)) if sites_by == "hosts" else None
    graph = hopscope.load((ids[links.sources()], ids[links.targets]), labels=names)
    result = hopscope.communities(graph, suspicious=True, grow=True)

    shown = np.array(urls) if names else ids.astype(str)
    farms = [sorted(shown[farm_of == farm]) for farm in range(2)]
    assert sorted(sorted(members_of(row)) for row in result.top) == sorted(farms)
    assert (result.sites_by, result.kinds) == (sites_by, {"link farm": 2, "template": 0})


def hosts(*numbers):
    return [x for host in numbers for x in range(host * HOST, (host + 1) * HOST)]


def firsts(count, *numbers):
    return [host * HOST + page for host in numbers for page in range(count)]


def planted(sources, targets, sites_by, host_name=lambda host: f"h{host}.example"):
    """Hosts with a menu and a ring of links each, and one more biclique."""
    arcs = {(x, x - x % HOST + (x + step) % HOST) for x in range(PAGES) for step in (1, 2)}
    arcs |= {(x, x - x % HOST + page) for x in range(PAGES) for page in range(30, 36)}
    arcs |= {(x, y) for x in sources for y in targets if x != y}
    ids = list(range(PAGES))
    if sites_by != "ids":
        random.Random(0).shuffle(ids)
    urls = [f"http://{host_name(x // HOST)}/{x}" for x in range(PAGES)]
    names = dict(zip(ids, urls, strict=True)) if sites_by == "hosts" else None
    graph = hopscope.load(graph_of(PAGES, [(ids[x], ids[y]) for x, y in arcs]), labels=names)
    return graph, {urls[x] if names else str(ids[x]) for x in (*sources, *targets)}


@pytest.mark.parametrize("sites_by", ["hosts", "ids", "links"])
@pytest.mark.parametrize(
    ("sources", "targets", "kind"),
    [
        (hosts(3, 60, 120), firsts(4, 3, 60, 120), "link farm"),
        (hosts(3, 60, 120), firsts(9, 90), "template"),
        (hosts(3, 60, 120), firsts(9, 60), "template"),
        (hosts(3, 60, 120), firsts(2, 90), None),
        (hosts(3), firsts(9, 90), None),
    ],
    ids=["exchange", "outside targets", "one site's targets", "few targets", "one site"],
)
def test_what_is_flagged_is_the_same_however_sites_are_known(sources, targets, kind, sites_by):
    graph, members = planted(sources, targets, sites_by)
    result = hopscope.communities(graph, suspicious=True, grow=True)
    assert result.sites_by == sites_by
    assert [(r["kind"], members_of(r)) for r in result.top] == [(kind, members)] * bool(kind)
    assert all(" 3 " in row["reasons"][0] for row in result.top)
    seeds = hopscope.communities(graph, suspicious=True)
    assert bool(seeds.count) == bool(kind)
    assert all(set(row["sources"]) <= members for row in seeds.top)


def test_a_target_that_was_left_among_the_sources_does_not_join_their_sites():
    def row(nodes):
        return from_arcs(np.zeros(len(nodes), np.uint32), np.array(nodes, np.uint32), 1)

    sources, targets = hosts(3, 60, 120), firsts(4, 3, 60, 120)
    links = planted(sources, targets, "ids")[0]._stored.adjacency
    variant = Bicliques(row(sorted({*sources} - {*targets[1:]})), row(targets[1:]))
    assert measure(Evidence(links, None, None), variant).sites.tolist() == [3]


def test_a_large_clique_on_one_host_is_a_farm():
    arcs = itertools.permutations(range(150), 2)
    names = {x: f"http://loans.example/{x}" for x in range(5000)}
    result = hopscope.communities(graph_of(5000, arcs), labels=names, suspicious=True, grow=True)
    (row,) = result.top
    assert (row["kind"], row["hosts"], len(members_of(row))) == (
        "link farm",
        ("loans.example",),
        150,
    )
    assert "large" in row["reasons"][0]


def test_hosts_of_one_domain_that_link_to_each_other_are_a_template():
    graph, _ = planted(hosts(3, 60, 120), firsts(4, 3, 60, 120), "hosts", "s{}.news.co.uk".format)
    (row,) = hopscope.communities(graph, suspicious=True, grow=True).top
    assert row["kind"] == "template"
    assert "3 hosts of news.co.uk" in row["reasons"][0]
    assert [domain_of(h) for h in ("a.b.org", "10.0.0.1", "localhost")] == [
        "b.org",
        "10.0.0.1",
        "localhost",
    ]


@pytest.mark.parametrize("grow", [False, True])
def test_across_hosts_no_source_shares_a_host_with_a_target(grow):
    graph = hopscope.generate("web", nodes=3000)
    arcs = set(zip(*graph.to_arrow().to_pydict().values(), strict=True))
    rows = hopscope.communities(graph, across_hosts=True, grow=grow).table.to_pylist()
    assert len(rows) > 10
    for row in rows:
        assert arcs.issuperset(itertools.product(row["sources"], row["targets"]))
        ends = [{urlsplit(url).hostname for url in row[side]} for side in ("sources", "targets")]
        assert not ends[0] & ends[1]
        assert row["hosts"] == sorted(ends[0] | ends[1])
