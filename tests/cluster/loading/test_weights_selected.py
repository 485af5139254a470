"""Weights through the selecting options and the external sort, and what summaries say of them."""

import random
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from reading import weights_of, write

import hopscope
from hopscope import InputError
from hopscope.cluster.engines.protocol import RunOptions
from hopscope.commands.lifecycle import invocation
from hopscope.storage.formats.hop.weighted import WeightedHop

RANDOM = random.Random(3)
ROWS = [
    (RANDOM.randrange(90), RANDOM.randrange(99), RANDOM.choice("ab"), RANDOM.randrange(5) / 4)
    for _ in range(1500)
]


def as_file(folder, rows=ROWS, name="g.csv"):
    text = "".join(",".join(map(str, row)) + "\n" for row in rows)
    return write(folder, f"from,to,kind,km\n{text}", name)


def added(arcs):
    sums = {}
    for x, y, weight in arcs:
        sums[str(x), str(y)] = sums.get((str(x), str(y)), 0) + weight
    return sums


def both_ways(arcs):
    return [*arcs, *((y, x, w) for x, y, w in arcs if x != y)]


ARCS = [(x, y, w) for x, y, _, w in ROWS]
SELECTIONS = {
    "none": ({}, ARCS),
    "where": ({"where": "kind=a"}, [(x, y, w) for x, y, kind, w in ROWS if kind == "a"]),
    "undirected": ({"undirected": True, "node_list": [500]}, both_ways(ARCS)),
    "nodes": (
        {"only_nodes": range(50), "without_edges": [ARCS[0][:2]], "largest": "weak"},
        [arc for arc in ARCS if max(arc[:2]) < 50 and arc[:2] != ARCS[0][:2]],
    ),
    "groups": (
        {"group_by": {x: x // 10 for x in range(99)}},
        [(x // 10, y // 10, 1) for x, y in {arc[:2] for arc in ARCS} if x // 10 != y // 10],
    ),
}


def chances_of(graph, weight, memory, **options):
    """Each arc's chance, read in parts as workers do, and whether they came from files."""
    with invocation(True, RunOptions(threads=2, memory=memory)) as call:
        _, reversed_graph = call.load_transitions(graph, options, weight)
        labels, found = reversed_graph.labels.whole().take().to_pylist(), {}
        for low, high in [(0, 3), (3, 3), (3, len(labels))]:
            part = reversed_graph.part(low, high)
            lists = part.lists()
            for y, x, chance in zip(lists.sources(), lists.targets, part.weights(), strict=True):
                found[labels[x], labels[low + y]] = chance
        return found, isinstance(reversed_graph, WeightedHop)


@pytest.mark.parametrize("name", SELECTIONS)
def test_selections_keep_weights_in_memory_and_through_files(tmp_path, name):
    (options, arcs), path = SELECTIONS[name], as_file(tmp_path)
    weight, sums, totals = "weight" if name == "groups" else "km", added(arcs), Counter()
    assert weights_of(path, weight, **options) == sums
    for (x, _), each in sums.items():
        totals[x] += each
    chances = {arc: each / totals[arc[0]] for arc, each in sums.items() if each}
    assert chances_of(path, weight, None, **options) == (chances, False)
    assert chances_of(path, weight, "8K", **options) == (chances, True)


def test_a_stored_graph_of_arcs_and_edges_goes_through_files(tmp_path):
    kinds = {"a": "Directed", "b": "Undirected"}
    text = "".join(f"{x},{y},{kinds[kind]},{w}\n" for x, y, kind, w in ROWS)
    path = write(tmp_path, f"Source,Target,Type,Weight\n{text}", "g.csv")
    hopscope.convert(path, tmp_path / "g.hop")
    expected, _ = chances_of(path, "weight", None)
    assert chances_of(tmp_path / "g.hop", "weight", "8K") == (expected, True)


@pytest.mark.parametrize("memory", [None, "8K"])
@pytest.mark.parametrize(("name", "place"), [("g.csv", "line 1202"), ("g.parquet", "row 1201")])
def test_the_first_bad_weight_that_is_selected_is_named(tmp_path, memory, name, place):
    rows = list(ROWS)
    rows[7], rows[1200], rows[1400] = (1, 2, "c", -1), (80, 2, "a", -2), (3, 2, "a", -3)
    path = as_file(tmp_path, rows)
    pd.read_csv(path).to_parquet(tmp_path / "g.parquet", row_group_size=100)
    with pytest.raises(InputError, match=f'{name}, {place}: the weight "-2(.0)?" is negative'):
        chances_of(tmp_path / name, "km", memory, where="kind!=c")
    chances_of(tmp_path / name, "km", memory, where="km>=0")


def test_a_released_hop_has_weights_as_it_is():
    path = Path(__file__).parents[2] / "released" / "roads.hop"
    graph, rows = hopscope.load(path), []
    for file in sorted(path.glob("*.rows")):
        rows += pa.ipc.open_stream(file.read_bytes()).read_all().to_pylist()
    arcs = added(both_ways([(row["source"], row["target"], int(row["lanes"])) for row in rows]))
    names = graph.labels.to_pylist()
    assert len(arcs) == graph.arcs
    assert weights_of(path, "lanes") == {
        (names[int(x)], names[int(y)]): w for (x, y), w in arcs.items()
    }


def summary(graph, **options):
    return str(hopscope.walk(graph, "1", walks=1, steps=1, **options))


def test_a_summary_says_which_numbers_were_not_used(tmp_path):
    path = write(tmp_path, "from,to,kind,length m\n1,2,a,5\n2,1,b,7\n", "g.csv")
    assert "weights ignored" in summary(path)
    assert "pass --weight 'length m'" in summary(path)
    assert 'weights from the column "length m"' in summary(path, weight="length m")
    assert "--weight" not in summary(path, weight="length m") + str(hopscope.info(path))
    assert "pass --weight weight" in summary(path, group_by={1: 1, 2: 2})

    path = write(tmp_path, "from,to,kind,lanes\n1,2,a,5\n2,1,b,7\n", "g.csv")
    assert "1 numeric column ignored" in summary(path)
    assert "pass --weight lanes" in summary(path)
    hopscope.convert(path, tmp_path / "g.hop")
    assert '"kind" or "lanes" holds weights, pass --weight' in summary(tmp_path / "g.hop")

    path = write(tmp_path, "from,to,kind\n1,2,a\n2,1,b\n", "g.csv")
    assert "no weights" in summary(path)
    assert "--weight" not in summary(path)


@pytest.mark.parametrize(
    ("weight", "options", "message"),
    [
        ("miles", {}, 'no column "miles".\nName one .*: "km", "kind"\\.$'),
        ("to", {}, "is read as an end"),
        ("km", {"group_by": {x: x // 10 for x in range(99)}}, "Pass --weight weight"),
        ("km", {"where": "toll=1"}, '"kind", "km"\\.$'),
        (True, {}, "a column's name or its position"),
    ],
)
def test_a_column_that_is_not_there(tmp_path, weight, options, message):
    with pytest.raises(InputError, match=message):
        weights_of(as_file(tmp_path), weight, **options)


def test_a_position_names_a_column_in_a_file_with_no_header(tmp_path):
    path = write(tmp_path, "".join(f"{x} {y} 7.5 {w}\n" for x, y, w in ARCS))
    assert weights_of(path, np.int64(4)) == added(ARCS)


def test_a_vnm_holds_no_weights(tmp_path):
    with pytest.warns(hopscope.HopscopeWarning, match=r"A \.hop keeps them"):
        hopscope.compress(as_file(tmp_path, ROWS[:20]), tmp_path / "g.vnm")
    with pytest.raises(InputError, match=r"holds no weights.\n.*\.hop"):
        weights_of(tmp_path / "g.vnm", "km")


def test_the_places_of_rows_are_never_shown(tmp_path):
    x, y, kind, weight = next(row for row in ROWS if row[0] != row[1])
    found = hopscope.path(as_file(tmp_path, [(x, y, kind, weight)]), x, y, weight="km")
    assert [dict(step["columns"]) for step in found.steps] == [{"kind": kind, "km": str(weight)}]


def test_path_and_compress_tell_of_the_numbers_that_they_leave(tmp_path):
    lanes = write(tmp_path, "from,to,lanes\n1,2,5\n2,1,7\n", "g.csv")
    assert "pass --weight lanes" in str(hopscope.path(lanes, 1, 2))
    assert "--weight" not in str(hopscope.path(lanes, 1, 2, weight="lanes"))
    roads = write(tmp_path, "p sp 2 1\na 1 2 5\n", "g.gr")
    assert "pass --weight weight" in str(hopscope.path(roads, 1, 2))
    assert "To keep them, convert" in str(hopscope.compress(roads, tmp_path / "g.vnm"))
