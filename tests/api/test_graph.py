import json
import pickle
import random
import subprocess
import sys

import networkx as nx
import pytest
from reading import arcs_of, both_ways, facts_of, nodes_of, pairs, random_arcs, read, summary, write

import hopscope
from hopscope import HopscopeWarning, InputError

TYPED = "from,to,kind,year\na,b,road,2020\na,b,rail,2021.0\nb,c,road,2021\nc,d,,2022\n"


def test_every_public_graph_gives_its_counts_with_only_its_flags(data, expected):
    for name, facts in expected.items():
        assert facts["flags"] in ([], ["--undirected"])
        found = facts_of(hopscope.load(data / name, undirected=bool(facts["flags"])))
        keys = ("nodes", "arcs", "directed", "self_loops")
        assert {key: found[key] for key in keys} == {key: facts[key] for key in keys}, name


@pytest.mark.parametrize(
    ("where", "arcs"),
    [
        ("kind=road", "a>b b>c"),
        ("KIND = rail", "a>b"),
        ("kind!=road", "a>b c>d"),
        ("kind=", "c>d"),
        ("year=2021", "a>b b>c"),
        (["kind=road", "year=2021"], "b>c"),
    ],
)
def test_where_keeps_an_arc_if_one_of_its_rows_matches_and_keeps_all_nodes(tmp_path, where, arcs):
    graph = read(tmp_path, TYPED, where=where)
    assert (nodes_of(graph), arcs_of(graph)) == (set("abcd"), pairs(arcs))


def test_a_graph_survives_pickling_with_its_columns(tmp_path):
    graph = pickle.loads(pickle.dumps(read(tmp_path, TYPED).without_nodes(["d"])))
    assert arcs_of(graph.where("kind=rail")) == pairs("a>b")


def test_where_names_unnamed_columns_by_position(tmp_path):
    assert arcs_of(read(tmp_path, "1 2 x\n2 3 y\n", where="3=y")) == pairs("2>3")


def test_where_explains_what_it_cannot_find(tmp_path):
    with pytest.raises(InputError, match=r'no column "colour".*"kind", "year"'):
        read(tmp_path, TYPED, where="colour=red")
    with pytest.raises(InputError, match='no column "kind"'):
        read(tmp_path, "1 2\n", where="kind=road")
    with pytest.raises(InputError, match="COLUMN=VALUE"):
        read(tmp_path, TYPED, where="year 2021")
    with pytest.warns(HopscopeWarning, match='no arc has "Road"'):
        assert read(tmp_path, TYPED, where="kind=Road").arcs == 0


@pytest.mark.parametrize("undirected", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_views_in_any_order_equal_networkx(tmp_path, seed, undirected):
    rng, (_, arcs) = random.Random(seed), random_arcs(seed)
    rows = [(str(x), str(y), rng.choice("ab")) for x, y in arcs]
    path = write(tmp_path, "from,to,k\n" + "".join(",".join(row) + "\n" for row in rows))
    whole = hopscope.load(path, undirected=undirected)
    path.unlink()

    oracle = nx.Graph() if undirected else nx.DiGraph()
    oracle.add_nodes_from(nodes_of(whole))
    oracle.add_edges_from(row[:2] for row in rows if row[2] == "a")
    nodes = rng.sample(sorted(oracle), 2)
    oracle.remove_nodes_from(nodes)
    edges = sorted(oracle.edges)[::3]
    oracle.remove_edges_from(edges)
    steps = [
        lambda graph: graph.where("k=a"),
        lambda graph: graph.without_nodes(map(int, nodes)),
        lambda graph: graph.without_edges(edges),
    ]
    view = whole
    for step in rng.sample(steps, 3):
        view = step(view)
    assert nodes_of(view) == set(oracle)
    assert arcs_of(view) == (both_ways(oracle.edges) if undirected else set(oracle.edges))
    assert len(arcs_of(whole)) == len(both_ways(arcs) if undirected else arcs)


def test_removing_the_last_word_puts_numbers_in_their_order(tmp_path):
    graph = read(tmp_path, "10 9\n9 x\n").without_nodes(["x"])
    assert (graph.labels.to_pylist(), arcs_of(graph)) == (["9", "10"], pairs("10>9"))


def test_files_of_nodes_and_edges(tmp_path):
    text = "from,to\n#tag,a b\na b,7\n7,007\n007,#tag\n"
    nodes = write(tmp_path, '\ufeff# gone\r\n#tag\r\n\r\n "a b" \r\n', "nodes")
    graph = read(tmp_path, text, without_nodes=nodes)
    assert (arcs_of(graph), graph._origin.paths[-1]) == (pairs("7>007"), str(nodes))
    for edges, left in {"7 007\n": 3, "": 4, "from,to\n7,007\n#tag,a b\n": 2}.items():
        assert read(tmp_path, text, without_edges=write(tmp_path, edges, "edges")).arcs == left
    with pytest.warns(HopscopeWarning, match="1 arc that the graph does not have"):
        assert graph.without_edges([("007", "7")]).arcs == 1


def test_an_unknown_label_is_named_with_its_line_and_flag(tmp_path):
    graph = read(tmp_path, "1 2\n")
    with pytest.raises(InputError, match=r'(?s)nodes, line 3: .*"01".*--without-nodes'):
        graph.without_nodes(write(tmp_path, "1\n\n01\n", "nodes"))
    with pytest.raises(InputError, match=r'(?s)edges.*"9".*--without-edges'):
        graph.without_edges(write(tmp_path, "1 9\n", "edges"))


@pytest.mark.parametrize(
    "options",
    [
        {"format": "doc"},
        {"columns": "a"},
        {"columns": "1,1"},
        {"delimiter": "ab"},
        {"encoding": "zip"},
    ],
)
def test_a_bad_option_is_named(tmp_path, options):
    with pytest.raises(InputError, match=f"--{next(iter(options))}"):
        read(tmp_path, "1 2\n", **options)


def test_a_loaded_graph_takes_only_the_options_that_still_apply(tmp_path):
    graph = read(tmp_path, "1 2\n")
    assert hopscope.load(graph) is graph
    assert hopscope.load(graph, undirected=True).arcs == 2
    with pytest.raises(InputError, match="already loaded"):
        hopscope.load(graph, delimiter=",")
    with pytest.raises(TypeError, match="undirectd"):
        hopscope.load(graph, undirectd=True)


def test_undirected_is_suggested_only_where_it_may_be_meant(tmp_path, data):
    assert "--undirected" in summary(data / "graphs/ca-GrQc.txt")
    assert "--undirected" not in summary(data / "graphs/wiki-Vote.txt")
    path = "".join(f"{x} {x + 1}\n" for x in range(9000))
    assert "--undirected" not in summary(read(tmp_path, path + "5002 5001\n"))
    assert "--undirected" not in summary(read(tmp_path, "p sp 2 1\na 1 2 1\n"))


def test_loading_imports_no_library_that_it_does_not_need(tmp_path):
    code = (
        "import json, sys, hopscope; "
        "graph = hopscope.load(sys.argv[1], where='kind=road', without_nodes=['a']); "
        "hopscope.info(graph); print(json.dumps(list(sys.modules)))"
    )
    output = subprocess.check_output([sys.executable, "-c", code, write(tmp_path, TYPED)])
    assert not {"pandas", "polars", "networkx", "fsspec", "ray"} & set(json.loads(output))
