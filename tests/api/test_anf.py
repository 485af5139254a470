import dataclasses
import json
import pickle
import random

import numpy as np
import oracles
import pyarrow.parquet
import pytest
from oracles import graph_of, outcome, random_arcs

import hopscope

SHAPES = {
    "one node": (1, []),
    "no arcs": (70, []),
    "only loops": (3, [(0, 0), (1, 1)]),
    "star out": (1500, [(7, y) for y in range(1500)]),
    "star in": (200, [(x, 199) for x in range(199)]),
    "path": (130, [(x, x + 1) for x in range(129)]),
    "two parts": (9, [(0, 1), (1, 2), (2, 0), (5, 6), (6, 6), (6, 7)]),
    "two passes": (1100, random_arcs(0, 1100, 1300)),
    **{f"random {s}": (n := 2 + s * s, random_arcs(s, n, (1 + s % 3) * n)) for s in range(12)},
}


def assert_matches_bfs(nodes, arcs, direction, sources=None, targets=None):
    asked = {"direction": direction, "sources": sources, "targets": targets}
    result = hopscope.anf(graph_of(nodes, arcs), method="exact", curves=True, **asked)
    lists = oracles.successors(nodes, arcs, direction)
    pairs, rows = oracles.neighbourhood(lists, sources or range(nodes), targets or range(nodes))
    assert list(result.pairs) == pairs
    assert result.table.column_names == list(rows[0])
    assert result.table["node"].to_pylist() == [row["node"] for row in rows]
    for name in result.table.column_names[1:]:
        wanted = np.array([row[name] for row in rows], float)
        np.testing.assert_allclose(np.array(result.table[name], float), wanted, 1e-12, 1e-14)


@pytest.mark.parametrize("direction", ["out", "in", "both"])
@pytest.mark.parametrize("shape", SHAPES)
def test_exact_counts_and_centralities_equal_bfs(shape, direction):
    if direction != "both" or SHAPES[shape][0] < 1000:  # a million pairs are slow in the oracle
        assert_matches_bfs(*SHAPES[shape], direction)
    draw, nodes = random.Random(shape), SHAPES[shape][0]
    sets = [draw.sample(range(nodes), draw.randint(1, min(nodes, most))) for most in (90, 9999)]
    assert_matches_bfs(*SHAPES[shape], direction, *sets)


@pytest.mark.parametrize("method", ["exact", "ull", "fm"])
def test_a_graph_without_nodes_has_no_pairs(method):
    result = hopscope.anf(graph_of(0, []), method=method, curves=True, runs=2)
    assert (result.pairs, result.average_distance, result.hop_exponent) == ((0,), None, None)
    assert result.table.num_rows == 0
    assert "Reachable pairs" in str(result)


def test_figures_follow_their_definitions():
    result = hopscope.anf(hopscope.generate("cycle", nodes=10))
    assert result.pairs == (10, 30, 50, 70, 90, 100)
    assert (result.hops, result.reachable_pairs, result.effective_diameter) == (5, 100, 4)
    assert result.effective_diameter_interpolated == 4
    assert result.average_distance == pytest.approx(25 / 9)
    slope = np.polyfit(np.log([1, 2, 3, 4]), np.log([30, 50, 70, 90]), 1)[0]
    assert result.hop_exponent == pytest.approx(slope)
    path = hopscope.anf(graph_of(3, [(0, 1), (1, 2)]))
    assert path.effective_diameter_interpolated == pytest.approx(1 + (5.4 - 5) / (6 - 5))


@pytest.mark.parametrize(
    ("kind", "nodes", "exponent"), [("cycle", 1000, 0.9834), ("grid", 10_000, 1.6403)]
)
def test_known_hop_exponents(kind, nodes, exponent):
    result = hopscope.anf(hopscope.generate(kind, nodes=nodes), method="exact")
    assert result.hop_exponent == pytest.approx(exponent, abs=5e-5)


@pytest.mark.parametrize("method", ["ull", "fm"])
def test_an_estimate_counts_hops_0_and_1_exactly_and_stays_within_the_targets(method):
    nodes, arcs = 400, random_arcs(3, 400, 3000)
    sources, targets = range(0, 400, 3), range(100, 350)
    result = hopscope.anf(
        graph_of(nodes, arcs), method=method, sources=sources, targets=targets, curves=True
    )
    pairs, rows = oracles.neighbourhood(oracles.successors(nodes, arcs), sources, targets)
    assert list(result.pairs[:2]) == pairs[:2]
    assert result.table["within_1"].to_pylist() == [row["within_1"] for row in rows]
    curves = np.array([result.table[f"within_{h}"] for h in range(result.hops + 1)])
    assert (np.diff(curves, axis=0) >= 0).all()
    assert curves.max() <= len(targets)
    assert curves.sum(axis=1) == pytest.approx(result.pairs, abs=0.51)
    assert oracles.paper_error(result.pairs, pairs) < 0.25


def test_small_counts_are_nearly_exact():
    paths = graph_of(6000, [(x, x + 1) for x in range(6000) if x % 6 != 5])
    estimate, true = (hopscope.anf(paths, method=method) for method in ("ull", "exact"))
    assert estimate.pairs == pytest.approx(true.pairs, rel=0.01)
    assert np.mean(np.array(estimate.table["reach"]) == np.array(true.table["reach"])) > 0.95


@pytest.mark.parametrize("nodes", [5, 60, 159, 170, 400, 5000])
def test_ull_counts_the_set_of_all_targets_exactly(nodes):
    star = graph_of(nodes, [arc for x in range(nodes) for arc in ((0, x), (x, 0))])
    assert {hopscope.anf(star, method="ull", seed=s).pairs[-1] for s in range(5)} == {nodes**2}


@pytest.mark.parametrize(("method", "k"), [("ull", 32), ("ull", 128), ("ull", 512), ("fm", 64)])
def test_the_stated_error_is_the_real_one(method, k):
    size, stars = 1500, 60
    hubs = range(0, size * stars, size)
    arcs = [(hub + (x > 1), hub + x) for hub in hubs for x in range(1, size)]
    result = hopscope.anf(graph_of(size * stars, arcs), method=method, k=k, sources=hubs)
    errors = np.array(result.table["reach"]) / size - 1
    assert 0.6 < np.sqrt(np.mean(errors**2)) / result.typical_error < 1.3


@pytest.mark.parametrize("method", ["exact", "ull", "fm"])
def test_neither_threads_nor_the_order_of_rows_change_a_bit(method):
    arcs = [(f"page {x}", f"page {y}") for x, y in random_arcs(4, 4000, 30_000)]
    one = hopscope.anf(arcs, method=method, threads=1, by="hop_exponent")
    random.Random(0).shuffle(arcs)
    for threads in (2, 5):
        other = hopscope.anf(arcs, method=method, threads=threads, by="hop_exponent")
        assert outcome(other) == outcome(one)


def test_runs_are_averaged_and_their_standard_error_is_that_of_a_mean():
    graph = graph_of(3000, random_arcs(5, 3000, 5000))
    singles = [hopscope.anf(graph, method="ull", seed=seed) for seed in range(7, 12)]
    result = hopscope.anf(graph, method="ull", seed=7, runs=5)
    reachable = [single.reachable_pairs for single in singles]
    assert len(set(reachable)) == 5
    assert result.reachable_pairs == pytest.approx(np.mean(reachable), abs=1)
    harmonic = np.mean([single.table["harmonic"] for single in singles], axis=0)
    assert np.array(result.table["harmonic"]) == pytest.approx(harmonic)

    errors = result.standard_errors
    assert errors["reachable_pairs"] == pytest.approx(np.std(reachable, ddof=1) / 5**0.5, 1e-3)
    distances = [single.average_distance for single in singles]
    assert errors["average_distance"] == pytest.approx(np.std(distances, ddof=1) / 5**0.5, 0.1)
    assert errors["pairs"][:2] == (0, 0)
    assert errors["hop_exponent"] > 0 < errors["effective_diameter_interpolated"]
    assert "±" in str(result)
    assert singles[0].standard_errors is None
    assert "estimates" in str(singles[0])
    assert "7%" in str(singles[0])


def test_a_cut_run_says_what_is_only_a_bound():
    path = graph_of(*SHAPES["path"])
    whole, cut = hopscope.anf(path), hopscope.anf(path, max_hops=3)
    assert cut.pairs == whole.pairs[:4]
    assert (whole.complete, cut.complete, whole.lower_bounds) == (True, False, ())
    assert {"reachable_pairs", "average_distance", "effective_diameter"} <= set(cut.lower_bounds)
    assert all(getattr(cut, name) < getattr(whole, name) for name in cut.lower_bounds)
    assert "at least" in str(cut)
    assert "at least" not in str(whole)
    assert hopscope.anf(path, max_hops=0).pairs == (130,)
    assert hopscope.anf(path, max_hops=500).complete


def test_auto_is_exact_while_that_is_quick():
    large = hopscope.generate("uniform", nodes=60_000, arcs=240_000)
    assert hopscope.anf(hopscope.generate("grid", nodes=2500)).method == "exact"
    assert hopscope.anf(large).method == "ull"
    assert hopscope.anf(large, targets=large.labels[:500]).method == "exact"


@pytest.mark.parametrize(
    "by", ["reach", "harmonic", "closeness", "lin", "nieminen", "hop_exponent"]
)
@pytest.mark.filterwarnings("ignore:Some pairs have no path")
def test_top_nodes_are_the_highest_with_ties_in_label_order(by):
    result = hopscope.anf(graph_of(300, random_arcs(6, 300, 400)), by=by, top=25)
    ranked = sorted(result.table.to_pylist(), key=lambda row: -row[by])
    assert [dict(row) for row in result.top] == ranked[:25]


def test_a_result_is_frozen_and_survives_pickling_and_json():
    result = hopscope.anf(graph_of(*SHAPES["two parts"]), runs=2)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.hops = 0
    assert outcome(pickle.loads(pickle.dumps(result))) == outcome(result)
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False)) == result.to_dict()


def test_the_library_prints_nothing(capfd):
    hopscope.anf(hopscope.generate("grid", nodes=900), method="ull")
    assert capfd.readouterr() == ("", "")


def test_labels_stay_text_everywhere(tmp_path):
    labels = ["=cmd()", "<script>alert(1)</script>", "\x1b[2Jclear", "007"]
    result = hopscope.anf([(x, y) for x in labels for y in labels], output=tmp_path / "out.csv")
    assert "\x1b" not in str(result)
    assert "<script>" not in result._repr_html_()
    assert "&lt;script&gt;" in result._repr_html_()
    assert "'=cmd()" in (tmp_path / "out.csv").read_text()
    assert sorted(result.table["node"].to_pylist()) == sorted(labels)


def test_the_output_file_has_a_row_for_each_source(tmp_path):
    graph = graph_of(*SHAPES["random 9"])
    result = hopscope.anf(graph, sources=[3, 1, 4], output=tmp_path / "out.parquet")
    assert pyarrow.parquet.read_table(tmp_path / "out.parquet").equals(result.table)
    assert result.table["node"].to_pylist() == ["1", "3", "4"]
    assert ",".join(result.table.column_names) == (
        "node,reach,harmonic,closeness,lin,nieminen,hop_exponent,exact"
    )


@pytest.mark.parametrize(
    ("name", "start"), [("a.png", b"\x89PNG"), ("a.svg", b"<svg"), ("a.pdf", b"%PDF")]
)
def test_the_chart_is_saved_by_extension(tmp_path, name, start):
    result = hopscope.anf(hopscope.generate("cycle", nodes=10), plot=tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(start)
    assert [row["pairs"] for row in result.plot().to_dict()["data"]["values"]] == [
        30,
        50,
        70,
        90,
        100,
    ]


def test_a_chart_page_works_offline_and_keeps_the_graphs_name_as_text(tmp_path):
    (tmp_path / "<").mkdir()
    (graph := tmp_path / "<" / "script><b>.txt").write_text("1 2\n2 3\n")
    hopscope.anf(graph, plot=tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text()
    assert "</script><b>" not in page
    assert "<script src" not in page
    assert "Distance distribution" in page


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "hll"}, "--method must be one of"),
        ({"direction": "up"}, "--direction must be one of"),
        ({"by": "degree"}, "--by must be one of"),
        ({"k": 0}, "-k must be a whole number"),
        ({"method": "fm", "r": -1}, "-r must be"),
        ({"runs": 0}, "--runs must be"),
        ({"seed": 1.5}, "--seed must be"),
        ({"max_hops": -1}, "--max-hops must be"),
        ({"top": -1}, "--top must be"),
        ({"threads": 0}, "--threads must be"),
        ({"workers": 0}, "--workers must be"),
        ({"memory": "lots"}, "--memory must be a size"),
        ({"resume": True}, "--resume needs"),
        ({"sources": ["nobody"]}, 'no node "nobody"'),
        ({"targets": []}, "--targets names no node"),
        ({"output": "out.doc"}, "does not give a format"),
        ({"plot": "out.gif"}, "does not give a format"),
    ],
)
def test_an_impossible_option_is_named(options, message):
    with pytest.raises(hopscope.InputError, match=message):
        hopscope.anf([(1, 2)], **options)


def test_an_option_without_effect_is_pointed_out():
    with pytest.warns(hopscope.HopscopeWarning, match="-r is ignored"):
        hopscope.anf([(1, 2)], method="ull", r=3)
