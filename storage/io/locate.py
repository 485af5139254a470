"""Finding the files that a path, URL, glob or folder stands for."""

import functools
import os
import posixpath
import re
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import IO

from hopscope.storage.errors import HopscopeError, InputError
from hopscope.storage.io.file_systems import FileSystem, open_file_system
from hopscope.storage.io.packing import data_files, unpack
from hopscope.storage.io.remote import credentials_advice
from hopscope.storage.io.remote import without_secrets as without_secrets
from hopscope.storage.io.retry import is_refusal
from hopscope.storage.io.source import Folder, Source, temporary_copy

Location = str | os.PathLike[str]


@dataclass(frozen=True)
class Located:
    """What was found at a location: one file, the matches of a glob, or a folder."""

    name: str
    paths: tuple[str, ...]
    """The files or folder that will be read, which no output may replace."""
    files: Callable[[], list[Source]]
    """Lists and unpacks the files, in order of name."""
    folder: Folder | None = None


def locate(location: Location) -> Located:
    """Find a path, an fsspec URL, a glob or a folder, or take standard input for `-`."""
    given = os.fsdecode(location)
    if given == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("Standard input is a terminal. Pipe a graph in, or name a file.")
        return from_stream(sys.stdin.buffer, "standard input")
    name = without_secrets(given)
    try:
        if _is_pipe_or_device(local := os.path.expanduser(given)):
            with open(local, "rb") as pipe:
                return from_stream(pipe, name)
        return _find(*open_file_system(given), name, given)
    except (HopscopeError, MemoryError):
        raise
    except ImportError as error:
        raise InputError(f"{name} needs a package that is not installed: {error}") from error
    except Exception as error:  # each file system has exceptions of its own
        advice = f"\n{credentials_advice(given)}" if "://" in given and is_refusal(error) else ""
        reason = without_secrets(str(error))
        raise InputError(f"{name} cannot be opened: {reason}{advice}") from error


def locate_file(location: Location) -> Source:
    """The one file at a location. Several are an error."""
    found = locate(location)
    files = found.files()
    if len(files) > 1:
        raise InputError(f"{found.name} holds {len(files)} files. Name one of them.")
    return files[0]


def from_stream(stream: IO[bytes], name: str) -> Located:
    """Locate a stream that can be read only once, by copying it to a temporary file."""
    return Located(name, (), functools.partial(unpack, temporary_copy(stream, name)))


def _is_pipe_or_device(path: str) -> bool:
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


def _find(system: FileSystem, path: str, name: str, given: str) -> Located:
    """Try `path` as a file, a folder, a glob and the stem of a BV graph, in that order."""

    def file_in(folder: str, filename: str) -> Source | None:
        other = posixpath.join(folder, filename)
        return system.source(other) if system.is_file(other) else None

    def unpacked(paths: list[str]) -> list[Source]:
        files = []
        for each in sorted(paths):
            beside = functools.partial(file_in, posixpath.dirname(each))
            files += unpack(replace(system.source(each), beside=beside))
        return files

    def parts(folder: str) -> list[str]:
        if not (paths := data_files(name, system.below(folder))):
            raise InputError(f"{name} is a folder with no graph in it.")
        return [posixpath.join(folder, each) for each in paths]

    if system.is_file(path):
        return Located(name, (system.source(path).name,), lambda: unpacked([path]))
    if system.is_folder(path):
        itself = system.source(path)
        location = given if itself.local_path is None else os.path.abspath(itself.local_path)
        folder = Folder(name, functools.partial(file_in, path), location, itself.local_path)
        return Located(name, (itself.name,), lambda: unpacked(parts(path)), folder)
    if re.search(r"[*?[]", path):
        matches = [m for m in system.matches(path) if data_files(name, [posixpath.basename(m)])]
        paths = [p for m in matches for p in (parts(m) if system.is_folder(m) else [m])]
        if paths:
            names = tuple(system.source(each).name for each in paths)
            return Located(name, names, lambda: unpacked(paths))
        problem = "no such file, and none matches. Check the pattern."
    elif system.is_file(f"{path}.graph") and system.is_file(f"{path}.properties"):
        return _find(system, f"{path}.graph", name, given)
    else:
        problem = "no such file. Check the path."
    raise system.why_missing(path, name) or InputError(f"{name}: {problem}")
