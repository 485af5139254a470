"""The labels that a user may have meant by one that the graph does not have."""

from itertools import pairwise

import numpy as np

from hopscope.storage.labels.table import LabelTable
from hopscope.storage.messages import quoted
from hopscope.storage.native.arrow import to_arrow, to_numpy

_SUGGESTED = 3
_LEAST_LIKENESS = 0.7
_LEAST_PART = 4  # characters, for a label to be suggested because it holds the text
_PIECES = 12  # a slip spoils at most two pieces of a label, and the others still find it
_CANDIDATES_PER_PAGE = 200
_MOST_SEARCHED = 1 << 22  # labels, so that an error does not take long to report
_LONGEST_COMPARED = 500  # characters


def did_you_mean(labels: LabelTable, text: str) -> str:
    """A sentence, with a space after it, that names the nearest labels. Empty if none is near."""
    near = near_labels(labels, text)
    return f"Did you mean {' or '.join(map(quoted, near))}? " if near else ""


def near_labels(labels: LabelTable, text: str) -> list[str]:
    """The few labels or names most like a text, whatever their case. Integers are never near."""
    if (labels.kind != "text" and not labels.named) or not 0 < len(text) <= _LONGEST_COMPARED:
        return []
    import pyarrow.compute as pc

    sought = text.encode(errors="replace").decode().lower()
    cuts = np.linspace(0, len(sought), _PIECES + 1).astype(int)
    pieces = [sought[start:stop] for start, stop in pairwise(cuts) if start < stop]
    scored, searched = [], 0
    for page in labels.pages():
        texts = page.take()
        lowered = pc.utf8_lower(texts)
        shared = np.sum([to_numpy(pc.match_substring(lowered, each)) for each in pieces], axis=0)
        extra = np.abs(to_numpy(pc.utf8_length(texts)) - len(sought))
        best = np.lexsort((extra, -shared))[:_CANDIDATES_PER_PAGE]
        candidates = texts.take(to_arrow(best[shared[best] > 0])).to_pylist()
        scored += [(-_likeness(sought, each.lower()), each) for each in candidates]
        if (searched := searched + len(page)) >= _MOST_SEARCHED:
            break
    return [label for score, label in sorted(scored)[:_SUGGESTED] if -score >= _LEAST_LIKENESS]


def _likeness(sought: str, label: str) -> float:
    """From 0 to 1. A label that holds the whole text, as a URL does its host, is always near."""
    import difflib  # only an error needs it

    # difflib takes the longest match first, which among similar URLs may be the wrong one.
    start = _common_start(sought, label)
    end = _common_start(sought[start:][::-1], label[start:][::-1])
    one, other = (text[start : len(text) - end][:_LONGEST_COMPARED] for text in (sought, label))
    blocks = difflib.SequenceMatcher(None, one, other).get_matching_blocks()
    ratio = 2 * (start + end + sum(block.size for block in blocks)) / (len(sought) + len(label))
    return max(ratio, _LEAST_LIKENESS) if len(sought) >= _LEAST_PART and sought in label else ratio


def _common_start(one: str, other: str) -> int:
    shorter = min(len(one), len(other))
    return next((at for at in range(shorter) if one[at] != other[at]), shorter)
