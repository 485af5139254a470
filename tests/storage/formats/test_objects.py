import subprocess
import sys

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse
from reading import arcs_of, both_ways, nodes_of, pairs

import hopscope
from hopscope import InputError

ARCS = [(0, 1), (1, 2), (3, 1), (3, 3)]
SOURCES, TARGETS = map(list, zip(*ARCS, strict=True))
COLUMNS = {"weight": [2, 1, 1, 1], "target": TARGETS, "source": SOURCES}
GRAPH = nx.from_pandas_edgelist(pd.DataFrame(COLUMNS), edge_attr=True, create_using=nx.DiGraph)

WEIGHTED = {
    "Arrow": pa.table(COLUMNS),
    "Arrow batch": pa.record_batch(COLUMNS),
    "pandas": pd.DataFrame(COLUMNS, index=list("wxyz")),
    "pandas floats": pd.DataFrame(COLUMNS, dtype=float),
    "pandas categories": pd.DataFrame(COLUMNS).astype(str).astype("category"),
    "pandas mixed": pd.DataFrame({**COLUMNS, "source": [0, "1", 3.0, 3]}),
    "pandas matrix": nx.to_pandas_adjacency(GRAPH),
    "Polars": pl.DataFrame(COLUMNS),
    "Polars text": pl.DataFrame(COLUMNS).cast(pl.String),
    "Polars categories": pl.DataFrame(COLUMNS).cast(pl.String).cast(pl.Categorical),
    "Polars lazy": pl.LazyFrame(COLUMNS),
    "dict": COLUMNS,
    "triples": list(GRAPH.edges(data="weight")),
    "SciPy array": nx.to_scipy_sparse_array(GRAPH),
    "SciPy matrix": scipy.sparse.lil_matrix(nx.to_numpy_array(GRAPH)),
    "NumPy matrix": nx.to_numpy_array(GRAPH),
    "NetworkX": GRAPH,
    "NetworkX multigraph": nx.MultiDiGraph(GRAPH),
    "igraph": igraph.Graph.from_networkx(GRAPH),
}
PLAIN = {
    "two lists": (SOURCES, TARGETS),
    "two arrays": [np.array(SOURCES, ">i2"), np.array(TARGETS, np.uint64)],
    "two series": (pd.Series(SOURCES), pl.Series(TARGETS)),
    "two rows": np.array([SOURCES, TARGETS]),
    "two columns": np.array(ARCS),
    "two columns of text": np.array(ARCS).astype(str),
    "pairs": ARCS,
    "set of pairs": set(ARCS),
    "edge view": GRAPH.edges(),
}


@pytest.mark.parametrize("kind", WEIGHTED | PLAIN)
def test_every_kind_of_object_gives_the_same_graph(kind):
    graph = hopscope.load((WEIGHTED | PLAIN)[kind])
    assert (graph.directed, arcs_of(graph)) == (True, pairs("0>1 1>2 3>1 3>3"))
    if kind in WEIGHTED:
        assert arcs_of(graph.where("weight=2")) == pairs("0>1")


def test_two_pairs_are_told_from_two_arrays():
    assert arcs_of(hopscope.load([(1, 2), (3, 4)])) == pairs("1>2 3>4")
    assert arcs_of(hopscope.load(([1, 2], [3, 4]))) == pairs("1>3 2>4")


def test_undirected_graphs_keep_their_names_and_isolated_nodes():
    graph = nx.Graph([("b", "a")])
    graph.add_node("c")
    for given in (graph, igraph.Graph.from_networkx(graph, vertex_attr_hashable="name")):
        loaded = hopscope.load(given)
        assert (loaded.directed, nodes_of(loaded)) == (False, {"a", "b", "c"})
        assert arcs_of(loaded) == both_ways(pairs("a>b"))


def test_a_stored_zero_is_no_arc():
    graph = hopscope.load(scipy.sparse.coo_array(([0, 5], ([0, 1], [1, 0])), shape=(3, 3)))
    assert (graph.nodes, arcs_of(graph)) == (3, pairs("1>0"))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (nx.Graph([(1, "1")]), 'Two nodes have the label "1"'),
        (scipy.sparse.coo_array((2, 3)), "square"),
        (scipy.sparse.coo_array((10**12, 10**12)), "the limit"),
        (([1, 2, 3], [1]), "1 and 3 items"),
        ([(1, 2), (3, None), (4, 5)], "no source or no target"),
        (pd.DataFrame({"source": ["a", None], "target": ["b", "c"]}), "no source or no target"),
        (pd.DataFrame({"only": [1]}), "--columns"),
        *((thing, "not a graph") for thing in (None, 7, [1, 2, 3], {"a": ["b"]}, ["a.csv", "b"])),
    ],
)
def test_what_is_no_graph_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        hopscope.load(given)


def test_no_library_is_imported_that_the_user_has_not(tmp_path):
    script = """
import sys, hopscope
for name in ("g.parquet", "g.csv", "g.hop"):
    hopscope.convert([("a", "b", 1), ("b", "c", 2), ("c", "a", 3)], name)
    hopscope.load(name).labels
print(*{"igraph", "networkx", "pandas", "polars", "fsspec"} & set(sys.modules))
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert (done.returncode, done.stdout.strip()) == (0, b"")
