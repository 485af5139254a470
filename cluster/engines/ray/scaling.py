"""Waiting for a cluster to grow until it can hold the workers.

The demand is a placement group that waits to be scheduled, which both of Ray's autoscalers act on.
`request_resources` would replace any other job's request, and would keep the machines running for
ever if this driver were killed. A placement group ends with its job.

Ray does not say whether a cluster can grow. So the wait is short, unless the autoscaler reports
machines on their way.
"""

import logging
import time

import ray

from hopscope.cluster.engines.ray import internals
from hopscope.cluster.engines.ray.machines import room_for
from hopscope.storage.errors import InputError

RESPONSE_SECONDS = 30
"""The time for an autoscaler to react, which it does every 5 s, or for a machine to join."""
LONGEST_SECONDS = 600
"""The time for machines that are being launched to join."""
_POLL_SECONDS = 0.25

_log = logging.getLogger("hopscope")


def wait_for_cpus(workers: int, threads: int) -> None:
    """Return once there is a CPU for each worker. If some are lacking, ask for `threads` each."""
    if room_for(1) >= workers:
        return
    remedy = "Lower --workers, or add machines." if room_for(1) else "Add a machine that has CPUs."
    if internals.is_started_here():
        raise InputError(f"{_shortage(workers)}.\n{remedy}")
    _log.info(
        f"{_shortage(workers)}. Asking for more: waiting up to {RESPONSE_SECONDS} s, or "
        f"{LONGEST_SECONDS // 60} minutes if its autoscaler launches machines."
    )
    began = time.monotonic()
    demand = ray.util.placement_group([{"CPU": threads}] * workers)
    try:
        has_launched = _wait(workers, threads)
    finally:
        ray.util.remove_placement_group(demand)
    if room_for(1) < workers:
        if has_launched:
            reason = "Its autoscaler launched machines, but too few joined: see `ray status`."
        else:
            reason = "It has no autoscaler, or one whose limits do not allow what was asked."
        waited = time.monotonic() - began
        raise InputError(
            f"{_shortage(workers)}, after a wait of {waited:.0f} s.\n{reason} {remedy}"
        )


def _wait(workers: int, threads: int) -> bool:
    """Wait for room, or until it is time to give up. Returns whether machines were launched."""
    began = last_progress = time.monotonic()
    has_launched, cpus = False, room_for(1)
    while room_for(threads) < workers:
        now, cpus_before, cpus = time.monotonic(), cpus, room_for(1)
        is_launching = internals.is_launching_machines()
        if is_launching and not has_launched:
            _log.info("The autoscaler is launching machines.")
            has_launched = True
        if is_launching or cpus > cpus_before:
            last_progress = now
        if now - last_progress > RESPONSE_SECONDS or now - began > LONGEST_SECONDS:
            break
        time.sleep(_POLL_SECONDS)
    return has_launched


def _shortage(workers: int) -> str:
    cpus = room_for(1)
    return (
        f"The Ray cluster has {cpus} CPU{'s' * (cpus != 1)}, "
        f"too few for {workers} worker{'s' * (workers != 1)}"
    )
