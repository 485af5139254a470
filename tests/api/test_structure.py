"""`structure`, and the largest component, in memory and past it."""

import json
import pickle
import random

import networkx as nx
import numpy as np
import pyarrow.parquet as pq
import pytest
from in_process import command
from oracles import graph_of, random_arcs

import hopscope
from hopscope import HopscopeWarning, InputError
from hopscope.cluster.algorithms.structure import largest_component
from hopscope.cluster.context import open_context
from hopscope.cluster.engines.protocol import RunOptions
from hopscope.graph import unwrapped
from hopscope.present.progress import Progress
from hopscope.storage.formats.hop.graph import HopGraph

PARTS = ["core", "in", "out", "tube", "tendril", "other"]
TWO_TRIANGLES = [(1, 4), (4, 5), (5, 1), (0, 2), (2, 3), (3, 0), (5, 3)]
GRAPHS = [(0, []), (3, []), (2, [(1, 1)]), (6, TWO_TRIANGLES), (6, TWO_TRIANGLES[:-1])]
GRAPHS += [(n := 8 + 9 * seed, random_arcs(seed, n, n * (2 + seed % 5) // 2)) for seed in range(20)]


def peer_of(nodes, arcs, directed=True):
    peer = nx.DiGraph(arcs)
    peer.add_nodes_from(range(nodes))
    return peer if directed else peer.to_undirected().to_directed()


def ranked(components):
    return sorted(map(sorted, components), key=lambda members: (-len(members), members))


def naive_bow_tie(peer, core):
    def closure(graph, nodes):
        return {node for layer in nx.bfs_layers(graph, list(nodes)) for node in layer}

    before, after = (closure(each, core) - set(core) for each in (peer.reverse(), peer))
    from_in, to_out = closure(peer, before), closure(peer.reverse(), after)
    sets = core, before, after, from_in & to_out, from_in | to_out, peer
    return {x: next(p for p, s in zip(PARTS, sets, strict=True) if x in s) for x in peer}


def check_components(found, peer):
    """Compare all that needs only scans of the arcs."""
    weak = ranked(nx.weakly_connected_components(peer))
    strong = ranked(nx.strongly_connected_components(peer))
    parts = naive_bow_tie(peer, strong[0] if strong else [])
    wanted = {
        "node": {x: str(x) for x in peer},
        "in_degree": peer.in_degree,
        "out_degree": peer.out_degree,
        "component": {x: i for i, members in enumerate(weak) for x in members},
        "strong_component": {x: i for i, members in enumerate(strong) for x in members},
        "bow_tie": parts,
    }
    for column, values in wanted.items():
        assert found.table[column].to_pylist() == [values[x] for x in sorted(peer)], column
    assert (found.components, found.strong_components) == (len(weak), len(strong))
    assert dict(found.bow_tie) == {part: list(parts.values()).count(part) for part in PARTS}
    assert found.without_in_links == sum(not degree for _, degree in peer.in_degree)
    assert found.without_out_links == sum(not degree for _, degree in peer.out_degree)
    cycles = [each for each in strong[:10] if len(each) > 1 and found.directed]
    assert found.to_dict()["cycles"] == [
        {"size": len(each), "members": list(map(str, each[:20]))} for each in cycles
    ]


@pytest.mark.parametrize("directed", [True, False])
def test_every_column_and_total_equals_networkx(directed):
    for nodes, arcs in GRAPHS:
        found = hopscope.structure(graph_of(nodes, arcs), undirected=not directed)
        peer = peer_of(nodes, arcs, directed)
        check_components(found, peer)
        simple = nx.Graph(peer)
        simple.remove_edges_from(list(nx.selfloop_edges(simple)))
        cores, clustering = nx.core_number(simple), nx.clustering(simple)
        assert found.table["coreness"].to_pylist() == [cores[x] for x in range(nodes)]
        assert found.table["clustering"].to_pylist() == [clustering[x] for x in range(nodes)]
        assert found.max_coreness == max(cores.values(), default=0)
        assert found.triangles == sum(nx.triangles(simple).values()) // 3
        assert found.transitivity == pytest.approx(nx.transitivity(simple))
        average = pytest.approx(nx.average_clustering(simple)) if nodes else None
        assert found.average_clustering == average
        assert json.dumps(found.to_dict(), allow_nan=False) and str(found)


def layered(seed, nodes=400):
    """Many arcs between few small cycles, in shuffled order, with every part of the bow tie."""
    rng = random.Random(seed)
    ends = [rng.randrange(nodes) for _ in range(12 * nodes)]
    arcs = [(x, y) for x in ends if (y := x + 4 * rng.randint(1, 30)) < nodes]
    arcs += [(x, x + 4) for x in range(160, 200, 4)] + [(200, 160), (0, 160), (200, 396)]
    arcs += [(0, 1), (1, 396), (0, 2), (7, 11), (11, 7)]
    names = rng.sample(range(nodes), nodes)
    return nodes, [(names[x], names[y]) for x, y in arcs]


@pytest.mark.parametrize("form", ["hop", "vnm"])
@pytest.mark.parametrize("seed", range(3))
def test_past_memory_only_coreness_and_clustering_are_missing(tmp_path, monkeypatch, form, seed):
    nodes, arcs = layered(seed)
    write = hopscope.convert if form == "hop" else hopscope.compress
    write(graph_of(nodes, arcs), tmp_path / f"g.{form}")
    monkeypatch.setattr(HopGraph, "_read_adjacency", None)
    (work := tmp_path / "work").mkdir()
    with pytest.warns(HopscopeWarning, match="coreness and clustering are left out"):
        found = hopscope.structure(tmp_path / f"g.{form}", memory="16K", work_dir=work)
    check_components(found, peer_of(nodes, arcs))
    assert all(found.bow_tie.values()) and "do not fit in memory" in str(found)
    assert {found.max_coreness, found.triangles, found.transitivity} == {None}
    assert found.table["coreness"].null_count == found.table["clustering"].null_count == nodes
    assert not list(work.iterdir())


def test_an_edge_list_past_memory_keeps_its_labels_after_the_run(tmp_path):
    hopscope.convert(hopscope.generate("web", nodes=3000), tmp_path / "g.tsv")
    with pytest.warns(HopscopeWarning, match="--memory of over"):
        found = hopscope.structure(tmp_path / "g.tsv", memory="1M", output=tmp_path / "o.parquet")
    wanted = hopscope.structure(tmp_path / "g.tsv").table.select(range(6))
    tables = found.table, pickle.loads(pickle.dumps(found)).table
    for table in (*tables, pq.read_table(tmp_path / "o.parquet")):
        assert table.select(range(6)) == wanted


@pytest.mark.parametrize(
    ("kind", "oracle"),
    [("weak", nx.weakly_connected_components), ("strong", nx.strongly_connected_components)],
)
def test_the_largest_component_is_the_first_of_its_size(tmp_path, kind, oracle):
    for number, (nodes, arcs) in enumerate([*GRAPHS[:9], layered(0)]):
        wanted = [*ranked(oracle(peer_of(nodes, arcs))), []][0]
        hopscope.convert(graph_of(nodes, arcs), tmp_path / f"{number}.hop")
        stored = unwrapped(hopscope.load(tmp_path / f"{number}.hop")).graph
        with open_context(RunOptions(memory=1), tmp_path, Progress(quiet=True)) as context:
            assert largest_component(stored, kind, context).tolist() == wanted
        assert not stored.resident_bytes or not nodes
        assert largest_component(stored, kind).tolist() == wanted


@pytest.mark.parametrize("name", ["directed", "undirected"])
def test_the_answers_of_graphalytics(data, name):
    def answers(suffix):
        return np.loadtxt(data / f"graphalytics/example-{name}-{suffix}")[:, 1]

    path = data / f"graphalytics/example-{name}.e"
    table = hopscope.structure(path, undirected=name == "undirected").table
    ours, theirs = table["component"].to_numpy(), answers("WCC")
    assert (np.equal.outer(ours, ours) == np.equal.outer(theirs, theirs)).all()
    if name == "undirected":
        assert table["clustering"].to_pylist() == pytest.approx(answers("LCC"))


def test_the_known_figures_of_a_crawl(data):
    found = hopscope.structure(data / "graphs/cnr-2000.graph", threads=3)
    assert (found.strong_components, found.max_coreness) == (100_977, 83)
    assert list(found.bow_tie.values()) == [112_023, 0, 213_534, 0, 0, 0]
    assert (round(found.transitivity, 8), round(found.average_clustering, 6)) == (
        0.00800548,
        0.452944,
    )


def test_the_known_figures_of_coauthors(data):
    found = hopscope.structure(data / "large/dblp-2010.graph")
    assert (found.components, found.max_coreness) == (48_493, 74)
    assert (round(found.transitivity, 6), round(found.average_clustering, 6)) == (
        0.393373,
        0.568255,
    )


def test_a_wheel_has_more_pairs_at_its_hub_than_32_bits_hold():
    rim = np.arange(1, 200_001)
    found = hopscope.structure((np.r_[0 * rim, rim], np.r_[rim, np.roll(rim, 1)]))
    assert (found.triangles, found.max_coreness) == (len(rim), 3)
    assert found.table["clustering"][0].as_py() == pytest.approx(2 / (len(rim) - 1))


def test_the_command_lists_cycles_and_can_leave_out_triangles(tmp_path):
    (tmp_path / "g.tsv").write_text("app\tlibc\nlibc\tlibgcc\nlibgcc\tlibc\n")
    done = command("structure", "g.tsv", "--no-triangles", "-o", "nodes.csv", cwd=tmp_path)
    assert "2  libc, libgcc" in done.stdout and "1 node (33.3%) that nothing links" in done.stdout
    assert (tmp_path / "nodes.csv").read_text().splitlines()[:2] == [
        "node,in_degree,out_degree,component,strong_component,bow_tie,coreness,clustering",
        "app,0,1,0,1,in,1,",
    ]
    with pytest.raises(InputError, match="--top"):
        hopscope.structure(tmp_path / "g.tsv", top=-1)


def test_the_chart_has_the_bow_tie_and_the_degrees(tmp_path):
    found = hopscope.structure(graph_of(6, TWO_TRIANGLES), plot=tmp_path / "chart.svg")
    drawn = (tmp_path / "chart.svg").read_text()
    assert "3 (50.0%)" in drawn and "In-degree" in drawn
    points = found.plot().to_dict()["hconcat"][1]["data"]["values"]
    assert {"kind": "Out-degree", "degree": 2, "nodes": 1} in points
    assert "Bow tie" not in hopscope.structure(graph_of(3, []), undirected=True).plot().to_json()
