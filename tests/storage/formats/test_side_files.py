"""Every side file is read by one reader, and its labels are matched by one rule."""

import unicodedata

import pyarrow as pa
import pytest
from reading import arcs_of, nodes_of, pairs, write

import hopscope
from hopscope import HopscopeWarning, InputError
from hopscope.storage.formats.reader import ReadOptions
from hopscope.storage.formats.side_files.nodes import named_arcs, named_nodes
from hopscope.storage.formats.side_files.sets import named_scenarios, named_sets
from hopscope.storage.formats.side_files.weights import weighted_nodes
from hopscope.storage.formats.tables.results import write_table
from hopscope.storage.labels.table import Labels
from hopscope.storage.native.arrow import to_texts

pytestmark = pytest.mark.filterwarnings("error::hopscope.HopscopeWarning")

FRIENDS = [("ann", "bob"), ("bob", "cy"), ("cy", "dee"), ("dee", "ann")]
PEOPLE = Labels(to_texts(["ann", "bob", "cy"]))
NUMBERS = Labels(range(10))


def nodes_in(tmp_path, text, labels=PEOPLE):
    return labels.take(named_nodes(labels, write(tmp_path, text), "--sources")).to_pylist()


def weights_in(path, labels):
    nodes, weights = weighted_nodes(labels, path, "--personalize")
    return dict(zip(labels.take(nodes).to_pylist(), weights, strict=True))


def compressed(tmp_path, arcs):
    hopscope.compress(arcs, tmp_path / "g.vnm")
    return tmp_path / "g.vnm"


@pytest.mark.parametrize(
    "extension", [".csv", ".tsv", ".csv.gz", ".parquet", ".arrow", ".json", ".jsonl"]
)
def test_a_table_of_results_feeds_back(tmp_path, extension):
    names = ["@ash", "'@ash", "''@ash", "=1+1", "-x", "-5", "+1 2", " a", "a,b", 'a"b', "a\nb"]
    names += ["# a", "#", "%", "node", "pagerank", "\tx", "3.0", "3", "a;b"]
    labels, path = Labels(to_texts(sorted([*names, "other"]))), tmp_path / f"out{extension}"
    weights = {name: (at + 1) / 8 for at, name in enumerate(names)}
    write_table(pa.table({"node": to_texts(weights), "pagerank": list(weights.values())}), path)
    assert labels.take(named_nodes(labels, path, "--sources")).to_pylist() == sorted(names)
    assert weights_in(path, labels) == weights


def test_one_commands_output_is_the_next_ones_input(tmp_path):
    graph, path = hopscope.load([("@ash", "=elm"), ("=elm", "oak")]), tmp_path / "ranks.csv"
    hopscope.pagerank(graph, output=path)
    assert "'@ash" in path.read_text()
    assert hopscope.pagerank(graph, personalize=path).personalized == 3
    assert graph.without_nodes(path).nodes == 0


@pytest.mark.parametrize(
    ("label", "written"),
    [
        ("José", unicodedata.normalize("NFD", "José")),
        (unicodedata.normalize("NFD", "Zoë"), "Zoë"),
        ("ann", "ann\xa0"),
        ("ann", "\u200bann"),
        ("ann lee", "ann\xa0lee"),
        ("@ash", "'@ash"),
        ("4", "4.0"),
        ("4.0", "4"),
        ("1200", "1.200E+03"),
    ],
)
def test_every_side_file_accepts_the_same_spellings(tmp_path, label, written):
    def file(text):
        return write(tmp_path, text.replace("_", written))

    arcs = {(label, "zed"), ("zed", "zip")}
    labels = Labels(to_texts([label, "zed", "zip"]))
    assert named_nodes(labels, file("_\n"), "").tolist() == [0]
    assert weights_in(file("_\t2\n"), labels) == {label: 2}
    assert [end.tolist() for end in named_arcs(labels, file("_,zed\n"), "")] == [[0], [1]]
    assert named_sets(labels, file("_,s\n"), ReadOptions())["s"].tolist() == [0]
    assert named_scenarios(labels, file("s,_,zed\n"), ReadOptions())["s"].tolist() == [[0, 1]]
    named = hopscope.load(list(arcs), labels=file("id,name\n_,A\nzed,B\nzip,C\n"))
    assert arcs_of(named) == pairs("A>B B>C")

    path = compressed(tmp_path, list(arcs))
    assert hopscope.update(path, add_nodes=file("_\n")).nodes_added == 0
    assert hopscope.update(path, add_nodes=[written], add_edges=[(written, "zed")]).nodes_added == 0
    hopscope.update(path, add_edges=file("zip,_\n"))
    hopscope.update(path, remove_edges=file("_,zed\n"))
    assert arcs_of(hopscope.load(path)) == {("zed", "zip"), ("zip", label)}
    assert hopscope.update(path, remove_nodes=file("_\n")).nodes_removed == 1


def test_two_spellings_of_a_new_label_get_a_warning(tmp_path):
    path, text = compressed(tmp_path, FRIENDS), "Zo\xeb,ann\nZoe\u0308,bob\n"
    with pytest.warns(HopscopeWarning, match="how an accent is encoded"):
        hopscope.update(path, add_edges=write(tmp_path, text))


def test_an_exact_label_comes_before_any_other_spelling(tmp_path):
    labels = Labels(to_texts(["3", "3.0", "a", "a\xa0"]))
    assert nodes_in(tmp_path, "3.0\na\xa0\n", labels) == ["3.0", "a\xa0"]


def test_new_labels_are_spelled_as_the_graphs_are(tmp_path):
    path = compressed(tmp_path, [(1, 2), (2, 3)])
    hopscope.update(path, add_nodes=write(tmp_path, "4.0\n5\xa0\n"), add_edges=[("6.0", "1")])
    hopscope.update(path, add_edges=write(tmp_path, "1,7.0\n2,7\n"))
    assert hopscope.load(path).labels.to_pylist() == list("1234567")
    with pytest.warns(HopscopeWarning, match='line 2: "NaN" is read as a label of text'):
        hopscope.update(path, add_nodes=write(tmp_path, "8\nNaN\n"))


@pytest.mark.parametrize(
    "text",
    [
        "Seeds for 2024\nnode\nann\ncy\n",
        "Seeds, by name;;\n;;\nnode;age;\nann;3;\ncy;4;\n",
        "Seeds\nExported today\n\nid,note\nann,x\ncy,y\n",
        'Seeds\n""\nnode\nann\ncy\n',
        ",Seeds\n,node\n,ann\n,cy\n",
    ],
)
def test_a_title_above_a_header_is_skipped(tmp_path, text):
    assert nodes_in(tmp_path, text) == ["ann", "cy"]


@pytest.mark.parametrize(
    ("text", "labels", "nodes"),
    [
        ("My two seeds\n\nann\ncy\n", PEOPLE, ["ann", "cy"]),
        ("Person\nann\n", PEOPLE, ["ann"]),
        ("Knoten\n1\n2\n", NUMBERS, ["1", "2"]),
    ],
)
def test_a_title_without_a_usual_header_gets_a_warning(tmp_path, text, labels, nodes):
    with pytest.warns(HopscopeWarning, match="line 1 is taken for a title"):
        assert nodes_in(tmp_path, text, labels) == nodes


@pytest.mark.parametrize("text", ["anm\nbob\n", "anm\n\nbob\n", "Mary Ann\nbob\n", "user1\nbob\n"])
def test_a_mistyped_first_label_is_no_title(tmp_path, text):
    with pytest.raises(InputError, match="line 1: the graph has no node"):
        nodes_in(tmp_path, text)


def test_names_may_have_a_title_or_be_parquet(tmp_path):
    write_table(pa.table({"name": ["a", "b"], "id": [1, 2]}), tmp_path / "names.parquet")
    titled = write(tmp_path, "Our people\n\nid,name\n1,a\n2,b\n")
    for path in (titled, tmp_path / "names.parquet", write(tmp_path, "People\n1;a\n2;b\n", "n")):
        assert arcs_of(hopscope.load([(1, 2)], labels=path)) == pairs("a>b")


@pytest.mark.parametrize(
    "text",
    [
        "Seeds\nnode;weight\n1;0,5\n2;1,250\n3;0,0\n",
        "1\t0,5\n2\t1,25\n3\t0\n",
        "node weight\n1 0,5\n2 125,0e-2\n3,0\n",
        '1,"0,5"\n2,"1,25"\n3,0\n',
        "1,0;0,5\n2,0;1,25\n3,0;0\n",
    ],
)
def test_decimal_commas(tmp_path, text):
    assert weights_in(write(tmp_path, text), NUMBERS) == {"1": 0.5, "2": 1.25, "3": 0}


def test_commas_beside_points_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"line 2: .*other weights have a point"):
        weights_in(write(tmp_path, "1;1.250\n2;0,5\n"), NUMBERS)


@pytest.mark.parametrize(
    "text",
    ["person,friend\nann,cy\n", "wer,wen\nann,cy\nann,bob\nbob,cy\n", "user\tknows\nann\tcy"],
)
def test_the_graph_shows_that_a_first_row_is_a_header(tmp_path, text):
    path, edits = compressed(tmp_path, FRIENDS), write(tmp_path, text)
    with pytest.warns(HopscopeWarning, match="line 1 is read as a header"):
        hopscope.update(path, add_edges=edits)
    assert arcs_of(hopscope.load(path)) == {*FRIENDS, ("ann", "cy")}
    with pytest.warns(HopscopeWarning, match="line 1 is read as a header"):
        assert ("ann", "cy") not in arcs_of(hopscope.load(path, without_edges=edits))


def test_a_first_row_of_two_new_nodes_is_an_arc(tmp_path):
    path = compressed(tmp_path, FRIENDS)
    assert hopscope.update(path, add_edges=write(tmp_path, "eve,fay\nfay,ann\n")).arcs_added == 2
    with pytest.warns(HopscopeWarning, match="line 1 is read as an arc between two new nodes"):
        hopscope.update(path, add_edges=write(tmp_path, "gus,hal\nann,cy\n"))
    assert {"gus", "hal"} < nodes_of(hopscope.load(path))


def test_a_first_row_of_known_nodes_is_an_arc_whatever_its_shape(tmp_path):
    path = compressed(tmp_path, [("red", "1"), ("blue", "2"), ("3", "4")])
    assert (
        hopscope.update(path, add_edges=write(tmp_path, "red blue\n1 3\n2 1\n3 2\n")).arcs_added
        == 4
    )


def test_an_update_knows_the_formats_that_load_does(tmp_path):
    path = compressed(tmp_path, FRIENDS)
    hopscope.update(path, add_edges=write(tmp_path, "ann cy dee\n", "more.adjlist"))
    hopscope.update(path, add_edges=write(tmp_path, "bob knows dee\n", "more.sif"))
    hopscope.update(path, add_edges=write(tmp_path, "cy: ann bob\ndee: bob cy\n"))
    added = pairs("ann>cy ann>dee bob>dee cy>ann cy>bob dee>bob dee>cy")
    assert arcs_of(hopscope.load(path)) == {*FRIENDS, *added}
    with pytest.raises(InputError, match="GDF"):
        hopscope.update(path, add_edges=write(tmp_path, "nodedef>name,label\nx,y\n"))
