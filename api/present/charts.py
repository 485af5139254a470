"""Drawing and saving charts, which need the extra `plot`."""

import importlib
import io
import json
import os
from collections.abc import Iterable
from pathlib import PurePath
from typing import Any

from hopscope.storage.errors import InputError
from hopscope.storage.extras import require
from hopscope.storage.io.destination import PathOrUrl, check_destination, replacing

_FORMATS = (".png", ".svg", ".pdf", ".html")


def altair() -> Any:
    require("plot", "A chart")
    return importlib.import_module("altair")


def check_chart_path(path: PathOrUrl, inputs: Iterable[object] = ()) -> None:
    """Refuse, before any work is done, a chart that could not be saved."""
    check_destination(path, inputs)
    if _extension(path) not in _FORMATS:
        raise InputError(
            f"{path}: the name does not give a format for a chart.\n"
            f"End it with one of {', '.join(_FORMATS)}."
        )
    require("plot", "A chart")


def saved(chart: Any, path: PathOrUrl | None) -> Any:
    """The chart, after it is written to the path if there is one."""
    if path is None:
        return chart
    check_chart_path(path)
    kind = _extension(path)[1:]
    drawn = io.BytesIO() if kind in ("png", "pdf") else io.StringIO()
    if kind == "html":
        options = {"actions": False, "renderer": "svg"}
        chart.save(drawn, kind, inline=True, embed_options=options, json_kwds={"cls": _ForScripts})
    else:
        chart.save(drawn, kind, scale_factor=2 if kind == "png" else 1)
    content = drawn.getvalue()
    with replacing(path) as file:
        file.write(content.encode() if isinstance(content, str) else content)
    return chart


class _ForScripts(json.JSONEncoder):
    """JSON in which no label can end the script around it."""

    def encode(self, o: Any) -> str:
        return super().encode(o).replace("<", "\\u003c")


def _extension(path: PathOrUrl) -> str:
    return PurePath(os.fspath(path)).suffix.lower()
