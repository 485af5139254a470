"""One worker of a PageRank run: a thread pool, some partitions, and where their arrays are kept."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hopscope.storage.io.object_store import Published
from hopscope.storage.native.arrays import Floats, Ints, frozen
from hopscope.storage.native.threads import ThreadPool
from hopscope.workers.pagerank.iteration import STRETCH, add_products, add_weighted
from hopscope.workers.pagerank.partition import Partition, Share
from hopscope.workers.pagerank.shelves import Arrays, Shelf, Slices, joined
from hopscope.workers.supersteps.files import Filing


@dataclass(frozen=True)
class Assignment:
    number: int
    shares: list[Share]
    bounds: Ints
    threads: int
    filing: Filing | None
    """None to keep everything in memory. The worker then has one partition, of one piece."""


class Report(NamedTuple):
    blobs: dict[int, Any]
    """Each piece's slice, if they go through files."""
    sums: Floats


class Worker:
    def __init__(self, assignment: Assignment) -> None:
        bounds, self._filing = assignment.bounds, assignment.filing
        folder, attempt, resident = self._filing or (None, "", True)
        self._slices = Shelf(folder, f"{attempt}-{assignment.number}")
        self._shelf = Shelf(None, "") if resident else self._slices
        self._thread_pool = ThreadPool(assignment.threads)
        self._partitions = [
            Partition(share, bounds, self._thread_pool, self._shelf) for share in assignment.shares
        ]
        self._owners = {j: each for each in self._partitions for j in each.share.pieces}

    def announce(self) -> tuple[list[dict[int, Any]], None]:
        """A node's links are counted where they end, so its owner must be told."""
        uses = [partition.uses for partition in self._partitions]
        for partition in self._partitions:
            partition.uses = {}
        return uses, None

    def listen(self, announced: Published[list[dict[int, Any]]]) -> None:
        def uses_of(pieces: range) -> Iterator[tuple[int, Arrays]]:
            for uses in everyones:
                yield from Published[Arrays](self._shelf.store, uses).fetch(pieces)

        everyones = [uses for _, some in announced.fetch(announced.handles) for uses in some]
        for partition in self._partitions:
            if any(j in uses for uses in everyones for j in partition.share.pieces):
                partition.add_uses(uses_of(partition.share.pieces))

    def iterate(self, last: Slices | None, damping: float, jump: float) -> tuple[Any, Report]:
        """Publish the next shares."""
        handles: dict[int, Any] = {}
        sums = np.zeros(2)
        for partition in self._partitions:
            slices, own_sums = partition.iterate(last, damping, jump)
            handles |= {j: self._slices.put("rows", shares) for j, shares in slices.items()}
            sums += own_sums
            del slices  # before the next partition's are made
        return self._published(handles, sums)

    def products(self, history: Sequence[Slices]) -> Floats:
        """The inner products of the steps between some iterations' shares."""
        products = np.zeros((len(history) - 1,) * 2)
        for j, owner in self._owners.items():
            vectors = tuple(each[: owner.nodes] for each in _vectors(history, j))
            parts = np.zeros((len(vectors[0]) // STRETCH + 1, *products.shape))
            self._share_out(add_products, vectors, parts)
            products += parts.sum(axis=0)
        return products

    def combine(self, history: Sequence[Slices], weights: Floats) -> tuple[Any, Report]:
        """Publish a weighted sum of some iterations' shares."""
        handles = {}
        for j in self._owners:
            vectors = _vectors(history, j)
            total = np.zeros(len(vectors[0]))
            self._share_out(add_weighted, vectors, frozen(weights), total)
            handles[j] = self._slices.put("rows", total)
        return self._published(handles, np.zeros(2))

    def ranks(self, last: Slices, j: int, start: int, stop: int) -> Floats:
        return self._owners[j].ranks(last, j, start, stop)

    def close(self) -> None:
        self._thread_pool.close()

    def _share_out(self, job: Callable[..., bool], vectors: Sequence[Floats], *rest: Any) -> None:
        self._thread_pool.run(
            lambda cursor, _: job(vectors, *rest, cursor), len(vectors[0]) <= STRETCH
        )

    def _published(self, handles: dict[int, Any], sums: Floats) -> tuple[Any, Report]:
        """What goes to the engine's object store, and what to the driver."""
        if self._filing is not None:
            return None, Report(handles, sums)
        (arrays,) = handles.values()
        return arrays, Report({}, sums)


def _vectors(history: Sequence[Slices], j: int) -> tuple[Floats, ...]:
    return tuple(frozen(joined(slices, [j], np.float64)) for slices in history)
