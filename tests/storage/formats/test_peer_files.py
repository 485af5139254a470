"""Random graphs as other tools write them: whole, cut short and damaged."""

import gzip
import json
import random

import igraph
import networkx as nx
import pyarrow as pa
import pytest
from reading import arcs_of, both_ways, facts_of, nodes_of, random_arcs

import hopscope
from hopscope import HopscopeError, InputError

LABELS = ["a b", "é<&>", "007", "#x", "[y]", "it's", "日本", "%z"]


def by_igraph(format):
    def save(graph, path):
        copy = igraph.Graph.from_networkx(graph, vertex_attr_hashable="name")
        copy.write(str(path), format)

    return save


def by_pandas(method, **options):
    def save(graph, path):
        with open(path, "wb") as file:
            getattr(nx.to_pandas_edgelist(graph), method)(file, **options)

    return save


def arrow_stream(graph, path):
    table = pa.table(nx.to_pandas_edgelist(graph))
    with pa.ipc.new_stream(str(path), table.schema) as writer:
        writer.write_table(table, max_chunksize=10)


GRAPHS = {
    "gml": nx.write_gml,
    "graphml": nx.write_graphml,
    "gexf": nx.write_gexf,
    "pajek": nx.write_pajek,
    "json": lambda graph, path: path.write_text(json.dumps(nx.node_link_data(graph))),
    "json cytoscape": lambda graph, path: path.write_text(json.dumps(nx.cytoscape_data(graph))),
    "gml igraph": by_igraph("gml"),
    "graphml igraph": by_igraph("graphml"),
    "pajek igraph": by_igraph("pajek"),
}
TABLES = {
    "parquet": by_pandas("to_parquet", row_group_size=10),
    "arrow": by_pandas("to_feather"),
    "arrow stream": arrow_stream,
    "xlsx": by_pandas("to_excel", engine="openpyxl"),
}
WRITERS = GRAPHS | TABLES


def random_graph(seed, directed=True):
    nodes, arcs = random_arcs(seed)
    labels = [f"{LABELS[x % 8]}{x // 8 or ''}" for x in range(nodes + 2)]
    graph = nx.empty_graph(labels, nx.DiGraph if directed else nx.Graph)
    for x, y in arcs:
        graph.add_edge(labels[x], labels[y], colour=["red", "dark blue"][(x + y) % 2])
    return graph


def arcs_in(graph, colour=None):
    arcs = {(x, y) for x, y, own in graph.edges(data="colour") if colour in (None, own)}
    return arcs if graph.is_directed() else both_ways(arcs)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("writer", WRITERS)
def test_a_file_without_an_extension_reads_back(tmp_path, writer, seed):
    graph, path = random_graph(seed, directed=seed % 2 or writer in TABLES), tmp_path / "g"
    WRITERS[writer](graph, path)
    if seed == 3:
        path.write_bytes(gzip.compress(path.read_bytes()))
    back = hopscope.load(path)
    assert facts_of(back)["format"] == writer.split()[0]
    assert (back.directed, arcs_of(back)) == (graph.is_directed(), arcs_in(graph))
    if writer in GRAPHS:
        assert nodes_of(back) == set(graph)
    if writer != "pajek igraph":  # it writes only the attributes that Pajek knows
        assert arcs_of(back.where("colour=dark blue")) == arcs_in(graph, "dark blue")


@pytest.mark.parametrize("writer", [name for name in WRITERS if "pajek" not in name])
def test_a_file_cut_short_is_an_error(tmp_path, writer):
    WRITERS[writer](random_graph(0), path := tmp_path / "g")
    whole, rng = path.read_bytes().rstrip(), random.Random(0)
    for size in [len(whole) - 1, len(whole) - 8, *rng.sample(range(len(whole)), 20)]:
        path.write_bytes(whole[:size])
        with pytest.raises(InputError):
            hopscope.load(path, format=writer.split()[0])


@pytest.mark.filterwarnings("ignore::hopscope.HopscopeWarning")
@pytest.mark.parametrize("writer", WRITERS)
def test_damage_gives_a_graph_or_our_error(tmp_path, writer):
    WRITERS[writer](random_graph(1), path := tmp_path / "g")
    whole, rng = path.read_bytes(), random.Random(writer)
    for _ in range(40):
        at, other = rng.randrange(len(whole)), rng.randrange(len(whole))
        patch = rng.choice([rng.randbytes(1), whole[other : other + 9], b"", b"9" * 12, b"\xff"])
        path.write_bytes(whole[:at] + patch + whole[at + rng.choice([len(patch), 3]) :])
        try:
            graph = hopscope.load(path, format=writer.split()[0])
        except HopscopeError:
            continue
        assert len(arcs_of(graph)) == graph.arcs
