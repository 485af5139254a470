"""`reach`, and what `path` tells beyond one path."""

import datetime
import json
import math
import random
from decimal import Decimal

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest
from in_process import command
from oracles import graph_of, random_arcs

import hopscope
from hopscope import HopscopeWarning, InputError
from hopscope.storage.formats.vnm.graph import VnmGraph

NODES = 120


@pytest.fixture(scope="module", params=range(3))
def case(request, tmp_path_factory):
    """A graph in NetworkX, and the same in memory, as a .hop, and as a .vnm with in-links."""
    arcs = random_arcs(request.param, NODES, 130 + 150 * request.param)
    graph, peer, folder = graph_of(NODES, arcs), nx.DiGraph(arcs), tmp_path_factory.mktemp("g")
    peer.add_nodes_from(range(NODES))
    hopscope.convert(graph, folder / "g.hop")
    hopscope.compress(graph, folder / "g.vnm", in_links=True)
    return peer, [graph, folder / "g.hop", folder / "g.vnm"]


@pytest.mark.parametrize("direction", ["out", "in", "both"])
@pytest.mark.parametrize(("starts", "max_hops"), [([7], None), ([90, 3, 90], 2), ([60], 0)])
def test_distances_equal_networkx_in_every_form(case, direction, starts, max_hops):
    peer, forms = case
    peer = {"out": peer, "in": peer.reverse(), "both": peer.to_undirected()}[direction]
    hops = nx.multi_source_dijkstra_path_length(peer, set(starts), max_hops)

    def via(y):
        nearer = [x for x in hops if hops[x] == hops[y] - 1 and peer.has_edge(x, y)]
        return str(min(nearer)) if nearer else None

    rows = [{"node": str(x), "distance": hops[x], "via": via(x)} for x in sorted(hops)]
    for form in forms:
        found = hopscope.reach(form, starts, direction=direction, max_hops=max_hops)
        assert found.table.to_pylist() == rows
        assert (found.reached, found.farthest) == (len(hops), max(hops.values()))
        assert list(found.by_distance) == np.bincount(list(hops.values())).tolist()
        assert f"{len(hops) - len(set(starts))} other node" in str(found)


@pytest.mark.parametrize("name", ["directed", "undirected"])
def test_the_distances_of_graphalytics(data, name):
    lines = (data / f"graphalytics/example-{name}-BFS").read_text().splitlines()
    wanted = {int(node): int(hops) for node, hops in map(str.split, lines) if int(hops) < 2**62}
    start, path = min(wanted, key=wanted.get), data / f"graphalytics/example-{name}.e"
    assert (
        hopscope.reach(path, start, undirected=name == "undirected").by_node("distance") == wanted
    )


@pytest.mark.parametrize("direction", ["out", "in", "both"])
def test_a_compressed_graph_is_read_only_where_it_is_visited(tmp_path, monkeypatch, direction):
    hopscope.compress([(x, x + 1) for x in range(3000)], tmp_path / "g.vnm", in_links=True)
    read, successors = set(), VnmGraph.successors
    monkeypatch.setattr(VnmGraph, "scan", None)
    monkeypatch.setattr(VnmGraph, "successors", lambda g, x: read.update(x) or successors(g, x))
    found = hopscope.reach(tmp_path / "g.vnm", 1500, direction=direction, max_hops=4)
    assert read == {int(row["node"]) for row in found.table.to_pylist() if row["distance"] < 4}


@pytest.mark.parametrize(("direction", "reached"), [("in", 2), ("both", 3)])
def test_going_backwards_without_in_links_warns(tmp_path, direction, reached):
    hopscope.compress([(1, 2), (2, 3)], tmp_path / "g.vnm")
    with pytest.warns(HopscopeWarning, match="--in-links"):
        assert hopscope.reach(tmp_path / "g.vnm", 2, direction=direction).reached == reached


def test_the_summary_of_a_deep_search_joins_distances(tmp_path):
    hopscope.compress([(x, x + 1) for x in range(3000)], tmp_path / "g.vnm", in_links=True)
    lines = str(hopscope.reach(tmp_path / "g.vnm", 0, direction="both")).splitlines()
    assert len(lines) < 40
    assert lines[-1].split()[:6] == ["2,881", "to", "3,000", "120", "3,001", "100.0%"]


def test_the_commands_write_their_tables(tmp_path):
    (tmp_path / "g.tsv").write_text("b\ta\nc\tb\nc\td\n")
    done = command("reach", "g.tsv", "a", "--direction=in", "-o", "r.csv", "--json", cwd=tmp_path)
    assert json.loads(done.stdout)["by_distance"] == [1, 1, 1]
    assert (tmp_path / "r.csv").read_text() == "node,distance,via\na,0,\nb,1,a\nc,2,b\n"
    command("links", "g.tsv", "c", "a", "b", "c", "-o", "l.csv", cwd=tmp_path)
    assert (tmp_path / "l.csv").read_text() == "node,neighbour\nc,b\nc,d\nb,a\n"
    assert hopscope.links(tmp_path / "g.tsv", "a").table.to_pydict() == {
        "node": [],
        "neighbour": [],
    }
    for name in ("reach", "links"):
        assert command(name, "g.tsv", "a", "-o", "g.tsv", cwd=tmp_path).returncode == 2


@pytest.mark.parametrize(
    ("question", "message"),
    [
        (lambda g: hopscope.reach(g, []), "start from"),
        (lambda g: hopscope.reach(g, 9), "has no node"),
        (lambda g: hopscope.reach(g, 1, max_hops=-1), "--max-hops"),
        (lambda g: hopscope.reach(g, 1, direction="up"), "--direction"),
        (lambda g: hopscope.path(g, 1, 2, limit=3), "Add --all"),
        (lambda g: hopscope.path(g, 1, 2, all=True, limit=-1), "--limit"),
    ],
)
def test_bad_questions_are_refused(question, message):
    with pytest.raises(InputError, match=message):
        question([(1, 2)])


def test_all_paths_and_those_against_the_arcs_equal_networkx(case):
    (peer, forms), rng = case, random.Random(0)
    for x, y in [(3, 3), *(rng.sample(range(NODES), 2) for _ in range(25))]:
        wanted = sorted(nx.all_shortest_paths(peer, x, y)) if nx.has_path(peer, x, y) else []
        against = not wanted and nx.has_path(peer.to_undirected(), x, y)
        for form in forms:
            found = hopscope.path(form, x, y, all=True, limit=3)
            assert (found.count, found.against_arcs) == (len(wanted), against)
            assert [list(map(int, path)) for path in found.paths] == wanted[:3]
            assert ("--undirected" in str(found)) == against
            assert (f"from {y} to {x}." in str(found)) == (against and nx.has_path(peer, y, x))


def test_the_paths_across_a_grid_are_a_binomial_coefficient():
    found = hopscope.path(hopscope.generate("grid", nodes=150**2), 0, 150**2 - 1, all=True)
    assert found.to_dict()["count"] == math.comb(298, 149)
    assert len(set(found.paths)) == 10


def test_a_count_of_thousands_of_digits_can_be_printed():
    diamonds = 15_000
    shape = (0, 1), (0, 2), (1, 3), (2, 3)
    arcs = [(3 * i + x, 3 * i + y) for i in range(diamonds) for x, y in shape]
    found = hopscope.path(arcs, 0, 3 * diamonds, all=True, limit=0)
    assert (
        found.count == 2**diamonds == int(Decimal(json.loads(json.dumps(found.to_dict()))["count"]))
    )
    assert str(found).startswith("About 2.818e+4515 shortest paths of 30,000 hops")


@pytest.mark.parametrize("name", ["g.csv", "g.hop"])
def test_a_path_shows_every_row_of_its_arcs(tmp_path, name):
    (tmp_path / "g.csv").write_text("source,target,line\na,b,M1\nc,b,M2\na,b,M4\nc,d,M5\n")
    hopscope.convert(tmp_path / "g.csv", tmp_path / "g.hop")

    def steps(target, **options):
        found = hopscope.path(tmp_path / name, "a", target, **options).steps
        return [(step["source"], step["target"], step["columns"]["line"]) for step in found]

    assert steps("b") == [("a", "b", "M1"), ("a", "b", "M4")]
    assert steps("c", undirected=True, where="line!=M1") == [("a", "b", "M4"), ("b", "c", "M2")]
    assert steps("a") == steps("c") == []
    listing = str(hopscope.path(tmp_path / name, "a", "c", undirected=True)).splitlines()
    assert listing[1:] == ["  node  line", "  a", "  b     M1", "        M4", "  c     M2"]


def test_columns_of_any_type_fit_in_json():
    columns = {"day": [datetime.date(2020, 3, 1)], "share": [math.nan], "tags": [["x"]], "n": [4]}
    found = hopscope.path(pa.table({"source": [1], "target": [2], **columns}), 1, 2)
    (step,) = json.loads(json.dumps(found.to_dict(), allow_nan=False))["steps"]
    assert step["columns"] == {"day": "2020-03-01", "share": None, "tags": ["x"], "n": 4}
