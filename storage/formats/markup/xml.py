"""A streaming XML parser that never expands entities, and limits nesting and length."""

import codecs
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TypeVar
from xml.parsers import expat

from hopscope.storage.errors import InputError
from hopscope.storage.io.source import Source
from hopscope.storage.io.text import BLOCK_BYTES, marked_encoding
from hopscope.storage.native.limits import MAX_LINE_BYTES, MAX_NESTING

T = TypeVar("T")

_EXTERNAL_DTD = re.compile(r"<!DOCTYPE[^\[<>]*>")
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")


@dataclass(slots=True, eq=False)
class Element:
    tag: str
    """Without its namespace."""
    attributes: dict[str, str]
    line: int
    parent: "Element"
    """The parent of the root has no tag, and is its own parent."""
    text: str = ""
    """Empty if the element has children."""
    found: dict[str, str] = field(default_factory=dict)
    """Scratch space in which a reader collects values from this element's children."""


def elements(source: Source, encoding: str | None = None) -> Iterator[Element]:
    """Yield each element at its end tag, so children come before their parent."""
    parser = _XmlParser(source.name)
    for text in _decoded(source, encoding):
        yield from parser.feed(text)
    yield from parser.feed("", final=True)


def required(name: str, element: Element, attribute: str) -> str:
    """The value of an attribute that the element must have. `name` is the file's, for errors."""
    if value := element.attributes.get(attribute):
        return value
    raise InputError(
        f"{name}, line {element.line}: this <{element.tag}> has no {attribute}.\nGive it one."
    )


def meaning(name: str, element: Element, attribute: str, choices: Mapping[str, T]) -> T:
    """Look an attribute's value up in `choices`, and refuse a value that is not among them."""
    value = required(name, element, attribute).strip().lower()
    if value in choices:
        return choices[value]
    raise InputError(
        f"{name}, line {element.line}: {attribute} is {value[:40]!r}.\n"
        f"Make it one of {', '.join(choices)}."
    )


def inherited(
    name: str, element: Element, attribute: str, choices: Mapping[str, T], default: T
) -> T:
    """Like `meaning`, for this element or else its nearest ancestor that has the attribute."""
    while element.tag and attribute not in element.attributes:
        element = element.parent
    return meaning(name, element, attribute, choices) if element.tag else default


def _decoded(source: Source, given: str | None) -> Iterator[str]:
    declared = _DECLARED_ENCODING.match(source.head)
    encoding = given or marked_encoding(source.head)
    # A declaration that is legible as ASCII cannot be in UTF-16, even if it says so.
    if not encoding and declared and not declared[1].lower().startswith(b"utf"):
        encoding = declared[1].decode()
    encoding = encoding or "utf-8"
    try:
        b"    ".decode(encoding, "replace")  # raises for a codec that is not for text, as zlib
        with source.open() as stream:
            texts = codecs.iterdecode(iter(lambda: stream.read(BLOCK_BYTES), b""), encoding)
            # With an external DTD, expat would silently drop unknown entities from attributes.
            yield _EXTERNAL_DTD.sub("", next(texts, "").lstrip("\ufeff \t\r\n"), count=1)
            yield from texts
    except (UnicodeError, LookupError):
        raise InputError(
            f"{source.name} cannot be read as {encoding}.\nName its encoding with --encoding."
        ) from None


class _XmlParser:
    def __init__(self, name: str) -> None:
        self._name = name
        self._open = Element("", {}, 0, None)  # type: ignore[arg-type]
        self._open.parent = self._open
        self._depth = self._bytes_fed = self._last_tag_at = 0
        self._texts: list[str] = []
        self._is_leaf = False
        self._ended: list[Element] = []

        self._expat = expat.ParserCreate("utf-8")
        self._expat.buffer_text = True
        self._expat.StartElementHandler = self._start
        self._expat.EndElementHandler = self._end
        self._expat.CharacterDataHandler = self._texts.append
        # Entities and attribute defaults can expand a small file into a huge one.
        self._expat.EntityDeclHandler = self._refuse_declaration
        self._expat.AttlistDeclHandler = self._refuse_declaration
        self._expat.SkippedEntityHandler = self._refuse_declaration

    def feed(self, text: str, final: bool = False) -> list[Element]:
        """Parse the next piece of the text, and return the elements that end in it."""
        data = text.encode(errors="replace")
        try:
            self._expat.Parse(data, final)
        except expat.ExpatError as error:
            problem = "the XML is cut short" if final else "the XML is malformed"
            raise InputError(
                f"{self._name}, line {error.lineno}: {problem} ({expat.ErrorString(error.code)}).\n"
                "Fix the file, or fetch it again."
            ) from None
        self._bytes_fed += len(data)
        if self._ended:
            self._last_tag_at = self._bytes_fed
        if self._bytes_fed - self._last_tag_at > MAX_LINE_BYTES:
            raise self._refusal(f"no element ends within {MAX_LINE_BYTES >> 20} MiB, the limit")
        ended, self._ended = self._ended, []
        return ended

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        if self._depth > MAX_NESTING:
            raise self._refusal(f"elements are nested more than {MAX_NESTING} deep, the limit")
        line = self._expat.CurrentLineNumber
        self._open = Element(tag.rpartition(":")[2], attributes, line, self._open)
        self._texts.clear()
        self._is_leaf = True

    def _end(self, tag: str) -> None:
        if self._is_leaf:
            self._open.text = "".join(self._texts)
        self._texts.clear()
        self._ended.append(self._open)
        self._open, self._depth, self._is_leaf = self._open.parent, self._depth - 1, False

    def _refuse_declaration(self, *declaration: object) -> None:
        raise self._refusal("the DOCTYPE brings in entities or defaults, which are never expanded")

    def _refusal(self, problem: str) -> InputError:
        line = self._expat.CurrentLineNumber
        return InputError(f"{self._name}, line {line}: {problem}.\nExport the graph as plain XML.")
