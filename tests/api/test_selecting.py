"""The options that select a part of a graph, against NetworkX and plain Python."""

import datetime
import gzip
import itertools
import json
import operator
import pickle
import random
from collections import Counter
from urllib.parse import urlsplit

import networkx as nx
import pyarrow as pa
import pytest
from in_process import command
from reading import arcs_of, both_ways, nodes_of, pairs, read, summary, write

import hopscope
from hopscope import HopscopeWarning, InputError

pytestmark = pytest.mark.filterwarnings("error::hopscope.HopscopeWarning")

ORDERINGS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def kept_cells(cells, *conditions):
    """The places of the cells that meet the conditions on a column `x`."""
    table = pa.table({"source": range(len(cells)), "target": range(len(cells)), "x": cells})
    return sorted(int(x) for x, _ in arcs_of(hopscope.load(table, where=conditions)))


def weights_of(graph):
    return {(x, y): weight for x, y, weight in graph.to_networkx().edges(data="weight")}


@pytest.mark.parametrize("ordering", ORDERINGS)
@pytest.mark.parametrize("as_text", [False, True])
def test_numbers_compare_by_value(ordering, as_text):
    for cells, bounds in [
        ([-10, 2, 9, 10, 100], [9, 9.5, -9.5, 1e1]),
        ([-1.5, 0.1, 2.0, 1e21, float("inf")], [0.1, 2]),
        ([2**62, 2**62 + 1, 2**62 + 2], [2**62 + 1]),
    ]:
        for bound in bounds:
            wanted = [i for i, cell in enumerate(cells) if ORDERINGS[ordering](cell, bound)]
            column = list(map(str, cells)) if as_text else cells
            assert kept_cells(column, f"x {ordering} {bound}") == wanted


TIMES = ["2020-12-31", "2021-03-01", "2021-03-31T15:00:00", "2021-04-01T01:00+02:00", "2021-04-01"]


@pytest.mark.parametrize(
    ("condition", "kept"),
    [
        ("x<=2021-03-31", [0, 1, 2, 3]),
        ("x<2021-03-31", [0, 1]),
        ("x<=2021-03", [0, 1, 2, 3]),
        ("x>2021-03", [4]),
        ("x>=2021-03", [1, 2, 3, 4]),
        ("x<2021", [0]),
        ("x>2021-03-31 15:00", [3, 4]),
        ("x>=2021-03-31T16:00+01:00", [2, 3, 4]),
    ],
)
def test_a_date_stands_for_its_whole_day_month_or_year(condition, kept):
    times = [datetime.datetime.fromisoformat(time) for time in TIMES]
    utc = [time if time.tzinfo else time.replace(tzinfo=datetime.UTC) for time in times]
    assert kept_cells(TIMES, condition) == kept
    assert kept_cells(pa.array(utc, pa.timestamp("ns", "+09:00")), condition) == kept


def test_typed_columns_compare_as_they_are_shown():
    assert kept_cells([datetime.date(2021, 3, 31), datetime.date(2021, 4, 1)], "x<=2021-03") == [0]
    assert kept_cells(pa.array([0.1, 0.2], pa.float32()), "x<=0.1") == [0]
    assert kept_cells(pa.array(["ab", None, "b", "abc"]).dictionary_encode(), "x^=ab") == [0, 3]


def test_a_cell_that_cannot_be_compared_is_never_missed_in_silence():
    cells = ["1", "n/a", "3", "1,5", "nan"]
    with pytest.warns(HopscopeWarning, match='3 cells in "x" cannot be compared.*"1,5"'):
        assert kept_cells(cells, "x<2") == [0]
    with pytest.warns(HopscopeWarning, match="1 cell .* an empty one"):
        assert kept_cells([1, None], "x<2") == [0]
    with pytest.warns(HopscopeWarning, match='2 cells .*"2021-02-30"'):
        assert kept_cells(["2021-02-30", "2021-02-03", "3/2/2021"], "x<2022-01-01") == [1]
    assert kept_cells(["1", "n/a", ""], "x!=n/a", "x!=", "x<2") == [0]
    with pytest.raises(InputError, match='no cell in "x" can be compared with "2021-03"'):
        kept_cells([1616000000], "x<2021-03")
    for value in ("March", "2021-13", "", "nan"):
        with pytest.raises(InputError, match="compares with a number, or with an ISO date"):
            kept_cells(cells, f"x<{value}")
    with pytest.warns(HopscopeWarning, match='no arc meets "x>7"'):
        assert kept_cells([1], "x>7") == []


def test_a_column_keeps_its_meaning_whatever_its_name(tmp_path):
    text = "from,to,a<b,c^,c,source\n1,2,x,y,yes,<3\n2,3,z,z,no,1\n"
    graph = read(tmp_path, text, columns="from,to")
    for condition in ("a<b=x", "c^=y", "c ^= y", "source=<3", "source==<3", "from=1", "target<3"):
        assert arcs_of(graph.where(condition)) == pairs("1>2"), condition


@pytest.mark.parametrize("name", ["g.txt", "g.hop", "g.vnm"])
def test_the_ends_are_columns_of_every_graph(tmp_path, name):
    source = write(tmp_path, "1 2\n2 3\n3 10\n10 1\n", "edges")
    if name != "g.txt":
        (hopscope.compress if name == "g.vnm" else hopscope.convert)(source, tmp_path / name)
        source = tmp_path / name
    assert arcs_of(hopscope.load(source, where=["source<10", "TARGET>2"])) == pairs("2>3 3>10")
    names = {1: "a.org/?x=1", 2: "a.org/b", 3: "b.org", 10: "a.org/?x=2"}
    graph = hopscope.load(source, labels=names, where=["source^=a.org/?x=", "target^=a.org/"])
    assert arcs_of(graph) == {(names[1], names[2]), (names[10], names[1])} and graph.nodes == 4
    assert arcs_of(hopscope.load(source, where="source=2", undirected=True)) == pairs("2>3 3>2")


def test_the_ends_also_go_by_the_names_that_the_file_gives_them(tmp_path):
    assert arcs_of(read(tmp_path, "5 6\n6 7\n", where="2=7")) == pairs("6>7")
    graph = read(tmp_path, "source,target\n5,6\n6,7\n", columns="target,source")
    assert arcs_of(graph.where("source=6")) == pairs("7>6")


def test_an_edge_stays_if_one_of_its_arcs_meets_the_conditions(tmp_path):
    graph = hopscope.load(nx.Graph([(1, 2, {"w": 5}), (2, 3, {"w": 6}), (3, 4, {"w": 7})]))
    edges = graph.where("source=2", "target>2").to_networkx().edges(data="w")
    assert list(edges) == [(2, 3, 6)] and graph.where("source=2").arcs == 4
    mixed = read(tmp_path, "Source,Target,Type,w\na,b,Undirected,1\nb,c,Directed,2\n")
    assert list(mixed.where("source=b").to_networkx().edges("b")) == [("b", "a"), ("b", "c")]
    assert arcs_of(mixed.where("source=b").where("w=1")) == pairs("b>a")


def test_the_summary_counts_the_nodes_that_where_leaves_isolated(tmp_path):
    graph = read(tmp_path, "from,to,year\na,b,1\nb,c,2\nd,d,1\ne,f,2\n")
    assert "3 nodes with no arc. To remove such nodes, pass --drop-isolated" in summary(
        graph.where("year=1")
    )
    assert "2 nodes with no arc" in summary(graph.where("year=1").without_nodes(["c"]))
    assert nodes_of(graph.where("year=1").drop_isolated()) == set("abd")
    for other in (graph.where("year>0"), graph.where("year=1").drop_isolated()):
        assert "--drop-isolated" not in summary(other)


@pytest.mark.parametrize("undirected", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_all_options_together_equal_networkx_in_the_documented_order(tmp_path, seed, undirected):
    rng, kind = random.Random(seed), ("weak", "strong")[seed % 2]
    rows = [(rng.randrange(60), rng.randrange(60), rng.randrange(5)) for _ in range(20 + 8 * seed)]
    listed = range(50, 70)
    nodes = sorted({*listed, *(end for row in rows for end in row[:2])})
    groups = {node: rng.randrange(30) for node in nodes}
    without, only = rng.sample(nodes, 3), rng.sample(nodes, len(nodes) - 3)

    oracle = nx.empty_graph(nodes, nx.Graph if undirected else nx.DiGraph)
    oracle.add_edges_from(row[:2] for row in rows if row[2] >= 1)
    edges = sorted(oracle.edges)[::9]
    oracle.remove_edges_from(edges)
    oracle = oracle.subgraph(set(only) - set(without))
    grouped = nx.empty_graph({groups[node] for node in oracle}, type(oracle))
    for x, y in ((groups[x], groups[y]) for x, y in oracle.edges if groups[x] != groups[y]):
        grouped.add_edge(x, y, weight=grouped.get_edge_data(x, y, {"weight": 0})["weight"] + 1)
    linked = grouped.subgraph(set(grouped) - set(nx.isolates(grouped)))
    find = nx.weakly_connected_components if kind == "weak" else nx.strongly_connected_components
    largest = max(find(linked.to_directed()), key=lambda each: (len(each), -min(each)))

    path = write(tmp_path, "from,to,k\n" + "".join(f"{x},{y},{k}\n" for x, y, k in rows))
    reading = {"node_list": listed, "undirected": undirected}
    options = {"where": "k>=1", "without_edges": edges, "without_nodes": without}
    options |= {"only_nodes": only, "group_by": groups, "drop_isolated": True, "largest": kind}
    view = hopscope.load(path, **reading).where("k>=1").without_edges(edges).only_nodes(only)
    view = view.without_nodes(set(without) & set(only)).group_by(groups)
    assert nx.utils.graphs_equal(view.to_networkx(), grouped)
    assert nx.utils.graphs_equal(view.drop_isolated().to_networkx(), linked)
    for graph in (view.drop_isolated().largest(kind), hopscope.load(path, **reading, **options)):
        copy = pickle.loads(pickle.dumps(graph))
        assert nx.utils.graphs_equal(copy.to_networkx(), linked.subgraph(largest))


def test_of_equal_components_the_largest_has_the_first_label():
    graph = hopscope.load([(30, 40), (40, 30), (9, 50), (7, 7)])
    assert (nodes_of(graph.largest()), nodes_of(graph.largest("strong"))) == (
        {"9", "50"},
        {"30", "40"},
    )


def test_nothing_may_be_left(tmp_path):
    empty = read(tmp_path, "a,b,w\n1,2,3\n", header=True).only_nodes([])
    hopscope.convert(empty, tmp_path / "g.hop")
    for graph in (empty, hopscope.load(tmp_path / "g.hop")):
        assert graph.group_by("domain").drop_isolated().largest("strong").nodes == 0
        with pytest.warns(HopscopeWarning, match="no arc"):
            assert graph.where("w>1", "source^=a").nodes == 0
    assert hopscope.load(empty, node_list=[4]).labels.to_pylist() == ["4"]


SITES = {
    "https://User:pw@WWW.Example.ORG:8080/a?b=c@d.com": ("www.example.org", "example.org"),
    "http://news.bbc.co.uk./": ("news.bbc.co.uk", "bbc.co.uk"),
    "https://ann.github.io#top": ("ann.github.io", "github.io"),  # a private suffix
    "http://a.b.c.kobe.jp": ("a.b.c.kobe.jp", "b.c.kobe.jp"),
    "http://www.city.kobe.jp": ("www.city.kobe.jp", "city.kobe.jp"),
    "http://co.uk/": ("co.uk", "co.uk"),
    "http://10.0.0.1:80/": ("10.0.0.1", "10.0.0.1"),
    "http://[2001:db8::1]:80/": ("[2001:db8::1]", "[2001:db8::1]"),
    "http://localhost/": ("localhost", "localhost"),
    "http://www.食狮.公司.cn/": ("www.食狮.公司.cn", "食狮.公司.cn"),
    "Blog.Example.com:443": ("blog.example.com", "example.com"),
    "de.wikipedia.org/wiki/Graph": ("de.wikipedia.org", "wikipedia.org"),
    "de.wikipedia.org": ("de.wikipedia.org", "wikipedia.org"),
    "ann@mail.example.net": ("mail.example.net", "example.net"),
}


@pytest.mark.parametrize("label", SITES)
def test_the_host_and_the_domain_of_a_label(label):
    graph = hopscope.load([(label, label)])
    found = [graph.group_by(level).labels.to_pylist() for level in ("host", "domain")]
    assert found == [[site] for site in SITES[label]]


@pytest.mark.parametrize(
    ("hosts", "domains"),
    [
        ("uk.co.bbc.news uk.co.bbc com.163.www uk.co", "uk.co.bbc com.163 uk.co"),
        ("com.google com.google.blog org.wikipedia.de", "com.google org.wikipedia"),
        ("google.com blog.google.com de.wikipedia.org", "google.com wikipedia.org"),
        ("org.a.www org.b 10.0.0.1 http://www.b.org/", "org.a org.b 10.0.0.1"),
    ],
)
def test_reversed_host_names_are_recognised_and_stay_reversed(hosts, domains):
    graph = hopscope.load(list(itertools.pairwise(hosts.split()))).group_by("domain")
    assert nodes_of(graph) == set(domains.split())


def test_a_crawl_grouped_by_host_counts_the_links_between_hosts():
    graph = hopscope.generate("web", nodes=1500)
    links = Counter(tuple(urlsplit(url).hostname for url in arc) for arc in arcs_of(graph))
    wanted = {arc: count for arc, count in links.items() if arc[0] != arc[1]}
    hosts = graph.group_by("host")
    assert weights_of(hosts) == wanted and max(wanted.values()) > 1
    assert arcs_of(hosts.where("weight>1")) == {arc for arc in wanted if wanted[arc] > 1}


def test_grouping_goes_by_names_and_says_which_are_no_hosts():
    with pytest.raises(InputError, match=r'(?s)needs URLs or host names.*"1".*--labels'):
        hopscope.load([(1, 2.5)], group_by="host")
    names = {1: "http://a.org", 2: "http://a.org", 3: "b.org", 4: "/about"}
    with pytest.warns(HopscopeWarning) as said:
        graph = hopscope.load([(1, 3), (2, 3), (3, 4)], labels=names, group_by="host")
    assert weights_of(graph) == {("a.org", "b.org"): 2, ("b.org", "/about"): 1}
    assert 'in 1 label, such as "/about"' in str(said[-1].message)


def test_a_file_gives_each_node_one_group(tmp_path):
    graph = hopscope.load([("a", "b"), ("b", "c"), ("a", "c"), ("c", "d")])
    groups = write(tmp_path, "node,group\na,10\nb,10\nc,9\nd,9\n", "groups.csv")
    assert weights_of(graph.group_by(groups)) == {(10, 9): 2}
    assert weights_of(hopscope.load(graph, without_nodes=["a"], group_by=groups)) == {(10, 9): 1}
    with pytest.raises(InputError, match="would change the input"):
        hopscope.convert(graph, groups, group_by=groups)
    with pytest.warns(HopscopeWarning, match='no group for 2 nodes, such as "c"'):
        assert arcs_of(graph.group_by({"a": "x", "b": "x", "z": "y"})) == pairs("x>c c>d")
    for given, problem in [
        (write(tmp_path, "node,group\na,1\na,2\n"), 'node "a" in both "1" and "2"'),
        ({"a": "c"}, 'node "c" no group, and a group has the same name'),
        ({"x": ["a", "b"]}, "maps each node to one group"),
        ({"z": 1}, "names none of the graph's nodes"),
        ("hosts", "takes host, domain or a file"),
        (7, "takes host, domain, a file or a mapping"),
    ]:
        with pytest.raises(InputError, match=problem):
            graph.group_by(given)


def test_a_node_list_adds_nodes_in_label_order(tmp_path):
    text = "from,to,w\n10,9,1\n9,30,2\n"
    graph = read(tmp_path, text, node_list=write(tmp_path, "node\n9\n20\n-1\n20\n", "nodes"))
    assert graph.labels.to_pylist() == ["-1", "9", "10", "20", "30"]
    assert arcs_of(graph.where("w=2")) == pairs("9>30") and "2 more nodes" in summary(graph)
    graph = read(tmp_path, text, node_list=["x"], undirected=True)
    assert graph.labels.to_pylist() == ["10", "30", "9", "x"]
    assert arcs_of(graph) == both_ways(pairs("10>9 9>30"))
    for part in (1, 2):
        write(tmp_path, gzip.compress(f"{part}\n".encode()), f"parts/part-{part}.gz")
    assert read(tmp_path, text, node_list=tmp_path / "parts").nodes == 5
    named = read(tmp_path, text, labels={9: "nine", 10: "ten", 30: "thirty"})
    graph = hopscope.load(named, node_list=["ten", 11, 30])
    assert graph.labels.to_pylist() == ["nine", "ten", "11", "thirty"]


@pytest.mark.parametrize("prefix", ["", "n"])
def test_labels_warn_of_listed_nodes_with_no_arc_and_a_node_list_keeps_them(tmp_path, prefix):
    rows = "".join(f"{prefix}{x},page{x}\n" for x in (1, 2, 3, 4, 4))
    names, edges = write(tmp_path, "id,name\n" + rows, "names.csv"), [(f"{prefix}1", f"{prefix}3")]
    with pytest.warns(HopscopeWarning, match=f'2 nodes with no arc.*"{prefix}2".*--node-list'):
        assert hopscope.load(edges, labels=names).nodes == 2
    for listed in (str(names), [f"{prefix}2", f"{prefix}4"], ["page1", "page2", "page4"]):
        graph = hopscope.load(edges, labels=names, node_list=listed)
        assert graph.labels.to_pylist() == ["page1", "page2", "page3", "page4"]
        assert arcs_of(graph) == pairs("page1>page3")


def test_one_pipe_cannot_give_both_the_names_and_the_node_list():
    with pytest.raises(InputError, match="cannot both read one pipe"):
        hopscope.load([(1, 2)], labels="-", node_list="-")


def test_an_unusual_header_above_integer_ids_is_no_node(tmp_path):
    names = write(tmp_path, "number|who\n1|Zoe\n2|Lee\n", "names")
    for listed in (None, names):
        assert nodes_of(hopscope.load([(1, 2)], labels=names, node_list=listed)) == {"Zoe", "Lee"}


@pytest.mark.parametrize("options", [{"largest": "big"}, {"where": "year"}, {"where": "<3"}])
def test_a_bad_option_is_refused_before_the_graph_is_read(tmp_path, options):
    with pytest.raises(InputError, match=f"--{next(iter(options))} must be"):
        hopscope.load(tmp_path / "missing.tsv", **options)


def test_the_command_line_takes_every_option(tmp_path):
    write(tmp_path, "1 2\n2 3\n3 1\n3 4\n4 5\n", "edges")
    write(tmp_path, "".join(f"{x}\twww.site{x}.org\n" for x in range(1, 8)), "names")
    write(tmp_path, "".join(f"www.site{x}.org\n" for x in (1, 2, 3, 4, 6)), "only")
    line = "info edges --labels names --node-list names --only-nodes only --group-by domain --json"
    for more, nodes in {"": 5, "--drop-isolated": 4, "--largest strong": 3}.items():
        done = command(*line.split(), *more.split(), cwd=tmp_path)
        assert (json.loads(done.stdout)["nodes"], done.stderr) == (nodes, "")
