"""The coding of pages: the sections that hold 1,024 labels or names each.

A page of integers holds their differences. A page of texts is front-coded: each text is stored as
the length that it shares with the one before it, and the rest. Numbers are split into byte planes,
which puts their zeros together, and the whole page is then deflated. No page depends on another.
"""

import struct
import zlib
from collections.abc import Sequence
from itertools import groupby, pairwise

import numpy as np
import pyarrow as pa

from hopscope.storage.formats.vnm.layout import (
    INT64,
    LABELS,
    PAGE,
    Directory,
    flaws_of,
    inflate,
    padded,
    require,
)
from hopscope.storage.native.arrays import Bytes, Ints, frozen
from hopscope.storage.native.arrow import Texts, packed_texts, text_buffers, to_arrow, to_numpy
from hopscope.storage.native.jit import kernel
from hopscope.storage.native.limits import check_room

INTEGER_PAGES_PER_BLOCK = 32
"""How many pages of integers to code together, to spread the cost of NumPy's calls."""

_SIZE = struct.Struct("<Q")
_MAX_DEFLATE_RATIO = 1032
_BYTES_PER_VALUE = 8  # an integer's difference, or a text's two lengths


def dump_pages(values: pa.Array) -> list[bytes]:
    """Encode int64 or text values as consecutive pages, of which only the last may be short."""
    if not pa.types.is_int64(values.type):
        starts = range(0, len(values), PAGE)
        return [_deflated(_text_content(values[start : start + PAGE])) for start in starts]
    full, rest = np.split(to_numpy(values), [len(values) - len(values) % PAGE])
    tables = [table for table in (full.reshape(-1, PAGE), rest[None]) if table.size]
    return [_deflated(content) for table in tables for content in _integer_contents(table)]


def parse_pages(
    pages: Sequence[Bytes], count: int, integers: bool, ascending: bool = True
) -> pa.Array:
    """Decode consecutive pages with `count` values in all, and check any order across them too."""
    counts = [min(PAGE, count - start) for start in range(0, count, PAGE)]
    contents = [_inflated(*page) for page in zip(pages, counts, strict=True)]
    if integers:
        sizes = [_BYTES_PER_VALUE * each for each in counts]
        require(list(map(len, contents)) == sizes, "the size is wrong")
        return to_arrow(_integers(contents))
    texts = [_texts(*page, ascending) for page in zip(contents, counts, strict=True)]
    if ascending:
        in_order = all(a[-1].as_py() < b[0].as_py() for a, b in pairwise(texts))
        require(in_order, "they are not in order")
    return texts[0] if len(texts) == 1 else pa.concat_arrays(texts)


def read_pages(name: str, directory: Directory, kind: int, numbers: slice) -> pa.Array:
    """Check and decode one or more consecutive pages of labels or names in the file `name`."""
    sections = directory.sections(kind, numbers)
    count = sum(section.nodes for section in sections)
    integers = kind == LABELS and directory.facts.label_type == INT64
    with flaws_of(name, sections[0]._replace(nodes=count).title):
        pages = [directory.content(section) for section in sections]
        return parse_pages(pages, count, integers, ascending=kind == LABELS)


def dump_nodes(nodes: Ints) -> bytes:
    """Encode a node list: its size, and then any number of ascending nodes as one page."""
    page = padded(_deflated(_integer_contents(nodes[None])[0])) if len(nodes) else b""
    return _SIZE.pack(len(page)) + page


def parse_nodes(data: Bytes, limit: int) -> tuple[Ints, Bytes]:
    """Decode a node list whose nodes must be below `limit`. Also return the bytes after it."""
    require(len(data) >= _SIZE.size, "the nodes are cut short")
    (length,), rest = _SIZE.unpack_from(data.data), data[_SIZE.size :]
    require(length <= len(rest) and not length % 8, "the nodes are cut short")
    if not length:
        return np.empty(0, np.int64), rest
    content = _inflated(rest[:length], 1)
    require(not len(content) % _BYTES_PER_VALUE, "the size is wrong")
    nodes = frozen(_integers([content]))
    require(nodes[0] >= 0 and nodes[-1] < limit, "a node is not in the graph")
    return nodes, rest[length:]


def _deflated(content: Bytes) -> bytes:
    return _SIZE.pack(len(content)) + zlib.compress(content.data)


def _inflated(page: Bytes, count: int) -> Bytes:
    """Inflate a page that must hold at least `count` values."""
    size = _SIZE.unpack_from(page.data)[0] if len(page) else 0
    possible = _BYTES_PER_VALUE * count <= size <= _MAX_DEFLATE_RATIO * len(page)
    require(possible, "the size is impossible")
    content = inflate(page[_SIZE.size :], size)
    require(len(content) == size, "the size is wrong")
    return content


def _to_planes(table: np.ndarray) -> Bytes:
    """Rewrite each row of numbers as all their first bytes, all their second bytes, and so on."""
    return (
        table.view(np.uint8).reshape(*table.shape, -1).swapaxes(1, 2).copy().reshape(len(table), -1)
    )


def _from_planes(table: Bytes, kind: str) -> Ints:
    planes = table.reshape(len(table), np.dtype(kind).itemsize, -1)
    numbers = np.empty((len(table), planes.shape[2], planes.shape[1]), np.uint8)
    for byte in range(planes.shape[1]):  # far faster than one transposing copy
        numbers[:, :, byte] = planes[:, byte]
    return numbers.view(kind)[:, :, 0].astype(np.int64, copy=False)


def _integer_contents(table: Ints) -> Bytes:
    """Return the content of a page for each row of integers."""
    differences = table.astype("<i8")
    differences[:, 1:] -= table[:, :-1]
    return _to_planes(differences)


def _integers(contents: Sequence[Bytes]) -> Ints:
    """Decode the contents of some pages of integers. Those of one size are decoded together."""
    tables = (_from_planes(np.stack(list(same)), "<i8") for _, same in groupby(contents, len))
    values: Ints = np.concatenate([table.cumsum(axis=1).ravel() for table in tables])
    require((values[:-1] < values[1:]).all(), "they are not in order")
    return values


def _text_content(texts: Texts) -> Bytes:
    offsets, data = text_buffers(texts)
    shared = np.empty(len(texts), np.int64)
    tails = np.empty(offsets[-1] - offsets[0], np.uint8)
    size = _strip_prefixes(offsets, data, shared, tails)
    lengths = np.append(shared, np.diff(offsets) - shared).astype("<u4")
    return np.append(_to_planes(lengths[None]), tails[:size])


def _texts(content: Bytes, count: int, ascending: bool) -> Texts:
    planes, tails = content[: _BYTES_PER_VALUE * count], frozen(content[_BYTES_PER_VALUE * count :])
    shared, own = _from_planes(planes[None], "<u4").reshape(2, count)
    lengths = shared + own
    fits = own.sum() == len(tails) and (shared <= np.append(0, lengths[:-1])).all()
    require(fits, "their lengths do not add up")
    require(lengths.all(), "one of them is empty")
    offsets = np.append(0, np.cumsum(lengths))
    check_room("A page of labels", int(offsets[-1]))
    data = np.empty(offsets[-1], np.uint8)
    in_order = _restore_prefixes(offsets, shared, tails, data)
    require(in_order or not ascending, "they are not in order")
    texts = packed_texts(offsets, data)
    try:
        texts.validate(full=True)
    except pa.ArrowInvalid:
        require(False, "they are not UTF-8")
    return texts


@kernel
def _strip_prefixes(offsets: Ints, data: Bytes, shared: Ints, tails: Bytes) -> int:
    """Front-code texts into `shared` and `tails`. Return the number of bytes in `tails`."""
    size = 0
    for i in range(len(shared)):
        start, before = offsets[i], offsets[max(i - 1, 0)]
        common, most = 0, min(start - before, offsets[i + 1] - start)
        while common < most and data[before + common] == data[start + common]:
            common += 1
        shared[i] = common
        for at in range(start + common, offsets[i + 1]):
            tails[size] = data[at]
            size += 1
    return size


@kernel
def _restore_prefixes(offsets: Ints, shared: Ints, tails: Bytes, data: Bytes) -> bool:
    """Rebuild front-coded texts in `data`. Return whether each comes after the one before it."""
    used, ascending = 0, True
    for i in range(len(shared)):
        start, stop, before = offsets[i], offsets[i + 1], offsets[max(i - 1, 0)]
        for at in range(shared[i]):
            data[start + at] = data[before + at]
        if i and start + shared[i] == stop:
            ascending = False
        elif before + shared[i] < start:
            ascending &= tails[used] > data[before + shared[i]]
        for at in range(start + shared[i], stop):
            data[at] = tails[used]
            used += 1
    return ascending
