"""Workers of unequal size: where they are put, what share they get, and that no bit changes."""

import itertools

import numpy as np
import pytest
from oracles import graph_of, outcome, random_arcs

import hopscope
from hopscope.cluster.engines.protocol import WorkerSize
from hopscope.cluster.engines.ray.machines import Machine
from hopscope.cluster.engines.ray.sizing import slots_on
from hopscope.cluster.engines.threads import ThreadEngine
from hopscope.cluster.supersteps import runner
from hopscope.cluster.supersteps.shares import Capacities

UNEQUAL = [Machine("small", 1, 100), Machine("a", 4, 1600), Machine("b", 4, 1600)]
ALIKE = [Machine("a", 4, 1600), Machine("b", 4, 1590)]
NODES = 6000
ROOMY = 1 << 30


@pytest.mark.parametrize(
    ("machines", "workers", "threads", "slots"),
    [
        (UNEQUAL, 3, None, [("a", 4, 1600), ("b", 4, 1600), ("small", 1, 100)]),
        (UNEQUAL, 2, None, [("a", 4, 1600), ("b", 4, 1600)]),
        (UNEQUAL, 3, 2, [("a", 2, 1600), ("b", 2, 1600), ("small", 1, 100)]),
        (UNEQUAL, 4, None, [("a", 2, 800), ("a", 2, 800), ("b", 4, 1600), ("small", 1, 100)]),
        (UNEQUAL, 99, None, [("a", 1, 400)] * 4 + [("b", 1, 400)] * 4 + [("small", 1, 100)]),
        (ALIKE, 1, None, [(None, 4, 1590)]),
        (ALIKE, 4, 8, [(None, 2, 795)] * 4),
        ([], 2, None, []),
    ],
)
def test_a_worker_is_sized_by_its_own_machine(machines, workers, threads, slots):
    assert slots_on(machines, workers, threads) == slots


def test_cuts_that_must_give_way_to_memory_are_the_quickest_of_all():
    random, kinds = np.random.default_rng(1), set()
    for _ in range(200):
        work, memory = (np.append(0.0, np.cumsum(random.integers(1, 9, 9))) for _ in range(2))
        speeds, budgets = random.integers(1, 5, 3).astype(float), random.integers(-2, 35, 3)
        inner = itertools.combinations_with_replacement(range(10), 2)
        times = [
            max(np.diff(work[cuts]) / speeds)
            for cuts in ([0, *pair, 9] for pair in inner)
            if all(np.diff(memory[cuts]) <= np.maximum(budgets, 0))
        ]
        found = Capacities(speeds, budgets).fitting_cuts(work, memory)
        unlimited = Capacities(speeds, budgets + 1000).fitting_cuts(work, memory)
        assert (found is None) == (not times)
        if times:
            assert all(np.diff(memory[found]) <= np.maximum(budgets, 0))
            if any(found != unlimited):
                assert max(np.diff(work[found]) / speeds) == pytest.approx(min(times))
        kinds.add("none" if not times else "capped" if any(found != unlimited) else "free")
    assert kinds == {"none", "capped", "free"}


@pytest.fixture(scope="module")
def graph():
    return graph_of(NODES, random_arcs(3, NODES, 4 * NODES))


def results(graph, **options):
    ranks = hopscope.pagerank(graph, **options).table["rank"].to_numpy()
    return outcome(hopscope.anf(graph, method="ull", **options)), ranks


@pytest.fixture(scope="module")
def wanted(graph):
    return results(graph)


@pytest.mark.parametrize(
    ("budgets", "checkpoints", "store", "small_share"),
    [
        ((ROOMY, ROOMY, ROOMY), False, "memory", (0.10, 0.12)),
        ((ROOMY, ROOMY, ROOMY), True, "resident", (0.08, 0.14)),
        ((ROOMY, ROOMY, 900_000), False, "memory", (0.01, 0.09)),
        ((ROOMY, ROOMY, 300_000), False, "memory", (0, 0)),
        ((ROOMY, ROOMY, 300_000), True, "resident", (0, 0)),
        ((900_000, 900_000, 450_000), False, "streamed", (0.08, 0.14)),
    ],
)
def test_a_share_follows_speed_within_memory_and_changes_no_bit(
    graph, wanted, monkeypatch, tmp_path, budgets, checkpoints, store, small_share
):
    sizes = [WorkerSize(1, *each) for each in zip(budgets, (4, 4, 1), strict=True)]
    layouts, plan = [], runner.plan
    monkeypatch.setattr(runner, "plan", lambda *given: layouts.append(plan(*given)) or layouts[-1])
    monkeypatch.setattr(ThreadEngine, "worker_sizes", lambda *_: sizes)
    monkeypatch.setattr(
        "hopscope.cluster.engines.sessions.ThreadEngine", lambda *size: ThreadEngine(*size, 3)
    )
    counts, ranks = results(graph, work_dir=tmp_path if checkpoints else None)
    assert counts == wanted[0]
    np.testing.assert_allclose(ranks, wanted[1], rtol=1e-12)  # its sums follow the partitions
    layout = layouts[-1]
    nodes = [
        sum(layout.bounds[p.stop] - layout.bounds[p.start] for p in own)
        for own in layout.partitions
    ]
    assert layout.store == store
    assert small_share[0] <= nodes[2] / NODES <= small_share[1]
    assert nodes[0] == pytest.approx(nodes[1], rel=0.2)
