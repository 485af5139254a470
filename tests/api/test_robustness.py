import json
import math
import pickle
import random

import networkx as nx
import pytest
from in_process import command
from nx_oracle import figures_of, figures_only, pairs_of, tangle, turned

import hopscope
from hopscope import HopscopeWarning, InputError

KINDS = [(False, "out"), (True, "out"), (True, "in"), (True, "both")]


def importance(graph, strategy):
    if strategy == "degree":
        return dict(graph.degree)
    if strategy == "harmonic":
        return nx.harmonic_centrality(turned(graph, "in"))
    hops = range(1, figures_of(pairs_of(graph))["effective_diameter"] + 1)
    within = nx.single_source_shortest_path_length
    return {x: sum(math.log(h) * math.log(len(within(graph, x, h))) for h in hops) for x in graph}


@pytest.mark.parametrize(("directed", "direction"), KINDS)
def test_removals_equal_networkx(directed, direction):
    graph, fractions = tangle(5, directed), [0, 0.05, 0.3, 1]
    result = hopscope.robustness(graph, fractions=fractions, direction=direction)
    graph = turned(graph, direction)
    assert list(result.curves) == ["random", "degree", "hop_exponent", "harmonic"]
    for strategy, curve in result.curves.items():
        order = list(map(int, result.removed(strategy).to_pylist()))
        assert sorted(order) == sorted(graph) != order
        if strategy != "random":
            values = importance(graph, strategy)
            assert order == sorted(graph, key=lambda x, v=values: (-round(v[x], 9), x))
        for point, fraction, removed in zip(curve, fractions, (0, 3, 18, 61), strict=True):
            wanted = figures_of(pairs_of(graph.subgraph(order[removed:]).copy()))
            share = wanted["reachable_pairs"] / pairs_of(graph)[-1]
            wanted |= {"fraction": fraction, "removed": removed, "share": share}
            assert {key: point[key] for key in wanted} == pytest.approx(wanted)


@pytest.mark.parametrize(("directed", "direction"), KINDS)
def test_scenarios_equal_networkx_and_rank_from_the_least_harm(directed, direction):
    graph, draw = tangle(6, directed), random.Random(1)
    scenarios = {f"plan {size}": draw.sample(list(graph.edges), size) for size in (1, 2, 3, 9, 30)}
    result = hopscope.robustness(graph, scenarios=scenarios, direction=direction)
    graph = graph.to_undirected() if direction == "both" else graph
    before, wanted = figures_of(pairs_of(graph)), []
    for name, edges in scenarios.items():
        left = graph.copy()
        left.remove_edges_from(edges)
        after = figures_of(pairs_of(left))
        lost = before["reachable_pairs"] - after["reachable_pairs"]
        change = after["average_distance"] - before["average_distance"]
        wanted.append((lost, change, name, len(graph.edges) - len(left.edges)))
    keys = ("pairs_lost", "average_distance_change", "name", "closed")
    for row, expected in zip(result.scenarios, sorted(wanted), strict=True):
        assert tuple(row[key] for key in keys) == pytest.approx(expected)
    assert [row["rank"] for row in result.scenarios] == [1, 2, 3, 4, 5]
    assert not result.curves


def test_estimates_are_those_of_anf_with_the_same_seed():
    graph = hopscope.generate("grid", nodes=900)
    counting, closed = {"method": "ull", "seed": 5, "runs": 3}, [(0, 1), (434, 435)]
    result = hopscope.robustness(
        graph, strategies="random", fractions="20%", scenarios={"s": closed}, **counting
    )
    (point,), (scenario,) = result.curves["random"], result.scenarios
    smaller = hopscope.anf(graph.without_nodes(result.removed("random")), **counting)
    assert point["hop_exponent"] == smaller.hop_exponent
    assert point["hop_exponent_error"] == smaller.standard_errors["hop_exponent"]
    cut = hopscope.anf(graph.without_edges(closed), **counting)
    assert scenario["average_distance"] == cut.average_distance
    # The noise cancels in the difference.
    noise = cut.standard_errors["average_distance"]
    assert 0 < scenario["average_distance_change_error"] < noise / 10


def test_an_undirected_graphs_losses_are_exact_also_beside_estimates(monkeypatch):
    monkeypatch.setattr("hopscope.storage.graph.scans._ARCS_AT_ONCE", 500)
    graph, draw = tangle(2, False, nodes=1500), random.Random(2)
    edges = draw.sample(list(graph.edges), 60)
    scenarios = {str(size): draw.sample(edges, size) for size in (0, 1, 5, 20, 50)}
    result = hopscope.robustness(graph, scenarios=scenarios, method="ull")

    def pairs(closed):
        left = nx.restricted_view(graph, [], closed)
        return sum(len(nodes) ** 2 for nodes in nx.connected_components(left))

    wanted = {name: pairs([]) - pairs(closed) for name, closed in scenarios.items()}
    assert {row["name"]: row["pairs_lost"] for row in result.scenarios} == wanted
    assert "The pairs lost are exact" in str(result)


def test_the_internet_survives_failures_and_not_attacks(data):
    result = hopscope.robustness(data / "graphs/as-22july06.gml.gz", fractions=[0.05])
    left = {strategy: point["share"] for strategy, (point,) in result.curves.items()}
    assert left["random"] == pytest.approx(0.87, abs=0.025)
    assert left["hop_exponent"] == pytest.approx(0.22, abs=0.025)
    assert left["degree"] == pytest.approx(0.0001, abs=0.00003)


@pytest.mark.parametrize("direction", ["out", "in"])
def test_stored_and_compressed_graphs_give_the_same_bits(tmp_path, direction):
    source = nx.gnm_random_graph(1200, 5000, 1, directed=True)
    source.add_edges_from((x, y) for x in range(30) for y in range(600, 630))
    graph = hopscope.load(source)
    hopscope.convert(graph, tmp_path / "g.hop")
    hopscope.compress(graph, tmp_path / "g.vnm")
    asked = {"strategies": "degree", "fractions": 0.01, "method": "ull", "direction": direction}
    asked["scenarios"] = {"s": [(1, 600), (2, 601), *list(source.edges)[::40]]}
    wanted = hopscope.robustness(graph, **asked)
    for name, place in (("g.hop", {"memory": "200K", "work_dir": tmp_path}), ("g.vnm", {})):
        found = hopscope.robustness(tmp_path / name, **asked, **place)
        assert (found.curves, found.scenarios) == (wanted.curves, wanted.scenarios)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["g.hop", "g.vnm"]


def test_the_seed_draws_the_random_order():
    def order(seed):
        graph = nx.path_graph(30)
        return hopscope.robustness(graph, strategies="random", seed=seed).removed("random")

    assert order(1) == order(1) != order(2)


def test_an_arc_that_is_not_there_is_named():
    with pytest.warns(HopscopeWarning, match='"back" names 1 arc .* "b" to "a"'):
        result = hopscope.robustness([("a", "b"), ("b", "c")], scenarios=[("back", "b", "a")])
    assert (result.scenarios[0]["closed"], result.scenarios[0]["pairs_lost"]) == (0, 0)


@pytest.mark.parametrize("nodes", [0, 1, 2])
def test_tiny_graphs_make_a_whole_result(nodes):
    result = hopscope.robustness(nx.path_graph(nodes), fractions=[1, 0], scenarios={"none": []})
    assert [point["reachable_pairs"] for point in result.curves["harmonic"]] == [nodes**2, 0]
    assert figures_only(pickle.loads(pickle.dumps(result))) == figures_only(result)
    assert result.table.num_rows == 9
    assert "Intact" in str(result)
    json.dumps([result.to_dict(), result.plot().to_dict(validate=False)], allow_nan=False)


def test_the_command_ranks_closures_and_keeps_their_names_as_text(tmp_path):
    (tmp_path / "g.csv").write_text("from,to\na,b\nb,c\nc,a\nc,d\n")
    (tmp_path / "s.csv").write_text("=bridge;d;c\n</script>;a;b\n")
    writing = ["-o", "out.csv", "--plot", "out.svg"]
    done = command(
        "robustness", "g.csv", "--undirected", "--scenarios=s.csv", *writing, cwd=tmp_path
    )
    rows = [line.split() for line in done.stdout.splitlines()]
    assert ["1", "1", "0", "+0.1667", "</script>"] in rows
    assert ["2", "1", "6", "-0.3333", "=bridge"] in rows
    assert "\n2,'=bridge,1,6," in (tmp_path / "out.csv").read_text()
    assert ">&lt;/script&gt;<" in (tmp_path / "out.svg").read_text()


@pytest.mark.parametrize(
    "options",
    [{"fractions": each} for each in ("5", "a", "", [], [-0.1], "nan", True, "200%")]
    + [{"strategies": each} for each in ("pagerank", [], 3)],
)
def test_bad_options_are_refused(options):
    with pytest.raises(InputError, match=f"--{next(iter(options))}"):
        hopscope.robustness(nx.path_graph(3), **options)
