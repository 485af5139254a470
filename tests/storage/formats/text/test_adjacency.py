import networkx as nx
import numpy as np
import pytest
from reading import arcs_of, nodes_of, pairs, read

import hopscope
from hopscope import InputError

ARCS = pairs("1>2 1>3 1>4 2>3 3>1 3>4")


def named(graph):
    return {(str(x), str(y)) for x, y in graph.edges}


@pytest.mark.parametrize(
    "text",
    [
        "1 2 3 4\n2 3\n3 1 4\n4\n",
        "1 2 3 4\n2 3\n3 1 4\n",
        "1,2,3,4\n2,3\n3,1,4\n4\n",
        "1;2;3;4\n2;3;;\n3;1;4;\n4;;;\n",
        "1: 2 3 4\n2: 3\n3: 1 4\n4:\n",
        "1: 2, 3, 4\n2: 3\n3: 1, 4\n",
        "1 -> 2 3 4\n2 -> 3\n3 -> 1 4\n",
        "1\t2 3 4\n2\t3\n3\t1 4\n",
        "1\t2,3,4\n2\t3\n3\t1,4\n",
        'node,neighbours\n1,"[2, 3, 4]"\n2,[3]\n3,"[1, 4]"\n',
        "node neighbours\n1 2 3 4\n2 3\n3 1 4\n",
    ],
)
def test_a_list_is_known_by_its_content(tmp_path, text):
    graph = read(tmp_path, text)
    assert (hopscope.info(graph).format, arcs_of(graph)) == ("adjlist", ARCS)


def test_lists_of_words(tmp_path):
    arcs = pairs("a>b a>c a>d b>c c>a c>d")
    assert arcs_of(read(tmp_path, "node,neighbours\na,b c d\nb,c\nc,a d\nd,\n")) == arcs
    assert arcs_of(read(tmp_path, "a b c d\nb c\nc a d\nd\n")) == arcs
    assert arcs_of(read(tmp_path, "a\tb,c,d\nb\tc\nc\ta,d\nd\t\n")) == arcs


def test_pairs_and_a_single_cell_are_a_list_only_if_the_name_or_the_flag_says_so(tmp_path):
    text = "1 2\n2 3\n4\n"
    for graph in (read(tmp_path, text, "g.adjlist"), read(tmp_path, text, format="adjlist")):
        assert (nodes_of(graph), arcs_of(graph)) == (set("1234"), pairs("1>2 2>3"))
    with pytest.raises(InputError, match="--format adjlist"):
        read(tmp_path, text)


@pytest.mark.parametrize(("nodes", "degree"), [(6, 2), (10, 9), (20, 3), (3000, 2), (3000, 4)])
def test_a_regular_graph_is_not_an_edge_list_with_more_columns(tmp_path, nodes, degree):
    graph = nx.random_regular_graph(degree, nodes, seed=1).to_directed()
    text = "".join(" ".join(map(str, [x, *graph[x]])) + "\n" for x in graph)
    assert arcs_of(read(tmp_path, text)) == named(graph)


@pytest.mark.parametrize("nodes", [20, 9001])
def test_even_rows_that_may_be_either_ask_for_the_format(tmp_path, nodes):
    text = "".join(f"{x} {(7 * x + 1) % nodes} {(7 * x + 3) % nodes}\n" for x in range(nodes))
    with pytest.raises(InputError, match="--format adjlist or --format edgelist"):
        read(tmp_path, text)
    assert read(tmp_path, text, format="adjlist").arcs == 2 * nodes
    assert read(tmp_path, text, format="edgelist").arcs == nodes


@pytest.mark.parametrize("nodes", [3, 4, 7, 40, 270])
@pytest.mark.parametrize("weighted", [False, True])
def test_matrices_that_numpy_and_pandas_write(tmp_path, nodes, weighted):
    graph = nx.gnm_random_graph(nodes, 3 * nodes // 2, seed=nodes, directed=True)
    nx.set_edge_attributes(graph, {e: 1 + weighted * sum(e) for e in graph.edges}, "weight")
    words = nx.relabel_nodes(graph, "n{}".format)
    frame, worded, path = *map(nx.to_pandas_adjacency, (graph, words)), tmp_path / "graph.csv"
    for save, written in [
        (lambda: np.savetxt(path, frame.to_numpy(), "%d"), graph),
        (lambda: np.savetxt(path, frame.to_numpy(), "%.2e", ","), graph),
        (lambda: frame.astype(int).to_csv(path), graph),
        (lambda: frame.astype(int).to_csv(path, index=False), graph),
        (lambda: worded.to_csv(path, sep=";"), words),
        (lambda: worded.to_csv(path, sep=" "), words),
        (lambda: worded.to_csv(path, index=False), words),
        (lambda: worded.astype(bool).to_csv(path), words),
        (lambda: path.write_text("A title\n\n" + worded.to_csv()), words),
        (lambda: worded.to_csv(path, header=False), words),
        (lambda: worded.replace(0, np.nan).to_csv(path, index_label="name"), words),
    ]:
        save()
        loaded = hopscope.load(path)
        assert (arcs_of(loaded), loaded.nodes) == (named(written), nodes), path.read_text()[:300]


def test_a_matrix_with_other_labels_on_its_rows_is_bipartite(tmp_path):
    graph = read(tmp_path, ",x,y,z\nann,1,0,1\nbob,0,0,1\ncy,0,1,0\ndi,0,0,0\n")
    assert (graph.nodes, arcs_of(graph)) == (7, pairs("ann>x ann>z bob>z cy>y"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0 1 0 1\n1 0 1 0\n0 1 0 1\n", "3 rows and 4 columns"),
        (",a,b,c\na,0,1,0\nb,1,0,1\n", "2 rows and 3 columns"),
        ("0 1 0 1\n1 0 1 0\n0 1 0 1\n1 0\n", "line 4"),
        (",a,b,c\na,-,x,-\nb,x,-,x\nc,x,x,-\n", "line 2: expected 3 numbers"),
    ],
)
def test_a_matrix_that_is_cut_short_or_has_words_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)
