"""WebGraph's BV format: a `.graph` file of coded lists, and a `.properties` file beside it."""

from hopscope.storage.errors import InputError
from hopscope.storage.formats.bv.decoder import decode
from hopscope.storage.formats.bv.properties import Properties, parse_properties
from hopscope.storage.formats.reader import Parsed, ReadOptions
from hopscope.storage.graph.source import LabelledGraph
from hopscope.storage.io.source import Source
from hopscope.storage.labels.table import Labels
from hopscope.storage.native.limits import MAX_NODES, check_declared, check_room


def read(source: Source, options: ReadOptions) -> Parsed:
    properties = properties_of(source)
    nodes, arcs = properties.nodes, properties.arcs
    data = source.read(growth=2)
    # The lists come sorted, so they need less room than arcs in any order do.
    check_room(f"{source.name}, with {nodes:,} nodes and {arcs:,} arcs,", 8 * nodes + 4 * arcs)
    lists = decode(data, properties, source.name)
    return Parsed(LabelledGraph(lists, Labels(range(nodes)), directed=True))


def properties_of(source: Source) -> Properties:
    beside = source.sibling(".properties")
    if beside is None:
        raise InputError(
            f"{source.name}: a BV graph cannot be decoded without its .properties file.\n"
            "Put the two side by side, with the same name before the extension."
        )
    properties = parse_properties(beside.head.decode("latin-1"), beside.name)
    if properties.nodes > MAX_NODES:
        check_declared(beside.name, properties.nodes)
    return properties
