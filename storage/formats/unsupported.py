"""Formats that hopscope recognises but does not read, with advice on what to export instead.

Several of them would otherwise pass for an edge list, and give a wrong graph without an error.
"""

import re
from typing import NamedTuple

from hopscope.storage.errors import InputError
from hopscope.storage.formats.reader import ReadOptions
from hopscope.storage.formats.registry import Signature, magic_bytes, opening_text
from hopscope.storage.io.source import HEAD_BYTES, Source
from hopscope.storage.io.text import head_text


class UnsupportedFormat(NamedTuple):
    description: str
    """Completes the sentence "The file is ..."."""
    signature: Signature
    advice: str
    is_also_table: bool = False
    """Whether `--columns` or `--skip-bad-lines` lets the edge-list reader have the file."""


def refuse_unsupported(source: Source, options: ReadOptions) -> None:
    """Raise an `InputError` that names the file's format, if it is one of `UNSUPPORTED`."""
    text = head_text(source, options.encoding)
    as_table = options.columns is not None or options.skip_bad_lines
    for each in UNSUPPORTED:
        if not (each.is_also_table and as_table) and each.signature(source, text):
            raise InputError(
                f"{source.name} is {each.description}, which hopscope does not read.\n{each.advice}"
            )


def _is_tgf(source: Source, text: str) -> bool:
    """TGF has a line for each node, then a line with only `#`, then the edges between them."""
    sections = re.split(r"(?m)^#[ \t]*\r?$", text, maxsplit=1) if "#" in text else [text]
    if source.extension == ".tgf":
        return len(sections) == 2 or len(source.head) == HEAD_BYTES
    if len(sections) < 2 or re.search(r"(?m)^[#%]", sections[0]):
        return False
    nodes, edges = (_first_words(section) for section in sections)
    ids = {words[0] for words in nodes}
    # In an edge list with a stray `#`, the second words above it are ids too.
    return (
        len(ids) == len(nodes) > 1
        and 2 * sum(words[-1] in ids for words in nodes if len(words) == 2) < len(nodes)
        and bool(edges)
        and all(len(words) == 2 and ids.issuperset(words) for words in edges[:-1] or edges)
    )


def _is_lgl(source: Source, text: str) -> bool:
    """LGL has a line `# node`, and below it a line for each neighbour, with an optional weight."""
    if not re.match(r"\s*# ?\S+[ \t]*[\r\n]", text):
        return False
    if source.extension == ".lgl":
        return True
    lines = [line.split() for line in text.splitlines()[:-1] if line.strip()]
    nodes = {words[-1] for words in lines if words[0] == "#"}
    neighbours = [words for words in lines if words[0] != "#"]
    return (
        len(nodes) > 1
        and all(len(words) <= 2 for words in lines)
        and all(re.fullmatch(r"[-+.eE0-9]+", words[1]) for words in neighbours if words[1:])
        and any(words[0] in nodes or len(words) == 1 for words in neighbours)
        # Pairs of integers are more likely an edge list with comments.
        and not all(len(words) == 2 and "".join(words).isdecimal() for words in neighbours)
    )


def _is_matlab(source: Source, text: str) -> bool:
    is_version_4 = source.extension == ".mat" and b"\0\0" in source.head[:20]
    return is_version_4 or bool(re.match(rb"MATLAB \d\.\d MAT-file", source.head))


def _is_pickle(source: Source, text: str) -> bool:
    return bool(re.match(rb"\x80[\x02-\x05]", source.head)) and source.extension != ".graph"


def _first_words(text: str) -> list[list[str]]:
    return [line.split()[:2] for line in text.splitlines() if line.strip()]


_NEO4J_ADVICE = (
    "Export only the relationships as CSV, with a query such as\n"
    "MATCH (a)-[r]->(b) RETURN elementId(a) AS source, elementId(b) AS target, type(r) AS kind"
)
_UNPACK = "Unpack it, and name the graph inside."

UNSUPPORTED = (
    UnsupportedFormat(
        "a GDF file (GUESS, Gephi)",
        opening_text(r'"?(node|edge)def\s*>', "#"),
        "Open it in Gephi, and export it as GraphML or its table of edges as CSV.",
    ),
    UnsupportedFormat(
        "a TGF file (Trivial Graph Format)",
        _is_tgf,
        'Save it from yEd as GraphML, or keep only the lines below "#", which are an edge list.',
    ),
    UnsupportedFormat(
        "a UCINET DL file",
        opening_text(r"dl[\s,]+(n[rcm]?(\s*=\s*|[ \t]+)\d.*?(data|labels)|format\s*=)"),
        "Export it from UCINET as an edge list or for Pajek, or from Gephi as GraphML.",
    ),
    UnsupportedFormat(
        "an LGL file (Large Graph Layout)",
        _is_lgl,
        'Write an edge list with igraph: Graph.Read_Lgl(FILE).write_ncol("edges.txt").',
    ),
    UnsupportedFormat(
        "a MATLAB file",
        _is_matlab,
        'Export an edge list in MATLAB: [i, j] = find(A); writematrix([i j], "edges.csv")\n'
        "Or, in Python, pass the matrix from scipy.io.loadmat to hopscope.load.",
    ),
    UnsupportedFormat(
        "a Neo4j export that mixes rows of nodes with rows of relationships",
        opening_text(r'"?_id"?[,;\t]"?_labels\b[^\r\n]*?_start"?[,;\t]"?_end\b'),
        _NEO4J_ADVICE,
        is_also_table=True,
    ),
    UnsupportedFormat(
        "a Neo4j export that mixes records of nodes with records of relationships",
        opening_text(r'(\[\s*)?\{\s*"type"\s*:\s*"node"\s*,\s*"id"'),
        _NEO4J_ADVICE,
    ),
    UnsupportedFormat(
        "a printed Python dict and not JSON",
        opening_text(r"""(\[\s*|\w*dict\([^{]{0,40})?\{\s*(u?'[^']*'|-?\d+)\s*:"""),
        "Write it with json.dump in place of print or str, as node-link JSON, or as an edge list.",
    ),
    UnsupportedFormat(
        "a Python pickle",
        _is_pickle,
        "A pickle can run code. If you trust it, load it in Python and pass the object to "
        "hopscope.load.",
    ),
    UnsupportedFormat(
        "a TNTP table of trips",
        opening_text(r"(<[^<>\r\n]*+>[^\r\n]*+\s*+)*?<TOTAL OD FLOW>"),
        "Name the network's own file, which usually ends in _net.tntp.",
    ),
    UnsupportedFormat(
        "RDF in Turtle",
        opening_text(r"@(prefix\s+[\w.-]*:|base)\s*<", "#"),
        "Convert it to N-Triples, for example with rdflib's rdfpipe -o nt.",
    ),
    UnsupportedFormat(
        "an HDF5 file",
        magic_bytes(b"\x89HDF\r\n"),
        "Read its arrays with h5py, and pass them to hopscope.load or save them with numpy.save.",
    ),
    UnsupportedFormat(
        "an SQLite database",
        magic_bytes(b"SQLite format 3\0"),
        "Export the table of edges as CSV, with sqlite3 -header -csv.",
    ),
    UnsupportedFormat(
        "an old or locked Excel workbook",
        magic_bytes(b"\xd0\xcf\x11\xe0"),
        "Save it as .xlsx or .csv, without a password.",
    ),
    UnsupportedFormat(
        "a web page", opening_text("<!doctype html|<html"), "Check the address that it came from."
    ),
    UnsupportedFormat(
        "XML, but neither GraphML nor GEXF", opening_text(r"<\?xml"), "Export it as one of those."
    ),
    UnsupportedFormat(
        "a Git LFS pointer",
        opening_text("version https://git-lfs"),
        "Fetch the file itself with `git lfs pull`.",
    ),
    UnsupportedFormat(
        "the description of a BV graph",
        opening_text("#BVGraph properties"),
        "Name the .graph file beside it.",
    ),
    UnsupportedFormat("a 7z archive", magic_bytes(b"7z\xbc\xaf\x27\x1c"), _UNPACK),
    UnsupportedFormat("a RAR archive", magic_bytes(b"Rar!\x1a\x07"), _UNPACK),
)
