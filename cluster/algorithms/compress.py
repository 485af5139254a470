"""Compress a graph into a `.vnm` file.

The nodes are cut into batches that fit in memory, and each batch becomes one segment. Its lists are
mined (`mining.py`), the virtual nodes that cost more bits than they save are dissolved, and the
lists are coded. Where the unmined lists or another node order may be smaller, those are coded too,
and the smallest is kept.

The file depends only on the graph and the `Settings`, and it is decoded and compared with the graph
before it is accepted. Memory is linear in the size of a batch, and time nearly linear in the arcs.
In-links take two more scans of the input for each batch.

Source: Buehrer and Chellapilla, 2008, section 3. The coding is specified in docs/vnm-format.md.
"""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, BinaryIO

import pyarrow as pa

from hopscope.cluster.algorithms.mining import MiningPass, mine_passes
from hopscope.cluster.algorithms.verify import difference, in_links_of
from hopscope.cluster.context import Context
from hopscope.cluster.engines.protocol import Engine
from hopscope.storage.errors import DamagedFile, RunError
from hopscope.storage.formats.vnm import layout
from hopscope.storage.formats.vnm.coding.encoder import CODES
from hopscope.storage.formats.vnm.coding.order import pack_order
from hopscope.storage.formats.vnm.graph import VnmGraph
from hopscope.storage.formats.vnm.page_coding import dump_pages
from hopscope.storage.formats.vnm.pages import paged
from hopscope.storage.formats.vnm.reading import VnmFile, mapped
from hopscope.storage.formats.vnm.segment import dump_segment
from hopscope.storage.graph.factored import Factored, renumber, unfactored
from hopscope.storage.graph.scans import NODE_WEIGHT, Scan, batches, first_difference
from hopscope.storage.graph.source import GraphSource
from hopscope.storage.labels.table import LabelTable
from hopscope.storage.native.limits import available_memory
from hopscope.storage.native.threads import Map, in_order
from hopscope.workers.mining.clustering import Hashing
from hopscope.workers.mining.ordering import promising_order
from hopscope.workers.mining.pruning import prune

Watch = Callable[[str, float], None]
"""A callback for progress. It gets a description of the current step, and the share that is done.
"""

_BYTES_PER_ARC = 32  # at the peak of a batch in which nothing can be mined
_SMALLEST_BATCH, _LARGEST_BATCH = 1 << 14, 1 << 28
_ORDER_GAIN = 0.97  # a stored order slows reading, so it must shrink the segment to this share
_TASKS_PER_THREAD = 4
# Estimated shares of the time, for showing progress.
_LINKS_DONE, _LABELS_DONE = 0.9, 0.95
_MINING_SHARE = 0.7  # of the time for a batch


@dataclass(frozen=True)
class Settings:
    """Everything that a file depends on, besides its graph."""

    passes: int
    hashes: int
    code: str
    in_links: bool
    seed: int
    batch: int


@dataclass
class MiningStatistics:
    """What mining made of the links of one direction."""

    stored_arcs: int = 0
    virtual_nodes: int = 0
    bytes: int = 0
    reordered: bool = False
    batches: list[tuple[int, list[MiningPass]]] = field(default_factory=list)
    """Each batch's number of arcs, and its passes."""

    def passes(self) -> list[MiningPass]:
        """Add up each pass over the batches. A batch that stopped early keeps its last arcs."""
        sums = []
        for i in range(max((len(done) for _, done in self.batches), default=0)):
            arcs = sum(done[: i + 1][-1].arcs if done else whole for whole, done in self.batches)
            made = sum(done[i].virtual_nodes for _, done in self.batches if i < len(done))
            sums.append(MiningPass(arcs, made))
        return sums


def compress_graph(
    context: Context, graph: GraphSource, settings: Settings, file: BinaryIO
) -> tuple[VnmFile, MiningStatistics]:
    """Write a new local file. Return it, opened and checked, and its out-links' statistics."""

    def watch(text: str, done: float) -> None:
        context.progress.update(text, done, 1)

    with pooled(context.threads) as each:
        job = _CompressionJob(context.engine, each, graph, settings, layout.Writer(file), watch)
        statistics = job.write()
        watch("Checking the round trip", _LABELS_DONE)
        return job.read_back(file.name), statistics


def batch_size(memory: int | None, graph: GraphSource) -> int:
    """Choose how much to mine together. It depends on the machine only if memory is short."""
    if memory is not None:
        return batch_within(memory)
    size, fitting = _LARGEST_BATCH, max(available_memory() // _BYTES_PER_ARC, _SMALLEST_BATCH)
    while min(size, graph.arcs + NODE_WEIGHT * graph.nodes) > fitting:
        size //= 2
    return size


def batch_within(memory: int) -> int:
    """Return the size of the largest batch that can be mined in this many bytes."""
    return min(max(memory // _BYTES_PER_ARC, _SMALLEST_BATCH), _LARGEST_BATCH)


@contextmanager
def pooled(threads: int) -> Iterator[Map]:
    """Provide a lazy, ordered `map` that runs on this many threads."""
    with ThreadPoolExecutor(threads, "hopscope") as pool:

        def each(function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
            return in_order(
                (pool.submit(function, item) for item in items), _TASKS_PER_THREAD * threads
            )

        yield each


def not_read_back(problem: str) -> RunError:
    """Return the error for a new file that does not decode to what was written."""
    return RunError(
        f"The compressed graph did not read back as it was, so it was not kept: {problem}\n"
        "Check the disk and the memory. If it happens again, report it as a bug."
    )


@dataclass
class _CompressionJob:
    """One run of `compress_graph`."""

    engine: Engine
    each: Map
    graph: GraphSource
    settings: Settings
    writer: layout.Writer
    watch: Watch

    @property
    def _in_links(self) -> Scan | None:
        wanted = self.settings.in_links and self.graph.directed
        return in_links_of(self.graph, self.settings.batch) if wanted else None

    def write(self) -> MiningStatistics:
        graph, settings = self.graph, self.settings
        statistics = self._write_links(layout.OUT_LINKS, graph.scan_lists)
        mined_bytes = statistics.bytes
        if self._in_links:
            mined_bytes += self._write_links(layout.IN_LINKS, self._in_links).bytes
        self.watch("Coding the labels", _LINKS_DONE)
        label_type, first_label = _write_labels(self.writer, graph.labels, self.each)
        facts = layout.Facts(
            nodes=graph.nodes,
            arcs=graph.arcs,
            self_loops=graph.self_loops,
            first_label=first_label,
            directed=graph.directed,
            in_links=self._in_links is not None,
            named=graph.labels.named and graph.nodes > 0,
            label_type=label_type,
            code=CODES.index(settings.code),
            hashes=settings.hashes,
            passes=settings.passes,
            seed=settings.seed,
            batch=settings.batch,
            mined_arcs=graph.arcs,
            mined_bytes=mined_bytes,
        )
        self.writer.finish(facts)
        return statistics

    def read_back(self, path: str) -> VnmFile:
        """Open the written file, and raise an error unless it holds exactly the graph."""
        name = "the new file"
        try:
            file = VnmFile(mapped(path, name), name)
            problem = difference(VnmGraph(file, each=self.each), self.graph, (name, "the graph"))
            if self._in_links and first_difference(file.scan(True, self.each), self._in_links()):
                problem = "Its in-links are not the graph's."
        except DamagedFile as error:
            problem = str(error).partition("\n")[0]
        if problem:
            raise not_read_back(problem)
        return file

    def _write_links(self, kind: int, scan: Scan) -> MiningStatistics:
        """Mine and write the lists of one direction, a batch at a time."""
        statistics, first = MiningStatistics(), 0
        hashing = Hashing(self.settings.hashes, self.settings.seed)
        for batch in batches(scan(), self.settings.batch):
            plain = unfactored(batch, first, self.graph.nodes)
            watch = self._watcher(kind, first, batch.nodes)
            mined, passes = mine_passes(self.engine, plain, self.settings.passes, hashing, watch)
            watch(passes, None)
            content, kept, reordered = self._smallest_segment(plain, mined)
            self.writer.add(kind, content, batch.nodes, batch.arcs)
            statistics.stored_arcs += len(kept.targets)
            statistics.virtual_nodes += kept.virtual
            statistics.bytes += len(content)
            statistics.reordered |= reordered
            statistics.batches.append((batch.arcs, passes))
            first += batch.nodes
            del batch, plain, mined, kept  # otherwise two batches would be in memory at once
        return statistics

    def _smallest_segment(self, plain: Factored, mined: Factored) -> tuple[bytes, Factored, bool]:
        """Code a batch in each promising way.

        Returns the smallest segment, its lists, and whether they are reordered.
        """
        code, lists = self.settings.code, prune(mined, self.each)
        content = dump_segment(lists, None, code, self.each)
        removed_under_half = 2 * len(lists.targets) > len(plain.targets)
        if lists.virtual and removed_under_half:
            unmined = dump_segment(plain, None, code, self.each)
            if len(unmined) < len(content):
                content, lists = unmined, plain
        order = promising_order(mined) if self.settings.passes else None
        if order is not None and (packed := pack_order(order)) is not None:
            moved = prune(renumber(mined, order, self.each), self.each)
            reordered = dump_segment(moved, packed, code, self.each)
            if len(reordered) < _ORDER_GAIN * len(content):
                return reordered, moved, True
        return content, lists, False

    def _watcher(
        self, kind: int, first: int, nodes: int
    ) -> Callable[[list[MiningPass], float | None], None]:
        """Return the progress callback for one batch.

        It gets the passes that are done, and the share of the next one, or None once coding starts.
        """
        whole, directions = self.graph.nodes, 2 if self._in_links else 1
        title = "In-links" if kind == layout.IN_LINKS else "Links"
        title += f" of nodes {first:,} to {first + nodes - 1:,}" if nodes < whole else ""

        def watch(passes: list[MiningPass], share: float | None) -> None:
            text = f"{title}: {'coding' if share is None else f'pass {len(passes) + 1}'}"
            if passes:
                made = sum(each.virtual_nodes for each in passes)
                text += f", {passes[-1].arcs:,} arcs left, {made:,} virtual nodes"
            # Each pass takes about half the time of the one before.
            mined = 1 if share is None else 1 - (1 - share / 2) / 2 ** len(passes)
            done = _MINING_SHARE * mined
            nodes_done = (kind == layout.IN_LINKS) * whole + first + done * nodes
            self.watch(text, _LINKS_DONE * nodes_done / (directions * whole))

        return watch


def _write_labels(writer: layout.Writer, labels: LabelTable, each: Map) -> tuple[int, int]:
    """Write any names and labels. Return the facts `label_type` and `first_label`."""
    if labels.named:
        _write_pages(writer, layout.NAMES, labels.name_pages(), each)
    if (numbers := labels.as_range()) is not None:
        return layout.RANGE, numbers.start if numbers else 0
    return _write_pages(writer, layout.LABELS, labels.label_pages(), each), 0


def _write_pages(writer: layout.Writer, kind: int, values: Iterable[pa.Array], each: Map) -> int:
    """Write labels or names as pages, and return the `label_type` of their values."""
    pages = paged(values)
    if (first := next(pages, None)) is None:
        return layout.RANGE
    for (content,), count in each(lambda p: (dump_pages(p), len(p)), chain([first], pages)):
        writer.add(kind, content, count)
    return layout.INT64 if pa.types.is_int64(first.type) else layout.TEXT
