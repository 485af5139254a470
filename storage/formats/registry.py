"""The input formats, and how each is recognised: by content first, and by name second.

Recognition needs no reader, so only the module of the format that is found is imported.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from types import ModuleType

from hopscope.storage.errors import InputError
from hopscope.storage.io.source import Folder, Source
from hopscope.storage.io.text import head_text

Test = Callable[[Source, str], bool]
"""Whether a file is in some format, given the file and the start of its text."""


@dataclass(frozen=True)
class Format:
    name: str
    """The value of `--format`, and of `format` in JSON."""
    title: str
    module: str
    """The reader, under `hopscope.storage.formats`."""
    extensions: tuple[str, ...] = ()
    shows: Test | None = None
    """None for the formats of bare rows, which `rows/recognise.py` tells apart."""

    @property
    def reader(self) -> ModuleType:
        return import_module(f"hopscope.storage.formats.{self.module}")


def _magic(*starts: bytes) -> Test:
    return lambda source, text: source.head.startswith(starts)


def _begins(pattern: str, comment: str = "") -> Test:
    """The text starts with the pattern, after blank lines and any that start with `comment`."""
    skipped = rf"(?:\s|{comment}[^\r\n]*+)*+" if comment else r"\s*+"
    return lambda source, text: bool(re.match(f"{skipped}(?:{pattern})", text, re.I | re.S))


def _xml(root: str) -> Test:
    return _begins(
        rf"(?=<[?!]).*?<(\w+:)?{root}[\s>]|<(\w+:)?{root}[\s>]|(?=<[?!]).*?DOCTYPE\s+{root}"
    )


def _has_properties(source: Source, text: str) -> bool:
    properties = source.sibling(".properties") if source.extension == ".graph" else None
    lines = properties.head.splitlines() if properties else []
    return any(re.match(rb"\s*nodes\s*[=:]", line) for line in lines)


def _is_compressed(source: Source, text: str) -> bool:
    """The name counts too, so that a file with a damaged start is not read as something else."""
    return source.head.startswith(b"\x89VNM") or source.extension == ".vnm"


_GML = r'(?:\w+\s+(?:"[^"]*"|[\w.+-]+)\s+){0,8}graph\s*\['
_DIMACS = r"p[ \t]+[a-z]+[ \t]+\d+[ \t]+\d+\s"
_PAJEK = r"\*(network\b|vertices\s+\d)"

HOP = Format("hop", "hopscope graph", "hop.graph", (".hop",))
EDGE_LIST = Format("edgelist", "edge list", "text.edge_list")
FORMATS = {
    each.name: each
    for each in (
        # First, since its bits may happen to look like any other format's marks.
        Format("bv", "BV graph", "bv.decoder", (), _has_properties),
        Format("vnm", "compressed graph", "vnm.graph", (".vnm",), _is_compressed),
        Format("parquet", "Parquet", "tables.parquet", (".parquet", ".pq"),
               _magic(b"PAR1\x15")),
        Format("arrow", "Arrow IPC", "tables.arrow", (".arrow", ".arrows", ".feather", ".ipc"),
               _magic(b"ARROW1\0", b"\xff\xff\xff\xff")),
        Format("xlsx", "Excel workbook", "tables.xlsx", (".xlsx", ".xlsm"),
               _magic(b"PK\x03\x04")),
        Format("graphml", "GraphML", "markup.graphml", (".graphml",), _xml("graphml")),
        Format("gexf", "GEXF", "markup.gexf", (".gexf",), _xml("gexf")),
        Format("json", "node-link JSON", "markup.node_link", (".json", ".jsonl", ".ndjson"),
               _begins(r'\{\s*"[^"]*"\s*:', "(?:#|//)")),
        Format("gml", "GML", "markup.gml", (".gml",), _begins(_GML, "#")),
        Format("pajek", "Pajek", "markup.pajek", (".net", ".paj"),
               _begins(_PAJEK, "[%#]")),
        Format("mtx", "Matrix Market", "text.matrix_market", (".mtx", ".mm"),
               _begins(r"%+\s*MatrixMarket")),
        Format("dimacs", "DIMACS", "text.dimacs", (".gr", ".clq", ".col", ".dimacs"),
               _begins(_DIMACS, r"(?:c\b|[%#])")),
        Format("metis", "METIS", "text.metis", (".graph", ".metis", ".chaco", ".mgraph")),
        Format("adjlist", "adjacency list", "text.adjacency_list", (".adjlist", ".adj")),
        Format("matrix", "adjacency matrix", "text.adjacency_matrix"),
        EDGE_LIST,
        HOP,
    )
}  # fmt: skip

_ALIASES = {
    **{ext[1:]: each.name for each in FORMATS.values() for ext in each.extensions},
    **dict.fromkeys(("csv", "tsv", "txt", "edges", "snap", "konect"), "edgelist"),
    "adjacency": "adjlist",
    "adjacencylist": "adjlist",
    "adjacencymatrix": "matrix",
    "excel": "xlsx",
    "matrixmarket": "mtx",
    "nodelink": "json",
    "webgraph": "bv",
}


def format_named(name: object) -> Format:
    """The format that `--format` names."""
    key = re.sub(r"[-_. ]", "", str(name).lower())
    if (found := FORMATS.get(_ALIASES.get(key, key))) is None:
        raise InputError(f"--format must be one of {', '.join(sorted(FORMATS))}, not {name!r}.")
    return found


def format_shown(source: Source, encoding: str | None) -> Format | None:
    """The format whose marks a file bears."""
    text = head_text(source, encoding)
    return next((f for f in FORMATS.values() if f.shows and f.shows(source, text)), None)


def format_by_extension(source: Source) -> Format | None:
    """The format that a file's name suggests."""
    return next((f for f in FORMATS.values() if source.extension in f.extensions), None)


def is_stored_graph(folder: Folder) -> bool:
    """Whether a folder is a `.hop`, whose reader takes the `Folder` in place of a `Source`."""
    manifest = folder.file("manifest.json")
    named = folder.name.rstrip("/").lower().endswith(".hop")
    return named or (manifest is not None and b"hop" in manifest.head[:256].lower())
