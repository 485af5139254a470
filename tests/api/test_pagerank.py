"""PageRank, against igraph, NetworkX and formulas."""

import json
import pickle

import igraph
import networkx as nx
import numpy as np
import pytest
from crawls import lists_of, patchwork
from in_process import command
from oracles import graph_of, random_arcs

import hopscope


def ranks(result):
    return result.table["rank"].to_numpy()


def igraphs(graph, damping=0.85, reset=None):
    lists = lists_of(graph)
    arcs = [(x, y) for x, successors in enumerate(lists) for y in successors]
    theirs = igraph.Graph(len(lists), arcs, directed=True)
    return np.array(theirs.personalized_pagerank(damping=damping, reset=reset))


@pytest.fixture(scope="module")
def crawl():
    return patchwork(3, 900)


@pytest.fixture(scope="module")
def forms(crawl, tmp_path_factory):
    folder = tmp_path_factory.mktemp("pagerank")
    hopscope.compress(crawl, folder / "g.vnm")
    hopscope.convert(crawl, folder / "g.hop")
    return {"plain": crawl, "vnm": folder / "g.vnm", "hop": folder / "g.hop"}


@pytest.mark.parametrize("damping", [0, 0.5, 0.85, 0.97])
@pytest.mark.parametrize("form", ["plain", "vnm", "hop"])
def test_ranks_are_igraphs(crawl, forms, form, damping):
    result = hopscope.pagerank(forms[form], damping=damping, tolerance=1e-10)
    assert np.abs(ranks(result) - igraphs(crawl, damping)).sum() < 1e-8
    assert result.converged
    assert result.residual <= 1e-10
    assert (result.virtual_nodes > 0) == (form == "vnm")


@pytest.mark.parametrize(("form", "memory"), [("plain", "1G"), ("vnm", "200K"), ("hop", "200K")])
def test_a_small_budget_gives_the_same_ranks(crawl, forms, form, memory, tmp_path):
    weights = np.zeros(crawl.nodes)
    weights[::50] = np.arange(1, 19)
    preferred = {x: weights[x] for x in range(0, crawl.nodes, 50)}
    result = hopscope.pagerank(forms[form], personalize=preferred, memory=memory, work_dir=tmp_path)
    assert np.abs(ranks(result) - igraphs(crawl, reset=weights)).sum() < 1e-8
    assert not list(tmp_path.iterdir())


def test_a_compressed_graph_is_expanded_if_only_that_fits_the_budget(crawl, forms):
    result = hopscope.pagerank(forms["vnm"], memory="130K", damping=0.3)
    assert result.virtual_nodes == 0
    assert np.abs(ranks(result) - igraphs(crawl, 0.3)).sum() < 1e-8


def test_a_large_compressed_graph_gives_the_same_bits_on_any_number_of_threads(
    tmp_path, monkeypatch
):
    monkeypatch.setattr("hopscope.workers.pagerank.program._WORTH_A_THREAD", 200)
    monkeypatch.setattr("hopscope.workers.pagerank.program._CHUNK_COST", 2000)
    graph = hopscope.generate("web", nodes=12_000)
    hopscope.compress(graph, tmp_path / "g.vnm", passes=3)
    one, three = (ranks(hopscope.pagerank(tmp_path / "g.vnm", threads=n)) for n in (1, 3))
    assert one.tobytes() == three.tobytes()
    assert np.abs(one - igraphs(graph)).sum() < 1e-8


def test_dangling_rank_goes_to_the_preferred_nodes_as_in_networkx(tmp_path):
    arcs = [("a b", "c"), ("c", "d,1"), ("c", "e"), ("e", "e"), ("e", "a b"), ("far", "c")]
    theirs, preferred = nx.DiGraph(arcs), {"a b": 1, "d,1": 1, "e": 2.5}
    wanted = nx.pagerank(theirs, personalization=preferred, tol=1e-14, max_iter=1000)
    (tmp_path / "p.csv").write_text('node,weight\n# a remark\na b\n"d,1",1\ne\t2.5\nc 0\n')
    for given in (preferred, tmp_path / "p.csv"):
        result = hopscope.pagerank(theirs, personalize=given)
        found = {row["node"]: row["rank"] for row in result.table.to_pylist()}
        assert found == pytest.approx(wanted, abs=1e-9)
        assert (found["far"], result.personalized) == (0, 3)


def test_the_residual_is_the_last_change_and_a_cut_run_warns(crawl):
    with pytest.warns(hopscope.HopscopeWarning, match="did not converge in [34] iterations"):
        third, fourth = (hopscope.pagerank(crawl, max_iterations=n) for n in (3, 4))
    assert (fourth.iterations, fourth.converged) == (4, False)
    assert fourth.residual == pytest.approx(np.abs(ranks(fourth) - ranks(third)).sum())
    assert "NOT converged" in str(fourth)


def test_extrapolation_beats_the_power_method_on_a_bipartite_graph():
    """There the change shrinks by just the damping, which would take over 2,000 iterations."""
    star = nx.star_graph(30)
    result = hopscope.pagerank(star, damping=0.99)
    assert result.iterations < 50
    assert ranks(result)[0] == pytest.approx((0.01 / 31 + 0.99) / 1.99, abs=1e-9)


def test_a_cycle_on_which_extrapolation_fails_still_converges():
    cycle = graph_of(200, [(x, (x + 1) % 200) for x in range(200)])
    result = hopscope.pagerank(cycle, personalize=[0])
    assert np.abs(ranks(result) - 0.15 * 0.85 ** np.arange(200)).sum() < 1e-9
    assert ranks(result).min() >= 0
    assert result.iterations < 160


@pytest.mark.parametrize(("nodes", "arcs"), [(0, []), (1, []), (1, [(0, 0)]), (3, [])])
def test_the_smallest_graphs(nodes, arcs, tmp_path):
    hopscope.compress(graph_of(nodes, arcs), tmp_path / "g.vnm")
    for graph in (graph_of(nodes, arcs), tmp_path / "g.vnm"):
        result = hopscope.pagerank(graph, output=tmp_path / "r.csv")
        assert ranks(result).tolist() == pytest.approx([1 / max(1, nodes)] * nodes)
        assert [row["node"] for row in result.top] == [str(x) for x in range(nodes)]
        assert len((tmp_path / "r.csv").read_text().splitlines()) == 1 + nodes


def test_an_updated_file_is_ranked_as_it_now_is(crawl, tmp_path):
    path, lists = tmp_path / "g.vnm", lists_of(crawl)
    hopscope.compress(crawl, path)
    removed = [(x, lists[x][0]) for x in range(10, 900, 17) if lists[x]]
    hopscope.update(path, add_edges=[(-1, 5), (5, -1)], remove_edges=removed, remove_nodes=[7])
    result = hopscope.pagerank(path)
    assert result.virtual_nodes > 0
    assert np.abs(ranks(result) - igraphs(path)).sum() < 1e-8


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"damping": 1}, "--damping must be a number from 0"),
        ({"damping": float("nan")}, "--damping"),
        ({"tolerance": 0}, "--tolerance must be a number above 0"),
        ({"max_iterations": 0}, "--max-iterations"),
        ({"personalize": []}, "names no node"),
        ({"personalize": {0: 0}}, "a weight of 0"),
        ({"personalize": {0: -1}}, 'the weight of "0"'),
        ({"personalize": {0: 1, "0": 2}}, "twice"),
        ({"personalize": ["x"]}, 'no node "x"'),
        ({"personalize": "0\n9 1\n"}, 'line 2: the graph has no node "9"'),
        ({"personalize": "0 1\n1 -2\n"}, 'line 2: "-2" is not a weight'),
        ({"personalize": "0 1\n0 2\n"}, "line 2: this node has another weight"),
    ],
)
def test_bad_options_are_refused(options, message, tmp_path):
    if isinstance(text := options.get("personalize"), str):
        options = {"personalize": tmp_path / "p.txt"}
        options["personalize"].write_text(text)
    with pytest.raises(hopscope.InputError, match=message):
        hopscope.pagerank(graph_of(2, [(0, 1)]), **options)


def test_the_result_lists_its_highest_by_name_and_can_be_pickled_and_drawn():
    graph = graph_of(40, random_arcs(1, 40, 150))
    result = hopscope.pagerank(graph, labels={x: f"<n{x}>" for x in range(40)}, top=3)
    best = [f"<n{x}>" for x in np.argsort(-igraphs(graph))[:3]]
    assert [row["node"] for row in result.top] == best
    assert pickle.loads(pickle.dumps(result)).table == result.table
    assert [row["node"] for row in result.plot().data.values] == best
    assert "<n" not in result._repr_html_()


def test_the_command(crawl, forms, tmp_path):
    output = tmp_path / "ranks.jsonl"
    done = command("pagerank", forms["vnm"], "--json", "--damping=0.6", "--top=1", "-o", output)
    assert done.returncode == 0, done.stderr
    rows, printed = list(map(json.loads, output.read_text().splitlines())), json.loads(done.stdout)
    assert np.abs([row["rank"] for row in rows] - igraphs(crawl, 0.6)).sum() < 1e-8
    assert printed["top"] == [max(rows, key=lambda row: row["rank"])]
    assert printed.keys() >= {"iterations", "residual", "seconds"}
