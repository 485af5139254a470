"""Where a run has got to, and the checkpoint from which it can go on.

`docs/work-folder.md` has the format.
"""

import json
import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import xxhash

from hopscope.storage.errors import InputError
from hopscope.storage.io.work_directory import CHECKPOINT, WorkDirectory, is_object_name, live_runs
from hopscope.storage.io.work_folder import Blob, WorkFolder
from hopscope.storage.native.arrays import Ints
from hopscope.workers.distances.partition import HopSummary
from hopscope.workers.distances.saving import Chains, Link

_MAGIC, _VERSION = "hopscope.anf", 1


@dataclass
class Place:
    """The driver's whole state."""

    passes_done: int = 0
    hop: int = -1
    """The last finished hop of the pass under way."""
    changed: int = 0
    """The rows that it changed."""
    growth: list[list[int]] = field(default_factory=list)
    """For each run so far, N(h) − N(h − 1) in units of 1 / SCALE."""
    complete: list[bool] = field(default_factory=list)

    def add_hop(self, run: int, steps: Sequence[HopSummary]) -> None:
        if run == len(self.growth):
            self.growth.append([])
            self.complete.append(True)
        self.hop += 1
        self.changed = sum(step.changed for step in steps)
        if self.hop == len(self.growth[run]):
            self.growth[run].append(0)
        self.growth[run][self.hop] += sum(step.growth for step in steps)

    def end_pass(self) -> None:
        self.complete[-1] &= not self.changed
        self.passes_done, self.hop = self.passes_done + 1, -1


class Checkpoint(NamedTuple):
    identity: Mapping[str, Any]
    """The graph and the counting options."""
    bounds: Ints
    place: Place
    chains: Chains

    def dump(self) -> bytes:
        body = {
            "identity": self.identity,
            "bounds": self.bounds.tolist(),
            "place": asdict(self.place),
            "chains": self.chains,
        }
        head = {"magic": _MAGIC, "version": _VERSION, "checksum": _checksum(body)}
        return json.dumps({**head, **body}).encode()

    def fits(self, nodes: int, passes_in_a_run: int) -> bool:
        runs = self.place.passes_done // passes_in_a_run + 1
        is_under_way = runs == len(self.place.growth) <= self.identity["runs"]
        return bool(is_under_way and self.bounds[-1] == nodes)


def no_chains(bounds: Ints) -> Chains:
    return Chains(-1, [()] * (len(bounds) - 1))


def extended(chains: Chains, hop: int, written: Iterable[Mapping[int, Link]]) -> Chains:
    pieces = list(chains.pieces)
    for links in written:
        for j, link in links.items():
            pieces[j] = (link,) if link.whole else (*pieces[j], link)
    return Chains(hop, pieces)


def objects_of(chains: Chains) -> set[str]:
    links = (link for chain in chains.pieces for link in chain)
    return {blob.name for link in links for blob in (link.rows, link.tally)}


def find_unfinished(
    directory: WorkDirectory, identity: Mapping[str, Any]
) -> tuple[WorkFolder, Checkpoint] | None:
    """The furthest dead run of this graph with these options. None if there is no dead run."""
    folders, found, unreadable = directory.other_runs(), [], None
    live = live_runs(folders)
    for folder in folders:
        if folder in live:
            logging.getLogger("hopscope").info(f"The run in {folder} is still going on.")
            continue
        try:
            if checkpoint := _read(folder):
                found.append((folder, checkpoint))
        except InputError as error:  # in a shared directory it may be someone else's
            unreadable = error
    if same := [run for run in found if run[1].identity == identity]:
        return max(same, key=lambda run: (run[1].place.passes_done, run[1].place.hop))
    if unreadable:
        raise unreadable
    if not found:
        return None
    nearest = min((_differences(run.identity, identity) for _, run in found), key=len)
    raise InputError(
        f"The unfinished run in {directory.root} is not this one: it has {', '.join(nearest)}.\n"
        "Repeat its command with --resume, or leave --resume out to start a new run."
    )


def _differences(theirs: Mapping[str, Any], ours: Mapping[str, Any]) -> list[str]:
    def told(name: str) -> str:
        if name in ("graph", "sources", "targets"):
            return "another graph" if name == "graph" else f"other --{name}"
        flag = f"-{name}" if len(name) == 1 else f"--{name.replace('_', '-')}"
        return f"no {flag}" if theirs.get(name) is None else f"{flag} {theirs[name]}"

    names = [name for name in ours if theirs.get(name) != ours[name]]
    if "direction" in names and "graph" in names:
        names.remove("graph")  # turned arcs are another graph
    return [told(name) for name in names]


def _read(folder: WorkFolder) -> Checkpoint | None:
    content = folder.read(CHECKPOINT)
    if content is None:
        return None
    try:
        body = json.loads(content.tobytes())
        magic, version, checksum = (body.pop(key) for key in ("magic", "version", "checksum"))
        if magic == _MAGIC and version > _VERSION:
            raise InputError(f"A later hopscope left the run in {folder}.\nUpgrade to resume it.")
        if magic != _MAGIC or checksum != _checksum(body):
            raise ValueError
        return _parsed(body)
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        logging.getLogger("hopscope").info(f"The checkpoint in {folder} is damaged.")
        return None


def _parsed(body: Mapping[str, Any]) -> Checkpoint:
    (hop, pieces), bounds, place = body["chains"], body["bounds"], Place(**body["place"])
    chains = [[_link(*link) for link in chain] for chain in pieces]
    counts = [hop, place.passes_done, place.hop, place.changed, *bounds]
    counts += [count for growth in place.growth for count in growth]
    counts += [count for chain in chains for link in chain for count in (link.hop, link.changed)]
    if not (
        all(type(count) is int and count >= 0 for count in counts)
        and bounds[0] == 0
        and all(low < high and low % 64 == 0 for low, high in pairwise(bounds))
        and len(chains) == len(bounds) - 1 > 0
        and all(chain[0].whole for chain in chains)
        and place.complete == [bool(each) for each in place.complete]
        and len(place.complete) == len(place.growth)
        and all(isinstance(growth, list) and growth for growth in place.growth)
        and hop == place.hop < len(place.growth[-1])
    ):
        raise ValueError
    return Checkpoint(dict(body["identity"]), np.array(bounds), place, Chains(hop, chains))


def _link(hop: int, whole: bool, changed: int, rows: list[Any], tally: list[Any]) -> Link:
    blobs = Blob(*rows), Blob(*tally)
    if not all(is_object_name(blob.name) and type(blob.size) is int for blob in blobs):
        raise ValueError
    return Link(hop, whole, changed, *blobs)


def _checksum(body: Mapping[str, Any]) -> str:
    return xxhash.xxh3_64_hexdigest(json.dumps(body).encode())
