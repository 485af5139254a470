"""SIF, N-Triples and TNTP: the formats of biology, linked data and transport planning."""

import pytest
from reading import arcs_of, nodes_of, pairs, random_arcs, read, summary, write

import hopscope
from hopscope import HopscopeWarning, InputError

pytestmark = pytest.mark.filterwarnings("error::hopscope.HopscopeWarning")


@pytest.mark.parametrize("delimiter", [" ", "   ", "\t", ",", ";"])
def test_sif_has_a_relation_and_any_number_of_targets(tmp_path, delimiter):
    text = "a pp b c\r\n\r\nlone\r\nb pd c\r\nc pp 1\r\n".replace(" ", delimiter)
    graph = read(tmp_path, text, "g.SIF")
    assert (arcs_of(graph), graph.nodes) == (pairs("a>b a>c b>c c>1"), 5)
    assert arcs_of(graph.where("relation=pd")) == pairs("b>c")


def test_with_tabs_a_sif_name_may_hold_spaces(tmp_path):
    graph = read(tmp_path, "heat shock\tbinds to\tp53, human\t\nlone one\n", format="sif")
    assert (arcs_of(graph), graph.nodes) == ({("heat shock", "p53, human")}, 3)
    with pytest.warns(HopscopeWarning, match="line 2 is read as one node"):
        read(tmp_path, "a\tpp\tb\nb pp c\n", "g.sif")


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("source\tinteraction\ttarget\na\tpp\tb\nb\tpp\tc\n", {}),
        ("gene1 interaction gene2\na pp b\nb pp c\n", {}),
        ("a b\nb c\n", {}),
        ("a pp b 0.9\nb pp c 0.4\n", {"columns": "1,3"}),
    ],
)
def test_a_table_that_is_only_named_sif(tmp_path, text, options):
    assert arcs_of(read(tmp_path, text, "g.sif", **options)) == pairs("a>b b>c")


@pytest.mark.parametrize(
    ("text", "message"),
    [("a pp b\nb pp\n", "line 2: expected a node"), ("a pp b 0.9\nb pp c 1\n", "--columns 1,3")],
)
def test_a_sif_line_is_never_guessed(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text, "g.sif")


def test_triples_of_every_kind(tmp_path):
    lines = [
        "# a comment",
        "<http://x/a#1> <http://x/p> <http://x/\\u00E9> . # another",
        "<http://x/é><http://x/q>_:b.1.",
        '_:b.1\t<http://x/p>\t"say \\"hi\\" . # <x>\\n"@EN .',
        '_:b.1 <http://x/p> "\\uD83D\\uDE00"^^<http://www.w3.org/2001/XMLSchema#string> .',
        '_:b.1 <http://x/p> "😀" <http://x/g> .',
        '_:b.1 <http://x/p> "1"^^<http://x/int> .',
    ]
    graph = read(tmp_path, "\r\n".join(lines))
    resources = {("http://x/a#1", "http://x/é"), ("http://x/é", "_:b.1")}
    literals = ['"say \\"hi\\" . # <x>\\n"@en', '"😀"', '"1"^^<http://x/int>']
    assert arcs_of(graph) == resources | {("_:b.1", each) for each in literals}
    assert "literals are nodes, in 4 statements" in summary(graph)
    assert arcs_of(graph.where("object_type!=literal")) == resources
    assert arcs_of(graph.where("predicate=http://x/q")) == {("http://x/é", "_:b.1")}
    assert arcs_of(graph.where("graph=http://x/g")) == {("_:b.1", '"😀"')}


@pytest.mark.parametrize("bad", ["<a> <p> <c>", '"a" <p> <c> .', '<a> <p> "c .', "<a> <p> ."])
def test_a_bad_statement_is_named_by_its_line_in_any_block(tmp_path, monkeypatch, bad):
    monkeypatch.setattr("hopscope.storage.io.text.BLOCK_BYTES", 64)
    text = "<a> <p> <b> .\n" * 20 + bad
    with pytest.raises(InputError, match="line 21: expected"):
        read(tmp_path, text)
    with pytest.warns(HopscopeWarning, match="Skipped 1 bad line"):
        assert read(tmp_path, text, skip_bad_lines=True).arcs == 1


def tntp(nodes, arcs, header="~\tinit_node\tterm_node\tcapacity\tlength\t;", end="\t;"):
    top = f"<NUMBER OF ZONES> 1\n<NUMBER OF NODES> {nodes}\t\t\n<NUMBER OF LINKS> {len(arcs)}\n"
    rows = "".join(f"\t{x}\t{y}\t900\t{x}.5{end}\n" for x, y in arcs)
    return f"{top}<END OF METADATA>\n\n{header}\n{rows}~ the end\n"


@pytest.mark.parametrize("end", ["\t;", ";", ""])
@pytest.mark.parametrize(
    "header",
    ["~ \tInit node \tTerm node \tCapacity (veh/h) \tLength (ft)\t;", "~ made by hand today", ""],
)
def test_tntp_keeps_its_declared_nodes_and_names_its_columns(tmp_path, header, end):
    nodes, arcs = random_arcs(1)
    graph = read(tmp_path, tntp(nodes + 2, arcs, header, end))
    assert (graph.nodes, arcs_of(graph)) == (nodes + 2, {(str(x), str(y)) for x, y in arcs})
    source = arcs[0][0]
    assert graph.where(f"length={source}.5").arcs == sum(x == source for x, _ in arcs)


def test_tntp_nodes_need_not_be_numbered_from_one(tmp_path):
    assert nodes_of(read(tmp_path, tntp(2, [(700, 9000)]))) == {"700", "9000"}
    with pytest.warns(HopscopeWarning, match="declares 3 nodes, and its links have 2"):
        read(tmp_path, tntp(3, [(700, 9000)]))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("LINKS> 2", "LINKS> 3", "declares 3 links and has 2: it is cut short"),
        ("\t2\t3\t900", "\t2\t900", "line 8: expected a link of 4 columns"),
        ("\t2\t3", "\t2\tx", "line 8"),
        ("NODES> 3", "NODES> 4000000000", "4,000,000,000 nodes"),
    ],
)
def test_a_damaged_tntp_file_is_refused(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, tntp(3, [(1, 2), (2, 3)]).replace(old, new))


def test_a_folder_of_tntp_files_gives_its_network(tmp_path):
    write(tmp_path, tntp(3, [(1, 2), (2, 3)]), "Town_net.tntp")
    write(tmp_path, "Node X Y ;\n1 5 7 ;\n", "Town_node.tntp")
    trips = write(tmp_path, "<NUMBER OF ZONES> 1\n<TOTAL OD FLOW> 5\nOrigin 1\n", "Town_trips.tntp")
    assert arcs_of(hopscope.load(tmp_path)) == pairs("1>2 2>3")
    with pytest.raises(InputError, match="table of trips"):
        hopscope.load(trips)
