"""WebGraph's three files: the `.graph`, and its `.offsets` and `.properties` beside it."""

import contextlib
import os

from hopscope.storage.formats.bv.encoder import encode
from hopscope.storage.graph.arc_list import ArcList
from hopscope.storage.graph.source import LabelledGraph
from hopscope.storage.io.destination import PathOrUrl, replacing


def write(graph: LabelledGraph, path: PathOrUrl, rows: ArcList | None) -> None:
    encoded, stem = encode(graph.adjacency), os.path.splitext(path)[0]
    files: dict[PathOrUrl, bytes | memoryview] = {
        f"{stem}.properties": encoded.properties,
        f"{stem}.offsets": encoded.offsets,
        path: encoded.graph,
    }
    # All three are written out before the first one takes its place.
    with contextlib.ExitStack() as drafts:
        for name, data in files.items():
            file = drafts.enter_context(replacing(name))
            file.write(data)
            file.flush()
