"""The nodes that `--personalize` prefers, and their weights."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hopscope.options import number
from hopscope.storage.errors import InputError
from hopscope.storage.formats.reader import quoted
from hopscope.storage.formats.side_files.nodes import named_nodes
from hopscope.storage.formats.side_files.weights import weighted_nodes
from hopscope.storage.labels.table import Naming
from hopscope.storage.native.arrays import Ints
from hopscope.storage.native.arrow import to_texts
from hopscope.workers.pagerank.partition import Preference

_FLAG = "--personalize"


def preference_of(labels: Naming, given: Any) -> Preference:
    """From a file, a mapping of labels to weights, or labels."""
    if isinstance(given, str | os.PathLike):
        nodes, weights = weighted_nodes(labels, given, _FLAG)
    elif isinstance(given, Mapping):
        nodes, weights = _mapped(labels, list(given.items()))
    else:
        nodes = named_nodes(labels, given, _FLAG)
        weights = [1.0] * len(nodes)
    if not any(weights):
        problem = "gives every node a weight of 0" if weights else "names no node"
        raise InputError(f"{_FLAG} {problem}.\nList some, or leave it out to prefer none.")
    distinct, first = np.unique(nodes, return_index=True)
    return Preference(distinct, np.array(weights)[first] / max(weights))


def _mapped(labels: Naming, items: Sequence[tuple[Any, Any]]) -> tuple[Ints, list[float]]:
    texts = [str(label) for label, _ in items]
    weights = [
        number(f"{_FLAG}: the weight of {quoted(text)}", weight, "of 0 or more", lambda w: w >= 0)
        for text, (_, weight) in zip(texts, items, strict=True)
    ]
    if len(named_nodes(labels, texts, _FLAG)) < len(texts):
        raise InputError(f"{_FLAG} names a node twice.\nGive each node one weight.")
    return labels.find(to_texts(texts)), weights
