"""The clustering and the mining phase, each by itself."""

import itertools
import random

import numpy as np
import pytest

from hopscope.storage.graph.adjacency import adjacency
from hopscope.storage.native.arrays import frozen
from hopscope.workers.mining.clustering import Clusters, Hashing, cluster, min_hashes, split_large
from hopscope.workers.mining.patterns import ClusterBatch, Mining, mine

FIRST_NEW = 10**7
TABLE_1 = {
    23: [1, 2, 3, 5, 6, 10, 12, 15],
    55: [1, 2, 3, 5],
    102: [1, 2, 3, 20],
    204: [1, 7, 8, 9],
    13: [1, 2, 3, 8],
    64: [1, 2, 3, 5, 6, 10, 12, 15],
    43: [1, 2, 3, 5, 6, 10, 22, 31],
    431: [1, 2, 3, 5, 6, 10, 21, 31, 67],
}


def packed(lists):
    offsets = np.cumsum([0, *map(len, lists)])
    return adjacency(offsets, np.fromiter(itertools.chain(*lists), np.uint32))


def mined(lists, least_saving=1, bounds=None):
    """The shortened lists and the patterns."""
    batch = ClusterBatch(frozen(np.array(bounds or [0, len(lists)])), packed(lists))
    return [
        [each.tolist() for each in np.split(targets, offsets[1:])[:-1]]
        for offsets, targets in mine(Mining(FIRST_NEW, least_saving), batch)
    ]


def expanded(links, patterns):
    parts = ([y] if y < FIRST_NEW else expanded(patterns[y - FIRST_NEW], patterns) for y in links)
    return sorted(itertools.chain(*parts))


def links_in(*groups):
    return sum(len(links) for lists in groups for links in lists)


def test_the_best_pattern_of_the_papers_table_1_saves_14():
    lists = list(TABLE_1.values())
    shorter, patterns = mined(lists, least_saving=14)
    assert patterns == [[1, 2, 3, 5, 6, 10]]
    users = {node for node, links in zip(TABLE_1, shorter, strict=True) if FIRST_NEW in links}
    assert users == {23, 43, 64, 431}
    assert links_in(lists) - links_in(shorter, patterns) == 14
    assert mined(lists, least_saving=15) == [lists, []]


def test_patterns_are_scored_again_when_their_turn_comes():
    """In Table 2, {1, 2, 3} saves 11. After the best is taken, it has 4 users and saves 5."""
    lists = list(TABLE_1.values())
    assert mined(lists, least_saving=6)[1] == [[1, 2, 3, 5, 6, 10]]
    shorter, patterns = mined(lists, least_saving=5)
    assert patterns == [[1, 2, 3], [5, 6, 10, FIRST_NEW]]
    assert links_in(lists) - links_in(shorter, patterns) == 14 + 5


@pytest.mark.parametrize("seed", range(30))
def test_mining_keeps_every_list_and_each_pattern_saves_links(seed):
    rng = random.Random(seed)
    density, width = rng.random(), rng.randint(1, 40)
    lists = [[y for y in range(width) if rng.random() < density] for _ in range(rng.randint(2, 80))]
    bounds = sorted({0, rng.randrange(len(lists)), len(lists)})
    shorter, patterns = mined(lists, 2, bounds)
    assert [expanded(links, patterns) for links in shorter] == lists
    assert all(links == sorted(links) for links in shorter + patterns)
    assert links_in(lists) - links_in(shorter, patterns) >= 2 * len(patterns)


def test_a_huge_cluster_and_huge_lists():
    """Work that was quadratic in either would not end."""
    _, patterns = mined([[1, 2, 3, 10 + x // 2] for x in range(150_000)])
    assert patterns == [[1, 2, 3]]
    shorter, patterns = mined([range(0, 1_000_000, 2)] * 2)
    assert (shorter, links_in(patterns)) == ([[FIRST_NEW]] * 2, 500_000)


def test_lists_agree_in_a_min_hash_as_often_as_their_jaccard_index_says():
    lists = packed([range(60), range(20, 80), range(100, 160)])
    hashes = np.hstack([min_hashes(Hashing(7, 3, round), lists) for round in range(300)])
    assert hashes.shape == (3, 2100)
    assert (hashes[0] == hashes[1]).mean() == pytest.approx(40 / 80, abs=0.05)
    assert not (hashes[0] == hashes[2]).any()
    assert np.array_equal(min_hashes(Hashing(1, 3), lists), hashes[:, :1])


@pytest.mark.parametrize("threshold", [1, 10, 100, 1000])
def test_groups_are_split_column_by_column_down_to_the_threshold(threshold):
    matrix = np.random.default_rng(0).integers(4, size=(900, 3), dtype=np.uint32)
    matrix[7, 0] = 9
    bounds, rows = cluster(np.arange(900), matrix[:, 0], matrix.__getitem__, threshold)
    assert sorted(rows) == [row for row in range(900) if row != 7]
    groups = [set(map(tuple, matrix[each].tolist())) for each in np.split(rows, bounds[1:-1])]
    assert all(max(a) < min(b) for a, b in itertools.pairwise(groups))
    for group, size in zip(groups, np.diff(bounds), strict=True):
        assert len({hashes[0] for hashes in group}) == 1
        assert size <= threshold or len(group) == 1
    assert threshold < 1000 or len(groups) == 4


def test_only_a_cluster_with_too_many_links_is_cut_up():
    clusters = Clusters(np.array([0, 100, 200, 203]), np.arange(203))
    lengths = np.repeat([2, 20, 10**6], [100, 100, 3])
    assert split_large(clusters, lengths, 500).bounds.tolist() == [0, 100, 125, 150, 175, 200, 203]
