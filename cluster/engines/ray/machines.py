"""What the connected cluster's machines offer."""

import sys
from typing import NamedTuple

import ray


class Machine(NamedTuple):
    """One of Ray's nodes, with the resources that it declares."""

    node_id: str
    cpus: int
    memory: int
    """In bytes, not counting Ray's object store."""


def live_machines() -> list[Machine]:
    """The machines that can run a worker."""
    nodes = ((node["NodeID"], node["Resources"]) for node in ray.nodes() if node["Alive"])
    found = (Machine(i, int(has.get("CPU", 0)), int(has.get("memory", 0))) for i, has in nodes)
    return sorted(machine for machine in found if machine.cpus)


def room_for(cpus: int) -> int:
    """How many workers of this many CPUs the cluster can hold."""
    return sum(machine.cpus // cpus for machine in live_machines())


def is_one_machine() -> bool:
    """Whether the driver's own machine is the only one that can run a worker."""
    if _is_client():  # Ray would give the head as its machine, wherever this process is
        return False
    return [machine.node_id for machine in live_machines()] == [own_node_id()]


def own_node_id() -> str:
    return str(ray.get_runtime_context().get_node_id())


def _is_client() -> bool:
    """Whether the caller has connected by a `ray://` address."""
    client = sys.modules.get("ray.util.client")
    return client is not None and bool(client.ray.is_connected())
