import gzip
import hashlib
import json
import warnings

import networkx as nx
import pandas as pd
import pytest
import scipy.io
from in_process import command
from reading import arcs_of, nodes_of, pairs, random_arcs, write

import hopscope
from hopscope import HopscopeWarning, InputError
from hopscope.storage.formats.tables import parquet
from hopscope.storage.formats.text import edge_writer as delimited
from hopscope.storage.formats.text import matrix_market

AWKWARD = ["a b", "a,b", "#tag", "%41", "=1+1", "007", "é", 'say "hi" now', "a;b|c", "\x1b[0m"]


@pytest.fixture
def small_batches(monkeypatch):
    monkeypatch.setattr(delimited, "ROWS_AT_ONCE", 7)
    monkeypatch.setattr(matrix_market, "ROWS_AT_ONCE", 7)
    monkeypatch.setattr(parquet, "_ROW_GROUP", 7)


def losses(graph, path, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", HopscopeWarning)
        hopscope.convert(graph, path, **options)
    return " ".join(str(warning.message) for warning in caught)


def test_a_crawl_converts_to_the_known_bytes(data, expected, tmp_path):
    hopscope.convert(data / "graphs/cnr-2000.graph", tmp_path / "g.tsv")
    digest = hashlib.sha256((tmp_path / "g.tsv").read_bytes()).hexdigest()
    assert digest == expected["graphs/cnr-2000.graph"]["arcs_sha256"]


@pytest.mark.parametrize("name", ["g.tsv", "g.csv", "g.parquet", "g.csv.zst", "g.hop"])
@pytest.mark.parametrize("spell", [str, lambda x: f"{AWKWARD[x % 10]}{x // 10 or ''}"])
@pytest.mark.parametrize("seed", range(4))
def test_a_random_graph_reads_back(tmp_path, small_batches, seed, spell, name):
    arcs = [(spell(x), spell(y)) for x, y in random_arcs(seed)[1]]
    assert losses(arcs, tmp_path / name) == ""
    assert arcs_of(hopscope.load(tmp_path / name)) == set(arcs)


def test_tsv_is_every_arc_in_node_order_with_labels_unchanged(tmp_path):
    hopscope.convert([(10, 9), (9, 10), (9, -1), (9, 10)], tmp_path / "g.tsv")
    assert (tmp_path / "g.tsv").read_bytes() == b"9\t-1\n9\t10\n10\t9\n"
    hopscope.convert([("b", "=1"), ("=1", 'a"b')], tmp_path / "g.tsv.gz")
    assert gzip.decompress((tmp_path / "g.tsv.gz").read_bytes()) == b'=1\ta"b\nb\t=1\n'


@pytest.mark.parametrize(("name", "peer"), [("g.csv", pd.read_csv), ("g.parquet", pd.read_parquet)])
def test_pandas_reads_the_same_labels(tmp_path, name, peer):
    arcs = sorted(("hub", label) for label in [*AWKWARD, " padded ", "two\nlines", '"quoted"'])
    hopscope.convert(arcs, tmp_path / name)
    assert list(peer(tmp_path / name)[["source", "target"]].itertuples(index=False)) == arcs


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
def test_scipy_reads_the_same_matrix(tmp_path, small_batches, kind):
    nodes, arcs = random_arcs(0)
    graph = nx.empty_graph(range(1, nodes + 2), kind)
    graph.add_edges_from([*arcs, (2, 2)])
    assert losses(graph, tmp_path / "g.mtx") == ""
    matrix = scipy.io.mmread(tmp_path / "g.mtx", spmatrix=False)
    assert (matrix.toarray() == nx.to_numpy_array(graph)).all()
    assert hopscope.load(tmp_path / "g.mtx").directed == graph.is_directed()


@pytest.mark.parametrize("seed", range(5))
def test_bv_reads_back_with_its_isolated_nodes(tmp_path, seed):
    graph = nx.gnp_random_graph(40, seed / 4, seed, directed=True)
    assert losses(graph, tmp_path / "g.graph") == ""
    back = hopscope.load(tmp_path / "g.graph")
    assert (back.nodes, arcs_of(back)) == (40, {(str(x), str(y)) for x, y in graph.edges})


@pytest.mark.parametrize(
    ("name", "lost"),
    [
        ("g.tsv", {"isolated", "undirected", "columns"}),
        ("g.csv", {"isolated", "undirected", "columns"}),
        ("g.parquet", {"isolated", "undirected", "columns"}),
        ("g.mtx", {"names", "columns"}),
        ("g.graph", {"names", "undirected", "columns"}),
        ("g.hop", set()),
    ],
)
def test_each_loss_is_warned_of(tmp_path, name, lost):
    graph = nx.Graph([("a", "b", {"year": 1})])
    graph.add_node("alone")
    said = losses(graph, tmp_path / name).replace(str(tmp_path), "")
    assert {w for w in ("isolated", "undirected", "columns", "names") if w in said} == lost


def test_names_are_written_in_place_of_ids(tmp_path):
    hopscope.convert([(1, 2), (2, 1)], tmp_path / "g.tsv", labels={1: "x.org", 2: "a.org"})
    assert (tmp_path / "g.tsv").read_text() == "x.org\ta.org\na.org\tx.org\n"


@pytest.mark.parametrize(
    ("name", "label"),
    [
        *(("g.tsv", label) for label in ("a\tb", "a\nb", '"a"', "# a", "3.0")),
        *(("g.csv", label) for label in ("3.0", "a\0b")),
    ],
)
def test_a_label_that_would_read_back_as_another_is_refused(tmp_path, name, label):
    old, arcs = write(tmp_path, "old", name), [(label, "1"), ("1", "2")]
    with pytest.raises(InputError, match=r'the label ".*" would not read back'):
        hopscope.convert(arcs, old)
    assert (list(tmp_path.iterdir()), old.read_text()) == ([old], "old")
    hopscope.convert(arcs, tmp_path / "g.parquet")
    assert label in nodes_of(hopscope.load(tmp_path / "g.parquet"))


def test_tsv_keeps_the_spaces_around_a_label_by_quoting_it(tmp_path):
    assert "quotes" in losses([("a ", "a")], tmp_path / "g.tsv")
    assert arcs_of(hopscope.load(tmp_path / "g.tsv")) == {("a ", "a")}


def test_a_first_row_that_looks_like_a_header_is_pointed_out(tmp_path):
    assert "--no-header" in losses([("from", "to"), ("x", "y")], tmp_path / "g.tsv")
    assert arcs_of(hopscope.load(tmp_path / "g.tsv", header=False)) == pairs("from>to x>y")


def test_no_input_is_overwritten(tmp_path):
    edges, names = write(tmp_path, "0\t1\n", "g.tsv"), write(tmp_path, "0\ta\n1\tb\n", "names.tsv")
    hopscope.convert(edges, tmp_path / "g.graph")
    packed = write(tmp_path, gzip.compress((tmp_path / "g.graph").read_bytes()), "g.graph.gz")
    for graph, output, options in [
        (edges, edges, {}),
        (hopscope.load(edges), edges, {}),
        (edges, names, {"labels": names}),
        (packed, tmp_path / "g.graph", {}),  # it shares g.properties
    ]:
        with pytest.raises(InputError, match="would change the input"):
            hopscope.convert(graph, output, **options)


@pytest.mark.parametrize("name", ["g", "g.gexf", "g.hop.gz"])
def test_an_unknown_format_is_refused_before_the_graph_is_read(tmp_path, name):
    with pytest.raises(InputError, match="does not give a format"):
        hopscope.convert(tmp_path / "missing.tsv", tmp_path / name)


def test_the_command_reports_the_graph_and_its_losses(tmp_path):
    edges = write(tmp_path, "1 2\n1 2\n2 2\n")
    done = command("convert", edges, tmp_path / "g.csv", "--undirected", "--json")
    facts = {"nodes": 2, "arcs": 3, "directed": False, "self_loops": 1, "duplicates": 1}
    assert json.loads(done.stdout).items() >= facts.items()
    assert done.returncode == 0 and "--undirected" in done.stderr
