"""Which machine each worker runs on, and how many threads and bytes it gets there.

Every machine gets one worker before any gets a second, and the largest machines come first. Each
further worker goes where it would have the most CPUs. A machine's workers share its CPUs and its
memory equally.
"""

import heapq
from collections.abc import Sequence
from typing import NamedTuple

from hopscope.cluster.engines.ray.machines import Machine

_ALIKE = 0.9  # machines of one model declare slightly different memory, by what was free at first


class Slot(NamedTuple):
    """One worker's part of a machine."""

    node_id: str | None
    """None if any machine will do."""
    cpus: int
    """The CPUs that Ray reserves for the worker."""
    memory: int


def slots_on(machines: Sequence[Machine], workers: int, threads: int | None) -> list[Slot]:
    """Slots for this many workers, or for as many as have a CPU. None takes more than `threads`."""
    machines = sorted(machines, key=lambda machine: (-machine.cpus, -machine.memory))
    slots = [
        Slot(machine.node_id, min(machine.cpus // count, threads or machine.cpus), share)
        for machine, count in zip(machines, _workers_on_each(machines, workers), strict=True)
        for share in [machine.memory // max(1, count)] * count
    ]
    if not _are_alike(slots):
        return slots
    least = min(slot.memory for slot in slots)
    if _are_alike(machines):  # Ray then chooses, and can avoid a machine that another job is using
        least = min(least, machines[-1].memory // -(-len(slots) // len(machines)))
        return [Slot(None, slot.cpus, least) for slot in slots]
    return [slot._replace(memory=least) for slot in slots]


def _workers_on_each(largest_first: Sequence[Machine], workers: int) -> list[int]:
    counts = [int(i < workers) for i in range(len(largest_first))]
    offers = [(-machine.cpus / 2, i) for i, machine in enumerate(largest_first)]
    heapq.heapify(offers)
    for _ in range(min(workers, sum(machine.cpus for machine in largest_first)) - sum(counts)):
        _, i = heapq.heappop(offers)
        counts[i] += 1
        heapq.heappush(offers, (-largest_first[i].cpus / (counts[i] + 1), i))
    return counts


def _are_alike(items: Sequence[Machine | Slot]) -> bool:
    memories = [item.memory for item in items]
    return len({item.cpus for item in items}) == 1 and min(memories) >= _ALIKE * max(memories)
