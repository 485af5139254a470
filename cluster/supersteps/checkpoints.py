"""The checkpoint from which a stopped run resumes, and how to find it.

A checkpoint holds what identifies the run, the driver's state, and each piece's chain of objects.
`docs/work-folder.md` has the format.
"""

import json
import logging
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import pairwise
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np
import xxhash

from hopscope.storage.errors import InputError
from hopscope.storage.io.work_directory import CHECKPOINT, WorkDirectory, is_object_name, live_runs
from hopscope.storage.io.work_folder import Blob, WorkFolder
from hopscope.storage.messages import warn
from hopscope.storage.native.arrays import Ints
from hopscope.workers.supersteps.chains import Chains, Link
from hopscope.workers.supersteps.chunks import ALIGNMENT

State = TypeVar("State")

_VERSION = 2  # which added links in bands; a checkpoint without any is written as version 1
_MALFORMED = (ValueError, LookupError, TypeError, AttributeError, RecursionError)
_NODE_SETS = ("sources", "targets")

INTERVAL = 1.0
"""The seconds between two checkpoints that are quick to write."""
_QUICK = 0.1  # seconds: after a slower checkpoint the interval is longer in proportion


class CheckpointRules(Protocol[State]):
    """What an algorithm provides so that its runs can be resumed."""

    magic: str
    """Names the algorithm in its checkpoints, such as `hopscope.anf`."""

    def options(self) -> Mapping[str, Any]:
        """All that the result depends on besides the graph, under the options' names."""

    def dump(self, state: State) -> Any:
        """The driver's state as JSON values."""

    def parse(self, stored: Any, step: int) -> State:
        """The state that was dumped after a superstep. Raises ValueError if it is malformed."""

    def fits(self, state: State) -> bool:
        """Whether a run with these options can be in this state."""

    def progress(self, state: State) -> tuple[int, ...]:
        """A key that is greater for a run that has got further."""


class Checkpoint(NamedTuple):
    magic: str
    identity: Mapping[str, Any]
    """The graph's fingerprint and the options. It names no file, so it holds no credential."""
    bounds: Ints
    place: Any
    """The driver's state as JSON values."""
    chains: Chains

    def dump(self) -> bytes:
        step, pieces = self.chains
        version = _VERSION if any(link.bands for chain in pieces for link in chain) else 1
        links = [[[*link[:-1], *link.bands] for link in chain] for chain in pieces]
        body = {
            "identity": self.identity,
            "bounds": self.bounds.tolist(),
            "place": self.place,
            "chains": [step, links],
        }
        head = {"magic": self.magic, "version": version, "checksum": _checksum(body)}
        return json.dumps({**head, **body}).encode()


class CheckpointTimer:
    """Spaces checkpoints so that writing them takes at most about a tenth of a run's time."""

    def __init__(self) -> None:
        self.cost = 0.0
        """The seconds that the last checkpoint took."""
        self._ended = time.monotonic()

    def is_due(self) -> bool:
        return time.monotonic() - self._ended >= INTERVAL * max(1, self.cost / _QUICK)

    @contextmanager
    def timing(self) -> Iterator[None]:
        """Time the writing of a checkpoint."""
        began = time.monotonic()
        yield
        self._ended = time.monotonic()
        self.cost = self._ended - began


class UnfinishedRun(NamedTuple, Generic[State]):
    folder: WorkFolder
    checkpoint: Checkpoint
    state: State


def find_unfinished(
    directory: WorkDirectory, identity: Mapping[str, Any], nodes: int, rules: CheckpointRules[State]
) -> UnfinishedRun[State] | None:
    """The furthest stopped run with this identity, or None if no run on this graph has stopped.

    If only runs with other options have, an error says how the nearest of them differs.
    """
    folders, found, unreadable = directory.other_runs(), [], None
    live = live_runs(folders)
    for folder in folders:
        if folder in live:
            logging.getLogger("hopscope").info(f"The run in {folder} is still going on.")
            continue
        try:
            checkpoint = read_checkpoint(folder)
            if checkpoint and checkpoint.magic == rules.magic:
                state = rules.parse(checkpoint.place, checkpoint.chains.step)
                found.append(UnfinishedRun(folder, checkpoint, state))
        except InputError as error:  # in a shared directory it may be someone else's run
            unreadable = error
        except _MALFORMED:
            _report_damage(folder)
    if same := [run for run in found if run.checkpoint.identity == identity]:
        return max(same, key=lambda run: rules.progress(run.state))
    if unreadable:
        raise unreadable
    related = [run for run in found if _may_share_graph(run.checkpoint, identity, nodes)]
    if not related:
        for run in found:
            warn(f"The unfinished run in {run.folder} is on another graph, and is left alone.")
        return None
    nearest = min((_differences(run.checkpoint.identity, identity) for run in related), key=len)
    raise InputError(
        f"The unfinished run in {directory.root} is not this one: it has {', '.join(nearest)}.\n"
        "Repeat its command with --resume, or leave --resume out to start a new run."
    )


def read_checkpoint(folder: WorkFolder) -> Checkpoint | None:
    """A folder's checkpoint, or None if it is missing or damaged."""
    content = folder.read(CHECKPOINT)
    if content is None:
        return None
    try:
        body = json.loads(content.tobytes())
        magic, version, checksum = (body.pop(key) for key in ("magic", "version", "checksum"))
        is_ours = magic.startswith("hopscope.")
        if is_ours and version > _VERSION:
            raise InputError(f"A later hopscope left the run in {folder}.\nUpgrade to resume it.")
        if not is_ours or checksum != _checksum(body):
            raise ValueError
        return _parse(magic, body)
    except InputError:
        raise
    except _MALFORMED:
        _report_damage(folder)
        return None


def are_counts(values: list[Any]) -> bool:
    """Whether some JSON values are all whole numbers that are not negative."""
    return all(type(value) is int and value >= 0 for value in values)


def _parse(magic: str, body: Mapping[str, Any]) -> Checkpoint:
    (step, pieces), bounds = body["chains"], body["bounds"]
    chains = [[_parse_link(*link) for link in chain] for chain in pieces]
    if not (
        are_counts([step, *bounds])
        and bounds[0] == 0
        and all(low < high and low % ALIGNMENT == 0 for low, high in pairwise(bounds))
        and len(chains) == len(bounds) - 1 > 0
        and all(chain[0].whole for chain in chains)
    ):
        raise ValueError
    identity = dict(body["identity"])
    return Checkpoint(magic, identity, np.array(bounds), body["place"], Chains(step, chains))


def _parse_link(step: int, whole: bool, changed: int, values: Any, state: Any, *bands: Any) -> Link:
    if not are_counts([step, changed]):
        raise ValueError
    saved = None if state is None else _parse_blob(state)
    return Link(step, whole, changed, _parse_blob(values), saved, tuple(map(_parse_blob, bands)))


def _parse_blob(fields: list[Any]) -> Blob:
    blob = Blob(*fields)
    if not (is_object_name(blob.name) and type(blob.size) is int):
        raise ValueError
    return blob


def _checksum(body: Mapping[str, Any]) -> str:
    return xxhash.xxh3_64_hexdigest(json.dumps(body).encode())


def _report_damage(folder: WorkFolder) -> None:
    logging.getLogger("hopscope").info(f"The checkpoint in {folder} is damaged.")


def _may_share_graph(theirs: Checkpoint, ours: Mapping[str, Any], nodes: int) -> bool:
    """Reversing the arcs changes the fingerprint, so across directions only the size can tell."""
    if theirs.identity.get("direction") == ours.get("direction"):
        return bool(theirs.identity.get("graph") == ours["graph"])
    return bool(theirs.bounds[-1] == nodes)


def _differences(theirs: Mapping[str, Any], ours: Mapping[str, Any]) -> list[str]:
    """A phrase for each way in which another run's identity differs from ours."""

    def phrase(name: str) -> str:
        if name in _NODE_SETS:
            return f"other --{name}"
        flag = f"-{name}" if len(name) == 1 else f"--{name.replace('_', '-')}"
        return f"no {flag}" if theirs.get(name) is None else f"{flag} {theirs[name]}"

    return [phrase(name) for name in ours if name != "graph" and theirs.get(name) != ours[name]]
