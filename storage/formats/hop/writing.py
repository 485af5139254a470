"""Writing a `.hop` graph: its partitions in any order and from any process, then the manifest."""

import contextlib
import itertools
import os
import re
import shutil
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import xxhash
from numpy.typing import NDArray

from hopscope.storage.errors import InputError
from hopscope.storage.formats.hop.manifest import (
    MAGIC,
    MANIFEST,
    HopPartition,
    Manifest,
    StoredObject,
    checksum,
    dump_manifest,
    node_type,
    parse_manifest,
)
from hopscope.storage.formats.hop.reading import as_table, by_source
from hopscope.storage.graph.adjacency import Adjacency, count_loops
from hopscope.storage.graph.arc_list import ArcList
from hopscope.storage.graph.source import GraphSource
from hopscope.storage.io.destination import (
    PathOrUrl,
    local_path,
    remote_store,
    replacing,
    store_errors,
    write_errors,
)
from hopscope.storage.io.drafts import draft_beside, is_draft, remove_abandoned_drafts
from hopscope.storage.io.remote import without_secrets
from hopscope.storage.io.retry import FIRST_PATIENCE, retrying
from hopscope.storage.labels.pages import LabelPages
from hopscope.storage.labels.table import Labels
from hopscope.storage.native.arrays import Ints
from hopscope.storage.native.arrow import Texts, arrow_stream, text_buffers

_OWN_OBJECT = re.compile(r"[0-9]{12,}-[0-9a-f]{16}\.[a-z]+")


class Contents(NamedTuple):
    """What one partition holds."""

    first_node: int
    degrees: Ints
    targets: NDArray[Any]
    labels: range | Ints | Texts
    names: Texts | None = None
    rows: pa.Table | None = None


class HopWriter:
    """Writes into one folder, from any process. Nothing that it writes is seen until `commit`."""

    def __init__(self, folder: PathOrUrl, name: PathOrUrl | None = None) -> None:
        local = local_path(folder)
        self.folder = os.fspath(folder).rstrip("/") if local is None else os.path.abspath(local)
        self._name = folder if name is None else name

    def partition(self, contents: Contents, graph_nodes: int) -> HopPartition:
        """Write one partition's objects, and return its entry for the manifest."""
        kind = node_type(graph_nodes)
        entry = HopPartition(contents.first_node, len(contents.degrees), len(contents.targets), {})
        entry = self._with(entry, "degrees", np.ascontiguousarray(contents.degrees, kind))
        entry = self._with(entry, "targets", np.ascontiguousarray(contents.targets, kind))
        entry = self.with_labels(entry, Labels(contents.labels, contents.names))
        return entry if contents.rows is None else self.with_rows(entry, contents.rows)

    def with_labels(self, entry: HopPartition, labels: Labels) -> HopPartition:
        if isinstance(labels.values, np.ndarray):
            entry = self._with(entry, "labels", np.ascontiguousarray(labels.values, "<i8"))
        elif not isinstance(labels.values, range):
            entry = self._with(entry, "labels", _packed(labels.values))
        return entry if labels.names is None else self._with(entry, "names", _packed(labels.names))

    def with_rows(self, entry: HopPartition, rows: pa.Table) -> HopPartition:
        return self._with(entry, "rows", arrow_stream(rows, "zstd"))

    def commit(self, manifest: Manifest) -> None:
        self.put(MANIFEST, memoryview(dump_manifest(manifest)))

    def put(self, name: str, data: memoryview) -> None:
        with replacing(f"{self.folder}/{name}", self._name) as file:
            file.write(data)

    def _with(self, entry: HopPartition, role: str, content: Any) -> HopPartition:
        # Named by content, so that neither a retry nor another graph can change what a manifest
        # refers to.
        data = np.frombuffer(content, np.uint8).data
        digest = xxhash.xxh3_64()
        digest.update(data)  # unlike the one-call form, this lets other threads run
        name = f"{entry.first_node:012}-{digest.hexdigest()}.{role}"
        self.put(name, data)
        stored = StoredObject(name, len(data), checksum(data))
        return replace(entry, objects={**entry.objects, role: stored})


def check_replaceable(folder: PathOrUrl) -> None:
    """Refuse to write into a folder that holds something other than a stored graph."""
    manifest, local = _current_manifest(folder), local_path(folder)
    with write_errors(folder):
        names = os.listdir(local) if local is not None and local.is_dir() else []
    # A writer that was killed before its manifest has left only objects and drafts.
    occupied = manifest or not all(_OWN_OBJECT.fullmatch(name) or is_draft(name) for name in names)
    if occupied and not manifest.startswith(MAGIC):
        raise InputError(
            f"{without_secrets(os.fspath(folder))} is a folder that holds something other than a "
            ".hop graph.\nChoose another name, or remove it."
        )


@contextlib.contextmanager
def replacing_graph(folder: PathOrUrl) -> Iterator[HopWriter]:
    """A writer for a graph that takes the place of any in the folder, once it is committed."""
    local = local_path(folder)
    if local is not None:
        remove_abandoned_drafts(local.parent)
    if local is not None and not local.exists():
        with _renamed_to(local) as draft:
            yield HopWriter(draft, folder)
        return
    writer, old = HopWriter(folder), _current_objects(folder)
    try:
        yield writer
    finally:
        # Whichever manifest stands now, the objects that it does not name can go. Only a listing
        # shows those of tasks that failed. One that is left over does no harm.
        with contextlib.suppress(Exception):
            written = set(filter(_OWN_OBJECT.fullmatch, _listing(writer.folder)))
            _delete(writer.folder, (old | written) - _current_objects(folder))
        if local is not None:
            remove_abandoned_drafts(local)


@contextlib.contextmanager
def _renamed_to(folder: Path) -> Iterator[Path]:
    draft = draft_beside(folder)
    with write_errors(folder):
        draft.mkdir()
        try:
            yield draft
            remove_abandoned_drafts(draft)  # those of workers that were lost
            draft.rename(folder)
        finally:
            shutil.rmtree(draft, ignore_errors=True)


def _current_manifest(folder: PathOrUrl) -> bytes:
    """What the folder's manifest holds now, or nothing."""
    local = local_path(folder)
    with store_errors(folder), contextlib.suppress(FileNotFoundError):
        if local is not None:
            return (local / MANIFEST).read_bytes()
        store, path = remote_store(folder)
        return bytes(retrying(lambda: store.cat_file(f"{path}/{MANIFEST}"), FIRST_PATIENCE))
    return b""


def _current_objects(folder: PathOrUrl) -> set[str]:
    data = _current_manifest(folder)
    try:
        return {each.name for each in parse_manifest(data, str(folder)).objects}
    except InputError:
        return set()


def _listing(folder: str) -> list[str]:
    if (local := local_path(folder)) is not None:
        return os.listdir(local)
    store, path = remote_store(folder)
    store.invalidate_cache(path)
    return [name.rpartition("/")[2] for name in store.ls(path, detail=False)]


def _delete(folder: str, names: Iterable[str]) -> None:
    local = local_path(folder)
    for name in names:
        with contextlib.suppress(FileNotFoundError):
            if local is not None:
                (local / name).unlink()
            else:
                store, path = remote_store(folder)
                store.rm_file(f"{path}/{name}")


def _packed(texts: Texts) -> bytes:
    offsets, data = text_buffers(texts)
    return b"".join([np.diff(offsets).astype("<u4").data, data[offsets[0] : offsets[-1]].data])


PARTITION_SIZE = 1 << 22
"""Nodes plus arcs: 16 MiB, so that a worker with little memory can take a partition at a time."""


class Written(NamedTuple):
    """Consecutive partitions, as yet without labels."""

    partitions: list[HopPartition]
    self_loops: int


def write(graph: GraphSource, path: PathOrUrl, rows: ArcList | None) -> None:
    """Write the graph, with the columns of its listed arcs if it has any."""
    with replacing_graph(path) as writer:
        written = write_lists(writer, 0, graph.adjacency, graph.nodes)
        labels = LabelPages.of(graph.labels, max(1, graph.nodes))
        manifest = manifest_of(writer, [written], labels, graph.directed)
        if rows is not None and rows.columns:
            tables = by_source(as_table(rows), manifest.bounds)
            partitions = tuple(map(writer.with_rows, manifest.partitions, tables))
            manifest = replace(manifest, columns=tuple(rows.columns), partitions=partitions)
        writer.commit(manifest)


def write_lists(writer: HopWriter, first: int, lists: Adjacency, graph_nodes: int) -> Written:
    """Write the lists of the nodes from `first` on."""
    offsets, targets = lists
    partitions = []
    for start, stop in itertools.pairwise(_bounds(lists)):
        own = np.diff(offsets[start : stop + 1]), targets[offsets[start] : offsets[stop]]
        partitions.append(writer.partition(Contents(first + start, *own, range(0)), graph_nodes))
    return Written(partitions, count_loops(lists, first))


def manifest_of(
    writer: HopWriter, written: Iterable[Written], labels: LabelPages, directed: bool
) -> Manifest:
    """Add the labels to partitions as they come, in node order."""
    partitions, self_loops = [], 0
    for some in written:
        self_loops += some.self_loops
        for each in some.partitions:
            own = labels.between(each.first_node, each.first_node + each.nodes)
            partitions.append(writer.with_labels(each, own))
    return Manifest(
        nodes=len(labels),
        arcs=sum(each.arcs for each in partitions),
        directed=directed,
        node_bytes=node_type(len(labels)).itemsize,
        label_type=labels.kind,
        first_label=labels.page(0).values[0] if labels.kind == "range" and len(labels) else 0,
        named=labels.named,
        columns=(),
        partitions=tuple(partitions),
        self_loops=self_loops,
    )


def _bounds(arcs: Adjacency) -> list[int]:
    """Where each of about equal partitions starts, and where the last one ends."""
    size = arcs.nodes + arcs.arcs
    count = -(-size // PARTITION_SIZE)
    goals = (size * i // count for i in range(count))
    starts = (bisect_left(range(arcs.nodes), g, key=lambda x: x + arcs.offsets[x]) for g in goals)
    return sorted({*starts, arcs.nodes})
