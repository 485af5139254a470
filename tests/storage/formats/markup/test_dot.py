"""Graphviz DOT, against what its grammar says and against the files that igraph writes."""

import igraph
import pytest
from reading import arcs_of, both_ways, nodes_of, pairs, random_arcs, read

import hopscope
from hopscope import InputError

pytestmark = pytest.mark.filterwarnings("error::hopscope.HopscopeWarning")


@pytest.mark.parametrize(
    ("body", "arcs"),
    [
        ("a -> b -> c; c->a", "a>b b>c c>a"),
        ("a -> {b c} -> d", "a>b a>c b>d c>d"),
        ("{a; b -> c} -> subgraph s {d}", "b>c a>d b>d c>d"),
        ("subgraph s {a} x -> subgraph s {b}", "x>a x>b"),
        ("subgraph cluster {subgraph inner {a}} -> b", "a>b"),
        ("a, b -> c", "a>c b>c"),
        ('a:p:ne -> "b":"q r" [color=red; style=bold, x=1][y=2]', "a>b"),
        ("-1.5 -> .5 -> 007 -> é_1", "-1.5>.5 .5>007 007>é_1"),
        ('"a" + "b" -> "c\\\nd" -> "e\\"f" -> "node"', 'ab>cd cd>e"f e"f>node'),
        ('"a\\\\" -> "//b"', "a\\\\>//b"),
        ('rankdir = LR; NODE [shape=box] graph [label="x -> y"] a -> b', "a>b"),
        ("/* x -> y\n */ a -> b // y -> z\n# z -> x\n", "a>b"),
        ("a [label=<<b>x -&gt; y</b><br/>>] a -> b", "a>b"),
    ],
)
def test_statements(tmp_path, body, arcs):
    graph = read(tmp_path, f"// made by hand\r\ndigraph g\n{{ {body} }}\n")
    assert (arcs_of(graph), graph.directed) == (pairs(arcs), True)


def test_a_graph_is_undirected_and_keeps_its_isolated_nodes(tmp_path):
    graph = read(tmp_path, 'Strict Graph "my graph" { a--b; c }')
    assert (arcs_of(graph), nodes_of(graph)) == (pairs("a>b b>a"), set("abc"))


@pytest.mark.parametrize("directed", [True, False])
def test_igraphs_files_come_back_with_their_names(tmp_path, directed):
    nodes, arcs = random_arcs(3)
    theirs = igraph.Graph(nodes + 1, arcs, directed)
    theirs.vs["name"] = names = [f'n "{x}"' for x in range(nodes + 1)]
    theirs.write_dot(str(tmp_path / "g"))
    graph, wanted = hopscope.load(tmp_path / "g"), {(names[x], names[y]) for x, y in arcs}
    assert nodes_of(graph) == set(names)
    assert arcs_of(graph) == (wanted if directed else both_ways(wanted))


def test_attributes_and_the_defaults_in_scope_are_columns(tmp_path):
    text = "digraph { a->b edge [k=x] b->c { edge [k=y] c->d d->e [k=x weight=2] } e->f }"
    assert arcs_of(read(tmp_path, text, where="k=x")) == pairs("b>c d>e e>f")
    assert arcs_of(read(tmp_path, text, where="weight=2")) == pairs("d>e")


def test_a_strict_graph_has_one_edge_with_the_latest_attributes(tmp_path):
    text = "strict graph { a -- b [k=x] b -- a [k=y] b -- c [k=x] }"
    assert arcs_of(read(tmp_path, text, where="k=x")) == pairs("b>c c>b")


def test_an_edge_list_may_start_with_the_word_graph(tmp_path):
    assert arcs_of(read(tmp_path, "graph tree {}\ntree path {}\n")) == pairs("graph>tree tree>path")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("digraph {\n a -> b\n", "line 3: .*cut short"),
        ("digraph { a [label=<x }", "cut short"),
        ('digraph {\n a -> "b }', "line 2: expected a node"),
        ("digraph { a -- b }", 'expected "->" in a digraph'),
        ("graph { a -> b }", 'expected "--" in a graph'),
        ("digraph { a -> 2b }", 'found "2b"'),
        ("digraph { a.b -> c }", 'found ".b"'),
        ("digraph { node -> b }", "after the keyword node"),
        ('digraph { "" -> b }', "empty name"),
        ("digraph { a }\ndigraph { b }", "line 2: .*second graph"),
        ("digraph " + "{" * 101 + "}" * 101, "nested more than 100"),
    ],
    ids=lambda value: value[:30],
)
def test_malformed_files_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_the_arcs_between_two_subgraphs_are_counted_before_they_are_made(tmp_path, monkeypatch):
    monkeypatch.setattr("hopscope.storage.native.limits.available_memory", lambda: 1 << 26)
    nodes = " ".join(map(str, range(3000)))
    with pytest.raises(InputError, match="too large for memory"):
        read(tmp_path, f"digraph {{ {{{nodes}}} -> {{{nodes}}} }}")
