"""Reading the partitions of a `.hop` graph. Nothing is returned before it has been checked."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from hopscope.storage.errors import DamagedFile, InputError
from hopscope.storage.formats.hop.manifest import (
    MANIFEST,
    HopPartition,
    Manifest,
    StoredObject,
    checksum,
    damaged,
    node_type,
    parse_manifest,
)
from hopscope.storage.graph.arc_list import ArcList
from hopscope.storage.io.destination import remote_store
from hopscope.storage.io.file_systems import fetched
from hopscope.storage.io.remote import whole_object, without_secrets
from hopscope.storage.io.source import Folder
from hopscope.storage.labels.table import Labels
from hopscope.storage.native.arrays import Ints
from hopscope.storage.native.arrow import Texts, packed_texts, to_arrow, to_numpy

_MOST_HELD = 1 << 14  # a process may have some 65,000 mappings


class HopReader:
    """An open `.hop` folder. Opening reads the manifest alone.

    A local object is mapped only for as long as what was read from it is in use.
    """

    def __init__(self, location: str, manifest: Manifest, name: str | None = None) -> None:
        """`location` is an absolute path, or a URL that may hold credentials."""
        self.location, self.manifest = location, manifest
        self.name = without_secrets(location) if name is None else name
        self._held: dict[str, pa.Buffer] = {}

    @classmethod
    def open(cls, folder: Folder) -> "HopReader":
        file = folder.file(MANIFEST)
        if file is None:
            raise DamagedFile(
                f"{folder.name} has no {MANIFEST}, so it is not a whole .hop graph.\n"
                "Copy it again, or convert the graph again."
            )
        return cls(folder.location, parse_manifest(file.read(growth=10), folder.name), folder.name)

    def only(self, partitions: Sequence[HopPartition]) -> "HopReader":
        """A reader of just these partitions, which is little to send to a worker."""
        return HopReader(self.location, replace(self.manifest, partitions=tuple(partitions)))

    def hold(self) -> None:
        """Map a local graph's objects now, so that they can be read even if it is replaced."""
        known = [p.objects[role] for p in self.manifest.partitions for role in self.manifest.roles]
        if "://" not in self.location and len(known) <= _MOST_HELD:
            self._held = {each.name: self._unchecked(each) for each in known}

    def lists(self, partition: HopPartition) -> tuple[Ints, NDArray[Any]]:
        """The partition's offsets, from 0, and its targets, as node numbers of the whole graph."""
        kind = node_type(self.manifest.nodes)
        degrees = np.frombuffer(self._fetch(partition, "degrees"), kind)
        targets = np.frombuffer(self._fetch(partition, "targets"), kind)
        offsets = self._offsets(partition, degrees, len(targets))
        rising = np.ones(len(targets) + 1, np.bool_)
        np.greater(targets[1:], targets[:-1], out=rising[1:-1])
        rising[offsets] = True  # where a list starts
        if not rising.all() or (len(targets) and targets.max() >= self.manifest.nodes):
            raise self._damaged(partition, "its lists are not ascending nodes of the graph")
        return offsets, targets

    def labels(self, partition: HopPartition) -> range | Ints | Texts:
        if self.manifest.label_type == "range":
            first = self.manifest.first_label + partition.first_node
            return range(first, first + partition.nodes)
        if self.manifest.label_type == "int64":
            return np.frombuffer(self._fetch(partition, "labels"), "<i8")
        return self._texts(partition, "labels")

    def names(self, partition: HopPartition) -> Texts:
        return self._texts(partition, "names")

    def rows(self, partition: HopPartition) -> pa.Table:
        """The listed arcs: source, target, whether the row is an edge, then the other columns."""
        import pyarrow.compute as pc

        try:
            table = pa.ipc.open_stream(self._fetch(partition, "rows")).read_all()
            table.validate(full=True)
        except (pa.ArrowException, OSError, UnicodeError) as error:
            raise self._damaged(partition, f"its rows cannot be read ({error})") from None
        if (
            table.schema.types[:3] != [pa.uint64(), pa.uint64(), pa.bool_()]
            or table.num_columns != 3 + len(self.manifest.columns)
            or any(
                end.null_count or (len(end) and pc.max(end).as_py() >= self.manifest.nodes)
                for end in table.columns[:2]
            )
        ):
            raise self._damaged(partition, "its rows are not arcs of the graph")
        return table

    def _texts(self, partition: HopPartition, role: str) -> Texts:
        data = self._fetch(partition, role)
        start = 4 * partition.nodes
        if len(data) < start:
            raise self._damaged(partition, f"it has too few {role}")
        lengths = np.frombuffer(data, "<u4", partition.nodes)
        if not lengths.all():
            raise self._damaged(partition, f"one of its {role} is empty")
        texts = packed_texts(self._offsets(partition, lengths, len(data) - start), data[start:])
        try:
            texts.validate(full=True)
        except pa.ArrowInvalid:
            raise self._damaged(partition, f"its {role} are not UTF-8") from None
        return texts

    def _offsets(self, partition: HopPartition, sizes: NDArray[Any], total: int) -> Ints:
        offsets = np.zeros(len(sizes) + 1, np.int64)
        np.cumsum(sizes, dtype=np.int64, out=offsets[1:])
        if offsets[-1] != total or (offsets[1:] < offsets[:-1]).any():
            raise self._damaged(partition, "its lengths do not add up")
        return offsets

    def _fetch(self, partition: HopPartition, role: str) -> pa.Buffer:
        stored = partition.objects[role]
        data = self._unchecked(stored)
        if checksum(data) != stored.crc32:
            raise damaged(self.name, f"{stored.name} does not match its checksum")
        return data

    def _unchecked(self, stored: StoredObject) -> pa.Buffer:
        # A held mapping is the last resort, since the pages read through it would stay in memory.
        try:
            data = self._content(stored)
        except FileNotFoundError:
            if stored.name not in self._held:
                raise damaged(self.name, f"{stored.name} is missing") from None
            data = self._held[stored.name]
        if len(data) != stored.bytes:
            raise damaged(self.name, f"{stored.name} is not {stored.bytes:,} bytes long")
        return data

    def _content(self, stored: StoredObject) -> pa.Buffer:
        if "://" in self.location:
            store, path = remote_store(self.location)
            path = f"{path.rstrip('/')}/{stored.name}"
            return pa.py_buffer(fetched(self.name, lambda: whole_object(store, path, stored.bytes)))
        try:
            with pa.memory_map(f"{self.location}/{stored.name}") as mapped:
                return mapped.read_buffer()
        except FileNotFoundError:
            raise
        except OSError as error:
            raise InputError(f"{self.name}/{stored.name} cannot be read: {error}") from None

    def _damaged(self, partition: HopPartition, problem: str) -> InputError:
        return damaged(self.name, f"in the partition at node {partition.first_node:,}, {problem}")


def as_table(rows: ArcList) -> pa.Table:
    ends = [to_arrow(end.astype(np.uint64)) for end in (rows.sources, rows.targets)]
    columns = [*ends, to_arrow(rows.edge_rows()), *rows.columns.values()]
    return pa.Table.from_arrays(columns, ["source", "target", "mutual", *rows.columns])


def as_arc_list(table: pa.Table, labels: Labels, directed: bool, names: Sequence[str]) -> ArcList:
    sources, targets, mutual, *others = table.columns
    edges = to_numpy(mutual)
    return ArcList(
        to_numpy(sources).astype(np.uint32),
        to_numpy(targets).astype(np.uint32),
        labels,
        directed,
        columns=dict(zip(names, others, strict=True)),
        mutual=edges if directed and edges.any() else None,
    )


def by_source(table: pa.Table, bounds: Sequence[int]) -> Iterator[pa.Table]:
    """For each range of nodes its rows, by source and then as they were listed."""
    sources = to_numpy(table.column(0))
    if len(sources) < 1 << 32:  # several times as fast as a stable sort
        order = sources << np.uint64(32) | np.arange(len(sources), dtype=np.uint64)
        order.sort()
        order &= np.uint64(2**32 - 1)
    else:
        order = np.argsort(sources, kind="stable")
    cuts = np.searchsorted(sources[order], np.array(bounds, np.uint64))
    table = table.combine_chunks()  # or else each `take` would
    for start, stop in itertools.pairwise(cuts):
        yield table.take(to_arrow(order[start:stop]))
