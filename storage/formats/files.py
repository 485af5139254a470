"""Reading a graph from what the user gave: finding its files, their format and their reader."""

import io
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import IO, Any, cast

from hopscope.storage.errors import InputError
from hopscope.storage.formats import registry
from hopscope.storage.formats.reader import Parsed, ReadOptions
from hopscope.storage.formats.registry import EDGE_LIST, HOP, Format
from hopscope.storage.formats.unsupported import refuse_unsupported
from hopscope.storage.graph.arc_list import ArcList, join_lists
from hopscope.storage.graph.places import Region, in_region
from hopscope.storage.graph.source import GraphSource, listed_arcs
from hopscope.storage.io.locate import Located, from_stream, locate
from hopscope.storage.io.source import Source
from hopscope.storage.messages import counted, quoted
from hopscope.storage.native.limits import TooLarge

# Collections that publish a network as a folder: the name of its edge list, and of all other files.
_PUBLISHED_FOLDERS = (
    (r"out\..+", r"(meta|ent|rel)\..+"),  # KONECT
    (r".+_net\.(tntp|txt)", r".+_(trips|nodes?|flow)\.(tntp|txt)|.+\.(geojson|png|jpg|ipynb)"),
)
_FORMATS_WITH_DISTINCT_NODES = (
    *("bv", "dimacs", "dot", "gexf", "gml", "graphml", "hop", "metis", "pajek", "tntp", "vnm"),
)


@dataclass(frozen=True)
class Loaded:
    """A reader's result, with the name, format and paths of its input."""

    parsed: Parsed
    name: str
    format: str
    paths: tuple[str, ...] = ()


@dataclass(frozen=True)
class Files:
    """A graph's files, of which only enough has been read to recognise the format."""

    found: Located
    format: Format
    sources: list[Source]
    options: ReadOptions

    def __post_init__(self) -> None:
        if self.options.bipartite and self.format.name in _FORMATS_WITH_DISTINCT_NODES:
            raise InputError(
                f"--bipartite is for lists of arcs and for matrices, and {self.found.name} "
                f"({self.format.title}) already tells its nodes apart.\nLeave the option out."
            )

    def read(self) -> Loaded:
        reader, options = self.format.reader, self.options
        with _within_memory():
            if self.format is HOP:
                return self.loaded(reader.read(self.found.folder, options))
            if hasattr(reader, "read_parts"):
                return self.loaded(reader.read_parts(self.sources, options))
            return self.loaded(_join([reader.read(file, options) for file in self.sources]))

    def loaded(self, parsed: Parsed) -> Loaded:
        """Add the origin to a reader's result, and note which file or how many parts were read."""
        files, name = self.sources, self.found.name
        parsed = replace(parsed, regions=parsed.regions or [Region(file.name) for file in files])
        if len(files) > 1:
            parsed = replace(parsed, notes=[counted(len(files), "part"), *parsed.notes])
        elif files and files[0].name.startswith(f"{name.rstrip('/')}/"):
            parsed = replace(parsed, notes=[f"file {quoted(files[0].filename)}", *parsed.notes])
        return Loaded(parsed, name, self.format.name, self.paths)

    @property
    def paths(self) -> tuple[str, ...]:
        """Everything that will be read, which no output may replace."""
        beside = self.sources[0].sibling(".properties") if self.format.name == "bv" else None
        return (*self.found.paths, *([beside.name] if beside else []))


def read_graph(given: Any, options: ReadOptions) -> Loaded:
    """Read a location, an open binary file or a Python object."""
    if (files := find_files(given, options)) is not None:
        return files.read()
    from hopscope.storage.formats.tables.objects import read_object

    with _within_memory():
        kind, parsed = read_object(given, options)
    return Loaded(parsed, f"the {kind}", kind)


def recognised_format(source: Source, options: ReadOptions) -> Format:
    """The format of a file that has no signature, judged by its name and its first rows."""
    from hopscope.storage.formats.text.recognise import recognise

    return recognise(source, options)


def find_files(
    given: Any,
    options: ReadOptions,
    recognise: Callable[[Source, ReadOptions], Format] = recognised_format,
) -> Files | None:
    """The files at a location or behind an open binary file, or None for any other object."""
    if isinstance(given, str | os.PathLike):
        found = locate(given)
    elif isinstance(given, io.BufferedIOBase | io.RawIOBase):
        name = getattr(given, "name", None)
        found = from_stream(cast(IO[bytes], given), name if isinstance(name, str) else "the stream")
    else:
        return None
    if found.folder and (options.format == HOP.name or registry.is_stored_graph(found.folder)):
        return Files(found, HOP, [], options)
    if options.format == HOP.name:
        raise InputError(f"{found.name} is not a folder, as a .hop graph is. Check --format.")
    with _within_memory():
        sources = _parts(found)
        format = _declared_format(sources[0], options) or recognise(sources[0], options)
        return Files(found, format, sources, options)


@contextmanager
def _within_memory() -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise TooLarge(
            "The graph is too large for memory. Use a machine with more, or a smaller graph."
        ) from None


def _parts(found: Located) -> list[Source]:
    """The files that make up the graph. If there are several, they must be its parts."""
    files = [file for file in found.files() if file.head]
    if not files:
        raise InputError(f"{found.name} is empty. Check the step that wrote it.")
    if len({_name_pattern(file) for file in files}) == 1:
        return files
    for graph, others in _PUBLISHED_FOLDERS:
        rest = [file for file in files if not re.fullmatch(others, file.filename, re.IGNORECASE)]
        if len(rest) == 1 and re.fullmatch(graph, rest[0].filename, re.IGNORECASE):
            return rest
    # An archive often holds a graph, and a text about it or a table of its nodes.
    graphs = [file for file in files if registry.format_shown(file, None)]
    if len(graphs) == 1 and len({file.extension for file in files}) > 1:
        return graphs
    if len({file.extension for file in files}) == 1 and not any(map(_is_about_nodes, files)):
        return files
    names = ", ".join(quoted(file.filename) for file in files[:6])
    raise InputError(
        f"{found.name} holds files that are not parts of one graph: {names}.\n"
        "Name the one to read, or match the parts with a pattern such as 'part-*'."
    )


def _name_pattern(file: Source) -> str:
    """A file's name without the numbers that tell parts apart."""
    return re.sub(r"[0-9a-f]*[0-9][0-9a-f]*", "0", file.filename.lower())


def _is_about_nodes(file: Source) -> bool:
    return bool(
        re.search(r"nodes|vertices|labels|names|^(meta|ent)\.", file.filename, re.IGNORECASE)
    )


def _declared_format(source: Source, options: ReadOptions) -> Format | None:
    """The format that `--format` or the file's signature gives, or None if only its rows can tell.

    A file in a well-known format that hopscope does not read is refused.
    """
    if options.format is not None:
        return registry.FORMATS[options.format]
    found = registry.format_shown(source, options.encoding)
    if found is None or found.name == "json":
        refuse_unsupported(source, options)
    if found is not None and found.is_also_table and options.columns is not None:
        return EDGE_LIST
    return found


def _join(parts: list[Parsed]) -> Parsed:
    if len(parts) == 1:
        return parts[0]
    lists = [in_region(_rows_of(part.content), index) for index, part in enumerate(parts)]
    numeric = dict.fromkeys(name for part in parts for name in part.numeric or ())
    return Parsed(
        join_lists(lists),
        weighted=any(part.weighted for part in parts),
        notes=list(dict.fromkeys(note for part in parts for note in part.notes)),
        duplicates=sum(part.duplicates for part in parts),
        skipped_lines=sum(part.skipped_lines for part in parts),
        direction_known=all(part.direction_known for part in parts),
        numeric=list(numeric) or None,
        regions=[region for part in parts for region in part.regions],
        decimal_commas=all(part.decimal_commas for part in parts),
    )


def _rows_of(content: ArcList | GraphSource) -> ArcList:
    rows = content if isinstance(content, ArcList) else content.rows()
    return listed_arcs(cast(GraphSource, content)) if rows is None else rows
