"""Refinement against the exact method: totals, intervals and top nodes, wherever it is computed."""

import itertools
import json
import logging
import random
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest
from in_process import command
from oracles import graph_of, outcome, paper_error, random_arcs

import hopscope
from hopscope.cluster.engines.threads import ThreadEngine
from hopscope.cluster.supersteps.checkpoints import CheckpointTimer
from hopscope.storage.errors import WorkerLost

NODES = 2600  # three blocks of targets, which the exact method adds up one after another
ARCS = [
    *nx.gnm_random_graph(2560, 4500, 1, directed=True).edges,
    *itertools.product(range(30), range(1000, 1040)),  # enough for virtual nodes
    *((x, x - 1) for x in range(2590, NODES)),
]
REFINED = {"method": "ull", "refine": 256}
FIGURES = ("reachable_pairs", "average_distance", "effective_diameter_interpolated", "hop_exponent")

pytestmark = pytest.mark.filterwarnings("ignore:Some pairs have no path")


@pytest.fixture(scope="module")
def graph():
    return graph_of(NODES, ARCS)


@pytest.fixture
def always_estimating(monkeypatch):
    """Make `auto` treat a small graph as it treats a large one."""
    monkeypatch.setattr("hopscope.cluster.algorithms.anf.question._EXACT_IN_A_SECOND", 0)


@pytest.fixture
def hops(monkeypatch):
    """The hops of the sketch and of the searches. `on[stage, n]` is raised after a stage's nth."""
    log = SimpleNamespace(position=[], refining=[], on={})
    for stage in ("position", "refining"):

        def watch(progress, position, stage=stage):
            getattr(log, stage).append(position)
            if fault := log.on.pop((stage, len(getattr(log, stage))), None):
                raise fault

        monkeypatch.setattr(f"hopscope.commands.anf._show_{stage}", watch)
    monkeypatch.setattr(CheckpointTimer, "is_due", lambda timer: True)
    return log


class Stopped(BaseException):
    pass


def figure_8():
    """The ANF paper's graph, in which a few sources have nearly all pairs of the early hops."""
    centre, sources, terminals = range(3000), range(3000, 3010), range(3010, 3020)
    joins = (sources, centre), (centre, terminals), (centre, [3020]), ([3023], centre)
    chain = itertools.pairwise(range(3020, 3024))
    return graph_of(3024, [*chain, *(arc for join in joins for arc in itertools.product(*join))])


def fragments():
    """A cycle with 2% of the nodes has most of the pairs, and its degrees are like all others."""
    triangles = [(x, x + 1 if x % 3 < 2 else x - 2) for x in range(300, 15_000)]
    return graph_of(15_000, [*((x, (x + 1) % 300) for x in range(300)), *triangles])


def star():
    return hopscope.load([(0, x) for x in range(1, 2000)], undirected=True)


def held(found, exact):
    """For each figure, and each N(h) that is estimated, whether its interval has the truth."""
    intervals, truth = found.intervals, exact.pairs
    bounds = [(intervals["pairs"][min(h, found.hops)], truth[h]) for h in range(2, len(truth))]
    figures = [(intervals[name], getattr(exact, name)) for name in FIGURES if intervals[name]]
    return [[low <= value <= high for (low, high), value in each] for each in (bounds, figures)]


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        (None, {}),
        (None, {"direction": "in", "max_hops": 5}),
        (None, {"direction": "both", "runs": 2}),
        (None, {"sources": range(0, NODES, 2), "targets": range(900, 2400)}),
        (None, {"method": "fm"}),
        (figure_8, {}),
        (fragments, {"max_hops": 60}),
        (star, {}),
    ],
)
def test_totals_are_close_and_their_intervals_hold_the_truth(graph, shape, options):
    graph = shape() if shape else graph
    exact = hopscope.anf(graph, **options | {"method": "exact"})
    asked = {"method": "ull", "refine": 1024, "top": 0} | options
    results = [hopscope.anf(graph, seed=seed, **asked) for seed in range(0, 16, 2)]
    for found in results:
        assert found.pairs[:2] == exact.pairs[:2] and found.complete == exact.complete
        assert list(found.pairs) == sorted(found.pairs) and found.hops <= exact.hops
        for count, (low, high) in zip(found.pairs, found.intervals["pairs"], strict=True):
            assert 0.97 * count <= low <= count <= high <= 1.03 * count
    most = 0.01 if asked["method"] == "fm" else 0.004
    assert np.mean([paper_error(found.pairs, exact.pairs) for found in results]) < most
    for shares in zip(*(held(found, exact) for found in results), strict=True):
        assert np.mean(np.concatenate(shares)) >= 0.85


def test_a_sample_without_any_error_still_allows_for_the_nodes_that_it_missed():
    result = hopscope.anf(star(), **REFINED)
    low, high = result.intervals["reachable_pairs"]
    assert low < result.reachable_pairs == high == 2000**2


def test_a_sample_of_all_sources_gives_the_exact_counts():
    graph = graph_of(700, random_arcs(2, 700, 1500))
    exact, found = hopscope.anf(graph), hopscope.anf(graph, method="ull", refine=1024)
    assert (found.pairs, found.intervals, found.top) == (exact.pairs, exact.intervals, exact.top)
    assert found.table.equals(exact.table) and found.top_settled and found.refined == 700


@pytest.mark.parametrize(
    "by", ["reach", "harmonic", "closeness", "lin", "nieminen", "hop_exponent"]
)
@pytest.mark.parametrize(
    "options",
    [{}, {"direction": "in", "targets": range(3, NODES, 2), "normalize": True, "max_hops": 9}],
)
def test_the_top_and_every_exact_row_have_the_exact_methods_bits(graph, by, options):
    options = {"by": by, "top": 20, "curves": True, **options}
    exact = hopscope.anf(graph, method="exact", **options)
    found = hopscope.anf(graph, method="ull", refine=512, **options)
    assert found.effective_diameter == exact.effective_diameter
    names = found.table.column_names[:-1]
    marked = found.table["exact"]
    assert found.table.filter(marked).select(names) == exact.table.filter(marked).select(names)
    assert sum(marked.to_pylist()) == found.refined < NODES
    assert [row["node"] for row in found.top] == [row["node"] for row in exact.top]


def test_the_top_is_settled_only_if_no_uncounted_node_comes_close():
    tree = hopscope.anf(nx.balanced_tree(3, 7), **REFINED, top=4)
    assert {row["node"] for row in tree.top} == {"0", "1", "2", "3"}
    assert tree.top_settled and tree.refined == 256
    torus = hopscope.anf(nx.grid_2d_graph(55, 55, periodic=True), method="ull", refine=64)
    assert not torus.top_settled and all(row["exact"] for row in torus.top)
    assert "some may belong in the list" in str(torus)


def test_ties_among_many_equal_nodes_go_to_the_first_labels():
    paths = graph_of(12_000, [(x, x + 1) for x in range(12_000) if x % 8 != 7])
    exact, found = (hopscope.anf(paths, top=60, **o) for o in ({"method": "exact"}, REFINED))
    assert found.top == exact.top


def test_the_other_nodes_lose_the_bias_that_they_share(graph):
    def error(**options):
        reach = np.array(hopscope.anf(graph, **options).table["reach"])
        return np.sqrt(np.mean((reach / true - 1)[true > NODES / 4] ** 2))

    true = np.array(hopscope.anf(graph, method="exact").table["reach"])
    plain = np.mean([error(method="ull", seed=seed) for seed in range(4)])
    assert np.mean([error(**REFINED, seed=seed) for seed in range(4)]) < plain / 2
    table = hopscope.anf(graph, **REFINED, curves=True).table
    curves = np.array([table[name] for name in table.column_names if name.startswith("within")])
    assert (np.diff(curves, axis=0) >= 0).all()
    assert curves[-1] == pytest.approx(np.array(table["reach"]), rel=0.01)


def test_the_totals_do_not_depend_on_what_is_ranked(graph):
    one, other = (hopscope.anf(graph, **REFINED, **o) for o in ({"top": 0}, {"by": "lin"}))
    assert (one.pairs, one.intervals) == (other.pairs, other.intervals)


@pytest.mark.parametrize("direction", ["out", "in"])
def test_no_layout_storage_or_order_of_rows_changes_a_bit(graph, tmp_path, monkeypatch, direction):
    def count(source, **options):
        asked = {**REFINED, "direction": direction, "by": "hop_exponent", "max_hops": 7}
        figures, table = outcome(hopscope.anf(source, **asked, **options))
        return {**figures, "format": None, "duplicates": None}, table

    wanted = count(graph, threads=1)
    hopscope.convert(graph, tmp_path / "g.hop")
    assert hopscope.compress(graph, tmp_path / "g.vnm").virtual_nodes
    assert count(graph_of(NODES, random.Random(0).sample(ARCS, len(ARCS))), threads=3) == wanted
    assert count(tmp_path / "g.vnm") == wanted
    monkeypatch.setattr("hopscope.cluster.loading.placement._LARGE_SHARE", 1000)
    assert count(tmp_path / "g.hop", memory="280K", work_dir=tmp_path) == wanted
    # Arcs that are in memory are now reversed through files, and exponents take a second pass.
    monkeypatch.setattr("hopscope.cluster.algorithms.anf.reversing._COPIES_TO_REVERSE", 1 << 20)
    monkeypatch.setattr("hopscope.cluster.algorithms.anf.recording._MOST_LOGGED_COUNTS", 0)
    assert count(graph, memory="500K") == wanted
    monkeypatch.setattr(
        "hopscope.cluster.engines.sessions.ThreadEngine",
        lambda threads, memory: ThreadEngine(threads, memory, workers=6),
    )
    assert count(graph) == wanted
    assert sorted(path.name for path in tmp_path.iterdir()) == ["g.hop", "g.vnm"]


@pytest.mark.parametrize("stop", [("position", 4), ("position", 45), ("refining", 3)])
def test_a_resumed_run_keeps_its_sample(graph, hops, tmp_path, stop):
    wanted, every = outcome(hopscope.anf(graph, **REFINED, runs=2)), len(hops.position)
    hops.position, hops.refining, hops.on = [], [], {stop: Stopped}
    with pytest.raises(Stopped):
        hopscope.anf(graph, **REFINED, runs=2, work_dir=tmp_path)
    found = hopscope.anf(graph, **REFINED, runs=2, work_dir=tmp_path, resume=True)
    assert outcome(found) == wanted and len(hops.position) == every


@pytest.mark.usefixtures("always_estimating")
@pytest.mark.parametrize("earlier", [{"method": "ull"}, REFINED])
def test_a_checkpoint_without_the_sample_resumes_by_default(graph, hops, tmp_path, caplog, earlier):
    wanted = outcome(hopscope.anf(graph, curves=True))
    hops.position, hops.on = [], {("position", 5): Stopped}
    with pytest.raises(Stopped):
        hopscope.anf(graph, **earlier, work_dir=tmp_path)
    (checkpoint,) = tmp_path.glob("*/checkpoint.json")
    assert ("sample" in json.loads(checkpoint.read_text())["place"]) == ("refine" in earlier)
    with caplog.at_level(logging.INFO, "hopscope"):
        found = hopscope.anf(graph, curves=True, work_dir=tmp_path, resume=True)
    assert outcome(found) == wanted and "Resuming after hop 4" in caplog.text
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("stage", ["position", "refining"])
def test_hops_that_a_fault_repeats_are_not_recorded_twice(
    graph, hops, tmp_path, monkeypatch, stage
):
    wanted = outcome(hopscope.anf(graph, **REFINED, curves=True))
    monkeypatch.setattr(CheckpointTimer, "is_due", lambda timer: len(getattr(hops, stage)) == 2)
    hops.position, hops.refining, hops.on = [], [], {(stage, 7): WorkerLost("Gone.")}
    assert outcome(hopscope.anf(graph, **REFINED, curves=True, work_dir=tmp_path)) == wanted
    assert getattr(hops, stage)[7].hop == 3


@pytest.mark.parametrize("options", [{"method": "exact"}, {"method": "fm", "runs": 2}, REFINED])
def test_exponents_take_no_second_pass_unless_the_log_is_too_large(
    graph, hops, monkeypatch, options
):
    options = {**options, "sources": range(5, NODES), "curves": True}
    wanted = outcome(hopscope.anf(graph, **options))
    assert not any(position.tracing for position in hops.position)
    monkeypatch.setattr("hopscope.cluster.algorithms.anf.recording._MOST_LOG_BYTES", 9000)
    assert outcome(hopscope.anf(graph, **options)) == wanted
    assert hops.position[-1].tracing


@pytest.mark.usefixtures("always_estimating")
@pytest.mark.parametrize("options", [{}, {"direction": "in", "max_hops": 4}])
def test_few_sources_are_exact_in_one_pass(graph, hops, options):
    options = {**options, "sources": range(1, NODES, 3), "curves": True}
    found = hopscope.anf(graph, **options)
    assert {position.passes for position in hops.position} == {1}
    assert outcome(found) == outcome(hopscope.anf(graph, method="exact", refine=0, **options))
    assert hopscope.anf(graph, **options, plan=True).passes == 1


@pytest.mark.usefixtures("always_estimating")
def test_only_auto_refines_unless_asked(graph):
    default, named = hopscope.anf(graph), hopscope.anf(graph, method="ull")
    assert default == hopscope.anf(graph, method="ull", refine=1024) and default.refined >= 1024
    assert (named.refined, named.intervals, named.top_settled) == (0, None, False)
    assert "exact" not in named.table.column_names and not named.top[0]["exact"]
    assert hopscope.anf(graph, refine=0).pairs == named.pairs != default.pairs
    for result in (default, named):
        assert f"Diameter at least {result.hops}." in str(result)
    assert "95% interval" in str(default) and " ± " not in str(named)
    rows = default.plot().to_dict()["data"]["values"]
    assert [(row["low"], row["high"]) for row in rows] == list(default.intervals["pairs"][1:])


@pytest.mark.usefixtures("always_estimating")
def test_arcs_that_cannot_be_reversed_leave_the_default_unrefined(graph, tmp_path, monkeypatch):
    hopscope.convert(graph, tmp_path / "g.hop")
    monkeypatch.setattr("hopscope.cluster.loading.placement._LARGE_SHARE", 1000)
    monkeypatch.setattr("hopscope.cluster.algorithms.anf.reversing._can_sort", lambda _: False)
    with pytest.warns(hopscope.HopscopeWarning, match="(?s)not refined.*--work-dir"):
        found = hopscope.anf(tmp_path / "g.hop", memory="280K", max_hops=2)
    assert (found.refined, found.pairs) == (0, hopscope.anf(graph, method="ull", max_hops=2).pairs)


@pytest.mark.parametrize("refine", [1, 2, 5])
@pytest.mark.parametrize(("nodes", "max_hops"), [(0, None), (1, None), (40, 0), (40, 1), (40, 9)])
def test_tiny_graphs_and_samples_make_a_whole_result(nodes, max_hops, refine):
    options = {"method": "ull", "refine": refine, "max_hops": max_hops, "runs": 2, "curves": True}
    result = hopscope.anf(nx.path_graph(nodes), **options)
    json.dumps(result.to_dict(), allow_nan=False)
    assert len(result.intervals["pairs"]) == len(result.pairs) and "Reachable" in str(result)


def test_normalized_centralities_are_those_of_networkx(recwarn):
    graph = nx.gnm_random_graph(80, 130, 3, directed=True)
    result = hopscope.anf(graph, direction="in", by="closeness", normalize=True)
    assert result.by_node("closeness") == nx.closeness_centrality(graph)
    harmonic = {x: value / 79 for x, value in nx.harmonic_centrality(graph).items()}
    assert result.by_node("harmonic") == pytest.approx(harmonic)
    assert not recwarn and result.to_pandas()["node"].tolist() == list(range(80))


def test_closeness_warns_only_if_some_pairs_have_no_path(recwarn):
    hopscope.anf(nx.path_graph(5), by="closeness")
    assert not recwarn
    with pytest.warns(hopscope.HopscopeWarning, match="(?s)small fragments.*harmonic.*lin"):
        hopscope.anf(nx.Graph([(0, 1), (2, 3), (3, 4)]), by="closeness")


def test_refine_is_checked_and_is_a_flag(tmp_path):
    with pytest.raises(hopscope.InputError, match="--refine must be"):
        hopscope.anf([(1, 2)], refine=-1)
    with pytest.warns(hopscope.HopscopeWarning, match="--refine is ignored"):
        hopscope.anf([(1, 2)], method="exact", refine=9)
    (tmp_path / "g.txt").write_text("1 2\n2 3\n")
    words = "--method", "ull", "--refine", "8", "--normalize", "-o", "t.csv"
    assert command("anf", "g.txt", *words, cwd=tmp_path).returncode == 0
    assert (tmp_path / "t.csv").read_text().splitlines()[1].startswith("1,3,0.75,")


def test_compare_has_the_figures_and_intervals_of_anf(graph):
    members = range(0, NODES, 2)
    result = hopscope.compare(graph, sets={"even": members, "few": range(9)}, **REFINED)
    alone, item = hopscope.anf(graph, sources=members, targets=members, **REFINED), result.items[0]
    assert item["pairs"] == alone.pairs
    ends = alone.intervals["hop_exponent"]
    assert item["hop_exponent_margin"] == max(abs(end - alone.hop_exponent) for end in ends) > 0
    assert "95% interval" in str(result) and '"area"' in result.plot().to_json()


def test_robustness_measures_a_loss_that_the_sketch_does_not_notice(graph):
    source = nx.DiGraph(ARCS)
    core = max(nx.strongly_connected_components(source), key=len)
    last = [(x, y) for x, y in ARCS if x in core and source.degree(y) == 1]
    asked = {"scenarios": {str(arc): [arc] for arc in last[:3]}}
    asked |= {"strategies": "degree", "fractions": [0.02, 0.2]}
    exact = hopscope.robustness(graph, method="exact", **asked)
    found = hopscope.robustness(graph, method="ull", refine=1024, **asked)
    losses = {row["name"]: row["pairs_lost"] for row in exact.scenarios}
    for row in found.scenarios:
        assert row["pairs_lost"] == pytest.approx(losses[row["name"]], rel=0.1)
        assert row["pairs_lost_error"] < row["pairs_lost"] / 4
    for point, true in zip(found.curves["degree"], exact.curves["degree"], strict=True):
        assert point["reachable_pairs"] == pytest.approx(true["reachable_pairs"], rel=0.005)
        missed = abs(point["reachable_pairs"] - true["reachable_pairs"])
        assert missed <= 3 * point["reachable_pairs_error"]
    assert "95% interval" in str(found) and '"area"' in found.plot().to_json()


def test_the_report_shows_the_refined_figures_and_top_of_anf(tmp_path):
    graph, page = graph_of(500, random_arcs(4, 500, 1200)), tmp_path / "page.html"
    result, alone = hopscope.report(graph, page, **REFINED), hopscope.anf(graph, **REFINED, top=25)
    assert result.table["node"].to_pylist() == [row["node"] for row in alone.top]
    text = page.read_text()
    assert f"≈ {alone.average_distance:.2f} ± " in text and 'class="band' in text
    assert result.complete and "95% interval" in str(result)
