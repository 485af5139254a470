from collections import Counter
from urllib.parse import urlsplit

import numpy as np
import pytest
from crawls import lists_of

import hopscope
from hopscope.storage.graph.web_generator import web


@pytest.mark.parametrize(
    ("nodes", "arcs"), [(1, 0), (4, 1), (17, 18), (100, 625), (3000, 10), (3000, 200_001)]
)
def test_a_web_has_exactly_the_pages_and_links_asked_for(nodes, arcs):
    graph = hopscope.generate("web", nodes=nodes, arcs=arcs)
    assert (graph.nodes, graph.arcs, graph.directed) == (nodes, arcs, True)
    labels = graph.labels.to_pylist()
    assert labels == sorted(set(labels))
    for x, links in enumerate(lists_of(graph)):
        assert links == sorted({y for y in links if y < nodes and y != x})


def test_the_seed_decides_the_web():
    first, again, other = (
        hopscope.generate("web", nodes=500, seed=s).to_arrow() for s in (1, 1, 2)
    )
    assert first == again != other


def test_most_links_stay_in_hosts_of_very_different_sizes():
    graph = hopscope.generate("web", nodes=20_000)
    hosts = np.array([urlsplit(url).hostname for url in graph.labels.to_pylist()])
    sizes, lists = sorted(Counter(hosts).values()), graph._stored.adjacency
    assert sizes[-1] > 20 * sizes[len(sizes) // 2]
    assert 0.6 < (hosts[lists.sources()] == hosts[lists.targets]).mean() < 0.95


def test_a_farm_is_a_biclique_over_several_hosts_and_its_urls_show_it():
    links, urls, farm_of = web(50_000, 1_000_000, 0)
    urls = urls.to_pylist()
    assert ["/deals/" in url for url in urls] == (farm_of >= 0).tolist()
    assert farm_of.max() == 2
    for farm in range(3):
        pages = np.flatnonzero(farm_of == farm).tolist()
        lists = [{x, *links.targets[links.offsets[x] : links.offsets[x + 1]]} for x in pages]
        targets = set.intersection(*lists)
        assert len(pages) >= 64
        assert len(targets) >= 16
        assert len({urlsplit(urls[y]).hostname for y in targets}) == 4


def test_too_many_links_are_refused():
    with pytest.raises(hopscope.InputError, match="--arcs"):
        hopscope.generate("web", nodes=100, arcs=626)
