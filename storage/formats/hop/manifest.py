"""The manifest: what a stored graph is, and which objects hold each partition."""

import json
import re
import zlib
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from hopscope.storage.errors import DamagedFile, InputError

MANIFEST = "manifest.json"
MAGIC = b'{"magic": "hopscope.hop", "version": '
VERSION = 1

_SEAL = b',\n"crc32": "%08x"}\n'
_OBJECT_NAME = re.compile(r"[0-9][0-9A-Za-z._-]{0,199}")
_LABEL_TYPES = ("range", "int64", "text")


@dataclass(frozen=True)
class StoredObject:
    name: str
    bytes: int
    crc32: str


@dataclass(frozen=True)
class HopPartition:
    """The nodes from `first_node` on, and the arcs that start at them."""

    first_node: int
    nodes: int
    arcs: int
    objects: Mapping[str, StoredObject]
    """By role: `degrees`, `targets`, and if the graph has them `labels`, `names` and `rows`."""


@dataclass(frozen=True)
class Manifest:
    nodes: int
    arcs: int
    directed: bool
    node_bytes: int
    label_type: str
    first_label: int
    """The label of node 0, if the labels are a range."""
    named: bool
    columns: tuple[str, ...]
    partitions: tuple[HopPartition, ...]
    self_loops: int | None = None
    """None if the writer did not count them."""

    @property
    def roles(self) -> list[str]:
        """The objects that every partition has. Any others are a later version's."""
        optional = {"labels": self.label_type != "range", "names": self.named, "rows": self.columns}
        return ["degrees", "targets", *(role for role, present in optional.items() if present)]

    @property
    def bounds(self) -> list[int]:
        """Where each partition starts, and where the last one ends."""
        return [*(partition.first_node for partition in self.partitions), self.nodes]

    @property
    def objects(self) -> list[StoredObject]:
        return [each for partition in self.partitions for each in partition.objects.values()]


def node_type(nodes: int) -> np.dtype[Any]:
    """The type in which a graph of this many nodes stores node numbers and degrees."""
    return np.dtype("<u4" if nodes < 2**32 else "<u8")


def checksum(data: Any) -> str:
    return f"{zlib.crc32(data):08x}"


def damaged(name: str, problem: str) -> DamagedFile:
    return DamagedFile(f"{name} is damaged: {problem}.\nCopy it again, or convert the graph again.")


def dump_manifest(manifest: Manifest) -> bytes:
    members = {key: value for key, value in asdict(manifest).items() if value is not None}
    partitions = ",\n".join(map(json.dumps, members.pop("partitions")))
    text = f'{VERSION},\n{json.dumps(members)[1:-1]},\n"partitions": [\n{partitions}\n]'
    body = MAGIC + text.encode()
    return body + _SEAL % zlib.crc32(body)


def parse_manifest(data: bytes, name: str) -> Manifest:
    """The manifest of the folder called `name`, checked as far as it can be by itself."""
    version = re.match(re.escape(MAGIC) + rb"([0-9]{1,9}),", data)
    if version is None:
        raise damaged(name, f"{MANIFEST} does not start as a .hop graph's does")
    if int(version[1]) != VERSION:
        raise InputError(
            f"{name} is in version {int(version[1])} of the .hop format, and this hopscope reads "
            f"version {VERSION}.\nUpgrade hopscope."
        )
    body = data[: -len(_SEAL % 0)]
    if data != body + _SEAL % zlib.crc32(body):
        raise damaged(name, f"{MANIFEST} does not match its checksum")
    try:
        manifest = _from_members(json.loads(data))
        _check(manifest)
    except (ValueError, TypeError, RecursionError) as error:
        raise damaged(name, f"in {MANIFEST}, {error}") from None
    return manifest


def _from_members(members: Any) -> Manifest:
    return Manifest(
        nodes=_count(members, "nodes"),
        arcs=_count(members, "arcs"),
        directed=_member(members, "directed", bool),
        node_bytes=_count(members, "node_bytes"),
        label_type=_member(members, "label_type", str),
        first_label=_member(members, "first_label", int),
        named=_member(members, "named", bool),
        columns=tuple(map(str, _member(members, "columns", list))),
        partitions=tuple(map(_partition, _member(members, "partitions", list))),
        self_loops=_count(members, "self_loops") if "self_loops" in members else None,
    )


def _partition(members: Any) -> HopPartition:
    objects = {
        role: StoredObject(_member(o, "name", str), _count(o, "bytes"), _member(o, "crc32", str))
        for role, o in _member(members, "objects", dict).items()
    }
    first_node, nodes, arcs = (_count(members, key) for key in ("first_node", "nodes", "arcs"))
    return HopPartition(first_node, nodes, arcs, objects)


def _member(members: Any, key: str, kind: type) -> Any:
    value = members.get(key) if isinstance(members, dict) else None
    _require(type(value) is kind, f'"{key}" is missing or of the wrong type')
    return value


def _count(members: Any, key: str) -> int:
    value: int = _member(members, key, int)
    _require(0 <= value < 2**63, f'"{key}" is out of range')
    return value


def _check(manifest: Manifest) -> None:
    _require(manifest.node_bytes == node_type(manifest.nodes).itemsize, '"node_bytes" is wrong')
    _require(manifest.label_type in _LABEL_TYPES, '"label_type" is unknown')
    _require(-(2**63) <= manifest.first_label <= 2**63 - manifest.nodes, "the labels are too large")
    _require(len(set(manifest.columns)) == len(manifest.columns), "two columns have the same name")
    most_loops = min(manifest.nodes, manifest.arcs)
    _require((manifest.self_loops or 0) <= most_loops, '"self_loops" is too large')
    names = [each.name for each in manifest.objects]
    _require(all(map(_OBJECT_NAME.fullmatch, names)), "an object has a name that is not allowed")

    nodes = arcs = 0
    for partition in manifest.partitions:
        _require(partition.first_node == nodes, "the partitions do not follow each other")
        for role in manifest.roles:
            _require(role in partition.objects, f"a partition has no {role}")
        sizes = {
            "degrees": manifest.node_bytes * partition.nodes,
            "targets": manifest.node_bytes * partition.arcs,
            **({"labels": 8 * partition.nodes} if manifest.label_type == "int64" else {}),
        }
        for role, size in sizes.items():
            _require(partition.objects[role].bytes == size, f"some {role} have the wrong size")
        nodes, arcs = nodes + partition.nodes, arcs + partition.arcs
    _require((nodes, arcs) == (manifest.nodes, manifest.arcs), "the partitions do not add up")


def _require(condition: bool, problem: str) -> None:
    if not condition:
        raise ValueError(problem)
