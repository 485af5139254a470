import json

import pytest
from reading import arcs_of, nodes_of, pairs, read

from hopscope import HopscopeWarning, InputError
from hopscope.storage.formats.markup import xml
from hopscope.storage.io import text

GRAPHML = '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">{}</graphml>'.format
GEXF = "<gexf><graph{}<nodes>{}</nodes><edges>{}</edges></graph></gexf>".format
AB = '<node id="a"/><node id="b"/>'

# The file, whether it is directed, its arcs, and its isolated nodes.
FILES = {
    "gml is undirected by default, with ids if a name repeats": (
        'graph [ node [ id 5 label "x" ] node [ id 7 label "x" ] edge [ source 5 target 7 ] ]',
        (False, "5>7 7>5", ""),
    ),
    "gml may have comments, nested lists, long strings and any order": (
        '# c\nCreator "me"\ngraph[edge[source 1 target 2 graphics[source 9]] # ] c\r\n'
        'node[id 1 label "a&amp;&#233;" note "x ]\n# y"]node[id 2 label "b\\"c"]directed 1]',
        (True, 'a&é>b"c', ""),
    ),
    "graphml mixes arcs and edges": (
        GRAPHML(
            f'<graph edgedefault="undirected">{AB}<node id="c"/><edge source="a" target="b"/>'
            '<edge source="b" target="c" directed="true"/></graph>'
        ),
        (True, "a>b b>a b>c", ""),
    ),
    "graphml is flattened, and yEd's labels name its nodes": (
        GRAPHML(
            '<graph edgedefault="directed"><node id="n0"><data key="d"><y:ShapeNode>'
            '<y:NodeLabel>a</y:NodeLabel></y:ShapeNode></data><graph><node id="n0::n0">'
            '<data key="label">b</data></node></graph></node>'
            '<edge source="n0::n0" target="n0"/></graph>'
        ),
        (True, "b>a", ""),
    ),
    "graphml without edges keeps its direction": (
        GRAPHML(f'<graph edgedefault="undirected">{AB}</graph>'),
        (False, "", "a b"),
    ),
    "gexf is undirected by default, and words as ids stay": (
        GEXF(
            ">", '<node id="a" label="A"/><node id="b" label="B"/>', '<edge source="a" target="b"/>'
        ),
        (False, "a>b b>a", ""),
    ),
    "gexf has mutual edges": (
        GEXF(
            ' defaultedgetype="directed">',
            '<node id="0" label="a"/><node id="1" label="b"/>',
            '<edge source="0" target="1" type="mutual"/><edge source="1" target="1"/>',
        ),
        (True, "a>b b>a b>b", ""),
    ),
    "pajek need not list its vertices": (
        "% c\n*Vertices 5\n*Arcs\n1 2 0.5\n*Edges\n2 3\n*Arcslist\n4 1 -2\n",
        (True, "1>2 2>3 3>2 4>1 4>2", "5"),
    ),
    "pajek has a matrix": (
        '*Network n\r*Vertices 2\r1 "a"\r2 "b" 0.1 0.2\r*Matrix\r0 2\r0 1\r',
        (True, "a>b b>b", ""),
    ),
    "pajek has a two-mode matrix": ("*Vertices 3 1\n*Matrix\n0 1\n", (False, "1>3 3>1", "2")),
    "a pajek project has other objects": (
        "*Network n\n*Vertices 2\n*Edgeslist\n1 2\n*Partition p\n*Vertices 2\n1\n1\n",
        (False, "1>2 2>1", ""),
    ),
    "d3 links by position": (
        {"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 1, "target": 0}]},
        (True, "b>a", ""),
    ),
    "links by position between nodes with ids": (
        {"nodes": [{"id": "a"}, {"id": "b"}], "links": [{"source": 1, "target": 0}]},
        (True, "b>a", ""),
    ),
    "links by name": (
        {"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": "a", "target": "a"}]},
        (True, "a>a", "b"),
    ),
    "numbers as ids are not positions": (
        {"nodes": [{"id": 1}, {"id": 0}, {"id": 9}], "edges": [{"from": 0, "to": 1.0}]},
        (True, "0>1", "9"),
    ),
    "json graph format": (
        {"graph": {"directed": False, "nodes": {"a": {}, "b": {}}, "edges": [["a", "b"]]}},
        (False, "a>b b>a", ""),
    ),
    "graphology": (
        {
            "options": {"type": "mixed"},
            "nodes": [{"key": "a"}, {"key": "b"}],
            "edges": [{"source": "a", "target": "b", "undirected": True}, ["a", "a"]],
        },
        (True, "a>b b>a a>a", ""),
    ),
    "a bare list of pairs": ([[1, 2], [2, 3]], (True, "1>2 2>3", "")),
    "json lines": ('{"src": "a", "dst": "b"}\n{"dst": "a", "src": "c"}\n', (True, "a>b c>a", "")),
}

BOMB = '<!DOCTYPE graphml [<!ENTITY a "ha"><!ENTITY b "&a;&a;&a;">]>'
REFUSED = {
    "never expanded": BOMB + GRAPHML('<graph><node id="&b;"/></graph>'),
    "undefined entity": '<!DOCTYPE graphml SYSTEM "g.dtd">' + GRAPHML('<node id="a&b;"/>'),
    "elements are nested more than 100": GRAPHML("<a>" * 200 + "</a>" * 200),
    "lists are nested more than 100": "graph [ " + "a [ " * 100_000,
    "brackets are nested more than 100": '{"nodes": ' + "[" * 100_000,
    "cannot read a <hyperedge>": GRAPHML("<graph><hyperedge/></graph>"),
    "a second graph": GRAPHML("<graph/><graph/>"),
    "belongs to a second graph": "graph [ ] graph [ node [ id 1 ] ]",
    "line 2: this <edge> has no target": GRAPHML('<graph>\n<edge source="a"/></graph>'),
    "type is 'sideways'": GEXF(">", AB, '<edge source="a" target="b" type="sideways"/>'),
    'line 3: no node has the id "2"': "graph [\nnode [ id 1 ]\nedge [ source 1 target 2 ] ]",
    "two nodes have the id": 'graph [ node [ id 1 label "a" ] node [ id 1 label "b" ] ]',
    "1,000,000,000,000 nodes": "*Vertices 1000000000000\n*Arcs\n1 2\n",
    'line 3: "3" is not a vertex': "*Vertices 2\n*Arcs\n1 3\n",
    "ends after 1 of 3 vertices": '*Vertices 3\n1 "a"\n',
    "has 2 of 4 entries": "*Vertices 2\n*Matrix\n0 1\n",
    "has 1 of 5 entries": "*Vertices 2\n*Edges 5\n1 2\n",
    "node 2: there is no id": {"nodes": [{"id": 1}, {}], "links": [{"source": 0, "target": 1}]},
    'no list of "links"': {"nodes": [{"id": 1}], "adjacency": [[{"id": 1}]]},
    "link 2: there is no source": {"links": [{"source": 1, "target": 2}, {"source": 1}]},
    'no node has the id "5"': {"nodes": [{"name": "a"}], "links": [{"source": 0, "target": 5}]},
    "adjacency matrix": [[0, 1, 0], [0, 0, 1], [1, 0, 0]],
}


def as_text(content):
    return content if isinstance(content, str) else json.dumps(content)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("case", FILES)
def test_a_file_means_what_its_format_says(tmp_path, monkeypatch, case, encoding):
    monkeypatch.setattr(text, "BLOCK_BYTES", 16)
    monkeypatch.setattr(xml, "BLOCK_BYTES", 16)
    content, (directed, arcs, isolated) = FILES[case]
    graph = read(tmp_path, as_text(content).encode(encoding))
    assert (graph.directed, arcs_of(graph)) == (directed, pairs(arcs))
    assert nodes_of(graph) == {*isolated.split(), *(end for arc in pairs(arcs) for end in arc)}


@pytest.mark.parametrize("message", REFUSED)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, as_text(REFUSED[message]))


def test_endless_text_in_xml_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(xml, "MAX_LINE_BYTES", 1 << 20)
    with pytest.raises(InputError, match="within 1 MiB"):
        read(tmp_path, GRAPHML("x" * (3 << 20)))


def test_xml_is_read_in_the_encoding_that_it_declares(tmp_path):
    body = GRAPHML('<graph><node id="日本"/></graph>')
    content = f'<?xml version="1.0" encoding="Shift_JIS"?>{body}'.encode("shift_jis")
    assert nodes_of(read(tmp_path, content)) == {"日本"}


def test_an_undeclared_node_in_xml_is_added_with_a_warning(tmp_path):
    with pytest.warns(HopscopeWarning, match='no node has the id "c"'):
        graph = read(tmp_path, GRAPHML(f'<graph>{AB}<edge source="a" target="c"/></graph>'))
    assert nodes_of(graph) == {"a", "b", "c"}


@pytest.mark.parametrize(
    "content",
    [
        GRAPHML(
            '<key id="k" for="edge" attr.name="relation"><default>x</default></key><graph>'
            '<edge source="1" target="2"/><edge source="2" target="1"><data key="k">y</data></edge>'
            "</graph>"
        ),
        GEXF(
            ' defaultedgetype="directed"><attributes class="edge"><attribute id="0" '
            'title="relation"><default>x</default></attribute></attributes>',
            "",
            '<edge source="1" target="2"/><edge source="2" target="1"><attvalues>'
            '<attvalue for="0" value="y"/></attvalues></edge>',
        ),
        '*Vertices 2\n*Arcs :1 "x"\n1 2\n*Arcs :2 "y"\n2 1\n',
    ],
)
def test_where_sees_values_that_are_given_once_for_many_arcs(tmp_path, content):
    assert arcs_of(read(tmp_path, content, where="relation=x")) == pairs("1>2")


def test_a_bad_pajek_line_is_skipped_only_on_request(tmp_path):
    with pytest.warns(HopscopeWarning, match="1 bad line"):
        graph = read(tmp_path, "*Vertices 2\n*Arcs\n1\n2 1\n", skip_bad_lines=True)
    assert arcs_of(graph) == pairs("2>1")


def test_columns_name_the_ends_of_a_json_link(tmp_path):
    graph = read(tmp_path, '[{"payer": "a", "payee": "b"}]', columns="payee,payer")
    assert arcs_of(graph) == pairs("b>a")
