import itertools
import json
import pickle

import networkx as nx
import numpy as np
import pytest
from in_process import command
from nx_oracle import figures_of, figures_only, pairs_of, tangle, turned

import hopscope
from hopscope import InputError


def check_item(item, pairs, nodes):
    assert list(item["pairs"]) == pairs
    assert item["nodes"] == nodes
    assert item["shares"] == pytest.approx([count / nodes**2 for count in pairs])
    wanted = figures_of(pairs)
    assert {key: item[key] for key in wanted} == pytest.approx(wanted)


def test_graphs_equal_networkx():
    graphs = {
        "cycle": nx.cycle_graph(40),
        "grid": nx.convert_node_labels_to_integers(nx.grid_2d_graph(7, 7)),
        "directed": tangle(1, True),
        "undirected": tangle(2, False),
    }
    result = hopscope.compare(graphs)
    assert [item["name"] for item in result.items] == list(graphs)
    shares, exponents = {}, {}
    for item, (name, graph) in zip(result.items, graphs.items(), strict=True):
        pairs = pairs_of(graph)
        check_item(item, pairs, len(graph))
        shares[name] = np.pad(pairs, (0, 50 - len(pairs)), "edge") / len(graph) ** 2
        exponents[name] = figures_of(pairs)["hop_exponent"]
    for row, (a, b) in zip(result.distances, itertools.combinations(graphs, 2), strict=True):
        assert dict(row) == {
            "a": a,
            "b": b,
            "distance": pytest.approx(np.abs(shares[a] - shares[b]).max()),
            "distance_within_error": False,
            "hop_exponent_difference": pytest.approx(abs(exponents[a] - exponents[b])),
            "hop_exponent_within_error": False,
        }


@pytest.mark.parametrize("grown", [False, True])
@pytest.mark.parametrize(
    ("directed", "direction"), [(False, "out"), (True, "out"), (True, "in"), (True, "both")]
)
def test_sets_equal_networkx_within_the_whole_graph(directed, direction, grown):
    graph = tangle(3, directed)
    sets = {"evens": range(0, 61, 2), "low": range(25), "one": [60], "thirds": range(0, 61, 3)}
    result = hopscope.compare(graph, sets=sets, with_neighbours=grown, direction=direction)
    graph = turned(graph, direction)
    for item, (name, members) in zip(result.items, sets.items(), strict=True):
        members = {*members, *(y for x in members for y in graph[x] if grown)}
        assert item["name"] == name
        check_item(item, pairs_of(graph, members), len(members))


@pytest.mark.parametrize("gap", [0, 0.03, 0.1, 0.3, 9])
def test_a_cluster_spans_less_than_the_gap_and_no_two_could_be_joined(gap):
    sets = {f"first {size}": range(size) for size in range(1, 80, 4)}
    result = hopscope.compare(hopscope.generate("grid", nodes=81), sets=sets, gap=gap)
    exponents = {i["name"]: i["hop_exponent"] for i in result.items if i["name"] != "first 1"}
    values = [[exponents[name] for name in cluster] for cluster in result.clusters]
    assert [value for cluster in values for value in cluster] == sorted(exponents.values())
    assert all(len(cluster) == 1 or cluster[-1] - cluster[0] < gap for cluster in values)
    assert all(b[-1] - a[0] >= gap for a, b in itertools.pairwise(values))
    for item in result.items:
        homes = [n for n, cluster in enumerate(result.clusters, 1) if item["name"] in cluster]
        assert [item["cluster"]] == (homes or [None])


@pytest.mark.parametrize("runs", [1, 6])
def test_only_a_difference_that_is_noise_is_within_the_error(runs):
    graph = nx.barabasi_albert_graph(1500, 2, seed=1)
    graphs = {"one": graph, "renamed": nx.relabel_nodes(graph, lambda x: f"n{x}")}
    result = hopscope.compare(graphs | {"tree": nx.balanced_tree(3, 6)}, method="ull", runs=runs)
    same, other, _ = result.distances
    assert same["distance"] > 0 < same["hop_exponent_difference"]
    assert same["distance_within_error"] and same["hop_exponent_within_error"]
    assert not other["distance_within_error"] and not other["hop_exponent_within_error"]
    assert str(result).count("(within error)") == 2


def test_graphs_that_go_through_files_give_the_same_bits(tmp_path):
    paths = [tmp_path / "a.tsv", tmp_path / "b.tsv"]
    for seed, path in enumerate(paths):
        hopscope.convert(nx.gnm_random_graph(1500, 9000, seed, directed=True), path)
    small = {"memory": "300K", "work_dir": tmp_path}
    sets = {"sets": {"a": range(0, 1500, 2), "b": range(9)}, "with_neighbours": True}
    for graphs, options in ((paths, {}), (paths[0], sets)):
        wanted = hopscope.compare(graphs, method="ull", **options)
        found = hopscope.compare(graphs, method="ull", **options, **small)
        assert figures_only(found) == figures_only(wanted)
    assert sorted(tmp_path.iterdir()) == paths


def test_empty_and_tiny_graphs_make_a_whole_result():
    result = hopscope.compare([nx.empty_graph(0), nx.empty_graph(1), nx.empty_graph(1)])
    assert [item["pairs"] for item in result.items] == [(0,), (1,), (1,)]
    assert len({item["name"] for item in result.items}) == 3
    assert result.clusters == ()
    assert pickle.loads(pickle.dumps(result)) == result
    assert result.table["hop_exponent"].to_pylist() == [None] * 3
    assert "no hop exponent" in str(result)
    json.dumps([result.to_dict(), result.plot().to_dict(validate=False)], allow_nan=False)


def test_the_command_clusters_movie_genres(data, tmp_path):
    cast, genres = data / "graphs/imdb-cast.csv", tmp_path / "genres.csv"
    lines = (data / "graphs/imdb-genres.csv").read_text().splitlines()
    genres.write_text("\n".join(x for x in lines if x.endswith(("genre", "Noir", "Western"))))
    options = ["--undirected", "--with-neighbours", "--json", "-o", tmp_path / "out.csv"]
    found = json.loads(command("compare", cast, "--sets", genres, *options).stdout)
    graph = nx.parse_edgelist(cast.read_text().splitlines()[1:], delimiter=",")
    movies = [line.partition(",")[0] for line in lines if line.endswith("Noir")]
    members = {*movies, *(actor for movie in movies for actor in graph[movie])}
    check_item(found["items"][0], pairs_of(graph, members), len(members))
    assert found["clusters"] == [["Film-Noir"], ["Western"]]
    assert (tmp_path / "out.csv").read_text().splitlines()[1].startswith("Film-Noir,24,")


@pytest.mark.parametrize(
    ("graphs", "options", "message"),
    [
        (["a.tsv"], {}, "two or more graphs"),
        ("a.tsv", {}, "two or more graphs"),
        (["a.tsv", "b.tsv"], {"sets": "sets.csv"}, "parts of one graph"),
        (["a.tsv", "a.tsv"], {"with_neighbours": True}, "--sets"),
        (["a.tsv", "a.tsv"], {"gap": -1}, "--gap"),
        (["a.tsv", "a.tsv"], {"gap": float("nan")}, "--gap"),
        (["a.tsv", "missing.tsv"], {}, "missing.tsv"),
        ("a.tsv", {"sets": "sets.csv", "output": "sets.csv"}, "would change the input"),
        ("a.tsv", {"sets": {}}, "lists nothing"),
        ("a.tsv", {"sets": {"s": [1, 99]}}, 'no node "99"'),
        ("a.tsv", {"sets": 3}, "takes a file"),
    ],
)
def test_bad_input_is_refused(graphs, options, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.tsv").write_text("1\t2\n2\t3\n")
    (tmp_path / "sets.csv").write_text("1,a\n")
    with pytest.raises(InputError, match=message):
        hopscope.compare(graphs, **options)


def test_unnamed_graphs_are_called_by_position_and_all_are_shown_in_the_order_given(tmp_path):
    named = tmp_path / "the cycle.tsv"
    hopscope.convert(nx.cycle_graph(400, nx.DiGraph), named)
    snapshots = [nx.to_pandas_edgelist(nx.grid_graph([9, 9])).astype(str), nx.cycle_graph(60)]
    result = hopscope.compare(
        [*snapshots, hopscope.load(named), list(nx.balanced_tree(3, 4).edges)]
    )
    names = ["graph 1", "graph 2", str(named), "graph 4"]
    assert [item["name"] for item in result.items] == names
    exponents = [item["hop_exponent"] for item in result.items]
    assert sorted(exponents) not in (exponents, exponents[::-1])
    lines = str(result).splitlines()
    assert lines[0].startswith("graph 1: 81 nodes")
    first = next(i for i, line in enumerate(lines) if line.startswith("Cluster")) + 1
    assert [line.rpartition("  ")[2] for line in lines[first : first + 4]] == names
    assert [row["name"] for row in result.plot().hconcat[1].data.values] == names
