"""Where in its file each row was, so that a bad weight can be reported by its line.

Weights are checked after selecting, since a row that `--where` drops needs none. So under
`--weight` a reader adds the column `PLACE`, which travels with the rows like any other. Its cells
hold the number of a region in their upper bits, and a line of that region in the lower.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import pyarrow as pa

from hopscope.storage.graph.arc_list import ArcList
from hopscope.storage.native.arrays import Ints
from hopscope.storage.native.arrow import to_arrow, to_numpy

PLACE = "\0place"
"""The name of the column. No user can type it, and it is never shown or written."""
_LINE_BITS = 40


class Region(NamedTuple):
    """A file, or a piece of one that was read by itself."""

    name: str
    unit: str = "line"
    before: int = 0
    """The lines of the file that come before the piece."""


def place_column(lines: Ints, region: int = 0) -> pa.Array:
    return to_arrow(lines + (region << _LINE_BITS))


def in_region(arcs: ArcList, region: int) -> ArcList:
    """The rows of a file that was read by itself, as those of one region among several."""
    if PLACE not in arcs.columns:
        return arcs
    places = place_column(to_numpy(arcs.columns[PLACE]), region)
    return replace(arcs, columns={**arcs.columns, PLACE: places})


def place_text(place: int, regions: Sequence[Region]) -> str:
    """Such as `roads.csv, line 12`."""
    region, line = divmod(place, 1 << _LINE_BITS)
    name, unit, before = regions[region]
    return f"{name}, {unit} {before + line}"


def shown_columns(names: Sequence[str]) -> tuple[str, ...]:
    """The names of the columns that the input itself has."""
    return tuple(name for name in names if name != PLACE)
