"""An external sort of texts by their UTF-8 bytes, whose work can be shared among machines.

Tasks sort as many texts as they can hold, and write the distinct ones to the work folder as a
*run*. The driver cuts the texts into ranges by a sample from each run, and one task for each range
merges its part of all runs.

The integer sort in `sorted_runs` loads a whole range, so it needs exact cuts. Texts can be long and
can share long prefixes, so a sample that gave exact cuts could be as large as the texts. Here the
samples are few and truncated, and the merge is streamed: it holds a small buffer for each run.
Uneven cuts therefore cost parallelism, but never memory. A merge needs at least one text from each
run. Each text is written once and read once, except between the two samples around a cut.

In a run each text is followed by one byte that UTF-8 never uses. That byte also holds the text's
*tag*, which is 1, 2 or 3. The tags of equal texts are combined by a bitwise OR.
"""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from hopscope.storage.native.arrays import Bytes, Ints, Nodes
from hopscope.storage.native.arrow import (
    Texts,
    packed_texts,
    text_buffers,
    text_scalar,
    to_numpy,
)
from hopscope.storage.spill.sorted_runs import Extent, Scratch

_UNTAGGED = 0xFC  # a terminator is this byte plus a tag
_SAMPLES_PER_RUN = 256
_SAMPLE_BYTES = 256
_BLOCKS_PER_RUN = 2048
_MIN_BLOCK_BYTES = 64
_MOST_RANGES = _SAMPLES_PER_RUN // 2  # with more, most reading would be of the parts around cuts


class TaggedTexts(NamedTuple):
    """Distinct texts in ascending order, and the tag of each."""

    texts: Texts
    tags: Bytes


class TextRun(NamedTuple):
    """Ascending distinct texts in the work folder, with samples at about equal distances."""

    extent: Extent
    texts: int
    samples: list[bytes]
    """The first bytes of each sampled text."""
    starts: Ints
    """The byte at which each sampled text starts, and finally the size of the run."""


class TextRange(NamedTuple):
    """The texts from `low` up to `high`, or to the end if that is None."""

    low: bytes
    high: bytes | None
    spans: list[tuple[Extent, int, int]]
    """For each run, the start and the stop of the bytes that may hold such texts."""


class MergedTexts(NamedTuple):
    """Consecutive texts of a merge, and where each of them came from."""

    distinct: TaggedTexts
    places: Nodes
    """The position in `distinct` of each text that was read, run after run."""
    counts: Ints
    """The number of texts that were read from each run."""


def sort_texts(pieces: list[Texts], tags: Bytes) -> tuple[TaggedTexts, Nodes]:
    """Return the distinct texts, and the position of each given text among them.

    There must be at least one text. The list is emptied, so that its memory is freed early.
    """
    import pyarrow.compute as pc

    encoded = pa.chunked_array(pieces).dictionary_encode().chunks
    pieces.clear()
    distinct = encoded[-1].dictionary
    order = pc.sort_indices(distinct)
    ranks = np.empty(len(order), np.uint32)
    ranks[to_numpy(order)] = np.arange(len(order), dtype=np.uint32)
    places = ranks[np.concatenate([to_numpy(each.indices) for each in encoded])]
    combined = np.zeros(len(order), np.uint8)
    for bit in (1, 2):
        combined[places[tags & bit > 0]] |= bit
    return TaggedTexts(distinct.take(order), combined), places


def write_text_run(scratch: Scratch, tagged: TaggedTexts) -> TextRun:
    """Store texts, of which there must be at least one."""
    import pyarrow.compute as pc

    # Each text gets one more byte, which is then overwritten with its terminator.
    offsets, data = text_buffers(
        pc.binary_join_element_wise(tagged.texts, text_scalar(" "), text_scalar(""))
    )
    content = data[: offsets[-1]].copy()
    content[offsets[1:] - 1] = _UNTAGGED + tagged.tags
    goals = np.linspace(0, len(content), _SAMPLES_PER_RUN, endpoint=False)
    sampled = np.unique(offsets.searchsorted(goals, "right") - 1)
    samples = [content[offsets[i] : offsets[i + 1] - 1][:_SAMPLE_BYTES].tobytes() for i in sampled]
    extent = scratch.put(content, max(_MIN_BLOCK_BYTES, len(content) // _BLOCKS_PER_RUN))
    return TextRun(extent, len(tagged.tags), samples, np.append(offsets[sampled], len(content)))


def text_cuts(runs: Sequence[TextRun], wanted: int) -> list[bytes]:
    """Ascending bounds that cut the runs into at most `wanted` ranges of about equal size."""
    samples = [sample for run in runs for sample in run.samples]
    order = sorted(range(len(samples)), key=samples.__getitem__)
    sizes = np.concatenate([np.diff(run.starts) for run in runs])[order]
    before = np.cumsum(sizes) - sizes
    goals = np.linspace(0, before[-1], min(wanted, _MOST_RANGES), endpoint=False)[1:]
    return sorted({samples[order[i]] for i in before.searchsorted(goals)})


def text_ranges(runs: Sequence[TextRun], cuts: Sequence[bytes]) -> Iterator[TextRange]:
    """The ranges before, between and after the cuts."""

    # No cut is longer than a sample, so a truncated text compares with it as the whole text does.
    def span(run: TextRun) -> tuple[Extent, int, int]:
        first = max(0, bisect_left(run.samples, low) - 1)
        last = -1 if high is None else bisect_left(run.samples, high)
        return run.extent, int(run.starts[first]), int(run.starts[last])

    for low, high in zip([b"", *cuts], [*cuts, None], strict=True):
        yield TextRange(low, high, [span(run) for run in runs])


def merge_texts(scratch: Scratch, texts: TextRange, buffer_bytes: int) -> Iterator[MergedTexts]:
    """Yield a range's distinct texts in order, while holding about `buffer_bytes` of the runs."""
    share = max(1, buffer_bytes // len(texts.spans))
    cursors = [_Cursor(*span, texts.low, texts.high, share) for span in texts.spans]
    while True:
        while drained := [cursor for cursor in cursors if cursor.needs_more]:
            contents = scratch.get([cursor.next_blocks() for cursor in drained])
            for cursor, content in zip(drained, contents, strict=True):
                cursor.add(content)
        # A run's unread texts are greater than its last buffered one, so all texts up to the least
        # of those have been read from every run.
        bound = min((cursor.last for cursor in cursors if cursor.has_unread), default=None)
        counts = np.array([cursor.count_through(bound) for cursor in cursors])
        if not counts.any():
            return
        taken = [cursors[i].take(counts[i]) for i in np.flatnonzero(counts)]
        tags = np.concatenate([each.tags for each in taken])
        yield MergedTexts(*sort_texts([each.texts for each in taken], tags), counts)


class _Cursor:
    """Reads the texts of one run that lie in a range, about `share` bytes at a time."""

    def __init__(
        self, extent: Extent, start: int, stop: int, low: bytes, high: bytes | None, share: int
    ) -> None:
        self._extent, self._position, self._stop = extent, start, stop
        self._low, self._high, self._share = low, high, share
        self._offsets: Ints = np.zeros(1, np.int64)
        self._data = self._tags = self._partial = np.empty(0, np.uint8)
        """`_partial` is the start of a text whose terminator has not been read yet."""
        self._first = self.last = b""
        """The least and the greatest buffered text, if there is any."""

    def __len__(self) -> int:
        return len(self._tags)

    def __getitem__(self, index: int) -> bytes:
        return self._data[self._offsets[index] : self._offsets[index + 1]].tobytes()

    @property
    def has_unread(self) -> bool:
        return self._position < self._stop

    @property
    def needs_more(self) -> bool:
        buffered = self._offsets[-1] - self._offsets[0]
        return self.has_unread and (not len(self) or 2 * buffered < self._share)

    def next_blocks(self) -> Extent:
        """What `add` expects next. The size doubles for as long as a long text has not ended."""
        wanted = max(self._share, len(self._partial))
        return self._extent.blocks(self._position, min(self._position + wanted, self._stop))

    def add(self, blocks: Bytes) -> None:
        """Buffer the texts that end in these blocks, if they are in the range."""
        fresh = blocks[self._position % self._extent.block :][: self._stop - self._position]
        self._position += len(fresh)
        content = np.concatenate([self._partial, fresh])
        is_text = content < _UNTAGGED
        if not len(ends := np.flatnonzero(~is_text)):
            self._partial = content
            return
        whole = ends[-1] + 1
        self._partial = content[whole:].copy()
        kept, offsets = self._data[self._offsets[0] :], self._offsets - self._offsets[0]
        self._offsets = np.append(offsets, len(kept) + ends - np.arange(len(ends)))
        self._data = np.concatenate([kept, content[:whole][is_text[:whole]]])
        self._tags = np.append(self._tags, content[ends] - _UNTAGGED)
        if self._high is not None and self[len(self) - 1] >= self._high:
            self._stop = self._position
            self._keep(0, bisect_left(self, self._high))
        self._keep(bisect_left(self, self._low), len(self))

    def count_through(self, bound: bytes | None) -> int:
        """How many buffered texts are at most `bound`. None is greater than every text."""
        if bound is None or self.last <= bound:
            return len(self)
        # A zero byte makes the least text that is greater than the bound.
        return 0 if self._first > bound else bisect_left(self, bound + b"\0")

    def take(self, count: int) -> TaggedTexts:
        """Remove the first texts from the buffer, and return them."""
        texts = packed_texts(self._offsets[: count + 1], self._data)
        taken = TaggedTexts(texts, self._tags[:count])
        self._keep(count, len(self))
        return taken

    def _keep(self, start: int, stop: int) -> None:
        self._offsets, self._tags = self._offsets[start : stop + 1], self._tags[start:stop]
        if len(self):
            self._first, self.last = self[0], self[len(self) - 1]
