"""What the driver keeps of single sources' counts while the hops go by.

Refinement needs the counts of its sample. A node's hop exponent needs the node's whole curve, but
it is fitted up to the effective diameter, which is known only at the end. So if the graph is small
enough the driver logs every change of a count, and reads the log in place of a second pass.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hopscope.cluster.algorithms.anf.passes import Place
from hopscope.cluster.algorithms.anf.question import DistanceQuery, members_before
from hopscope.cluster.algorithms.anf.sample import Sample
from hopscope.storage.errors import RunError
from hopscope.storage.native.arrays import Ints, frozen
from hopscope.storage.spill.file import SpillFile
from hopscope.workers.distances.counters.rows import SCALE
from hopscope.workers.distances.curves import Curves, Tracing
from hopscope.workers.distances.readings import Probe, Reading, find_growth

_LOG_BYTES_IN_MEMORY = 16 << 20
_MOST_LOG_BYTES = 2 << 30
_MOST_LOGGED_COUNTS = 1 << 23  # the sources, times the passes of a run
_BYTES_FOR_A_LOGGED_SOURCE = 64  # four arrays of counts, in half of the memory budget
_NO_NODES = np.zeros(0, np.int64)


def can_log(sources: int, passes_in_a_run: int, memory: int) -> bool:
    """Whether a log is cheaper than a second pass, and fits beside the count."""
    fits = _BYTES_FOR_A_LOGGED_SOURCE * sources <= memory
    return fits and sources * passes_in_a_run <= _MOST_LOGGED_COUNTS


class _Changes(NamedTuple):
    """Where the log has one hop's new counts for a range of the sources."""

    start: int
    stop: int
    offset: int
    """Of a bit for each source of the range, which the growth of each marked source follows."""
    changed: int
    dtype: np.dtype[Any]


class CountLog:
    """Every source's count after every hop of every pass, as changes in a temporary file."""

    def __init__(self, sources: int) -> None:
        self._file = SpillFile(_LOG_BYTES_IN_MEMORY)
        self._passes: list[list[list[_Changes]]] = []
        self._counts = np.zeros(sources, np.int64)
        self._growth = np.empty(sources, np.int64)

    @property
    def size(self) -> int:
        return self._file.size

    def add_hop(self, number: int, hop: int, ranges: Sequence[tuple[int, Ints]]) -> None:
        """Log the counts of some ranges of sources, each given with its start, in a pass's hop."""
        if number < len(self._passes) and hop < len(self._passes[number]):
            return  # the hop is being repeated after a fault
        if not hop:
            self._passes.append([])
            self._counts.fill(0)
        self._passes[-1].append([self._append(*each) for each in ranges])

    def replay(self, number: int) -> Iterator[Ints]:
        """The counts after each hop of a pass. One array is overwritten each time."""
        self._counts.fill(0)
        for hop in self._passes[number]:
            for start, stop, offset, changed, dtype in hop:
                marks = self._file.read(offset, -(-(stop - start) // 8))
                is_changed = np.unpackbits(marks, count=stop - start).view(np.bool_)
                growth = self._file.read(offset + len(marks), changed * dtype.itemsize)
                self._counts[start:stop][np.flatnonzero(is_changed)] += growth.view(dtype)
            yield self._counts

    def curves(self, tracing: Tracing, passes_in_a_run: int) -> Curves:
        """What a second pass over the hops would record."""
        curves = Curves(tracing, len(self._counts))
        for number in range(len(self._passes)):
            curves.begin_pass(number % passes_in_a_run == passes_in_a_run - 1)
            for hop, counts in zip(range(tracing.last_hop + 1), self.replay(number), strict=False):
                curves.record(counts / SCALE, hop)
            curves.record(self._counts / SCALE, tracing.last_hop)
        return curves

    def _append(self, start: int, counts: Ints) -> _Changes:
        known = self._counts[start : start + len(counts)]
        is_changed = np.empty(len(counts), np.bool_)
        growth = self._growth[: find_growth(frozen(counts), known, is_changed, self._growth)]
        if growth.max(initial=0) < 2**32:
            growth = growth.astype(np.uint32)
        offset = self._file.append(np.packbits(is_changed))
        self._file.append(growth)
        return _Changes(start, start + len(counts), offset, len(growth), growth.dtype)


@dataclass
class CountRecorder:
    """The `Recorder` of a count. It draws `Place.sample`, and keeps a log if that is asked for.

    Either is None unless the recorder, or the checkpoint, has followed the count from its start.
    """

    query: DistanceQuery
    sample_size: int = 0
    seed: int = 0
    keeps_log: bool = False
    given: Ints | None = None
    """The nodes to follow, in place of drawing a sample."""
    log: CountLog | None = None

    def probe(self, place: Place) -> Probe | None:
        if place.hop < 0 and not place.passes_done:
            if self.sample_size:
                place.sample = Sample(self.sample_size, self.seed, self.given)
            self.log = CountLog(self.query.source_count) if self.keeps_log else None
        if place.sample and place.sample.size != self.sample_size:  # resumed with another --refine
            place.sample = None
        every_source = self.log is not None
        if place.sample is None:
            return Probe(_NO_NODES, every_source=True) if every_source else None
        total = sum(place.growth[0]) if place.growth else 0
        return place.sample.probe(place.passes_done, total)._replace(every_source=every_source)

    def record(self, place: Place, readings: Sequence[Reading]) -> None:
        if place.sample is not None:
            place.sample.add_hop(place.passes_done, readings, sum(place.growth[0]))
        if self.log is not None:
            ranges = [
                (members_before(self.query.sources, each.first), each.of_sources)
                for each in readings
                if each.of_sources is not None
            ]
            try:
                self.log.add_hop(place.passes_done, place.hop, ranges)
            except RunError:  # the temporary folder is full, and a second pass needs far less
                self.log = None
        if self.log is not None and self.log.size > _MOST_LOG_BYTES:
            self.log = None
