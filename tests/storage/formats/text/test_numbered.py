"""Matrix Market, METIS and DIMACS."""

import io

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from reading import arcs_of, both_ways, nodes_of, pairs, read, summary

import hopscope
from hopscope import HopscopeWarning, InputError

BANNER = "%%MatrixMarket matrix coordinate pattern general\n"


@pytest.mark.parametrize("symmetry", ["general", "symmetric", "skew-symmetric", "hermitian"])
@pytest.mark.parametrize("kind", [int, float, complex])
@pytest.mark.parametrize("layout", [np.asarray, scipy.sparse.coo_array])
def test_matrices_that_scipy_writes(tmp_path, symmetry, kind, layout):
    rng = np.random.default_rng(3)
    matrix = (rng.integers(1, 9, (12, 12)) * (rng.random((12, 12)) < 0.2)).astype(kind)
    if symmetry != "general":
        matrix = matrix + (-1 if symmetry == "skew-symmetric" else 1) * matrix.T
    file = io.BytesIO()
    scipy.io.mmwrite(file, layout(matrix), symmetry=symmetry)
    graph = read(tmp_path, file.getvalue(), "matrix")
    assert arcs_of(graph) == {(str(x + 1), str(y + 1)) for x, y in np.argwhere(matrix)}
    assert (graph.nodes, graph.directed) == (12, symmetry == "general")


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("4 4 3\n1 2\n2 4\n4 1\n", "g.mtx"),
        ("4 4 3\n1 2\n2 4\n4 1\n", "g.edges"),
        ("4 4 3\n1 2 7\n2 4 7\n4 1 7\n", "g.txt"),
        ("% a comment\n4 4 3\n1 2 0.5\n2 4 1\n4 1 7\n", "g.mtx"),
        ("%4 4 3\n1 2\n2 4\n4 1\n", "g.mtx"),
        ("1 2\n2 4\n4 1\n", "g.mtx"),
        (BANNER + "1 2\n2 4\n4 1\n", "g.mtx"),
        (BANNER.replace("pattern", "integer") + "2 4 2\n1 2 5\n4 1 1\n", "g.mtx"),
        (BANNER.lower() + "\n%\n  4 4 3\r\n\r\n1\t2\r\n2 4\r\n4 1", "g"),
    ],
)
def test_a_matrix_that_has_lost_its_banner_or_size_line(tmp_path, text, name):
    graph = read(tmp_path, text, name)
    assert (nodes_of(graph), arcs_of(graph)) == (set("1234"), pairs("1>2 2>4 4>1"))


def test_a_diagonal_first_entry_is_no_size_line(tmp_path):
    graph = read(tmp_path, BANNER.replace("pattern", "integer") + "1 1 2\n1 2 5\n3 1 1\n")
    assert arcs_of(graph) == pairs("1>1 1>2 3>1")


@pytest.mark.parametrize("name", ["g.graph", "g"])
@pytest.mark.parametrize(
    "text",
    [
        "4 2\n2\n1 4\n\n2\n",
        "% top\n4 2 0\n2\n% between\n1 4\n\n2\n\n\n",
        "4 2 1\n2 9\n1 9 4 3\n\n2 3\n",
        "4 2 001\n2 9\n1 9 4 3\n\n2 3\n",
        "4 2 10\n7 2\n7 1 4\n7\n7 2\n",
        "4 2 011\n7 2 9\n7 1 9 4 3\n7\n7 2 3\n",
        "4 2 010 3\n7 0 1 2\n7 0 1 1 4\n7 0 1\n7 0 1 2\n",
        "4 2 100\n5 2\n5 1 4\n5\n5 2\n",
        "4 2 101\n5 2 9\n5 1 9 4 3\n5\n5 2 3\n",
        "4 2 111 2\n5 7 7 2 9\n5 7 7 1 9 4 3\n5 7 7\n5 7 7 2 3\n",
    ],
)
def test_metis_in_every_weight_layout(tmp_path, text, name):
    graph = read(tmp_path, text, name)
    assert (nodes_of(graph), arcs_of(graph)) == (set("1234"), both_ways(pairs("1>2 2>4")))
    assert not graph.directed


def test_metis_is_told_from_an_edge_list_by_content(tmp_path):
    cycle = read(tmp_path, "4 4\n2 4\n1 3\n2 4\n1 3\n")
    assert arcs_of(cycle) == both_ways(pairs("1>2 2>3 3>4 4>1"))
    assert arcs_of(read(tmp_path, "1 2\n2 3\n3 1\n", "g.graph")) == pairs("1>2 2>3 3>1")
    assert read(tmp_path, "5 1\n2\n1\n", "g.graph").nodes == 5


def test_dimacs_problems(tmp_path):
    roads = read(tmp_path, 'c "x\np sp 4 2\nc\na 1 2 7\na 2 3 1\n')
    assert (roads.nodes, roads.directed, arcs_of(roads)) == (4, True, pairs("1>2 2>3"))
    assert "weights ignored" in summary(roads)
    assert read(tmp_path, "p max 3 1\nn 1 s\nn 3 t\na 1 3 5\n").arcs == 1
    for text in (
        "p edge 4 2\ne 1 2\ne 3 2\n",
        "p col 4 2\nn 1 5\ne 1 2\ne 2 3",
        "p tw 4 2\n1 2\n2 3\n",
    ):
        graph = read(tmp_path, text)
        assert (graph.directed, arcs_of(graph)) == (False, both_ways(pairs("1>2 2>3")))


@pytest.mark.parametrize(
    ("text", "name", "message"),
    [
        (BANNER + "3 3 3\n1 2\n2 3\n", "g", "declares 3 entries and has 2: it is cut short"),
        (BANNER + "3 3 1\n1 2\n2 3\n", "g", "declares 1 entries and has 2"),
        (BANNER + "3 3 2\n1 2\n2 4\n", "g", "line 4.*from 1 to 3"),
        (BANNER + "3 3 2\n0 2\n2 3\n", "g", "line 3"),
        (BANNER + "3 4 1\n1 2\n", "g", "square"),
        (BANNER, "g", "cut short"),
        (BANNER.replace("pattern", "real") + "3 3 2\n1 2 0.5\n2 3", "g", "line 4"),
        (BANNER.replace("pattern", "integer") + "3 3 2\n1 2 1\n9 1 1\n", "g", "line 4"),
        ("%%MatrixMarket vector coordinate real general\n", "g", "banner"),
        ("%%MatrixMarket matrix array real general\n2 2\n1\n0\n1\n", "g", "cut short"),
        ("3 3 3\n1 2\n2 3\n", "g.mtx", "cut short"),
        (BANNER + f"{10**12} {10**12} 1\n1 2\n", "g", "limit"),
        (BANNER + f"{10**9} {10**9} 1\n1 2\n", "g", "limit|memory"),
        (BANNER + f"3 3 {10**30}\n1 2\n", "g", "cut short"),
        (BANNER + "1 4000000000\n", "g", "limit"),
        ("3 2\n2\n1 3\n", "g.graph", "cut short"),
        ("3 2\n2\n1 3\n1\n", "g.graph", "does not list"),
        ("3 2\n2\n1 4\n2\n", "g.graph", "line 3"),
        ("2 1\n2\n1\n1 2\n", "g.graph", "line 4: a line too many"),
        ("3 2 1\n2 5\n1 5 3\n2 5\n", "g.graph", "line 3"),
        (f"{10**12} 1\n2\n1\n", "g.graph", "limit"),
        (f"{10**12} {10**12}\n", "g.graph", "limit"),
        ("p sp 3 2\na 1 2 1\n", "g", "cut short"),
        ("p edge 3 2\ne 1 2\n", "g", "cut short"),
        ("p sp 3 2\na 1 2 1\nq 2 3 1\n", "g", "line 3"),
        ("p cnf 3 1\n1 2 0\n", "g", "of a graph"),
        ("a 1 2 1\n", "g.gr", "line 1"),
        (f"p sp {10**12} 1\na 1 2 1\n", "g", "limit"),
    ],
)
def test_damage_is_named(tmp_path, text, name, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text, name)


@pytest.mark.parametrize(
    ("text", "name"),
    [
        (BANNER + "3 3 2\n1 2\n2 x\n", "g"),
        ("3 2\n2\n1 x\n\n", "g.graph"),
        ("p edge 3 2\ne 1 2\ne 2 9\n", "g"),
    ],
)
def test_bad_lines_can_be_skipped(tmp_path, text, name):
    with pytest.warns(HopscopeWarning, match="Skipped 1 bad line"):
        graph = read(tmp_path, text, name, skip_bad_lines=True)
    assert arcs_of(hopscope.load(graph, undirected=True)) == pairs("1>2 2>1")
