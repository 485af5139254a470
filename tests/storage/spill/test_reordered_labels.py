"""Labels in pages come out in any order, and each page is read once."""

from collections import Counter

import numpy as np
import pytest

from hopscope.storage.labels.pages import LabelPages
from hopscope.storage.labels.table import Labels
from hopscope.storage.native.arrow import to_texts
from hopscope.storage.spill import reordered_labels as reordering

NODES = 3000
NAMES = [f"{'é' * (x % 40)}{x}" for x in range(NODES)]
TABLES = {
    "text": (Labels(to_texts(sorted(NAMES))), sorted(NAMES)),
    "int64": (Labels(7 * np.arange(NODES)), [str(7 * x) for x in range(NODES)]),
    "named range": (Labels(range(NODES), to_texts(NAMES)), NAMES),
}


@pytest.mark.parametrize("kind", TABLES)
@pytest.mark.parametrize("shuffled", [True, False])
@pytest.mark.parametrize("size", [1000, 77, NODES])
def test_each_page_is_read_once_whatever_the_order(monkeypatch, kind, shuffled, size):
    (whole, texts), reads = TABLES[kind], Counter()
    bounds = [0, 1, 1, *range(50, NODES + 1, 50)]

    def fetch(index):
        reads[index] += 1
        return whole.between(*bounds[index : index + 2])

    order = np.random.default_rng(0).permutation(NODES) if shuffled else np.arange(NODES)[::-1]
    monkeypatch.setattr(reordering, "PAGE_BYTES", 1)  # so that there are several runs
    pages = LabelPages(bounds, fetch, whole.kind, whole.named)
    batches = list(reordering.reordered_labels(pages, order.astype(np.uint32), size))
    assert [text for batch in batches for text in batch.to_pylist()] == [texts[x] for x in order]
    assert {len(batch) for batch in batches[:-1]} <= {size}
    assert set(reads.values()) == {1}
