"""`rank` against NetworkX and against `anf` and `pagerank`, in memory, past it and on Ray."""

import gzip
import json
import pickle
import random

import fsspec
import networkx as nx
import numpy as np
import pyarrow.parquet as pq
import pytest
from in_process import command
from nx_oracle import tangle, turned

import hopscope
from hopscope.cluster.algorithms import rank as driver
from hopscope.cluster.engines.ray import session
from hopscope.cluster.loading import placement
from hopscope.present import ranks
from hopscope.storage.formats.hop.graph import HopGraph
from hopscope.storage.labels.pages import LabelPages
from hopscope.storage.spill.arrays import SpilledArray

COLUMNS = ["node", "harmonic", "harmonic_rank", "pagerank", "pagerank_rank", "in_degree", "exact"]
ESTIMATED = {"method": "ull", "k": 32, "refine": 32}
ESTIMATING = "--method", "ull", "-k", 32, "--refine", 32
BY_DOMAIN = "--group-by", "domain"


def column(table, name):
    return dict(zip(table["node"].to_pylist(), table[name].to_pylist(), strict=True))


def check_against_networkx(table, graph, direction="in"):
    """NetworkX measures harmonic centrality by the distances to a node."""
    named = nx.relabel_nodes(graph, str)
    measured = turned(named, {"in": "out", "out": "in"}.get(direction, direction))
    assert table.column_names == COLUMNS
    assert column(table, "harmonic") == pytest.approx(nx.harmonic_centrality(measured))
    pageranks = nx.pagerank(named, tol=1e-14, max_iter=500)
    assert column(table, "pagerank") == pytest.approx(pageranks, abs=1e-9)
    assert column(table, "in_degree") == dict(named.to_directed().in_degree)
    assert all(table["exact"].to_pylist())
    check_positions(table)


def check_positions(table):
    positions = list(range(1, len(table) + 1))
    assert table["harmonic_rank"].to_pylist() == positions
    assert (np.diff(table["harmonic"].to_numpy()) <= 0).all()
    table = table.sort_by("pagerank_rank")
    assert table["pagerank_rank"].to_pylist() == positions
    assert (np.diff(table["pagerank"].to_numpy()) < 1e-10).all()


def check_same(found, wanted):
    """PageRank agrees only to its tolerance between budgets and numbers of workers."""
    assert found.drop_columns("pagerank") == wanted.drop_columns("pagerank")
    assert found["pagerank"].to_pylist() == pytest.approx(wanted["pagerank"].to_pylist(), abs=1e-10)


@pytest.mark.parametrize("direction", ["in", "out", "both"])
@pytest.mark.parametrize("directed", [True, False])
def test_the_table_is_that_of_networkx(directed, direction):
    graph = tangle(3, directed)
    result = hopscope.rank(graph, direction=direction, top=4)
    check_against_networkx(result.table, graph, direction)
    assert list(map(dict, result.top)) == result.table[:4].to_pylist()
    assert result.top_settled and not result.refined


@pytest.mark.parametrize("options", [ESTIMATED, {**ESTIMATED, "normalize": True}, {"method": "fm"}])
def test_an_estimate_has_the_values_of_anf_and_pagerank(options):
    graph = hopscope.generate("web", nodes=2000, arcs=12_000)
    result, counted = (
        hopscope.rank(graph, **options),
        hopscope.anf(graph, direction="in", **options),
    )
    assert result.by_node("harmonic") == counted.by_node("harmonic")
    assert result.by_node("pagerank") == hopscope.pagerank(graph).by_node("rank")
    assert [row["node"] for row in result.top] == [row["node"] for row in counted.top]
    assert (result.refined, result.top_settled) == (counted.refined, counted.top_settled)
    exact = {node for node, is_exact in result.by_node("exact").items() if is_exact}
    assert len(exact) == result.refined < graph.nodes
    assert ("~" in str(result).splitlines()[-1]) == ("refine" not in options)
    truth = hopscope.rank(graph, method="exact", normalize="normalize" in options)
    found, wanted = result.by_node("harmonic"), truth.by_node("harmonic")
    assert [found[x] for x in exact] == pytest.approx([wanted[x] for x in exact])
    check_positions(result.table)


def test_ties_take_consecutive_ranks_in_label_order():
    table = hopscope.rank([(10, 9), (9, 100), (100, 10), (7, 8), (8, 7)]).table
    assert table["node"].to_pylist() == ["9", "10", "100", "7", "8"]
    assert table["pagerank_rank"].to_pylist() == [3, 4, 5, 1, 2]


def test_pageranks_that_differ_only_by_rounding_tie():
    values = SpilledArray(4)
    values.write(0, np.array([0.3, 0.1 + 0.2, 0.3 + 1e-9, 0.1]))
    assert driver.pagerank_positions(values).tolist() == [2, 3, 1, 4]


@pytest.mark.parametrize("direction", ["in", "out"])
def test_the_arcs_are_reversed_once(monkeypatch, direction):
    changes, apply = [], placement.apply

    def noting(graph, change, context):
        changes.append(change.direction)
        return apply(graph, change, context)

    monkeypatch.setattr(placement, "apply", noting)
    assert hopscope.rank(tangle(1, True, 300), direction=direction, **ESTIMATED).refined
    assert changes == ["in"]


@pytest.mark.parametrize("direction", ["in", "out", "both"])
def test_a_compressed_graph_gives_the_same_table(tmp_path, monkeypatch, direction):
    graph = hopscope.generate("web", nodes=600)
    hopscope.compress(graph, tmp_path / "g.vnm")
    monkeypatch.setattr(ranks, "_ROWS_AT_ONCE", 128)
    found, wanted = (
        hopscope.rank(each, direction=direction, **ESTIMATED)
        for each in (tmp_path / "g.vnm", graph)
    )
    check_same(found.table, wanted.table)
    assert pickle.loads(pickle.dumps(found)).table == found.table


def test_an_empty_graph_has_a_table_with_its_columns(tmp_path):
    result = hopscope.rank(nx.DiGraph(), output=tmp_path / "ranks.parquet")
    assert result.top == () and "0 nodes" in str(result)
    assert pq.read_table(tmp_path / "ranks.parquet").column_names == COLUMNS


@pytest.fixture(scope="module")
def crawl(tmp_path_factory):
    """A folder in Common Crawl's layout, and the graph of its domains."""
    folder, draw = tmp_path_factory.mktemp("crawl"), random.Random(5)
    domains = [f"{('com', 'uk.co', 'org')[x % 3]}.site{x % 167}" for x in range(1200)]
    hosts = sorted((f"{domain}.www{x}", domain) for x, domain in enumerate(domains))
    arcs = sorted({(x, int(1200 * draw.random() ** 3)) for x in range(1200) for _ in range(3)})
    vertices = [(x, host) for x, (host, _) in enumerate(hosts)]
    for kind, rows in ("edges", arcs), ("vertices", vertices):
        (folder / kind).mkdir()
        for part in range(3):
            own = rows[part * len(rows) // 3 : (part + 1) * len(rows) // 3]
            text = "".join(f"{a}\t{b}\n" for a, b in own).encode()
            (folder / kind / f"part-0000{part}-4f1c-c000.txt.gz").write_bytes(gzip.compress(text))
    graph = nx.DiGraph((hosts[x][1], hosts[y][1]) for x, y in arcs)
    graph.remove_edges_from(list(nx.selfloop_edges(graph)))
    return folder, graph


def ranked(folder, output, *flags):
    inputs = f"{folder}/edges/", "--labels", f"{folder}/vertices/"
    done = command("rank", *inputs, "-o", output, "--json", "-q", *flags)
    assert (done.returncode, done.stderr) == (0, "")
    with fsspec.open(str(output)) as file:
        table = pq.read_table(file)
    assert json.loads(done.stdout)["top"] == table[:10].to_pylist()
    return table


@pytest.fixture
def nothing_is_loaded(monkeypatch):
    """Call it to fail on loading all arcs or all names. It returns the graphs that get scanned."""

    def without_names(labels):
        assert not labels.named, "all names were loaded"
        return labels.between(0, len(labels))

    def forbid():
        scanned, scan = [], HopGraph.scan
        monkeypatch.setattr(
            HopGraph, "adjacency", property(lambda _: pytest.fail("all was loaded"))
        )
        monkeypatch.setattr(HopGraph, "scan", lambda graph: scanned.append(graph) or scan(graph))
        monkeypatch.setattr(LabelPages, "_read_whole", without_names)
        monkeypatch.setattr(ranks, "_ROWS_AT_ONCE", 200)
        return scanned

    return forbid


@pytest.mark.parametrize(
    "flags", [BY_DOMAIN, (*BY_DOMAIN, *ESTIMATING), ("--direction", "out", *ESTIMATING)]
)
def test_a_crawl_is_ranked_under_a_budget_that_it_does_not_fit(
    crawl, tmp_path, nothing_is_loaded, flags
):
    (folder, graph), output = crawl, tmp_path / "ranks.parquet"
    wanted, scanned = ranked(folder, output, *flags), nothing_is_loaded()
    found = ranked(folder, output, *flags, "--memory", "100K")
    assert scanned and all(each.is_temporary for each in scanned)
    check_same(found, wanted)
    if flags == BY_DOMAIN:
        check_against_networkx(found, graph)


@pytest.mark.ray
def test_a_crawl_in_s3_is_ranked_on_ray(crawl, tmp_path, s3, s3_server, nothing_is_loaded):
    (folder, graph), output = crawl, f"{s3}/ranks.parquet"
    fsspec.url_to_fs(s3, skip_instance_cache=True)[0].put(str(folder), s3, recursive=True)
    wanted, scanned = ranked(folder, tmp_path / "ranks.parquet", *BY_DOMAIN), nothing_is_loaded()
    on_ray = "--work-dir", f"{s3}/work", "--workers", 2, "--memory", "200K"
    with session.environment(**s3_server.environment):
        found = ranked(s3, output, *BY_DOMAIN, *on_ray)
    assert scanned
    check_same(found, wanted)
    check_against_networkx(found, graph)
