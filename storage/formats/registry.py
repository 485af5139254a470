"""The input formats, and how each is recognised: by content first, and by file name second.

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

Signature = Callable[[Source, str], bool]
"""Tests whether a file is in some format, given the file and the start of its text."""


@dataclass(frozen=True)
class Format:
    name: str
    """The value of `--format`, and of `format` in JSON."""
    title: str
    module: str
    """The reader's module, under `hopscope.storage.formats`."""
    extensions: tuple[str, ...] = ()
    signature: Signature | None = None
    """None for formats that are only rows of cells, which `text/recognise.py` tells apart."""
    is_also_table: bool = False
    """Whether `--columns` makes hopscope read such a file as a plain edge list instead."""

    @property
    def reader(self) -> ModuleType:
        return import_module(f"hopscope.storage.formats.{self.module}")


def magic_bytes(*starts: bytes) -> Signature:
    """The signature of files that start with one of these byte strings."""
    return lambda source, text: source.head.startswith(starts)


def opening_text(pattern: str, comment: str = "") -> Signature:
    """The signature of text that starts with `pattern`, in any case.

    Blank lines may come first, and so may lines that start with the pattern `comment`.
    """
    skipped = rf"(?:\s|{comment}[^\r\n]*+)*+" if comment else r"\s*+"
    return lambda source, text: bool(re.match(f"{skipped}(?:{pattern})", text, re.I | re.S))


def _xml_root(root: str) -> Signature:
    return opening_text(
        rf"(?=<[?!]).*?<(\w+:)?{root}[\s>]|<(\w+:)?{root}[\s>]|(?=<[?!]).*?DOCTYPE\s+{root}"
    )


def _is_bv(source: Source, text: str) -> bool:
    properties = source.sibling(".properties") if source.extension == ".graph" else None
    lines = properties.head.splitlines() if properties else []
    return any(re.match(rb"\s*nodes\s*[=:]", line) for line in lines)


def _is_vnm(source: Source, text: str) -> bool:
    # The extension counts too, so that a file with a damaged start is not read as something else.
    return source.head.startswith(b"\x89VNM") or source.extension == ".vnm"


def _is_numpy(source: Source, text: str) -> bool:
    if not source.head.startswith(b"PK\x03\x04"):
        return source.head.startswith(b"\x93NUMPY")
    # In a zip file, the first member's name starts at byte 30, and its length is at byte 26.
    name_length = int.from_bytes(source.head[26:28], "little")
    return source.head[30 : 30 + name_length].endswith(b".npy")


def _is_sif(source: Source, text: str) -> bool:
    # Nothing in the content tells SIF from a table or an adjacency list.
    return source.extension == ".sif"


_GML = r'(?:\w+\s+(?:"[^"]*"|[\w.+-]+)\s+){0,8}graph\s*\['
_DIMACS = r"p[ \t]+[a-z]+[ \t]+\d+[ \t]+\d+\s"
_PAJEK = r"\*(network\b|vertices\s+\d)"
_TNTP = r"(?:<[^<>\r\n]*+>[^\r\n]*+\s*+|~[^\r\n]*+\s*+)*?<NUMBER OF LINKS>"
_RDF_NODE = r"(?:<[^<>\s]*+>|_:[^\s<]++)[ \t]*+"
_TRIPLE = rf'{_RDF_NODE}<[^<>\s]*+>[ \t]*+[<"_][^\r\n]*\.[ \t]*+(?:[#\r\n]|\Z)'
_DOT_GAP = r"(?:\s|/\*.*?\*/|(?://|#)[^\r\n]*+)*+"
# In an edge list from NetworkX, `graph x {}` and `graph x {'weight': 1}` are arcs.
_DOT = (
    rf"""(?!graph \S+ \{{(?:['}}]|"\w+": )){_DOT_GAP}(?:strict\s++)?(?:di)?graph\b{_DOT_GAP}"""
    rf'(?:[\w.-]++|"(?:[^"\\]|\\.)*+")?{_DOT_GAP}\{{'
)

HOP = Format("hop", "hopscope graph", "hop.graph", (".hop",))
EDGE_LIST = Format("edgelist", "edge list", "text.edge_list")
FORMATS = {
    each.name: each
    for each in (
        # BV comes first, since its bit stream may happen to match any other signature.
        Format("bv", "BV graph", "bv.decoder", (), _is_bv),
        Format("vnm", "compressed graph", "vnm.graph", (".vnm",), _is_vnm),
        Format("parquet", "Parquet", "tables.parquet", (".parquet", ".pq"),
               magic_bytes(b"PAR1\x15")),
        Format("arrow", "Arrow IPC", "tables.arrow", (".arrow", ".arrows", ".feather", ".ipc"),
               magic_bytes(b"ARROW1\0", b"\xff\xff\xff\xff")),
        # NumPy comes before Excel, since both .npz and .xlsx are zip files.
        Format("numpy", "NumPy array", "tables.numpy_files", (".npy", ".npz"), _is_numpy),
        Format("xlsx", "Excel workbook", "tables.xlsx", (".xlsx", ".xlsm"),
               magic_bytes(b"PK\x03\x04")),
        Format("graphml", "GraphML", "markup.graphml", (".graphml",), _xml_root("graphml")),
        Format("gexf", "GEXF", "markup.gexf", (".gexf",), _xml_root("gexf")),
        Format("json", "node-link JSON", "markup.node_link", (".json", ".jsonl", ".ndjson"),
               opening_text(r'\{\s*"[^"]*"\s*:', "(?:#|//)")),
        Format("gml", "GML", "markup.gml", (".gml",), opening_text(_GML, "#")),
        Format("dot", "Graphviz DOT", "markup.dot", (".dot", ".gv"), opening_text(_DOT, "#")),
        Format("pajek", "Pajek", "markup.pajek", (".net", ".paj"), opening_text(_PAJEK, "[%#]")),
        Format("mtx", "Matrix Market", "text.matrix_market", (".mtx", ".mm"),
               opening_text(r"%+\s*MatrixMarket")),
        Format("dimacs", "DIMACS", "text.dimacs", (".gr", ".clq", ".col", ".dimacs"),
               opening_text(_DIMACS, r"(?:c\b|[%#])")),
        Format("tntp", "TNTP network", "text.tntp", (".tntp",), opening_text(_TNTP)),
        Format("ntriples", "N-Triples", "text.ntriples", (".nt", ".nq"),
               opening_text(_TRIPLE, "#"), is_also_table=True),
        Format("sif", "SIF", "text.sif", (".sif",), _is_sif, is_also_table=True),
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
    "graphviz": "dot",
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
    """The first format whose signature the file matches, if any."""
    text = head_text(source, encoding)
    return next((f for f in FORMATS.values() if f.signature and f.signature(source, text)), None)


def format_by_extension(source: Source) -> Format | None:
    """The format that a file's name suggests, if any."""
    return next((f for f in FORMATS.values() if source.extension in f.extensions), None)


def is_stored_graph(folder: Folder) -> bool:
    """Whether a folder is a `.hop`, whose reader takes the `Folder` in place of a `Source`."""
    manifest = folder.file("manifest.json")
    named = folder.name.rstrip("/").lower().endswith(".hop")
    return named or (manifest is not None and b"hop" in manifest.head[:256].lower())
