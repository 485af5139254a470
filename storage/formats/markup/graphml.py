"""GraphML. Nested graphs are flattened, and an edge at a port is an edge at its node."""

from hopscope.storage.errors import InputError
from hopscope.storage.formats.markup.builder import Description, second_graph
from hopscope.storage.formats.markup.xml import Element, elements, inherited, meaning, required
from hopscope.storage.formats.reader import Parsed, ReadOptions
from hopscope.storage.io.source import Source

_DEFAULT_IS_MUTUAL = {"directed": False, "undirected": True}
_IS_MUTUAL = {"true": False, "1": False, "false": True, "0": True}


def read(source: Source, options: ReadOptions) -> Parsed:
    name, graph = source.name, Description(source.name, options)
    titles: dict[str, str] = {}  # each key's name, by its id
    defaults: dict[str, str] = {}  # the default of each edge attribute
    top: Element | None = None
    edges = 0
    for element in elements(source, options.encoding):
        tag, parent, found = element.tag, element.parent, element.found
        if tag == "data":
            key = element.attributes.get("key", "")
            if text := element.text.strip():
                parent.found[titles.get(key, key)] = text
        elif tag == "edge" and parent.tag == "graph":
            ends = required(name, element, "source"), required(name, element, "target")
            graph.add_arc(element.line, ends, defaults | found, _is_mutual(name, element))
            edges += 1
        elif tag == "node" and parent.tag == "graph":
            graph.add_node(element.line, required(name, element, "id"), _node_name(found))
        elif tag == "NodeLabel":  # yEd nests the label in a shape within the node's data
            parent.parent.parent.found.setdefault("label", element.text.strip())
        elif tag == "default":
            parent.found["default"] = element.text.strip()
        elif tag == "key" and parent.tag == "graphml":
            key = required(name, element, "id")
            titles[key] = element.attributes.get("attr.name", key)
            if "default" in found and element.attributes.get("for", "all") in ("edge", "all"):
                defaults[titles[key]] = found["default"]
        elif tag in ("hyperedge", "locator") and parent.tag in ("graph", "node"):
            raise InputError(
                f"{name}, line {element.line}: hopscope cannot read a <{tag}>.\n"
                "Export the graph in one file, with edges of two ends."
            )
        elif tag == "graph" and parent.tag == "graphml":
            if top is not None:
                raise second_graph(name, element.line)
            top = element
    if top is None:
        raise InputError(f"{name} has no <graph> in a <graphml>. Check the file, and --format.")
    # Each edge carries its own direction, so the default matters only if there are none.
    return graph.finish(directed=bool(edges) or not _is_mutual_by_default(name, top))


def _node_name(data: dict[str, str]) -> str:
    return next((data[key] for key in ("name", "label", "Name", "Label") if data.get(key)), "")


def _is_mutual(name: str, edge: Element) -> bool:
    if "directed" in edge.attributes:
        return meaning(name, edge, "directed", _IS_MUTUAL)
    return _is_mutual_by_default(name, edge.parent)


def _is_mutual_by_default(name: str, graph: Element) -> bool:
    return inherited(name, graph, "edgedefault", _DEFAULT_IS_MUTUAL, default=False)
