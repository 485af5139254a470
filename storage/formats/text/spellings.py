"""Labels that a text may write in more than one way, such as `12` and `12.0`."""

import unicodedata
from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from hopscope.storage.formats.tables.doubtful_labels import warn_of_labels
from hopscope.storage.graph.arc_list import ArcList
from hopscope.storage.labels.numbering import whole_numbers
from hopscope.storage.labels.table import plain_integers
from hopscope.storage.messages import quoted, warn
from hopscope.storage.native.arrays import Flags
from hopscope.storage.native.arrow import Texts, to_arrow, to_numpy

_MOST_STRAY_WORDS = 10


def settle_spellings(name: str, arcs: ArcList) -> ArcList:
    """Read `12.0` as 12 in a column of such numbers, and warn of labels that look like mistakes."""
    warn_of_labels(name, arcs.labels)
    if isinstance(arcs.labels.values, pa.Array):
        arcs = _with_whole_numbers(name, arcs, arcs.labels.values)
    if isinstance(arcs.labels.values, pa.Array):
        _warn_of_words(name, arcs.labels.values)
    return arcs


def lookalikes(texts: Iterable[str]) -> tuple[str, str] | None:
    """The first two texts that differ only in case, in spaces or in how an accent is encoded."""
    seen: dict[str, str] = {}
    for text in texts:
        plain = " ".join(unicodedata.normalize("NFKC", text).casefold().split())
        if (other := seen.setdefault(plain, text)) != text:
            return other, text
    return None


def _with_whole_numbers(name: str, arcs: ArcList, texts: Texts) -> ArcList:
    """Turn labels like `12.0` into `12` in each column whose labels are all whole numbers."""
    import pyarrow.compute as pc

    whole, numbers = whole_numbers(texts)
    if np.array_equal(whole, plain_integers(texts)[0]):
        return arcs

    columns: list[Flags] = []
    for end in (arcs.sources, arcs.targets):
        columns.append(np.zeros(len(texts), np.bool_))
        columns[-1][end] = True
    change = np.zeros(len(texts), np.bool_)
    for used, other in (columns, columns[::-1]):
        if not whole[used].all() or (not whole[other].all() and (used & other).any()):
            continue
        if len(np.unique(numbers[used])) < used.sum():
            warn(f"{name} spells a number in two ways, such as 12 and 12.0. They are two nodes.")
            return arcs
        change |= used
    if not change.any():
        return arcs
    return arcs.relabelled(pc.if_else(to_arrow(change), to_arrow(numbers).cast(texts.type), texts))


def _warn_of_words(name: str, texts: Texts) -> None:
    """Warn of a few words among integer ids, which may be a total, a unit or a missing value."""
    import pyarrow.compute as pc

    words = np.flatnonzero(~to_numpy(pc.match_substring_regex(texts, r"\A[-+]?[0-9]+\z")))
    if 0 < len(words) <= min(_MOST_STRAY_WORDS, len(texts) // 4):
        example = quoted(texts[int(words[0])].as_py())
        warn(
            f"{name}: all labels are integers but for {len(words)}, such as {example}. "
            "Each is read as a node."
        )
