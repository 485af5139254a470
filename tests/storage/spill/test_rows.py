import pickle

import numpy as np
import pytest

from hopscope.storage.spill.rows import RowBuffer, RowSorter


def random_blocks(seed):
    """With repeated rows, and numbers whose bytes are zero at either end."""
    draw, numbers = np.random.default_rng(seed), np.array([0, 1, 256, 2**24, 2**32 - 1], np.uint32)
    return [draw.choice(numbers, (draw.integers(1, 60), draw.integers(3, 7))) for _ in range(40)]


def rows_in(blocks):
    return [tuple(row) for rows in blocks for row in rows.tolist()]


@pytest.mark.parametrize("memory", [1, 3000, 1 << 30])
def test_a_buffer_gives_back_what_it_was_given(memory):
    blocks = random_blocks(0)
    buffer = RowBuffer(memory, blocks)
    assert rows_in(buffer) == rows_in(pickle.loads(pickle.dumps(buffer))) == rows_in(blocks)


@pytest.mark.parametrize("memory", [1, 3000, 1 << 30])
def test_a_sorter_gives_each_row_once_widest_first(memory):
    blocks = random_blocks(1)
    wanted = sorted(set(rows_in(blocks)), key=lambda row: (-len(row), row))
    assert rows_in(RowSorter(memory, blocks)) == wanted
