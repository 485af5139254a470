"""The sample that refinement draws while the sketch runs, and the log of all counts."""

import numpy as np
import pytest
from contexts import context_on
from oracles import graph_of, random_arcs

from hopscope.cluster.algorithms.anf.passes import Schedule, distance_job, run_passes, unwatched
from hopscope.cluster.algorithms.anf.question import DistanceQuery
from hopscope.cluster.algorithms.anf.recording import CountRecorder
from hopscope.cluster.algorithms.anf.sample import Sample
from hopscope.cluster.engines.threads import ThreadEngine
from hopscope.cluster.supersteps.runner import open_supersteps
from hopscope.workers.distances.counters import exact
from hopscope.workers.distances.counters.rows import SCALE
from hopscope.workers.distances.readings import lots

NODES, SEED = 3000, 5
# The first third mixes well, the second is a tree that leads into it, and the last has no arcs.
ARCS = sorted({*random_arcs(1, 1000, 2500), *((x, x // 2) for x in range(1000, 2000))})
SOURCES, TARGETS = np.arange(3, NODES, dtype=np.int64), np.arange(0, NODES, 3, dtype=np.int64)


@pytest.fixture(scope="module")
def curves():
    """Each source's count at each hop, by merging sets."""
    sets, found = [{x} if x % 3 == 0 else set() for x in range(NODES)], []
    while not found or found[-1] != [len(each) for each in sets]:
        found.append([len(each) for each in sets])
        merged = [set(each) for each in sets]
        for x, y in ARCS:
            merged[x] |= sets[y]
        sets = merged
    return np.array([*found, found[-1]])[:, SOURCES]


def recorded(engine, folder, size):
    query = DistanceQuery(graph_of(NODES, ARCS)._stored, "out", SOURCES, TARGETS)
    counter, recorder = exact.block(0, len(TARGETS)), CountRecorder(query, size, SEED, True)
    schedule = Schedule(2, 1, lambda *_: counter, None, recorder=recorder)
    with open_supersteps(context_on(engine, folder), distance_job(query, counter.width)) as steps:
        steps.run(lambda: run_passes(steps, schedule, unwatched))
        return steps.state.sample, recorder.log, steps.layout.store


@pytest.mark.parametrize("size", [5, 200])
@pytest.mark.parametrize(
    ("workers", "memory", "store"),
    [(1, 1 << 30, "memory"), (3, 1 << 30, "memory"), (1, 400_000, "streamed")],
)
def test_every_layout_keeps_the_smallest_keys_and_logs_every_count(
    curves, tmp_path, monkeypatch, workers, memory, store, size
):
    monkeypatch.setattr("hopscope.workers.distances.partition._CHUNK_COST", 500)
    folder = None if store == "memory" else tmp_path
    sample, log, used = recorded(ThreadEngine(2, memory, workers), folder, size)
    assert used == store
    weights = (curves / curves.sum(axis=1, keepdims=True)).max(axis=0)
    chosen = np.sort(np.argsort(-weights / lots(SOURCES, SEED))[: size + 1])
    assert sample.nodes.tolist() == SOURCES[chosen].tolist()
    assert sample.keys == pytest.approx(lots(sample.nodes, SEED) / weights[chosen])

    stored = Sample.parse(sample.dump(1 << 20), SEED, [len(curves)] * 2)
    assert stored.curves(1).tolist() == (SCALE * curves[:, chosen]).tolist()
    assert [(each // SCALE).tolist() for each in log.replay(1)] == curves.tolist()


def test_each_aligned_block_has_one_small_lot_and_every_place_is_as_likely():
    drawn = lots(np.arange(1 << 16), SEED)
    for size in (2, 16, 64, 1024):
        assert ((drawn.reshape(-1, size) < 1 / size).sum(axis=1) == 1).all()
    places = np.bincount(drawn.reshape(-1, 16).argmin(axis=1))
    assert np.abs(places - 256).max() < 4 * 16
    assert np.abs(np.sort(drawn) - np.linspace(0, 1, len(drawn))).max() < 0.01
