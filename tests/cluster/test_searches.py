"""`bfs_many` against one plain search for each source."""

from collections import Counter

import networkx as nx
import numpy as np
import pytest
from contexts import context_on
from oracles import graph_of, random_arcs

import hopscope
from hopscope.cluster.algorithms.anf.driver import count_pairs
from hopscope.cluster.algorithms.anf.question import Counting, DistanceQuery
from hopscope.cluster.algorithms.anf.searches import bfs_many
from hopscope.cluster.engines.threads import ThreadEngine
from hopscope.cluster.supersteps import runner
from hopscope.cluster.supersteps.checkpoints import read_checkpoint
from hopscope.storage.errors import WorkerLost

NODES = 1100
# The hub makes hundreds of rows gain one bit in one hop, and the tail makes hops that change few.
ARCS = sorted(
    {
        *random_arcs(3, 1080, 2200),
        *((7, y) for y in range(300, 1000)),
        *((x - 1, x) for x in range(1080, NODES - 2)),
    }
)
ROOMY, TIGHT = 1 << 30, 250_000


def searched(sources, targets=None, max_hops=None, nodes=NODES, arcs=ARCS):
    graph = nx.empty_graph(nodes, nx.DiGraph)
    graph.add_edges_from(arcs)
    counted = set(range(nodes) if targets is None else targets)
    found = (nx.single_source_shortest_path_length(graph, x, max_hops) for x in sources)
    counts = [Counter(hop for y, hop in each.items() if y in counted) for each in found]
    hops = 1 + max(max(each, default=0) for each in counts)
    return [[each[hop] for hop in range(hops)] for each in counts]


@pytest.fixture(scope="module")
def reverse():
    return graph_of(NODES, [(y, x) for x, y in ARCS])._stored


@pytest.fixture(scope="module")
def from_all():
    return searched(range(NODES))


@pytest.mark.parametrize(
    ("threads", "workers", "memory", "files", "store"),
    [
        (2, 1, ROOMY, False, "memory"),
        (1, 3, ROOMY, False, "memory"),
        (1, 2, ROOMY, True, "resident"),
        (2, 1, TIGHT, True, "streamed"),
    ],
)
@pytest.mark.parametrize("fault", [False, True])
def test_two_passes_equal_the_oracle_on_every_store(
    reverse, from_all, tmp_path, monkeypatch, threads, workers, memory, files, store, fault
):
    layouts, plan, hops = [], runner.plan, []

    def watch(position):
        hops.append(position.hop)
        if fault and len(hops) == 4:
            raise WorkerLost("Gone.")

    monkeypatch.setattr("hopscope.workers.distances.partition.WORTH_A_THREAD", 100)
    monkeypatch.setattr("hopscope.workers.distances.partition._CHUNK_COST", 500)
    monkeypatch.setattr("hopscope.cluster.supersteps.checkpoints.INTERVAL", 0)
    monkeypatch.setattr(runner, "plan", lambda *sizes: layouts.append(plan(*sizes)) or layouts[-1])
    context = context_on(ThreadEngine(threads, memory, workers), tmp_path if files else None)
    assert bfs_many(reverse, np.arange(NODES), context, watch=watch).tolist() == from_all
    assert layouts[-1].store == store
    assert hops[4] == (0 if fault and not files else 4)


@pytest.mark.parametrize("memory", [ROOMY, TIGHT // 2])
@pytest.mark.parametrize("targets", [None, [1090, 3, 3, *range(500, 700)], []])
@pytest.mark.parametrize("max_hops", [None, 0, 2])
def test_rows_follow_the_sources_and_count_only_targets_within_max_hops(
    reverse, tmp_path, memory, targets, max_hops
):
    sources = [1079, 7, NODES - 1, 7, 64]
    context = context_on(ThreadEngine(1, memory), None if memory == ROOMY else tmp_path)
    counts = bfs_many(reverse, sources, context, targets=targets, max_hops=max_hops)
    assert counts.tolist() == searched(sources, targets, max_hops)


def test_no_sources_give_no_rows_and_unknown_nodes_are_refused(reverse):
    context = context_on(ThreadEngine(1, ROOMY))
    assert bfs_many(reverse, [], context).shape == (0, 1)
    for sources, targets in (([NODES], None), ([0], [-1])):
        with pytest.raises(IndexError, match="from 0 to 1099"):
            bfs_many(reverse, sources, context, targets=targets)


def test_a_search_runs_through_virtual_nodes(tmp_path, monkeypatch):
    nodes = 150
    arcs = sorted(
        {*random_arcs(5, nodes, 200), *((x, y) for x in range(40) for y in range(90, 130))}
    )
    hopscope.compress(graph_of(nodes, [(y, x) for x, y in arcs]), tmp_path / "g.vnm")
    found = []

    def search_first(context, query, *arguments, **options):
        assert query.graph.factored().layers.lists.nodes > nodes
        found.append(bfs_many(query.graph, np.arange(nodes), context).tolist())
        return count_pairs(context, query, *arguments, **options)

    monkeypatch.setattr("hopscope.commands.anf.count_pairs", search_first)
    hopscope.anf(tmp_path / "g.vnm")
    assert found == [searched(range(nodes), nodes=nodes, arcs=arcs)]


def test_a_search_leaves_the_checkpoint_of_an_earlier_count_whole(reverse, tmp_path):
    context = context_on(ThreadEngine(1, ROOMY), tmp_path)
    with context.directory.cleaned_up():
        count_pairs(context, DistanceQuery(reverse), Counting("ull", 16), checkpoints=True)
        bfs_many(reverse, [7], context)
        named = read_checkpoint(context.directory.kept).chains.objects()
        assert named and named <= {path.name for path in tmp_path.glob("*/*")}
