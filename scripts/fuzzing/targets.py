"""The fuzz targets, by name."""

import samples
from checks import check_graph
from stored import Bv, Hop, Vnm
from tables import NumPy, Objects, Table
from texts import InPieces, Packed, SideFileTarget, Tar, Text, Values, Workbook
from work import Work

import hopscope
from hopscope.cluster.algorithms.robustness import chosen_fractions
from hopscope.storage.formats.options import read_options
from hopscope.storage.formats.side_files.nodes import listed_labels
from hopscope.storage.formats.side_files.pairs import read_pairs
from hopscope.storage.formats.side_files.sets import named_scenarios, named_sets
from hopscope.storage.formats.side_files.weights import weighted_nodes
from hopscope.storage.options import byte_size

TARGETS = {
    "edgelist": Text("edgelist", ".csv", samples.EDGES),
    "packing": Packed("edgelist", ".csv", samples.EDGES),
    "pieces": InPieces("edgelist", ".csv", samples.LONG_EDGES),
    "adjlist": Text("adjlist", ".adjlist", samples.ADJLIST),
    "matrix": Text("matrix", ".csv", samples.MATRIX),
    "dimacs": Text("dimacs", ".gr", samples.DIMACS),
    "metis": Text("metis", ".metis", samples.METIS),
    "mtx": Text("mtx", ".mtx", samples.MTX),
    "pajek": Text("pajek", ".net", samples.PAJEK),
    "gml": Text("gml", ".gml", samples.GML),
    "graphml": Text("graphml", ".graphml", samples.GRAPHML),
    "gexf": Text("gexf", ".gexf", samples.GEXF),
    "json": Text("json", ".json", samples.JSON),
    "dot": Text("dot", ".dot", samples.DOT),
    "sif": Text("sif", ".sif", samples.SIF),
    "ntriples": Text("ntriples", ".nt", samples.NTRIPLES),
    "tntp": Text("tntp", ".tntp", samples.TNTP),
    "unsupported": Text(None, ".dat", samples.UNSUPPORTED),
    "tar": Tar("edgelist", ".csv", samples.EDGES),
    "numpy": NumPy(),
    "xlsx": Workbook("xlsx", ".xlsx", samples.WORKBOOK),
    "parquet": Table("parquet"),
    "arrow": Table("arrow"),
    "objects": Objects(),
    "nodes": SideFileTarget(
        samples.NODES,
        lambda graph, path, _: check_graph(graph.without_nodes(path)),
        lambda graph, path, _: check_graph(graph.without_edges(path)),
        lambda graph, path, _: listed_labels(graph._stored.labels, path, "--add-nodes"),
        lambda graph, path, options: read_pairs(path, options, graph._stored.labels),
    ),
    "labels": SideFileTarget(
        samples.LABELS, lambda graph, path, _: check_graph(hopscope.load(graph, labels=path))
    ),
    "sets": SideFileTarget(
        samples.SETS + samples.SCENARIOS,
        lambda graph, path, options: named_sets(graph._stored.labels, path, options),
        lambda graph, path, options: named_scenarios(graph._stored.labels, path, options),
    ),
    "personalize": SideFileTarget(
        samples.PREFERENCES,
        lambda graph, path, _: weighted_nodes(graph._stored.labels, path, "--personalize"),
    ),
    "options": Values(
        memory=(lambda text: byte_size("--memory", text), "1.5 GiB", "512M"),
        fractions=(chosen_fractions, "0.01,5%"),
        where=(
            lambda text: hopscope.load(samples.COLUMNS, where=text),
            "kind!=x",
            "w=1",
            "b=true",
        ),
        columns=(lambda text: hopscope.load(samples.COLUMNS, columns=text), "to,from", "2,1"),
        format=(lambda text: read_options(format=text), "node-link"),
        delimiter=(lambda text: read_options(delimiter=text), "tab"),
        encoding=(lambda text: read_options(encoding=text), "utf-16"),
        node=(lambda text: hopscope.links(samples.GRAPH, text), "a b", "1"),
    ),
    "bv": Bv(),
    "hop": Hop(),
    "vnm": Vnm("crawl*.vnm", "grid.vnm", "tangle.vnm", "roads.vnm", "empty.vnm"),
    "overlay": Vnm("updated.vnm"),
    "work": Work(resealed=False),
    "resealed-work": Work(resealed=True),
}
