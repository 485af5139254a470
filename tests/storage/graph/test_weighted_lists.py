"""Weighted lists, against a dictionary that is filled row by row."""

import random

import numpy as np
import pytest
from reading import weights_of, write

from hopscope.commands.lifecycle import invocation
from hopscope.storage.graph.weights import pick_weighted_rows, transpose_weighted


def random_rows(seed):
    rng = random.Random(seed)
    choices = [0.0, 0.1, 0.2, 0.3, 1e-9, 7.0, 1e9]
    return [(rng.randrange(9), rng.randrange(9), rng.choice(choices)) for _ in range(150)]


def as_file(folder, rows):
    return write(folder, "from,to,km\n" + "".join(f"{x},{y},{w}\n" for x, y, w in rows), "g.csv")


@pytest.mark.parametrize("direction", ["out", "in", "both"])
@pytest.mark.parametrize("combine", ["min", "sum"])
@pytest.mark.parametrize("undirected", [False, True])
def test_repeated_arcs_combine_alike_in_any_order(tmp_path, direction, combine, undirected):
    rows, listed = random_rows(1), {}
    for x, y, w in rows:
        arcs = {"out": {(x, y)}, "in": {(y, x)}}.get("both" if undirected else direction)
        for source, target in arcs or {(x, y), (y, x)}:
            listed.setdefault((str(source), str(target)), []).append(w)
    expected = {
        arc: min(each) if combine == "min" else np.cumsum(sorted(each))[-1]
        for arc, each in listed.items()
    }
    for order in (rows, rows[::-1]):
        path = as_file(tmp_path, order)
        assert weights_of(path, "km", combine, direction, undirected=undirected) == expected


def test_reversing_and_picking_keep_each_arc_with_its_weight(tmp_path):
    path = as_file(tmp_path, random_rows(2)[:30])
    with invocation(quiet=True) as call:
        (_, ahead), (_, back) = (
            call.load_weighted(path, {}, "km", "min", d) for d in ("out", "in")
        )
    reversed_lists = transpose_weighted(ahead)
    assert reversed_lists.lists.targets.tolist() == back.lists.targets.tolist()
    assert reversed_lists.weights.tolist() == back.weights.tolist()
    rows, offsets = [5, 0, 5, 8], ahead.lists.offsets
    picked = pick_weighted_rows(ahead, np.array(rows))
    expected = [w for row in rows for w in ahead.weights[offsets[row] : offsets[row + 1]]]
    assert picked.weights.tolist() == expected
    assert not (ahead.weights.flags.writeable or picked.weights.flags.writeable)
