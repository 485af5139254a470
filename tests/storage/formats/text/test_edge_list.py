import csv
import io
import random

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from reading import arcs_of, both_ways, nodes_of, pairs, read, summary, write

import hopscope
from hopscope import HopscopeWarning, InputError

pytestmark = pytest.mark.filterwarnings("error::hopscope.HopscopeWarning")

NUMBERS = pairs("1>2 2>3 1>4 10>1")
NAMES = {("Ann Lee", "Bob"), ("Bob", "Zoé"), ("Ann Lee", "Zoé"), ("Cy", "Bob")}
CLEAN = "source,target\nAnn Lee,Bob\nBob,Zoé\nAnn Lee,Zoé\nCy,Bob\n"


@pytest.mark.parametrize(
    "text",
    [
        "1 2\n2 3\n1 4\n10 1",
        "1\t2\r\n2\t3\r\n1\t4\r\n10\t1\r\n",
        "1|2\r2|3\r1|4\r10|1\r",
        "   1    2\n   2    3\n\n   1    4\n  10    1  \n   \n",
        "1 2\n2\t3\n1 \t 4\n10\t1\n",
        "1\t\t2\n2\t\t3\n1\t\t4\n10\t\t1\n",
        "1,\t2\n2,\t3\n1,\t4\n10,\t1\n",
        "1, 2\n2 ,3\n,\n1 , 4\n10,1\n,\n",
        '"1" "2"\n"2" "3"\n"1" "4"\n"10" "1"\n',
        ",1,2\n,2,3\n,1,4\n,10,1\n",
        "1;2;0,5\n2;3;1,5\n1;4;2,5\n10;1;0,1\n",
        "1 2 0,5\n2 3 1,5\n1 4 2,5\n10 1 0,1\n",
        "1\t2 0.5\n2\t3 0.5\n1\t4 0.5\n10\t1 0.5\n",
        "1 2 0.5\n2 3\n1 4 1.5\n10 1\n",
        "1 2 7 1999\n2 3 1 2001\n1 4 1 2002\n10 1 3 2020\n",
        "1 2 {}\n2 3 {'weight': 2, 'k': 'a, b; c'}\n1 4 {}\n10 1 {'k': \"it's\"}\n",
        "1,2,{'a': 1, 'b': 2}\n2,3,{'a': 1}\n1,4,{}\n10,1,{}\n",
        "1 2 # the first\n2 3\n1 4\n10 1\n",
        '# a "comment\n%another\n1 2\n2 3\n# 5 6\n#7 8\n1 4\n10 1\n',
        "# target source\n2 1\n3 2\n4 1\n1 10\n",
        "# from 1 to\n1 2 1\n2 3 1\n1 4 1\n10 1 1\n",
        "1.0,2.0\n2.0,3.0\n1.0,4.0\n10.0,1.0\n",
        "1,2.0\n2,3.0\n1,4.0\n10,1.0\n",
        "1.000e+00 2.000e+00\n2.000e+00 3.000e+00\n1.000e+00 4.000e+00\n1.000e+01 1.000e+00\n",
        "left,right\n1,2\n2,3\n1,4\n10,1\n",
        "My network\nleft right\n1 2\n2 3\n1 4\n10 1\n",
        "Links from here to there\nfrom to\n1 2\n2 3\n1 4\n10 1\n",
        "A title of five words\n\n1 2\n2 3\n1 4\n10 1\n",
        "w,DST,Src\n5,2,1\n5,3,2\n5,4,1\n5,1,10\n",
        "id,node_1,node_2\n7,1,2\n8,2,3\n9,1,4\n6,10,1\n",
        "weight,left,right\n7,1,2\n8,2,3\n9,1,4\n6,10,1\n",
        ":END_ID(Page),:START_ID(Page)\n2,1\n3,2\n4,1\n1,10\n",
        ",0,1\n0,1,2\n1,2,3\n2,1,4\n3,10,1\n",
        "Unnamed: 0,a,b\n0,1,2\n1,2,3\n2,1,4\n3,10,1\n",
        '"from" "to"\n"1" 1 2\n"2" 2 3\n"3" 1 4\n"4" 10 1\n',
        "source,target\n1,2\n2,3\nsource,target\n1,4\n10,1\n",
        "source target\n1 2\n# note\n2 3\n1 4\n10 1\n",
        "source,target\n1,2,0.5\n2,3,0.5\n1,4,0.5\n10,1,0.5\n",
        "#,to,from\n1,2,1\n2,3,2\n3,4,1\n4,1,10\n",
        "sep=;\n1;2\n2;3\n1;4\n10;1\n",
    ],
)
def test_numbers_as_they_are_really_saved(tmp_path, text):
    assert arcs_of(read(tmp_path, text)) == NUMBERS


@pytest.mark.parametrize(
    "content",
    [
        *(
            CLEAN.encode(codec)
            for codec in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
        ),
        *(CLEAN.replace(",", delimiter) for delimiter in ("\t", ";", "|", " , ")),
        CLEAN.partition("\n")[2],
        CLEAN.replace("source,target", "0,1"),
        CLEAN.replace("source,target", "node1,node2"),
        CLEAN.replace("source,target", "SOURCE , Target"),
        CLEAN.replace("\n", ",\n"),
        "Friends, as of 2024\n\n" + CLEAN,
        "Friends, as of 2024\n" + CLEAN,
        "Friends,\n,\nExported:,today\n" + CLEAN,
        CLEAN.replace("Ann Lee", '"Ann Lee"').replace(",", "  "),
        'to,from,note\nBob,Ann Lee,"two\nlines, ""quoted"""\nZoé,Bob,\nZoé,Ann Lee,\nBob,Cy,x\n',
        "0,Ann Lee,Bob\n1,Bob,Zoé\n2,Ann Lee,Zoé\n3,Cy,Bob\n",
    ],
)
def test_names_as_they_are_really_saved(tmp_path, content):
    assert arcs_of(read(tmp_path, content)) == NAMES


@pytest.mark.parametrize(
    ("text", "arcs"),
    [
        ("7 007\n007 +7\n-0 0\n", "7>007 007>+7 -0>0"),
        ("5 9000000000\n-9223372036854775808 5\n", "5>9000000000 -9223372036854775808>5"),
        ("18446744073709551615 9223372036854775808\n", "18446744073709551615>9223372036854775808"),
        ("1.0 1.10\n1.10 1.1\n2.0 1.0\n", "1.0>1.10 1.10>1.1 2.0>1.0"),
        ("1.0 1.5\n2.0 1.0\n", "1.0>1.5 2.0>1.0"),
        ("1e5 2e3\n", "1e5>2e3"),
        ("NA,null\nnan,NA\n", "NA>null nan>NA"),
        ("a#1,C#\nC#,b%\n", "a#1>C# C#>b%"),
        ("from,to\n#tag,a\na,#tag\n#,b\n", "#tag>a a>#tag #>b"),
        ("from,to\n1,2\n#3,#4\n2,5\n# a comment\n", "1>2 #3>#4 2>5"),
        ("tag,user\n#a,u1\n#b,u2\n", "#a>u1 #b>u2"),
        ("#from,to\n#a,b\nb,c\n", "#a>b b>c"),
        ("#tag,a\na,b\n#other,b\n", "#tag>a a>b #other>b"),
        ("#a #b\n#b #c\n", "#a>#b #b>#c"),
        ("#my own graph\na b\nb c\n", "a>b b>c"),
        ("#tag a\nb c\n#other d\n", "#tag>a b>c #other>d"),
        ("% comment\n%C3%81 a\nb c\n", "%C3%81>a b>c"),
        ('"a\tb\nc\td\n', '"a>b c>d'),
        ('"x"y,a\n5",b\n', '"x"y>a 5">b'),
        ('"a\\"b",c\n', 'a"b>c'),
        ("a,b\tc\nc\td,e\n", "a,b>c c>d,e"),
        ("http://a/x,y;z http://b/x,y;z\n", "http://a/x,y;z>http://b/x,y;z"),
        ('"a,b";"c,d"\n', "a,b>c,d"),
        ("%41,b\nc,d\n%42,b\n%43,b\n", "%41>b c>d %42>b %43>b"),
        ("go on\nfrom to\nto be\n", "go>on from>to to>be"),
        ("6;2;6\n", "6>2"),
        ("a,b\nb,c\n", "a>b b>c"),
        ("u,v\nv,w\n", "u>v v>w"),
        ("node1,node2\nnode3,node4\n", "node1>node2 node3>node4"),
        ("root,n1\nn1,n2\nn2,n3\n", "root>n1 n1>n2 n2>n3"),
        ("0 1\n1 0\n", "0>1 1>0"),
        ("1 2 1\n2 3 1\n3 1 1\n", "1>2 2>3 3>1"),
        ("0 1 5\n1 2 3\n2 0 1\n", "0>1 1>2 2>0"),
        ("a,b,x\nb,c,y\nc,a,x\n", "a>b b>c c>a"),
    ],
)
def test_labels_stay_as_written(tmp_path, text, arcs):
    assert arcs_of(read(tmp_path, text)) == pairs(arcs)


def test_nodes_are_in_label_order(tmp_path):
    assert read(tmp_path, "10 9\n-1 9000000000\n").labels.to_pylist() == [
        *("-1", "9", "10", "9000000000")
    ]
    assert read(tmp_path, "10 9\né Z\n").labels.to_pylist() == ["10", "9", "Z", "é"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\nb,c\nalice\nc,d\n", r'line 3: expected 2 columns, found 1: "alice"'),
        ("alice\na,b\nb,c\nc,d\n", r"line 1: expected 2 columns, found 1"),
        ("New York,Boston\nLos Angeles\n", r"line 2: expected 2 columns"),
        ("1 2\n2 3\n3\n4 1\n", r"(?s)line 3.*--skip-bad-lines.*--format adjlist"),
        ("1 2\n2 3\n3 4 5\n4 1\n", r"line 3: expected 2 columns, found 3"),
        ("1 2\n2 3\n3 4 5\n4 1\n5\n6 1\n7 1\n8 2\n9 1\n", r"line 3"),
        ("1,2,5\n2,3,5\n1,3\n", r"(?s)line 3: expected 3 columns.*--columns 1,2"),
        ("from,to\nLee, Ann,Bob\nBob,Cy\nCy,Di\n", r"line 2: expected 2 columns, found 3"),
        ("1\t2\t0.5\n2\t\t0.5\n1\t3\t0.5\n", r"line 2: the source or the target is empty"),
        ('a,b\n"c,d\ne,f\n', r"line 2: a quote does not close"),
        ('a,b\n"c,d\ne,f\n"g,h\n', r"line 2: a quote does not close"),
        ('a,b\n"c,d\ne,f\ng",h\n', r"line 2: a quote does not close"),
        ('a,b,"x\ny"\r\nb,c,z\r\nc\r\n', r"line 4"),
        ("a\x1b[2J\n", r"a\\x1b\[2J"),
        ("source,weight\na,1\n", r"--columns"),
        ("a,likes,b\nb,likes,c\nc,hates,a\n", r"--columns 1,3"),
        ("".join(f"{i},{20 + i % 5},{20 + i % 6}\n" for i in range(20)), r"--columns 2,3"),
        ("a,x;b\nc,y;d\n", r"--delimiter"),
        ("(0, 0) (0, 1)\n(0, 1) (1, 1)\n", r"--delimiter"),
        ("# Nodes: 3 Edges: 3\n1 2\n2 3\n", r"declares 3 edges and has 2"),
        ("% asym unweighted\n% 3 3 3\n1 2\n2 3\n", r"cut short"),
        ("", r"is empty"),
    ],
)
def test_damage_and_doubt_are_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2\n2,3\n3,4\nTotal,9\n", r'but for 1, such as "Total"'),
        ("Zoé,a\nZoe\u0301,a\n", r"accent"),
        ("7,1\n7.0,2\n1,2\n8.0,9.0\n", r"two ways"),
        ("1,2\n#tag,2\n2,3\n", r"line 2 fits the columns"),
        ("5 4\n1 2\n2 3\n3 4\n4 5\n", r"may count the nodes and edges"),
        ("Who,Whom\nAnn,Bob\nBob,Cy\nCy,Ann\nAnn,Cy\nCy,Bob\n", r"--header or --no-header"),
        ("from,to,type\na,b,Undirected\nb,c,Undirected.\n", r'also holds "Undirected."'),
        ("#my graph\na b\nb c\n", r"line 1 fits the columns"),
        ("source,target\n", r"holds no arcs"),
    ],
)
@pytest.mark.filterwarnings("default::hopscope.HopscopeWarning")
def test_what_may_be_a_slip_is_read_with_a_warning(tmp_path, text, message):
    with pytest.warns(HopscopeWarning, match=message):
        read(tmp_path, text)


def test_skipped_lines_are_counted(tmp_path):
    with pytest.warns(HopscopeWarning, match=r"Skipped 3 bad lines.*line 2"):
        graph = read(tmp_path, 'a,b\nc\nb,c\n,d\n"e,f\nc,a\n', skip_bad_lines=True)
    assert arcs_of(graph) == pairs("a>b b>c c>a")
    assert hopscope.info(graph).skipped_lines == 3


def test_flags_overrule_what_the_file_suggests(tmp_path):
    assert arcs_of(read(tmp_path, "from,to\nto,a\n", header=False)) == pairs("from>to to>a")
    assert arcs_of(read(tmp_path, "ann,bob\nbob,cy\n", header=True)) == pairs("bob>cy")
    assert arcs_of(read(tmp_path, "#x,y\nbob,cy\n", header=True)) == pairs("bob>cy")
    assert arcs_of(read(tmp_path, "a,x;b\n", delimiter=";")) == pairs("a,x>b")
    assert arcs_of(read(tmp_path, "a:b\n", delimiter=":")) == pairs("a>b")
    assert arcs_of(read(tmp_path, "1 2 3\n4 5 6\n", columns="3,1")) == pairs("3>1 6>4")
    assert arcs_of(read(tmp_path, "x,y,z\n1,2,3\n", columns=("Z", "y"))) == pairs("3>2")
    assert arcs_of(read(tmp_path, "x,y,z\na,b,c\n", columns="z,x")) == pairs("c>a")
    with pytest.raises(InputError, match=r'no column "w": it has "x", "y", "z"'):
        read(tmp_path, "x,y,z\n1,2,3\n", columns="x,w")


def test_a_first_row_that_recurs_far_down_is_no_header(tmp_path):
    rows = "".join(f"n{i},n{i + 1}\n" for i in range(5000))
    assert read(tmp_path, f"hub,leaf\n{rows}").arcs == 5000
    assert read(tmp_path, f"hub,leaf\n{rows}n7,hub\n").arcs == 5002


def test_direction_comes_from_the_file_if_it_says(tmp_path):
    edges = both_ways(pairs("1>2 2>3"))
    for top in ("% sym unweighted\n", "# Undirected graph: dblp.txt\n"):
        graph = read(tmp_path, f"{top}1 2\n2 3\n")
        assert (graph.directed, arcs_of(graph)) == (False, edges)
    mixed = read(tmp_path, "Source,Target,Type\n1,2,Undirected\n2,3,Directed\n")
    assert (mixed.directed, arcs_of(mixed)) == (True, pairs("1>2 2>1 2>3"))
    assert read(tmp_path, "Source,Target,Type\n1,2,mutual\n2,3,friend\n").arcs == 2


def test_the_sides_of_a_konect_bipartite_graph_stay_apart(tmp_path):
    graph = read(tmp_path, "% bip unweighted\n1 1\n2 1\n")
    assert arcs_of(graph) == both_ways(pairs("L1>R1 L2>R1"))


def test_the_summary_says_how_the_file_was_read(tmp_path):
    text = summary(read(tmp_path, "to;from;weight\né;b;1\né;b;2\nb;b;1\n".encode("cp1252")))
    for fact in ("edge list", "semicolons", "Windows-1252", "header on line 1", '"from" and "to"'):
        assert fact in text
    assert "1 duplicate dropped, 1 self-loop, weights ignored" in text


@pytest.mark.parametrize("seed", range(5))
def test_what_other_tools_write(tmp_path, seed):
    graph = nx.gnm_random_graph(30, 80, seed, directed=True)
    nx.set_edge_attributes(graph, {edge: sum(edge) % 7 for edge in graph.edges}, "weight")
    frame, path = nx.to_pandas_edgelist(graph), tmp_path / "graph"
    for save in (
        lambda: nx.write_edgelist(graph, path),
        lambda: nx.write_edgelist(graph, path, delimiter=","),
        lambda: nx.write_weighted_edgelist(graph, path),
        lambda: frame.to_csv(path),
        lambda: frame.astype(float).to_csv(path, sep=";", index=False),
        lambda: frame.to_csv(path, sep=" "),
        lambda: pd.DataFrame(list(graph.edges)).to_csv(path),
        lambda: path.write_text(frame.to_string()),
        lambda: np.savetxt(path, frame.to_numpy(), header="source target weight"),
    ):
        save()
        assert arcs_of(hopscope.load(path)) == {(str(x), str(y)) for x, y in graph.edges}


@pytest.mark.parametrize("odd", ["07 1", "1 -2", "1  2", "", f"{2**63} 1", f"1 {2**62}", "1 02"])
def test_a_line_among_plain_integers_keeps_its_meaning_and_its_number(tmp_path, monkeypatch, odd):
    monkeypatch.setattr("hopscope.storage.io.text.BLOCK_BYTES", 100)
    lines = [odd if x == 150 else f"{x} {x * x}" for x in range(300)]
    text = "".join(f"{line}\r\n" for line in lines)
    assert arcs_of(read(tmp_path, text)) == {tuple(line.split()) for line in lines if line}
    with pytest.raises(InputError, match="line 301:"):
        read(tmp_path, text + "5\n")


@pytest.mark.parametrize("kind", ["dense", "hashed", "urls", "late words"])
def test_long_files_equal_the_csv_module(tmp_path, monkeypatch, kind):
    monkeypatch.setattr("hopscope.storage.io.text.BLOCK_BYTES", 1000)
    monkeypatch.setattr("hopscope.storage.labels.numbering._LEAST_BATCH_BYTES", 5000)
    rng = random.Random(kind)
    spell = {
        "hashed": lambda x: x * 0x9E3779B97F4A7C15 % 2**63,
        "urls": 'http://é/{0},"{0}"'.format,
    }
    labels = [str(spell.get(kind, int)(x)) for x in range(0, 900, 3)]
    rows = [(rng.choice(labels), rng.choice(labels), "a\r\nb" * (i % 3)) for i in range(3000)]
    rows += [(f"w{i}", labels[i], "") for i in range(20 * (kind == "late words"))]
    text = io.StringIO()
    csv.writer(text).writerows([("source", "target", "note"), *rows])
    graph = hopscope.load(write(tmp_path, text.getvalue()))
    assert arcs_of(graph) == {row[:2] for row in rows}
    assert nodes_of(graph) == {label for row in rows for label in row[:2]}
    assert arcs_of(graph.where("note=a\r\nb")) == {r[:2] for r in rows if r[2] == "a\r\nb"}
