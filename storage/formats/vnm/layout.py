"""The container of a `.vnm` file: a header, sections with checksums, and their directory.

The code that parses a section does not know which file it is from. It raises a `Flaw` through
`require`, and `flaws_of` turns that into an error that names the file and the section.
"""

import struct
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from hopscope.storage.errors import DamagedFile, InputError
from hopscope.storage.native.arrays import Bytes, Ints
from hopscope.storage.native.limits import MAX_NODES

MAGIC = b"\x89VNM\r\n\x1a\n"
VERSION = 1

# The kinds of section. A reader checks those of other kinds, and otherwise passes over them.
OUT_LINKS, IN_LINKS, LABELS, NAMES = 1, 2, 3, 4
_TITLES = {OUT_LINKS: "links", IN_LINKS: "in-links", LABELS: "labels", NAMES: "names"}
# An updated file has the first of these, and at most one of each of the others.
NODE_CHANGES, REMOVED_LINKS, ADDED_LINKS, REMOVED_IN_LINKS, ADDED_IN_LINKS = 5, 6, 7, 8, 9
OVERLAY = {
    NODE_CHANGES: "added and removed nodes",
    REMOVED_LINKS: "removed links",
    ADDED_LINKS: "added links",
    REMOVED_IN_LINKS: "removed in-links",
    ADDED_IN_LINKS: "added in-links",
}
PATCHES = {OUT_LINKS: (REMOVED_LINKS, ADDED_LINKS), IN_LINKS: (REMOVED_IN_LINKS, ADDED_IN_LINKS)}
_KNOWN = [*_TITLES, *OVERLAY]

# The types of label.
RANGE, INT64, TEXT = range(3)

PAGE = 1024
"""The number of labels or names in a section."""

_MAX_ARCS = 2**60

_HEADER = struct.Struct("<8sII")
_OUR_HEADER = _HEADER.pack(MAGIC, VERSION, 0)
_FACTS = struct.Struct("<QQQq???BBBHQQQQ")
_ENTRY = np.dtype(
    [("kind", "<u4"), ("crc32", "<u4"), ("bytes", "<u8"), ("count", "<u8"), ("arcs", "<u8")]
)
_TRAILER = struct.Struct("<QI4s")
_END = b"VNM."


class Flaw(Exception):
    """Some bytes are not as the format requires."""


def require(condition: Any, problem: str) -> None:
    """Raise a `Flaw` that states the problem unless the condition holds."""
    if not condition:
        raise Flaw(problem)


@contextmanager
def flaws_of(name: str, place: str = "") -> Iterator[None]:
    """Report a flaw as damage to the file of this name."""
    try:
        yield
    except Flaw as flaw:
        raise DamagedFile(
            f"{name} is damaged: {f'in {place}, ' if place else ''}{flaw}.\n"
            "Copy it again, or compress the graph again."
        ) from None


def inflate(data: Bytes, most: int) -> Bytes:
    """Decompress a zlib stream whose content may have at most `most` bytes."""
    stream = zlib.decompressobj()
    try:
        content = stream.decompress(data.data, most + 1)
    except zlib.error:
        raise Flaw("a table cannot be unpacked") from None
    require(stream.eof and len(content) <= most, "a table has the wrong size")
    return np.frombuffer(content, np.uint8)


def padded(data: bytes) -> bytes:
    """Pad with zeros to a multiple of 8 bytes."""
    return data + bytes(-len(data) % 8)


class Facts(NamedTuple):
    """What a file records about its graph, and about the options that it was made with."""

    nodes: int
    arcs: int
    self_loops: int
    first_label: int
    """The label of node 0, if the labels are a range."""
    directed: bool
    in_links: bool
    named: bool
    label_type: int
    code: int
    """An index in `CODES`."""
    hashes: int
    passes: int
    seed: int
    batch: int
    """The most arcs and nodes that were mined together, as `scans.batches` weighs them."""
    mined_arcs: int
    mined_bytes: int
    """The arcs, and the bytes of their segments, when the whole graph was last mined."""


class FileSection(NamedTuple):
    """A section's entry in the directory, with its byte range in the file."""

    kind: int
    crc32: int
    start: int
    stop: int
    first: int
    """Its first node."""
    nodes: int
    arcs: int

    @property
    def title(self) -> str:
        """How error messages name the section."""
        if self.kind in OVERLAY:
            return f"the {OVERLAY[self.kind]}"
        if self.kind not in _TITLES:
            return f"the section at byte {self.start:,}"
        last = self.first + self.nodes - 1
        return f"the {_TITLES[self.kind]} of nodes {self.first:,} to {last:,}"


class Writer:
    """Writes a file from front to back."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._entries: list[tuple[int, int, int, int, int]] = []
        file.write(_OUR_HEADER)

    def add(self, kind: int, content: bytes, count: int, arcs: int = 0) -> None:
        """Append the next section of its kind, which covers `count` nodes."""
        content = padded(content)
        self._file.write(content)
        self._entries.append((kind, zlib.crc32(content), len(content), count, arcs))

    def copy(self, directory: "Directory", section: FileSection) -> None:
        """Append a section of another file, after checking it against its checksum."""
        content = directory.content(section)
        self._file.write(content.data)
        entry = (section.kind, section.crc32, len(content), section.nodes, section.arcs)
        self._entries.append(entry)

    def finish(self, facts: Facts) -> None:
        """Append the facts, the directory and the trailer."""
        directory = _FACTS.pack(*facts) + np.array(self._entries, _ENTRY).tobytes()
        crc32 = zlib.crc32(directory, zlib.crc32(_OUR_HEADER))
        self._file.write(directory + _TRAILER.pack(len(self._entries), crc32, _END))
        self._file.flush()


class Directory:
    """A file's facts and its list of sections, checked without reading any section."""

    def __init__(self, data: Bytes, name: str) -> None:
        self._data = data
        self.facts, self._entries = _parse(data, name)
        self._stops = _HEADER.size + np.cumsum(self._entries["bytes"], dtype=np.int64)
        self._places = {kind: np.flatnonzero(self._entries["kind"] == kind) for kind in _KNOWN}
        self._bounds = {
            kind: np.append(0, np.cumsum(self._entries["count"][places], dtype=np.int64))
            for kind, places in self._places.items()
        }
        self.updated = len(self._places[NODE_CHANGES]) > 0
        self._check_cover()
        self._check_overlay()

    def bounds(self, kind: int) -> Ints:
        """Return the first node of each section of a kind, and then the number of nodes."""
        return self._bounds[kind]

    def section(self, kind: int, number: int) -> FileSection:
        return self.sections(kind, slice(number, number + 1))[0]

    def sections(self, kind: int, numbers: slice = slice(None)) -> list[FileSection]:
        """Return the sections of a kind, or a slice of them."""
        return self._sections(self._places[kind][numbers], self._bounds[kind][:-1][numbers])

    def arcs_of(self, kind: int) -> int:
        return sum(self._entries["arcs"][self._places[kind]].tolist())

    def unknown_sections(self) -> list[FileSection]:
        unknown = np.flatnonzero(~np.isin(self._entries["kind"], _KNOWN))
        return self._sections(unknown, np.zeros_like(unknown))

    def content(self, section: FileSection) -> Bytes:
        """Return a section's bytes, after checking them against their checksum."""
        content = self._data[section.start : section.stop]
        require(zlib.crc32(content.data) == section.crc32, "the bytes do not match their checksum")
        return content

    def bytes_of(self, kinds: Sequence[int]) -> int:
        """Return the bytes that the sections of some kinds take, with their entries."""
        sizes = self._entries["bytes"][np.isin(self._entries["kind"], kinds)]
        return int(sizes.sum()) + len(sizes) * _ENTRY.itemsize

    def _sections(self, places: Ints, firsts: Ints) -> list[FileSection]:
        columns = self._entries[places].tolist(), self._stops[places].tolist(), firsts.tolist()
        return [
            FileSection(kind, crc32, stop - size, stop, first, count, arcs)
            for (kind, crc32, size, count, arcs), stop, first in zip(*columns, strict=True)
        ]

    def _check_cover(self) -> None:
        """Check that the sections of each kind cover all nodes, and hold all arcs."""
        facts = self.facts
        stored = (True, facts.in_links, facts.label_type != RANGE, facts.named)
        mined_nodes, mined_arcs = facts.nodes, facts.arcs
        if self.updated:
            mined_nodes, mined_arcs = int(self._bounds[OUT_LINKS][-1]), facts.mined_arcs
            possible = mined_nodes <= MAX_NODES and mined_arcs <= min(mined_nodes**2, _MAX_ARCS)
            require(possible, "its sizes are impossible")
        for kind, present in zip(_TITLES, stored, strict=True):
            counts = self._entries["count"][self._places[kind]]
            nodes = mined_nodes if kind in PATCHES else facts.nodes
            valid = bool(((counts > 0) & (counts <= nodes)).all())
            valid &= self._bounds[kind][-1] == (nodes if present else 0)
            if kind in (LABELS, NAMES):
                valid &= bool((counts[:-1] == PAGE).all() and (counts <= PAGE).all())
            elif present:
                valid &= self.arcs_of(kind) == mined_arcs
            require(valid, f"its {_TITLES[kind]} do not add up")

    def _check_overlay(self) -> None:
        """Check that the overlay's sections account for the difference in arcs."""
        facts, valid = self.facts, len(self._places[NODE_CHANGES]) <= 1
        for kind, (removed, added) in PATCHES.items():
            present = self.updated and (kind == OUT_LINKS or facts.in_links)
            for patch in map(self.sections, (removed, added)):
                valid &= len(patch) <= present and all(0 < s.nodes <= s.arcs for s in patch)
            if present:
                left = facts.mined_arcs - self.arcs_of(NODE_CHANGES) - self.arcs_of(removed)
                valid &= left >= 0 and left + self.arcs_of(added) == facts.arcs
        require(valid, "its updates do not add up")


def _parse(data: Bytes, name: str) -> tuple[Facts, np.ndarray]:
    """Check the header and the trailer, and return the facts and the directory's entries."""
    require(MAGIC.startswith(data[:8].tobytes()), "it does not start as a .vnm file does")
    require(len(data) >= _HEADER.size, "it is cut short")
    _, version, _ = _HEADER.unpack_from(data.data)
    end = len(data) - _TRAILER.size
    count, crc32, mark = _TRAILER.unpack_from(data.data, end)
    start = end - count * _ENTRY.itemsize - _FACTS.size
    has_end = mark == _END and start >= _HEADER.size
    # The checksum is tested with our own header. If it matches although the file's header differs,
    # that header is probably damaged, and the file is not from a newer version.
    intact = has_end and zlib.crc32(data[start:end].data, zlib.crc32(_OUR_HEADER)) == crc32
    if version > VERSION and not intact:
        raise InputError(
            f"{name} is in version {version} of the .vnm format, which is newer than this "
            f"hopscope: it reads version {VERSION}.\nUpgrade hopscope."
        )
    if version > VERSION:
        raise DamagedFile(
            f"{name} says that it is in version {version} of the .vnm format, which is newer than "
            "this hopscope, but its header may be damaged.\nUpgrade hopscope, or copy it again."
        )
    require(has_end, "it is cut short, or its end is not its own")
    require(intact, "its directory does not match its checksum")
    require(data[: _HEADER.size].tobytes() == _OUR_HEADER, "its header does not match its checksum")

    facts = Facts(*_FACTS.unpack_from(data.data, start))
    entries = data[start + _FACTS.size : end].view(_ENTRY)
    sizes = entries["bytes"]
    tiled = (sizes <= start).all() and not (sizes % 8).any() and sizes.sum() == start - _HEADER.size
    require(tiled, "its sections do not fill it")
    require(
        facts.nodes <= MAX_NODES
        and facts.self_loops <= facts.arcs <= min(facts.nodes**2, _MAX_ARCS)
        and facts.label_type <= TEXT
        and facts.first_label + facts.nodes <= 2**63
        and (facts.directed or not facts.in_links),
        "its sizes are impossible",
    )
    return facts, entries
