"""Formats that are named and refused, and the files that only resemble them."""

import json

import igraph
import numpy as np
import pytest
import scipy.io
from reading import arcs_of, pairs, read, write

import hopscope
from hopscope import HopscopeWarning, InputError


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("\ufeffnodedef> name VARCHAR\na\nb\nedgedef> node1,node2\na,b\n", "GDF"),
        ("1 January\r\n2 March\r\n3 April\r\n#\r\n1 2 then\r\n3 1\r\n", "TGF"),
        ("a\nb\n#\na b", "TGF"),
        ("DL N = 2\nFORMAT = FULLMATRIX\nDATA:\n0 1\n1 0\n", "UCINET"),
        ("dl nr=2, nc=3\nlabels embedded\ndata:\n", "UCINET"),
        ("# a\nb 0.5\nc 2\n# b\nc 1\n", "LGL"),
        ("_id,_labels,age,_start,_end,_type\n0,:P,3,,,\n,,,0,0,KNOWS\n", "Neo4j"),
        ('[{"type":"node","id":"0","labels":["P"]}]', "Neo4j"),
        (str({"nodes": [{"id": 1}], "links": []}), "Python dict"),
        (str({1: [2, 3], 2: [3]}), "Python dict"),
        (str([{"source": 1, "target": 2}]), "Python dict"),
        ("# data\n@prefix x: <http://x/> .\nx:a x:p x:b .\n", "Turtle"),
    ],
)
def test_a_known_format_is_named_by_its_content(tmp_path, text, name):
    with pytest.raises(InputError, match=f"{name}.*does not read"):
        read(tmp_path, text)


def test_files_of_matlab_and_igraph_are_named(tmp_path):
    for version in "45":
        scipy.io.savemat(tmp_path / "g.mat", {"A": np.eye(3)}, format=version)
        with pytest.raises(InputError, match="MATLAB"):
            hopscope.load(tmp_path / "g.mat")
    igraph.Graph.Ring(5).write_lgl(str(tmp_path / "g"), names=None, weights=None)
    with pytest.raises(InputError, match="LGL"):
        hopscope.load(tmp_path / "g", skip_bad_lines=True)


@pytest.mark.parametrize(
    ("text", "arcs"),
    [
        ("1 2\n2 3\n3 1\n#\n1 3\n", "1>2 2>3 3>1 1>3"),
        ("# 1\n1 2\n2 3\n# 2\n3 1\n", "1>2 2>3 3>1"),
        ("# monday\na b\n# tuesday\nb c\nc a\n", "a>b b>c c>a"),
        ("dl n1\nn1 data\n", "dl>n1 n1>data"),
        ("_start,_end,_type\n1,2,KNOWS\n", "1>2"),
    ],
)
def test_an_edge_list_that_resembles_one_is_read(tmp_path, text, arcs):
    assert arcs_of(read(tmp_path, text)) == pairs(arcs)


def test_the_user_may_overrule_a_signature(tmp_path):
    assert read(tmp_path, "1 a\n2 b\n#\n1 2\n", format="edgelist").arcs == 3
    with pytest.warns(HopscopeWarning, match="Skipped 1"):
        text = "_id,_labels,_start,_end\n0,:P,,\n,,0,1\n"
        assert read(tmp_path, text, columns="_start,_end", skip_bad_lines=True).arcs == 1


@pytest.mark.parametrize(
    ("log", "name"),
    [
        ("_delta_log/0.json", "Delta"),
        ("metadata/v1.metadata.json", "Iceberg"),
        (".hoodie/x", "Hudi"),
    ],
)
def test_a_table_with_a_log_is_refused_unless_its_files_are_named(tmp_path, log, name):
    write(tmp_path, "{}", f"table/{log}")
    hopscope.convert([(1, 2)], tmp_path / "table/part-0.parquet")
    with pytest.raises(InputError, match=name):
        hopscope.load(tmp_path / "table")
    assert hopscope.load(tmp_path / "table/part-*").arcs == 1


@pytest.mark.parametrize(
    ("ids", "top", "arcs"),
    [
        ([7, 8, 9], {}, "7>8 8>9"),
        ([1, 2, 3], {"multigraph": False, "graph": {}}, "1>2 2>3"),
        ([2, 0, 1], {"multigraph": False, "graph": []}, "2>0 0>1"),
        ([2, 0, 1], {"multigraph": False, "graph": {}}, "0>1 1>2"),
    ],
)
def test_links_of_networkx_1_are_positions(tmp_path, ids, top, arcs):
    links = [{"source": 0, "target": 1}, {"source": 1, "target": 2}]
    text = json.dumps({**top, "nodes": [{"id": each} for each in ids], "links": links})
    assert arcs_of(read(tmp_path, text)) == pairs(arcs)


def test_bipartite_is_applied_or_refused_but_never_ignored(tmp_path):
    for name, text in {"g.json": "[[1, 1]]", "g.sif": "1 r 1\n", "g.nt": "<1> <r> <1> ."}.items():
        assert arcs_of(read(tmp_path, text, name, bipartite=True)) == pairs("L1>R1 R1>L1")
    with pytest.raises(InputError, match="already tells its nodes apart"):
        read(tmp_path, "graph { 1 -- 1 }", bipartite=True)
