import numpy as np
import oracles
import pytest

from hopscope.storage.graph.adjacency import adjacency
from hopscope.storage.native.bitsets import bits_of, flags_of, ranked
from hopscope.workers.distances.active_blocks import BLOCK, ActiveBlocks
from hopscope.workers.distances.rows import packed_slice
from hopscope.workers.supersteps.buckets import split, whole_bucket


def arcs_in(bucket):
    lists = np.cumsum(flags_of(bucket.starts[:, 0], len(bucket.targets))) - 1
    return list(zip(bucket.sources[lists].tolist(), bucket.targets.tolist(), strict=True))


@pytest.mark.parametrize("first", [0, 2**33])
def test_each_arc_goes_to_the_bucket_of_its_target_also_past_32_bits(first):
    arcs = oracles.random_arcs(1, 300, 2000)
    offsets, targets = oracles.graph_of(300, arcs)._stored.adjacency
    shifted = adjacency(offsets, targets.astype(np.uint64) + np.uint64(first) if first else targets)
    bounds = np.array([0, first, first + 7, first + 7, first + 170, first + 300])
    buckets = split(shifted, first, bounds, np.array([0, 128, 300]))
    for bucket, low, high in zip(buckets, bounds - first, bounds[1:] - first, strict=False):
        wanted = [(x, y - low) for x, y in arcs if low <= y < high and x != y]
        assert arcs_in(bucket) == wanted
        assert bucket.cuts.tolist() == [0, sum(x < 128 for x, _ in wanted), len(wanted)]


def test_once_sparse_hops_are_common_only_the_arcs_to_changed_rows_are_due():
    arcs = oracles.graph_of(1000, oracles.random_arcs(2, 1000, 5000))._stored.adjacency
    agenda = ActiveBlocks(whole_bucket(arcs, np.array([0, 1000])), columns=1000, threads=1)
    last = packed_slice(np.empty((2, 64), np.uint8), ranked(bits_of(np.arange(1000) % 700 == 9)))
    looked_at = [agenda.due(last)[1] for _ in range(10)]
    assert looked_at[0] == arcs.arcs > 10 * looked_at[-1]
    due = flags_of(agenda.due(last)[0], -(-arcs.arcs // BLOCK))
    assert set(np.flatnonzero(due)) == set(np.flatnonzero(arcs.targets % 700 == 9) // BLOCK)
