"""Valid files of each format, which between them use all of its grammar."""

EDGES = [
    "1 2\n2 3\n3 1\n4 1\n10 2\n7 7\n",
    "# Undirected graph: g\n# Nodes: 4 Edges: 4\n# FromNodeId\tToNodeId\n0\t1\n1\t2\n2\t3\n3\t0\n",
    "% bip unweighted\n% 4 2 3\n1 1 1 900\n1 2 1 901\n2 2 1 902\n2 3 1 903\n",
    "Source,Target,Type,Weight,kind\na,b,Directed,1,x\nb,c,Undirected,2.5,y\nc,a,Mutual,1,x\n",
    'Who knows whom\r\n\r\n;from;to\r\n0;"Zoë; jr";Léa\r\n1;Léa;"a ""b""\nc"\r\n2;René;Léa\r\n',
    "a b {'weight': 1}\nb c {}\nc d {'kind': 'x y'}\n#tag a {}\n",
    "1.0|2.0|x\n2.0|3.0|y\n3.0|1.0|x\n3.0|4.0|x\n4.0|1.0|\n",
    "sep=;\nnode1;node2\n007;7\n7;9000000000\nnode1;node2\n-3;7\n",
]
_ARCS = [(x % 41, x * x % 53) for x in range(300)]
LONG_EDGES = [
    "".join(f"{x} {y}\n" for x, y in _ARCS),
    "# Undirected graph: g\r\n" + "".join(f"{x}\t{y << 40}\r\n" for x, y in _ARCS),
    "from,to,kind\n" + "".join(f'{x},{y},"é\n{x % 3}"\n' for x, y in _ARCS),
    "".join(f"n{x};n{y}\n" for x, y in _ARCS),
]
ADJLIST = [
    "# made by hand\n1 2 3 4\n2 3\n3\n4 1 2\n5 1\n",
    "a: b c\nb: c\nc:\nd: a b c\n",
    "a -> b, c\nb -> c\nc -> a\n",
    'node\tneighbours\n1\t"[2, 3]"\n2\t[3]\n3\t[]\n4\t1,2\n',
]
MATRIX = [
    "0 1 0 1\n1 0 1 0\n0 0 0 1\n1 1 0 0\n",
    ",a,b,c\na,0,1.5,0\nb,0,0,1\nc,1,,0\n",
    "Title\n\nx;y;z\nFALSE;TRUE;FALSE\nTRUE;FALSE;TRUE\nFALSE;FALSE;FALSE\n",
    "\tp\tq\tr\na\t1\t0\t1\nb\t0\t1\t1\n",
]
DIMACS = [
    "c roads\np sp 4 4\na 1 2 7\na 2 3 1\nc more\na 3 4 2\na 4 1 9\n",
    "p edge 5 3\nn 1 4\ne 1 2\ne 2 3\ne 5 1\n",
    "p min 3 2\nn 1 5\nn 3 -5\na 1 2 0 9 1\na 2 3 0 9 1\n",
    "p tw 3 2\n1 2\n2 3\n",
]
METIS = [
    "% a path\n5 3\n2\n1 3\n2 4\n3\n\n",
    "3 3 1\n2 5 3 1\n1 5 3 2\n1 1 2 2\n",
    "3 2 111 2\n1 4 4 2 9\n1 0 2 1 9 3 1\n2 1 1 2 1\n",
]
MTX = [
    "%%MatrixMarket matrix coordinate pattern symmetric\n% note\n4 4 3\n2 1\n3 2\n4 4\n",
    "%%MatrixMarket matrix coordinate complex general\n3 3 2\n1 2 1.0 0\n3 1 -2e3 1\n",
    "%%MatrixMarket matrix array real skew-symmetric\n3 3\n1.5\n0\n2\n",
    "%%MatrixMarket matrix array integer general\n2 2\n0\n1\n1\n0\n",
    "%MatrixMarket matrix coordinate real general\n% 3 3 2\n1 2 4\n2 3 5\n",
    "4 4 3\n1 2\n2 3\n4 1\n",
]
PAJEK = [
    '*Network n\n% note\n*Vertices 3\n1 "a b" 0.1 0.2 ic Red\n2 c\n3 "d"\n*Arcs :1 "likes"\n'
    '1 2 1.5 c Blue l "x y"\n2: 2 3 1 [1-4]\n*Edges\n3 1\n*Partition p\n*Vertices 3\n1\n1\n2\n',
    "*Vertices 4\n*Arcslist\n1 2 3\n2 4\n*Edgeslist\n3 4 1\n",
    "*Vertices 3\n1 a\n2 b\n3 c\n*Matrix\n0 1 0\n0 0 2.5\n1 0 0\n",
    "*Vertices 5 2\n*Matrix\n1 0 1\n0 1 1\n",
]
GML = [
    'Creator "x"\n# note\ngraph [\n directed 1\n node [ id 0 label "a &amp; b" ]\n'
    ' node [ id 1 label "c&#233;" graphics [ x 1.0 y -2E3 ] ]\n node [ id 2 label "d\ne" ]\n'
    ' edge [ source 0 target 1 kind "x" value 2.5 ]\n edge [ source 2 target 0 ]\n]\n',
    'graph[\nedge[source "a" target "b"]\nnode[id "a"]\nnode[id "b" name 7]\n]',
]
GRAPHML = [
    '<?xml version="1.0" encoding="UTF-8"?>\n<!DOCTYPE graphml SYSTEM "graphml.dtd">\n'
    '<graphml xmlns="urn:graphml">\n<key id="n" for="node" attr.name="name"/>\n'
    '<key id="k" for="edge" attr.name="kind" attr.type="string"><default>x</default></key>\n'
    '<graph edgedefault="undirected">\n<node id="n0"><data key="n">a</data></node>\n'
    '<node id="n1"><data key="n"><![CDATA[b]]></data></node>\n'
    '<node id="n2"><graph edgedefault="directed"><node id="n3"/></graph></node>\n'
    '<edge source="n0" target="n1" directed="true"><data key="k">y</data></edge>\n'
    '<edge source="n1" target="n3"/>\n</graph>\n</graphml>\n',
]
GEXF = [
    '<?xml version="1.0" encoding="ISO-8859-1"?>\n<gexf version="1.3">\n'
    '<graph defaultedgetype="directed">\n<attributes class="edge">\n'
    '<attribute id="0" title="kind" type="string"><default>x</default></attribute>\n'
    '</attributes>\n<nodes>\n<node id="0" label="a"/>\n'
    '<node id="1" label="b"><nodes><node id="2" label="c"/></nodes></node>\n</nodes>\n<edges>\n'
    '<edge id="0" source="0" target="1" weight="2" type="mutual"/>\n'
    '<edge source="1" target="2"><attvalues><attvalue for="0" value="y"/></attvalues></edge>\n'
    "</edges>\n</graph>\n</gexf>\n",
]
JSON = [
    '{"directed": false, "nodes": [{"id": "a"}, {"id": "b"}, {"id": 3}],\n'
    '"links": [{"source": "a", "target": "b", "kind": "x"}, {"source": 3, "target": "a"}]}',
    '{"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 0, "target": 1, "value": 2}]}',
    '{"elements": {"nodes": [{"data": {"id": "a"}}, {"data": {"id": "b"}}],\n'
    '"edges": [{"data": {"source": "a", "target": "b"}}]}}',
    '{"elements": [{"data": {"id": "a"}}, {"data": {"id": "e", "source": "a", "target": "a"}}]}',
    '{"options": {"type": "mixed"}, "nodes": [{"key": "a", "attributes": {"label": "A"}}],\n'
    '"edges": [{"source": "a", "target": "a", "undirected": true, "attributes": {"kind": "x"}}]}',
    '{"graphs": [{"nodes": {"0": {"label": "a"}, "1": {"label": "b"}},\n'
    '"edges": [{"source": "0", "target": "1", "directed": false, "metadata": {"w": [1]}}]}]}',
    '[{"from": 1, "to": 2}, {"from": 2, "to": 3}]',
    '{"source": "a", "target": "b"}\n{"source": "b", "target": "c"}\n',
]
DOT = [
    '/* roads */\nstrict digraph "g" {\n rankdir=LR; node [shape=box]\n edge [kind=x];\n'
    ' a:p:n -> b -> "c \\"d\\"" [weight=2.5, label="x" + "y"][color=red]\n'
    " subgraph s { edge [kind=y]; d; e -> -1.5 } -> { a, b } // note\n a -> b\n}\n",
    '# 1 "in"\ngraph {\n 0 [label=<<b>a</b>>]\n 1 [label="b\\\nc"]\n 0 -- 1\n 1 -- { 0 }\n}',
]
SIF = ["a pp b c d\nb pd c\ne\n# note\n", "a b\tpp\tc\nc\tpd\t1\t2\nlone one\n", "a,pp,b\nb,pd,c\n"]
NTRIPLES = [
    '# note\n<urn:a> <urn:p> <urn:\\u00E9> .\n_:b.1 <urn:p> "x \\"y\\"\\n"@en-GB . # note\n'
    '<urn:a><urn:q>"1"^^<urn:int>.\n<urn:a> <urn:p> _:b.1 <urn:g> .\n'
    '_:c <urn:p> "\\uD83D\\uDE00\\U0001F600" .\n',
]
TNTP = [
    "<NUMBER OF ZONES> 1\n<NUMBER OF NODES> 4\n<FIRST THRU NODE> 2\n<NUMBER OF LINKS> 3\n"
    "<END OF METADATA>\n\n~\tInit node\tTerm node\tCapacity (veh/h)\tLength\t;\n"
    "\t1\t2\t90\t1.5\t;\n\t2\t3\t80\t2;\n~ note\n\t3\t1\t70\t3\t;\n",
    "<NUMBER OF NODES> 2\n<NUMBER OF LINKS> 1\n<END OF METADATA>\n70 900 : 1 2 ;\n",
]
UNSUPPORTED = [
    "1 a\n2 b\n3 c\n#\n1 2 x\n2 3\n",
    "# a\nb 1.5\nc\n# b\nc 2\nd\n",
    "dl n=3\nformat=edgelist1\ndata:\n1 2\n",
    "nodedef>name VARCHAR\na\nedgedef>node1,node2\na,a\n",
    "{'nodes': [1], 'links': []}",
]

# Files about the nodes of this graph.
GRAPH = [("1", "2"), ("2", "3"), ("3", "1"), ("3", "a b"), ("a b", "é"), ("é", "1")]
NODES = ['node\n1\n# note\n"a b"\né\n\n3\n', "source,target\n1,2\n3,a b\n", "1\t2\n2\t3\n"]
NODES += ['Id;Label;note\n1;x;y\n"a b";z;\n']
NODES += ["Chosen nodes\n\nperson\n1.0\n'@x\ne\u0301\n", "person,friend\n1,2\n3,a b\n2,1\n"]
NODES += ['[{"node": "1", "score": 0.5},\n{"node": "a b", "score": 2}]\n']
LABELS = [
    "1\tone\n2\ttwo\n3\ttwo\na b\tfour\n",
    'name,id\n"Doe, J",1\nRoe,2\n',
    "1 the first\n2 the second\n",
]
SETS = ["node,set\n1,x\n2,x\na b,y\né,y\n", "# sets\nx 1\nx 2\ny 3\n"]
SCENARIOS = ["scenario;source;target\ns;1;2\ns;2;3\nt;3;a b\n", "s 1 2\nt 2 3\n"]
PREFERENCES = ['node,weight\n1,0.5\n"a b",2\né,1e-3\n', "# seeds\n1\n2\t3\na b\n"]
PREFERENCES += ["Seeds\nnode;weight\n1;0,5\n2;1,25\n", '1 0,5\na b,"2,5"\n']

COLUMNS = {"from": [1, 2], "to": [2, 3], "kind": ["x", "é"], "w": [1.0, 2.5], "b": [True, None]}

# Each column's name, Arrow type and values.
TABLES = [
    [["source", "int64", [1, 2, 3]], ["target", "int32", [2, 3, 1]], ["w", "double", [1, 2, 0.5]]],
    [["a", "string", ["x", "y"]], ["b", "string", ["y", "7"]], ["Type", "string", ["Mutual", ""]]],
    [["from", "double", [1, 2]], ["to", "uint64", [2, 1]], ["kind", "bool", [True, None]]],
]
OBJECTS = [
    [[1, 2], [2, 3], [3, 1]],
    [["a", "b", 1.5], ["b", "c", 2]],
    [[0, 1, 0], [0, 0, 1], [1, 0, 0]],
    [[1, 2, 3, 4], [2, 3, 4, 1]],
    COLUMNS,
]

WORKBOOK = {
    "[Content_Types].xml": "<Types/>",
    "_rels/.rels": '<Relationships>\n<Relationship Id="r" Type="t/officeDocument" '
    'Target="xl/workbook.xml"/>\n</Relationships>',
    "xl/workbook.xml": '<workbook xmlns:r="urn:r"><sheets>\n<sheet name="about" r:id="r1"/>\n'
    '<sheet name="edges" r:id="r2"/>\n</sheets></workbook>',
    "xl/_rels/workbook.xml.rels": "<Relationships>\n"
    '<Relationship Id="r1" Type="t/worksheet" Target="worksheets/sheet1.xml"/>\n'
    '<Relationship Id="r2" Type="t/worksheet" Target="/xl/worksheets/sheet2.xml"/>\n'
    '<Relationship Id="r3" Type="t/sharedStrings" Target="sharedStrings.xml"/>\n</Relationships>',
    "xl/sharedStrings.xml": "<sst>\n<si><t>from</t></si>\n"
    "<si><r><t>t</t></r><r><t>o</t></r></si>\n<si><t>a_x000A_b</t></si>\n</sst>",
    "xl/worksheets/sheet1.xml": "<worksheet><sheetData/></worksheet>",
    "xl/worksheets/sheet2.xml": "<worksheet><sheetData>\n"
    '<row r="1">\n<c r="A1" t="s"><v>0</v></c>\n<c r="B1" t="s"><v>1</v></c>\n</row>\n'
    '<row r="3">\n<c r="A3"><v>1.0</v></c>\n<c r="B3" t="s"><v>2</v></c>\n</row>\n'
    '<row>\n<c t="inlineStr"><is><t>c</t></is></c>\n<c t="b"><v>1</v></c>\n</row>\n'
    '<row>\n<c t="str"><f>A1</f><v>d</v></c>\n<c><v>9E+9</v></c>\n</row>\n</sheetData></worksheet>',
}
