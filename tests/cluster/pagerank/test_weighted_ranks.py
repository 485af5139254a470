"""PageRank by the strength of links, against igraph, on every engine and store."""

import json
import random

import igraph
import numpy as np
import pytest
from contexts import context_on
from in_process import command
from reading import write

import hopscope
from hopscope.cluster.algorithms.pagerank import RankOptions, solve_pagerank
from hopscope.cluster.engines.threads import ThreadEngine
from hopscope.commands.lifecycle import invocation

NODES = 300


def seeded(seed):
    """Rows with zero weights, repeated arcs, self-loops, dead ends and weights of any size."""
    rng = random.Random(seed)
    weights = [0, 0, 1, 0.1, 0.7, 3, 1e-6, 1e6]
    rows = [(rng.randrange(NODES - 20), x % NODES, rng.choice(weights)) for x in range(1000)]
    return rows + [(x, y, 0.3) for x, y, _ in rows[:50]] + [(x, x, 2) for x in range(0, 90, 9)]


ROWS = seeded(0)


def error(ranks, rows=ROWS, undirected=False, reset=None):
    rows = rows + [(y, x, w) for x, y, w in rows if undirected and x != y]
    theirs = igraph.Graph(NODES, [row[:2] for row in rows], directed=True)
    wanted = theirs.personalized_pagerank(weights=[row[2] for row in rows], reset=reset)
    return np.abs(ranks - wanted).sum()


def as_file(folder, rows=ROWS):
    return write(folder, "from,to,calls\n" + "".join(f"{x},{y},{w}\n" for x, y, w in rows), "g.csv")


def ranks(graph, **options):
    return hopscope.pagerank(graph, weight="calls", **options).table["rank"].to_numpy()


@pytest.mark.parametrize("undirected", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_ranks_are_igraphs_in_any_order_and_on_any_threads(tmp_path, seed, undirected):
    rows = seeded(seed)
    found = ranks(as_file(tmp_path, rows), undirected=undirected, threads=1)
    assert error(found, rows, undirected) < 1e-8
    again = ranks(as_file(tmp_path, rows[::-1]), undirected=undirected, threads=3)
    assert again.tobytes() == found.tobytes()


@pytest.mark.parametrize(("stored", "undirected"), [(False, True), (True, False)])
def test_past_memory_and_personalized(tmp_path, stored, undirected):
    path, reset = as_file(tmp_path), [x % 7 for x in range(NODES)]
    if stored:
        hopscope.convert(path, path := tmp_path / "g.hop")
    running = {"memory": "30K", "work_dir": tmp_path / "work"}
    found = ranks(path, personalize=dict(enumerate(reset)), undirected=undirected, **running)
    assert error(found, undirected=undirected, reset=reset) < 1e-8


@pytest.mark.parametrize(("memory", "files"), [(1 << 30, False), (1 << 30, True), (16_000, True)])
@pytest.mark.parametrize("workers", [1, 3])
def test_any_layout(tmp_path, workers, memory, files):
    with invocation(quiet=True) as call:
        _, graph = call.load_transitions(ROWS, {}, "weight")
    context = context_on(ThreadEngine(1, memory, workers), tmp_path if files else None)
    found = solve_pagerank(context, graph, RankOptions(0.85, 1e-10, 1000, weighted=True))
    assert error(found.values.read(0)) < 1e-8
    assert bool(list(tmp_path.glob("*/*.arcs"))) == (memory < 1 << 30)


@pytest.mark.parametrize("memory", [None, "8K"])
def test_if_every_weight_is_zero_all_nodes_rank_alike(tmp_path, memory):
    path = as_file(tmp_path, [(x, y, 0) for x, y, _ in ROWS])
    assert np.allclose(ranks(path, memory=memory), 1 / NODES, rtol=1e-12)


@pytest.mark.ray
def test_on_ray_in_memory_and_from_files(tmp_path):
    with hopscope.Session(workers=2):
        assert error(ranks(as_file(tmp_path), workers=2)) < 1e-8
        assert error(ranks(as_file(tmp_path), workers=2, memory="30K")) < 1e-8


def test_the_command_names_the_option_and_takes_it(tmp_path):
    path = as_file(tmp_path)
    assert "pass --weight calls" in str(hopscope.pagerank(path))
    printed = command("pagerank", path, "--weight", "calls", "--json")
    assert json.loads(printed.stdout)["top"][0]["rank"] == ranks(path).max()
