"""GEXF, Gephi's format. A hierarchy is flattened, and a dynamic graph has all its edges at once."""

from hopscope.storage.errors import InputError
from hopscope.storage.formats.markup.builder import Description, second_graph
from hopscope.storage.formats.markup.xml import Element, elements, inherited, meaning, required
from hopscope.storage.formats.reader import Parsed, ReadOptions
from hopscope.storage.io.source import Source

_IS_MUTUAL = {"directed": False, "undirected": True, "mutual": True}
_OWN_ATTRIBUTES = ("label", "weight", "kind", "start", "end")


def read(source: Source, options: ReadOptions) -> Parsed:
    name, graph = source.name, Description(source.name, options)
    titles: dict[str, str] = {}  # each edge attribute's name, by its id
    defaults: dict[str, str] = {}
    top: Element | None = None
    edges = 0
    for element in elements(source, options.encoding):
        tag, parent, given = element.tag, element.parent, element.attributes
        if tag == "attvalue" and parent.parent.tag == "edge":
            key = given.get("for", given.get("id", ""))  # "id" in version 1.0
            parent.parent.found[titles.get(key, key)] = given.get("value", "")
        elif tag == "edge" and parent.tag == "edges":
            ends = required(name, element, "source"), required(name, element, "target")
            own = {key: given[key] for key in _OWN_ATTRIBUTES if key in given}
            mutual = _is_mutual(name, element)
            graph.add_arc(element.line, ends, defaults | own | element.found, mutual)
            edges += 1
        elif tag == "node" and parent.tag == "nodes":
            graph.add_node(element.line, required(name, element, "id"), given.get("label", ""))
        elif tag == "default":
            parent.found["default"] = element.text.strip()
        elif tag == "attribute" and parent.attributes.get("class") == "edge":
            key = required(name, element, "id")
            titles[key] = given.get("title", key)
            if "default" in element.found:
                defaults[titles[key]] = element.found["default"]
        elif tag == "graph" and parent.tag == "gexf":
            if top is not None:
                raise second_graph(name, element.line)
            top = element
    if top is None:
        raise InputError(f"{name} has no <graph> in a <gexf>. Check the file, and --format.")
    # Each edge carries its own direction, so the default matters only if there are none.
    directed = bool(edges) or not _is_mutual_by_default(name, top)
    return graph.finish(directed, default_weight="1")


def _is_mutual(name: str, edge: Element) -> bool:
    if "type" in edge.attributes:
        return meaning(name, edge, "type", _IS_MUTUAL)
    return _is_mutual_by_default(name, edge.parent)


def _is_mutual_by_default(name: str, element: Element) -> bool:
    # In GEXF's schema, edges are undirected unless the graph says otherwise.
    return inherited(name, element, "defaultedgetype", _IS_MUTUAL, default=True)
