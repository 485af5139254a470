import random

import pytest

from hopscope.storage.labels.numbering import number
from hopscope.storage.labels.table import plain_integers
from hopscope.storage.native.arrow import to_texts


def is_plain(text):
    try:
        return str(int(text)) == text and -(2**63) <= int(text) < 2**63
    except ValueError:
        return False


def test_plain_integers_equal_pythons():
    edges = [str(sign * (2**bits + d)) for sign in (1, -1) for bits in (63, 64) for d in (-1, 0, 1)]
    texts = [*edges, "", "-", "0", "-0", "00", "+1", "1 ", "1.0", "٣", "/", ":", "9" * 19, "-12"]
    plain, values = plain_integers(to_texts(["skipped", *texts])[1:])
    assert plain.tolist() == list(map(is_plain, texts))
    assert values.tolist() == [int(text) if is_plain(text) else 0 for text in texts]


@pytest.mark.parametrize(
    "pool",
    [
        range(5, 60),
        range(-90, 90, 2),
        [-(2**63), 0, 2**63 - 1],
        [2**63 - 2, 2**63 - 1],
        [7, "007", "é"],
    ],
)
def test_nodes_are_numbered_in_label_order(pool):
    rng = random.Random(0)
    columns = [[str(rng.choice(pool)) for _ in range(size)] for size in (500, 0, 3)]
    labels, nodes = number(*map(to_texts, columns))
    distinct = {text for column in columns for text in column}
    ordered = sorted(distinct, key=int if all(map(is_plain, distinct)) else str.encode)
    assert labels.take().to_pylist() == ordered
    assert [[ordered[node] for node in piece] for piece in nodes] == columns
