"""The kernel's rows, hop by hop, against a plain loop over sets."""

from contextlib import closing

import numpy as np
import oracles
import pytest

from hopscope.storage.io.object_store import Published, SameProcess
from hopscope.storage.native.bitsets import first_bits
from hopscope.workers.distances.counters import exact
from hopscope.workers.distances.counters.fm import masks
from hopscope.workers.distances.counters.rows import SCALE
from hopscope.workers.distances.counters.ull import census, ultraloglog
from hopscope.workers.distances.partition import PartitionQuery
from hopscope.workers.distances.program import DistanceProgram, Pass
from hopscope.workers.distances.rows import pack
from hopscope.workers.supersteps.program import PartitionSpec
from hopscope.workers.supersteps.worker import Assignment, Worker

SEED = 5


def hops(nodes, arcs, make_counter):
    """After each hop: the counter, the kernel's rows and counts, and each node's true set."""
    stored = oracles.graph_of(nodes, arcs)._stored
    keys = stored.part(0, nodes).keys()
    counter = make_counter(keys)
    spec = PartitionSpec(range(1), 0, nodes, stored.part(0, nodes), PartitionQuery(counter.width))
    lists, sets = oracles.successors(nodes, arcs), [{x} for x in range(nodes)]
    with closing(Worker(Assignment(0, DistanceProgram, [spec], np.array([0, nodes]), 2))) as worker:
        partition = worker.programs[0].partition
        worker.call(DistanceProgram.begin, Pass(counter, is_first=True, ends_run=True))
        for hop in range(nodes):
            worker.step(hop, Published(SameProcess(), {}), None)
            rows = pack(
                partition.table.last(0, nodes), first_bits(nodes), partition.thread_pool
            ).rows
            yield counter, rows, partition.tally.counts / SCALE, sets
            grown = [sets[x].union(*(sets[y] for y in lists[x])) for x in range(nodes)]
            if grown == sets:
                return
            sets = grown


def with_a_tail(nodes, count, tail):
    """A long path into a random graph makes hops in which few rows change."""
    arcs = oracles.random_arcs(SEED, nodes, count)
    return nodes + tail, [*arcs, *((nodes + i, nodes + i - 1) for i in range(tail))]


@pytest.mark.parametrize("k", [16, 100, 128, 320])
def test_ull_rows_equal_the_definition(k):
    graph = with_a_tail(120, 400, 14)
    for _, rows, _, sets in hops(*graph, lambda keys: ultraloglog(SEED, census(keys, k, SEED))):
        wanted = {s: oracles.ull_registers(s, k, SEED) for s in set(map(frozenset, sets))}
        assert rows[:, :k].tolist() == [wanted[frozenset(s)] for s in sets]


@pytest.mark.parametrize(("k", "r"), [(1, 0), (3, 7), (64, 7), (173, 2)])
def test_fm_rows_and_estimates_equal_the_papers(k, r):
    nodes, arcs = with_a_tail(500, 2500, 5)
    length, most_implied = (nodes - 1).bit_length() + r, 0
    own = np.array([oracles.fm_masks([x], k, length, SEED) for x in range(nodes)])
    for hop, (counter, rows, counts, sets) in enumerate(
        hops(nodes, arcs, lambda _: masks(k, r, SEED, nodes))
    ):
        if hop == 1:
            floor = [len(s) for s in sets]
        for x in range(0, nodes, 9):
            bits = np.unpackbits(rows[x], bitorder="little")
            implied = int(bits[-64:].sum())
            bits[: 512 * implied] = 1
            most_implied = max(most_implied, implied)
            wanted = np.bitwise_or.reduce(own[sorted(sets[x])])
            assert (
                (1 << np.arange(length)) @ bits[: k * length].reshape(length, k) == wanted
            ).all()
            first = np.bitwise_or.reduce(own[[x, *(y for u, y in arcs if u == x)]])
            if hop > 1 and (first != wanted).any():
                estimate = min(nodes, oracles.fm_estimate(wanted.tolist()))
                assert counts[x] == pytest.approx(max(floor[x], estimate), abs=1 / SCALE)
        assert counter.length == length
    assert most_implied > 0 or k < 100


@pytest.mark.parametrize("block", [0, 1])
def test_exact_rows_hold_the_targets_of_their_block(block):
    nodes, arcs = with_a_tail(1100, 2500, 20)
    first = block * exact.BLOCK
    for _, rows, counts, sets in hops(nodes, arcs, lambda _: exact.block(block, nodes)):
        wanted = [sorted(y for y in s if first <= y < first + exact.BLOCK) for s in sets]
        bits = np.unpackbits(rows, axis=1, bitorder="little")
        assert [(first + np.flatnonzero(row)).tolist() for row in bits] == wanted
        assert counts.tolist() == list(map(len, wanted))
