"""Reading a file as text: detecting its encoding, and cutting it into blocks of whole lines."""

import codecs
import re
from collections.abc import Iterator

from hopscope.storage.errors import InputError
from hopscope.storage.io.source import Source
from hopscope.storage.native.limits import MAX_LINE_BYTES, check_room

BLOCK_BYTES = 1 << 19
"""Small enough for a block and its cells to stay in the processor's cache."""

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_UTF8_LETTERS = re.compile(rb"([\xc2-\xdf][\x80-\xbf]|[\xe0-\xf4][\x80-\xbf]{2,3})+")


class NotText(InputError):
    """Some bytes are not text in the encoding."""


class Text:
    """A file read as text, in the given encoding or else the one that its bytes show."""

    _REMEDY = "name the encoding with --encoding"

    def __init__(self, source: Source, encoding: str | None = None) -> None:
        self.source, self.name = source, source.name
        self._given = encoding or marked_encoding(source.head)
        self.encoding = self._given or "utf-8"
        """May change to Windows-1252 during reading, at the first byte that is not ASCII."""
        self.is_plain = self._given is None
        """Whether the encoding is still undecided, since everything read so far is ASCII."""

    @property
    def notes(self) -> list[str]:
        """The summary's note on the encoding, unless it is UTF-8."""
        codec = codecs.lookup(self.encoding).name
        shown = "Windows-1252" if codec == "cp1252" else codec.upper()
        return [] if codec == "utf-8" else [f"encoding {shown}"]

    def blocks(self) -> Iterator[bytes]:
        """The text as UTF-8, in blocks of whole lines. Line ends are left as they are."""
        pending: list[bytes] = []
        for number, chunk in enumerate(self._chunks()):
            chunk = chunk if number else chunk.removeprefix(codecs.BOM_UTF8)
            # A CR at the very end may be the first half of a CRLF.
            end = chunk.rfind(b"\n") + 1 or chunk.rfind(b"\r", 0, -1) + 1
            if end:
                yield b"".join([*pending, memoryview(chunk)[:end]])
                pending = []
            pending.append(chunk[end:])
            if sum(map(len, pending)) > MAX_LINE_BYTES:
                raise InputError(
                    f"{self.name} has a line of more than {MAX_LINE_BYTES >> 20} MiB, the limit. "
                    "Check that it is a graph, and its --format."
                )
        if rest := b"".join(pending):
            yield rest

    def lines(self) -> Iterator[tuple[int, str]]:
        """Yield each line's number, from 1, and its text without the line end."""
        lines = (line for block in self.blocks() for line in block.splitlines())
        return enumerate(map(bytes.decode, lines), start=1)

    def read(self, growth: int = 1) -> str:
        """All of the text, provided that `growth` times its size fits in memory."""
        content = bytearray()
        for chunk in self._chunks():
            content += chunk
            check_room(self.name, len(content) * growth)
        return content.decode("utf-8-sig")

    def _chunks(self) -> Iterator[bytes]:
        """The text as UTF-8, cut between any two characters."""
        self.encoding = self._given or "utf-8"
        decoder = codecs.getincrementaldecoder(self.encoding)()
        self.is_plain, position = self._given is None, 0
        with self.source.open() as stream:
            while True:
                raw = stream.read(BLOCK_BYTES)
                if self.is_plain and raw.isascii():
                    chunk = raw
                else:
                    if self.is_plain and _is_western(raw):
                        self.encoding = "cp1252"
                        decoder = codecs.getincrementaldecoder(self.encoding)()
                    self.is_plain = False
                    try:
                        chunk = decoder.decode(raw, final=not raw).encode()
                    except UnicodeError as error:
                        at = position + getattr(error, "start", 0)
                        raise self._undecodable(at, raw) from None
                if b"\0" in chunk:
                    raise NotText(
                        f"{self.name}, line {self._line_at(position + raw.find(0))}: a NUL byte, "
                        "so this is not text, or it is damaged.\n"
                        "Check the file, or pass --format or --encoding."
                    )
                yield chunk
                if not raw:
                    return
                position += len(raw)

    def _undecodable(self, position: int, raw: bytes) -> InputError:
        import charset_normalizer

        guess = charset_normalizer.from_bytes(raw[: 1 << 16]).best()
        example = f" (it may be {guess.encoding})" if guess else ""
        return NotText(
            f"{self.name}, line {self._line_at(position)}: the text is not valid "
            f"{self.encoding}.\nFix the line, or {self._REMEDY}{example}."
        )

    def _line_at(self, position: int) -> int:
        feeds = returns = 0
        with self.source.open() as stream:
            while position > 0 and (raw := stream.read(min(position, BLOCK_BYTES))):
                feeds, returns = feeds + raw.count(b"\n"), returns + raw.count(b"\r")
                position -= len(raw)
        return max(feeds, returns) + 1


class SideText(Text):
    """A file of nodes or names, to which `--encoding` does not apply."""

    _REMEDY = "save the file as UTF-8"


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or the zero bytes of UTF-16 without one."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[0:512:2], head[1:512:2]
    if odd.count(0) > len(odd) / 2 and 0 not in even:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and 0 not in odd:
        return "utf-16-be"
    return None


def head_text(source: Source, encoding: str | None = None) -> str:
    """The start of a file, decoded leniently, for recognising its format."""
    encoding = encoding or marked_encoding(source.head) or "utf-8"
    return source.head.decode(encoding, "replace").lstrip("\ufeff")


def _is_western(raw: bytes) -> bool:
    """Whether bytes are Windows-1252 rather than UTF-8, damaged UTF-8 or another code page.

    Western text has its accented letters singly or in short runs among ASCII letters. Other scripts
    have whole words outside ASCII.
    """
    try:
        codecs.getincrementaldecoder("utf-8")().decode(raw, final=len(raw) < BLOCK_BYTES)
    except UnicodeError:
        runs = re.findall(rb"[\x80-\xff]+", raw)
        in_utf8 = sum(bool(_UTF8_LETTERS.fullmatch(run)) for run in runs)
        return 50 * in_utf8 < len(runs) and 5 * sum(len(run) > 3 for run in runs) < len(runs)
    return False
