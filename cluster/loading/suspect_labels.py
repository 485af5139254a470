"""Applying a reader's rules for doubtful text labels when the labels do not fit in memory.

`ArcFiles.settled` warns of labels that look like mistakes, and may read `12.0` as 12. It needs its
labels in memory, so it is given a small set of them on which it decides as it would on all:

- The first few labels of each kind that a rule tells apart, in each column. They are the examples
  that warnings quote, and the counterexamples to rules about a whole column.
- All labels that may differ from another only invisibly, since a warning counts them.
- Two spellings of one number in a column of whole numbers, if there are any.
- Labels at equal distances, for rules about a share of all labels.

Two results can differ from those in memory. The count of invisible differences stops at
`_MOST_SUSPECT_BYTES` of labels. And a share is only estimated, to about one part in a hundred.
"""

from collections import Counter
from collections.abc import Callable, Iterator

import numpy as np
import pyarrow as pa

from hopscope.cluster.loading.tasks import SortTasks
from hopscope.storage.formats.reader import ArcFiles
from hopscope.storage.formats.tables.two_sided import SIDES
from hopscope.storage.graph.arc_list import ArcList
from hopscope.storage.labels.numbering import whole_numbers
from hopscope.storage.labels.table import Labels, plain_integers
from hopscope.storage.native.arrays import Bytes, Flags, Ints
from hopscope.storage.native.arrow import Texts, text_buffers, to_arrow, to_numpy, to_texts
from hopscope.storage.spill.labels import SpooledTexts
from hopscope.storage.spill.sorted_runs import even_cuts, key_ranges, write_run
from hopscope.workers.ingest.chunks import END_TAGS
from hopscope.workers.ingest.whole_numbers import Respelling, as_written, first_repeat

_SPREAD_LABELS = 1 << 15
_SPREAD_BYTES = 1 << 22
_MOST_SUSPECT_BYTES = 1 << 23

# Every label is of one basic kind, and may also be of one other kind: digits such as 007, a rounded
# id, or an unclosed bracket. The readers' rules look at no more examples of each than these.
_WORD, _PLAIN_INTEGER, _WHOLE_DECIMAL = 0, 1, 2
_WORD_EXAMPLES, _NUMBER_EXAMPLES = 11, 100
_OTHER_KINDS = {
    r"\A[-+]?[0-9]+\z": _NUMBER_EXAMPLES,
    r"\A[1-9]([.,][0-9]+)?[eE]\+(1[1-9]|[2-9][0-9])\z": _NUMBER_EXAMPLES,
    r"\A\([^)]*\z": 1,
    r"\A\[[^\]]*\z": 1,
    r"\A\{[^}]*\z": 1,
}
_BASIC_KINDS = 3
_TAGS = 1 + sum(END_TAGS)
_STARTS_OF_NON_WORDS = np.frombuffer(b"+-0123456789([{", np.uint8)
_INVISIBLE = "\u00a0\u2007\u202f\u3000\u200b\u2060\ufeff"
_CHECKING = "Checking labels"


def settle_labels(tasks: SortTasks, files: ArcFiles, labels: SpooledTexts) -> Respelling | None:
    """Give the reader's warnings, and return how it wants the labels respelled, if it does."""
    pages = _Pages(tasks, labels, not files.directed and _has_sides(labels))
    examples, kinds = _examples(pages)
    chosen = [examples, _spread(labels), _invisibly_different(pages)]
    for tag in END_TAGS:
        in_column = {kind % _BASIC_KINDS for kind, tags in kinds if tags & tag}
        if _WHOLE_DECIMAL in in_column and _WORD not in in_column:
            chosen.append(_two_spellings(tasks, pages, tag))

    nodes = np.unique(np.concatenate(chosen))
    texts, tags = labels.take(nodes), pages.tags_of(nodes)
    sources, targets = (np.flatnonzero(tags & tag).astype(np.uint32) for tag in END_TAGS)
    # The rules look at each column by itself, so the two need not pair up as arcs.
    settled = files.settled(ArcList(sources, targets, Labels(texts)))
    changes = [
        not settled.labels.take(new.astype(np.int64)).equals(texts.take(to_arrow(old)))
        for old, new in ((sources, settled.sources), (targets, settled.targets))
    ]
    return Respelling(changes[0], changes[1], pages.has_sides) if any(changes) else None


class _Pages:
    """Passes over the labels, as the file has them."""

    def __init__(self, tasks: SortTasks, labels: SpooledTexts, has_sides: bool) -> None:
        self._watch, self._labels, self.has_sides = tasks.watch, labels, has_sides

    def __iter__(self) -> Iterator[tuple[int, Texts, Bytes]]:
        """Yield each page's first node, texts and tags."""
        labels = self._labels
        for index, first in enumerate(labels.bounds[:-1]):
            self._watch(_CHECKING, first, len(labels))
            yield first, as_written(labels.page(index).take(), self.has_sides), labels.tags(index)

    def tags_of(self, nodes: Ints) -> Bytes:
        """The tags of some ascending nodes."""
        bounds = self._labels.bounds
        groups = enumerate(np.split(nodes, nodes.searchsorted(bounds[1:-1])))
        return np.concatenate([self._labels.tags(i)[some - bounds[i]] for i, some in groups])

    def matching(self, test: Callable[[Texts], Flags]) -> tuple[Ints, Texts]:
        """The first nodes whose texts pass a test, up to `_MOST_SUSPECT_BYTES`, and those texts."""
        nodes, found, bytes_left = [np.empty(0, np.int64)], [to_texts([])], _MOST_SUSPECT_BYTES
        for first, texts, _ in self:
            places = np.flatnonzero(test(texts))
            sizes = np.diff(text_buffers(texts)[0])[places]
            places = places[np.cumsum(sizes) <= bytes_left]
            nodes.append(first + places)
            found.append(texts.take(to_arrow(places)))
            if (bytes_left := bytes_left - int(sizes.sum())) <= 0:
                break
        return np.concatenate(nodes), pa.concat_arrays(found)


def _has_sides(labels: SpooledTexts) -> bool:
    """Whether each label starts with the letter of the one end at which it occurs."""
    for index in range(len(labels.bounds) - 1):
        initials, tags = _initials(labels.page(index).take()), labels.tags(index)
        for side, tag in zip(SIDES, END_TAGS, strict=True):
            if (initials[tags & tag > 0] != ord(side)).any():
                return False
    return True


def _initials(texts: Texts) -> Bytes:
    """The first byte of each text. None of them is empty."""
    offsets, data = text_buffers(texts)
    return data[offsets[:-1]] if len(data) else np.zeros(len(texts), np.uint8)


def _examples(pages: _Pages) -> tuple[Ints, set[tuple[int, int]]]:
    """The first nodes of each pair of a kind and a tag, and the pairs that occur."""
    wanted = [_WORD_EXAMPLES, *_OTHER_KINDS.values()]
    nodes, taken = [], Counter[tuple[int, int]]()
    for first, texts, tags in pages:
        classes = _kinds(texts) * _TAGS + tags
        for each in np.unique(classes).tolist():
            kind, tag = divmod(each, _TAGS)
            most = _NUMBER_EXAMPLES if kind % _BASIC_KINDS else wanted[kind // _BASIC_KINDS]
            nodes.append(first + np.flatnonzero(classes == each)[: most - taken[kind, tag]])
            taken[kind, tag] += len(nodes[-1])
    return np.concatenate(nodes), set(taken)


def _kinds(texts: Texts) -> Ints:
    """Each text's basic kind, plus `_BASIC_KINDS` times the number of its other kind, from 1."""
    import pyarrow.compute as pc

    places = np.flatnonzero(np.isin(_initials(texts), _STARTS_OF_NON_WORDS))
    some, kinds = texts.take(to_arrow(places)), np.full(len(texts), _WORD)
    kinds[places[whole_numbers(some)[0]]] = _WHOLE_DECIMAL
    kinds[places[plain_integers(some)[0]]] = _PLAIN_INTEGER
    for number, pattern in enumerate(_OTHER_KINDS, 1):
        kinds[places[to_numpy(pc.match_substring_regex(some, pattern))]] += _BASIC_KINDS * number
    return kinds


def _spread(labels: SpooledTexts) -> Ints:
    step = max(1, len(labels) // _SPREAD_LABELS, labels.nbytes // _SPREAD_BYTES)
    return np.arange(0, len(labels), step)


def _invisibly_different(pages: _Pages) -> Ints:
    """The nodes with an invisible space or a decomposed accent, and those that look the same."""
    import pyarrow.compute as pc

    def is_unusual(texts: Texts) -> Flags:
        flags = ~to_numpy(pc.string_is_ascii(texts))
        some = texts.filter(to_arrow(flags))
        is_decomposed = pc.not_equal(pc.utf8_normalize(some, "NFC"), some)
        is_spaced = pc.match_substring_regex(some, f"[{_INVISIBLE}]")
        flags[np.flatnonzero(flags)] = to_numpy(pc.or_(is_decomposed, is_spaced))
        return flags

    def is_padded(texts: Texts) -> Flags:
        return to_numpy(pc.or_(pc.starts_with(texts, " "), pc.ends_with(texts, " ")))

    def visible(texts: Texts) -> Texts:
        return pc.replace_substring_regex(pc.utf8_normalize(texts, "NFC"), f"[ {_INVISIBLE}]", "")

    nodes, unusual = pages.matching(is_unusual)
    if not len(nodes):
        return nodes
    sought = visible(pa.concat_arrays([unusual, pages.matching(is_padded)[1]]))
    return np.append(
        nodes, pages.matching(lambda some: to_numpy(pc.is_in(visible(some), sought)))[0]
    )


def _two_spellings(tasks: SortTasks, pages: _Pages, tag: int) -> Ints:
    """The nodes of one number that a column of whole numbers spells in several ways, if any."""

    def numbers() -> Iterator[tuple[Ints, Ints]]:
        for first, texts, tags in pages:
            if len(places := np.flatnonzero(tags & tag)):
                yield first + places, whole_numbers(texts.take(to_arrow(places)))[1]

    scratch = tasks.scratch
    runs = [write_run(scratch, np.sort(values.view(np.uint64))) for _, values in numbers()]
    cuts = even_cuts(runs, tasks.capacity(sum(run.keys for run in runs)))
    repeats = tasks.all(_CHECKING, first_repeat, scratch, key_ranges(runs, cuts), len(cuts) - 1)
    tasks.discard(run.extent for run in runs)
    if (repeat := next((key for key in repeats if key is not None), None)) is None:
        return np.empty(0, np.int64)
    return np.concatenate([nodes[values.view(np.uint64) == repeat] for nodes, values in numbers()])
