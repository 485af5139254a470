"""`anf --weight`: exact counts against SciPy, NetworkX and igraph, and estimates against those."""

import igraph
import networkx as nx
import numpy as np
import pytest
from length_oracle import (
    LENGTHS,
    all_distances,
    effective_diameter,
    grid,
    length_matrix,
    random_arcs,
    rome,
    sums_of,
    table_of,
)

import hopscope
from hopscope.cluster.algorithms.lengths import exact


def anf(graph, **options):
    return hopscope.anf(graph, weight="metres", **options)


def column(result, name):
    return result.table[name].to_numpy()


def assert_counts(result, distances, own_pairs):
    reach, total, harmonic = sums_of(distances)
    assert column(result, "reach").tolist() == reach.tolist()
    assert column(result, "harmonic") == pytest.approx(harmonic, rel=1e-12)
    closeness = np.divide(1, total, out=np.zeros_like(total), where=total > 0)
    assert column(result, "closeness") == pytest.approx(closeness, rel=1e-12)
    ascending = np.sort(distances, axis=None)
    assert list(result.pairs) == ascending.searchsorted(result.distances, "right").tolist()
    assert result.pairs[-1] == result.reachable_pairs == reach.sum()
    assert result.average_distance == pytest.approx(total.sum() / (reach.sum() - own_pairs))
    assert result.effective_diameter == pytest.approx(effective_diameter(distances), rel=1e-14)


@pytest.mark.parametrize("direction", ["out", "in", "both"])
@pytest.mark.parametrize("kind", LENGTHS)
def test_exact_counts_equal_scipys(kind, direction):
    few, many = [2, 3, 30, 41], list(range(3, 50))
    for seed, (sources, targets) in enumerate([(None, None), (few, many), (many, few)] * 2):
        arcs = random_arcs(seed, kind)
        matrix, within = length_matrix(arcs, direction), None if seed < 3 else 2.0
        rows, columns = sources or range(60), targets or range(60)
        distances = all_distances(matrix, within)[np.ix_(rows, columns)]
        found = anf(arcs, direction=direction, sources=sources, targets=targets, within=within)
        assert found.method == "exact"
        assert within is None or found.distances[-1] == within
        assert_counts(found, distances, len({*rows} & {*columns}))


def test_centralities_equal_those_of_networkx_and_igraph():
    arcs = random_arcs(1, "fractions")
    found, (sources, targets, lengths) = anf(arcs, direction="in"), arcs.to_pydict().values()
    peer = nx.MultiDiGraph()
    peer.add_weighted_edges_from(zip(sources, targets, lengths, strict=True))
    harmonic = nx.harmonic_centrality(peer, distance="weight")
    assert found.by_node("harmonic") == pytest.approx(harmonic)
    normalized = anf(arcs, direction="in", normalize=True).by_node("closeness")
    assert normalized == pytest.approx(nx.closeness_centrality(peer, distance="weight"))
    peer = igraph.Graph(list(zip(sources, targets, strict=True)), directed=True)
    closeness = peer.closeness(mode="in", weights=lengths, normalized=False)
    assert column(found, "closeness") == pytest.approx(np.nan_to_num(closeness))


def test_lengths_of_one_give_the_counts_of_hops():
    arcs = grid(12, lengths=(1, 2))
    found, by_hops = anf(arcs), hopscope.anf(arcs)
    assert (found.distances, found.pairs) == (tuple(range(23)), by_hops.pairs)
    assert found.effective_diameter == by_hops.effective_diameter
    figures = found.to_dict()
    assert {figures[n] for n in ("hops", "hop_exponent", "effective_diameter_interpolated")} == {
        None
    }


def test_a_pair_at_a_stated_decimal_distance_is_within_it():
    lengths = [round(0.01 * i, 2) for i in range(1, 100)]
    found = anf(table_of([0] * 99, range(1, 100), lengths))
    assert (found.distances, found.pairs) == ((0, *lengths), tuple(range(100, 200)))


def test_the_effective_diameter_is_exact_even_if_the_trial_searches_mislead(monkeypatch):
    arcs = random_arcs(3, "many scales", nodes=200, arcs=300)
    distances = all_distances(length_matrix(arcs))
    monkeypatch.setattr(exact, "_MOST_KEPT", 5000)
    for width in (0.6, 0):
        monkeypatch.setattr(exact, "_WINDOW_OF_ONE_TRIAL", width)
        assert_counts(anf(arcs), distances, 200)
    monkeypatch.setattr(exact, "_MOST_KEPT", 0)
    assert 1 <= anf(arcs).effective_diameter / effective_diameter(distances) <= 1.001


@pytest.fixture(scope="module")
def streets(data):
    return rome(data), anf(rome(data), method="exact")


def test_rome_equals_scipy(streets):
    arcs, found = streets
    assert_counts(found, all_distances(length_matrix(arcs)), 3353)


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_a_refined_estimate_of_rome(streets, seed):
    arcs, true = streets
    found = anf(arcs, method="ull", refine=1024, seed=seed)
    for name in ("reachable_pairs", "average_distance", "effective_diameter"):
        value, (low, high) = getattr(true, name), found.intervals[name]
        assert getattr(found, name) == pytest.approx(value, rel=0.01)
        assert low - (high - low) / 2 <= value <= high + (high - low) / 2
    at = dict(zip(true.distances, true.pairs, strict=True))
    assert found.pairs == pytest.approx([at[each] for each in found.distances], rel=0.01)
    errors = (column(found, "harmonic") / column(true, "harmonic") - 1)[~column(found, "exact")]
    assert 0 < np.sqrt(np.mean(errors**2)) < 0.07
    assert (found.top, found.top_settled) == (true.top, True)
    assert found.refined == column(found, "exact").sum() < 1500


@pytest.mark.parametrize(
    "arcs", [grid(25, lengths=(0, 2)), table_of([0] * 600, range(600), [1] * 600)]
)
def test_ties_do_not_bias_the_sketch(arcs):
    true = anf(arcs, direction="both")
    runs = [anf(arcs, direction="both", method="ull", seed=seed) for seed in range(30)]
    errors = np.array([run.reachable_pairs / true.reachable_pairs - 1 for run in runs])
    assert abs(errors.mean()) < 3 * runs[0].typical_error / np.sqrt(len(runs))
    assert 0 < errors.std() < 1.3 * runs[0].typical_error
    assert (runs[0].refined, runs[0].intervals, runs[0].top_settled) == (0, None, False)


def test_the_sample_finds_the_few_sources_that_have_most_pairs():
    hubs, leaves = np.repeat(np.arange(3), 5000), np.tile(np.arange(3, 5003), 3)
    arcs = table_of(hubs, leaves, np.random.default_rng(0).random(15000))
    found = anf(arcs, method="ull", refine=64)
    assert found.reachable_pairs == 20003
    assert found.average_distance == pytest.approx(arcs["metres"].to_numpy().mean())


def test_an_estimate_keeps_to_sources_targets_and_the_limit():
    options = {"sources": range(0, 1600, 2), "targets": range(1200), "within": 9000}
    true, found = (
        anf(grid(40), **options, **how) for how in ({}, {"method": "ull", "refine": 256})
    )
    assert found.pairs == pytest.approx(true.pairs, rel=0.02)
    assert found.top == true.top


def test_auto_estimates_only_where_searches_would_cost_more(monkeypatch):
    monkeypatch.setattr("hopscope.cluster.algorithms.lengths.driver._QUICK_WORK", 0)
    streets, cheap = hopscope.load(grid(40)), {"k": 16, "refine": 32}
    assert anf(streets, **cheap).method == "ull"
    for narrower in ({"within": 600}, {"targets": [5, 900]}, {"sources": [5, 900]}):
        assert anf(streets, **cheap, **narrower).method == "exact"


@pytest.mark.parametrize("method", [{}, {"method": "ull"}, {"method": "ull", "refine": 8}])
@pytest.mark.parametrize("options", [{}, {"sources": [2], "targets": [0]}, {"within": 0}])
@pytest.mark.parametrize("length", [0, 1e-100, 1e100])
def test_tiny_graphs(length, options, method):
    arcs = table_of([0, 1], [1, 2], [length] * 2)
    found = anf(arcs, **options, **method)
    pairs = 0 if "sources" in options else 3 if options and length else 6
    assert found.reachable_pairs == found.pairs[-1] == pairs
    assert "Reachable pairs" in str(found)


def same_everywhere(**engine):
    arcs = grid(45)
    arcs = arcs.set_column(2, "metres", [np.sqrt(arcs["metres"].to_numpy())])
    shuffled = arcs.take(np.random.default_rng(0).permutation(len(arcs)))
    for options in ({}, {"targets": range(0, 2025, 3)}, {"method": "ull", "refine": 128}):
        one, other = anf(arcs, threads=1, **options), anf(shuffled, **engine, **options)
        assert one == other
        assert one.table == other.table


def test_the_same_bits_on_any_threads_and_in_any_order_of_the_rows():
    same_everywhere(threads=3)


@pytest.mark.ray
def test_the_same_bits_on_ray():
    with hopscope.Session(workers=2):
        same_everywhere(workers=2)


def test_the_table_and_the_chart_are_written(tmp_path):
    table, chart = tmp_path / "nodes.csv", tmp_path / "distances.svg"
    anf(grid(20), method="ull", refine=64, output=table, plot=chart)
    assert len(table.read_text().splitlines()) == 401
    assert "Distance distribution" in chart.read_text()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "fm"}, "--method fm cannot"),
        ({"max_hops": 3}, "Use --within"),
        ({"runs": 2}, "Raise -k"),
        ({"by": "hop_exponent"}, "--by hop_exponent cannot"),
        ({"curves": True}, "--curves cannot"),
        ({"plan": True}, "--plan cannot"),
        ({"resume": True}, "--resume cannot"),
        ({"memory": "10K"}, "must fit in each process"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(hopscope.InputError, match=words):
        anf(grid(20), **options)
