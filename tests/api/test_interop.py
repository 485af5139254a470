"""Results and graphs go on to pandas, NetworkX, igraph, SciPy and GraphML with their own labels."""

import pickle
import sys

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.feather
import pytest
from reading import arcs_of, nodes_of, pairs, random_arcs, read, write

import hopscope
from hopscope import HopscopeWarning, InputError
from hopscope.cluster.loading.label_types import INTEGERS
from hopscope.interop import data_frame
from hopscope.storage.formats.markup import graphml_writer

NODES = {
    "integers": [10, -2, 3],
    "digits as text": ["10", "2", "3"],
    "leading zeros": ["007", "7", "8"],
    "beyond int64": [2**63 + 1, 2**63 + 2, 2**64 - 1],
}


def frame_of(nodes):
    return pd.DataFrame({"year": 1999, "from": nodes, "to": [*nodes[1:], nodes[0]]})


def saved(write_table, name):
    def save(frame, folder):
        write_table(frame, folder / name)
        return folder / name

    return save


FORMS = {
    "pandas": lambda frame, _: frame,
    "pandas objects": lambda frame, _: frame.astype(object),
    "Polars": lambda frame, _: pl.from_pandas(frame).lazy(),
    "Arrow": lambda frame, _: pa.Table.from_pandas(frame),
    "mapping": lambda frame, _: frame.to_dict("list"),
    "arrays": lambda frame, _: (frame["from"].to_numpy(), frame["to"].to_numpy()),
    "array of pairs": lambda frame, _: np.array(frame[["from", "to"]].values.tolist()),
    "iterator": lambda frame, _: zip(frame["from"], frame["to"], strict=True),
    "NetworkX": lambda frame, _: nx.from_pandas_edgelist(frame, "from", "to"),
    "igraph": lambda frame, _: igraph.Graph.TupleList(frame[["from", "to"]].values.tolist()),
    "matrix": lambda frame, _: pd.DataFrame(1 - np.eye(3), frame["from"], frame["from"]),
}
FILES = {
    "Parquet": saved(pd.DataFrame.to_parquet, "g.parquet"),
    "Feather": saved(pyarrow.feather.write_feather, "g.arrow"),
}


def typed(values):
    return sorted((type(value).__name__, value) for value in values)


@pytest.mark.parametrize(
    ("form", "nodes"),
    [(f, n) for f in FORMS | FILES for n in NODES if f in FORMS or n != "beyond int64"],
)
def test_labels_come_back_in_the_type_that_they_were_given(tmp_path, form, nodes):
    frame = frame_of(NODES[nodes])
    result = hopscope.pagerank((FORMS | FILES)[form](frame, tmp_path))
    assert typed(result.by_node("rank")) == typed(NODES[nodes])
    merged = frame.merge(result.to_pandas(), left_on="from", right_on="node")
    assert merged["rank"].tolist() == pytest.approx([1 / 3] * 3)
    assert result.table["node"].type == pa.large_string()


def test_a_column_of_integers_beside_one_of_text_keeps_both():
    frame = pd.DataFrame({"user": range(300), "film": [f"f{x % 7}" for x in range(300)]})
    assert set(hopscope.load(frame).to_networkx()) == {*frame["user"], *frame["film"]}


def test_a_text_file_has_integers_only_if_all_its_labels_are(tmp_path):
    assert list(hopscope.walk(read(tmp_path, "1 2\n2 1\n"), 1).by_node("visits")) == [1, 2]
    graph = read(tmp_path, "a,b\n007,7\n7,8\n", header=True)
    assert list(graph.to_networkx()) == ["007", "7", "8"]
    assert list(graph.without_nodes(["007"]).to_networkx()) == ["7", "8"]
    assert list(read(tmp_path, "1 2\n", labels={1: "5", 2: "b"}).to_networkx()) == ["5", "b"]
    assert list(hopscope.generate("cycle", nodes=3).to_networkx()) == [0, 1, 2]


def test_ranks_can_be_set_on_the_nodes_of_a_networkx_graph():
    graph = nx.grid_2d_graph(3, 4)
    graph.add_edges_from([((0, 0), 7), (7, "seven"), ("seven", 2.5), (2.5, frozenset([1]))])
    result = pickle.loads(pickle.dumps(hopscope.pagerank(graph)))
    nx.set_node_attributes(graph, result.by_node("rank"), "rank")
    assert dict(graph.nodes(data="rank")) == pytest.approx(nx.pagerank(graph, tol=1e-10), abs=1e-7)
    assert set(result.to_pandas()["node"]) == set(graph)
    with pytest.raises(InputError, match="one of node, rank, not 'score'"):
        result.by_node("score")


def test_a_result_can_be_pickled_even_if_the_nodes_cannot():
    result = hopscope.pagerank(nx.path_graph([lambda: 1, lambda: 2]))
    assert all(map(callable, result.by_node("rank")))
    assert pickle.loads(pickle.dumps(result)).table == result.table


def test_a_column_of_labels_with_gaps_keeps_its_integers():
    table = pa.table({"node": ["1", "2"], "via": [None, str(2**62 + 1)]})
    assert data_frame(table, ["node", "via"], INTEGERS)["via"].tolist() == [pd.NA, 2**62 + 1]


def sample(kind, seed):
    nodes, arcs = random_arcs(seed)
    graph = nx.empty_graph(range(nodes + 2), kind)
    graph.add_edges_from(arcs[:5])
    graph.add_edges_from((x, y, {"weight": x / 4, "year": y, "code": f"0{x}"}) for x, y in arcs[5:])
    return graph


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
@pytest.mark.parametrize("seed", range(3))
def test_other_libraries_get_the_same_graph(kind, seed):
    wanted = sample(kind, seed)
    graph = hopscope.load(wanted)
    assert type(graph.to_networkx()) is kind and nx.utils.graphs_equal(graph.to_networkx(), wanted)
    assert (graph.to_scipy().toarray() == nx.to_numpy_array(wanted, weight=None)).all()
    other = graph.to_igraph()
    assert (other.vs["name"], other.is_directed()) == (list(wanted), wanted.is_directed())
    assert other.ecount() == wanted.number_of_edges()
    assert all(e["weight"] == wanted.edges[e.tuple].get("weight") for e in other.es)


def test_an_arc_has_the_attributes_of_its_last_row_and_an_edge_is_two_arcs(tmp_path):
    rows = "Source,Target,Type,n\na,b,Directed,1\na,b,Directed,2\nb,c,Undirected,3\n"
    edges = read(tmp_path, rows).to_networkx().edges(data="n")
    assert list(edges) == [("a", "b", 2), ("b", "c", 3), ("c", "b", 3)]
    hopscope.convert(tmp_path / "graph.txt", tmp_path / "g.graphml")
    edges = nx.read_graphml(tmp_path / "g.graphml").edges(data="n")
    assert list(edges) == [("a", "b", 1), ("a", "b", 2), ("b", "c", 3), ("c", "b", 3)]


def test_an_empty_graph_goes_everywhere(tmp_path):
    graph = hopscope.load(nx.DiGraph())
    assert (len(graph.to_networkx()), graph.to_igraph().vcount()) == (0, 0)
    assert graph.to_scipy().shape == (0, 0)
    assert hopscope.pagerank(graph).to_pandas().columns.tolist() == ["node", "rank"]
    hopscope.convert(graph, tmp_path / "g.graphml")
    assert hopscope.load(tmp_path / "g.graphml").nodes == 0


@pytest.mark.parametrize("module", ["networkx", "igraph", "scipy.sparse", "pandas"])
def test_a_missing_library_is_named(monkeypatch, module):
    graph, package = hopscope.load([(1, 2)]), module.partition(".")[0]
    owner = hopscope.pagerank(graph) if module == "pandas" else graph
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=f"pip install {package}"):
        getattr(owner, f"to_{package}")()


@pytest.mark.filterwarnings("error::hopscope.HopscopeWarning")
@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
@pytest.mark.parametrize("has_columns", [False, True])
def test_graphml_reads_back_in_every_library(tmp_path, monkeypatch, kind, has_columns):
    monkeypatch.setattr(graphml_writer, "ROWS_AT_ONCE", 7)
    wanted, path = sample(kind, 1), tmp_path / "g.graphml"
    for *_, attributes in () if has_columns else wanted.edges(data=True):
        attributes.clear()
    hopscope.convert(wanted, path)
    assert nx.utils.graphs_equal(hopscope.load(path).to_networkx(), wanted)
    back = nx.read_graphml(path, node_type=int)
    assert (type(back), list(back), back.adj) == (kind, list(wanted), wanted.adj)
    other = igraph.Graph.Read_GraphML(str(path))
    assert other.is_directed() == wanted.is_directed()
    assert other.vs["name"] == list(map(str, wanted))
    assert set(other.get_edgelist()) == set(wanted.edges)


def test_graphml_escapes_hostile_labels_cells_and_column_names(tmp_path):
    labels = ['"/><node id="x', "a&amp;b", "<![CDATA[", "]]>", "a\tb\nc\r", " é ", "'", "007", "7"]
    table = {"source": labels, "target": [*labels[1:], labels[0]], 'a<"&': labels[::-1]}
    wanted = {(x, y): note for x, y, note in zip(*table.values(), strict=True)}
    hopscope.convert(table, path := tmp_path / "g.graphml")
    assert arcs_of(hopscope.load(path)) == set(wanted)
    assert nx.get_edge_attributes(nx.read_graphml(path), 'a<"&') == wanted
    assert igraph.Graph.Read_GraphML(str(path)).vs["name"] == sorted(labels)


def test_graphml_says_what_xml_cannot_hold(tmp_path):
    path = tmp_path / "g.graphml.gz"
    table = pa.table({"from": ["\x1b[0m", "a"], "to": ["a", "b"], "note": [None, "\0\uffff"]})
    with pytest.warns(HopscopeWarning, match="backslash escape"):
        hopscope.convert(table, path)
    assert arcs_of(hopscope.load(path)) == pairs(r"\x1b[0m>a a>b")
    assert list(nx.get_edge_attributes(nx.read_graphml(path), "note").values()) == [r"\x00\uffff"]
    with pytest.warns(HopscopeWarning, match='lacks the column "tags"'):
        hopscope.convert(pa.table({"from": [1], "to": [2], "tags": [[1]], "w": [np.inf]}), path)
    assert nx.read_graphml(path).edges["1", "2"] == {"w": np.inf}
    old = write(tmp_path, "old", "old.graphml")
    with pytest.warns(HopscopeWarning), pytest.raises(InputError, match="nothing was written"):
        hopscope.convert([("\x01", r"\x01")], old)
    assert old.read_text() == "old" and nodes_of(hopscope.load(path)) == {"1", "2"}
