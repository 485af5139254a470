"""Reading whatever the user gave: finding the files, their format and their reader."""

import io
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import IO, Any, cast

from hopscope.storage.errors import InputError
from hopscope.storage.formats import registry
from hopscope.storage.formats.reader import Parsed, ReadOptions
from hopscope.storage.formats.registry import EDGE_LIST, HOP, Format
from hopscope.storage.graph.arc_list import ArcList, join_lists
from hopscope.storage.graph.source import listed_arcs
from hopscope.storage.io.locate import Located, from_stream, locate
from hopscope.storage.io.source import Source
from hopscope.storage.messages import counted, quoted
from hopscope.storage.native.limits import TooLarge


@dataclass(frozen=True)
class Loaded:
    """What was read, and from where."""

    parsed: Parsed
    name: str
    format: str
    paths: tuple[str, ...] = ()


@dataclass(frozen=True)
class Files:
    """A graph's files, of which no more has been read than shows their format."""

    found: Located
    format: Format
    sources: list[Source]
    options: ReadOptions

    def read(self) -> Loaded:
        reader, options = self.format.reader, self.options
        with _within_memory():
            if self.format is HOP:
                return self.loaded(reader.read(self.found.folder, options))
            if self.format is EDGE_LIST:
                return self.loaded(reader.read_parts(self.sources, options))
            return self.loaded(_join([reader.read(file, options) for file in self.sources]))

    def loaded(self, parsed: Parsed) -> Loaded:
        """What a reader found, with where it comes from."""
        files, name = self.sources, self.found.name
        if len(files) > 1:
            parsed = replace(parsed, notes=[counted(len(files), "part"), *parsed.notes])
        elif files and files[0].name.startswith(f"{name.rstrip('/')}/"):
            parsed = replace(parsed, notes=[f"file {quoted(files[0].filename)}", *parsed.notes])
        return Loaded(parsed, name, self.format.name, self.paths)

    @property
    def paths(self) -> tuple[str, ...]:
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


def find_files(given: Any, options: ReadOptions) -> Files | None:
    """The files at a location or behind an open binary file. None for any other object."""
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
        return Files(found, _format_of(sources[0], options), sources, options)


@contextmanager
def _within_memory() -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise TooLarge(
            "The graph is too large for memory. Use a machine with more, or a smaller graph."
        ) from None


def _parts(found: Located) -> list[Source]:
    """The files that make up the graph. Several must be parts of one thing."""
    files = [file for file in found.files() if file.head]
    if not files:
        raise InputError(f"{found.name} is empty. Check the step that wrote it.")
    if len({_kind(file) for file in files}) == 1:
        return files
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


def _kind(file: Source) -> str:
    """A file's name without the numbers that tell parts apart."""
    return re.sub(r"[0-9a-f]*[0-9][0-9a-f]*", "0", file.filename.lower())


def _is_about_nodes(file: Source) -> bool:
    return bool(
        re.search(r"nodes|vertices|labels|names|^(meta|ent)\.", file.filename, re.IGNORECASE)
    )


def _format_of(source: Source, options: ReadOptions) -> Format:
    if options.format is not None:
        return registry.FORMATS[options.format]
    if (shown := registry.format_shown(source, options.encoding)) is not None:
        return shown
    from hopscope.storage.formats.text.recognise import recognise

    return recognise(source, options)


def _join(parts: list[Parsed]) -> Parsed:
    if len(parts) == 1:
        return parts[0]
    lists = [p.content if isinstance(p.content, ArcList) else listed_arcs(p.content) for p in parts]
    return Parsed(
        join_lists(lists),
        weighted=any(part.weighted for part in parts),
        notes=list(dict.fromkeys(note for part in parts for note in part.notes)),
        duplicates=sum(part.duplicates for part in parts),
        skipped_lines=sum(part.skipped_lines for part in parts),
        direction_known=all(part.direction_known for part in parts),
    )
