"""A Matrix Market pattern. An undirected graph is symmetric, with its lower triangle stored."""

from hopscope.storage.formats.text.writing import ROWS_AT_ONCE, compressing
from hopscope.storage.formats.text.writing_integer_rows import integer_rows
from hopscope.storage.graph.arc_list import ArcList
from hopscope.storage.graph.scans_batches import arc_batches
from hopscope.storage.graph.source import LabelledGraph
from hopscope.storage.io.destination import PathOrUrl, replacing


def write(graph: LabelledGraph, path: PathOrUrl, rows: ArcList | None) -> None:
    symmetry = "general" if graph.directed else "symmetric"
    entries = graph.arcs if graph.directed else (graph.arcs + graph.self_loops) // 2
    with replacing(path) as file, compressing(file, path) as stream:
        stream.write(f"%%MatrixMarket matrix coordinate pattern {symmetry}\n".encode())
        stream.write(f"{graph.nodes} {graph.nodes} {entries}\n".encode())
        for sources, targets in arc_batches(graph.pieces(), ROWS_AT_ONCE):
            if not graph.directed:
                lower = sources >= targets
                sources, targets = sources[lower], targets[lower]
            stream.write(integer_rows(sources + 1, targets + 1, " ").data)
