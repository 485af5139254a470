"""Sorting a list's links, on both sides of each length at which the method changes."""

import numpy as np
import pytest

from hopscope.storage.native.jit import kernel
from hopscope.storage.native.sorting import room_for_links, sort_links

LENGTHS = [0, 1, 2, 15, 16, 17, 32, 33, 63, 64, 65, 128, 129, 1000]


@kernel
def _sort(links, count, to):
    return sort_links(links, count, to)


def in_order(links):
    room, to = room_for_links(len(links)), np.zeros(len(links), np.uint32)
    room[:] = 0  # lower than any link, so it would show if it were counted
    room[: len(links)] = links
    return to.tolist() if _sort(room, len(links), to) else None


def arrangements(links):
    """At random, in order, and as three ascending stretches."""
    return links, np.sort(links), np.concatenate([np.sort(s) for s in np.array_split(links, 3)])


@pytest.mark.parametrize("length", LENGTHS)
def test_links_of_all_32_bits_are_sorted(length):
    links = 1 + np.random.default_rng(length).choice(2**32 - 1, length, replace=False)
    for each in arrangements(links):
        assert in_order(each) == sorted(links.tolist())


@pytest.mark.parametrize("length", LENGTHS[2:])
def test_a_link_that_is_there_twice_is_noticed(length):
    for place in (1, length - 1):
        links = 1 + np.random.default_rng(length).permutation(length)
        links[place] = links[0]
        assert [in_order(each) for each in arrangements(links)] == [None] * 3
