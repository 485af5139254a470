"""The command lines that a report shows, with which a reader can get its figures again."""

import os
import shlex
from collections.abc import Mapping
from typing import Any, NamedTuple

from hopscope.storage.io.locate import without_secrets


class CommandLines(NamedTuple):
    graph: Any
    """The graph as the user gave it."""
    reading: Mapping[str, Any]
    """The user's reading and selecting options, which every line repeats."""

    def line(self, name: str, *arguments: str, **options: Any) -> str:
        """One command line. A graph or a file that was a Python object is `GRAPH` or `FILE`."""
        flags = [word for pair in {**self.reading, **options}.items() for word in _flag(*pair)]
        return shlex.join(["hopscope", name, _word(self.graph, "GRAPH"), *arguments, *flags])


def _flag(name: str, value: Any) -> list[str]:
    flag = f"-{name}" if len(name) == 1 else f"--{name.replace('_', '-')}"
    if value is None or value is False:
        return ["--no-header"] if name == "header" and value is False else []
    if value is True:
        return [flag]
    if name == "where" and not isinstance(value, str):
        return [word for condition in value for word in (flag, condition)]
    if name == "columns" and not isinstance(value, str):
        value = ",".join(map(str, value))
    return [flag, str(value) if isinstance(value, int | float) else _word(value, "FILE")]


def _word(value: Any, otherwise: str) -> str:
    return without_secrets(os.fspath(value)) if isinstance(value, str | os.PathLike) else otherwise
