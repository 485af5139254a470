"""Compress a graph: mine and code it a batch at a time, and read it back before it counts."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, BinaryIO

import pyarrow as pa

from hopscope.cluster.algorithms.mining import Pass, mine_passes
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
"""Is told what is being done, and what share of all the work is done."""

_BYTES_PER_ARC = 32  # at the peak of a batch in which nothing can be mined
_SMALLEST_BATCH, _LARGEST_BATCH = 1 << 14, 1 << 28
_ORDER_GAIN = 0.97  # a stored order slows reading, so it must shrink the segment to this share


@dataclass(frozen=True)
class Settings:
    """All that a file depends on, besides its graph."""

    passes: int
    hashes: int
    code: str
    in_links: bool
    seed: int
    batch: int


@dataclass
class MiningStatistics:
    """What became of the links in one direction."""

    stored_arcs: int = 0
    virtual_nodes: int = 0
    bytes: int = 0
    reordered: bool = False
    batches: list[tuple[int, list[Pass]]] = field(default_factory=list)
    """The arcs of each, and its passes."""

    def passes(self) -> list[Pass]:
        """The sum over the batches. One that stopped early stays as it was."""
        sums = []
        for i in range(max((len(done) for _, done in self.batches), default=0)):
            arcs = sum(done[: i + 1][-1].arcs if done else whole for whole, done in self.batches)
            made = sum(done[i].virtual_nodes for _, done in self.batches if i < len(done))
            sums.append(Pass(arcs, made))
        return sums


def batch_size(memory: int | None, graph: GraphSource) -> int:
    """How much to mine together. Unless memory is short, it does not depend on the machine."""
    if memory is not None:
        return min(max(memory // _BYTES_PER_ARC, _SMALLEST_BATCH), _LARGEST_BATCH)
    size, room = _LARGEST_BATCH, max(available_memory() // _BYTES_PER_ARC, _SMALLEST_BATCH)
    while min(size, graph.arcs + NODE_WEIGHT * graph.nodes) > room:
        size //= 2
    return size


@contextmanager
def pooled(threads: int) -> Iterator[Map]:
    with ThreadPoolExecutor(threads, "hopscope") as pool:

        def each(function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
            return in_order((pool.submit(function, item) for item in items), 4 * threads)

        yield each


def compress_graph(
    context: Context, graph: GraphSource, settings: Settings, file: BinaryIO
) -> tuple[VnmFile, MiningStatistics]:
    """Write a new local file. Returns it, opened and checked, and the tally of its out-links."""

    def watch(text: str, done: float) -> None:
        context.progress.update(text, done, 1)

    with pooled(context.threads) as each:
        job = _Job(context.engine, each, graph, settings, layout.Writer(file), watch)
        tally = job.write()
        watch("Checking the round trip", 0.95)
        return job.read_back(file.name), tally


def write_labels(writer: layout.Writer, labels: LabelTable, each: Map) -> tuple[int, int]:
    """Write any names and labels. Returns the facts `label_type` and `first_label`."""
    if labels.named:
        _write_pages(writer, layout.NAMES, labels.name_pages(), each)
    if (numbers := labels.as_range()) is not None:
        return layout.RANGE, numbers.start if numbers else 0
    return _write_pages(writer, layout.LABELS, labels.label_pages(), each), 0


def not_read_back(problem: str) -> RunError:
    return RunError(
        f"The compressed graph did not read back as it was, so it was not kept: {problem}\n"
        "Check the disk and the memory. If it happens again, report it as a bug."
    )


def _write_pages(writer: layout.Writer, kind: int, values: Iterable[pa.Array], each: Map) -> int:
    """Returns the type of the values."""
    pages = paged(values)
    if (first := next(pages, None)) is None:
        return layout.RANGE
    for (content,), count in each(lambda p: (dump_pages(p), len(p)), chain([first], pages)):
        writer.add(kind, content, count)
    return layout.INT64 if pa.types.is_int64(first.type) else layout.TEXT


@dataclass
class _Job:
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
        tally = self._write_links(layout.OUT_LINKS, graph.scan_lists)
        of_in_links = (
            self._write_links(layout.IN_LINKS, self._in_links)
            if self._in_links
            else MiningStatistics()
        )
        self.watch("Coding the labels", 0.9)
        label_type, first_label = write_labels(self.writer, graph.labels, self.each)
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
            mined_bytes=tally.bytes + of_in_links.bytes,
        )
        self.writer.finish(facts)
        return tally

    def read_back(self, path: str) -> VnmFile:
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
        tally, first = MiningStatistics(), 0
        hashing = Hashing(self.settings.hashes, self.settings.seed)
        for batch in batches(scan(), self.settings.batch):
            plain, watch = (
                unfactored(batch, first, self.graph.nodes),
                self._watcher(kind, first, batch.nodes),
            )
            mined, passes = mine_passes(self.engine, plain, self.settings.passes, hashing, watch)
            watch(passes, None)
            content, kept, reordered = self._smallest_segment(plain, mined)
            self.writer.add(kind, content, batch.nodes, batch.arcs)
            tally.stored_arcs += len(kept.targets)
            tally.virtual_nodes += kept.virtual
            tally.bytes += len(content)
            tally.reordered |= reordered
            tally.batches.append((batch.arcs, passes))
            first += batch.nodes
            del batch, plain, mined, kept  # or two batches would be in memory at once
        return tally

    def _smallest_segment(self, plain: Factored, mined: Factored) -> tuple[bytes, Factored, bool]:
        """Code a batch in each way that may be the best, and keep the one that is."""
        code, lists = self.settings.code, prune(mined, self.each)
        content = dump_segment(lists, None, code, self.each)
        if lists.virtual and 2 * len(lists.targets) > len(plain.targets):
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
    ) -> Callable[[list[Pass], float | None], None]:
        """Reports on one batch: the passes done, and how far the next is or None after the last."""
        whole, rounds = self.graph.nodes, 2 if self._in_links else 1
        title = "In-links" if kind == layout.IN_LINKS else "Links"
        title += f" of nodes {first:,} to {first + nodes - 1:,}" if nodes < whole else ""

        def watch(passes: list[Pass], share: float | None) -> None:
            text = f"{title}: {'coding' if share is None else f'pass {len(passes) + 1}'}"
            if passes:
                made = sum(each.virtual_nodes for each in passes)
                text += f", {passes[-1].arcs:,} arcs left, {made:,} virtual nodes"
            # Each pass takes about half the time of the one before.
            done = 0.7 if share is None else 0.7 * (1 - (1 - share / 2) / 2 ** len(passes))
            nodes_done = (kind == layout.IN_LINKS) * whole + first + done * nodes
            self.watch(text, 0.9 * nodes_done / (rounds * whole))

        return watch
