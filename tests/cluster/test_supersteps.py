"""The runner, shown on a third vertex program: each node finds the least node that it reaches."""

import ast
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from contexts import context_on
from oracles import graph_of, random_arcs

from hopscope.cluster.engines.threads import ThreadEngine
from hopscope.cluster.supersteps.planner import MemoryNeeds
from hopscope.cluster.supersteps.runner import Job, open_supersteps
from hopscope.storage.errors import WorkerLost
from hopscope.workers.supersteps.program import Program
from hopscope.workers.supersteps.store import Slice


class LeastLabel(Program):
    keeps_state = True

    def __init__(self, spec, resources):
        self.spec, self.resources = spec, resources

    def buckets(self):
        offsets, ends = self.spec.part.lists()
        starts, bounds = (
            np.repeat(np.arange(len(offsets) - 1), np.diff(offsets)),
            self.resources.bounds,
        )
        pieces = bounds.searchsorted(ends, "right") - 1
        for j in np.unique(pieces).tolist():
            yield j, (starts[pieces == j], ends[pieces == j] - bounds[j])

    def enter(self):
        self.labels = np.full(self.spec.high - self.spec.low, -1)

    def start(self, inputs, arguments):
        before, self.labels = self.labels, np.arange(self.spec.low, self.spec.high)
        return self.changes(before)

    def step(self, inputs, arguments):
        before = self.labels.copy()
        for arrays in inputs.read(lambda _, bucket, values: (*bucket, *values.arrays)):
            starts, ends, theirs = (array.view(np.int64) for array in arrays)
            np.minimum.at(self.labels, starts, theirs[ends])
        return self.changes(before)

    def save(self, piece, whole):
        return [self.labels[self.resources.span(self.spec, piece)]]

    def restore(self, piece, saved):
        self.labels[self.resources.span(self.spec, piece)] = saved.arrays[0].view(np.int64)

    def changes(self, before):
        differs, spans = (
            self.labels != before,
            {j: self.resources.span(self.spec, j) for j in self.spec.pieces},
        )
        slices = [
            (j, Slice([self.labels[at].copy()], int(differs[at].sum()))) for j, at in spans.items()
        ]
        return [(j, each) for j, each in slices if each.changed], differs.sum()


def least_labels(context, graph, watch):
    def loop():
        if steps.last_step < 0:
            steps.start()
        while sum(steps.step()):
            steps.commit()
            watch(steps)
        parts = range(len(steps.partitions))
        return np.concatenate([steps.ask(i, lambda program: program.labels) for i in parts])

    needs = MemoryNeeds(slice_bytes=8, saved_bytes=16, resident_bytes=24, streamed_bytes=24)
    with open_supersteps(context, Job(graph, LeastLabel, needs)) as steps:
        return steps.run(loop).tolist()


NODES = 600
ARCS = random_arcs(4, NODES, 900)
LAYOUTS = [(1 << 30, False, "memory"), (1 << 30, True, "resident"), (12_000, True, "streamed")]


@pytest.fixture(scope="module")
def wanted():
    graph = nx.empty_graph(NODES, nx.DiGraph)
    graph.add_edges_from(ARCS)
    return [min({x, *nx.descendants(graph, x)}) for x in range(NODES)]


@pytest.mark.parametrize(("memory", "files", "store"), LAYOUTS)
@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize("fault", [None, "worker"])
def test_a_small_program_runs_on_every_store_and_outlives_a_worker(
    wanted, tmp_path, memory, files, store, workers, fault
):
    seen = []

    def watch(steps):
        assert steps.layout.store == store
        seen.append(steps.last_step)
        if fault and len(seen) == 3:
            raise WorkerLost("Gone.")

    context = context_on(ThreadEngine(1, memory, workers), tmp_path if files else None)
    assert least_labels(context, graph_of(NODES, ARCS)._stored, watch) == wanted
    assert seen[:4] == [1, 2, 3, 1 if fault and not files else 4]


def test_a_small_program_starts_over_when_its_files_are_lost(wanted, tmp_path):
    seen = []

    def watch(steps):
        seen.append(steps.last_step)
        if len(seen) == 2:
            for path in tmp_path.glob("*/*.rows"):
                path.unlink(missing_ok=True)

    context = context_on(ThreadEngine(1, 12_000, 2), tmp_path)
    assert least_labels(context, graph_of(NODES, ARCS)._stored, watch) == wanted
    assert seen[:3] == [1, 2, 1]


@pytest.mark.parametrize(
    ("files", "forbidden"),
    [
        ("*/supersteps/*.py", ("algorithms", "distances", "pagerank")),
        ("workers/pagerank/*.py", ("anf", "distances")),
        ("cluster/algorithms/pagerank.py", ("anf", "distances")),
    ],
)
def test_the_runner_knows_no_algorithm_and_pagerank_knows_no_anf(files, forbidden):
    paths = list(Path(__file__).resolve().parents[2].glob(files))
    assert paths
    for path in paths:
        for statement in ast.walk(ast.parse(path.read_text())):
            if isinstance(statement, ast.ImportFrom):
                assert not set(statement.module.split(".")) & set(forbidden), path
