"""Node-link JSON, as written by NetworkX, D3, Cytoscape, Graphology, vis.js and JSON Graph Format.

A bare list of links is read too, and so is JSON Lines with one link on each line.
"""

import functools
import json
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from hopscope.storage.errors import InputError
from hopscope.storage.formats.markup.builder import Description
from hopscope.storage.formats.reader import Parsed, ReadOptions
from hopscope.storage.formats.tables.column_names import choose_ends, possible_ends, usual_ends
from hopscope.storage.formats.tables.two_sided import as_bipartite
from hopscope.storage.graph.places import Region
from hopscope.storage.io.source import Source
from hopscope.storage.io.text import Text
from hopscope.storage.native.limits import MAX_NESTING

_MEMORY_PER_BYTE = 30  # at worst, once the text has become Python objects
_NOT_BRACKETS = re.compile(r'"(?:[^"\\]++|\\.)*+"?|[^\[\]{}"]++', re.DOTALL)
_SPACE = re.compile(r"\s*")
_ROWS_OF_SMALL_MATRIX = [[a, b, c] for a in (0, 1) for b in (0, 1) for c in (0, 1)]
_ID_KEYS = ("id", "Id", "ID", "key")
_LINKS, _NODES = ("links", "edges", "arcs"), ("nodes", "vertices")


def read(source: Source, options: ReadOptions) -> Parsed:
    text = Text(source, options.encoding)
    name, top = text.name, _graph_in(text.name, read_json(text))
    nodes = list(_nodes(name, next((top[key] for key in _NODES if key in top), [])))
    links = list(_links(name, [each for key in _LINKS for each in top.get(key) or []], options))

    ids = _References(name, top, nodes, [end for ends, _ in links for end in ends])
    graph = Description(name, options, unit="item")
    for place, (node, label) in enumerate(zip(nodes, ids.labels, strict=True), 1):
        graph.add_node(place, label, json_label(node.get("name") or node.get("label")))
    directed = _direction(top)
    for place, ((source_end, target_end), fields) in enumerate(links, 1):
        mutual = _is_mutual(fields, default=directed is False)
        attributes = {key: json_label(value) for key, value in fields.items() if _is_scalar(value)}
        graph.add_arc(place, (ids.label(source_end), ids.label(target_end)), attributes, mutual)
    if links and directed is False:
        directed = True  # each link has said for itself whether it is mutual
    parsed = graph.finish(directed, all_declared=ids.by_position)
    notes = [*text.notes, *ids.notes, *parsed.notes]
    parsed = replace(parsed, notes=notes, regions=[Region(name, "link")])
    return as_bipartite(parsed) if options.bipartite else parsed


def read_json(file: Text) -> Any:
    """The one value in a file, or a list of its values if there are several."""
    name, text = file.name, file.read(_MEMORY_PER_BYTE)
    brackets = np.frombuffer(_NOT_BRACKETS.sub("", text).encode(), np.uint8)
    if np.cumsum(np.where(np.isin(brackets, list(b"[{")), 1, -1)).max(initial=0) > MAX_NESTING:
        raise InputError(
            f"{name}: brackets are nested more than {MAX_NESTING} deep, the limit. Check the file."
        )
    decoder, values, at = json.JSONDecoder(), [], 0
    try:
        while (at := _SPACE.match(text, at).end()) < len(text):  # type: ignore[union-attr]
            value, at = decoder.raw_decode(text, at)
            values.append(value)
    except ValueError as error:
        raise InputError(
            f"{name} is cut short, or is not valid JSON: {error}\nFix the file, or fetch it again."
        ) from None
    return values[0] if len(values) == 1 else values


def _graph_in(name: str, value: Any) -> dict[str, Any]:
    """The object that holds the links, and the nodes if they are listed."""
    if isinstance(value, list):
        if len(value) == 3 and all(
            isinstance(row, list) and row in _ROWS_OF_SMALL_MATRIX for row in value
        ):
            raise InputError(
                f"{name} may be an adjacency matrix. Save it as CSV, or list its links."
            )
        # Cytoscape may list nodes and links together.
        is_node = [
            isinstance(v, dict) and "data" in v and "source" not in _fields(v) for v in value
        ]
        return {
            key: [each for each, found in zip(value, is_node, strict=True) if found == wanted]
            for key, wanted in (("nodes", True), ("links", False))
        }
    if isinstance(value, dict):
        if any(isinstance(value.get(key), list) for key in _LINKS):
            return {k: v for k, v in value.items() if k not in _LINKS or isinstance(v, list)}
        graphs = value.get("graphs")
        only = graphs[0] if isinstance(graphs, list) and len(graphs) == 1 else None
        if inner := value.get("elements") or only or value.get("graph"):
            return {"directed": value.get("directed"), **_graph_in(name, inner)}
        if usual_ends(list(value)) and all(map(_is_scalar, value.values())):
            return {"links": [value]}
    raise InputError(
        f'{name} has no list of "links" or "edges" for one graph.\n'
        "Export the graph as node-link JSON, as networkx.node_link_data does."
    )


def _nodes(name: str, nodes: Any) -> Iterator[dict[str, Any]]:
    if isinstance(nodes, dict):
        for key, node in nodes.items():
            yield {**(_fields(node) if isinstance(node, dict) else {}), "id": key}
    elif isinstance(nodes, list):
        yield from (_fields(node) if isinstance(node, dict) else {"id": node} for node in nodes)
    else:
        raise InputError(f'{name}: "nodes" is not a list. Export the graph as node-link JSON.')


def _links(
    name: str, links: list[Any], options: ReadOptions
) -> Iterator[tuple[tuple[Any, Any], dict[str, Any]]]:
    """Each link's two ends, and its other fields."""

    @functools.cache
    def end_keys(keys: tuple[str, ...]) -> list[str]:
        if options.columns is not None:
            return [keys[place] for place in choose_ends(name, keys, options.columns)]
        return [keys[place] for place in usual_ends(keys) or possible_ends(keys) or ()]

    for place, link in enumerate(links, 1):
        if isinstance(link, list) and len(link) in (2, 3):
            ends, third = link[:2], link[2] if link[2:] else {}
            fields = third if isinstance(third, dict) else {"weight": third}
        else:
            fields = _fields(link) if isinstance(link, dict) else {}
            ends = [fields.pop(key) for key in end_keys(tuple(fields))]
        # D3 puts the nodes themselves in place of their ids.
        ends = [end.get("id", end.get("index")) if isinstance(end, dict) else end for end in ends]
        if not ends or not all(map(json_label, ends)):
            raise InputError(
                f"{name}, link {place}: there is no source or no target.\n"
                "Fix the link, or name the two keys with --columns SRC,DST."
            )
        yield (ends[0], ends[1]), fields


class _References:
    """How links refer to nodes: by id, by name, or by position as in D3 and NetworkX 1."""

    def __init__(
        self, name: str, top: dict[str, Any], nodes: list[dict[str, Any]], ends: list[Any]
    ) -> None:
        positions = all(type(end) is int for end in ends)
        keys = _ID_KEYS if positions else (*_ID_KEYS, "name", "label")
        key = next((k for k in keys if any(k in node for node in nodes)), None)
        for place, node in enumerate(nodes, 1):
            if key and not json_label(node.get(key)):
                raise InputError(f"{name}, node {place}: there is no {key}.\nGive each node one.")
        self.labels = [json_label(node[key]) if key else str(at) for at, node in enumerate(nodes)]
        self.by_position = (
            bool(nodes) and positions and (key is None or self._are_positions(top, set(ends)))
        )
        self.notes = ["links give the nodes' positions"] * bool(self.by_position and key and ends)

    def _are_positions(self, top: dict[str, Any], ends: set[int]) -> bool:
        """Whether the integers in the links are positions, although the nodes have ids."""
        if not any(label.lstrip("-").isdecimal() for label in self.labels):
            return True
        if not all(0 <= end < len(self.labels) for end in ends):
            return False
        undeclared = set(map(str, ends)).difference(self.labels)
        if "multigraph" in top:
            # NetworkX lists every node, and only version 1 wrote "graph" as a list.
            return bool(undeclared) or isinstance(top.get("graph"), list)
        return len(undeclared) == len(ends)

    def label(self, end: Any) -> str:
        return (
            self.labels[end]
            if self.by_position and 0 <= end < len(self.labels)
            else json_label(end)
        )


def _direction(top: dict[str, Any]) -> bool | None:
    options = top.get("options")
    if isinstance(options, dict) and options.get("type") in ("directed", "undirected", "mixed"):
        return bool(options["type"] != "undirected")
    return {"true": True, "1": True, "false": False, "0": False}.get(
        json_label(top.get("directed")).lower()
    )


def _is_mutual(fields: dict[str, Any], default: bool) -> bool:
    if isinstance(fields.get("directed"), bool):
        return not fields["directed"]
    return default or fields.get("undirected") is True


def _fields(item: dict[str, Any]) -> dict[str, Any]:
    """An item's members, including those nested under `data`, `attributes` or `metadata`."""
    fields: dict[str, Any] = {}
    for key in ("metadata", "attributes", "data"):
        if isinstance(item.get(key), dict):
            fields |= item[key]
    return fields | item


def _is_scalar(value: Any) -> bool:
    return isinstance(value, str | int | float)


def json_label(value: Any) -> str:
    """A JSON value as a label. JSON has one type of number, so 12.0 becomes 12."""
    if isinstance(value, str):
        return value
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return str(int(value))
    if isinstance(value, list):  # a tuple in NetworkX
        return str(tuple(value))
    return "" if value is None else json.dumps(value)
