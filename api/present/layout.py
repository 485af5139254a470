"""A summary made of paragraphs and tables, as text for a terminal or as HTML for a notebook."""

import html
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from hopscope.present.terminal import printable

_LIST_WIDTH = 72  # in characters


class Block(NamedTuple):
    """A paragraph followed by a table. Either may be empty."""

    lines: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    align: str = ""
    """The alignment of each column: `<` for left, or `>` for right."""
    header: bool = True
    """Whether the first row holds the columns' titles."""


def as_text(blocks: Sequence[Block]) -> str:
    """The blocks as plain text, with aligned columns."""
    return "\n\n".join("\n".join([*map(printable, b.lines), *_text_rows(b)]) for b in blocks)


def as_html(blocks: Sequence[Block]) -> str:
    """The blocks as a fragment of HTML."""
    # The classes keep a notebook from reading the dollar signs of labels as mathematics.
    content = "".join(map(_html_block, blocks))
    return f'<div class="tex2jax_ignore mathjax_ignore">{content}</div>'


def as_many_as_fit(names: Sequence[str]) -> str:
    """List as many names as fit on a line, and at least one."""
    text = names[0]
    for shown, name in enumerate(names[1:], 1):
        if len(text) + len(name) > _LIST_WIDTH:
            return f"{text} and {len(names) - shown:,} more"
        text += f", {name}"
    return text


def _text_rows(block: Block) -> list[str]:
    rows = [list(map(printable, row)) for row in block.rows]
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]

    def padded(cell: str, width: int, align: str) -> str:
        spaces = " " * (width - _width(cell))
        return cell + spaces if align == "<" else spaces + cell

    return ["  ".join(map(padded, row, widths, block.align)).rstrip() for row in rows]


def _width(text: str) -> int:
    """The number of columns that the text takes on a terminal."""
    letters = [letter for letter in text if not unicodedata.combining(letter)]
    return len(letters) + sum(unicodedata.east_asian_width(c) in "WF" for c in letters)


def _html_block(block: Block) -> str:
    def escaped(text: str) -> str:
        return html.escape(printable(text))

    rows = []
    for number, row in enumerate(block.rows):
        tag = "th" if block.header and not number else "td"
        cells = (
            f'<{tag} style="text-align:{"left" if align == "<" else "right"}">{text}</{tag}>'
            for text, align in zip(map(escaped, row), block.align, strict=True)
        )
        rows.append(f"<tr>{''.join(cells)}</tr>")
    paragraph = f"<p>{'<br>'.join(map(escaped, block.lines))}</p>" if block.lines else ""
    return paragraph + (f"<table>{''.join(rows)}</table>" if rows else "")
