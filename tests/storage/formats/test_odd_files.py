"""What `scripts/fuzz`, the formats' own documents and files saved in other ways have turned up."""

import tracemalloc

import igraph
import pyarrow as pa
import pytest
from reading import arcs_of, nodes_of, pairs, read, write

import hopscope
from hopscope import HopscopeWarning, InputError
from hopscope.storage.formats.side_files.nodes import listed_labels
from hopscope.storage.formats.side_files.weights import weighted_nodes
from hopscope.storage.native.arrow import to_texts


def test_a_length_that_an_arrow_stream_claims_is_not_allocated(tmp_path):
    with pytest.raises(InputError, match="cut short, damaged or not Arrow"):
        read(tmp_path, b"\xff" * 7 + b"\x7f 1 2\n")
    assert pa.default_memory_pool().max_memory() < 2**31 - 1


def test_a_metis_file_is_counted_before_its_nodes_are_allocated(tmp_path):
    read(tmp_path, "2 1\n2\n1\n", format="metis")  # which loads the kernels
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="declares 3 edges and has 1"):
            read(tmp_path, "26000000 3\n2 4\n3\n", format="metis")
        assert tracemalloc.get_traced_memory()[1] < 1 << 24
    finally:
        tracemalloc.stop()


def test_a_digit_may_part_an_adjacency_list(tmp_path):
    graph = read(tmp_path, "a: b1c\nb: c\n", format="adjlist", delimiter="1")
    assert arcs_of(graph) == pairs("a>b a>c b>c")


def test_a_dimacs_comment_needs_no_space(tmp_path):
    graph = read(tmp_path, "c-----\np sp 2 1\nc-----\ncomment\na 2 1 5\n")
    assert arcs_of(graph) == pairs("2>1")


@pytest.mark.parametrize(
    ("more", "nodes"), [('node [ label "b" ]', "a b"), ("node [ ] node [ ]", "0 1 2")]
)
def test_an_isolated_gml_node_needs_no_id(tmp_path, more, nodes):
    graph = read(tmp_path, f'graph [ {more} node [ id 1 label "a" ] edge [ source 1 target 1 ] ]')
    assert (nodes_of(graph), graph.arcs) == (set(nodes.split()), 1)


def test_a_gml_edge_never_reaches_a_node_without_an_id(tmp_path):
    with pytest.raises(InputError, match='no node has the id "0"'):
        read(tmp_path, "graph [ node [ ] edge [ source 0 target 0 ] ]")


def test_only_a_whole_entity_for_a_character_is_replaced(tmp_path):
    kept = {each: each for each in ("&note;", "&#0;", "&#xD800;", "&#99999999;")}
    labels = {"&#x1;": "\x01", "&#x1F600;": "😀", "&eacute;": "é", **kept}
    nodes = "".join(f'node [ id "{written}" ]' for written in labels)
    assert nodes_of(read(tmp_path, f"graph [ {nodes} ]")) == set(labels.values())


def test_pajek_names_with_quotes_come_back_from_igraph(tmp_path):
    graph = igraph.Graph([(0, 1)])
    graph.vs["name"] = graph.vs["id"] = names = ['a "b"', "c&d"]
    graph.write_pajek(str(tmp_path / "g.net"))
    assert nodes_of(hopscope.load(tmp_path / "g.net")) == set(names)


def test_pajek_quotes_that_never_close_are_part_of_their_words(tmp_path):
    rest = ' "x' * 200_000  # a search from each quote would take minutes
    graph = read(tmp_path, f'*Vertices 2\n1 "a b"{rest}\n2 "c{rest}\n*Arcs\n1 2\n')
    assert arcs_of(graph) == {("a b", '"c')}


def test_json_lines_under_a_comment_are_not_an_edge_list(tmp_path):
    with pytest.raises(InputError, match="not valid JSON"):
        read(tmp_path, '// exported\n{"source": "a", "target": "b"}\n')


def test_a_json_key_that_is_not_unicode_can_be_stored(tmp_path):
    graph = read(tmp_path, '[{"source": 1, "target": 2, "k\\ud800": "x"}]')
    hopscope.convert(graph, tmp_path / "g.hop")
    assert hopscope.load(tmp_path / "g.hop", where="k\\ud800=x").arcs == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("% asym dynamic\n1 2 +1 10\n1 2 -1 20\n", "even if later removed"),
        (",ANN,BOB,CY\nAnn,0,1,0\nBob,0,0,1\nCy,1,1,0\n", '"Ann" and "ANN" are read as two nodes'),
    ],
)
def test_a_reading_that_may_surprise_has_a_warning(tmp_path, text, message):
    with pytest.warns(HopscopeWarning, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize("text", ["node\n1.0\n3.0\n", "node,\n1,\n3,\n", "1;;\n3.00;;\n"])
def test_a_node_file_from_a_spreadsheet(tmp_path, text):
    graph = hopscope.load([(1, 2), (2, 3), (3, 4)], without_nodes=write(tmp_path, text))
    assert nodes_of(graph) == {"2", "4"}


def test_names_for_ids_that_a_data_frame_wrote_as_decimals(tmp_path):
    graph = hopscope.load([(1, 2)], labels=write(tmp_path, "1.0\ta\n2.0\tb\n"))
    assert arcs_of(graph) == pairs("a>b")


@pytest.mark.parametrize("option", ["labels", "without_nodes"])
def test_no_flag_is_advised_that_would_not_apply(tmp_path, option):
    with pytest.raises(InputError, match="save the file as UTF-8"):
        hopscope.load([(1, 2)], **{option: write(tmp_path, "1,Москва\n".encode("cp1251"))})


PEOPLE = [("1", "Zoë"), ("Zoë", "Doe, J"), ("Doe, J", "4")]


@pytest.mark.parametrize(
    "text",
    [
        'Id,Label,note\n1,a,x\nZoë,b\n"Doe, J",c,y\n,,\n',
        "sep=;\nreach;node\n2;1.0\n3;Zoë\n1;Doe, J\n",
        "# chosen\nnode\n1\n,\nZoe\u0308\nDoe, J\n",
    ],
)
def test_nodes_may_be_a_column_of_a_table(tmp_path, text):
    labels, path = hopscope.load(PEOPLE)._stored.labels, write(tmp_path, text)
    assert nodes_of(hopscope.load(PEOPLE, without_nodes=path)) == {"4"}
    assert listed_labels(labels, path, "--add-nodes").to_pylist() == ["1", "Zoë", "Doe, J"]


def test_new_nodes_do_not_take_in_the_cells_beside_them(tmp_path):
    labels = hopscope.load(PEOPLE)._stored.labels
    found = listed_labels(labels, write(tmp_path, "label,id\nAnn,7\nBob,8\n"), "--add-nodes")
    assert found.to_pylist() == ["7", "8"]
    with pytest.warns(HopscopeWarning, match='line 1 is read as one label: "7,Ann"'):
        listed_labels(labels, write(tmp_path, "7,Ann\n8,Bob\n"), "--add-nodes")


def weights_in(tmp_path, text):
    labels = hopscope.load(PEOPLE)._stored.labels
    nodes, weights = weighted_nodes(labels, write(tmp_path, text), "--personalize")
    return dict(zip(labels.take(nodes).to_pylist(), weights, strict=True))


@pytest.mark.parametrize(
    "text",
    [
        '"node","rank"\n"1","0.5"\n"Doe, J","2"\n',
        "weight;note;id;\n0.5;x;1.0;\n;;;\n2;y;Doe, J;\n",
        '1.0,"0.5",\n,,\n"Doe, J",2,\n',
        "# seeds\nnode weight\n1 0.5\nDoe, J" + " " * 100_000 + "2\n",
    ],
    ids=["quoted", "other columns", "no header", "spaces"],
)
def test_weights_from_a_spreadsheet(tmp_path, text):
    assert weights_in(tmp_path, text) == {"1": 0.5, "Doe, J": 2}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("node,reach,lin\n1,2,3\n", 'both "reach" and "lin" may be the weight'),
        ('"node,weight\n1,2\n', "line 1"),
        ("node,weight\n1,0,5\n", "line 2 does not fit the header"),
        ("node;weight\n1;1,500\n", 'line 2: .*"1,500" may have a decimal comma or a thousands'),
        ("node,weight\n1,2\n4,\n", 'line 3: "" is not a weight'),
    ],
)
def test_a_weight_is_never_guessed(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        weights_in(tmp_path, text)


def with_last_name(name):
    graph = hopscope.load([(x, x + 1) for x in range(9)], labels={x: x for x in range(10)})
    vars(graph._stored.labels)["names"] = to_texts([*"012345678", name])
    return graph


@pytest.mark.parametrize("name", ["0", "8", "9"])
def test_verify_finds_two_nodes_of_one_name(tmp_path, monkeypatch, name):
    hopscope.convert(with_last_name(name), tmp_path / "g.hop")
    hopscope.compress(with_last_name(name), tmp_path / "g.vnm")
    monkeypatch.setattr("hopscope.commands.verify.batch_size", lambda *_: 3)
    for file in ("g.hop", "g.vnm"):
        assert ("the same name" in str(hopscope.verify(tmp_path / file))) == (name != "9")


def test_an_empty_name_is_damage(tmp_path):
    hopscope.convert(with_last_name(""), tmp_path / "g.hop")
    assert "names is empty" in hopscope.verify(tmp_path / "g.hop").problem
    with pytest.raises(hopscope.RunError, match="one of them is empty"):
        hopscope.compress(with_last_name(""), tmp_path / "g.vnm")


def test_blank_lines_before_the_properties_are_passed_over(tmp_path):
    hopscope.convert([(0, 1), (1, 2)], tmp_path / "g.graph")
    properties = tmp_path / "g.properties"
    properties.write_bytes(b"\n" * 60_000 + properties.read_bytes().replace(b"\n", b"\r"))
    assert hopscope.info(tmp_path / "g.graph").format == "bv"
