"""What every chart shares: its title, its named categories, and saving it. Needs the extra `plot`.

A chart is an Altair object, which the JavaScript library Vega draws. Names from the input need care
there. Vega merges marks whose keys are equal, so a chart keys its marks by index, and shows their
names through `category_axis` or `category_legend`. Some text breaks Vega or the SVG that it writes,
so every chart is returned through `saved`, which cleans all of its text.
"""

import contextlib
import importlib
import json
import os
from collections.abc import Iterable, Sequence
from pathlib import PurePath
from typing import Any

from hopscope.present.terminal import printable, printable_lines
from hopscope.storage.errors import InputError
from hopscope.storage.extras import require
from hopscope.storage.io.destination import PathOrUrl, check_destination, replacing

_FORMATS = (".png", ".svg", ".pdf", ".html")
_LONGEST_NAME = 45  # in characters, on an axis or in a legend

# Vega looks strings up in plain JavaScript objects, and so finds the properties that all objects
# inherit. Its expression parser also takes the string "if" for the keyword.
_RESERVED_BY_VEGA = frozenset(
    {
        *("constructor", "hasOwnProperty", "isPrototypeOf", "propertyIsEnumerable"),
        *("toLocaleString", "toString", "valueOf", "__proto__"),
        *("__defineGetter__", "__defineSetter__", "__lookupGetter__", "__lookupSetter__", "if"),
    }
)


def altair() -> Any:
    """The `altair` module, which is optional and slow to import."""
    require("plot", "A chart")
    return importlib.import_module("altair")


def file_name(path: str) -> str:
    """The last part of a path or URL, which is what a title shows."""
    if "://" in path:
        path = path.partition("?")[0]
    return path.replace(os.sep, "/").rstrip("/").rpartition("/")[2] or path


def heading(title: str, note: str) -> Any:
    """The title of a whole chart, with a note under it."""
    return altair().Title(printable(title), subtitle=note, anchor="start")


def category_axis(names: Sequence[str], longest: int = _LONGEST_NAME, **properties: Any) -> Any:
    """An axis for a field that holds indices into `names`. It shows them, cut to `longest`."""
    return altair().Axis(**_naming(names, longest), **properties)


def category_legend(names: Sequence[str], longest: int = _LONGEST_NAME, **properties: Any) -> Any:
    """A legend for a field that holds indices into `names`. It shows them, cut to `longest`."""
    return altair().Legend(**_naming(names, longest), **properties)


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
    """Clean the chart's text in place, write the chart if there is a path, and return it."""
    _cleaned(chart, altair().SchemaBase)
    if path is not None:
        from hopscope.present.rendering import render

        check_chart_path(path)
        # The context keeps VegaFusion out of it, should the caller have enabled that.
        specification = chart.to_dict(context={"pre_transform": False})
        content = render(specification, _extension(path), os.fspath(path))
        with replacing(path) as file:
            file.write(content)
    return chart


def _naming(names: Sequence[str], longest: int) -> dict[str, Any]:
    """The properties that make an axis or a legend show the name at each index."""
    # Vega's own `labelLimit` can cut an emoji between its two UTF-16 units, which fails the chart.
    short = (n if len(n) <= longest else f"{n[: longest - 1]}…" for n in map(printable, names))
    array = json.dumps(list(map(_cleaned_text, short)))
    # Vega-Lite replaces `datum.label` and `datum.value` in an expression, even within its strings.
    return {"labelExpr": array.replace("datum.", "datum\\u002e") + "[datum.value]", "labelLimit": 0}


def _cleaned(part: Any, altair_object: type[Any]) -> Any:
    """A part of a chart with all its text cleaned. Altair's objects are changed in place."""
    if isinstance(part, str):
        return _cleaned_text(part)
    if isinstance(part, list | tuple):
        return [_cleaned(each, altair_object) for each in part]
    if isinstance(part, dict):
        return {key: _cleaned(each, altair_object) for key, each in part.items()}
    if isinstance(part, altair_object):
        for name in set(dir(part)):
            with contextlib.suppress(KeyError):  # a method, and not a property of the chart
                part[name] = _cleaned(part[name], altair_object)
    return part


def _cleaned_text(text: str) -> str:
    # Vega trims text as it draws it, so the space does not show.
    return f"{text} " if text in _RESERVED_BY_VEGA else printable_lines(text)


def _extension(path: PathOrUrl) -> str:
    return PurePath(os.fspath(path)).suffix.lower()
