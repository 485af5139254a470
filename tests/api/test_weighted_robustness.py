"""`robustness --weight`, against SciPy's distances in the damaged graph."""

import numpy as np
import pytest
from length_oracle import (
    all_distances,
    effective_diameter,
    grid,
    length_matrix,
    random_arcs,
    sums_of,
    table_of,
)

import hopscope

HOSPITALS = [4, 20, 33]


def robustness(graph, **options):
    return hopscope.robustness(graph, weight="metres", **options)


def figures_of(matrix, left, targets, within):
    """The pairs, the average distance, all distances, and each node's nearest target."""
    ends = [node for node in targets or left if node in left]
    distances = all_distances(matrix, within)[:, ends]
    reach, total, _ = sums_of(distances[left])
    average = total.sum() / (reach.sum() - len(ends)) if reach.sum() > len(ends) else None
    return reach.sum(), average, distances[left], distances.min(axis=1, initial=np.inf)


@pytest.mark.parametrize("direction", ["out", "in", "both"])
@pytest.mark.parametrize(("targets", "within"), [(None, None), (HOSPITALS, None), (HOSPITALS, 4)])
def test_closures(direction, targets, within):
    arcs, every = random_arcs(2, "ties and zeros"), list(range(60))
    listed = list(zip(arcs["source"].to_pylist(), arcs["target"].to_pylist(), strict=True))
    scenarios = {"few": listed[:4], "many": listed[10:60]}
    found = robustness(
        arcs, scenarios=scenarios, direction=direction, targets=targets, within=within
    )
    pairs, average, _, before = figures_of(length_matrix(arcs, direction), every, targets, within)
    assert [row["name"] for row in found.scenarios] == ["few", "many"]
    for row in found.scenarios:
        closed = set(scenarios[row["name"]])
        closed |= {arc[::-1] for arc in closed if direction == "both"}
        lengths = np.where([arc in closed for arc in listed], np.inf, arcs["metres"])
        matrix = length_matrix(arcs.set_column(2, "metres", [lengths]), direction)
        left, longer, _, after = figures_of(matrix, every, targets, within)
        assert row["pairs_lost"] == pairs - left
        assert row["average_distance_change"] == pytest.approx(longer - average)
        if targets is None:
            assert row["access_lost"] is row["cut_off"] is None
            continue
        keeps = np.isfinite(after)
        assert row["cut_off"] == tuple(map(str, np.flatnonzero(np.isfinite(before) & ~keeps)))
        assert (row["access_lost"], row["with_access"]) == (len(row["cut_off"]), keeps.sum())
        assert row["nearest_distance_change"] == pytest.approx(
            np.mean(after[keeps] - before[keeps])
        )
    assert targets is None or found.scenarios[-1]["access_lost"]


@pytest.mark.parametrize(("targets", "within"), [(None, None), (HOSPITALS, 1.5)])
def test_removals(targets, within):
    arcs = random_arcs(4, "fractions")
    found = robustness(arcs, fractions=[0, 0.1, 0.4, 1], targets=targets, within=within)
    _, _, distances, before = figures_of(length_matrix(arcs), list(range(60)), targets, within)
    assert list(found.curves) == ["random", "degree", "harmonic"]
    assert found.removed("harmonic")[0].as_py() == str(sums_of(distances)[2].argmax())
    for strategy, curve in found.curves.items():
        for point in curve:
            gone = [int(label) for label in found.removed(strategy).to_pylist()[: point["removed"]]]
            matrix, left = length_matrix(arcs), [x for x in range(60) if x not in gone]
            matrix[gone], matrix[:, gone] = np.inf, np.inf
            pairs, average, distances, after = figures_of(matrix, left, targets, within)
            assert (point["reachable_pairs"], point["hop_exponent"]) == (pairs, None)
            assert point["average_distance"] == pytest.approx(average)
            assert point["effective_diameter"] == pytest.approx(effective_diameter(distances))
            if targets:
                assert point["access_lost"] == (np.isfinite(before) & np.isinf(after))[left].sum()
    assert found.table["effective_diameter"][0].as_py() == found.intact["effective_diameter"]


def test_an_estimate_measures_a_detour_and_counts_small_losses_exactly():
    river = [(x, x + 1) for x in range(19, 1400, 40)]
    options = {"scenarios": {"river": river, "corner": [(0, 1), (0, 40)]}, "direction": "both"}
    true = robustness(grid(40), **options)
    found = robustness(grid(40), **options, method="ull", refine=256, fractions=[1])
    assert [row["pairs_lost"] for row in found.scenarios] == [0, 2 * 1599]
    change, error = (found.scenarios[0][f"average_distance_change{end}"] for end in ("", "_error"))
    assert abs(change - true.scenarios[0]["average_distance_change"]) < 4 * error < 0.1 * change


def test_the_summary_the_table_and_the_chart(tmp_path):
    arcs, chart = table_of([1, 2, 2, 3], [0, 1, 0, 2], [1, 1, 2.5, 1]), tmp_path / "harm.svg"
    found = robustness(
        arcs,
        scenarios={"works": [(2, 1)]},
        fractions=[0.25],
        targets=[0],
        within=3,
        output=tmp_path / "harm.csv",
        plot=chart,
    )
    assert ["works", "+0.166667", "1", "3"] in map(str.split, str(found).splitlines())
    assert "access_lost" in (tmp_path / "harm.csv").read_text()
    assert "Average distance" in chart.read_text()
    assert "hop" not in chart.read_text().lower()


def test_refusals():
    with pytest.raises(hopscope.InputError, match="hop_exponent cannot be used with --weight"):
        robustness(grid(3), strategies="hop_exponent")
    for option in ({"targets": [0]}, {"within": 3}):
        with pytest.raises(hopscope.InputError, match="Add --weight"):
            hopscope.robustness(grid(3), **option)
