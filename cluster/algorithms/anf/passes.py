"""The hop loop that every count shares, the driver's state within it, and its checkpoints.

A count is one or more runs, and a run is one or more passes over the hops. A pass seeds the rows,
and runs hops until no row changes.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol, TypeAlias

import xxhash

from hopscope.cluster.algorithms.anf.question import Counting, DistanceQuery, members_before
from hopscope.cluster.algorithms.anf.sample import Sample
from hopscope.cluster.supersteps.checkpoints import are_counts
from hopscope.cluster.supersteps.planner import MemoryNeeds
from hopscope.cluster.supersteps.runner import Job, Supersteps
from hopscope.storage.native.arrays import Ints
from hopscope.workers.distances.counters.band import band_counts
from hopscope.workers.distances.counters.counter import Counter
from hopscope.workers.distances.hop import TALLY_BYTES
from hopscope.workers.distances.partition import HopSummary, PartitionQuery
from hopscope.workers.distances.program import DistanceProgram, Pass
from hopscope.workers.distances.readings import Probe, Reading

# A checkpoint is rewritten often, so its sample must stay small beside the rows.
_SAMPLE_BYTES_FOR_A_NODE = 32
_LEAST_SAMPLE_BYTES = 1 << 20


class Position(NamedTuple):
    """How far a count has come, for showing progress."""

    passes_done: int
    passes: int
    hop: int
    changed: int
    """How many rows the hop changed."""
    tracing: bool
    """Whether the hops are being repeated to record each node's curve."""


Watch: TypeAlias = Callable[[Position], None]
"""A function to call after each hop."""


def unwatched(position: Position) -> None:
    """Show no progress."""


@dataclass
class Place:
    """The driver's whole state. A checkpoint stores these fields by name."""

    passes_done: int = 0
    hop: int = -1
    """The last finished hop of the pass under way."""
    changed: int = 0
    """How many rows that hop changed."""
    growth: list[list[Any]] = field(default_factory=list)
    """For each run so far and each hop, the total `HopSummary.growth`."""
    complete: list[bool] = field(default_factory=list)
    """For each run so far, whether all its passes went on until no row changed."""
    sample: Sample | None = None
    """The sources drawn for refinement, if they have been followed since the first hop."""

    def add_hop(self, run: int, summaries: Sequence[HopSummary]) -> None:
        if run == len(self.growth):
            self.growth.append([])
            self.complete.append(True)
        self.hop += 1
        self.changed = sum(summary.changed for summary in summaries)
        if self.hop == len(self.growth[run]):
            self.growth[run].append(0)
        self.growth[run][self.hop] += sum(summary.growth for summary in summaries)

    def end_pass(self) -> None:
        self.complete[-1] &= not self.changed
        self.passes_done, self.hop = self.passes_done + 1, -1


class Recorder(Protocol):
    """Follows single sources' counts from hop to hop."""

    def probe(self, place: Place) -> Probe | None:
        """Which counts the partitions should report after the next hop."""

    def record(self, place: Place, readings: Sequence[Reading]) -> None:
        """Take in their answers, in node order. `place` already includes the hop."""


class Schedule(NamedTuple):
    """The passes of a count."""

    runs: int
    passes_in_a_run: int
    counter: Callable[[int, int], Counter]
    """Makes the counter for a run and a pass within it."""
    max_hops: int | None
    tracing: bool = False
    recorder: Recorder | None = None


def run_passes(steps: Supersteps[Place], schedule: Schedule, watch: Watch) -> None:
    """Run the passes and hops that are left, from wherever `steps.state` has got to."""
    place, in_a_run, recorder = steps.state, schedule.passes_in_a_run, schedule.recorder
    passes = schedule.runs * in_a_run
    while place.passes_done < passes:
        run, block = divmod(place.passes_done, in_a_run)
        settings = Pass(schedule.counter(run, block), not place.passes_done, block == in_a_run - 1)
        steps.call(DistanceProgram.begin, settings)
        while place.hop < 0 or (place.changed and place.hop != schedule.max_hops):
            probe = recorder.probe(place) if recorder else None
            summaries = steps.start(probe) if place.hop < 0 else steps.step(probe)
            place.add_hop(run, summaries)
            if recorder:
                recorder.record(place, [each.reading for each in summaries if each.reading])
            steps.commit()
            watch(Position(place.passes_done, passes, place.hop, place.changed, schedule.tracing))
        if place.passes_done == passes - 1:
            steps.checkpoint()  # what follows a count may take as long again
        if schedule.tracing:
            steps.visit(DistanceProgram.trace_up_to, schedule.max_hops)
        place.end_pass()


def memory_needs(width: int, method: str = "exact") -> MemoryNeeds:
    """What ANF needs with a method's rows of this many bytes."""
    return MemoryNeeds(
        slice_bytes=width,
        saved_bytes=width + TALLY_BYTES,
        resident_bytes=2 * width + TALLY_BYTES,  # the table has two sides
        streamed_bytes=width + TALLY_BYTES,
        takes_virtual_nodes=True,
        bands=band_counts(width) if method == "ull" else (1,),
    )


def distance_job(
    query: DistanceQuery, width: int, method: str = "exact", by_target: bool = False
) -> Job[Place]:
    """The job that answers a query with a method's rows of this many bytes."""

    def parameters(low: int, high: int) -> PartitionQuery:
        sources, targets = (
            None if nodes is None else nodes[slice(*nodes.searchsorted([low, high]))] - low
            for nodes in (query.sources, query.targets)
        )
        before = members_before(query.targets, low)
        return PartitionQuery(width, sources, targets, before, by_target)

    needs = memory_needs(width, method)
    return Job(query.graph, DistanceProgram, needs, parameters, Place, "hop", saves_on_demand=True)


@dataclass
class CountCheckpoints:
    """The `CheckpointRules` of a count, as `docs/work-folder.md` describes them."""

    query: DistanceQuery
    counting: Counting
    magic: str = "hopscope.anf"

    def options(self) -> Mapping[str, Any]:
        return {
            "sources": _digest(self.query.sources),
            "targets": _digest(self.query.targets),
            "direction": self.query.direction,
            "method": self.counting.method,
            "k": self.counting.k,
            "r": self.counting.r,
            "seed": self.counting.seeds[0],
            "runs": len(self.counting.seeds),
            "max_hops": self.counting.max_hops,
        }

    def dump(self, state: Place) -> Any:
        stored = {name: value for name, value in vars(state).items() if name != "sample"}
        most = max(_LEAST_SAMPLE_BYTES, _SAMPLE_BYTES_FOR_A_NODE * self.query.graph.nodes)
        sample = state.sample and state.sample.dump(most)
        return {**stored, "sample": sample} if sample else stored

    def parse(self, stored: Any, step: int) -> Place:
        place = Place(**stored)
        if not (
            are_counts([place.passes_done, place.hop, place.changed])
            and all(isinstance(run, list) and run and are_counts(run) for run in place.growth)
            and place.complete == [bool(each) for each in place.complete]
            and len(place.complete) == len(place.growth)
            and step == place.hop < len(place.growth[-1])
        ):
            raise ValueError
        if "sample" in stored:
            hops = [len(run) for run in place.growth]
            place.sample = Sample.parse(stored["sample"], self.counting.seeds[0], hops)
        return place

    def fits(self, state: Place) -> bool:
        in_a_run = self.counting.passes_in_a_run(self.query.target_count)
        if state.sample and state.sample.nodes.max(initial=0) >= self.query.graph.nodes:
            return False
        return state.passes_done // in_a_run + 1 == len(state.growth) <= len(self.counting.seeds)

    def progress(self, state: Place) -> tuple[int, ...]:
        return state.passes_done, state.hop


def _digest(nodes: Ints | None) -> str | None:
    return None if nodes is None else xxhash.xxh3_64_hexdigest(nodes.astype("<i8").data)
