"""Text that was printed for people to read: rows in brackets, and tables with ruled lines.

The decoration is removed before the text is split into cells. Every line keeps its number.
"""

import itertools
import re
from typing import NamedTuple

_LINE_START, _LINE_END = rb"(?<![^\r\n])", rb"(?![^\r\n])"
_LINE = re.compile(rb"([^\r\n]*+)(?:\r\n?|\n|\Z)")
_BOX_DRAWING = rb"\xe2[\x94\x95][\x80-\xbf]"

# A rule of Markdown, MySQL or psql, and the count of rows that a database prints below a table.
_RULE = re.compile(
    rb"%s(?=[^\r\n]{0,8}(?:---|===|\xe2\x94\x80))(?:[-=+|:,; \t]|%s)++%s"
    % (_LINE_START, _BOX_DRAWING, _LINE_END)
)
_FOOTER = re.compile(rb"%s(?:\(\d+ rows?( affected)?\)|\d+ rows? in set[^\r\n]*)" % _LINE_START)
_RULE_LINES = 3  # a table's first rule lies within so many lines that are not blank or comments

_BRACKETED = re.compile(
    rb"%s[ \t]*+(?:\(([^()\r\n]*+)\)|\[([^][\r\n]*+)\]|\{([^{}:\r\n]*+)\}|<([^<>\r\n]*+)>)"
    rb"[ \t,;]*+%s" % (_LINE_START, _LINE_END)
)
_PYTHON_STRING = re.compile(rb"""(?<![^, ])'([^'"]*+)'(?= *(?:,|$))""")
_MOST_LINES = 200


class Decoration(NamedTuple):
    """What there is in a text beside its cells."""

    brackets: bool = False
    rules: bool = False
    underlined: int | None = None
    """The line above the first rule that has one, which may be the table's header."""

    @classmethod
    def of(cls, start: bytes) -> "Decoration":
        """The decoration that the start of a text shows."""
        numbered = enumerate((match[1] for match in _LINE.finditer(start)), 1)
        wanted = ((n, line) for n, line in numbered if line.strip()[:1] not in (b"", b"#", b"%"))
        lines = list(itertools.islice(wanted, _MOST_LINES))
        if lines and all(_is_bracketed_row(line) for _, line in lines):
            return cls(brackets=True)
        rules = [at for at, (_, line) in enumerate(lines[:_RULE_LINES]) if _RULE.match(line)]
        above = next((lines[at - 1][0] for at in rules if at), None)
        return cls(rules=bool(rules), underlined=above)

    @property
    def notes(self) -> list[str]:
        """What the summary says of it."""
        return ["rows in brackets"] * self.brackets + ["ruled lines skipped"] * self.rules

    def remove(self, block: bytes) -> bytes:
        """A block of whole lines without the decoration."""
        if self.brackets:
            return _BRACKETED.sub(_inside_brackets, block)
        # A space stays, so that a CR before the line and an LF after it do not become one line end.
        return _FOOTER.sub(b" ", _RULE.sub(b" ", block)) if self.rules else block


def _is_bracketed_row(line: bytes) -> bool:
    match = _BRACKETED.match(line)
    inside = _inside_brackets(match) if match else b""
    return b"\t" not in inside and bool(re.search(rb"\S[,; ]+\S", inside))


def _inside_brackets(match: re.Match[bytes]) -> bytes:
    """The cells of a row, with Python's single quotes as the double quotes of CSV."""
    inside = match[match.lastindex or 0] or b" "
    return _PYTHON_STRING.sub(rb'"\1"', inside) if b"'" in inside else inside
