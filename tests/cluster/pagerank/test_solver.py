"""PageRank on several workers, and after faults."""

import os
import re
import signal

import networkx as nx
import numpy as np
import pytest
from contexts import context_on
from oracles import graph_of, random_arcs

import hopscope
from hopscope.cluster.algorithms.pagerank import RankOptions, solve_pagerank
from hopscope.cluster.engines.threads import ThreadEngine
from hopscope.storage.errors import WorkerLost
from hopscope.storage.graph.adjacency import transpose
from hopscope.storage.graph.source import MemoryGraph
from hopscope.workers.supersteps.worker import Worker

NODES = 250
ARCS = random_arcs(6, NODES, 700)


def error(ranks, nodes=NODES, arcs=ARCS):
    graph = nx.empty_graph(nodes, nx.DiGraph)
    graph.add_edges_from(arcs)
    return np.abs(ranks - list(nx.pagerank(graph, tol=1e-15, max_iter=500).values())).sum()


def solve(engine, folder=None, watch=lambda *_: None, nodes=NODES, arcs=ARCS):
    stored = graph_of(nodes, arcs)._stored
    graph = MemoryGraph(transpose(stored.adjacency), stored.labels, True)
    context = context_on(engine, folder, lambda text: watch(int(re.search(r"\d+", text)[0]), None))
    return solve_pagerank(context, graph, RankOptions(0.85, 1e-10, 1000)).values.read(0)


@pytest.mark.parametrize(("memory", "files"), [(1 << 30, False), (1 << 30, True), (12_000, True)])
@pytest.mark.parametrize("workers", [1, 3])
def test_any_layout_gives_networkxs_ranks(workers, memory, files, tmp_path):
    assert error(solve(ThreadEngine(1, memory, workers), tmp_path if files else None)) < 1e-8
    assert bool(list(tmp_path.glob("*/*.arcs"))) == (memory < 1 << 30)
    assert len(list(tmp_path.glob("*/*.rows"))) <= 6 * 4  # old slices are deleted


@pytest.mark.parametrize("files", [False, True])
def test_workers_may_outnumber_nodes(files, tmp_path):
    small = {"nodes": 3, "arcs": [(0, 1), (1, 1), (1, 2)]}
    ranks = solve(ThreadEngine(1, 1 << 30, 5), tmp_path if files else None, **small)
    assert error(ranks, **small) < 1e-8


@pytest.mark.parametrize(("fault", "next_one"), [("worker", 13), ("slices", 1)])
def test_files_outlive_a_worker_and_without_them_it_starts_over(fault, next_one, tmp_path):
    engine, seen = ThreadEngine(1, 12_000, 2), []

    def watch(iteration, _):
        seen.append(iteration)
        if len(seen) == 12 and fault == "worker":
            raise WorkerLost("Gone.")
        if len(seen) == 12:
            for path in tmp_path.glob("*/*.rows"):
                path.write_bytes(b"damaged")

    assert error(solve(engine, tmp_path, watch)) < 1e-8
    assert seen[11:13] == [12, next_one]


def test_faults_that_never_end_are_given_up_on():
    def watch(*_):
        raise WorkerLost("Gone.")

    with pytest.raises(hopscope.RunError, match="4 faults in a row"):
        solve(ThreadEngine(1, 1 << 30, 2), watch=watch)


@pytest.mark.ray
def test_on_ray_a_compressed_graph_is_ranked_though_an_actor_is_killed(monkeypatch, tmp_path):
    from hopscope.cluster.engines.ray.actors import ActorGroup

    calls, publish = [], ActorGroup.publish

    def die(worker, *arguments):
        if worker._specs[0].low:
            os.kill(os.getpid(), signal.SIGKILL)
        return worker.step(*arguments)

    def publish_once_fatally(group, method, *arguments):
        calls.append(method)
        return publish(group, die if len(calls) == 6 else method, *arguments)

    monkeypatch.setattr(ActorGroup, "publish", publish_once_fatally)
    hopscope.compress(graph_of(NODES, ARCS), tmp_path / "g.vnm")
    result = hopscope.pagerank(tmp_path / "g.vnm", workers=2)
    assert error(result.table["rank"].to_numpy()) < 1e-8
    assert calls.count(Worker.announce) == 2
