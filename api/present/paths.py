"""The listing of paths, with the other columns of their arcs."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from decimal import Decimal
from itertools import pairwise
from typing import Any

from hopscope.present.layout import Block
from hopscope.storage.messages import counted

_MOST_DIGITS = 30
_MOST_ROWS = 5  # of those that list the same arc


def count_text(paths: int) -> str:
    """Such as `6 shortest paths`. A count that is too long to read is rounded."""
    if paths < 10**_MOST_DIGITS:
        return counted(paths, "shortest path")
    return f"About {Decimal(paths):.3e} shortest paths"


def path_blocks(
    paths: Mapping[str, Sequence[str]], steps: Sequence[Mapping[str, Any]]
) -> list[Block]:
    """A block for each path, under its heading. Beside a node are the columns of the arc to it."""
    if not steps:
        return [
            Block([heading, *(f"  {node}" for node in path)]) for heading, path in paths.items()
        ]
    names, cells = list(steps[0]["columns"]), defaultdict(list)
    for step in steps:
        row = ["" if value is None else str(value) for value in step["columns"].values()]
        cells[step["source"], step["target"]].append(row)
    blanks, blocks = [""] * len(names), []
    for heading, path in paths.items():
        rows = [["", "node", *names], ["", path[0], *blanks]]
        for arc in pairwise(path):
            first, *repeats = cells[arc] or [blanks]
            rows += [["", arc[1], *first], *(["", "", *row] for row in repeats[: _MOST_ROWS - 1])]
            if len(repeats) >= _MOST_ROWS:
                rows.append(["", "", f"and {len(repeats) + 1 - _MOST_ROWS:,} more", *blanks[1:]])
        blocks.append(Block([heading], rows, "<" * len(rows[0])))
    return blocks
